"""Counts the traffic of a rank's tree edges, as if each agent had sent its own messages."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from agents_comm.neighbourhood import Neighbourhood

from .levels import Level
from .pattern import Pattern, ranges

UP, DOWN = 0, 1
Shapes = Sequence[tuple[Pattern, int]]  # of a message's parts: each one's rows and columns


class Member(Protocol):
    """An agent's own meter. Where links take time, every message carries its sender's stamp."""

    place: Neighbourhood
    stamps_messages: bool

    def begin_iteration(self, iteration: int, clock: float) -> None: ...

    def traffic(self) -> tuple[int, int, int, float]: ...

    def count(self, rounds: int, messages: int, volume: int) -> None: ...

    def depart(self, agents: Sequence[int]) -> tuple[float, int, int]: ...

    def arrive(self, agent: int, stamp: Sequence[float], volume: int) -> None: ...


class Meter:
    """A sender counts each message. Stamped messages are counted by the members themselves."""

    def __init__(self, members: Sequence[Member], levels: list[Level]) -> None:
        self._members, first = members, members[0].place
        self._depth, self._is_stamped = first.tree_depth, members[0].stamps_messages
        self._has_root = first.parent is None
        self._edges = np.array(
            [(m.place.parent is not None, len(m.place.children)) for m in members]
        )
        self._senders = _senders(levels, self._has_root)
        self._clear()

    def _clear(self) -> None:
        self._passes, self._in_turn = [0, 0], 0
        self._numbers = np.zeros(len(self._members), dtype=int)
        self._columns: dict[tuple[int, Pattern], int] = {}  # that are not yet among those

    def count_pass(self, way: int, shapes: Shapes, takes_rounds: bool = True) -> None:
        self._passes[way] += 1
        self._in_turn += takes_rounds
        for pattern, columns in shapes:
            self._columns[way, pattern] = self._columns.get((way, pattern), 0) + columns

    def add_up(self) -> None:
        """Which lets go of the patterns."""
        for (way, pattern), columns in self._columns.items():
            senders, nodes = self._senders[way]
            counts = np.concatenate(pattern.counts)[nodes]
            self._numbers += columns * np.bincount(senders, counts, self._numbers.size).astype(int)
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
        if self._is_stamped:
            return
        self.add_up()
        each = (self._edges @ self._passes).tolist(), self._numbers.tolist()
        for member, messages, numbers in zip(self._members, *each, strict=True):
            member.count(self._in_turn * self._depth, messages, 8 * numbers)


def _senders(levels: list[Level], has_root: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each way: the seats that send, and the nodes of all levels whose rows they send."""
    firsts = np.cumsum([0, *(len(level.agents) for level in levels)])
    own = np.concatenate([first + level.own for first, level in zip(firsts, levels, strict=False)])
    seat_of = np.zeros(firsts[-1], dtype=int)
    seat_of[own] = np.arange(own.size)
    children = ranges(firsts[:-1], np.array([level.parents.size for level in levels]))
    parents = [first + level.parents for first, level in zip([0, *firsts], levels, strict=False)]
    return [(seat_of[own[has_root:]], own[has_root:]), (seat_of[np.concatenate(parents)], children)]
