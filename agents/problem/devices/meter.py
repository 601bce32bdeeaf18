"""A shared sum that is billed: for its energy each way, and for its peak in each period."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from agents.errors import InputError, about
from agents.problem.description import MeterTerms
from agents_comm.neighbourhood import Floats

from .device import BY_STEP, Key

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock

_PRICE, _NOT_X = "a price, a formula, or one price per time step", BY_STEP[1:]
KEYS = (
    Key("buy", "formula or list", _PRICE, _NOT_X),
    Key("sell", "formula or list", _PRICE, _NOT_X),
    Key("peak_price", "formula", "the price of a unit of the greatest sum", _NOT_X),
    Key("peak_every", "choice", "month or day", choices=("month", "day")),
    Key("peak_so_far", "formula", "the least that the first period's peak is", ("x",)),
)


class Level(NamedTuple):
    """The variables that stand for a meter's sum, in some steps."""

    places: np.ndarray
    steps: np.ndarray
    size: float  # of the agents' weights


class Meter:
    """Prices are (samples or 1, steps). The cost of a sum is that of its equal shares, so agents
    that have no root can each hold one."""

    def __init__(self, terms: MeterTerms, own: "Constraints") -> None:
        assert own.shared
        self.limit, self._periods = terms.limit, terms.periods
        name = own.shared.names[terms.limit]
        with about(f"problem.shared.{name}"):
            self.buy, self.sell, peak_price = map(own.common, terms[1:4])
            self._so_far = max(float(own.common(terms.peak_so_far)[0, 0]), 0.0)
            self._check(own, peak_price)
        if own.past and terms.periods is not None and "shared_sum" in own.past.results:
            sums = own.past.results["shared_sum"][terms.limit - 1, terms.since : own.past.steps]
            self._so_far = sums.max(initial=self._so_far)
        self._peak_rate = np.zeros((1, own.steps))  # for a unit of p, in each step
        if self._periods is not None:
            self._starts = np.flatnonzero(np.diff(self._periods, prepend=-1))
            self._lengths = np.diff(self._starts, append=own.steps)
            dearest = np.maximum.reduceat(peak_price, self._starts, axis=1)
            rates = dearest / (own.clock.step_hours * self._lengths)
            self._peak_rate = np.repeat(rates, self._lengths, axis=1)
        self.dearest = float(
            max(np.abs(own).max() for own in (self.buy, self.sell, self._peak_rate))
        )

    def _check(self, own: "Constraints", peak_price: Floats) -> None:
        buy, sell, peak_price = np.broadcast_arrays(self.buy, self.sell, peak_price)
        if own.first_fault(~np.isfinite(buy + sell + peak_price + self._so_far)):
            raise InputError("its prices and peak_so_far must be finite. Correct them.")
        if at := own.first_fault(sell > buy):
            raise InputError(
                f"sell is {sell[at]:g} and buy only {buy[at]:g} in {own.clock.spans([at[1]])}, so "
                "buying and selling at once would pay. Lower sell, as in sell: min(0.08, tariff)."
            )
        if at := own.first_fault(peak_price < 0):
            raise InputError(f"peak_price is {peak_price[at]:g}. Give 0 or more.")

    def free_up_to(self, block: "SampleBlock") -> Floats:
        """A table of the sums up to which the bill does not change."""
        floors = np.where(block.of_samples(self._peak_rate) > 0, self._floors()[:, None], np.inf)
        is_billed = block.of_samples((self.buy != 0) | (self.sell != 0))
        return np.where(is_billed, -np.inf, floors)

    def _floors(self) -> Floats:
        """Of the peak, by step."""
        return (
            np.zeros(1)
            if self._periods is None
            else self._so_far * (self._periods == self._periods[0])
        )

    def add_to(self, program: "Program", block: "SampleBlock", level: Level) -> Floats:
        """Returns the level's cost for each unit."""
        steps, size = level.steps, level.size
        prices = self.buy, self.sell, self._peak_rate
        buy, sell, peak_rate = (np.asarray(block.of_samples(own)[steps]) for own in prices)

        def at_least_level(name: str, floor: Floats | float, price: Floats) -> np.ndarray:
            """Without a price it is held, since it could drift off."""
            is_priced = price > 0
            ceiling, spare_floor = (
                np.where(is_priced, np.inf, floor),
                np.where(is_priced, 0, -np.inf),
            )
            own = program.add(name, steps, floor, ceiling, price, size)
            spare = program.add(f"{name} spare", steps, spare_floor, np.inf, size=size)
            program.require(name, 0.0, (1.0, own), (-1.0, level.places), (-1.0, spare))
            return own

        if (self.buy > self.sell).any():
            at_least_level(f"bought {self.limit}", 0.0, buy - sell)
        if self._periods is not None and self._peak_rate.any():
            # A copy in each step, so that no variable ties far steps together.
            periods = self._periods[steps] - self._periods[0]
            price = peak_rate * (self._lengths[periods] / np.bincount(periods)[periods])[:, None]
            floor = self._floors()[steps, None]
            peak = at_least_level(f"peak {self.limit}", floor, price)
            if (same := np.flatnonzero(np.diff(periods) == 0)).size:
                program.require(
                    f"same {self.limit}", 0.0, (1.0, peak[same]), (-1.0, peak[same + 1])
                )
        return sell

    def costs(self, block: "SampleBlock", sums: Floats) -> dict[str, Floats]:
        """As rates, for a table of the sum."""
        prices = np.where(sums > 0, block.of_samples(self.buy), block.of_samples(self.sell))
        peak_cost = np.zeros(sums.shape)
        if self._periods is not None:
            peak_cost = block.of_samples(self._peak_rate) * self._peaks(sums.T, 1.0).T
        return {"meter_cost": prices * sums, "peak_cost": peak_cost}

    def _peaks(self, sums: Floats, share: float) -> Floats:
        """Of each step's period. This and the next two take (realisations, steps)."""
        highest = np.maximum.reduceat(sums, self._starts, axis=1).repeat(self._lengths, axis=1)
        return np.asarray(np.maximum(highest, share * self._floors()))

    def peak_rates(self, sums: Floats, share: float) -> Floats:
        return self._peak_rate * (0 * sums if self._periods is None else self._peaks(sums, share))

    def capped(
        self, sums: Floats, wanted: Floats, lower: Floats, penalty: Floats, share: float
    ) -> Floats:
        """`sums` are the nearest to `wanted` within their bounds. Each period's are cut at the peak
        whose price equals the penalty's pull on the steps that it holds down."""
        sums = sums.copy()
        for start, length in (
            () if self._periods is None else zip(self._starts, self._lengths, strict=True)
        ):
            own = np.s_[:, start : start + length]
            order = np.argsort(-sums[own], axis=1)
            falling, pulls = (np.take_along_axis(a[own], order, axis=1) for a in (sums, wanted))
            price = self._peak_rate[own][:, :1] * length / penalty
            peaks = np.minimum((pulls.cumsum(axis=1) - price) / np.arange(1, length + 1), falling)
            peak = np.maximum(
                np.maximum(peaks, lower[own]).max(axis=1), share * self._floors()[start]
            )
            sums[own] = np.minimum(sums[own], peak[:, None])
        return sums
