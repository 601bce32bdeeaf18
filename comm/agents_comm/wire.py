"""The only place where agents' messages meet MPI: float64 buffers, point to point."""

from collections.abc import Callable, Sequence

import numpy as np

from .library import MPI
from .neighbourhood import Floats
from .waiting import FIRST_FREE_TAG, Waiter

_TAGS = 3


class Wire:
    """Messages between agents, wherever their ranks are.

    After a failure the wire is abandoned for a new `generation` with other tags, so that no
    message of the failed run is taken for one of the next.
    """

    def __init__(self, comm: MPI.Intracomm, waiter: Waiter, generation: int) -> None:
        self.generation = generation
        self.rank_of: Sequence[int] = range(comm.size)
        self._comm = comm
        self._waiter = waiter
        first = FIRST_FREE_TAG + _TAGS * generation
        self._swap_tag, self._one_way_tag, self._alarm_tag = range(first, first + _TAGS)
        self._swap_receives: list[MPI.Prequest] = []
        self._swap_sends: list[MPI.Prequest] = []
        self._receives: list[MPI.Request] = []
        self._sends: list[MPI.Request] = []

    def swapper(self, agents: Sequence[int], table: Floats) -> Callable[[], None]:
        """A function that sends row 0 to all `agents` and fills the other rows from them."""
        ranks = [self.rank_of[agent] for agent in agents]
        comm, tag = self._comm, self._swap_tag
        receives = [comm.Recv_init(table[1 + i], rank, tag) for i, rank in enumerate(ranks)]
        sends = [comm.Send_init(table[0], rank, tag) for rank in ranks]
        self._swap_receives += receives
        self._swap_sends += sends
        return self._waiter.repeater(receives + sends, ranks * 2, self._alarm_tag)

    def send(self, agents: Sequence[int], message: Floats) -> None:
        ranks = [self.rank_of[agent] for agent in agents]
        self._sends = [self._comm.Isend(message, rank, self._one_way_tag) for rank in ranks]
        if ranks:
            self._waiter.wait(self._sends, ranks, self._alarm_tag)

    def receive(self, agents: Sequence[int], width: int) -> Floats:
        """One message from each of `agents`, as rows."""
        ranks = [self.rank_of[agent] for agent in agents]
        rows = np.empty((len(ranks), width))
        self._receives = [
            self._comm.Irecv(rows[i], rank, self._one_way_tag) for i, rank in enumerate(ranks)
        ]
        if ranks:
            self._waiter.wait(self._receives, ranks, self._alarm_tag)
        return rows

    def release(self) -> None:
        """Free all swappers. None may be in use."""
        for request in self._swap_receives + self._swap_sends:
            request.Free()
        self._swap_receives, self._swap_sends = [], []

    def raise_alarm(self, agents: Sequence[int]) -> None:
        """Wake the neighbours that wait for this agent; each then wakes its own."""
        for agent in agents:
            self._sends.append(self._comm.Isend(np.empty(0), self.rank_of[agent], self._alarm_tag))

    def abandon(self) -> None:
        """With all other ranks, finish what a failure left half done."""
        for request in [*self._swap_receives, *self._receives]:
            if not request.Test():
                request.Cancel()
                self._waiter.wait([request])
        # Sends cannot be cancelled, so everybody receives until everybody has sent.
        self._discard_until([*self._swap_sends, *self._sends])
        self._discard_until([self._comm.Ibarrier()])
        self.release()

    def _discard_until(self, requests: list[MPI.Request]) -> None:
        status = MPI.Status()

        def done() -> bool:
            for tag in (self._swap_tag, self._one_way_tag, self._alarm_tag):
                while self._comm.Iprobe(tag=tag, status=status):
                    unwanted = np.empty(status.Get_count(MPI.DOUBLE))
                    self._waiter.wait([self._comm.Irecv(unwanted, status.source, tag)])
            return MPI.Request.Testall(requests)

        self._waiter.wait_until(done)
