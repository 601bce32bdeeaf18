"""Counts the traffic of a rank's tree edges, as if each agent had sent its own messages."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from agents_comm.neighbourhood import Neighbourhood

from .levels import Level
from .pattern import Layer

UP, DOWN = 0, 1


class Member(Protocol):
    """An agent's own meter. Where links take time, every message carries its sender's stamp."""

    place: Neighbourhood
    stamps_messages: bool

    def begin_iteration(self, iteration: int, clock: float) -> None: ...

    def traffic(self) -> tuple[int, int, int, float]: ...

    def count_tree(self, rounds: int, messages: int, volume: int) -> None: ...

    def depart(self, agents: Sequence[int]) -> tuple[float, int]: ...

    def arrive(self, agent: int, stamp: Sequence[float], volume: int) -> None: ...


class Meter:
    """A sender counts each message. Stamped messages are counted by the members themselves."""

    def __init__(self, members: Sequence[Member], levels: list[Level]) -> None:
        self._members, self._levels, first = members, levels, members[0].place
        self._depth, self._is_stamped = first.tree_depth, members[0].stamps_messages
        self._has_root = first.parent is None
        self._edges = np.array(
            [(m.place.parent is not None, len(m.place.children)) for m in members]
        )
        self._clear()

    def _clear(self) -> None:
        self._passes, self._in_turn = [0, 0], 0
        self._numbers = np.zeros(len(self._members), dtype=int)
        self._columns: dict[tuple[int, int, Layer], int] = {}  # that are not yet among those

    def count_pass(self, way: int, takes_rounds: bool = True) -> None:
        self._passes[way] += 1
        self._in_turn += takes_rounds

    def count_rows(self, way: int, level: int, layer: Layer, columns: int) -> None:
        self._columns[way, level, layer] = self._columns.get((way, level, layer), 0) + columns

    def add_up(self) -> None:
        """Which lets go of the layers."""
        for (way, index, layer), columns in self._columns.items():
            level, sent = self._levels[index], columns * layer.counts
            if way == UP and (index or not self._has_root):
                self._numbers[level.seats] += sent[level.own]
            elif way == DOWN and level.parents.size:
                above = self._levels[index - 1]
                by_node = np.bincount(level.parents, sent[: level.parents.size], len(above.agents))
                self._numbers[above.seats] += by_node[above.own].astype(int)
        self._columns = {}

    @property
    def rounds(self) -> int:
        """As the first agent counts them."""
        return self._members[0].traffic()[0] + (
            0 if self._is_stamped else self._in_turn * self._depth
        )

    def restart(self, iteration: int) -> None:
        self._clear()
        for member in self._members if self._is_stamped else ():
            member.begin_iteration(iteration, 0.0)

    def total(self) -> tuple[int, int, int, float]:
        """The rounds, messages, bytes and simulated seconds since `restart`."""
        if self._is_stamped:
            rounds, messages, volume, clock = zip(
                *(m.traffic() for m in self._members), strict=True
            )
            return max(rounds), sum(messages), sum(volume), max(clock)
        self.add_up()
        sent = int((self._edges @ self._passes).sum())
        return self._in_turn * self._depth, sent, 8 * int(self._numbers.sum()), 0.0

    def close(self) -> None:
        """Put the traffic on the agents' own meters."""
        self.add_up()
        each = (self._edges @ self._passes).tolist(), self._numbers.tolist()
        for member, messages, numbers in zip(self._members, *each, strict=True):
            member.count_tree(self._in_turn * self._depth, messages, 8 * numbers)
