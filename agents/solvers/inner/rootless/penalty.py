"""ADMM's c, a price over a power: first from the agents' own, then from how far each has moved."""

import numpy as np

from agents.solvers.inner.interior.scaling import dearest_price, own_prices, stated_price
from agents_comm.neighbourhood import Floats

from .rows import SharedRows

_AT_FIRST = 2.0  # a c that is too small costs more rounds than one too large
_MOST_CHANGE, _MOST_IN_ALL = 4.0, 1e12  # the first guess may be off by ten digits


class Penalty:
    """`c` is (realisations, rows, 1). It is the same at all agents, like `size` and `price`."""

    def __init__(self, rows: SharedRows) -> None:
        network, block = rows.network, rows.block
        weights = np.abs(rows.weights).max(axis=(0, 2), initial=0.0)
        # One agent holds P_ref for all.
        needs = block.needs().max() - np.abs(block.constraints.p_ref).max() * (1 - 1 / network.size)
        ends = np.abs(block.own_limits())
        widest = ends.max(initial=0.0, where=ends < np.inf)
        needs, widest, *heard = network.flood_max([needs, widest, *weights])
        self.weights = np.where(np.array(heard) > 0, heard, 1.0)[:, None]
        forced = np.abs(np.clip(0.0, rows.lower, rows.upper)) / self.weights / network.size
        self.size = float(max(needs, forced.max(initial=0.0)) or widest or 1.0)
        own = network.pooled(rows, lambda _, items: self._own_prices(items))
        usual, of_shortfall = network.flood_max(own)
        self.price = float(dearest_price(block, np.array(usual), np.array(of_shortfall)))
        self.has_prices = bool(stated_price(block, np.array(usual), np.array(of_shortfall)))
        network.pooled(rows, lambda _, items: self._price_wishes(items))
        self._first = _AT_FIRST * self.price / self.size / self.weights**2 + np.zeros(
            (len(rows.lower), 1, 1)
        )
        self.c: Floats = self._first
        self._powers: Floats | None = None
        self._prices: Floats | None = None

    def _own_prices(self, items: list[SharedRows]) -> list[tuple[float, float]]:
        answers = items[0].answers
        size = np.full(answers.programs.samples, self.size)
        usual, of_shortfall = own_prices(answers.blocks, answers.programs, answers.costs, size)
        return list(zip(usual.max(axis=1), of_shortfall, strict=True))

    def _price_wishes(self, items: list[SharedRows]) -> list[None]:
        items[0].answers.programs.price_wishes(np.array(self.price))
        return [None] * len(items)

    def own_moves(self, share: Floats, s: Floats) -> Floats:
        """Their squares since the last test, in the unit of a cost, for each realisation."""
        now = np.array([share, s])
        before, self._powers = now if self._powers is None else self._powers, now
        return np.asarray(np.sum((now - before) ** 2 * self.c, axis=(0, 2, 3)))

    def balance(self, prices: Floats, moves: Floats) -> None:
        """Goes half of the way, in the logarithm, to the c at which the common prices would move as
        far as the mean powers. An agent's own price would not do: it strays further as c grows."""
        before, self._prices = prices if self._prices is None else self._prices, prices
        of_prices = np.sum((prices - before) ** 2 / self.c, axis=(1, 2))
        factor = np.nan_to_num((of_prices / np.maximum(moves, 0)) ** 0.25, nan=1.0)
        c = self.c * np.clip(factor, 1 / _MOST_CHANGE, _MOST_CHANGE)[:, None, None]
        self.c = np.clip(c, self._first / _MOST_IN_ALL, self._first * _MOST_IN_ALL)
