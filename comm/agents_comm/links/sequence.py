"""`sequence`: the edges that are up, round after round, again and again."""

from collections.abc import Sequence

import numpy as np

from agents_comm.neighbourhood import Worst

from .edges import Edges
from .fault import Fault, Key


class GraphSequence(Fault):
    key = Key(
        "sequence", "edge lists", "a list of edges for each round, as in [[[0, 1]], [[1, 2]]]"
    )

    def __init__(self, stated: Sequence[Sequence[bool]], edges: Edges) -> None:
        self._is_down = ~np.array(stated or [[True]], dtype=bool).T[:, : len(stated)]

    @classmethod
    def worsen(cls, worst: Worst, stated: Sequence[Sequence[bool]]) -> Worst:
        share = min(sum(ups) / len(ups) for ups in stated)
        return super().worsen(worst, stated)._replace(delivery=worst.delivery * share)

    def silences(self, rounds: np.ndarray) -> np.ndarray:
        return np.asarray(self._is_down[rounds[:, 0] % len(self._is_down)])
