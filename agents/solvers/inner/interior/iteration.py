"""Mehrotra's predictor and corrector, for all parts together. An iteration is three tree passes."""

from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .messages import combine, spread
from .part import Part, Prediction, Standing
from .referee import MOST_ITERATIONS, Referee
from .stacks import Factors, lower_triangle

_MOST_LAG = 0.4
_DAMPING_WHEN_IDLE = 100
_CAREFUL_AFTER = 30  # iterations; the corrector can cycle


class _Stakes(NamedTuple):
    cost: Floats
    known_cost: Floats  # over the variables' own sizes; a curved cost may start far too high
    variables: Floats
    bounds: Floats


class _Start(NamedTuple):
    cost_scale: Floats


class _Predictor(NamedTuple):
    price_step: Floats
    is_best: Floats
    goes_on: Floats


class _Corrector(NamedTuple):
    price_step: Floats
    second_order: Floats  # the weights of the two corrections
    centring: Floats


class _Blocking(NamedTuple):
    blocking: Floats


class _Stride(NamedTuple):
    length: Floats
    cost_scale: Floats


class _Responses(NamedTuple):
    schur: Floats
    moves: Floats


class _PriceSlopes(NamedTuple):
    slopes: Floats


def _shared_system(schur: Floats, rows: int) -> Factors:
    return Factors(schur, lower_triangle(rows), rows)


class Iteration:
    """`parts` are this agent's: its own, and at the root the shared rows' slack too."""

    def __init__(self, parts: list[Part], network: Network, rows: int, size: Floats) -> None:
        self.parts, self._network = parts, network
        self._each, self._by_row = (size.size,), (size.size, rows)
        self._size = size
        self.prices: Floats = np.zeros(self._by_row)
        self._cost_scale: Floats = np.ones(self._each)  # of one variable
        self.count = 0
        self.referee: Referee | None = None  # at the root

    def run(self, delta: float, last_round: float) -> None:
        """Leaves the parts and the prices at each sample's best iterate."""
        self._start(delta)
        network, parts, prices = self._network, self.parts, self.prices
        while True:
            standing = combine(
                network, [part.standing(prices, self._cost_scale, delta) for part in parts], 3
            )
            predictor = None
            if standing and self.referee:
                is_best = self.referee.judge(standing, prices)
                system = _shared_system(standing.schur, prices.shape[1])
                in_time = self.count < MOST_ITERATIONS and network.rounds < last_round
                goes_on = np.array([in_time and self.referee.running.any()], dtype=float)
                predictor = _Predictor(system.solve(standing.predicted), 1.0 * is_best, goes_on)
            predictor = spread(network, _Predictor, predictor, self._by_row, self._each, (1,))
            self.prices = np.where(predictor.is_best[:, None], prices, self.prices)
            for part in parts:
                part.keep(predictor.is_best > 0)
            if not predictor.goes_on[0]:
                break
            self.count += 1

            prediction = combine(network, [part.predict(predictor.price_step) for part in parts], 1)
            corrector = None
            if prediction and standing:
                second_order, centring = self._corrections(prediction, standing)
                moved = second_order[:, None] * prediction.second_order
                moved += centring[:, None] * prediction.centring
                price_step = predictor.price_step + system.solve(moved)
                corrector = _Corrector(price_step, second_order, centring)
            corrector = spread(network, _Corrector, corrector, self._by_row, self._each, self._each)

            worst = combine(network, [_Blocking(part.correct(*corrector)) for part in parts], 1)
            stride = spread(network, _Stride, worst and self._stride(worst), self._each, self._each)
            for part in parts:
                part.advance(stride.length)
            moving, self._cost_scale = stride.length[:, None] > 0, stride.cost_scale
            prices = np.where(
                moving, prices + stride.length[:, None] * corrector.price_step, prices
            )
        for part in parts:
            part.settle()

    def _start(self, delta: float) -> None:
        own = [_Stakes(*part.place(self._size)) for part in self.parts]
        start = None
        if stakes := combine(self._network, own):
            self._variables, self._bounds = np.maximum([stakes.variables, stakes.bounds], 1)
            has_cost = stakes.cost > 0
            start = _Start(np.where(has_cost, stakes.cost / self._variables, 1.0))
            least_cost_size = np.where(has_cost, 1e-12 * stakes.known_cost, 1.0)
            self.referee = Referee(self._size.size, delta, least_cost_size)
        (self._cost_scale,) = spread(self._network, _Start, start, self._each)
        for part in self.parts:
            part.centre(self._cost_scale)

    def _corrections(self, prediction: Prediction, standing: Standing) -> tuple[Floats, Floats]:
        complementarity = standing.complementarity
        length = 1 / np.maximum(prediction.blocking, 1.0)
        left = 1 - length + length**2 * prediction.product / np.maximum(complementarity, 1e-300)
        self._sigma = np.clip(left, 0.0, 1.0) ** 3
        # On a curved cost the slopes can lag, and bounds that are already tight would then jam.
        lag = 1e-3 * (standing.gap / np.maximum(complementarity, 1e-300) - 1)
        self._sigma = np.maximum(self._sigma, np.minimum(lag, _MOST_LAG))
        second_order = np.minimum(1.0, 5 * length)  # a short predictor says little of the full step
        if self.count > _CAREFUL_AFTER:
            self._sigma, second_order = np.maximum(self._sigma, 0.1), length**2
        return second_order, self._sigma * complementarity / self._bounds

    def _stride(self, worst: _Blocking) -> _Stride:
        assert self.referee
        share = 1 - np.clip(self._sigma, 1e-3, 2e-2)
        length = np.nan_to_num(np.minimum(1.0, share / worst.blocking))
        # Rounding in the freest variables can hide a tiny imbalance. Damping them brings it out.
        damping = _DAMPING_WHEN_IDLE ** np.minimum(self.referee.idle, 3)
        scale = damping * self.referee.cost_size / self._variables
        scale = np.where(self.referee.running, scale, self._cost_scale)
        return _Stride(length * self.referee.running, scale)

    def sensitivity(self, coupling: Floats) -> Floats:
        """dp/dx from ∇²ₓₚf, both (d, samples, width). It takes one pass."""
        own, d = self.parts[0], len(coupling)
        forces = [-own.from_columns_of_p(component) for component in coupling]
        schurs = [part.factor(self._cost_scale) for part in self.parts]
        moves = np.array([own.in_rows(own.respond(force)[0]) for force in forces])
        slopes = None
        if total := combine(self._network, [_Responses(np.sum(schurs, axis=0), moves)]):
            slopes = _PriceSlopes(_shared_system(total.schur, self._by_row[1]).solve(total.moves))
        (price_slopes,) = spread(self._network, _PriceSlopes, slopes, (d, *self._by_row))
        steps = (
            own.respond(f - own.pull(dy))[0] for f, dy in zip(forces, price_slopes, strict=True)
        )
        return np.array([own.in_columns_of_p(step) for step in steps])
