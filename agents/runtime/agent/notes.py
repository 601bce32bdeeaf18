"""What an agent notes down of a solved batch."""

from collections.abc import Collection
from typing import Any

import numpy as np

from agents.results.quantities import QUANTITIES
from agents.results.record import Records
from agents.solvers.objective.batch import Solved
from agents_comm.network import Network


def note_traffic(record: Records, solved: Solved) -> None:
    record["certificate"], record["inner_rounds"] = solved.solution.certificate, solved.batch.rounds
    for name, count in solved.batch.network.traffic()._asdict().items():
        record[name] = count


def outcome(
    solved: Solved, wanted: Collection[str], realisations: int, network: Network
) -> dict[str, Any]:
    """Its share of the `wanted` quantities, in the first so many realisations. All agents call it
    together, with a `network` for measuring."""
    problem, solution = solved.problem, solved.solution
    found = {"p": solution.p, "chi": problem.chi, "cost": solved.costs, "cost_gap": solved.cost_gap}
    found |= solution.found
    if "shortfall_cost" in wanted:
        from .bill import bill

        found |= bill(solved, network)
    return {
        name: _first(name, values, realisations, problem.steps)
        for name, values in found.items()
        if name in wanted
    }


def _first(name: str, values: Any, realisations: int, steps: int) -> Any:
    axes = QUANTITIES[name].axes
    if "R" not in axes:
        return values
    rows = values.reshape(-1, steps) if axes.endswith("RT") else values
    if len(rows) < realisations:  # nothing is random, so the one sample stands for all
        rows = np.concatenate([rows] * (realisations // len(rows)))
    return rows[:realisations]
