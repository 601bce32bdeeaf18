"""Starts MPI, does the work, and ends every way with one message and one exit status."""

import gc
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from agents_comm.environment import foreign_launcher, launched_as, started_by_srun
from agents_comm.errors import Failure, Silence, Stopped, as_failure

from .shell.messages import (
    cannot_load_mpi,
    complain,
    complain_past_launcher,
    refuse_alone,
    srun_for,
    tolerate_any_terminal,
)

if TYPE_CHECKING:
    from agents_comm.world import World

_START_SECONDS = 300.0
_OBJECTS_OF_A_PLAN = 100_000


def run_job(work: Callable[["World"], None]) -> int:
    tolerate_any_terminal()
    size, rank = launched_as()
    try:
        from agents_comm.library import library_name
        from agents_comm.world import World
    except (ImportError, RuntimeError) as error:
        return refuse_alone(cannot_load_mpi(error), rank)
    mismatch = (
        f"this job was started by the launcher of another MPI than mpi4py's ({library_name()}), so "
        "every rank believes it is alone. Start it with `discrn run`, or with that MPI's own "
        "mpiexec; `discrn doctor` shows which that is."
    )
    if started_by_srun():
        mismatch = (
            f"srun did not start these ranks in the way that {library_name()} needs, so each "
            f"believes it is alone. Use `{srun_for(library_name())}`, or `discrn run`."
        )
        if size > 1 and "Open MPI" in library_name() and "PMIX_RANK" not in os.environ:
            return refuse_alone(mismatch, rank)  # its own start would abort
    if size > 1 and foreign_launcher(library_name()):
        return refuse_alone(mismatch, rank)
    world = World.start(_START_SECONDS + size)  # the scenario's timeout applies after set-up
    if world.size == 1 and size > 1:
        return refuse_alone(mismatch, rank)
    np.seterr(all="ignore")  # non-finite values are reported once, where they matter
    gc.freeze()  # spares the collector the imported modules, now and at exit
    gc.set_threshold(_OBJECTS_OF_A_PLAN)  # until there is a crew, which knows its own number
    gc.enable()
    status = 0
    try:
        try:
            world.find_hosts()
            work(world)
        except Failure as failure:
            status = failure.exit_status
            if world.leads:
                (complain_past_launcher if isinstance(failure, Stopped) else complain)(str(failure))
        world.finish()
    except Silence as silence:
        complain(str(silence))
        world.abort(1)
    except Exception as error:
        complain(str(as_failure(error, f"rank {world.rank}")))
        world.abort(1)
    sys.stdout.flush()
    return status
