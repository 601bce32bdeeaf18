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
        self._greatest: dict[str, Floats] = {}

    def add(self, chunk: Mapping[str, Floats]) -> None:
        """Each array has the realisations along its first axis."""
        for name, values in chunk.items():
            quantity, chances = QUANTITIES[name], np.resize(self._chances, len(values))
            if quantity.over_samples == "max":
                self._greatest[name] = np.max(
                    [*values, self._greatest.get(name, values[0])], axis=0
                )
                continue
            first = np.nan_to_num(values[0], nan=0.0, posinf=0.0, neginf=0.0)
            offsets = values - self._origins.setdefault(name, first)
            offsets[chances == 0] = 0.0  # a price that is not unique there spoils no mean
            weighted = (offsets.T * chances).T
            self._sums[name] = self._sums.get(name, 0.0) + weighted.sum(axis=0)
            if quantity.over_samples == "mean and sd":
                squares = (weighted * offsets).sum(axis=0)
                self._squares[name] = self._squares.get(name, 0.0) + squares
        self.samples += max(map(len, chunk.values()), default=0) // self._chances.size

    @np.errstate(invalid="ignore")  # an infinite price has no spread
    def result(self) -> dict[str, Floats]:
        """The means, and as NAME_sd the spreads. Both are NaN where any sample's value is."""
        found, n = dict(self._greatest), self.samples
        for name, total in self._sums.items():
            found[name] = self._origins[name] + total / n
            if name in self._squares:
                # The mean of draws is itself drawn, which takes one of them; that of cases is not.
                freedom = max(n - 1, 1) if self._chances.size == 1 else n
                scatter = np.maximum(self._squares[name] - total**2 / n, 0.0)
                found[f"{name}_sd"] = np.sqrt(scatter / freedom)
        return found


def moments_of(samples: Mapping[str, Floats], chances: Floats) -> dict[str, Floats]:
    """Of one chunk. A single schedule may be large, and is its own mean."""
    if any(len(values) > 1 for values in samples.values()):
        moments = Moments(chances)
        moments.add(samples)
        return moments.result()
    found = {name: values[0] for name, values in samples.items()}
    for name, (values,) in samples.items():
        if QUANTITIES[name].over_samples == "mean and sd":
            is_known = np.isfinite(values)
            spread = (
                np.zeros(np.shape(values)) if is_known.all() else np.where(is_known, 0.0, np.nan)
            )
            found[f"{name}_sd"] = spread
    return found
