"""A site at which every agent has an energy to take is compared with charging on arrival."""

from collections.abc import Collection
from typing import Any

import numpy as np

from agents_comm.neighbourhood import Floats

from .devices.energy import Energy
from .inner import InnerProblem

# A bill is the cost's term in p.
REPORTS = ("shortfall_cost", "bill", "arrival_p", "arrival_cost", "arrival_bill", "arrival_unmet")


def is_charging_site(of_all: Collection[str], of_any: Collection[str]) -> bool:
    """By the devices that its agents have."""
    return "energy" in of_all and not {"storage", "piecewise"}.intersection(of_any)


def comparison(
    problem: InnerProblem, p: Floats, extra_costs: Floats | None, chances: Floats
) -> dict[str, Any]:
    """Flat like p; but `arrival_unmet` is a mean over the samples."""
    energy = problem.constraints.devices["energy"]
    assert isinstance(energy, Energy)
    shape = problem.size // problem.steps, problem.steps
    at_once = energy.on_arrival(problem.constraints.all_limits()) + np.zeros(shape)
    unmet, at_once = energy.unmet(at_once).reshape(-1, chances.size) @ chances, at_once.ravel()
    zeros = np.zeros(p.size)
    tariff = problem.slope(zeros) if problem.quadratic else np.nan
    return {
        "shortfall_cost": zeros if extra_costs is None else extra_costs,
        "bill": tariff * p,
        "arrival_p": at_once,
        "arrival_cost": problem.value(at_once),
        "arrival_bill": tariff * at_once,
        "arrival_unmet": unmet.sum() / unmet.size,
    }
