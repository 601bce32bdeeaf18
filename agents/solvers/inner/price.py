"""Safeguarded Newton on the common marginal cost λ, with sums over a spanning tree.

Each agent answers a price with its best pᵢ(λ), which rises with λ. So all pᵢ(λ) − pᵢ* have one
sign, and their sizes add up to the imbalance r = total − Σpᵢ(λ). Sharing r out among the agents
conserves the total and leaves ‖p − p*‖ ≤ √2·|r|. That needs no bounds on the curvature.
"""

from typing import NamedTuple

import numpy as np

from agents.errors import InputError, RunError
from agents.problem.inner import InnerProblem, not_finite
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from . import InnerSolution
from .price_search import ROUNDING, PriceSearch
from .response import Responder

_MOST_PASSES = 400
_SEARCHING = -1.0  # sent in place of a certificate


class PriceNewton(NamedTuple):
    """With `delta` None it solves to rounding error, for measurement."""

    delta: float | None
    max_rounds: int | None = None

    def solve(self, problem: InnerProblem, network: Network) -> InnerSolution:
        responder, size = Responder(problem), problem.size
        first_round = network.traffic().rounds
        p, slope = responder.p, responder.slope_here()
        marginal = problem.gradient(p)
        if not np.isfinite(marginal).all():
            raise not_finite("the marginal cost", marginal, p)
        search, reply = self._first_pass(problem, network, responder, marginal, slope)
        if reply[-1] != _SEARCHING:
            price = reply[:size]
            return InnerSolution(p + slope * (price - marginal), price, reply[-1])
        if not problem.limited:
            responder.find_limit_prices()
        for _ in range(_MOST_PASSES):
            price = reply[:size]
            own = responder.respond(price)
            magnitude = np.abs(own.p) + np.abs(problem.load)
            rows = [problem.load - own.p, own.span, own.slope, magnitude]
            rows += [-own.room_above, -own.room_below]
            totals = network.to_root(np.concatenate(rows), sums=4 * size)
            decision = None
            if search and totals is not None:
                decision = self._decide(search, totals.reshape(-1, size))
            reply = network.from_root(decision, 2 * size + 1)
            if search and network.traffic().rounds - first_round > (self.max_rounds or np.inf):
                break
            if reply[-1] != _SEARCHING:
                shift, share = reply[:-1].reshape(2, size)
                p = own.p + share * own.span + shift * own.slope
                p = np.where((own.span > 0) & (share == 1), problem.upper, p)
                p = np.clip(p, problem.lower, problem.upper)
                problem.check_curvature(p, strongly=False)
                return InnerSolution(p, price + shift, reply[-1])
        raise RunError(
            "the inner solver reached its round limit before a price balanced the total, so p is "
            "not certified. Raise inner.max_rounds or inner.delta, and check that the cost is "
            "convex in p and defined wherever the total needs p to be."
        )

    def _first_pass(
        self,
        problem: InnerProblem,
        network: Network,
        responder: Responder,
        marginal: Floats,
        slope: Floats,
    ) -> tuple[PriceSearch | None, Floats]:
        """Find the price at which the linearised responses balance: exact for quadratic costs."""
        size, load = problem.size, problem.load
        sums = [load - responder.p + slope * marginal, slope]
        maxima = []
        if problem.limited:
            leaves, reaches = responder.find_limit_prices()
            sums += [load, problem.lower, problem.upper]
            maxima = [-leaves, reaches]
        head = [float(not problem.quadratic), np.abs(load).max()]
        totals = network.to_root(np.concatenate([head, *sums, *maxima]), 2 + len(sums) * size)
        if totals is None:
            return None, network.from_root(None, size + 1)
        quadratic, rounding, rows = (
            totals[0] == 0,
            ROUNDING * totals[1],
            totals[2:].reshape(-1, size),
        )
        guess = rows[0] / rows[1]
        if quadratic and not problem.limited:
            return None, network.from_root(np.append(guess, self._certify(rounding)), size + 1)
        lowest, highest = np.full(size, -np.inf), np.full(size, np.inf)
        if problem.limited:
            check_feasible(rows[2], rows[3], rows[4], problem.steps, rounding)
            lowest, highest = -rows[5], rows[6]
        search = PriceSearch(guess, lowest, highest, quadratic)
        return search, network.from_root(np.append(search.price, _SEARCHING), size + 1)

    def _decide(self, search: PriceSearch, totals: Floats) -> Floats:
        # The last step squares the error, so 1e-9 of the magnitudes ends at rounding error.
        tolerance = 1e-9 * (1e-3 + totals[3]) if self.delta is None else self.delta
        if search.settle(totals, tolerance):
            return np.concatenate([search.shift, search.share, [self._certify(search.error.max())]])
        return np.concatenate([search.price, np.zeros(search.price.size), [_SEARCHING]])

    def _certify(self, error: float) -> float:
        if self.delta is None:
            return 0.0
        if error > self.delta:
            raise RunError(
                f"rounding allows an error of {error:.2g}, so p cannot be certified to "
                f"Δ = {self.delta:g}. Raise inner.delta."
            )
        return error / self.delta


def check_feasible(total: Floats, least: Floats, most: Floats, steps: int, rounding: float) -> None:
    miss = np.maximum(total - most, least - total)
    at = int(miss.argmax())
    if miss[at] > rounding:
        if total[at] > most[at]:
            cause = f"the upper limits add up to {most[at]:.10g}: a shortfall of {miss[at]:.6g}"
        else:
            cause = f"the lower limits add up to {least[at]:.10g}: a surplus of {miss[at]:.6g}"
        when = f"sample {at // steps}" + (f", time step {at % steps}" if steps > 1 else "")
        raise InputError(
            f"problem.limits cannot hold the total of {total[at]:.10g} ({when}); {cause}. "
            "Widen the limits, or change problem.p_ref or problem.chi."
        )
