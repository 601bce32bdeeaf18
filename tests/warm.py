"""Calls the `discrn` command, or a script, in a fresh process whose imports are already done.

Importing is most of a small job's time, and the tests start hundreds. So under Open MPI's wheel the
ranks are forked too: mpiexec starts `ranks/stand_in.py`, which hands its place to a fork. Under any
other MPI, and in all that `support.call` starts, ranks start as a user's do.
"""

import gc
import marshal
import multiprocessing
import os
import runpy
import signal
import socket
import sys
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

_FORK = multiprocessing.get_context("fork")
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
# These take effect only when an interpreter starts, or loads MPI.
_READ_AT_START = ("PYTHONPATH", "PYTHONIOENCODING", "MPI4PY_LIBMPI")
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
    if Path(sys.prefix, "bin/prterun").exists() and not {"--mpiexec", "--hostfile"} & {*arguments}:
        supervise._supervise = partial(_with_forked_ranks, supervise._supervise)
    if arguments and arguments[0].endswith(".py"):
        runpy.run_path(arguments[0], run_name="__main__")
    else:
        sys.exit(main(arguments))


def _with_forked_ranks(supervise, command, environment, timeout):
    start = command.words.index(sys.executable)
    python = command.words[command.words.index("-m", start) + 1 :]
    with TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as door:
        door.bind(address := f"{folder}/door")
        door.listen()
        (nursery := _FORK.Process(target=_fork_ranks, args=(door, python))).start()
        os.setpgid(nursery.pid, 0)
        stand_in = [
            sys.executable,
            "-IS",
            str(Path(__file__).parent / "ranks/stand_in.py"),
            address,
        ]
        try:
            words = [*command.words[:start], *stand_in]
            return supervise(replace(command, words=words), environment, timeout)
        finally:
            os.killpg(nursery.pid, signal.SIGKILL)


def _fork_ranks(door, python):
    while True:
        with door.accept()[0] as stand_in:
            _FORK.Process(target=_rank, args=(stand_in, python)).start()


def _rank(stand_in, python):
    for number, stream in enumerate(socket.recv_fds(stand_in, 1, 3)[1]):
        os.dup2(stream, number)
    sys.stdout, sys.stderr = (os.fdopen(number, "w", buffering=1) for number in (1, 2))
    os.environ.clear()
    os.environ.update(marshal.load(stand_in.makefile("rb")))
    sys.argv = python
    stand_in.send(bytes([import_module(python[0]).main()]))
