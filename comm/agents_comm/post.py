"""The only place where agents' messages meet MPI: float64 buffers, point to point."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .library import MPI
from .neighbourhood import Floats
from .waiting import FIRST_FREE_TAG, Edge, Waiter

_TAGS = 3
_TAG_SETS = 10_000  # MPI promises tags up to 32,767


class Route(NamedTuple):
    """A pair of buffers that is swapped with one rank, round after round."""

    rank: int
    outgoing: Floats
    incoming: Floats
    edge: Edge | None  # one that it serves, to be named if the rank falls silent


class Post:
    """Messages between ranks.

    After a failure it moves on to other tags, so that no message of the failed run is taken for
    one of the next.
    """

    def __init__(self, comm: MPI.Intracomm, waiter: Waiter) -> None:
        self._comm = comm
        self._waiter = waiter
        self._status = MPI.Status()
        self._begin(generation=0)

    def _begin(self, generation: int) -> None:
        self._generation = generation
        first = FIRST_FREE_TAG + _TAGS * (generation % _TAG_SETS)
        self._swap_tag, self._one_way_tag, self._alarm_tag = range(first, first + _TAGS)
        self._swap_receives: list[MPI.Prequest] = []
        self._swap_sends: list[MPI.Prequest] = []
        self._receives: list[MPI.Request] = []
        self._sends: list[MPI.Request] = []

    def swapper(self, routes: Sequence[Route]) -> Callable[[], None]:
        comm, tag = self._comm, self._swap_tag
        receives = [comm.Recv_init(route.incoming, route.rank, tag) for route in routes]
        sends = [comm.Send_init(route.outgoing, route.rank, tag) for route in routes]
        self._swap_receives += receives
        self._swap_sends += sends
        edges = [route.edge for route in routes]
        return self._waiter.repeater(receives + sends, edges * 2, self._alarm_tag)

    def send(self, rank: int, message: Floats) -> None:
        """`message` must stay as it is until `finish_sending` returns."""
        self._sends.append(self._comm.Isend(message, rank, self._one_way_tag))

    def forget_sent(self) -> None:
        """Let go of the messages that have been taken."""
        self._sends = [request for request in self._sends if not request.Test()]

    def finish_sending(self, edges: Sequence[Edge] = ()) -> None:
        if not MPI.Request.Testall(self._sends):
            self._waiter.wait(self._sends, edges, self._alarm_tag)
        self._sends = []

    def receive(self, rank: int, width: int, edges: Sequence[Edge] = ()) -> Floats:
        message = np.empty(width)
        self._receives = [self._comm.Irecv(message, rank, self._one_way_tag)]
        self._waiter.wait(self._receives, edges, self._alarm_tag)
        return message

    def next_sender(self) -> tuple[int, int] | None:
        """A rank whose message is ready to be received, and its width."""
        if not self._comm.Iprobe(MPI.ANY_SOURCE, self._one_way_tag, self._status):
            return None
        return self._status.source, self._status.Get_count(MPI.DOUBLE)

    def wait_until(self, done: Callable[[], object], awaited: Callable[[], Edge | None]) -> None:
        self._waiter.wait_until(done, awaited, self._alarm_tag)

    def release(self) -> None:
        """Free all swappers. None may be in use."""
        for request in self._swap_receives + self._swap_sends:
            request.Free()
        self._swap_receives, self._swap_sends = [], []

    def raise_alarm(self, ranks: Iterable[int]) -> None:
        """Wake the ranks that may be waiting for this one; each then wakes its own."""
        self._sends += [self._comm.Isend(np.empty(0), rank, self._alarm_tag) for rank in ranks]

    def start_afresh(self) -> None:
        """With all other ranks, finish what a failure left half done."""
        for request in [*self._swap_receives, *self._receives]:
            if not request.Test():
                request.Cancel()
                self._waiter.wait([request])
        # Sends cannot be cancelled, so everybody receives until everybody has sent.
        self._discard_until([*self._swap_sends, *self._sends])
        self._discard_until([self._comm.Ibarrier()])
        self.release()
        self._begin(self._generation + 1)

    def _discard_until(self, requests: list[MPI.Request]) -> None:
        status = MPI.Status()

        def done() -> bool:
            for tag in (self._swap_tag, self._one_way_tag, self._alarm_tag):
                while self._comm.Iprobe(tag=tag, status=status):
                    unwanted = np.empty(status.Get_count(MPI.DOUBLE))
                    self._waiter.wait([self._comm.Irecv(unwanted, status.source, tag)])
            return MPI.Request.Testall(requests)

        self._waiter.wait_until(done)
