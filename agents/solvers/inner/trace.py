"""How cost and violation fall while an inner solver works. Its sums are not counted as traffic."""

import numpy as np

from agents.errors import RunError
from agents.judge.own import device_costs, summed_costs
from agents.judge.schedule import Case, Schedule
from agents.judge.together import judge
from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

_MOST_HELD = 200_000  # numbers at an agent


class Trace:
    def __init__(self, problem: InnerProblem, network: Network, is_built_in: bool) -> None:
        """A built-in solver's agents surely add their entries in step, so those are measured as
        they come."""
        self._problem, self._network = problem, network
        self._is_in_step = self._is_built_in = is_built_in
        self._held: list[tuple[Floats, tuple[float, ...]]] = []
        self._rows: list[Floats] = []
        self._measured = 0  # entries
        self.last = np.clip(0.0, problem.lower, problem.upper)

    def add(self, p: Floats, traffic: tuple[float, ...] | None = None) -> None:
        """A solver that works for a whole rank gives the `traffic`, and is not interrupted."""
        self.last = np.array(p, dtype=float).reshape(self._problem.size)
        self._held.append((self.last, traffic or self._network.traffic()))
        if self._is_in_step and not traffic and len(self._held) * self.last.size > _MOST_HELD:
            self._measure()

    def finish(self, answer: Schedule) -> dict[str, Floats] | None:
        """At the root. The last entry has the solver's answer, and all its traffic."""
        count, network, p = len(self._held), self._network.for_measuring(), answer.p.ravel()
        most, differs = network.flood_max([count, not np.array_equal(p, self.last)])
        if count < most:
            raise RunError(f"it called report {count} times, and another agent {most:.0f} times.")
        if count and not differs:
            self._held.pop()
        self._is_in_step = False
        self.add(p)
        self._measure(answer)
        return self._gathered()

    def cut_short(self) -> dict[str, Floats] | None:
        """At the root: the entries that all agents had added when the solver failed."""
        own = [-len(self._held), self._measured, -self._measured]
        fewest, most_measured, least_measured = np.abs(self._network.for_measuring().flood_max(own))
        if fewest and most_measured == least_measured:
            self._held = self._held[: int(fewest)]
            self._measure()
        return self._gathered()

    def _gathered(self) -> dict[str, Floats] | None:
        if not self._rows:
            return None
        cost, volume, rounds, seconds, violation = np.hstack(self._rows)
        counts = {"rounds": rounds.astype(np.int64), "bytes": volume.astype(np.int64)}
        return counts | {"cost": cost, "violation": violation, "simulated_seconds": seconds}

    def _measure(self, last: Schedule | None = None) -> None:
        problem, network = self._problem, self._network.for_measuring()
        (entries, traffic), self._held = zip(*self._held, strict=True), []
        self._measured += len(entries)
        schedules = [Schedule(p.reshape(-1, problem.steps), {}, self._is_built_in) for p in entries]
        schedules[-1] = last or schedules[-1]
        judgement, means = judge(Case(problem, schedules), network), []
        for (p, *_), shared in zip(schedules, judgement.shared, strict=True):
            extra = summed_costs(device_costs(problem.constraints, p) | shared)
            rates = problem.value(p.ravel()) + (0.0 if extra is None else extra.ravel())
            means.append(problem.weighted(rates).mean())
        rounds, _, volume, seconds = np.array(traffic, dtype=float).T
        own = np.concatenate([means, volume, rounds, seconds, judgement.violation.max(axis=1)])
        if (totals := network.to_root(own, sums=2 * len(means))) is not None:
            self._rows.append(totals.reshape(5, -1))
