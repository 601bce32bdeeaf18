"""The part of a method's stored run that a verdict needs."""

from typing import NamedTuple

import h5py
import numpy as np

from agents.results.stored import blocks, finished_rows
from agents_comm.neighbourhood import Floats

_REMEMBERED_STEPS = 2000


class History(NamedTuple):
    """Of a long run, only the last steps."""

    x0: Floats
    x: Floats  # the agents' mean: (steps + 1, d)
    total_weights: Floats  # Σρ or Ση
    batches: np.ndarray
    rejections: np.ndarray
    disagreement: float
    has_arrived: bool  # by its own account
    gave_up: bool

    @classmethod
    def read(cls, group: h5py.Group, iterations: int) -> "History":
        x, first = group["x"], max(0, iterations - _REMEMBERED_STEPS)
        means = [
            x[first + block.start : first + block.stop].mean(axis=1)
            for block in blocks(iterations + 1 - first, x.nbytes // len(x))
        ]
        weights, batches, rejections, arrived, next_batches = (
            finished_rows(group, name, iterations, _REMEMBERED_STEPS)
            for name in ("regulariser", "batch", "rejections", "converged", "next_batch")
        )
        return cls(
            x[0, 0],
            np.concatenate(means),
            x.shape[1] * weights,
            batches,
            rejections,
            float(group["disagreement"][iterations]),
            bool(arrived[-1:].any()),
            not next_batches[-1:].all(),
        )
