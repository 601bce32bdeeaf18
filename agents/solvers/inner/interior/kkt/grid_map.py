"""Rows on a grid, where the total and every line weigh all the buses' ports of their step."""

import numpy as np
from scipy.sparse import csr_array

from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats
from agents_comm.pool.pattern import ranges

from ..shared_rows import Rows
from .row_map import Assembly, Pairs, RowMap

_ROWS_AT_ONCE = 64  # where no response links two steps, a larger product is mostly zeros
_STEPS_AT_ONCE = 24  # in a dense product; more would mostly multiply zeros


class GridRowMap(RowMap):
    def __init__(self, block: SampleBlock, rows: Rows) -> None:
        super().__init__(block, rows)
        grid = block.shared.grid
        assert grid
        self._shared, self._rows = block.shared, rows
        self._is_exact = grid.is_linear or not (rows.limit > 0).any()
        self._first_bus = first = grid.rows.start
        self._on_grid = np.flatnonzero(np.isin(rows.limit, grid.carried) | (rows.limit >= first))
        limits, self._limit_of = np.unique(rows.limit[self._on_grid], return_inverse=True)
        self._weights = np.full((limits.size, grid.connections.size), grid.carried_weight)
        self._weights[limits >= first] = grid.weights(limits[limits >= first] - first)
        self._sizes, self._steps = np.abs(self._weights), rows.step[self._on_grid]

    def _at_buses(self, ports: Floats) -> Floats:
        """A view: (width, buses, samples)."""
        return ports.reshape(-1, self._in_a_step, ports.shape[1])[:, self._first_bus :]

    def _add(self, sums: Floats, ports: Floats, by_size: bool) -> None:
        weights = self._sizes if by_size else self._weights
        sums[self._on_grid] += (weights @ self._at_buses(ports))[self._steps, self._limit_of]

    def sums(self, ports: Floats, by_size: bool = False) -> Floats:
        self._add(sums := super().sums(ports), ports, by_size)
        return sums

    def add_through_grid(
        self, sums: Floats, keys: np.ndarray, values: Floats, by_size: bool
    ) -> None:
        ports = np.zeros(self._shape)
        ports[keys] = values
        self._add(sums, ports, by_size)

    def price_through_grid(self, prices: Floats, keys: np.ndarray, of_rows: Floats) -> None:
        prices[:] = self.prices(of_rows)[keys]

    def corrections(self, keys: np.ndarray, values: Floats, loads: Floats) -> Floats | float:
        if self._is_exact:
            return 0.0
        net = -loads
        net[keys] += values
        by_port = net.reshape(-1, self._in_a_step, net.shape[1]).swapaxes(0, 1)
        return np.asarray(self._shared.levels(by_port).sums[self._rows] - self.sums(net))

    def prices(self, of_rows: Floats) -> Floats:
        ports = super().prices(of_rows)
        by_step = np.zeros((len(self._at_buses(ports)), len(self._weights), ports.shape[1]))
        np.add.at(by_step, (self._steps, self._limit_of), of_rows[self._on_grid])
        self._at_buses(ports)[:] = self._weights.T @ by_step
        return ports

    def assembly(self, keys: np.ndarray, pairs: Pairs) -> Assembly:
        """Responses at a bus go through the lines' weights, as dense products."""
        steps, places = np.divmod(keys, self._in_a_step)
        is_bus = (keys < self._shape[0]) & (places >= self._first_bus)
        at_bus = np.flatnonzero(is_bus[pairs[0]] | is_bus[pairs[1]])
        first, second = (side[at_bus] for side in pairs)
        at_once = _STEPS_AT_ONCE
        if ((steps[first] == steps[second]) | (keys[first] >= self._shape[0])).all():
            in_a_step = np.bincount(self._steps).max(initial=1)
            at_once = min(max(_ROWS_AT_ONCE // in_a_step, 1), at_once)
        groups = steps[second] // at_once
        order, weights = np.argsort(groups, kind="stable"), self._matrix(keys, is_bus)
        parts = [super().assembly(keys, pairs)]
        for chosen in np.split(at_bus[order], np.flatnonzero(np.diff(groups[order])) + 1):
            parts.append(_through(weights, chosen, pairs[0][chosen], pairs[1][chosen]))
        return Assembly(
            np.concatenate([own.first for own in parts]),
            np.concatenate([own.second for own in parts]),
            lambda responses: np.concatenate([own.values(responses) for own in parts]),
        )

    def _matrix(self, keys: np.ndarray, is_bus: np.ndarray) -> csr_array:
        """(keys, unknowns): how each of those enters each of these."""
        unknowns, buses = self.unknowns(keys), np.flatnonzero(is_bus)
        direct, by_step = np.nonzero(unknowns >= 0), np.argsort(self._steps, kind="stable")
        steps, places = np.divmod(keys[buses], self._in_a_step)
        starts, stops = (np.searchsorted(self._steps[by_step], steps, k) for k in ("left", "right"))
        rows, counts = by_step[ranges(starts, stops - starts)], stops - starts
        values = self._weights[self._limit_of[rows], places.repeat(counts) - self._first_bus]
        entries = (
            np.append(direct[1], buses.repeat(counts)),
            np.append(unknowns[direct], self._on_grid[rows]),
        )
        shape = keys.size, self._size + keys.size
        return csr_array((np.append(np.ones(direct[1].size), values), entries), shape=shape)


def _through(matrix: csr_array, chosen: np.ndarray, i: np.ndarray, j: np.ndarray) -> Assembly:
    """Of the `chosen` responses, which lie between the keys i and j."""
    chosen, i, j = np.hstack([[chosen, i, j], np.array([chosen, j, i])[:, i != j]])
    (nodes, counts), by_row = np.unique(i, return_counts=True), np.argsort(i, kind="stable")
    chosen, columns = chosen[by_row], np.searchsorted(nodes, j[by_row])
    unknowns = np.unique((part := matrix[nodes]).indices).astype(int)
    weights = part[:, unknowns].toarray()

    def product(responses: Floats, weights: Floats) -> Floats:
        samples = responses.shape[1]
        starts = np.append(0, np.tile(counts, samples).cumsum())
        data = responses.T.ravel(), np.tile(columns, samples), starts
        halfway = csr_array(data, shape=(starts.size - 1, counts.size)) @ weights
        return np.asarray(weights.T @ halfway.reshape(samples, *weights.shape))

    first, second = np.nonzero(np.tril(product(np.ones((chosen.size, 1)), np.abs(weights))[0]))
    return Assembly(
        unknowns[first],
        unknowns[second],
        lambda responses: product(responses[chosen], weights)[:, first, second].T,
    )
