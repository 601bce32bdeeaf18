"""`channel`: a user's function says what becomes of each message."""

from collections.abc import Callable, Sequence

import numpy as np

from agents_comm.neighbourhood import Floats

from .edges import Edges
from .fault import Fault, Key, Messages

Carry = Callable[[Floats, int, int, int, "np.random.Generator"], Floats | None]


class OwnChannel(Fault):
    key = Key("channel", "file", "a Python file with carry(values, sender, receiver, round, rng)")

    def __init__(self, stated: Sequence[Carry], edges: Edges) -> None:
        self._each = list(zip(stated, edges.pairs, edges.generators("channel"), strict=True))

    def alter(self, messages: Messages) -> None:
        for edge in np.flatnonzero(messages.arrive).tolist():
            (carry, ends, rng), row = self._each[edge], messages.values[edge]
            row = row[: messages.lengths[edge]]
            if (values := carry(row.copy(), *ends, messages.round, rng)) is None:
                messages.arrive[edge] = False
            else:
                row[:] = values
