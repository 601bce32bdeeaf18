"""What probes have shown of a kinked F: planes that lie below it, and edges of where it exists.

F is a sum of parts, and each part lies above its own planes, which says more than their sums do.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.problem.decision import XLimits
from agents.solvers.inner import Edge
from agents_comm.neighbourhood import Floats

from .linear_program import LinearProgram


class Tolerances(NamedTuple):
    cost: float = 1e-9  # of its size: a hundred times what the interior solver aims for
    slope: float = 1e-7  # of its size: what the solver accepts for a constraint
    concavity: float = 1e-5  # of the cost, across the reach
    # As shares of x. A probe aims at a kink itself, since the solver is slow and at times fails
    # just beside one. Where that goes wrong, it keeps further to the gentle side.
    kink_margins: tuple[float, ...] = (1e-13, 1e-11, 1e-9, 1e-7, 1e-6)
    # On an edge itself prices have no bound, so it keeps off that from the start.
    edge_margins: tuple[float, ...] = (1e-8, 1e-8, 1e-7, 1e-6, 1e-5)
    # Of an inexact edge's gradient. It is about what losses add to a feeder's voltage drop.
    edge_slope: float = 0.1
    reach: float = 0.1  # of x: modest, and yet across many samples' kinks


TOLERANCES = Tolerances()


class Tangent(NamedTuple):
    x: Floats
    parts: Floats  # (1 + d, parts): they add up to the cost and its gradient
    cost_size: float
    gap: float  # bounds the cost's error
    covariance: Floats  # of the gradient, from sampling

    @property
    def value(self) -> float:
        return float(self.parts[0].sum())


class Planes:
    def __init__(
        self, first: Tangent, lengths: Floats, limits: XLimits | None, is_linear: bool
    ) -> None:
        """`lengths` are changes in x that matter."""
        self.tangents, self.best = [first], first
        self.edges: list[Edge] = []
        self.widenings = 0  # of the margins
        self._lengths, self._limits = lengths, limits
        self._unit = self.reach
        self.is_linear = is_linear
        # The most that each part has shown. Some is assumed, or planes might never be tested.
        assumed = 0.0 if is_linear else TOLERANCES.concavity * first.cost_size
        self._concavity = np.full(first.parts.shape[1], assumed / first.parts.shape[1])

    def add(self, found: Tangent | list[Edge]) -> None:
        if isinstance(found, Tangent):
            for other in () if self.is_linear else self.tangents:
                self._note_concavity(found, other)
                self._note_concavity(other, found)
            self.tangents.append(found)
            if found.value < self.best.value - found.gap and self.allows(found.x):
                self.best = found
        else:
            self.edges += [edge for edge in found if edge.gradient.any()]

    def allows(self, x: Floats) -> bool:
        return not self._limits or self._limits.allows(x)

    def _note_concavity(self, plane: Tangent, point: Tangent) -> None:
        way = point.x - plane.x
        above = plane.parts[0] + way @ plane.parts[1:] - point.parts[0]
        errors = TOLERANCES.slope * (
            np.abs(way) @ np.abs(plane.parts[1:]) + plane.cost_size + point.cost_size
        )
        if (beyond := above - errors - 10 * (plane.gap + point.gap)).max() > 0 and way.any():
            self._concavity = np.maximum(self._concavity, beyond / ((way / self._unit) ** 2).sum())

    def is_lowered(self, tangent: Tangent) -> bool:
        """By enough to matter."""
        return bool(self._lowering(tangent.x[None] - self.best.x).sum() > self.floor)

    def _lowering(self, ways: Floats) -> Floats:
        """Where F is not convex, as with economies of scale, a far plane may cut a minimiser off.
        So each is lowered by twice what the concavity would put between it and F."""
        return np.asarray(2 * ((ways / self._unit) ** 2).sum(axis=1)[:, None] * self._concavity)

    @property
    def reach(self) -> Floats:
        return TOLERANCES.reach * np.maximum(np.abs(self.best.x), self._lengths)

    @property
    def floor(self) -> float:
        """The least change in F that can be told."""
        return TOLERANCES.cost * self.best.cost_size + 2 * self.best.gap

    @property
    def _scale(self) -> Floats:
        return np.abs(self.best.x) + 1e-3 * self._lengths

    @property
    def _kink_margin(self) -> Floats:
        return TOLERANCES.kink_margins[self.widenings] * self._scale

    @property
    def _edge_margin(self) -> Floats:
        return TOLERANCES.edge_margins[self.widenings] * self._scale

    @property
    def has_wide_margins(self) -> bool:
        return TOLERANCES.kink_margins[self.widenings] > TOLERANCES.cost

    def widen_margins(self) -> bool:
        if can_widen := self.widenings + 1 < len(TOLERANCES.kink_margins):
            self.widenings += 1
        return can_widen

    def place(self, step: Floats) -> Floats:
        """A step to a limit can round to either side of it."""
        x = self.best.x + step
        for limit in self._limits.sides if self._limits else ():
            x = np.where(np.abs(x - limit) <= 1e-10 * self._lengths, limit, x)
        return self._limits.nearest(x) if self._limits else x

    def off_limits(self, x: Floats) -> Floats:
        """Just inside them. At a limit itself a multiplier can be any size, and say nothing."""
        return self._limits.just_inside(self._lengths).clip(x) if self._limits else x

    def found_at(self, x: Floats) -> Tangent | list[Edge] | None:
        """None unless x was probed."""

        def is_there(other: Floats) -> bool:
            return bool((np.abs(other - x) <= 0.1 * self._kink_margin).all())

        tangent = next((own for own in self.tangents if is_there(own.x)), None)
        return tangent or [edge for edge in self.edges if is_there(edge.x)] or None

    @property
    def resolution(self) -> Floats:
        """In x. The solver's constraints hold about as closely as an edge's first margin."""
        return self._edge_margin

    def edges_at(self, x: Floats) -> list[Edge]:
        """Those that x is as near to as the margin may let it be."""
        near = 2 * TOLERANCES.edge_margins[-1] * self._scale
        return [e for e in self.edges if _room(e, x) <= np.abs(e.gradient) @ near]

    def lowest(self, box: Floats) -> tuple[Floats, float]:
        """The step from `best` to the planes' lowest point in the box, and the promised fall."""
        if (found := self._program(box, self._lowering).lowest()) is None:
            gradient = self.best.parts[1:].sum(axis=1)
            return -np.sign(gradient) * box, float(np.abs(gradient) @ box)
        return found[0] * box, -found[1]

    def furthest(self, direction: Floats, fixed: Floats, box: float) -> tuple[Floats, float]:
        """The longest step that way along which the planes stay as good as level, and their rise.

        It keeps within the box, and at right angles to the `fixed` rows, all in units of the reach.
        No plane is lowered, since a probe must bear the step out anyway.
        """
        program = self._program(box * self.reach, lambda _: 0.0)
        lowest = program.lowest()
        rise = max(lowest[1] if lowest else 0.0, 0.0) + self.floor / 2
        program = program.with_rows(
            np.vstack([fixed, -fixed]), np.full(2 * len(fixed), TOLERANCES.slope)
        )
        return program.furthest(direction, rise) * box * self.reach, rise

    def _program(self, box: Floats, lowering: Callable[[Floats], Floats | float]) -> LinearProgram:
        best, all_parts = self.best, np.array([tangent.parts for tangent in self.tangents])
        gradients, ways = all_parts[:, 1:].mT, np.array([best.x - own.x for own in self.tangents])
        at_best = all_parts[:, 0] + (gradients @ ways[:, :, None])[:, :, 0]
        below = np.maximum(np.abs(best.parts[0] - at_best), lowering(ways))
        below -= np.abs(gradients) @ self._kink_margin
        corners = np.array([best.x - box, best.x + box])
        ends = ((self._limits.clip(corners) if self._limits else corners) - best.x) / box
        program = LinearProgram.of_planes(gradients * box, below, ends, best.cost_size)
        if self._limits and (stated := self._limits.constraints):
            sizes, rooms = np.abs(stated.rows) @ box, stated.most - stated.rows @ best.x
            program = program.with_rows(stated.rows * box / sizes[:, None], rooms / sizes)
        if not self.edges:
            return program
        normals = np.array([edge.gradient for edge in self.edges])
        margins, lengths = np.abs(normals) @ self._edge_margin, np.abs(normals) @ box
        rooms = np.array([_room(edge, best.x) for edge in self.edges])
        # The best x has a schedule, so an edge that lies well behind it is not convex.
        rooms = np.where(rooms < -1e3 * margins, -rooms, rooms)
        rooms = np.maximum(rooms, [_least_room(edge, best.x) for edge in self.edges]) - margins
        return program.with_rows(normals * box / lengths[:, None], rooms / lengths)


def _room(edge: Edge, x: Floats) -> float:
    return -edge.amount - float(edge.gradient @ (x - edge.x))


def _least_room(edge: Edge, x: Floats) -> float:
    """An inexact edge may cut off too much, so it bars the way only near where it was found."""
    if edge.is_exact:
        return -np.inf
    return float(TOLERANCES.edge_slope * np.abs(edge.gradient) @ np.abs(x - edge.x))
