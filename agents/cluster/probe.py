"""Describes this host for `discrn doctor`, as one line of JSON."""

import json
import os
import platform
import socket
import sys
import tempfile
from importlib import metadata
from typing import Any

from agents.version import VERSION


def _library() -> str | None:
    try:
        from agents_comm.library import library_name
    except (ImportError, RuntimeError):
        return None
    return library_name()


def _cannot_write(folder: str) -> str | None:
    while not os.path.lexists(folder):  # a run creates what is missing
        folder = os.path.dirname(folder)
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(bytes(4096))
    except OSError as error:
        return error.strerror
    return None


def describe(folder: str) -> dict[str, Any]:
    versions = {"discrn": VERSION, "python": platform.python_version(), "MPI": _library()}
    versions |= {name: metadata.version(name) for name in ("numpy", "mpi4py", "symengine")}
    return {
        "hostname": socket.gethostname(),
        "cores": os.cpu_count(),
        "versions": versions,
        "cannot_write": _cannot_write(folder),
    }


if __name__ == "__main__":
    print(json.dumps(describe(sys.argv[1])))
