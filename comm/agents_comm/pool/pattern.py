"""Which numbers each message of the tree has: those of its agent, and of all below it."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from .levels import Level


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """So many numbers from each start on, one range after the other."""
    numbers: np.ndarray = (starts - counts.cumsum() + counts).repeat(counts)
    numbers += np.arange(numbers.size)
    return numbers


def distinct(numbers: np.ndarray) -> np.ndarray:
    """In order. They mostly come in long sorted runs, which a stable sort only has to merge.
    `np.unique` hashes them first, which is many times slower."""
    ordered = np.sort(numbers, kind="stable")
    is_first = np.ones(ordered.size, dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_first[1:])
    return ordered[is_first]


class Layer:
    """One level's messages, as some rows of a table that has those of all levels."""

    def __init__(self, level: Level, counts: np.ndarray, first: int) -> None:
        """`counts` are each node's rows."""
        ends = counts.cumsum()
        self.counts, self.rows = counts, slice(first, first + int(ends[-1]))
        self.to_parents, self.to_children = (
            [ranges(first + (ends - counts)[own.nodes], counts[own.nodes]) for own in crossings]
            for crossings in (level.to_parents, level.to_children)
        )
        self.targets: np.ndarray = np.empty(0, dtype=int)  # of its first rows, in the layer above


Move = tuple[
    slice, np.ndarray, slice
]  # in a flat table: the layer above, places in it, and from where


class Pattern:
    """Its table begins with the deepest layer."""

    def __init__(self, layers: list[Layer], places: np.ndarray, keys: np.ndarray) -> None:
        self.layers, self.size = layers, layers[0].rows.stop
        self.places = places  # of the agents' own rows
        self.keys = keys  # at the root: what the rows of the total stand for, in order
        self.counts = [layer.counts for layer in layers]  # of the rows that each node sends
        self._moves: dict[int, list[Move]] = {}

    def moves(self, columns: int) -> list[Move]:
        """Of each layer's rows to their parents', from the deepest on. `ufunc.at` is quick only
        along one axis."""
        if columns not in self._moves:
            moves = self._moves[columns] = []
            for layer in reversed(self.layers):
                targets, first = layer.targets, layer.rows.start * columns
                if columns > 1:
                    targets = (targets[:, None] * columns + np.arange(columns)).ravel()
                above = slice(layer.rows.stop * columns, None)
                moves.append((above, targets, slice(first, first + targets.size)))
        return self._moves[columns]

    @cached_property
    def origins(self) -> np.ndarray:
        """Of the agents' own rows among the root's, if all the tree is on one rank."""
        origins = np.empty(self.size, dtype=int)
        origins[self.layers[0].rows] = np.arange(self.keys.size)
        for above, layer in pairwise(self.layers):
            origins[layer.rows] = origins[above.rows][layer.targets]
        return origins.take(self.places)


def one_each(levels: list[Level], seats: np.ndarray) -> Pattern:
    """A row for each of these seats, and for the nodes that carry theirs or another rank's. What
    the others would add is zero."""
    layers, places, first, below = list[Layer](), list[np.ndarray](), 0, np.empty(0, dtype=int)
    for level in reversed(levels):
        start, stop = seats.searchsorted([level.seats.start, level.seats.stop])
        own, counts = (
            level.own[seats[start:stop] - level.seats.start],
            np.zeros(len(level.agents), int),
        )
        for nodes in (
            own,
            below,
            *(edge.nodes for edge in (*level.to_parents, *level.to_children)),
        ):
            counts[nodes] = 1
        rows = counts.cumsum() - 1
        if layers:
            layers[-1].targets = rows[below]
        layers.append(Layer(level, counts, first))
        places.append(first + rows[own])
        below, first = level.parents[counts[: level.parents.size] > 0], layers[-1].rows.stop
    return Pattern(layers[::-1], np.concatenate(places[::-1]), np.zeros(1, dtype=int))
