"""Some directed edges, and random numbers for them that do not depend on who draws them."""

import zlib
from collections.abc import Sequence

import numpy as np

from agents_comm.neighbourhood import Floats

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _hashed(*parts: np.ndarray | int) -> np.ndarray:
    """By SplitMix64 (Steele, Lea and Flood, 2014), once for each part."""
    word = np.zeros(1, dtype=np.uint64)
    for part in parts:
        word = word + (np.array(part, ndmin=1).astype(np.uint64) + np.uint64(1)) * _GOLDEN
        word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        word ^= word >> np.uint64(31)
    return word


class Edges:
    """In one outer iteration. An agent's edge to itself tells whether it takes part at all."""

    def __init__(self, pairs: Sequence[tuple[int, int]], seed: int, iteration: int) -> None:
        self.pairs, self._seed, self._iteration = pairs, seed, iteration
        self.senders, self.receivers = np.array(pairs, dtype=int).reshape(-1, 2).T

    def uniform(self, purpose: str, rounds: np.ndarray, *of: np.ndarray) -> Floats:
        """From [0, 1), for each of the `rounds` and each edge; or for each `of` some agents."""
        of = of or (self.senders, self.receivers)
        words = _hashed(self._seed, self._iteration, zlib.crc32(purpose.encode()), *of, rounds)
        return np.asarray((words >> np.uint64(11)) * 2.0**-53)

    def generators(self, purpose: str) -> list["np.random.Generator"]:
        seeds = self._seed, self._iteration, zlib.crc32(purpose.encode())
        return [np.random.default_rng([*pair, *seeds]) for pair in self.pairs]
