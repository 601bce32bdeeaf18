"""A radial network's two sums, and its AC power flow by backward and forward sweeps.

Tables have a row for each bus. A bus also stands for the line that feeds it.
"""

from typing import Any, NamedTuple

import numpy as np

_SETTLED = 1e-12  # per unit, between two sweeps. Each usually gains a digit
_MOST_SWEEPS = 300  # enough for loads within 0.2 % of the voltage's collapse


class Solved(NamedTuple):
    """Complex, and NaN in a case for which the sweeps do not converge."""

    voltages: np.ndarray
    currents: np.ndarray  # into each bus from its parent; the source's is all that it supplies


class Radial:
    def __init__(self, buses: int, ends: np.ndarray, source: int) -> None:
        """The lines must form a tree."""
        around: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
        for line, (first, second) in enumerate(ends.tolist()):
            around[first].append((second, line))
            around[second].append((first, line))
        self.parent, self.fed_by = np.full(buses, source), np.empty(len(ends), dtype=int)
        # A walk around the tree enters a bus, visits all that it feeds, and leaves it.
        walk, waiting = [], [(source, True)]
        while waiting:
            walk.append(stop := waiting.pop())
            bus, enters = stop
            if enters:
                waiting.append((bus, False))
                for other, line in around[bus]:
                    if other != self.parent[bus]:
                        self.parent[other], self.fed_by[line] = bus, other
                        waiting.append((other, True))
        self._walk, entering = np.array(walk).T
        self._signs = 2.0 * entering[:, None] - 1
        self._entry, leaving = np.argsort(self._walk, kind="stable").reshape(-1, 2).T
        self._order, entered = self._walk[entering > 0], entering.cumsum()
        self._first, self._stop = entered[self._entry] - 1, entered[leaving]

    def downstream(self, values: np.ndarray) -> Any:
        """The sum over each bus and all that it feeds."""
        running = np.zeros((len(values) + 1, values.shape[1]), dtype=values.dtype)
        np.cumsum(values[self._order], axis=0, out=running[1:])
        return running[self._stop] - running[self._first]

    def upstream(self, values: np.ndarray) -> Any:
        """The sum along the way from the source to each bus."""
        return (values[self._walk] * self._signs).cumsum(axis=0)[self._entry]

    def solve(
        self, loads: np.ndarray, impedances: np.ndarray, shunts: np.ndarray, source_voltage: float
    ) -> Solved:
        """`loads` are complex powers, with a column for each case."""
        solved = Solved(*np.full((2, *loads.shape), np.nan, dtype=complex))
        cases, last = np.arange(loads.shape[1]), np.inf
        voltages = np.full(loads.shape, source_voltage, dtype=complex)
        for _ in range(_MOST_SWEEPS):
            currents = self.downstream((loads / voltages).conj() + shunts * voltages)
            before, voltages = voltages, source_voltage - self.upstream(impedances * currents)
            change = np.abs(voltages - before).max(axis=0)
            done = change <= _SETTLED
            for whole, own in zip(solved, (voltages, currents), strict=True):
                whole[:, cases[done]] = own[:, done]
            goes_on = ~done & (change < last)
            if not goes_on.any():
                break
            if not goes_on.all():
                cases, loads, voltages = cases[goes_on], loads[:, goes_on], voltages[:, goes_on]
            last = change[goes_on]
        return solved
