"""How cost and violation fall while an inner solver works. Its sums are not counted as traffic."""

import numpy as np

from agents.errors import RunError
from agents.problem.inner import InnerProblem
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from . import extra_costs
from .measuring import device_costs, measure

_MOST_HELD = 200_000  # numbers at an agent


class Trace:
    def __init__(self, problem: InnerProblem, network: Network, is_in_step: bool) -> None:
        """If all agents surely add their entries `is_in_step`, those are measured as they come."""
        self._problem, self._network, self._is_in_step = problem, network, is_in_step
        self._held: list[tuple[Floats, tuple[float, ...]]] = []
        self._rows: list[Floats] = []
        self.last = np.clip(0.0, problem.lower, problem.upper)

    def add(self, p: Floats, traffic: tuple[float, ...] | None = None) -> None:
        """A solver that works for a whole rank gives the `traffic`, and is not interrupted."""
        self.last = np.array(p, dtype=float).reshape(self._problem.size)
        self._held.append((self.last, traffic or self._network.traffic()))
        if self._is_in_step and not traffic and len(self._held) * self.last.size > _MOST_HELD:
            self._measure()

    def finish(self, p: Floats) -> dict[str, Floats] | None:
        """At the root. The last entry has the solver's answer, and all its traffic."""
        count, network = len(self._held), self._network.for_measuring()
        most, differs = network.flood_max([count, not np.array_equal(p, self.last)])
        if count < most:
            raise RunError(f"it called report {count} times, and another agent {most:.0f} times.")
        if count and not differs:
            self._held.pop()
        self._is_in_step = False
        self.add(p)
        self._measure()
        if not self._rows:
            return None
        cost, volume, rounds, seconds, violation = np.hstack(self._rows)
        counts = {"rounds": rounds.astype(np.int64), "bytes": volume.astype(np.int64)}
        return counts | {"cost": cost, "violation": violation, "simulated_seconds": seconds}

    def _measure(self) -> None:
        problem, network = self._problem, self._network.for_measuring()
        (schedules, traffic), self._held = zip(*self._held, strict=True), []
        tables = np.reshape(schedules, (len(schedules), -1, problem.steps))
        measured, costs = measure(problem, tables, network), [problem.value(p) for p in schedules]
        if problem.constraints.shared:
            block = SampleBlock(problem, slice(0, problem.size))
            costs = [
                own + device_costs(block, p).ravel() for own, p in zip(costs, tables, strict=True)
            ]
        for k, found in enumerate(measured):
            costs[k] = costs[k] + (0.0 if (extra := extra_costs(found)) is None else extra)
        rounds, _, volume, seconds = np.array(traffic, dtype=float).T
        means = [problem.weighted(own).mean() for own in costs]
        own = np.concatenate([means, volume, rounds, seconds])
        if (totals := network.to_root(own, sums=2 * len(means))) is not None:
            violations = [found["violation"] for found in measured]
            self._rows.append(np.append(totals, violations).reshape(5, -1))
