"""Opening a result file, and telling its finished iterations from the room set aside for more."""

import glob
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np

from agents.errors import InputError

from .record import FORMAT, WITH_INITIAL_ROW

_BLOCK_BYTES = 2**20


@contextmanager
def open_results(path: str) -> Iterator[h5py.File]:
    """Without locking, which neither disturbs a run nor trips over a killed one."""
    if not os.path.isfile(path):
        raise InputError(f"{path} does not exist. Check the path.")
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            cause = os.strerror(error.errno) if error.errno else "it is not a whole HDF5 file"
            raise InputError(f"{path} cannot be read: {cause}. Give a result of discrn.") from None
        file = h5py.File(path, "r")  # this process has it open already, with locking
    with file:
        version = file.attrs.get("format")
        if not isinstance(version, np.integer) or "status" not in file.attrs:
            raise InputError(f"{path} is not a result of discrn. Check the path.")
        if version > FORMAT:
            raise InputError(f"{path} has results format {version}. Install a later discrn.")
        yield file


def checksum(parts: Iterable[Any]) -> int:
    total = 0
    for part in parts:
        total = zlib.crc32(np.asarray(part).tobytes(), total)
    return total


def extra_rows(name: str) -> int:
    return int(name in WITH_INITIAL_ROW)


def blocks(rows: int, row_bytes: int) -> Iterator[slice]:
    """Slices that cover `rows` in constant memory."""
    step = max(1, _BLOCK_BYTES // max(row_bytes, 1))
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def finished_iterations(group: h5py.Group) -> int:
    """Only a method that was being written has checksums. Its rows count while they match."""
    if "checksum" not in group:
        return len(group["batch"])
    sums = group["checksum"][:]
    names = sorted(set(group) - {"checksum"})
    first = int(group.attrs["synced_iterations"])
    row_bytes = sum(group[name].nbytes for name in names) // len(sums)
    for block in blocks(int((sums >= 0).sum()), row_bytes):
        start = max(block.start, first)
        data = [group[n][start + extra_rows(n) : block.stop + extra_rows(n)] for n in names]
        for k in range(start, block.stop):
            if checksum(column[k - start] for column in data) != sums[k]:
                return k
    return int((sums >= 0).sum())


def finished_rows(group: h5py.Group, name: str, iterations: int, last: int | None = None) -> Any:
    """A dataset without its spare rows; only those of the `last` iterations if given."""
    start = 0 if last is None else max(0, iterations - last)
    return group[name][start : iterations + extra_rows(name)]


def stored_seconds(run: h5py.Group) -> float:
    """The run's wall time so far. If it was killed, only the algorithm's own is sure."""
    in_algorithm = sum(
        finished_rows(group, "iteration_seconds", finished_iterations(group)).sum()
        for group in run.get("methods", {}).values()
    )
    return float(max(run.attrs.get("wall_seconds", 0.0), in_algorithm))


def read_ending(method: h5py.Group) -> dict[str, Any]:
    """A method's attributes, with those that an unfinished or an older result lacks."""
    unknown = np.full(method["x"].shape[2], np.nan)
    unjudged = method.attrs["status"] == "complete" and "remark" not in method.attrs
    remark = "this result was stored without a verdict. A single run gets one with --resume."
    defaults = {"error": "", "verdict": "unknown", "x_error": unknown, "x_distance": unknown}
    return defaults | {"remark": remark * unjudged} | dict(method.attrs)


def stored_delta(file: h5py.Group) -> float | None:
    """The scenario's own. A run goes on with it, even if the default is now another."""
    settings = json.loads(file.attrs.get("identity", "{}")).get("settings", {})
    delta: float | None = settings.get("inner.delta")
    return delta


def stored_code(path: str) -> dict[str, bytes]:
    """The Python files of a run, or of a sweep's finished and begun points, by their names."""
    code: dict[str, bytes] = {}
    for own in (path, *glob.glob(f"{glob.escape(os.path.realpath(path))}.points/*.h5")):
        with suppress(InputError), open_results(own) as file:  # resuming tells what is wrong
            for run in file["points"].values() if "points" in file else [file]:
                names = run["inputs/names"].asstr()[:] if "inputs" in run else ()
                for index, name in enumerate(names):
                    if name.endswith(".py") and name not in code:
                        code[name] = run["inputs"][str(index)][:].tobytes()
    return code
