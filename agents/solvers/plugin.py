"""Inner solvers and subsolvers from a user's own file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.errors import InputError, RunError
from agents.judge.own import states
from agents.judge.schedule import Schedule
from agents.problem.inner import InnerProblem
from agents.problem.user_code import UserCode
from agents_comm.errors import Failure
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .inner import InnerSolution
from .model import LocalModel


class _Plugin:
    """A function from the file. Constants beside it declare what it can cope with."""

    def __init__(
        self, code: UserCode, function: str, options: Mapping[str, Any], agent: int
    ) -> None:
        self._code = code
        self._module = code.load(agent)
        self._function = getattr(self._module, function)
        self._options = options

    def require(self, declaration: str, need: str) -> None:
        if not getattr(self._module, declaration, False):
            raise InputError(
                f"{self._code.filename} does not declare that it copes with {need}. "
                f"If it does, add `{declaration} = True` to it."
            )

    def _call(self, size: int, *arguments: Any, steps: int = 0) -> Floats:
        try:
            result = np.array(self._function(*arguments, **self._options), dtype=float, ndmin=1)
        except Failure:
            raise
        except Exception as error:
            raise RunError(self._code.explain(error)) from None
        if steps and result.shape == (size // steps, steps):
            return result.ravel()
        if result.shape != (size,):
            raise RunError(
                f"{self._code.filename} must return {size} number(s), not shape {result.shape}. "
                f"See its function in line {self._function.__code__.co_firstlineno}."
            )
        return result


class UserInnerSolver(_Plugin):
    def __init__(self, code: UserCode, options: Mapping[str, Any], agent: int) -> None:
        super().__init__(code, "solve", options, agent)

    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution:
        if self._code.declares("HANDLES_CONSTRAINTS"):
            return self._solve_constrained(problem, network, delta)
        p = self._call(problem.size, problem.copy(), network, delta)
        free = (problem.lower < p) & (p < problem.upper)
        return InnerSolution(p, np.nan, {"price": np.where(free, problem.gradient(p), np.nan)})

    def _solve_constrained(
        self, problem: InnerProblem, network: Network, delta: float
    ) -> InnerSolution:
        from .inner.rootless.users_view import Calls, CheckedNetwork, ConstrainedProblem

        calls = Calls(self._code.filename, network)
        view = ConstrainedProblem(problem, network, calls)
        p = self._call(
            problem.size, view, CheckedNetwork(network, calls), delta, steps=problem.steps
        )
        calls.announce("return")
        if not np.isfinite(p).all():
            raise RunError(f"{self._code.filename} returned a p that is not finite.")
        p, rows, constraints = p.reshape(-1, problem.steps), view.rows, problem.constraints
        found = states(constraints, Schedule(p))
        if constraints.past and "state" in found:  # so that the next plan can start from it
            limits = constraints.stored_limits()
            found["state"] = np.clip(found["state"], limits["state_min"], limits["state_max"])
        solution = rows.solution(p, np.full(rows.lower.shape, np.nan), found)
        return solution._replace(certificate=np.nan, cost_gap=np.nan)

    def in_teams(self, item: Any, work: Any, network: Network, delta: float) -> None:
        from .inner.rootless.team import LoneTeam

        work(LoneTeam(network, self, delta), [item])


class UserSubsolver(_Plugin):
    def __init__(self, code: UserCode, options: Mapping[str, Any], agent: int) -> None:
        super().__init__(code, "minimise", options, agent)

    def minimise(self, model: LocalModel, network: Network) -> Floats:
        return self._call(model.centre.size, model, network)
