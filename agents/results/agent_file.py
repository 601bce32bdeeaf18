"""Each agent's own HDF5 file, on its own host.

The leader lays the file out once. An agent only writes rows into the space set aside, so the
file is valid at every moment, holds no lock, and no agent has to load the HDF5 library.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from agents.errors import writing
from agents_comm.neighbourhood import Floats

from .atomic import write_at
from .record import Shape

_WORTH_SKIPPING = 1024  # numbers: two pages of a disk


@cache
def _row_type(shape: Shape) -> np.dtype[np.void]:
    recorded = (max(shape.samples, 1), shape.steps)  # HDF5 has no empty array fields
    fields = [("x", "<f8", (max(shape.dimension, 1),)), ("p", "<f8", recorded)]
    # `iteration` comes last, so a row cut short by a kill still counts as unwritten.
    return np.dtype([*fields, ("chi", "<f8", recorded), ("method", "<i8"), ("iteration", "<i8")])


def _stretches_to_write(words: np.ndarray) -> list[tuple[int, int]]:
    """The file starts as zeros, and on a long horizon a car's row is hardly anything else."""
    if words.size <= _WORTH_SKIPPING:
        return [(0, words.size)]
    filled = np.flatnonzero(words)
    gaps = np.flatnonzero(np.diff(filled) > _WORTH_SKIPPING)
    starts, lasts = filled[np.append(0, gaps + 1)], filled[np.append(gaps, -1)]
    return list(zip(starts.tolist(), (lasts + 1).tolist(), strict=True))


class Template(NamedTuple):
    """The bytes before and after the rows."""

    shape: Shape
    head: bytes
    tail: bytes
    rows: int

    @classmethod
    def make(cls, shape: Shape, rows: int, labels: list[str]) -> "Template":
        import tempfile

        import h5py

        rows = max(rows, 1)
        settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        with writing(tempfile.gettempdir()), tempfile.NamedTemporaryFile() as scratch:
            with h5py.File(scratch.name, "w", locking=False) as file:
                file.attrs["methods"] = labels
                dataset = file.create_dataset(
                    "iterates", (rows,), _row_type(shape), dcpl=settings, fill_time="never"
                )
                start, size = dataset.id.get_offset(), dataset.nbytes
            head = scratch.read(start)
            scratch.seek(start + size)
            return cls(shape, head, scratch.read(), rows)


class AgentFile:
    """Open only while a row is written, since a rank may have more agents than descriptors."""

    def __init__(self, output: str, agent: int, template: Template) -> None:
        self._path = os.path.join(f"{output}.agents", f"agent-{agent}.h5")
        self._row_type = _row_type(template.shape)
        self._offset = len(template.head)
        end = self._offset + template.rows * self._row_type.itemsize
        with writing(self._path):
            if not os.path.isdir(folder := os.path.dirname(self._path)):
                os.makedirs(folder, exist_ok=True)
            partial = f"{self._path}.partial"
            with open(partial, "wb", buffering=0) as file:
                write_at(file.fileno(), template.head, 0)
                file.truncate(end)
                write_at(file.fileno(), template.tail, end)
            os.replace(partial, self._path)

    def append(self, method: int, iteration: int, found: Mapping[str, Floats]) -> None:
        """`iteration` counts from 1: the row holds that x, and the p solved on the way to it."""
        row = np.zeros(1, self._row_type)
        row["method"], row["iteration"] = method, iteration
        for name in ("x", "p", "chi"):
            row[name] = np.nan
            row[name][0, : len(found[name])] = found[name]
        with writing(self._path):
            descriptor = os.open(self._path, os.O_WRONLY)
            try:
                for start, stop in _stretches_to_write(words := row.view(np.int64)):
                    write_at(descriptor, words[start:stop].tobytes(), self._offset + 8 * start)
            finally:
                os.close(descriptor)
        self._offset += row.nbytes

    def remove(self) -> None:
        with suppress(OSError):  # the folder goes with the last agent on its host
            os.unlink(self._path)
            os.rmdir(os.path.dirname(self._path))
