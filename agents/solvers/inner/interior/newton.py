"""The arithmetic of an iteration, for a rank's programs side by side.

Tables have a row for each variable and a column for each sample. Those of the bounds have a first
axis for lower and upper. Decisions are for each sample, or else for each agent and sample.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.program import Programs
from agents_comm.neighbourhood import Floats

from . import settings
from .costs import SmoothCosts
from .kkt.agents import AgentsSystem
from .kkt.arrays import Segments
from .objective import Objective
from .reports import Blocking, Corrector, Prediction, Scale, Start, Status, Stride

_SIDES = np.array([1.0, -1.0])[:, None, None]


class Point(NamedTuple):
    """An iterate, or a step. The slacks are kept beside v, whose digits they outlast."""

    v: Floats
    s: Floats  # 1 where there is no bound
    z: Floats  # 0 there
    u: Floats


class Linearised(NamedTuple):
    """Newton's equations at a point."""

    force: Floats  # −∇f − Bᵀu
    reduced: Floats  # with Bv − b as a right-hand side, and the own equations eliminated
    per_slack: Floats  # 0 where there is no bound
    stiffness: Floats  # 1/Θ
    extent: Floats  # each variable's size


class Corrections(NamedTuple):
    """Of the predictor. `reduced` are this one, and centring by 1."""

    second_order: Floats
    reduced: list[Floats]


class Newton:
    def __init__(
        self, programs: Programs, system: AgentsSystem, costs: SmoothCosts | None, delta: float = 0
    ) -> None:
        self.programs, self.system, self._delta = programs, system, delta
        self.objective, self._bounds = (
            Objective(programs, costs),
            np.array([programs.lower, programs.upper]),
        )
        self._range = programs.upper - programs.lower
        self._free = 1.0 * (self._range > 0)
        self._bounded = np.isfinite(self._bounds) * self._free
        self._gives = self._free * ~programs.is_copy[:, None]
        self._signs = _SIDES * self._bounded
        self._by_agent = Segments(programs.starts, programs.samples)
        self._equations_by_agent = Segments(programs.equation_starts, programs.samples)
        self._least_in_cost = settings.LEAST_IN_COST * programs.expected
        self._targets = np.abs(programs.target) + 1e-300

    def _each(self, decision: Floats) -> Floats:
        """For each variable."""
        return decision if decision.ndim == 1 else decision[self.programs.owner]

    def _at_nodes(self, decision: Floats) -> Floats:
        return decision if decision.ndim == 1 else decision[self.system.seats]

    def _sizes(self, size: Floats) -> Floats:
        """Of each variable, if that is p's."""
        return np.asarray(np.minimum(self._range, self._each(size) * self.programs.size))

    def start(self, size: Floats, share: Floats | None) -> tuple[Point, Start]:
        """Well inside the bounds but near zero, so that a huge limit can stand for none. Its
        multipliers are those for a complementarity of 1."""
        (lower, upper), by_agent = self._bounds, self._by_agent
        sizes = self._sizes(size) * self.programs.expected
        margin = np.minimum(self._range / 2, sizes)
        v = np.minimum(np.maximum(lower + margin, 0.0), upper - margin)
        v = self.objective.start(v, self._each(size), share)
        least = np.maximum(np.minimum(margin, np.spacing(np.abs(v))), 1e-100)  # v may be rounded
        s = np.where(self._bounded, np.maximum(_SIDES * (v - self._bounds), least), 1.0)
        slope, curvature = self.objective.derivatives(v)
        cost = by_agent.sum((np.abs(slope) + curvature * sizes) * sizes)
        counts = by_agent.sum(self._free), by_agent.sum(self._bounded[0] + self._bounded[1])
        is_curved = self.objective.is_curved[:, None] + np.zeros(cost.shape)
        point = Point(v, s, self._bounded / s, np.zeros((self.system.seats.size, v.shape[1])))
        return point, Start(cost, cost * (1 - is_curved), *counts, is_curved)

    def centred(self, point: Point, complementarity: Floats) -> Point:
        return point._replace(z=point.z * self._each(complementarity))

    def linearise(self, point: Point, scale: Scale) -> tuple[Linearised, Status]:
        (v, s, z, u), system, by_agent = point, self.system, self._by_agent
        slope, curvature = self.objective.derivatives(v)
        sizes, magnitude, per_slack = self._sizes(scale.size), np.abs(v), self._bounded / s
        extent = sizes + magnitude + 1e-100
        response, stiffness = self._factor(z * per_slack, curvature, extent, scale)
        force = (-slope - system.matrix.transposed_times(u)) * self._free
        imbalance = system.matrix.times(v)
        own = imbalance[system.own]
        own -= self.programs.target
        own *= system.is_alive
        at = Linearised(force, system.reduce(force, imbalance), per_slack, stiffness, extent)

        reach = np.minimum(self._range, settings.REACH * extent)
        residual = np.abs(force + z[0] - z[1])
        gain = self.objective.most_gain(v, force, residual, curvature, reach)
        # A bound's multiplier that is larger can take the residual up, at the price of its slack.
        gain = np.fmin(gain, residual * np.where(residual < z, s, np.inf).min(axis=0))
        spans = magnitude + self._least_in_cost * sizes
        terms = system.matrix.times(magnitude + settings.LEAST_IN_TERMS * sizes, by_size=True)
        products, misses, multipliers = z * s, np.abs(own), np.abs(u[system.own])
        own_terms = terms[system.own] + self._targets
        return at, Status(
            response,
            imbalance.take(system.kept, axis=0),
            at.reduced.take(system.kept, axis=0),
            terms.take(system.kept, axis=0),
            by_agent.sum(products[0] + products[1]),
            by_agent.sum(gain),
            2 * self._equations_by_agent.sum(multipliers * misses),
            self._equations_by_agent.sum(multipliers * own_terms),
            by_agent.sum(self.objective.change_over(v, spans, slope, curvature)),
            by_agent.sum(extent * self._free),
            self._equations_by_agent.largest(misses / own_terms),
            self.objective.flatness(v, self._delta),
            by_agent.largest(magnitude * self.objective.is_p),
        )

    def _factor(
        self, pressure: Floats, curvature: Floats, extent: Floats, scale: Scale
    ) -> tuple[Floats, Floats]:
        """With the proximal terms. Their centre is the present point, so they move no solution."""
        as_if_bounded = self._each(settings.AS_IF_BOUNDED * scale.complementarity) / extent
        stiffness = (as_if_bounded + self._each(scale.proximal)) / extent + curvature
        stiffness += pressure[0]
        stiffness += pressure[1]
        delta = (
            settings.LEAST_RESPONSE + settings.EARLY_RESPONSE * scale.complementarity / scale.cost
        )
        give = self._each(delta / scale.cost) * extent**2 * self._gives
        return self.system.factor(self._free / stiffness, give), stiffness

    def _step(
        self, point: Point, at: Linearised, dv: Floats, du: Floats, aims: Floats | float
    ) -> tuple[Point, tuple[Floats, Floats], Blocking]:
        """`aims` are those of slack × multiplier, over the slack. With the step comes how each
        pair changes at worst, as a share of itself."""
        ds = self._signs * dv
        of_slacks = ds * at.per_slack
        dz = aims - point.z * (1 + of_slacks)
        changes = of_slacks, dz / point.z
        falls = (0.0 - np.fmin(np.fmin(own[0], own[1]), 0.0) for own in changes)
        return Point(dv, ds, dz, du), changes, Blocking(*map(self._by_agent.largest, falls))

    def predict(
        self, point: Point, at: Linearised, at_kept: Floats
    ) -> tuple[Corrections, Prediction]:
        system = self.system
        moves = system.expand(at.force, at.reduced.copy(), at_kept)
        step, changes, blocking = self._step(point, at, *moves, 0.0)
        products, primal = step.s * step.z, step.s * point.z
        # A pair that would go past zero counts only so far. Taken whole, the corrector can cycle.
        second_order = products * at.per_slack / np.fmin(np.fmin(*changes), -1.0)
        reduced = [system.reduce(own[0] - own[1]) for own in (second_order, at.per_slack)]
        return Corrections(second_order, reduced), Prediction(
            reduced[0].take(system.kept, axis=0),
            reduced[1].take(system.kept, axis=0),
            self._by_agent.sum(primal[0] + primal[1]),
            self._by_agent.sum(products[0] + products[1]),
            *blocking,
        )

    def correct(
        self, point: Point, at: Linearised, by: Corrections, corrector: Corrector
    ) -> tuple[Point, Blocking]:
        aims = by.second_order + self._each(corrector.target) * at.per_slack
        reduced = at.reduced + by.reduced[0] + self._at_nodes(corrector.target) * by.reduced[1]
        moves = self.system.expand(at.force + aims[0] - aims[1], reduced, corrector.step)
        step, _, blocking = self._step(point, at, *moves, aims)
        return step, blocking

    def advance(
        self, point: Point, at: Linearised, step: Point, stride: Stride, target: Floats
    ) -> Point:
        primal, dual = self._each(stride.primal), self._each(stride.dual)
        if self.objective.curved:  # such a p stops where its cost departs from the parabola
            allowed = np.abs(at.force + point.z[0] - point.z[1]) + at.stiffness * np.abs(step.v)
            tables = point.v, primal * step.v, primal * allowed, self._each(target) / at.extent
            primal = primal * self.objective.trusted_share(*tables)
        lengths = primal, primal, dual, self._at_nodes(stride.dual)
        moved = Point(*(a + b * c for a, b, c in zip(point, lengths, step, strict=True)))
        moved.u[self.system.kept] = stride.multipliers
        np.minimum(np.maximum(moved.v, self._bounds[0], out=moved.v), self._bounds[1], out=moved.v)
        return self.either(stride.primal > 0, moved, point)  # a step not taken may not be finite

    def either(self, where: np.ndarray, one: Point, other: Point) -> Point:
        if where.all():
            return one
        each = self._each(where)
        return Point(*map(np.where, (each, each, each, self._at_nodes(where)), one, other))

    def response(self, point: Point, scale: Scale) -> Floats:
        """Leaves the system factorised at that point, with next to no proximal term."""
        extent = self._sizes(scale.size) + np.abs(point.v) + 1e-100
        curvature = self.objective.derivatives(point.v)[1]
        scale = scale._replace(proximal=settings.RHO_IN_DERIVATIVES * scale.cost / scale.size)
        return self._factor(point.z / point.s, curvature, extent, scale)[0]

    def freedom(self, point: Point, size: Floats, usual_cost: Floats) -> Floats:
        """The response if variables that a bound holds did not move, and all others alike."""
        extent, pressure = self._sizes(size) + np.abs(point.v), point.z / point.s
        is_held = (pressure[0] + pressure[1]) * extent**2 > settings.HELD * usual_cost
        return self.system.factor(self._free * ~is_held, 0.0)

    def reduced_costs(self, point: Point) -> Floats:
        """Also of fixed variables. They are the multipliers of the bounds."""
        return self.objective.whole_slope(point.v) + self.system.matrix.transposed_times(point.u)
