"""The pool of an agent that works on its own problem, as if there were no others."""

from collections.abc import Sequence

from agents_comm.neighbourhood import Neighbourhood
from agents_comm.wire import Courier

from .passes import Pool


class _Alone:
    place = Neighbourhood(0, (), None, (), 1, 0, 0, 1.0, 1.0)
    stamps_messages, rounds = False, 0

    def count_tree(self, rounds: int, messages: int, volume: int) -> None: ...

    def depart(self, agents: Sequence[int]) -> tuple[float, int]:
        return 0.0, 0

    def arrive(self, agent: int, stamp: Sequence[float], volume: int) -> None: ...


def pool_of_one() -> Pool:
    return Pool([_Alone()], Courier())
