"""Makes sure that the launcher's process on this host ends with an aborted job.

mpiexec and its daemons wait for each other across a cut link until TCP gives up, a quarter of an
hour later.
"""

import os
import select
import signal
from contextlib import suppress
from pathlib import Path

_LAUNCHERS = ("prterun", "prted", "mpiexec", "mpirun", "orterun", "orted", "hydra_pmi_proxy")
_PATIENCE_SECONDS = 3


def end_launcher_if_it_lingers() -> None:
    """Leaves a process behind that lives no longer than the launcher."""
    with suppress(OSError, AttributeError):  # this needs Linux
        parent = os.getppid()
        if Path(f"/proc/{parent}/comm").read_text().startswith(_LAUNCHERS) and os.fork() == 0:
            try:
                _watch(parent)
            finally:
                os._exit(0)


def _watch(parent: int) -> None:
    os.setsid()
    os.closerange(0, 4096)  # the launcher waits for this rank's pipes to close
    launcher = os.pidfd_open(parent)  # unlike a process id, this is never reused
    if select.select([launcher], [], [], _PATIENCE_SECONDS)[0]:
        return
    for listing in Path(f"/proc/{parent}/task").glob("*/children"):
        for child in listing.read_text().split():  # its ssh clients and remaining ranks
            with suppress(ProcessLookupError):
                os.kill(int(child), signal.SIGKILL)
    if not select.select([launcher], [], [], 1)[0]:
        signal.pidfd_send_signal(launcher, signal.SIGKILL)
