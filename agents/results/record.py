"""What an agent reports of one iteration, and how all agents' reports become one stored row."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from agents.problem.description import SharedLimits
from agents_comm.neighbourhood import Floats

Records: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.void]]

FORMAT = 1
# These have a row for x⁰ too, so iteration k fills their row k + 1.
WITH_INITIAL_ROW = ("x", "objective", "disagreement")

# A charging site is compared with charging on arrival. A bill is the cost's term in p.
OF_A_SITE = ["shortfall_cost", "bill", "arrival_p", "arrival_cost", "arrival_bill"]

_NUMBERS = (
    "objective", "model_decrease", "certificate", "inner_rounds", "rounds", "messages", "bytes",
    "clock", "seconds", "weight", "next_weight", "batch", "next_batch", "rejections", "converged",
)  # fmt: skip


class Shape(NamedTuple):
    dimension: int
    samples: int
    steps: int


class OfLimits(NamedTuple):
    """From the root of an interior solve."""

    unmet_load: Floats  # (samples, steps)
    sums: Floats  # (samples, limits, steps)
    prices: Floats


class Reports(NamedTuple):
    """All that the agents tell the leader of one iteration."""

    records: Records  # one for each agent
    of_limits: OfLimits | None = None


def stacked(by_agent: Sequence[Mapping[str, Any]]) -> dict[str, Floats]:
    """For each name a row for every agent, which is NaN where the agent has no such thing."""
    arrays = {}
    for name, example in {k: v for own in by_agent for k, v in own.items()}.items():
        blank = np.full(np.shape(example), np.nan)
        arrays[name] = np.array([own.get(name, blank) for own in by_agent])
    return arrays


def by_step(shared: SharedLimits | None) -> list[str]:
    """What an agent tells of each sample and step."""
    names = ["p", "chi", "price", "cost"]
    if shared:
        names += ["state", "wasted_energy"] * shared.has_storage
        names += ["unmet_energy"] * shared.prices_energy
        names += OF_A_SITE * shared.is_charging_site
    return names


def blank_record(shape: Shape, shared: SharedLimits | None = None) -> Records:
    """One record, all of float64 so that it travels as a plain buffer.

    `shared` is given for the interior solver, which has more to tell.
    """
    single = list(_NUMBERS)
    if shared:
        single += ["cost_gap", "p_error", "interior_iterations"]
        single += ["arrival_unmet"] * shared.is_charging_site
    arrays = [(name, float, (shape.samples, shape.steps)) for name in by_step(shared)]
    numbers = [(name, float, ()) for name in single]
    return np.zeros(1, [("x", float, (shape.dimension,)), *arrays, *numbers])


def measured(records: Records) -> dict[str, Any]:
    x = records["x"]
    offsets = x - x[0]  # so that identical x give a disagreement of exactly zero
    return {
        "x": x,
        "objective": records["objective"].sum(),
        "disagreement": np.linalg.norm(offsets - offsets.mean(axis=0)),
    }


def allocation(records: Records) -> dict[str, Any]:
    """The outcome of the inner problems, and the traffic."""
    prices = records["price"]
    return {
        "p": records["p"],
        "chi": records["chi"],
        "price": np.nansum(prices, axis=0) / np.isfinite(prices).sum(axis=0),
        "certificate": records["certificate"].max(),
        "inner_rounds": np.int64(records["inner_rounds"].max()),
        "messages": np.int64(records["messages"].sum()),
        "bytes": np.int64(records["bytes"].sum()),
        "simulated_seconds": records["clock"].max(),
    }


def stored_row(records: Records) -> dict[str, Any]:
    """One iteration's row of every dataset of a method. `records` has one entry per agent."""
    first = records[0]
    return {
        **measured(records),
        **allocation(records),
        "outer_rounds": np.int64(records["rounds"].max() - records["inner_rounds"].max()),
        "model_decrease": records["model_decrease"].sum(),
        "batch": np.int64(first["batch"]),
        "regulariser": records["weight"].mean(),
        "rejections": np.int64(first["rejections"]),
        "iteration_seconds": records["seconds"].max(),
        "converged": np.int64(first["converged"]),
        "next_batch": np.int64(first["next_batch"]),
        "next_regulariser": records["next_weight"],
        "agent_clock": records["clock"],
    }
