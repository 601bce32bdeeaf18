"""Which numbers each message of the tree has: those of its agent, and of all below it."""

from typing import NamedTuple

import numpy as np

from .levels import Level


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """So many numbers from each start on, one range after the other."""
    before = np.cumsum(counts) - counts
    return np.asarray(np.arange(counts.sum()) + np.repeat(starts - before, counts))


def distinct(numbers: np.ndarray) -> np.ndarray:
    """In order. They mostly come in long sorted runs, which a stable sort only has to merge.
    `np.unique` hashes them first, which is many times slower."""
    ordered = np.sort(numbers, kind="stable")
    is_first = np.ones(ordered.size, dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_first[1:])
    return ordered[is_first]


class Layer:
    """One level's messages, as the rows of one array."""

    def __init__(self, level: Level, counts: np.ndarray, own: slice, places: np.ndarray) -> None:
        """The rows `own` of the agents' values stand at these `places`."""
        self.counts, self.size, self.own, self.places = counts, int(counts.sum()), own, places
        starts = np.cumsum(counts) - counts
        self.to_parents, self.to_children = (
            [ranges(starts[crossing.nodes], counts[crossing.nodes]) for crossing in crossings]
            for crossings in (level.to_parents, level.to_children)
        )
        self.targets: np.ndarray = np.empty(0, dtype=int)  # of its first rows, in the layer above
        self._flat: dict[int, np.ndarray] = {}

    def flat_targets(self, columns: int) -> np.ndarray:
        """`ufunc.at` is quick only along one axis."""
        if columns == 1:
            return self.targets
        if columns not in self._flat:
            self._flat[columns] = (self.targets[:, None] * columns + np.arange(columns)).ravel()
        return self._flat[columns]


class Pattern(NamedTuple):
    layers: list[Layer]
    rows: int  # of the agents' own values
    keys: np.ndarray  # at the root: what the rows of the total stand for, in order


def one_each(levels: list[Level]) -> Pattern:
    """Every message is one row."""
    layers = []
    for level in levels:
        layers.append(Layer(level, np.ones(len(level.agents), dtype=int), level.seats, level.own))
        layers[-1].targets = level.parents
    return Pattern(layers, levels[-1].seats.stop, np.zeros(1, dtype=int))
