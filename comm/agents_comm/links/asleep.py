"""`asleep`: an agent neither sends nor receives in some stated rounds."""

import numpy as np

from .fault import Fault, Key


class Asleep(Fault):
    key = Key("asleep", "spans", "a list such as [{agent: 3, rounds: [100, 200]}]", ([],))

    def _sleeps(self, rounds: np.ndarray, end: int) -> np.ndarray:
        rounds = np.broadcast_to(rounds, (len(rounds), len(self._stated)))
        sleeps = np.zeros(rounds.shape, dtype=bool)
        for edge, ends in enumerate(self._stated):
            for start, stop in ends[end]:
                sleeps[:, edge] |= (start <= rounds[:, edge]) & (rounds[:, edge] < stop)
        return sleeps

    def silences(self, rounds: np.ndarray) -> np.ndarray:
        return self._sleeps(rounds, 0)

    def loses(self, rounds: np.ndarray, due: np.ndarray) -> np.ndarray:
        return self._sleeps(due, 1)
