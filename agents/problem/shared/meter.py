"""A shared sum that is billed: for its energy each way, and for its peak in each period."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from agents.errors import InputError, about
from agents.problem.devices.device import BY_STEP, Key
from agents.problem.expression import evaluate
from agents_comm.neighbourhood import Floats

from .peak_charge import Earlier, Level, PeakCharge, add_at_least
from .rows import MeterTerms

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock

_PRICE, _NOT_X = "a price, a formula, or one price per time step", BY_STEP[1:]
KEYS = (
    Key("buy", "formula or list", _PRICE, _NOT_X),
    Key("sell", "formula or list", _PRICE, _NOT_X),
    Key("peak_price", "formula or list", "the price of a unit of the greatest sum", _NOT_X),
    Key("peak_every", "choice", "month or day", choices=("month", "day")),
    Key("peak_minutes", "formula", "the minutes over which the peak is a mean, such as 30"),
    Key("peak_so_far", "formula", "the least that the first period's peak is", ("x",)),
)


def _rounded(prices: Floats) -> Floats:
    """So that 0.1 + 0.2 and 0.3 are one price, and not two to be paid."""
    digits, exponents = np.frexp(prices)
    return np.asarray(np.ldexp(digits.round(13), exponents))


class Meter:
    """Prices are (samples or 1, steps). `costs` and `peak` judge a given sum, and the rest states
    the meter for solvers."""

    def __init__(self, terms: MeterTerms, own: "Constraints") -> None:
        assert own.shared
        self.limit, self._terms, self._hours = terms.limit, terms, own.clock.step_hours
        self._steps = slice(own.clock.first, own.clock.first + own.steps)
        self._past, self._common_values = own.past, own.shared.common_values
        stated = terms.peak_price
        stated = stated[self._steps] if isinstance(stated, np.ndarray) else stated
        with about(f"problem.shared.{own.shared.names[terms.limit]}"):
            self.buy, self.sell, peak_price = map(own.common, (terms.buy, terms.sell, stated))
            if own.past:  # a forecast may cross where the true prices do not
                self.sell[:, 1:] = np.minimum(self.sell, self.buy)[:, 1:]
                peak_price[:, 1:] = np.maximum(peak_price[:, 1:], 0.0)
            self._so_far = max(float(own.common(terms.peak_so_far)[0, 0]), 0.0)
            self._peak_price = _rounded(peak_price)
            if terms.is_drawn and terms.periods is not None:
                starts, lengths = _runs(terms.periods[self._steps])
                dearest = np.maximum.reduceat(self._peak_price, starts, axis=1)
                self._peak_price = dearest.repeat(lengths, axis=1)
            self._check(own, peak_price)

    def _check(self, own: "Constraints", peak_price: Floats) -> None:
        buy, sell, peak_price = np.broadcast_arrays(self.buy, self.sell, peak_price)
        if own.first_fault(~np.isfinite(buy + sell + peak_price + self._so_far)):
            raise InputError("its prices and peak_so_far must be finite. Correct them.")
        if at := own.first_fault(sell > buy):
            stated = [
                f"{v:g}" if isinstance(v, float) else v for v in (self._terms.sell, self._terms.buy)
            ]
            mend = "Lower sell there"
            if all(isinstance(formula, str) for formula in stated):
                mend = 'Lower sell, as in sell: "min({}, {})"'.format(*stated)
            raise InputError(
                f"sell is {sell[at]:g} and buy only {buy[at]:g} in {own.clock.spans([at[1]])}, so "
                f"buying and selling at once would pay. {mend}."
            )
        if at := own.first_fault(peak_price < 0):
            raise InputError(f"peak_price is {peak_price[at]:g}. Give 0 or more.")
        if self._terms.blocks is not None and not own.past:
            is_inside = np.diff(self._terms.blocks) == 0
            if at := own.first_fault(is_inside & (np.diff(self._peak_price) != 0)):
                raise InputError(
                    f"peak_price changes at {own.clock.label(at[1] + 1)}, inside one of the blocks "
                    "of peak_minutes. Let it change between them, or take shorter blocks."
                )

    def _values(self, sums: Floats) -> Floats:
        """That count for the peak: in each step, the mean of its block."""
        if self._terms.blocks is None:
            return sums
        starts, lengths = _runs(self._terms.blocks[self._steps])
        return np.asarray((np.add.reduceat(sums, starts, axis=1) / lengths).repeat(lengths, axis=1))

    def peak(self, sums: Floats) -> Floats:
        return np.asarray(self._values(sums).max(axis=1))

    def costs(self, sums: Floats) -> dict[str, Floats]:
        """As rates, for sums of (realisations, steps). A charge is spread over its steps."""
        peak_cost = np.zeros(sums.size)
        if self._terms.periods is not None:
            floors = self._so_far * (self._terms.periods[self._steps] == 0)
            order, starts, lengths, rates = self._charges(len(sums))
            peaks = np.maximum.reduceat(
                np.maximum(self._values(sums), floors).ravel()[order], starts
            )
            peak_cost[order] = (rates * peaks).repeat(lengths)
        meter_cost = np.where(sums > 0, self.buy, self.sell) * sums
        return {"meter_cost": meter_cost, "peak_cost": peak_cost.reshape(sums.shape)}

    def _charges(self, realisations: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, Floats]:
        """The order that brings the steps of each period and price together. For each such charge,
        its start in that order, its number of steps, and its price as a rate over those."""
        assert self._terms.periods is not None
        prices = (self._peak_price + np.zeros((realisations, 1))).ravel()
        periods = self._terms.periods[self._steps]
        periods = (periods + (periods[-1] + 1) * np.arange(realisations)[:, None]).ravel()
        order = np.lexsort((prices, periods))
        starts, lengths = _runs(periods[order], prices[order])
        return order, starts, lengths, prices[order[starts]] / (self._hours * lengths)

    @cached_property
    def peak_charge(self) -> PeakCharge | None:
        terms, past = self._terms, self._past
        if terms.periods is None or not self._peak_price.any():
            return None
        earlier = None
        if past and past.steps and "shared_sum" in past.results:
            stated = terms.peak_price
            if isinstance(stated, str):
                stated = evaluate(stated, {**terms.earlier, **self._common_values})
            prices = _rounded(np.ravel(stated)[: past.steps]) + np.zeros(past.steps)
            if terms.is_drawn:
                prices[:] = self._peak_price[0, 0]
            sums = past.results["shared_sum"][terms.limit - 1, : past.steps]
            earlier = Earlier(sums, prices / self._hours)
        return PeakCharge(terms, self._steps, self._peak_price / self._hours, self._so_far, earlier)

    @property
    def dearest(self) -> float:
        """For a unit of p in one step, with a peak charge spread over its steps."""
        of_peak = self._charges(len(self._peak_price))[-1].max() if self._peak_price.any() else 0.0
        return float(max(np.abs(self.buy).max(), np.abs(self.sell).max(), of_peak))

    def free_up_to(self, block: "SampleBlock") -> Floats:
        """A table of the sums up to which the bill does not change."""
        floors = block.of_samples(self.peak_charge.free_up_to()) if self.peak_charge else np.inf
        is_billed = block.of_samples((self.buy != 0) | (self.sell != 0))
        return np.where(is_billed, -np.inf, floors)

    def add_to(self, program: "Program", block: "SampleBlock", level: Level) -> Floats:
        """Returns the level's cost for each unit."""
        buy, sell = (block.of_samples(own)[level.steps] for own in (self.buy, self.sell))
        if level.steps.size and (self.buy > self.sell).any():
            term = -1.0, level.places
            add_at_least(program, f"bought {self.limit}", level, term, 0.0, 0.0, buy - sell)
        if self.peak_charge:
            self.peak_charge.add_to(program, block, level)
        return np.asarray(sell)


def _runs(*labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of equal labels starts, and its length."""
    starts = np.flatnonzero(np.append(True, np.diff(labels).any(axis=0)))
    return starts, np.diff(starts, append=labels[0].size)
