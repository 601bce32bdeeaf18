"""Safeguarded Newton on the common marginal cost λ, with sums over a spanning tree.

Each agent answers a price with its best pᵢ(λ), which rises with λ. So all pᵢ(λ) − pᵢ* have one
sign, and their sizes add up to the imbalance r = total − Σpᵢ(λ). Sharing r out among the agents
conserves the total and leaves ‖p − p*‖ ≤ √2·|r|. That needs no bounds on the curvature. Where a
cost is steep, so small an r says little of the price, which is therefore bracketed as well.
"""

from typing import NamedTuple

import numpy as np

from agents.errors import Infeasible, InputError, OutOfRounds, RunError
from agents.problem.description import FORGOTTEN_TOTAL, name_of
from agents.problem.inner import InnerProblem, not_finite
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from . import InnerSolution
from .price_search import ROUNDING, PriceSearch, Settlement, Totals
from .response import FAR, Responder, Response

_MOST_PASSES = 400
_SEARCHING = -1.0  # sent in place of a certificate
_MAXIMA = 2  # the last rows of a message, which are not summed

NO_LEAST_COST = (
    "problem.cost has no least value: one agent can raise its p and another lower it without end, "
    "at a gain. Give one of them finite problem.limits, or a cost that curves upwards."
)


class _Decision(NamedTuple):
    """From the root: the next price in the first row, or with a certificate, the outcome."""

    rows: Floats
    certificate: float

    def spread(self, network: Network) -> "_Decision":
        network.from_root(np.append(self.rows, self.certificate), self.rows.size + 1)
        return self

    @classmethod
    def receive(cls, network: Network, rows: int, size: int) -> "_Decision":
        message = network.from_root(None, rows * size + 1)
        return cls(message[:-1].reshape(rows, size), message[-1])


class PriceNewton(NamedTuple):
    """With a `delta` of 0 it solves to rounding error, for measurement."""

    max_rounds: int | None = None

    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution:
        responder, size = Responder(problem), problem.size
        last_round = network.rounds + (self.max_rounds or np.inf)
        p, slope = responder.p, responder.slope_here()
        marginal = problem.gradient(p)
        if not np.isfinite(marginal).all():
            raise not_finite("the marginal cost", marginal, p)
        search, decision = _first_pass(problem, network, responder, marginal, slope, delta)
        price = decision.rows[0]
        if decision.certificate != _SEARCHING:
            p = p + slope * (price - marginal)
            return InnerSolution(p, decision.certificate, {"price": price})
        if not problem.limited:
            responder.find_limit_prices()
        below = above = p  # the responses at the nearest prices that proved too low and too high
        for _ in range(_MOST_PASSES):
            own = responder.respond(price)
            totals = _add_up(own, problem.load, network)
            if search and totals:
                decision = _decide(search, totals, delta).spread(network)
                if network.rounds > last_round:
                    break
            else:
                decision = _Decision.receive(network, len(Settlement._fields), size)
            if decision.certificate != _SEARCHING:
                settlement = Settlement(*decision.rows)
                p = _settled(problem, own, settlement, below, above)
                problem.check_curvature(p, strongly=False)
                gap = search.cost_gap if search else 0.0
                found = {"price": price + settlement.shift}
                return InnerSolution(p, decision.certificate, found, gap)
            problem.report(own.p)
            answered, price = price, decision.rows[0]
            below = np.where(price > answered, own.p + own.span_above, below)
            above = np.where(price < answered, own.p - own.span_below, above)
        raise OutOfRounds(
            "the inner solver reached its round limit before a price balanced the total, so p is "
            "not certified. Raise inner.max_rounds or inner.delta, and check that the cost is "
            "convex in p and defined wherever the total needs p to be."
        )


def _first_pass(
    problem: InnerProblem,
    network: Network,
    responder: Responder,
    marginal: Floats,
    slope: Floats,
    delta: float,
) -> tuple[PriceSearch | None, _Decision]:
    """Find the price at which the linearised responses balance: exact for quadratic costs."""
    size, load = problem.size, problem.load
    head = [not problem.quadratic, not slope.all(), np.abs(load).max()]
    rows = [load - responder.p + slope * marginal, slope]
    sums = len(head) + len(rows) * size
    if problem.limited:
        leaves, reaches = responder.find_limit_prices()
        rows += [load, *responder.usable_limits(), -leaves, reaches]
        sums = len(head) + (len(rows) - _MAXIMA) * size
    totals = network.to_root(np.concatenate([np.array(head, dtype=float), *rows]), sums)
    if totals is None:
        return None, _Decision.receive(network, 1, size)
    curved, linear, loads = totals[: len(head)]
    offset, slopes, *of_limits = totals[len(head) :].reshape(-1, size)
    guess, lowest, highest = offset / slopes, np.full(size, -np.inf), np.full(size, np.inf)
    infinite = np.zeros(size)
    if problem.limited:
        total, least, most, minus_lowest, highest = of_limits
        check_feasible(total, least, most, problem, ROUNDING * loads)
        lowest = -minus_lowest
        # No finite price takes an agent all the way to a limit at which its slope is infinite.
        for limit, price in ((least, lowest), (most, highest)):
            is_there = np.abs(total - limit) <= ROUNDING * np.abs(total)
            infinite = np.where(is_there & np.isinf(price) & (least < most), price, infinite)
    elif not (curved or linear):
        # Nearly flat costs magnify the price's last digit; a second pass then restores the total.
        magnified = ROUNDING * np.abs(offset).max()
        if magnified <= max(1e-11 * loads, 1e-7 * delta):
            certificate = _certify(ROUNDING * loads + magnified, delta)
            return None, _Decision(guess[None], certificate).spread(network)
    search = PriceSearch(guess, lowest, highest, quadratic=not curved)
    search.price = np.where(infinite, infinite, search.price)
    return search, _Decision(search.price[None], _SEARCHING).spread(network)


def _add_up(own: Response, load: Floats, network: Network) -> Totals | None:
    magnitude = np.abs(own.p) + np.abs(load)
    rows = Totals(
        load - own.p, magnitude, own.span_above, own.span_below, own.slope, own.firm_slope,
        -own.room_above, -own.room_below,
    )  # fmt: skip
    totals = network.to_root(np.concatenate(rows), (len(rows) - _MAXIMA) * load.size)
    return None if totals is None else Totals(*totals.reshape(len(rows), -1))


def _decide(search: PriceSearch, totals: Totals, delta: float) -> _Decision:
    # The last step squares the error, so 1e-9 of the magnitudes ends at rounding error.
    settlement = search.settle(totals, delta or 1e-9 * totals.magnitude)
    if settlement is None:
        rows = np.zeros((len(Settlement._fields), search.price.size))
        rows[0] = search.price
        return _Decision(rows, _SEARCHING)
    if search.magnitude.max() > 1e-3 * FAR:
        raise InputError(NO_LEAST_COST)
    return _Decision(np.array(settlement), _certify(search.error, delta))


def _settled(
    problem: InnerProblem, own: Response, settlement: Settlement, below: Floats, above: Floats
) -> Floats:
    shift, share, blend = settlement
    span = np.where(share > 0, own.span_above, own.span_below)
    p = own.p + share * span + shift * own.firm_slope
    p = np.where((span > 0) & (share == 1), problem.upper, p)
    if blend.any():
        other, weight = np.where(blend > 0, above, below), np.abs(blend)
        p = np.where((blend == 0) | (other == p), p, (p + weight * other) / (1 + weight))
    return np.clip(p, problem.lower, problem.upper)


def _certify(error: float, delta: float) -> float:
    if not delta:
        return 0.0
    if error > delta:
        raise RunError(
            f"rounding allows an error of {error:.2g}, so p cannot be certified to "
            f"Δ = {delta:g}. Raise inner.delta."
        )
    return error / delta


def check_feasible(
    total: Floats, least: Floats, most: Floats, problem: InnerProblem, rounding: float
) -> None:
    miss = np.maximum(total - most, least - total)
    at = int(miss.argmax())
    if miss[at] > rounding:
        if total[at] > most[at]:
            cause = f"the upper limits add up to {most[at]:.10g}: a shortfall of {miss[at]:.6g}"
        else:
            cause = f"the lower limits add up to {least[at]:.10g}: a surplus of {miss[at]:.6g}"
        if miss[at] <= 1e-10 * (abs(total[at]) + rounding / ROUNDING):
            cause += " (a limit at which the cost is infinite or undefined cannot be reached)"
        realisation, step = divmod(at, problem.steps)
        when = name_of(realisation, problem.constraints.cases)
        when += f", time step {step}" if problem.steps > 1 else ""
        raise Infeasible(
            f"problem.limits cannot hold the total of {total[at]:.10g} ({when}); {cause}. "
            "Widen the limits, change problem.p_ref or problem.chi, or price the rest with "
            "problem.shortfall: {load: PRICE}." + ("" if total.any() else f" {FORGOTTEN_TOTAL}")
        )
