"""The job's ranks: start, collectives for set-up and output, and failing as one."""

import math
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any, NoReturn, TypeVar

import numpy as np

from .errors import Failure, PeerFailed, Silence, Stopped, as_failure
from .library import MPI
from .post import Post
from .signals import StopSignals
from .waiting import Waiter

T = TypeVar("T")
_MOST_BYTES = 2**28  # in one scatter, whose offsets MPI counts in 32 bits


class World:
    """Rank 0 is the leader: besides running agents it reads, writes and prints.

    Every collective here is non-blocking and polled, so that it too is subject to the timeout.
    """

    def __init__(self, comm: MPI.Intracomm, timeout: float, signals: StopSignals) -> None:
        self._comm = comm
        self._signals = signals
        self._linked_ranks: Sequence[int] = ()
        self.rank, self.size = comm.rank, comm.size
        self.leads = self.rank == 0
        self.waiter = Waiter(comm, timeout)
        self.post = Post(comm, self.waiter)
        self.hosts: list[str] = []

    @classmethod
    def start(cls, timeout: float) -> "World":
        signals = StopSignals()
        signal.alarm(int(timeout))  # MPI_Init cannot be polled
        MPI.Init_thread(MPI.THREAD_SINGLE)
        signal.alarm(0)
        MPI.COMM_WORLD.Set_errhandler(MPI.ERRORS_RETURN)
        return cls(MPI.COMM_WORLD, timeout, signals)

    def find_hosts(self) -> None:
        self.hosts = self.waiter.hosts = self.broadcast(self.gather(os.uname().nodename))

    def seat(self, rank_of: Sequence[int], linked_ranks: Sequence[int]) -> None:
        """Learn where every agent sits, and which ranks have neighbours of this one's agents."""
        self.waiter.rank_of = rank_of
        self._linked_ranks = linked_ranks

    @contextmanager
    def in_teams(self, teams: int, size: int) -> Iterator["World | None"]:
        """Yields this rank's team as a world of its own, or None if it has none.

        The block ends once all teams have. Each keeps its own time, so that wait has no limit.
        """
        number, timeout = self.rank // size, self.waiter.timeout
        comm, team = MPI.Intracomm(self._comm.Split(min(number, teams), self.rank)), None
        if number < teams:
            team = World(comm, timeout, self._signals)
            team.find_hosts()
        yield team
        self.waiter.timeout = math.inf
        self.waiter.wait([self._comm.Ibarrier()])
        self.waiter.timeout = timeout
        comm.Free()

    def together(self, work: Callable[[], T]) -> T:
        """Run `work` on every rank. If it fails on any, all raise the same `Failure`.

        `work` may talk to neighbours but must call no collective.
        """
        failure: Failure | None = None
        failed = np.ones(1)
        try:
            with self._signals:
                result = work()
            failed[0] = 0
        except PeerFailed:
            pass
        except (Silence, GeneratorExit):
            raise
        except BaseException as error:
            failure = as_failure(error)
        if failed[0]:
            self.post.raise_alarm(self._linked_ranks)
        self.waiter.wait([self._comm.Iallreduce(MPI.IN_PLACE, failed, MPI.MAX)])
        if failed[0]:
            self.post.start_afresh()
            raise self._agree_on(failure)
        return result

    def on_leader(self, work: Callable[[], T]) -> T | None:
        """Run `work` on the leader alone; its failure is everybody's."""
        return self.together(lambda: work() if self.leads else None)

    def _agree_on(self, own: Failure | None) -> Failure:
        failures = [failure for failure in self.gather(own) if failure is not None]
        first: Failure = self.broadcast(
            min(failures, key=lambda f: (not isinstance(f, Stopped), f.agent), default=None)
        )
        return first

    def broadcast(self, value: Any) -> Any:
        data = pickle.dumps(value) if self.leads else b""
        length = np.array([len(data)])
        self.waiter.wait([self._comm.Ibcast(length)])
        buffer = bytearray(data) if self.leads else bytearray(int(length[0]))
        self.waiter.wait([self._comm.Ibcast(buffer)])
        return pickle.loads(buffer)

    def scatter(self, values: Sequence[T] | None) -> T:
        """Hand each rank its own of the leader's `values`."""
        parts = [pickle.dumps(value) for value in values or ()]
        longest = self.broadcast(max(map(len, parts), default=0))
        lengths, length = np.array([len(part) for part in parts]), np.zeros(1, dtype=int)
        self.waiter.wait([self._comm.Iscatter(lengths if self.leads else None, length)])
        buffer, most = memoryview(bytearray(int(length[0]))), _MOST_BYTES // self.size
        for start in range(0, longest, most):
            pieces = [part[start : start + most] for part in parts]
            source = (b"".join(pieces), list(map(len, pieces))) if self.leads else None
            self.waiter.wait([self._comm.Iscatterv(source, buffer[start : start + most])])
        mine: T = pickle.loads(buffer)
        return mine

    def gather(self, value: T) -> list[T]:
        """Every rank's value at the leader, in the ranks' order; an empty list elsewhere."""
        data = pickle.dumps(value)
        length, lengths = np.array([len(data)]), np.zeros(self.size * self.leads, dtype=int)
        self.waiter.wait([self._comm.Igather(length, lengths if self.leads else None)])
        buffer, counts = bytearray(int(lengths.sum())), lengths.tolist()
        self.waiter.wait([self._comm.Igatherv(data, (buffer, counts) if self.leads else None)])
        return [pickle.loads(buffer[a:b]) for a, b in pairwise(accumulate(counts, initial=0))]

    def finish(self) -> None:
        """Leave MPI once the leader has had its last word."""
        self.waiter.wait([self._comm.Ibarrier()])
        if self._signals.is_orphaned():  # MPI_Finalize needs the launcher
            os._exit(Stopped.exit_status)
        signal.alarm(int(self.waiter.timeout) + 10)
        MPI.Finalize()
        signal.alarm(0)

    def abort(self, status: int) -> NoReturn:
        """Exit at once, upon which mpiexec ends the others. MPI_Abort can block on a cut link."""
        sys.stdout.flush()
        sys.stderr.flush()
        if len(set(self.hosts)) > 1:
            from .daemon import end_launcher_if_it_lingers

            end_launcher_if_it_lingers()
        os._exit(status)
