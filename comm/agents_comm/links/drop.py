"""`drop`: a message is lost for good, and its sender is not told."""

from collections.abc import Sequence

import numpy as np

from agents_comm.neighbourhood import Worst

from .fault import Fault, Key


class Drop(Fault):
    key = Key("drop", "number", "the chance that a message is lost for good", (0,), most=1)

    @classmethod
    def worsen(cls, worst: Worst, stated: Sequence[float]) -> Worst:
        return super().worsen(worst, stated)._replace(delivery=worst.delivery * (1 - max(stated)))

    def loses(self, rounds: np.ndarray, due: np.ndarray) -> np.ndarray:
        return np.asarray(self._edges.uniform("drop", rounds) < self._stated)
