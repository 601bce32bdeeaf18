"""The share of Newton's method that a rank's programs have. One agent is a stack of one.

With the multipliers z of the bounds eliminated, a step has  dv = Θ(q − Bᵀdu),  where Θ is diagonal.
B's rows are the nodes: a program's own equations, then its ports; u has their multipliers. The
nodes that are not eliminated here are `kept` for the root.

Tables have a column for each sample. Those of the bounds have a first axis for lower and upper.
Steps are decided for each sample, or else for each agent and sample.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.program import Programs
from agents_comm.neighbourhood import Floats

from .costs import SmoothCosts
from .elimination import KEPT, Elimination
from .messages import Keyed, Largest, Paired
from .ports import Coupling
from .sparse import Segments, Sparse
from .tolerances import TOLERANCES

_FAR_PAST, _SHORT_OF = 3, 0.9  # of the way to a bound, in bold steps
_EPSILON = float(np.finfo(float).eps)


class Stakes(NamedTuple):
    cost: Floats
    known_cost: Floats  # over the variables' own sizes; a curved cost may start far too high
    is_far: Largest  # a bound towards which a linear cost falls
    variables: Floats
    bounds: Floats


class Standing(NamedTuple):
    """Where an iterate stands."""

    response: Paired  # BΘBᵀ between the kept nodes
    imbalance: Keyed
    predicted: Keyed  # the imbalance after the predictor, if the prices stayed
    magnitude: Keyed  # of the terms behind the imbalance
    complementarity: Floats
    gap: Floats  # bounds the excess cost, apart from the shared rows' imbalance
    cost_size: Floats
    infeasibility: Largest  # of the own equations, relatively
    flatness: Largest  # 1/ω
    is_curved: Largest  # so that ω is known only near p


class Prediction(NamedTuple):
    """Of the predictor's step."""

    second_order: Keyed  # how the two corrections would move the kept nodes
    centring: Keyed
    product: Floats  # Σ ds·dz
    blocking: Largest  # 1 / the longest step that stays inside
    left: Floats  # of the complementarity, if each agent went as far as it can


class Blocking(NamedTuple):
    blocking: Largest
    reach: Floats  # the longest step of each agent, times its complementarity


class Iterate(NamedTuple):
    v: Floats
    z: Floats
    u: Floats


class Stack:
    def __init__(
        self,
        programs: Programs,
        coupling: Coupling,
        turns: np.ndarray,
        costs: SmoothCosts | None,
        is_bold: bool,
    ) -> None:
        """`turns` says when each equation is eliminated, or that it is `KEPT`."""
        self._is_bold = is_bold
        self.programs, self._costs, samples = programs, costs, programs.samples
        self._bounds = np.array([programs.lower, programs.upper])
        self._free = programs.lower < programs.upper
        self._bounded = 1.0 * (np.isfinite(self._bounds) & self._free)
        self._own = own = slice(turns.size)
        nodes, moves = own.stop + coupling.keys.size, self._free.any(axis=1)
        width = max(programs.coefficients.shape[1], coupling.weights.shape[1])
        values = np.empty((programs.rows.size + coupling.ports.size, width))
        values[: programs.rows.size] = programs.coefficients
        values[programs.rows.size :] = coupling.weights
        rows = np.concatenate([programs.rows, own.stop + coupling.ports])
        columns = np.concatenate([programs.columns, coupling.variables])
        self._matrix = Sparse(rows, columns, values, (nodes, moves.size, samples))
        turns = np.append(turns, np.full(coupling.keys.size, KEPT))
        self._elimination = Elimination(self._matrix, moves, turns, samples)
        # An equation whose variables are all fixed was checked when the agent's devices were.
        self._is_alive = np.bincount(rows, moves[columns], nodes)[own, None] > 0
        # Without bounds or curvature, rounding in such a variable's response would swamp its
        # equations. It is damped as if it had bounds some way off.
        self._is_loose = self._free & ~self._bounded.any(axis=0)
        self._is_loose &= (np.bincount(programs.columns, minlength=moves.size) > 0)[:, None]
        self._by_agent = Segments(programs.starts, samples)
        self._equations_by_agent = Segments(programs.equation_starts, samples)
        counts = np.diff(programs.equation_starts)
        self.seats = np.append(np.repeat(np.arange(counts.size), counts), coupling.seats)
        kept = np.flatnonzero(turns == KEPT)
        self.kept = kept[np.argsort(self.seats[kept], kind="stable")]
        first, second = self._elimination.kept_pairs
        self.pairs, self._pair_order = (first, second), None
        if (np.diff(self.seats[first]) < 0).any():
            self._pair_order = order = np.argsort(self.seats[first], kind="stable")
            self.pairs = first[order], second[order]
        self._is_curved = np.zeros(counts.size) if costs is None else 1.0 * costs.is_curved

    def place(self, size: Floats, share: Floats | None, goes_far: bool) -> Stakes:
        """Start well inside the bounds, for p of about `size`. Unless it `goes_far`, a bound that
        is far away is taken for one that stands for none."""
        (lower, upper), by_agent = self._bounds, self._by_agent
        self._range = upper - lower
        self._size = np.minimum(self._range, size * self.programs.size)
        margin = np.minimum(self._range / 2, self._size)
        v = np.minimum(np.maximum(lower + margin, 0.0), upper - margin)
        if self._costs and share is not None:
            v = self._costs.start(v, size, share)
        self.at = Iterate(v, np.zeros(self._bounds.shape), np.zeros((self.seats.size, v.shape[1])))
        self._differentiate()
        size, slope = self._size, np.abs(self._gradient)
        way = np.where(np.isfinite(self._range), np.minimum(self._range, 1e3 * size), size)
        downhill = np.where(self._gradient > 0, v - lower, upper - v)
        self._slide = np.where((self._curvature == 0) & (downhill < np.inf), downhill, 0.0)
        is_far = by_agent.largest(1.0 * ((self._slide > way) & (slope > 0)))
        self._slide *= goes_far
        stake = slope * np.maximum(way, self._slide) + self._curvature * size**2
        known = by_agent.sum((slope + self._curvature * size) * size) * (
            1 - self._is_curved[:, None]
        )
        counts = by_agent.sum(1.0 * self._free), by_agent.sum(self._bounded.sum(axis=0))
        self._least_slack = 1e-30 * size
        self._near = np.where(self._bounded, self._bounds, 0.0)
        self._room = self._matrix.times(size, by_size=True)
        self._room[self._own] *= TOLERANCES.of_room
        self._room[self._own] += np.abs(self.programs.target)
        self._room[self._own.stop :] *= TOLERANCES.least_size
        return Stakes(by_agent.sum(stake), known, is_far, *counts)

    def centre(self, complementarity: Floats) -> None:
        """Give every bound this product of slack and multiplier."""
        self.at = self.best = self.at._replace(z=complementarity * self._inverse_slacks())

    def _inverse_slacks(self) -> Floats:
        """Zero where there is no bound."""
        v = self.at.v
        slacks = v - self._near
        np.negative(slacks[1], out=slacks[1])
        self._magnitude = np.abs(v)
        self._slack = np.maximum(
            slacks, _EPSILON * self._magnitude + self._least_slack + 1e-300, out=slacks
        )
        return np.asarray(self._bounded / slacks)

    def _differentiate(self) -> None:
        gradient, curvature = self.programs.cost, np.zeros(self._free.shape)
        if self._costs:
            slope, curvature = self._costs.derivatives(self.at.v)
            gradient = gradient + slope
        self._gradient, self._curvature = (
            np.where(self._free, own, 0.0) for own in (gradient, curvature)
        )

    def factor(self, cost_scale: Floats) -> Floats:
        """Returns the response between the `pairs`. `cost_scale` is one variable's."""
        self._differentiate()
        self._per_slack = self._inverse_slacks()
        self._extent = extent = self._size + self._magnitude
        least = TOLERANCES.least_curvature * cost_scale / np.maximum(extent, self._slide) ** 2
        give = (TOLERANCES.least_response / cost_scale) * self._free * extent**2
        if self._is_loose.any():
            as_if_bounded = TOLERANCES.loose * self._mean_product() / extent**2
            least = np.where(self._is_loose, np.maximum(least, as_if_bounded), least)
        by_side = self.at.z * self._per_slack
        self._stiffness = np.maximum(self._curvature + by_side[0] + by_side[1], least)
        self._theta = self._free / self._stiffness
        return self._eliminate(self._theta, give)

    def _mean_product(self) -> Floats:
        """Of slack and multiplier, over the bounds of each variable's agent."""
        products, by_agent = self.at.z * self._slack, self._by_agent
        counts = np.maximum(by_agent.sum(self._bounded.sum(axis=0)), 1)
        return (by_agent.sum(products[0] + products[1]) / counts)[self.programs.owner]

    def freedom(self, cost_scale: Floats) -> Floats:
        """The response if variables that a bound holds did not move, and all others alike."""
        pressure = (self.at.z * self._inverse_slacks()).sum(axis=0)
        is_held = pressure * (self._size + self._magnitude) ** 2 > TOLERANCES.held * cost_scale
        return self._eliminate(1.0 * (self._free & ~is_held), 0.0)

    def _eliminate(self, theta: Floats, give: Floats | float) -> Floats:
        response = self._elimination.factor(theta, give)
        return response if self._pair_order is None else response.take(self._pair_order, axis=0)

    def reduced(self, force: Floats, residual: Floats | float = 0.0) -> Floats:
        """For the right-hand sides q and Bv − b, with the own equations eliminated."""
        return self._elimination.forward(self._matrix.times(self._theta * force) + residual)

    def response(self, force: Floats, reduced: Floats, at_kept: Floats) -> tuple[Floats, Floats]:
        """dv and du, once the root has found du at the kept nodes. Writes over `reduced`."""
        reduced[self.kept] = at_kept
        du = self._elimination.backward(reduced)
        return self._theta * (force - self._matrix.transposed_times(du)), du

    def standing(self, cost_scale: Floats, delta: float) -> Standing:
        response = self.factor(cost_scale)
        (v, z, u), own, by_agent = self.at, self._own, self._by_agent
        self._force = -(self._gradient + self._matrix.transposed_times(u)) * self._free
        residual = self._matrix.times(v)
        residual[own] -= self.programs.target
        residual[own] *= self._is_alive
        self._reduced = self.reduced(self._force, residual)
        self._residual = np.abs(self._force + z[0] - z[1])
        gain = self._residual * np.minimum(self._range, TOLERANCES.reach * self._extent)
        flatness = np.zeros((self._is_curved.size, v.shape[1]))
        if self._costs:
            flatness = by_agent.largest(self._costs.flatness(v, delta))
            by_parabola = self._residual**2 / (2 * self._curvature)
            by_parabola[self._costs.curved_rows] = np.inf
            np.fmin(gain, by_parabola, out=gain)
        sizes = self._magnitude + TOLERANCES.least_size * self._size
        cost_size = (np.abs(self._gradient) + self._curvature * sizes) * sizes
        if self._costs and self._is_curved.any():
            furthest = TOLERANCES.reach * self._extent
            np.fmin(gain, self._costs.most_gain(v, self._force, furthest), out=gain)
            np.fmin(cost_size, self._costs.change_over(v, sizes), out=cost_size)
        terms = self._matrix.times(self._magnitude, by_size=True) + self._room
        products = z * self._slack
        self._complementarity = complementarity = by_agent.sum(products[0] + products[1])
        unpaid = self._equations_by_agent.sum(np.abs(u[own] * residual[own]))
        return Standing(
            response,
            residual.take(self.kept, axis=0),
            self._reduced.take(self.kept, axis=0),
            terms.take(self.kept, axis=0),
            complementarity,
            complementarity + by_agent.sum(gain) + 2 * unpaid,
            by_agent.sum(cost_size),
            self._equations_by_agent.largest(np.abs(residual[own]) / (terms[own] + 1e-300)),
            flatness,
            self._is_curved,
        )

    def _decided(self, decision: np.ndarray) -> Iterate:
        """For the rows of each part of an iterate."""
        if decision.ndim == 1:
            return Iterate(decision, decision, decision)
        of_variables = decision[self.programs.owner]
        return Iterate(of_variables, of_variables, decision[self.seats])

    def keep(self, where: np.ndarray) -> None:
        """Remember the iterate of these samples as their best."""
        if where.all():
            self.best = self.at
        elif where.any():
            self.best = Iterate(*map(np.where, self._decided(where), self.at, self.best))

    def predict(self, at_kept: Floats) -> Prediction:
        blocking = self._aim(self._force, self._reduced.copy(), at_kept, 0.0)
        products = self._step.v * self._step.z
        np.negative(products[0], out=products[0])
        self._second_order = products * self._per_slack
        if self._is_bold:  # the product means little for a pair that would go far past zero
            self._second_order /= np.fmax(np.fmax(*self._falls) / _FAR_PAST, 1.0)
        pushes = (by_side[0] - by_side[1] for by_side in (self._second_order, self._per_slack))
        self._corrections = [self.reduced(push) for push in pushes]
        second_order, centring = (own.take(self.kept, axis=0) for own in self._corrections)
        product, length = -self._by_agent.sum(products[0] + products[1]), 1 / np.fmax(blocking, 1)
        left = (1 - length) * self._complementarity + length**2 * product
        return Prediction(second_order, centring, product, blocking, left)

    def correct(self, at_kept: Floats, second_order: Floats, centring: Floats) -> Blocking:
        """With the two corrections in these weights."""
        first, second = self._decided(second_order), self._decided(centring)
        pushes = first.v * self._second_order + second.v * self._per_slack
        reduced = self._reduced + first.u * self._corrections[0] + second.u * self._corrections[1]
        blocking = self._aim(self._force + pushes[0] - pushes[1], reduced, at_kept, pushes)
        if self._costs and self._is_curved.any():
            dv = self._step.v
            allowed, noise = self._residual + self._stiffness * np.abs(dv), second.v / self._extent
            falls = self._falls[0].max(axis=0) if self._is_bold else blocking[self.programs.owner]
            by_cost = self._costs.blocking(self.at.v, dv, allowed, noise, falls)
            np.maximum(self._falls[0], by_cost, out=self._falls[0])
            blocking = np.maximum(blocking, self._by_agent.largest(by_cost))
        return Blocking(blocking, self._complementarity / np.fmax(blocking, 1.0))

    def _aim(
        self, force: Floats, reduced: Floats, at_kept: Floats, pushes: Floats | float
    ) -> Floats:
        """The step towards multiplier = `pushes`, each being the aim of slack × multiplier over the
        slack. Returns 1 / its longest length."""
        (dv, du), z = self.response(force, reduced, at_kept), self.at.z
        shrinking = dv * self._per_slack
        np.negative(shrinking[0], out=shrinking[0])
        dz = z * (shrinking - 1)
        dz += pushes
        self._step = Iterate(dv, dz, du)
        self._falls = shrinking, -dz / z  # of slacks and multipliers, as shares of themselves
        worst = np.fmax(*self._falls)
        return np.abs(self._by_agent.largest(np.maximum(np.maximum(worst[0], worst[1]), 0.0)))

    def advance(self, length: Floats, at_kept: Floats) -> None:
        """The root says what the kept nodes' multipliers are then."""
        decided = self._decided(length)
        lengths = list(decided)
        if self._is_bold:
            falls = self._falls[0].max(axis=0), self._falls[1]
            lengths[:2] = (np.where(decided.v * f >= 1, _SHORT_OF / f, decided.v) for f in falls)
        moved = [
            now + own * step for now, own, step in zip(self.at, lengths, self._step, strict=True)
        ]
        if not (length > 0).all():  # a step that is not taken may not be finite
            moved = list(map(np.where, self._decided(length > 0), moved, self.at))
        self.at = Iterate(*moved)
        self.at.u[self.kept] = at_kept

    def settle(self) -> None:
        """Go back to the best iterate, noting how far out the last one was."""
        self.furthest = self._by_agent.largest(np.nan_to_num(np.abs(self.at.v)))
        self.at = self.best
        self.solution: Floats = np.minimum(np.maximum(self.at.v, self._bounds[0]), self._bounds[1])

    def values(self, seat: int, name: str) -> Floats:
        return self.solution[self.programs.places(seat, name)]

    def reduced_costs(self) -> Floats:
        """Also of fixed variables. They are the multipliers of the bounds."""
        slope = self._costs.derivatives(self.solution)[0] if self._costs else 0.0
        return np.asarray(self.programs.cost + slope + self._matrix.transposed_times(self.at.u))
