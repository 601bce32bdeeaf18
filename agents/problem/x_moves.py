"""Which components of x move an agent's constraints in which steps, and the problem beside x."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .decision import XLimits
from .expression import evaluate, parse

if TYPE_CHECKING:
    from .inner import InnerProblem

_NEARBY = 1e-6  # of x
_MOST_NUMBERS = 2**22  # that a formula is worked out for at once


class Beside(NamedTuple):
    below: "InnerProblem"
    above: "InnerProblem"
    distances: Floats  # between the two, in each component


class XMoves:
    def __init__(
        self,
        at: "InnerProblem",
        x0: Floats,
        limits: XLimits | None,
        problem_at: Callable[[Floats, slice], "InnerProblem"],
    ) -> None:
        """`problem_at` gives some of the realisations at another x, unchecked."""
        self._x, self._steps, self._limits, self._problem_at = at.x, at.steps, limits, problem_at
        self._formulas, self._has_room = at.constraints.formulas_in_x, _has_room(at)
        sizes = np.maximum(np.abs(at.x), np.abs(x0))
        self._offsets = _NEARBY * np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def in_steps(self) -> np.ndarray:
        """(d, time steps)."""
        moved = np.full((self._x.size, self._steps), self._x.size == 1)
        for formula, values in self._formulas.items() if self._x.size > 1 else ():
            components, here = np.array(sorted(parse(formula).indices)), evaluate(formula, values)
            pieces = -(-np.size(here) * components.size // _MOST_NUMBERS)
            for some in np.array_split(components, min(pieces, components.size)):
                moved[some] |= self._differs(formula, values, some, here)
        return moved

    def _differs(
        self, formula: str, values: Mapping[str, Any], components: np.ndarray, here: Any
    ) -> np.ndarray:
        """One evaluation serves all the components: a first axis says which one is moved."""
        offsets = self._offsets[:, None] * (np.arange(self._x.size)[:, None] == components)
        below, above = (
            evaluate(formula, {**values, "x": list((self._x[:, None] + side)[:, :, None, None])})
            for side in (-offsets, offsets)
        )
        return np.asarray(((below != here) | (above != here)).any(axis=1))

    @cached_property
    def is_linear(self) -> bool:
        """Along a line that is not special, and as long as x itself."""
        way = self._offsets / _NEARBY * (1.5 + np.sin(np.arange(self._x.size)))
        for formula, values in self._formulas.items():
            a, b, c = (
                evaluate(formula, {**values, "x": list(self._x + t * way)}) for t in range(3)
            )
            if (np.abs(a - 2 * b + c) > 1e-9 * (np.abs(a) + np.abs(c))).any() or np.isnan(c).any():
                return False
        return True

    def beside(self, components: np.ndarray, realisations: slice) -> Beside:
        """With the marked components just below x, and just above."""
        ends = []
        for side in (-1, 1):
            end = self._x + side * self._offsets * components
            problem = self._problem_at(
                self._limits.clip(end) if self._limits else end, realisations
            )
            if self._has_room and not _has_room(problem):  # as below a size of zero
                problem = self._problem_at(self._x, realisations)
            ends.append(problem)
        return Beside(ends[0], ends[1], ends[1].x - ends[0].x)


def _has_room(problem: "InnerProblem") -> bool:
    return not (problem.lower > problem.upper).any()


def independent_groups(in_steps: np.ndarray) -> list[np.ndarray]:
    """Marks components that share no step, and so can be moved at once. Idle ones are left out."""
    groups: list[np.ndarray] = []
    for j in np.flatnonzero(in_steps.any(axis=1)):
        free = (group for group in groups if not in_steps[group][:, in_steps[j]].any())
        if (group := next(free, None)) is None:
            groups.append(group := np.zeros(len(in_steps), dtype=bool))
        group[j] = True
    return groups
