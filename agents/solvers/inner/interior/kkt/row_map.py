"""Between the agents' ports and the root's rows. Without a grid, each row is one port."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats

from ..shared_rows import Rows

Pairs = tuple[np.ndarray, np.ndarray]


class Assembly(NamedTuple):
    """The pairs of unknowns that the agents' responses add to, and what they add."""

    first: np.ndarray
    second: np.ndarray
    values: Callable[[Floats], Floats]


class RowMap:
    """Tables have all ports, or all rows."""

    def __init__(self, block: SampleBlock, rows: Rows) -> None:
        self._in_a_step = block.shared.ports
        self._shape = block.width * self._in_a_step, block.count
        self._size = rows.limit.size
        self._named = np.flatnonzero(rows.limit < block.shared.direct.stop)
        self._ports = (rows.step * self._in_a_step + rows.limit)[self._named]
        # The rows and their ports in two turns, since a port may have a row for each of its sides.
        is_first = np.zeros(self._ports.size, dtype=bool)
        is_first[np.unique(self._ports, return_index=True)[1]] = True
        turns = (chosen for chosen in (is_first, ~is_first) if chosen.any())
        self._copies = [(self._named[chosen], self._ports[chosen]) for chosen in turns]

    def sums(self, ports: Floats, by_size: bool = False) -> Floats:
        sums = np.zeros((self._size, ports.shape[1]))
        sums[self._named] = ports[self._ports]
        return sums

    def add_through_grid(
        self, sums: Floats, keys: np.ndarray, values: Floats, by_size: bool
    ) -> None:
        """To the rows, from these `values` at some ports."""

    def price_through_grid(self, prices: Floats, keys: np.ndarray, of_rows: Floats) -> None:
        """Sets the `prices` at some ports, where rows weigh more than their own."""

    def corrections(self, keys: np.ndarray, values: Floats, loads: Floats) -> Floats | float:
        """The rows' true levels less their linear ones, with these `values` at some ports."""
        return 0.0

    def prices(self, of_rows: Floats) -> Floats:
        ports = np.zeros(self._shape)
        for rows, own in self._copies:
            ports[own] += of_rows[rows]
        return ports

    def unknowns(self, keys: np.ndarray) -> np.ndarray:
        """(turns, keys): each one's, or −1. Keys past the ports follow the rows."""
        ports = int(np.searchsorted(keys, self._shape[0]))
        unknowns = np.full((max(len(self._copies), 1), keys.size), -1)
        unknowns[0, ports:] = self._size + np.arange(keys.size - ports)
        for own, (rows, their_ports) in zip(unknowns, self._copies, strict=False):
            of_port = np.full(self._shape[0], -1)
            of_port[their_ports] = rows
            own[:ports] = of_port[keys[:ports]]
        return unknowns

    def assembly(self, keys: np.ndarray, pairs: Pairs) -> Assembly:
        """For responses between these `pairs` of the `keys`."""
        unknowns, parts = self.unknowns(keys), []
        for i, j in ((one[pairs[0]], other[pairs[1]]) for one in unknowns for other in unknowns):
            chosen = np.flatnonzero((i >= 0) & (j >= 0) & ((pairs[0] != pairs[1]) | (i >= j)))
            parts.append((i[chosen], j[chosen], chosen))
        first, second, chosen = map(np.concatenate, zip(*parts, strict=True))
        return Assembly(first, second, lambda responses: responses.take(chosen, axis=0))
