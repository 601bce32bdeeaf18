"""What an agent notes down of a solved batch."""

from collections.abc import Collection
from typing import Any

import numpy as np

from agents.judge.schedule import Certified, Schedule
from agents.results.quantities import QUANTITIES
from agents.results.record import Records
from agents.solvers.objective.batch import Solved
from agents_comm.network import Network


def note_traffic(record: Records, solved: Solved) -> None:
    record["certificate"], record["inner_rounds"] = solved.solution.certificate, solved.batch.rounds
    for name, count in solved.batch.network.traffic()._asdict().items():
        record[name] = count


class Notes:
    """All agents call its methods together, with a `network` for measuring."""

    def __init__(self, solved: Solved, network: Network, certified: Certified | None) -> None:
        """Nothing is `certified` of a user's solver."""
        self.solved, self._network, self._certified = solved, network, certified
        self._arrival: Schedule | None = None
        self.mean_cost = solved.mean_cost

    def charge_on_arrival(self) -> None:
        from .bill import on_arrival

        self._arrival = on_arrival(self.solved.problem, self._network)

    def outcome(self, wanted: Collection[str], realisations: int) -> dict[str, Any]:
        """Its share of the `wanted` quantities, in the first so many realisations."""
        solved, problem, solution = self.solved, self.solved.problem, self.solved.solution
        found = {"p": solution.p, "chi": problem.chi, "cost": solved.costs} | solution.found
        found["cost_gap"] = solved.cost_gap
        if "violation" in wanted or "arrival_p" in wanted:
            from .bill import bill

            if "arrival_p" in wanted and not self._arrival:
                self.charge_on_arrival()
            arrival = self._arrival if "arrival_p" in wanted else None
            found |= bill(solved, self._certified, arrival, realisations, self._network)
            self.mean_cost = solved.mean(found["cost"].ravel())
        return {
            name: _first(name, values, realisations, problem.steps)
            for name, values in found.items()
            if name in wanted
        }


def certified_by(solved: Solved, accuracy: float = 0.0, distance: float = 0.0) -> Certified:
    return Certified(accuracy, distance, *solved.solution.program_cost or ())


def _first(name: str, values: Any, realisations: int, steps: int) -> Any:
    axes = QUANTITIES[name].axes
    if "R" not in axes:
        return values
    rows = values.reshape(-1, steps) if axes.endswith("RT") else values
    if len(rows) < realisations:  # nothing is random, so the one sample stands for all
        rows = np.concatenate([rows] * (realisations // len(rows)))
    return rows[:realisations]
