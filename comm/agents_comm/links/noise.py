"""`noise`: a normal number is added to each number of a message."""

from collections.abc import Sequence

import numpy as np

from agents_comm.neighbourhood import Worst

from .edges import Edges
from .fault import Fault, Key, Messages


class Noise(Fault):
    key = Key("noise", "number", "the standard deviation of what is added to each number", (0,))

    def __init__(self, stated: Sequence[float], edges: Edges) -> None:
        self._deviations, self._generators = stated, edges.generators("noise")

    @classmethod
    def worsen(cls, worst: Worst, stated: Sequence[float]) -> Worst:
        return super().worsen(worst, stated)._replace(noise=max(stated))

    def alter(self, messages: Messages) -> None:
        noise, lengths = np.zeros(messages.values.shape), messages.lengths.tolist()
        for edge in np.flatnonzero(messages.arrive).tolist():
            self._generators[edge].standard_normal(out=noise[edge, : lengths[edge]])
        messages.values[:] += noise * np.array(self._deviations)[:, None]
