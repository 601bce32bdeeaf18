"""Moves a row of numbers along each directed edge of a rank's agents, as the sender wrote it."""

from collections.abc import Sequence

import numpy as np

from agents_comm.neighbourhood import Floats
from agents_comm.wire import Courier

Pairs = Sequence[tuple[int, int]]  # each edge's sender and receiver


class Transport:
    """The rows for another rank travel as one message."""

    def __init__(
        self, outgoing: Pairs, incoming: Pairs, agents: set[int], courier: Courier
    ) -> None:
        self._courier, self._size = courier, len(incoming)
        rows = {pair: row for row, pair in enumerate(outgoing)}
        self._sources = np.array([rows.get(pair, 0) for pair in incoming], dtype=int)
        self._to_ranks = self._by_rank(outgoing, 1, agents)
        self._from_ranks = self._by_rank(incoming, 0, agents)

    def _by_rank(
        self, pairs: Pairs, far_end: int, agents: set[int]
    ) -> list[tuple[tuple[int, int], np.ndarray]]:
        """For each other rank, the first edge and the rows of all, in an order that both know."""
        rows: dict[int, list[int]] = {}
        for row in sorted(range(len(pairs)), key=pairs.__getitem__):
            if (other := pairs[row][far_end]) not in agents:
                rows.setdefault(self._courier.rank_of(other), []).append(row)
        return [(pairs[chosen[0]], np.array(chosen)) for chosen in rows.values()]

    def carry(self, rows: Floats, lengths: tuple[np.ndarray, np.ndarray] | None = None) -> Floats:
        """From the outgoing edges to the incoming ones. If rows end early, give both `lengths`."""
        width = rows.shape[1]
        for (sender, receiver), chosen in self._to_ranks:
            stop = lengths[0][chosen].max(initial=1) if lengths else width
            self._courier.post(sender, receiver, rows[chosen, :stop].ravel())
        if lengths and (more := lengths[1].max(initial=1) - width) > 0:
            rows = np.pad(rows, ((0, 0), (0, more)))
        heard = rows.take(self._sources, axis=0)
        for (sender, receiver), chosen in self._from_ranks:
            stop = lengths[1][chosen].max(initial=1) if lengths else width
            message = self._courier.fetch(receiver, sender, chosen.size * stop)
            heard[chosen, :stop], heard[chosen, stop:] = message.reshape(-1, stop), 0.0
        self._courier.beat()
        return heard
