"""A meter's peak charge as solvers see it: as rows of a program, and as a step of ADMM.

Steps make up blocks, and the blocks of a period that have one price make up a charge. It is paid on
the greatest of their means. The cost of a sum is that of its equal shares, so agents that have no
root can each hold one.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents.problem.devices.reach import bisect
from agents_comm.neighbourhood import Floats

from .rows import MeterTerms

if TYPE_CHECKING:
    from agents.problem.program import Numbers, Program, Term
    from agents.problem.sample_block import SampleBlock


class Level(NamedTuple):
    """The variables that stand for a meter's sum, in some steps."""

    places: np.ndarray
    steps: np.ndarray
    size: float  # of the agents' weights


class Earlier(NamedTuple):
    """By step, before a plan."""

    sums: Floats
    prices: Floats


class Pull(NamedTuple):
    """A level follows `above` while it is positive and `below` while it is negative, within its
    bounds. A peak pulls both down alike."""

    above: Floats
    below: Floats
    lower: Floats
    upper: Floats

    def by(self, amount: Floats | float) -> Floats:
        free = np.minimum(np.maximum(self.above - amount, 0.0), self.below - amount)
        return np.minimum(np.maximum(free, self.lower), self.upper)


def add_at_least(
    program: "Program",
    name: str,
    level: Level,
    term: "Term",
    offset: "Numbers",
    floor: Any,
    price: Any,
) -> np.ndarray:
    """Variables that are at least the floor, and the offset less the term. Without a price one is
    held, since it could drift off."""
    is_priced = price > 0
    own = program.add(
        name, level.steps, floor, np.where(is_priced, np.inf, floor), price, level.size
    )
    least_spare = np.where(is_priced, 0, -np.inf)
    spare = program.add(f"{name} spare", level.steps, least_spare, np.inf, size=level.size)
    program.require(name, offset, (1.0, own), term, (-1.0, spare))
    return own


class PeakCharge:
    """Tables are (samples or 1, blocks). Prices are for a unit of p, as a rate over one step."""

    def __init__(
        self,
        terms: MeterTerms,
        steps: slice,
        prices: Floats,
        so_far: float,
        earlier: Earlier | None,
    ) -> None:
        assert terms.periods is not None
        self._name, self._has_means = str(terms.limit), terms.blocks is not None
        blocks = np.arange(steps.stop) if terms.blocks is None else terms.blocks
        self._block_of = blocks[steps] - blocks[steps.start]
        self._starts = np.flatnonzero(np.diff(self._block_of, prepend=-1))
        self._lengths = np.bincount(blocks)[blocks[steps][self._starts]]  # also beyond a plan
        self._periods = terms.periods[steps][self._starts]
        self._prices = np.maximum.reduceat(prices, self._starts, axis=1)
        self._floors = so_far * (self._periods == 0) + np.zeros(self._prices.shape)
        self._offsets = np.zeros(self._starts.size)  # what the past adds to each mean
        if earlier:
            since = int(np.searchsorted(terms.periods, self._periods[0]))
            self._go_on(Earlier(*(own[since:] for own in earlier)), blocks[since : steps.start + 1])
        self._charges = _charges(self._periods, self._prices)
        self.whole = float(self._prices.max())  # the dearest, if one step bears it all
        self.least = float(self._floors.max())  # the highest peak that is paid anyway

    def _go_on(self, earlier: Earlier, blocks: np.ndarray) -> None:
        """From the period's steps so far. `blocks` has theirs, and that of the present step."""
        blocks = blocks - blocks[0]
        totals = np.bincount(blocks, np.append(earlier.sums, 0.0))
        self._offsets[0] = totals[-1] / self._lengths[0]
        means = (totals / np.bincount(blocks))[blocks[:-1]]
        means[blocks[:-1] == blocks[-1]] = 0.0  # that block is not over
        is_now = self._periods == self._periods[0]
        for price in np.unique(self._prices[0, is_now]):
            alike = is_now & (self._prices[0] == price)
            reached = means.max(initial=0.0, where=earlier.prices == price)
            self._floors[0, alike] = np.maximum(self._floors[0, alike], reached)

    def free_up_to(self) -> Floats:
        """By step. A mean needs all its steps."""
        floors = np.where(self._prices > 0, -np.inf if self._has_means else self._floors, np.inf)
        return floors[:, self._block_of]

    def add_to(self, program: "Program", block: "SampleBlock", level: Level) -> None:
        """A copy of the peak in each block, so that no variable ties far steps together."""
        places = np.full(self._block_of.size, -1)
        places[level.steps] = level.places
        kept = np.flatnonzero((places[self._starts] >= 0) & self._prices.any(axis=0))
        prices, floors = (block.columns(own).T for own in (self._prices, self._floors))
        charges = _charges(self._periods[kept], prices[:, kept])
        shares = prices[:, kept] / np.bincount(charges.ravel())[charges]
        # A charge whose steps were all left out is paid on its floor.
        on_floors = prices * floors / block.columns(self._sizes).T
        program.constant += on_floors.sum(axis=1) - (shares * floors[:, kept]).sum(axis=1)
        if not kept.size:
            return
        steps, is_there = self._steps_of(kept)
        weights = -1.0 / self._lengths[kept].repeat(steps.shape[1])[:, None]
        term = weights, np.where(is_there, places[steps], -1)
        at_starts, offsets = level._replace(steps=steps[:, 0]), self._offsets[kept, None]
        peak = add_at_least(
            program, f"peak {self._name}", at_starts, term, offsets, floors[:, kept].T, shares.T
        )
        program.copies.add(f"peak {self._name}")
        self._link(program, peak, charges, at_starts)

    def _link(self, program: "Program", peak: np.ndarray, charges: np.ndarray, at: Level) -> None:
        """Each copy equals the next of its charge. Cases may differ in which that is."""
        order = np.argsort(charges, axis=1, kind="stable")
        is_same = np.diff(np.take_along_axis(charges, order, axis=1)) == 0
        pairs = order[:, :-1] * peak.size + order[:, 1:]
        links, which = np.unique(pairs[is_same], return_inverse=True)
        if not links.size:
            return
        holds = np.zeros((links.size, len(charges)), dtype=bool)
        holds[which, np.nonzero(is_same)[0]] = True
        first, second = np.divmod(links, peak.size)
        terms: list[Term] = [(1.0, peak[first]), (-1.0, peak[second])]
        if not holds.all():
            room, name = np.where(holds, 0.0, np.inf), f"apart {self._name}"
            terms.append((1.0, program.add(name, at.steps[first], -room, room, size=at.size)))
        program.require(f"same {self._name}", 0.0, *terms)

    @cached_property
    def _sizes(self) -> Floats:
        """The number of blocks in each one's charge."""
        return np.asarray(np.bincount(self._charges.ravel())[self._charges], dtype=float)

    def _steps_of(self, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row for each block, and where that is not only filled up."""
        counts = np.diff(self._starts, append=self._block_of.size)[blocks, None]
        within = np.arange(counts.max())
        return self._starts[blocks, None] + np.minimum(within, counts - 1), within < counts

    @cached_property
    def _each_charge(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Its blocks, and the samples that have it."""
        layouts, which = np.unique(
            self._charges - self._charges.min(1)[:, None], False, True, axis=0
        )
        return [
            (blocks, which.ravel() == k)
            for k, layout in enumerate(layouts)
            for charge in range(layout.max() + 1)
            if self._prices[:, blocks := np.flatnonzero(layout == charge)].any()
        ]

    def cost(self, sums: Floats, share: float) -> Floats:
        """For each realisation, of this share of the meter; as rates summed over the steps."""
        means = np.add.reduceat(sums, self._starts, axis=1) / self._lengths + share * self._offsets
        means, cost = np.maximum(means, share * self._floors), np.zeros(len(sums))
        for blocks, has_it in self._each_charge:
            cost += has_it * self._prices[:, blocks[0]] * means[:, blocks].max(axis=1)
        return cost

    def capped(self, pull: Pull, penalty: Floats, share: float) -> Floats:
        """The levels, with each charge's cut at the peak whose price equals the penalty's pull on
        the steps that it holds down. Tables are (realisations, steps)."""
        sums = pull.by(0.0)
        for blocks, has_it in self._each_charge:
            steps, is_there = self._steps_of(blocks)
            own, first = Pull(*(table[:, steps] for table in pull)), blocks[:1]
            price, floor = self._prices[:, first] / penalty, share * self._floors[:, first]
            if self._has_means:
                weights, offsets = is_there / self._lengths[blocks, None], self._offsets[blocks]
                cut = _cut_means(own, weights, share * offsets, price, floor)
            else:
                cut = _cut_steps(Pull(*(table[..., 0] for table in own)), price, floor)[..., None]
            sums[:, steps] = np.where(has_it[:, None, None], cut, sums[:, steps])
        return sums


def _charges(periods: np.ndarray, prices: Floats) -> np.ndarray:
    """The number of each block's. No two samples share one."""
    periods = np.broadcast_to(periods, prices.shape)
    order, is_first = np.lexsort((prices, periods)), np.ones(prices.shape, dtype=bool)
    is_first[:, 1:] = np.diff([np.take_along_axis(own, order, 1) for own in (prices, periods)]).any(
        0
    )
    charges = np.empty(prices.shape, dtype=int)
    np.put_along_axis(charges, order, is_first.cumsum().reshape(prices.shape) - 1, axis=1)
    return charges


def _cut_steps(pull: Pull, price: Floats, floor: Floats) -> Floats:
    order = np.argsort(-(sums := pull.by(0.0)), axis=1)
    falling, pulls = (np.take_along_axis(own, order, axis=1) for own in (sums, pull.above))
    peaks = np.minimum((pulls.cumsum(axis=1) - price) / np.arange(1, order.shape[1] + 1), falling)
    peak = np.maximum(np.maximum(peaks, pull.lower).max(axis=1)[:, None], floor)
    return np.asarray(np.minimum(sums, peak))


def _cut_means(
    pull: Pull, weights: Floats, offsets: Floats, price: Floats, floor: Floats
) -> Floats:
    """Tables are (realisations, blocks, their steps). A block's steps are all pulled down alike,
    and its mean falls in straight pieces, between the kinks of those steps."""
    lengths, above, below, lower, upper = 1 / weights[:, :1], *pull
    ends = [0 * above[..., :1], np.inf + above[..., :1]]
    turns = [own - side for own in (above, below) for side in (0.0, lower, upper)]
    kinks = np.sort(np.clip(np.concatenate([*ends, *turns], -1), 0.0, price[..., None] / lengths))
    at_kinks = Pull(*(table[..., None, :] for table in pull)).by(kinks[..., None])
    means = (at_kinks * weights[:, None]).sum(axis=-1) + offsets[:, None]
    tops, falls, pieces = means[..., :-1], np.maximum(-np.diff(means), 1e-300), np.diff(kinks)

    def pulls(peak: Floats) -> Floats:
        done = np.minimum(np.maximum(tops - peak[..., None], 0.0), falls) / falls
        return np.asarray((pieces * done).sum(axis=-1, keepdims=True))

    def is_high_enough(peak: Floats) -> np.ndarray:
        return np.asarray((pulls(peak) * lengths).sum(axis=1) < price * (1 - 1e-12))

    highest = np.maximum(tops.max(axis=(1, 2))[:, None], floor)
    return pull.by(pulls(bisect(is_high_enough, floor + 0 * highest, highest)))
