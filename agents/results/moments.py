"""Means and standard deviations over samples that come a chunk at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents_comm.neighbourhood import Floats

from .quantities import QUANTITIES


class Moments:
    def __init__(self, chances: Floats) -> None:
        """Each sample comes in all its cases, which have these `chances`."""
        self.samples, self._chances = 0, chances
        # Counting from the first sample keeps the digits, and a constant's spread at exactly zero.
        self._origins: dict[str, Floats] = {}
        self._sums: dict[str, Any] = {}
        self._squares: dict[str, Any] = {}
        self._lacking: dict[str, Any] = {}

    def add(self, chunk: Mapping[str, Floats]) -> None:
        """Each array has the realisations along its first axis."""
        for name, values in chunk.items():
            quantity, chances = QUANTITIES[name], np.resize(self._chances, len(values))
            first = np.nan_to_num(values[0], nan=0.0, posinf=0.0, neginf=0.0)
            offsets = values - self._origins.setdefault(name, first)
            if quantity.unit == "price":  # one that is not unique is NaN, and kept out of the mean
                unknown = np.isnan(offsets)
                self._lacking[name] = self._lacking.get(name, 0.0) + (unknown.T * chances).T.sum(0)
                offsets[unknown] = 0.0
            weighted = (offsets.T * chances).T
            self._sums[name] = self._sums.get(name, 0.0) + weighted.sum(axis=0)
            if quantity.over_samples == "mean and sd":
                squares = (weighted * offsets).sum(axis=0)
                self._squares[name] = self._squares.get(name, 0.0) + squares
        self.samples += max(map(len, chunk.values()), default=0) // self._chances.size

    @np.errstate(invalid="ignore")  # an infinite price has no spread
    def result(self) -> dict[str, Floats]:
        """The means, and as NAME_sd the spreads."""
        found = {}
        for name, total in self._sums.items():
            n = self.samples - self._lacking.get(name, 0.0)
            n = np.where(n > 1e-12 * self.samples, n, np.nan)
            found[name] = self._origins[name] + total / n
            if name in self._squares:
                # The mean of draws is itself drawn, which takes one of them; that of cases is not.
                freedom = np.maximum(n - 1, 1) if self._chances.size == 1 else n
                scatter = np.maximum(self._squares[name] - total**2 / n, 0.0)
                found[f"{name}_sd"] = np.sqrt(scatter / freedom)
        return found
