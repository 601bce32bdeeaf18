"""One program's share of Newton's method.

With the multipliers z of its bounds eliminated, a step has  dv = Θ(q − Gᵀdu − Aᵀdy),  where Θ is
diagonal, u belongs to the program's own equations Gv = b, and y to the shared rows A. Eliminating
du as well, by the Cholesky factor of GΘGᵀ, leaves dv as a response to dy.

Arrays have a row for each sample. Those of the bounds have a first axis for lower and upper.
"""

from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .program import Program
from .shared_rows import Coupling
from .smooth_cost import SmoothCost
from .stacks import DIAGONAL_BOOST, Factors, diagonal, lower_triangle, times, transposed_times

_SIDES = np.array([1.0, -1.0])[:, None, None]
_EPSILON = float(np.finfo(float).eps)
# Regularisation, in the problem's own scales. It damps steps and leaves the solution as it is.
_LEAST_CURVATURE = 1e-8  # of a variable
_LEAST_RESPONSE = 1e-13  # of a row to its multiplier
_LEAST_SIZE = 1e-5  # of a variable that is zero, as a share of what it might have been
_OF_ROOM = 0.2
_REACH = 10  # the optimum is taken to lie within so many times a variable's size


class Standing(NamedTuple):
    """Where an iterate stands. Summed over all parts, but of the last three the largest counts."""

    schur: Floats  # the lower triangle of AΘAᵀ, with the own equations eliminated
    imbalance: Floats  # of the shared rows
    predicted: Floats  # the imbalance after the predictor, if the prices stayed
    magnitude: Floats  # of the terms behind the imbalance
    complementarity: Floats
    gap: Floats  # bounds the excess cost, apart from the shared rows' imbalance
    cost_size: Floats
    infeasibility: Floats  # of the own equations, relatively
    flatness: Floats  # 1/ω
    is_curved: Floats  # so that ω is known only near p


class Prediction(NamedTuple):
    """Of the predictor step. Summed, but of the last the largest counts."""

    second_order: Floats  # how the two corrections would move the shared rows
    centring: Floats
    product: Floats  # Σ ds·dz
    blocking: Floats  # 1 / the longest step that stays inside


class Iterate(NamedTuple):
    v: Floats
    z: Floats
    u: Floats


class Part:
    def __init__(
        self, program: Program, coupling: Coupling, samples: int, cost: SmoothCost | None
    ) -> None:
        """`cost` is that of the first variables. Those that are fixed are taken out."""
        variables, matrix, target = program.stacked(samples)
        self._names, self._smooth = program.columns, cost
        free = variables.lower < variables.upper
        self._kept = kept = np.flatnonzero(free.any(axis=0))
        self._fixed = np.where(free.any(axis=0), 0.0, variables.lower)
        self._free = free[:, kept]
        self._bounds = np.array([variables.lower[:, kept], variables.upper[:, kept]])
        self._bounded = np.isfinite(self._bounds) & self._free
        self._linear, self._likely, self._span = (field[:, kept] for field in variables[2:])
        alive = matrix[:, kept].any(axis=1)
        self._alive, self._matrix = alive, matrix[alive][:, kept]
        self._target = (target - self._fixed @ matrix.T)[:, alive]
        self._target_size = (np.abs(target) + np.abs(self._fixed) @ np.abs(matrix.T))[:, alive]
        width = coupling.matrix.shape[2]
        self._coupled = int((kept < width).sum())
        self._rows, self._shared = coupling.rows, coupling.matrix[:, :, kept[: self._coupled]]
        self._constant = coupling.constant + self._in_all_rows(
            times(coupling.matrix, self._fixed[:, :width]), coupling.constant.shape[1]
        )
        self._row_count = self._constant.shape[1]
        self._is_curved = bool(cost and not cost.is_quadratic)
        self._find_patterns()
        self._factors: Factors | None = None
        if cost:
            cost.restrict(self._fixed[:, :width], kept[: self._coupled])

    def _find_patterns(self) -> None:
        """Where GΘGᵀ is not zero, and where this part's rows lie in the shared system."""
        sizes = np.abs(self._matrix)
        self._is_diagonal = bool((self._shared.any(axis=0).sum(axis=0) <= 1).all())  # AΘAᵀ is
        i, j = np.nonzero(np.tril(sizes @ sizes.T))
        self._places, self._on_diagonal = i * len(sizes) + j, i == j
        self._products = self._matrix[i] * self._matrix[j]
        i, j = np.divmod(lower_triangle(self._rows.size), max(self._rows.size, 1))
        self._in_schur = self._rows[i] * (self._rows[i] + 1) // 2 + self._rows[j]

    def has(self, name: str) -> bool:
        return name in self._names

    def values(self, name: str) -> Floats:
        whole = self._fixed.copy()
        whole[:, self._kept] = self.at.v
        return whole[:, self._names[name]]

    def multipliers(self) -> Floats:
        """Of all the program's equations."""
        whole = np.zeros((len(self._fixed), self._alive.size))
        whole[:, self._alive] = self.at.u
        return whole

    def in_columns_of_p(self, values: Floats) -> Floats:
        whole = np.zeros(self._fixed.shape)
        whole[:, self._kept] = values
        return whole[:, self._names["p"]]

    def from_columns_of_p(self, values: Floats) -> Floats:
        whole = np.zeros(self._fixed.shape)
        whole[:, self._names["p"]] = values
        return whole[:, self._kept]

    def place(self, size: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Start well inside the bounds, for p of about `size`. Returns the cost that is at stake,
        the part of it that is known, and the numbers of variables and of bounds."""
        lower, upper = self._bounds
        self._range = upper - lower
        self._size = np.minimum(self._range, size[:, None] * self._span)
        margin, likely = np.minimum(self._range / 2, self._size), self._likely
        v = np.clip(likely, lower + margin, upper - margin)
        if self._smooth:
            v[:, : self._coupled] = self._smooth.start(v[:, : self._coupled], size)
        self.at = Iterate(v, np.zeros(self._bounds.shape), np.zeros(self._target.shape))
        self._differentiate()
        size, slope = self._size, np.abs(self._gradient)
        way = np.where(np.isfinite(self._range), np.minimum(self._range, 1e3 * size), size)
        downhill = np.where(self._gradient > 0, v - lower, upper - v)
        self._slide = np.where((self._curvature == 0) & (downhill < np.inf), downhill, 0.0)
        way = np.maximum(way, self._slide)
        stake = slope * way + self._curvature * size**2
        known = (slope + self._curvature * size) * size * (not self._is_curved)
        counts = self._free.sum(axis=1), self._bounded.sum(axis=(0, 2))
        return stake.sum(axis=1), known.sum(axis=1), *counts

    def centre(self, complementarity: Floats) -> None:
        """Give every bound this product of slack and multiplier."""
        z = self._bounded * complementarity[:, None] / self._slacks()
        self.at = self.best = self.at._replace(z=z)

    def _slacks(self) -> Floats:
        v = self.at.v
        slacks = np.maximum(_SIDES * (v - self._bounds), _EPSILON * np.abs(v) + 1e-30 * self._size)
        return np.where(self._bounded, slacks, 1.0)

    def _differentiate(self) -> None:
        self._gradient, self._curvature = self._linear.copy(), np.zeros(self._linear.shape)
        if self._smooth:
            gradient, curvature = self._smooth.derivatives(self.at.v[:, : self._coupled])
            self._gradient[:, : self._coupled] += gradient
            self._curvature[:, : self._coupled] = curvature
        self._gradient[~self._free] = self._curvature[~self._free] = 0.0

    def factor(self, cost_scale: Floats) -> Floats:
        """Returns its share of the shared system. `cost_scale` is one variable's."""
        self._differentiate()
        self._slack, shared = self._slacks(), self._shared
        self._extent = self._size + np.abs(self.at.v)
        scale = cost_scale[:, None]
        least = _LEAST_CURVATURE * scale / np.maximum(self._extent, self._slide) ** 2
        give = _LEAST_RESPONSE * self._free * self._extent**2 / scale
        self._stiffness = np.maximum(self._curvature + (self.at.z / self._slack).sum(axis=0), least)
        self._theta = np.where(self._free, 1 / self._stiffness, 0.0)
        theta, shared_give = self._theta[:, : self._coupled], give[:, : self._coupled]
        schur = np.zeros((len(theta), self._row_count * (self._row_count + 1) // 2))
        if self._is_diagonal and not self._target.size:
            rows = self._rows
            schur[:, rows * (rows + 3) // 2] = times(
                shared**2, theta * (1 + DIAGONAL_BOOST) + shared_give
            )
            return schur
        spread = shared * theta[:, None]
        block = spread @ shared.mT
        diagonal(block)[:] *= 1 + DIAGONAL_BOOST
        diagonal(block)[:] += times(shared**2, shared_give)
        if self._target.size:
            normal = self._theta @ self._products.T
            normal[:, self._on_diagonal] += give @ self._products[self._on_diagonal].T
            self._factors = Factors(normal, self._places, len(self._matrix))
            through = self._factors.inverse @ (self._matrix[:, : self._coupled] @ spread.mT)
            block -= through.mT @ through
        own = block.reshape(len(block), -1)[:, lower_triangle(self._rows.size)]
        if self._rows.size == self._row_count:
            return own
        schur[:, self._in_schur] = own
        return schur

    def forget_factors(self) -> None:
        """They are the bulk of a solve's memory."""
        self._factors = None

    def respond(self, force: Floats, shortfall: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """dv and du, for the right-hand sides q and b − Gv."""
        dv = self._theta * force
        if self._factors is None:
            return dv, self.at.u
        du = self._factors.solve(dv @ self._matrix.T - shortfall)
        return self._theta * (force - du @ self._matrix), du

    def in_rows(self, v: Floats) -> Floats:
        return self._in_all_rows(times(self._shared, v[:, : self._coupled]), self._row_count)

    def _in_all_rows(self, own: Floats, count: int) -> Floats:
        if own.shape[1] == count:
            return own
        rows = np.zeros((len(own), count))
        rows[:, self._rows] = own
        return rows

    def pull(self, prices: Floats) -> Floats:
        """Aᵀy."""
        pull = np.zeros(self._free.shape)
        pull[:, : self._coupled] = transposed_times(self._shared, prices[:, self._rows])
        return pull

    def standing(self, prices: Floats, cost_scale: Floats, delta: float) -> Standing:
        schur, (v, z, u) = self.factor(cost_scale), self.at
        pull = self.pull(prices)
        self._force = -(self._gradient + pull + u @ self._matrix) * self._free
        self._shortfall = self._target - v @ self._matrix.T
        self._residual = np.abs(self._force + z[0] - z[1])
        gain = self._residual * np.minimum(self._range, _REACH * self._extent)
        flatness = np.zeros(len(v))
        if self._smooth and self._coupled:
            omega = self._smooth.least_curvature(v[:, : self._coupled], delta)
            flatness = np.where(self._free[:, : self._coupled], 1 / omega, 0.0).max(axis=1)
            if self._smooth.is_quadratic:
                np.fmin(gain, self._residual**2 / (2 * self._curvature), out=gain)
        sizes = np.abs(v) + _LEAST_SIZE * self._size
        complementarity = (z * self._slack).sum(axis=(0, 2))
        # Rounding in an own equation follows what its variables might be, even in an idle battery.
        terms = (np.abs(v) + _OF_ROOM * self._size) @ np.abs(self._matrix.T) + self._target_size
        imbalance = self.in_rows(v) + self._constant
        own_rows = times(np.abs(self._shared), sizes[:, : self._coupled])
        return Standing(
            schur,
            imbalance,
            imbalance + self.in_rows(self.respond(self._force, self._shortfall)[0]),
            self._in_all_rows(own_rows, self._row_count) + np.abs(self._constant),
            complementarity,
            complementarity + gain.sum(axis=1) + 2 * np.abs(u * self._shortfall).sum(axis=1),
            ((np.abs(self._gradient) + self._curvature * sizes) * sizes).sum(axis=1),
            (np.abs(self._shortfall) / terms).max(axis=1, initial=0.0),
            flatness,
            np.array([float(self._is_curved)]),
        )

    def keep(self, where: np.ndarray) -> None:
        """Remember the iterate of these samples as their best."""
        if where.all():
            self.best = self.at
        elif where.any():
            pairs = zip(self.at, self.best, strict=True)
            self.best = Iterate(*(np.where(where[:, None], now, then) for now, then in pairs))

    def predict(self, price_step: Floats) -> Prediction:
        blocking = self._aim(price_step, np.zeros(self._slack.shape))
        self._second_order = -_SIDES * self._step.v * self._step.z
        second_order, centring = (
            self.in_rows(self.respond(self._push(target))[0])
            for target in (self._second_order, self._bounded)
        )
        return Prediction(second_order, centring, -self._second_order.sum(axis=(0, 2)), blocking)

    def correct(self, price_step: Floats, second_order: Floats, centring: Floats) -> Floats:
        """Returns 1 / the longest step that may be taken."""
        target = second_order[:, None] * self._second_order + centring[:, None] * self._bounded
        blocking = self._aim(price_step, target)
        if self._smooth and not self._smooth.is_quadratic:
            v, dv = self.at.v[:, : self._coupled], self._step.v[:, : self._coupled]
            allowed = (self._residual + self._stiffness * np.abs(self._step.v))[:, : self._coupled]
            noise = (centring[:, None] / self._extent)[:, : self._coupled]
            blocking = self._smooth.blocking(v, dv, allowed, noise, blocking)
        return blocking

    def advance(self, length: Floats) -> None:
        moving, length = length[:, None] > 0, length[:, None]
        pairs = zip(self.at, self._step, strict=True)
        if moving.all():
            self.at = Iterate(*(now + length * step for now, step in pairs))
        else:
            self.at = Iterate(*(np.where(moving, now + length * step, now) for now, step in pairs))

    def settle(self) -> None:
        """Go back to the best iterate, noting how far out the last one was."""
        self.furthest = np.nan_to_num(np.abs(self.at.v)).max(axis=1, initial=0.0)
        self.at = self.best

    def _push(self, target: Floats) -> Floats:
        by_side = target / self._slack
        return np.asarray(by_side[0] - by_side[1])

    def _aim(self, price_step: Floats, target: Floats) -> Floats:
        """The step towards slack × multiplier = `target`; returns 1 / its longest length."""
        force = self._force + self._push(target) - self.pull(price_step)
        dv, du = self.respond(force, self._shortfall)
        z, shrinking = self.at.z, -_SIDES * dv / self._slack * self._bounded
        dz = target / self._slack + z * (shrinking - 1)
        self._step = Iterate(dv, dz, du)
        return np.asarray(np.abs(np.fmax(shrinking, -dz / z).max(axis=(0, 2), initial=0.0)))
