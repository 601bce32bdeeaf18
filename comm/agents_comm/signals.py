"""Requests to stop, which are acted on only where that is safe."""

import os
import signal
import sys
import threading
import weakref
from types import FrameType

from .errors import PeerFailed, Silence, Stopped

_SECONDS_TO_MOVE_ON = 0.01  # or the signal would come back inside the code that swallowed it


class StopSignals:
    """A signal raises `Stopped` at once inside a `with` block, and else on entering the next.

    It can strike in a finaliser, or under somebody's `except Exception`. If it is swallowed there
    it is raised again, and whatever was made of it, the block ends with `Stopped`.
    """

    def __init__(self) -> None:
        self._inside = False
        self._requested = False
        self._raised: weakref.ref[Stopped] | None = None
        self._launcher = os.getppid()
        self._report_lost, sys.unraisablehook = sys.unraisablehook, self._on_lost_exception
        # mpiexec passes SIGUSR1 on without starting its countdown to SIGKILL.
        for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
            signal.signal(stop, self._on_signal)

    def __enter__(self) -> None:
        if self._requested or self.is_orphaned():
            raise Stopped("interrupted")
        self._inside = True

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._inside = False
        if self._raised and not isinstance(error, Stopped | Silence):
            raise Stopped("interrupted")

    def is_orphaned(self) -> bool:
        """Ranks outlive an mpiexec that is killed, and nobody could stop them any more."""
        return os.getppid() != self._launcher

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self._requested = True
        is_unwinding = self._raised and self._raised()
        if self._inside and not is_unwinding:
            raise self._watched(Stopped("interrupted"))

    def _watched(self, stopped: Stopped) -> Stopped:
        self._raised = weakref.ref(stopped, self._signal_again)
        return stopped

    def _signal_again(self, swallowed: object) -> None:
        if self._inside:
            to_main = (threading.main_thread().ident, signal.SIGINT)
            threading.Timer(_SECONDS_TO_MOVE_ON, signal.pthread_kill, to_main).start()

    def _on_lost_exception(self, lost: "sys.UnraisableHookArgs") -> None:
        if not isinstance(lost.exc_value, Stopped | PeerFailed):  # both come again
            self._report_lost(lost)
