"""Means and standard deviations over samples that come a chunk at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents_comm.neighbourhood import Floats

WITH_SPREAD = (
    "p", "price", "state", "shared_sum", "shared_price", "line_flow", "line_price", "bus_price",
)  # fmt: skip


class Moments:
    def __init__(self, chances: Floats) -> None:
        """Each sample comes in all its cases, which have these `chances`."""
        self.samples, self._chances = 0, chances
        # Counting from the first sample keeps the digits, and a constant's spread at exactly zero.
        self._origins: dict[str, Floats] = {}
        self._sums: dict[str, Any] = {}
        self._squares: dict[str, Any] = {}

    def add(self, chunk: Mapping[str, Floats]) -> None:
        """Each array has the realisations along its first axis."""
        for name, values in chunk.items():
            first = np.nan_to_num(values[0], nan=0.0, posinf=0.0, neginf=0.0)
            offsets = values - self._origins.setdefault(name, first)
            weighted = (offsets.T * np.resize(self._chances, len(values))).T
            self._sums[name] = self._sums.get(name, 0.0) + weighted.sum(axis=0)
            if name in WITH_SPREAD:
                self._squares[name] = self._squares.get(name, 0.0) + (weighted * offsets).sum(
                    axis=0
                )
        self.samples += max(map(len, chunk.values()), default=0) // self._chances.size

    @np.errstate(invalid="ignore")  # an infinite price has no spread
    def result(self) -> dict[str, Floats]:
        """The means, and as NAME_sd the spreads."""
        n = self.samples
        found = {name: self._origins[name] + total / n for name, total in self._sums.items()}
        # The mean of draws is itself drawn, which takes one of them; that of cases is not.
        freedom = max(n - 1, 1) if self._chances.size == 1 else n
        for name, squares in self._squares.items():
            scatter = np.maximum(squares - self._sums[name] ** 2 / n, 0.0)
            found[f"{name}_sd"] = np.sqrt(scatter / freedom)
        return found
