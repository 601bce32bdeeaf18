"""Calls the `discrn` command, or a script, in a fresh process whose imports are already done.

Importing is half of a small job's time, and the tests start hundreds. The ranks start as always.
"""

import multiprocessing
import os
import runpy
import sys

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(
    [
        "pytest",
        "agents.commands.main",
        "agents.check.describe",
        "agents.figures.report",
        "agents.study.sweep",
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
    process.start()
    return process


def _command(arguments, folder, environment, *streams):
    from agents.commands.main import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(streams, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), number)
    if arguments and arguments[0].endswith(".py"):
        runpy.run_path(arguments[0], run_name="__main__")
    else:
        sys.exit(main(arguments))
