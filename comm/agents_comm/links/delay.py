"""`delay`: a message arrives some rounds later, and may be overtaken."""

from collections.abc import Sequence

import numpy as np

from agents_comm.neighbourhood import Worst

from .fault import Fault, Key


class Delay(Fault):
    key = Key(
        "delay", "range", "a whole number of rounds, or [least, most]", (0, [0, 0]), most=10_000
    )

    @classmethod
    def worsen(cls, worst: Worst, stated: Sequence[tuple[int, int]]) -> Worst:
        return super().worsen(worst, stated)._replace(delay=max(most for _, most in stated))

    def delays(self, rounds: np.ndarray) -> np.ndarray:
        least, most = np.array(self._stated, dtype=int).reshape(-1, 2).T
        more = self._edges.uniform("delay", rounds) * (most - least + 1)
        return np.asarray(least + more.astype(int))
