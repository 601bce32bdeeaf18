"""A user's `solve(problem, network, delta)`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from agents.errors import Diverged, NotFinite, OutOfRounds, RunError
from agents.problem.inner import InnerProblem
from agents.solvers import view
from agents.solvers.inner import InnerSolution
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .function import UserFunction

_LARGEST_P = 1e100  # its square is still a number, so the trace's last cost can be drawn


class UserInnerSolver(NamedTuple):
    function: UserFunction
    max_rounds: int | None

    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution:
        watch = _Watch(self.function.code.filename, problem, network, self.max_rounds)
        if self.function.code.declares("HANDLES_CONSTRAINTS"):
            return self._solve_constrained(problem, network, delta, watch)
        handed = view.View("problem", problem.copy(), view.PROBLEM, report=watch.report)
        links = _view_of(network, [watch.count_rounds] if self.max_rounds else [])
        p = self.function.call(network, problem.size, handed, links, delta, steps=problem.steps)
        watch.check_answer(p)
        free = (problem.lower < p) & (p < problem.upper)
        return InnerSolution(p, np.nan, {"price": np.where(free, problem.gradient(p), np.nan)})

    def _solve_constrained(
        self, problem: InnerProblem, network: Network, delta: float, watch: "_Watch"
    ) -> InnerSolution:
        from .constrained import Calls, SharedPart

        calls = Calls(self.function.code, network)
        part = SharedPart(problem, network, calls)

        def report(p: Any, **series: Any) -> None:
            calls.announce("report")
            watch.report(p, **series)

        added = {name: getattr(part, name) for name in view.CONSTRAINTS}
        links = _view_of(network, [watch.count_rounds, calls.announce])
        while True:
            handed = view.View("problem", problem.copy(), view.PROBLEM, report=report, **added)
            p = self.function.call(network, problem.size, handed, links, delta, steps=problem.steps)
            calls.announce("return")
            watch.check_answer(p)
            if part.rows_have_settled(p):
                return part.solution(p)

    def in_teams(self, item: Any, work: Any, network: Network, delta: float) -> None:
        from agents.solvers.inner.rootless.team import LoneTeam

        work(LoneTeam(network, self, delta), [item])


def _view_of(network: Network, checks: list[Callable[[str, int], None]]) -> view.View:
    """Before each of its calls, the `checks` get the call's name and size."""

    def checked(name: str, values: Any, *more: Any, **named: Any) -> Any:
        for check in checks:
            check(name, 0 if name == "exchange" else np.size(values))
        return getattr(network, name)(values, *more, **named)

    calls = {name: partial(checked, name) for name in view.NETWORK_CALLS if checks}
    return view.View("network", network, view.NETWORK, **calls)


class _Watch:
    """Tells how a solve fails, so that the cost is not blamed for it."""

    def __init__(
        self, filename: str, problem: InnerProblem, network: Network, max_rounds: int | None
    ) -> None:
        self._filename, self._problem, self._network = filename, problem, network
        self._max_rounds, self._first_round = max_rounds, network.rounds
        self._reports = 0

    def count_rounds(self, call: str, size: int) -> None:
        if self._max_rounds and self._network.rounds - self._first_round >= self._max_rounds:
            raise OutOfRounds(
                f"{self._filename} has not returned within {self._max_rounds:,} rounds. Raise "
                "inner.max_rounds."
            )

    def report(self, p: Any, **series: Any) -> None:
        problem, p = self._problem, np.asarray(p, dtype=float)
        if p.size != problem.size or (p.ndim == 2 and p.shape[1] not in (1, problem.steps)):
            raise ValueError(f"p has the shape {p.shape}, and needs ({problem.size},)")
        numbers = {name: _one_number(name, value) for name, value in series.items()}
        self._reports += 1
        if problem.trace:
            problem.trace.add(p, series=numbers)
        self._check_size(p, f" at iteration {self._reports:,}")

    def _check_size(self, p: Floats, when: str = "") -> None:
        if _LARGEST_P < (largest := np.abs(p).max()) < np.inf:
            raise Diverged(
                f"{self._filename} diverged{when}: |p| has grown to {largest:.3g}. "
                "Shorten its step."
            )

    def check_answer(self, p: Floats) -> None:
        self._check_size(p)
        if not np.isfinite(p).all():
            raise NotFinite(
                f"{self._filename} returned a p that is not finite. Look for a step that is too "
                "long, or a division by zero."
            )
        if not (is_defined := np.isfinite(self._problem.value(p))).all():
            raise RunError(
                f"{self._filename} returned p = {p[is_defined.argmin()]:.6g}, where the cost is "
                "not finite. Shorten its step, or keep its p where the cost is defined."
            )


def _one_number(name: str, value: Any) -> float:
    if not name.strip(". ") or "/" in name or not name.isprintable():
        raise ValueError(f"report: {name!r} cannot name a series. Give it letters, and no '/'")
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf":
        raise ValueError(f"report: {name} must be one number, such as an array's mean or first")
    return float(np.ravel(value)[0])
