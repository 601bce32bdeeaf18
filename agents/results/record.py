"""What an agent reports of one iteration, and how all agents' reports become one stored row."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from agents.problem import charging_site
from agents.problem.description import AgentProblem
from agents.problem.shared.rows import SharedLimits
from agents_comm.neighbourhood import Floats

from .quantities import OF_EVERY_SOLVE, PARTS, QUANTITIES

if TYPE_CHECKING:
    from agents.scenario.plan import AgentSlice
    from agents.solvers.settings import MethodSettings

Records: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.void]]

FORMAT = 1
# These have a row for x⁰ too, so iteration k fills their row k + 1.
WITH_INITIAL_ROW = ("x", "objective", "disagreement")
# The `state` of a user's method: a row of bytes for each agent, then a 0, then −1 up to the width.
KEPT = "kept_state"

_OF_A_BILL = (*PARTS.values(), "peak", "agent_cost", "agent_payment", "violation")
_OF_ARRIVAL = ("peak", "agent_excess", "violation", "parts")
_NUMBERS = (
    "objective", "model_decrease", "certificate", "inner_rounds", "rounds", "messages", "bytes",
    "clock", "seconds", "weight", "next_weight", "batch", "next_batch", "rejections", "converged",
)  # fmt: skip


class Shape(NamedTuple):
    dimension: int
    samples: int
    steps: int


class Reports(NamedTuple):
    """All that the agents tell the leader of one iteration."""

    records: Records  # one for each agent
    quantities: dict[str, Any]
    kept: Sequence[bytes] = ()


def stacked(by_agent: Sequence[Mapping[str, Any]]) -> dict[str, Floats]:
    """For each name a row for every agent, which is NaN where the agent has no such thing."""
    arrays = {}
    for name, example in {k: v for own in by_agent for k, v in own.items()}.items():
        blank = np.full(np.shape(example), np.nan)
        arrays[name] = np.array([own.get(name, blank) for own in by_agent])
    return arrays


def blank_record(dimension: int) -> Records:
    """One record, all of float64 so that it travels as a plain buffer."""
    return np.zeros(1, [("x", float, (dimension,)), *((name, float, ()) for name in _NUMBERS)])


def recorded_names(shared: SharedLimits | None) -> tuple[str, ...]:
    """The quantities in a method's rows. `shared` is given if its solver serves constraints."""
    return (*OF_EVERY_SOLVE, *(("cost", *shared.reports) if shared else ()))


def whole_run_names(problem: AgentProblem, with_arrival: bool = True) -> tuple[str, ...]:
    """Those of a dispatch, and of a method's final x."""
    if not (shared := problem.shared):
        return (*OF_EVERY_SOLVE, "cost", "violation")
    names = [*recorded_names(shared), *_OF_A_BILL]
    if shared.compares_with_arrival and with_arrival:
        names += [*charging_site.REPORTS, *(f"arrival_{name}" for name in _OF_ARRIVAL)]
        names += [name for group in shared.groups for name in group.reports_on_arrival]
    if shared.load_prices is not None:
        names += ["shed_load", "surplus", *(["bus_unmet"] if shared.grid else [])]
    return tuple(dict.fromkeys(names))


def shape_of(name: str, own: "AgentSlice", realisations: int) -> tuple[int, ...]:
    sizes, shared = (
        {"n": own.place.size, "R": realisations, "T": own.problem.steps, "P": len(PARTS)},
        own.problem.shared,
    )
    for group in shared.groups if shared else ():
        sizes |= group.axes()
    return tuple(sizes[axis] for axis in QUANTITIES[name].axes)


def blank_quantities(own: "AgentSlice", method: "MethodSettings") -> dict[str, Any]:
    return {
        name: np.zeros(
            shape_of(name, own, method.recorded_samples),
            int if QUANTITIES[name].unit == "count" else float,
        )
        for name in recorded_names(own.shared_under(method))
    }


def measured(records: Records) -> dict[str, Any]:
    x = records["x"]
    offsets = x - x[0]  # so that identical x give a disagreement of exactly zero
    return {
        "x": x,
        "objective": records["objective"].sum(),
        "disagreement": np.linalg.norm(offsets - offsets.mean(axis=0)),
    }


def allocation(reports: Reports) -> dict[str, Any]:
    """The outcome of the inner problems, and the traffic."""
    records = reports.records
    return {
        **reports.quantities,
        "certificate": records["certificate"].max(),
        "inner_rounds": np.int64(records["inner_rounds"].max()),
        "messages": np.int64(records["messages"].sum()),
        "bytes": np.int64(records["bytes"].sum()),
        "simulated_seconds": records["clock"].max(),
    }


def stored_row(reports: Reports) -> dict[str, Any]:
    """One iteration's row of every dataset of a method."""
    records, first = reports.records, reports.records[0]
    return {
        **measured(records),
        **allocation(reports),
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
        **({KEPT: _kept_table(reports.kept)} if reports.kept else {}),
    }


def _kept_table(states: Sequence[bytes]) -> np.ndarray:
    width = 1 + max(map(len, states))
    rows = b"".join((state + b"\0").ljust(width, b"\xff") for state in states)
    return np.frombuffer(rows, np.int8).reshape(-1, width)


def kept_bytes(row: np.ndarray) -> bytes:
    return row.tobytes().rstrip(b"\xff")[:-1]


def series_tables(by_agent: Sequence[Mapping[str, Any]], entries: int) -> dict[str, Floats]:
    """(entries, agents) for each name; NaN where an agent reported no such number."""
    tables: dict[str, Floats] = {}
    for agent, series in enumerate(by_agent):
        for name, values in series.items():
            if (path := f"series/{name}") not in tables:
                tables[path] = np.full((entries, len(by_agent)), np.nan)
            tables[path][: len(values), agent] = values[:entries]
    return tables
