"""Operating without foresight: plan, carry out the steps up to the next plan, and plan again.

An arrival calls for a plan in its step, and so does a constraint that turns out other than it was
forecast. Agents tell those steps ahead only to skip the ones between: no plan depends on them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from agents.problem.description import Past
from agents.problem.inner import InnerProblem
from agents.problem.outlook import Outlook
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .inner import InnerSolution


class Planner(Protocol):
    def largest(self, own: tuple[float, ...], network: Network) -> list[float]:
        """Of each of the numbers, which are not negative, over all agents."""

    def solve_among(
        self, problem: Callable[[], InnerProblem], takes_part: bool, network: Network, delta: float
    ) -> InnerSolution | None:
        """An agent that takes no part only passes messages on, and may get None."""


class Operation:
    """One agent's, of one realisation. `results` has what it carried out before `step`."""

    def __init__(
        self, outlook: Outlook, steps: int, step: int, results: dict[str, Any], kept: set[str]
    ) -> None:
        """Of a plan's results, those that are `kept` are added."""
        self._outlook, self._steps, self._kept = outlook, steps, kept
        self.step, self.results = step, {"p": np.zeros(steps)} | results

    def go_on(self, planner: Planner, network: Network, delta: float) -> tuple[bool, float]:
        """Returns whether any agent was there to plan, and the certificate."""
        outlook, online, start, steps = self._outlook, self._outlook.online, self.step, self._steps
        past, horizon = (
            Past(start, self.results, outlook.stay),
            min(start + online.look_ahead, steps),
        )
        is_present, following = outlook.is_present(past), horizon
        if start < outlook.stay.start < outlook.stay.stop:
            following = outlook.stay.start
        if outlook.has_load or not network.agent:
            following = min(following, outlook.first_surprise(start, horizon))
        elif is_present and (at := outlook.first_surprise(start, horizon)) < outlook.stay.stop:
            following = at
        last, left = planner.largest((outlook.end * is_present, steps - following), network)
        following = min(steps - int(left), horizon, int(last) or steps)
        if online.every:
            following = min(following, (start // online.every + 1) * online.every)
        # With nobody there, the steps are still priced and checked.
        problem = partial(outlook.problem, past, min(int(last) or following, horizon), is_present)
        solution = planner.solve_among(problem, is_present or outlook.has_load, network, delta)
        if solution:
            self._carry_out({"p": solution.p[None], **solution.found}, slice(start, following))
        self.step = following
        return bool(last), solution.certificate if solution else 0.0

    def _carry_out(self, found: dict[str, Floats], steps: slice) -> None:
        for name in self._kept.intersection(found):
            (planned,) = found[name]
            if not planned.ndim:
                self.results.setdefault(name, planned)
                continue
            if name not in self.results:
                blank = np.nan if name == "state" else 0.0
                self.results[name] = np.full((*planned.shape[:-1], self._steps), blank)
            self.results[name][..., steps] = planned[..., : steps.stop - steps.start]
