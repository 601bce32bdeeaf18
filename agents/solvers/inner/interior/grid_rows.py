"""Rows on a grid, where the total and every line weigh all the buses' ports of their step."""

import numpy as np
from scipy.sparse import csr_array

from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats

from .shared_rows import Assembly, RowMap, Rows
from .shared_system import Front, SharedSystem


class GridRowMap(RowMap):
    def __init__(self, block: SampleBlock, rows: Rows) -> None:
        super().__init__(block, rows)
        shared, self._first_bus = block.shared, block.shared.first_line
        assert shared.grid
        self._on_grid = np.flatnonzero((rows.limit == 0) | (rows.limit >= shared.first_line))
        limits, self._limit_of = np.unique(rows.limit[self._on_grid], return_inverse=True)
        self._weights = np.ones((limits.size, shared.buses.size))
        lines = limits[limits > 0] - shared.first_line
        self._weights[limits > 0] = shared.grid.weights(lines, shared.buses)
        self._sizes, self._steps = np.abs(self._weights), rows.step[self._on_grid]

    def _at_buses(self, ports: Floats) -> Floats:
        """A view: (width, buses, samples)."""
        return ports.reshape(-1, self._in_a_step, ports.shape[1])[:, self._first_bus :]

    def sums(self, ports: Floats, by_size: bool = False) -> Floats:
        sums, weights = super().sums(ports), self._sizes if by_size else self._weights
        sums[self._on_grid] += (weights @ self._at_buses(ports))[self._steps, self._limit_of]
        return sums

    def prices(self, of_rows: Floats) -> Floats:
        ports = super().prices(of_rows)
        by_step = np.zeros((len(self._at_buses(ports)), len(self._weights), ports.shape[1]))
        np.add.at(by_step, (self._steps, self._limit_of), of_rows[self._on_grid])
        self._at_buses(ports)[:] = self._weights.T @ by_step
        return ports

    def assembly(
        self,
        system: SharedSystem,
        keys: np.ndarray,
        pairs: tuple[np.ndarray, np.ndarray],
        front_of: np.ndarray,
    ) -> Assembly:
        parts, order = [], np.argsort(front_of, kind="stable")
        stretches = np.array([front.stretch for front in system.fronts], dtype=int)
        ends = np.searchsorted(front_of[order], stretches[:, None] + [0, 1])
        for front, (start, stop) in zip(system.fronts, ends, strict=True):
            chosen = order[start:stop]
            i, j = pairs[0][chosen], pairs[1][chosen]
            # Both triangles, row by row.
            chosen, i, j = np.hstack([[chosen, i, j], np.array([chosen, j, i])[:, i != j]])
            nodes, by_row = np.unique(i), np.argsort(i, kind="stable")
            counts = np.unique(i, return_counts=True)[1]
            columns = np.searchsorted(nodes, j[by_row])
            parts.append((front, chosen[by_row], counts, columns, self._map(front, keys, nodes)))

        def assemble(entries: Floats, values: Floats) -> None:
            samples = values.shape[1]
            for front, chosen, counts, columns, weights in parts:
                starts = np.append(0, np.tile(counts, samples).cumsum())
                data = values[chosen].T.ravel(), np.tile(columns, samples), starts
                halfway = csr_array(data, shape=(starts.size - 1, counts.size)) @ weights
                matrices = weights.T @ halfway.reshape(samples, *weights.shape)
                entries[front.entries] += matrices.reshape(samples, -1).T

        return assemble

    def _map(self, front: Front, keys: np.ndarray, nodes: np.ndarray) -> Floats:
        """(nodes, the front's unknowns): how each of those enters each of these."""
        ports = int(np.searchsorted(keys, self._shape[0]))
        count = max(front.unknowns.max(initial=0) + 1, self._size + keys.size - ports)
        key_of, step_of, limit_of = np.full((3, count), -1)
        key_of[self._named] = self._ports
        key_of[self._size : self._size + keys.size - ports] = keys[ports:]
        step_of[self._on_grid], limit_of[self._on_grid] = self._steps, self._limit_of
        steps, places = np.divmod(keys[nodes], self._in_a_step)
        is_bus = (nodes < ports) & (places >= self._first_bus)
        weights: Floats = 1.0 * (keys[nodes, None] == key_of[front.unknowns])
        of_buses = self._weights[limit_of[front.unknowns]][:, places[is_bus] - self._first_bus].T
        weights[is_bus] = of_buses * (steps[is_bus, None] == step_of[front.unknowns])
        return weights
