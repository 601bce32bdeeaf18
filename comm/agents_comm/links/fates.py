"""What all faults together do to the messages on some edges."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import FAULTS
from .edges import Edges

_BLOCK = 64  # rounds that are drawn at once, which spreads NumPy's calls over them
MOST_WAITING = 1_000_000  # rounds, after which a link is taken to be dead


class Fate(NamedTuple):
    """Of a message on each edge."""

    is_sent: np.ndarray
    arrives: np.ndarray
    delay: np.ndarray


class Fates:
    def __init__(self, stated: Mapping[str, Sequence[Any]], edges: Edges) -> None:
        """`stated` has each fault's value for each edge."""
        self._size, self._blocks = len(edges.pairs), dict[int, Fate]()
        self.faults = {k: kind(stated[k], edges) for k, kind in FAULTS.items() if k in stated}

    def _block(self, number: int) -> Fate:
        if number not in self._blocks:
            rounds = np.arange(number * _BLOCK, (number + 1) * _BLOCK)[:, None]
            delay = np.zeros((_BLOCK, self._size), dtype=int)
            silent, lost = np.zeros((2, *delay.shape), dtype=bool)
            for fault in self.faults.values():
                silent |= fault.silences(rounds)
                delay += fault.delays(rounds)
            for fault in self.faults.values():
                lost |= fault.loses(rounds, rounds + delay)
            before = {k: block for k, block in self._blocks.items() if abs(k - number) == 1}
            self._blocks = before | {number: Fate(~silent, ~(silent | lost), delay)}
        return self._blocks[number]

    def at(self, round: int) -> Fate:
        (is_sent, arrives, delay), row = self._block(round // _BLOCK), round % _BLOCK
        return Fate(is_sent[row], arrives[row], delay[row])

    def until_delivered(self, edge: int, start: int) -> tuple[int, int] | None:
        """For a message that is sent in every round from `start` until a copy arrives: the rounds
        that it takes beyond one, and the copies that are lost. None if none ever arrives."""
        copies, (first, row) = 0, divmod(start, _BLOCK)
        for number in range(first, first + MOST_WAITING // _BLOCK):
            is_sent, arrives, delay = (table[row:, edge] for table in self._block(number))
            if arrives[waited := int(arrives.argmax())]:
                sent_in = number * _BLOCK + row + waited
                return sent_in - start + int(delay[waited]), copies + int(is_sent[:waited].sum())
            copies, row = copies + int(is_sent.sum()), 0
        return None
