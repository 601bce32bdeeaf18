"""Calls the `discrn` command, or a script, in a fresh process whose imports are already done.

Importing is most of a small job's time, and the tests start hundreds. So a job of one rank is
forked too, as an MPI singleton. Larger jobs, and all that `support.call` starts, use mpiexec.
"""

import gc
import multiprocessing
import os
import runpy
import sys
from functools import partial
from importlib import import_module
from tempfile import TemporaryFile
from unittest.mock import patch

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(
    [
        "pytest",
        "unittest.mock",
        "agents.commands.main",
        "agents.check.describe",
        "agents.figures.report",
        "agents.runtime.job_of_run",
        "agents.runtime.leader.leader",
        "agents.solvers.inner.interior.solver",
        "agents.study.sweep",
        "agents_comm.world",
        "openpyxl",
        "scipy.sparse.csgraph",
    ]
)
# These take effect only when an interpreter starts.
_READ_AT_START = ("PYTHONPATH", "PYTHONIOENCODING")
_AT_START = [os.environ.get(name) for name in _READ_AT_START]


def can_start():
    return [os.environ.get(name) for name in _READ_AT_START] == _AT_START


def start(arguments, folder, output, errors):
    """`output` and `errors` are the paths of files."""
    process = _SERVER.Process(
        target=_command, args=(arguments, folder, dict(os.environ), output, errors)
    )
    with patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):  # for the server, as in any rank
        process.start()
    return process


def _command(arguments, folder, environment, *streams):
    from agents.cluster import supervise
    from agents.commands.main import main

    gc.freeze()  # or collecting copies all of the server's pages
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), number)
    if not {"--mpiexec", "--hostfile"} & set(arguments):
        supervise._supervise = partial(_fork_a_lone_rank, supervise._supervise)
    if arguments and arguments[0].endswith(".py"):
        runpy.run_path(arguments[0], run_name="__main__")
    else:
        sys.exit(main(arguments))


def _fork_a_lone_rank(by_mpiexec, command, environment, timeout):
    from agents.cluster import supervise

    if command.words[1:3] != ["-n", "1"]:
        return by_mpiexec(command, environment, timeout)
    with TemporaryFile() as stream:
        python = command.words[command.words.index("-m") + 1 :]
        rank = multiprocessing.get_context("fork").Process(
            target=_rank, args=(python, environment, stream)
        )
        rank.start()
        rank.join()
        stream.seek(0)
        errors = supervise._Errors()
        errors.read(stream)
    return supervise.Outcome(rank.exitcode, "\n".join(errors.message), "", False, "")


def _rank(python, environment, errors):
    os.environ.update(environment)
    os.dup2(errors.fileno(), 2)
    sys.argv = python
    sys.exit(import_module(python[0]).main())
