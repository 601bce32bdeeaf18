"""Operating without foresight: plan, carry out the steps up to the next plan, and plan again.

An arrival or an early departure calls for a plan in its step, and so does a constraint that turns
out other than it was forecast. Agents tell those steps ahead only to skip the ones between: no plan
depends on them.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from agents.errors import InputError, RunError
from agents.problem.description import Past
from agents.problem.inner import InnerProblem
from agents.problem.outlook import Outlook
from agents_comm.neighbourhood import Floats
from agents_comm.network import Traffic

from .inner import InnerSolution


class Team(Protocol):
    """Agents that plan in the same calls: all of a rank's, or one. They count by their seats."""

    def begin(self, plan: int) -> None: ...

    def largest(self, own: Floats) -> Floats:
        """Of each column, over all agents. None is negative."""

    def solve(
        self, seats: list[int], problem_of: Callable[[int], InnerProblem]
    ) -> dict[int, InnerSolution]:
        """The other seats only pass messages on, though they may be asked for a problem too."""

    def traffic(self) -> Traffic:
        """Since the plan began."""


class Entry(NamedTuple):
    """Of one plan."""

    step: int  # that it led to
    counts: bool  # since any agent was there
    certificate: float
    rounds: int
    messages: int
    bytes: int
    seconds: float  # simulated


class Operation:
    """One agent's, of one realisation."""

    def __init__(self, outlook: Outlook, results: dict[str, Any], kept: set[str]) -> None:
        """`results` has what it has carried out. Those of a plan that are `kept` are added."""
        self.outlook, self._kept = outlook, kept
        self.results = {"p": np.zeros(outlook.steps)} | results

    def past(self, step: int) -> Past:
        return Past(step, self.results, self.outlook.stay_at(step))

    def carry_out(self, solution: InnerSolution, steps: slice) -> None:
        found = {"p": solution.p[None], **solution.found}
        for name in self._kept.intersection(found):
            (planned,) = found[name]
            if not planned.ndim:
                self.results.setdefault(name, planned)
                continue
            if name not in self.results:
                blank = np.nan if name == "state" else 0.0
                self.results[name] = np.full((*planned.shape[:-1], self.outlook.steps), blank)
            self.results[name][..., steps] = planned[..., : steps.stop - steps.start]


class Site:
    """A team's operations. Only those of agents who are there cost any time."""

    def __init__(self, operations: Sequence[Operation], team: Team) -> None:
        self._operations, self._team = operations, team
        outlooks = [operation.outlook for operation in operations]
        self._online, self._steps = outlooks[0].online, outlooks[0].steps
        self._arrive, self._leave = np.array([(o.stay.start, o.stay.stop) for o in outlooks]).T
        self._with_loads = {seat for seat, own in enumerate(outlooks) if own.has_load}
        self._watching = self._with_loads | {k for k, own in enumerate(outlooks) if not own.index}

    def plan(self, start: int, number: int) -> Entry:
        """`number` tells it from all other plans of the run."""
        operations, horizon = self._operations, min(start + self._online.look_ahead, self._steps)
        there = np.flatnonzero((self._arrive <= start) & (start < self._leave)).tolist()
        present = {k for k in there if operations[k].outlook.is_present(operations[k].past(start))}
        self._team.begin(number)
        last, following = self._agree(start, horizon, present)
        stop = min(last or following, horizon)  # with nobody there, steps are still checked

        def problem_of(seat: int) -> InnerProblem:
            own = operations[seat]
            try:
                return own.outlook.problem(own.past(start), stop, seat in present)
            except (InputError, RunError) as error:
                error.agent = own.outlook.index
                raise

        solutions = self._team.solve(sorted(present | self._with_loads), problem_of)
        for seat, solution in solutions.items():
            operations[seat].carry_out(solution, slice(start, following))
        certificate = np.max([solution.certificate for solution in solutions.values()])
        return Entry(following, bool(last), certificate, *self._team.traffic())

    def _agree(self, start: int, horizon: int, present: set[int]) -> tuple[int, int]:
        """The step by which all who are there have left, and that of the next plan."""
        is_to_come = (start < self._arrive) & (self._arrive < self._leave)
        calls, ends = np.where(is_to_come, self._arrive, horizon), np.zeros(self._arrive.size)
        for seat in present | self._watching:
            outlook = self._operations[seat].outlook
            at, ends[seat] = (
                outlook.first_surprise(start, horizon),
                outlook.end_at(start) * (seat in present),
            )
            if seat in self._watching or at < outlook.stay.stop:
                calls[seat] = min(calls[seat], at)
        last, left = map(int, self._team.largest(np.column_stack([ends, self._steps - calls])))
        following = min(self._steps - left, horizon, last or horizon)
        if every := self._online.every:
            following = min(following, (start // every + 1) * every)
        return last, following
