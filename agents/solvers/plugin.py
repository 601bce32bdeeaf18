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
from agents_comm.neighbourhood import Floats, Imperfections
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
        arguments[1].forget()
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


def with_loaded_channel(links: Imperfections, agent: int) -> Imperfections:
    """`network.channel` has been text so far. It runs at each message's receiver."""
    if "channel" not in links.faults:
        return links
    code: UserCode = links.faults["channel"][agent, agent]
    function = code.load(agent).carry

    def carry(values: Floats, *more: Any) -> Floats | None:
        try:
            if (result := function(values, *more)) is None:
                return None
            if (result := np.array(result, dtype=float, ndmin=1)).shape == values.shape:
                return np.asarray(result)
            error = RunError(
                f"{code.filename}: carry was given {values.size} number(s), and returned the shape "
                f"{result.shape}. Return as many, or None."
            )
        except Exception as raised:
            error = RunError(code.explain(raised))
        error.agent = agent
        raise error

    loaded = dict.fromkeys(links.faults["channel"], carry)
    return links._replace(faults=links.faults | {"channel": loaded})
