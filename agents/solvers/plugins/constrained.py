"""What a user's solver gets besides, if it handles constraints: its part in the shared rows."""

import sys
from typing import Any

import numpy as np

from agents.errors import RunError
from agents.judge.own import states
from agents.judge.schedule import Schedule
from agents.problem.inner import InnerProblem
from agents.problem.user_code import UserCode
from agents.solvers.inner import InnerSolution
from agents.solvers.inner.rootless.levels import Levels
from agents.solvers.inner.rootless.rows import SharedRows
from agents.solvers.view import NETWORK_CALLS
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

_CALLS = (*NETWORK_CALLS, "respond", "report", "return")
_SETTLED = 1e-7  # of all injections: what the interior solver accepts for a row


class Calls:
    """Before each call neighbours compare theirs, unmetered, so that none waits in vain."""

    def __init__(self, code: UserCode, network: Network) -> None:
        self._filename, self._files = code.filename, code.files
        self._network, self._line = network.for_measuring(), 0

    def announce(self, call: str, size: int = 0) -> None:
        frame: Any = sys._getframe()
        while frame and frame.f_code.co_filename not in self._files:
            frame = frame.f_back
        self._line = frame.f_lineno if frame else self._line
        own = [_CALLS.index(call), size, self._line]
        for other, its in zip(
            self._network.neighbours, self._network.swap(own).tolist(), strict=True
        ):
            if its[:2] != own[:2]:
                raise RunError(
                    f"{self._filename}: it {_described(*own)}, while agent {other} "
                    f"{_described(*map(int, its))}. All agents must make the same calls in the "
                    "same order."
                )


def _described(call: int, size: int, line: int) -> str:
    if _CALLS[call] == "return":
        return f"returns after line {line}" if line else "returns at once"
    return (
        f"calls {_CALLS[call]}" + (f" with {size:,} number(s)" if size else "") + f" in line {line}"
    )


class SharedPart:
    """P_ref is public here, in the total's bounds."""

    def __init__(self, problem: InnerProblem, network: Network, calls: Calls) -> None:
        self._problem, self._calls = problem, calls
        self._rows = rows = SharedRows(problem, network, only_real=False)
        self.shared_min, self.shared_max = rows.lower, rows.upper
        if 0 in rows.limits:
            own = (problem.load - problem.chi).reshape(-1, problem.steps)
            p_ref = network.announced(lambda perfect: perfect.sum(own))
            self.shared_min[:, 0] += p_ref
            self.shared_max[:, 0] += p_ref
            rows.loads[:, 0] = problem.chi.reshape(own.shape)
        self._levels, self._moved = Levels(rows, network.size), np.inf

    def share(self, p: Any) -> Floats:
        return self._rows.share(self._schedule(p))

    def respond(self, prices: Any, penalty: Any = 0, target: Any = None) -> Floats:
        prices, target = (
            self._by_row(prices, "prices"),
            self._by_row(0 if target is None else target, "target"),
        )
        if (self._by_row(penalty, "penalty") < 0).any():
            raise ValueError("respond: the penalty is negative")
        self._calls.announce("respond")
        p = self._rows.respond(prices, np.asarray(penalty, dtype=float), target, is_exact=True)
        if not self._rows.answers.is_sound[self._rows.seat].all():
            raise ValueError("respond: no p is best at these prices. Bound p, or give a penalty")
        return p.ravel().copy()

    def allowance(self, wanted: Any, penalty: float) -> Floats:
        if np.ndim(penalty) or not penalty > 0:
            raise ValueError("allowance: the penalty must be one positive number")
        zeros = np.zeros(self.shared_min.shape)
        return self._levels.nearest(
            self._by_row(wanted, "wanted") + zeros, penalty + zeros[..., :1]
        )

    def rows_have_settled(self, p: Floats) -> bool:
        """A feeder's are corrected for this p. Once they move no less than half as far as before,
        what is left is the solver's own scatter."""
        before, self._moved = self._moved, self._rows.follow_power_flow(p)
        return not _SETTLED < self._moved < before / 2

    def solution(self, p: Floats) -> InnerSolution:
        p, constraints = p.reshape(-1, self._problem.steps), self._problem.constraints
        found = states(constraints, Schedule(p))
        if constraints.past and "state" in found:  # so that the next plan can start from it
            limits = constraints.stored_limits()
            found["state"] = np.clip(found["state"], limits["state_min"], limits["state_max"])
        solution = self._rows.solution(p, np.full(self._rows.lower.shape, np.nan), found)
        return solution._replace(certificate=np.nan, cost_gap=np.nan)

    def _schedule(self, p: Any) -> Floats:
        p, shape = np.asarray(p, dtype=float), self.shared_min.shape[::2]
        if p.shape not in (shape, (self._problem.size,)):
            raise ValueError(f"p has the shape {p.shape}, and needs ({self._problem.size},)")
        return np.asarray(p.reshape(shape))

    def _by_row(self, values: Any, name: str) -> Floats:
        """Other shapes might broadcast, but along the wrong axis."""
        own, shape = np.asarray(values, dtype=float), self.shared_min.shape
        if own.ndim and not (
            own.ndim == 3 and all(k in (1, n) for k, n in zip(own.shape, shape, strict=True))
        ):
            raise ValueError(f"{name} has the shape {own.shape}, and needs {shape}")
        if not np.isfinite(own).all():
            raise ValueError(f"{name} is not finite")
        return np.asarray(own)
