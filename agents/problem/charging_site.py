"""A site whose agents have energies to take is compared with charging on arrival."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents_comm.neighbourhood import Floats

from .devices.energy import Energy
from .inner import InnerProblem

# A bill is the cost's term in p.
REPORTS = ("shortfall_cost", "bill", "arrival_p", "arrival_cost", "arrival_bill", "arrival_unmet")


def can_compare(devices: Sequence[set[str]], has_no_total: bool) -> bool:
    """By the devices of each kind. Agents without an energy keep their schedule, which a total
    would not allow."""
    with_energy = [own for own in devices if "energy" in own]
    if any({"storage", "piecewise"} & own for own in devices):
        return False
    return bool(with_energy) and (has_no_total or len(with_energy) == len(devices))


def on_arrival(problem: InnerProblem, p: Floats) -> Floats:
    if isinstance(energy := problem.constraints.devices.get("energy"), Energy):
        return energy.on_arrival(problem.constraints.all_limits()) + np.zeros(p.shape)
    return p


def comparison(problem: InnerProblem, p: Floats, slope: Floats, chances: Floats) -> dict[str, Any]:
    """With a row for each realisation, like p and the cost's `slope` at zero; but `arrival_unmet`
    is a mean."""
    at_once, unmet = on_arrival(problem, p), 0.0
    if isinstance(energy := problem.constraints.devices.get("energy"), Energy):
        by_sample = energy.unmet(at_once).reshape(-1, chances.size) @ chances
        unmet = by_sample.sum() / by_sample.size
    tariff = slope if problem.quadratic else np.nan
    return {
        "bill": tariff * p,
        "arrival_p": at_once,
        "arrival_cost": problem.value(at_once.ravel()).reshape(p.shape),
        "arrival_bill": tariff * at_once,
        "arrival_unmet": unmet,
    }
