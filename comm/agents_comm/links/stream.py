"""Messages that have reached their receiver's rank, and wait there for their round."""

from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats


class Batch(NamedTuple):
    """Some of one round's messages, which are due together."""

    sent: int
    due: int
    edges: np.ndarray
    values: Floats  # with a row for every edge of the rank, like `lengths`
    lengths: np.ndarray


class Stream:
    """Those of one quantity."""

    def __init__(self, edges: int, width: int) -> None:
        self._waiting: dict[int, list[Batch]] = {}
        self.last_heard, self.sent_in = np.zeros((edges, width)), np.full(edges, -1)

    def add(self, batches: list[Batch]) -> None:
        for batch in batches:
            self._waiting.setdefault(batch.due, []).append(batch)

    def take(self, now: int) -> list[Batch]:
        """All that are due, the oldest first."""
        due = [round for round in self._waiting if round <= now]
        return sorted((batch for round in due for batch in self._waiting.pop(round)), key=_sent)

    def listen(self, now: int) -> None:
        """Brings `last_heard` up to date. A message that was overtaken is ignored."""
        for sent, _, edges, values, _ in self.take(now):
            edges = edges[self.sent_in[edges] < sent]
            self.last_heard[edges], self.sent_in[edges] = values.take(edges, axis=0), sent


def _sent(batch: Batch) -> int:
    return batch.sent
