"""Tells a rank that is busy with many agents from one that a single agent has stalled."""

import os
import signal
from types import FrameType

from greenlet import getcurrent, greenlet

from agents_comm.errors import PeerFailed, Stuck
from agents_comm.waiting import Waiter

_BEATS_PER_TIMEOUT = 4


class Pulse:
    """Inside a `with` block, a timer looks at whose turn it is.

    The crew counts up `rounds` whenever it has delivered messages. An agent that stays too long is
    noted as `stuck`, and unwound. If its code swallows even that, it is left behind for good.
    """

    def __init__(self, waiter: Waiter) -> None:
        self.rounds = 0
        self.left_behind: greenlet | None = None
        self._waiter = waiter
        self._scheduler = getcurrent()

    def __enter__(self) -> None:
        self._seen: tuple[int, object] = (self.rounds, None)
        self._unchanged_beats = 0
        self.stuck: tuple[greenlet, Stuck] | None = None
        self._handler_before = signal.signal(signal.SIGALRM, self._beat)
        period = max(self._waiter.timeout / _BEATS_PER_TIMEOUT, 1e-3)
        signal.setitimer(signal.ITIMER_REAL, period, period)

    def __exit__(self, *exception: object) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, self._handler_before)

    def _beat(self, number: int, frame: FrameType | None) -> None:
        before, self._seen = self._seen, (self.rounds, getcurrent())
        self._unchanged_beats = self._unchanged_beats + 1 if self._seen == before else 0
        if (agent := getcurrent()) is self._scheduler:
            return
        if self.stuck and self.stuck[0] is agent:
            _never_finalise(agent)
            self.left_behind = agent
            self._scheduler.throw(PeerFailed)
        if self.rounds != before[0]:
            return
        self._waiter.say_busy()
        if self._unchanged_beats >= _BEATS_PER_TIMEOUT:
            where = f"{self._waiter.timeout:g} s on host {os.uname().nodename}"
            why = f"one step has taken more than {where}. If it is only slow, raise --timeout."
            self.stuck = agent, Stuck(why)
            raise PeerFailed


def _never_finalise(agent: greenlet) -> None:
    """That would raise once more in its code, which would then run on without a timer."""
    import ctypes

    ctypes.pythonapi.Py_IncRef(ctypes.py_object(agent))
