"""The shared limits that a solve takes into account, as the root sees them.

A row says  Σᵢ weightᵢ·pᵢ − loads − level = 0,  where the root's variable `level` has the limits.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.program import Numbers, Program
from agents.problem.sample_block import SampleBlock
from agents.problem.shared.peak_charge import Level
from agents_comm.neighbourhood import Floats

from . import settings
from .ports import Coupling

# Up to so many rows, or numbers in all samples' systems, are quicker to take in at once than to add
# as they are violated. So are a site's few limits over many steps.
_FEW_ROWS, _FEW_NUMBERS, _FEW_LIMITS = 32, 100_000, 12
# More than any row's multiplier at a site, and little enough to leave the costs their digits.
_GIVING_WAY = 100.0


class Rows(NamedTuple):
    """For each row, its limit and its step in the block."""

    limit: np.ndarray
    step: np.ndarray

    @classmethod
    def where(cls, chosen: np.ndarray) -> "Rows":
        return cls(*np.nonzero(chosen))


def _outlines(block: SampleBlock) -> tuple[Floats, Floats]:
    """The limits as far as they are the same for all agents, whose x may differ."""
    return block.of_steps(block.shared.lower), block.of_steps(block.shared.upper)


def _metered(block: SampleBlock) -> list[int]:
    return [meter.limit for meter in block.shared.meters]


def real_rows(block: SampleBlock) -> np.ndarray:
    """(limits, width): where there is a limit or a meter at all."""
    lower, upper = _outlines(block)
    is_real = np.asarray((np.isfinite(lower) | np.isfinite(upper)).any(axis=2))
    is_real[_metered(block)] = True
    return np.asarray(is_real | np.zeros(block.width, dtype=bool))


def first_rows(block: SampleBlock) -> np.ndarray:
    real, named = real_rows(block), block.shared.direct.stop
    if real.sum() <= max(_FEW_ROWS, (_FEW_NUMBERS / block.count) ** 0.5):
        return real
    lower, upper = _outlines(block)
    chosen: np.ndarray = real & (lower == upper).any(axis=2)
    sure = named if real[:named].any(axis=1).sum() <= _FEW_LIMITS else 1
    chosen[:sure], chosen[_metered(block)] = real[:sure], True
    return chosen


class Slack:
    """The root's program: the rows' levels, and whatever else may make up a difference."""

    def __init__(self, block: SampleBlock, rows: Rows, weights: Floats) -> None:
        """`weights` has the size of the agents' weights in each limit."""
        self.program, self.rows, self._steps = Program(), np.arange(rows.step.size), rows.step
        self._weights = weights[rows.limit]
        lower, upper = (side[rows] for side in block.shared_limits())
        level = self.program.add("level", rows.step, lower, upper, size=self._weights[:, None])
        self._entries = [(self.rows, level, np.full(level.size, -1.0))]

    def allow(self, name: str, rows: np.ndarray, sign: float, cost: Numbers) -> None:
        """A positive variable in each of these rows, at a cost."""
        size = self._weights[rows, None]
        amounts = self.program.add(name, self._steps[rows], 0.0, np.inf, cost, size)
        self._entries.append((rows, amounts, np.full(rows.size, sign)))

    def expect_little_shortfall(self, dearest: Floats) -> None:
        """A price far above all others makes it small. Otherwise the rows' prices would start at
        its own, and stay there on the kink that sizing aims at, where they magnify rounding."""
        for name in self.program.variables.keys() & {"short", "surplus"}:
            own = self.program.variables[name]
            share = np.fmin(settings.USUAL_SHORTFALL * dearest / own.cost, 1.0)
            self.program.change(name, expected=share)

    def let_give_way(self, block: SampleBlock, rows: Rows, dearest: Floats) -> None:
        """Only where nothing else will do: at a price far above all others, and the total last."""
        others = [
            meter.peak_charge.whole for meter in block.constraints.meters if meter.peak_charge
        ]
        others += [0.0 if block.shared.load_prices is None else block.shared.load_prices.max()]
        price = np.maximum(dearest, max(others)) / self._weights[:, None]
        price = price * np.where(rows.limit == 0, _GIVING_WAY**2, _GIVING_WAY)[:, None]
        self.allow("under", self.rows, 1.0, price)
        self.allow("over", self.rows, -1.0, price)

    def allow_in_all(self, name: str, signs: Floats) -> None:
        """One amount at a cost of 1. Each row has a copy, so that it ties no far steps together."""
        rows = np.flatnonzero(signs)
        rows, size = rows[np.argsort(self._steps[rows], kind="stable")], self._weights[rows].max()
        amounts = self.program.add(name, self._steps[rows], 0.0, np.inf, 1 / rows.size, size)
        self._entries.append((rows, amounts, signs[rows]))
        if rows.size > 1:
            self.program.copies.add(name)
            self.program.require(name, 0.0, (1.0, amounts[1:]), (-1.0, amounts[:-1]))

    def coupling(self) -> Coupling:
        rows, variables, weights = map(np.concatenate, zip(*self._entries, strict=True))
        return Coupling(rows, variables, weights[:, None], self.rows, 0 * self.rows)


def unmetered_slack(block: SampleBlock, rows: Rows, weights: Floats) -> Slack:
    """Enough to tell whether there is a schedule."""
    slack, shared = Slack(block, rows, weights), block.shared
    if shared.total_may_be_missed and shared.load_prices is not None:
        of_total = np.flatnonzero(rows.limit == 0)
        short, surplus = block.of_steps(shared.load_prices)[:, rows.step[of_total]]
        slack.allow("short", of_total, 1.0, short)
        slack.allow("surplus", of_total, -1.0, surplus)
    return slack


def roots_slack(block: SampleBlock, rows: Rows, weights: Floats) -> Slack:
    slack = unmetered_slack(block, rows, weights)
    cost = np.zeros((rows.limit.size, block.count))
    for meter in block.constraints.meters:
        own = np.flatnonzero(rows.limit == meter.limit)
        cost[own] = meter.add_to(
            slack.program, block, Level(own, rows.step[own], weights[meter.limit])
        )
    slack.program.change("level", cost=cost)
    return slack
