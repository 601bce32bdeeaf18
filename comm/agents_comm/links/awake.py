"""`awake`: in each round an agent sends and receives only by chance."""

from collections.abc import Sequence

import numpy as np

from agents_comm.neighbourhood import Worst

from .fault import Fault, Key


class Awake(Fault):
    key = Key(
        "awake", "by agent", "the chance to be awake in a round, or one per agent", (1,), most=1
    )

    @classmethod
    def worsen(cls, worst: Worst, stated: Sequence[tuple[float, float]]) -> Worst:
        both = min(sender * receiver for sender, receiver in stated)
        return super().worsen(worst, stated)._replace(delivery=worst.delivery * both)

    def _sleeps(self, agents: np.ndarray, rounds: np.ndarray, end: int) -> np.ndarray:
        chances = [ends[end] for ends in self._stated]
        return np.asarray(self._edges.uniform("awake", rounds, agents) >= chances)

    def silences(self, rounds: np.ndarray) -> np.ndarray:
        return self._sleeps(self._edges.senders, rounds, 0)

    def loses(self, rounds: np.ndarray, due: np.ndarray) -> np.ndarray:
        return self._sleeps(self._edges.receivers, due, 1)
