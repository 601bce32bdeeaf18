"""Rounds of messages with all neighbours, and agreement on when to end them."""

from collections.abc import Iterator

import numpy as np

from .errors import Failure
from .neighbourhood import Floats, Neighbourhood
from .wire import Wire


class RoundLimit(Failure):
    """The agents did not agree to stop in time."""


class Channel:
    """Swaps one buffer of fixed width with every neighbour, each round.

    Write to `outbox`, call `exchange`, read `inbox` (a row per neighbour). Behind the values
    travels one more number, the veto of `until_agreed`. It counts only where that is used.

    `combine` and `mix_number` repeat `exchange`'s two lines: where ranks share a core the caches
    are cold in every round, and each Python call then costs a tenth of a bare exchange.
    """

    _HIDDEN_COLUMNS = 0
    _ROUNDS_PER_HOP = 1

    def __init__(self, wire: Wire, place: Neighbourhood, width: int) -> None:
        self._diameter = place.diameter
        self._lambda_n = place.lambda_n
        self._table, self._swap = wire.swapper(width + 1 + self._HIDDEN_COLUMNS)
        self._combined = np.empty(self._table.shape[1])
        self._combined_values = self._combined[:width]
        self.outbox: Floats = self._table[0, :width]
        self.inbox: Floats = self._table[1:, :width]
        self.message_bytes = 8 * width
        self.exchanges = 0
        # Memory views read and write single numbers several times faster than NumPy does.
        cells, stride = self._table.reshape(-1).data, self._table.shape[1]
        self._vetoes = cells[width::stride]
        self._first_values = cells[::stride]

    def exchange(self) -> None:
        self._swap()
        self.exchanges += 1

    def combine(self, weights: Floats) -> Floats:
        """Exchange, and return the weighted sum of one's own and the neighbours' buffers.

        The result is overwritten by the next call.
        """
        self._swap()
        self.exchanges += 1
        weights.dot(self._table, self._combined)
        return self._combined_values

    def mix_number(self, value: float) -> float:
        """Exchange a single number, and return this agent's row of (I − L/λₙ)·numbers."""
        values = self._first_values
        values[0] = value  # type: ignore[call-overload]
        self._swap()
        self.exchanges += 1
        total = 0.0
        for term in values:  # not `sum`, which rounds otherwise from Python 3.12 on
            total += term
        return value - (len(values) * value - total) / self._lambda_n

    def hear_all(self) -> None:
        """Make the next exchange wait for every link that is down."""

    def _hear_missing(self) -> None:
        """Make the next exchange wait for the links not heard since the last one that waited."""

    def until_agreed(self, limit: int) -> Iterator[bool]:
        """Count off rounds, with one exchange each, until a test has passed at all agents.

        Yields True for a test round, in which every neighbour is heard and the agent must
        `vote`. Vetoes then spread for as many hops as the graph is wide. If none arrives there
        was none, and all agents leave the loop in the same round, knowing that the latest test
        passed everywhere. Past `limit` rounds all raise `RoundLimit`, also in the same round.
        """
        vetoes, self.message_bytes = self._vetoes, self.outbox.nbytes + 8
        per_hop = self._ROUNDS_PER_HOP
        for _ in range(0, limit, 1 + self._diameter * per_hop):
            self.vote(False)
            self.hear_all()
            yield True
            for spread in range(1, 1 + self._diameter * per_hop):
                if per_hop > 1 and spread % per_hop == 0:
                    self._hear_missing()
                yield False
                if not vetoes[0] and any(vetoes):
                    self.vote(False)
            if not vetoes[0]:
                return
        raise RoundLimit(f"the agents did not agree to stop within {limit} rounds")

    def vote(self, passed: bool) -> None:
        self._vetoes[0] = 0.0 if passed else 1.0  # type: ignore[call-overload]
