"""Python's global state, of which each agent has its own as it would on a rank of its own.

Users' code may seed the generators of `random` and `numpy.random`, or filter warnings.
"""

import random
import warnings
from collections.abc import Callable

import numpy as np


class OwnWarnings:
    def __init__(self) -> None:
        self._filters = list(warnings.filters)

    def during(self, turn: Callable[[], object]) -> object:
        with warnings.catch_warnings():
            warnings.filters = list(self._filters)
            try:
                return turn()
            finally:
                self._filters = list(warnings.filters)


class OwnGenerators:
    def __init__(self) -> None:
        self._python = random.Random().getstate()
        self._numpy = np.random.RandomState().get_state(legacy=False)

    def during(self, turn: Callable[[], object]) -> object:
        random.setstate(self._python)
        np.random.set_state(self._numpy)
        try:
            return turn()
        finally:
            self._python, self._numpy = random.getstate(), np.random.get_state(legacy=False)


Keeper = OwnWarnings | OwnGenerators


MENTIONS: dict[str, type[Keeper]] = {
    "warn": OwnWarnings,
    "random": OwnGenerators,
    "rvs": OwnGenerators,  # which is how SciPy's laws draw
}


def keepers_for(source: str) -> list[type[Keeper]]:
    """Only of what users' code mentions: swapping either takes longer than an agent's turn."""
    return list(dict.fromkeys(keeper for word, keeper in MENTIONS.items() if word in source))
