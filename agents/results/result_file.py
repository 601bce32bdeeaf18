"""The run's one result file, which is whole and valid at every moment.

HDF5 does not survive being killed while it changes a file's structure. So the structure changes
only in a copy that then replaces the file. In between, rows are written as plain bytes into
contiguous datasets laid out beforehand, each row followed by its checksum.
"""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from agents.errors import writing

from .atomic import put_in_place, replacing, write_at
from .record import KEPT
from .stored import blocks, checksum, extra_rows, finished_iterations, open_results

BESIDE_FINISHED = ".resumed"
_FIRST_ROOM_BYTES = 8 * 2**20
_STRUCTURE_BYTES = 2**16
_SYNC_SECONDS = 10.0


def storable(value: Any) -> Any:
    """HDF5 holds only UTF-8 without NUL. A file's name, or a message, need not be that."""
    if isinstance(value, dict):
        return {key: storable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [storable(item) for item in value]
    if isinstance(value, str):
        return value.encode(errors="replace").decode().replace("\0", "?")
    return value


@dataclass
class Contents:
    """Attributes and datasets of a group; a dataset's name may contain slashes."""

    attributes: dict[str, Any] = field(default_factory=dict)
    datasets: dict[str, Any] = field(default_factory=dict)

    def write(self, group: h5py.Group) -> None:
        group.attrs.update(storable(self.attributes))
        for name, value in storable(self.datasets).items():
            texts = isinstance(value, list)
            if (parent := name.rpartition("/")[0]) and parent not in group:
                group.create_group(parent, track_order=True)
            group.create_dataset(name, data=value, dtype=h5py.string_dtype() if texts else None)

    @property
    def size(self) -> int:
        values = [*self.attributes.values(), *self.datasets.values()]
        return sum(getattr(value, "nbytes", None) or 4 * len(str(value)) for value in values)


@dataclass
class _Writing:
    """The method that rows are being added to."""

    label: str
    planned: int
    row: Mapping[str, Any]  # an example, for shapes and types
    first: Contents
    room: int = 0

    @property
    def row_bytes(self) -> int:
        return sum(np.asarray(value).nbytes for value in self.row.values()) + 8


class ResultFile:
    """The caller holds the output's lock."""

    def __init__(self, path: str) -> None:
        self.path = self._source = self._target = path
        self.iterations: dict[str, int] = {}
        self._endings: dict[str, dict[str, Any]] = {}
        self._added, self._replaced = Contents(), ""
        self._writing: _Writing | None = None
        self._descriptor: int | None = None
        self._offsets: dict[str, int] = {}
        self._kept_width = 0
        self._synced = time.monotonic()
        self._is_a_copy = False  # of a finished result, made by this run
        self._is_finished = False

    def adopt(self) -> str:
        """Go on with what is there, and return the file that has it. A finished result stays as it
        is until this one is finished too, and meanwhile the run has a file beside it."""
        with open_results(self._target) as file:
            if file.attrs["status"] == "complete":
                self.path = self._target + BESIDE_FINISHED
        self._source = self.path if os.path.exists(self.path) else self._target
        with open_results(self._source) as file:
            methods = file.get("methods", {})
            self.iterations = {label: finished_iterations(methods[label]) for label in methods}
        self._is_a_copy = self._source != self.path
        return self._source

    def drop_unless_of_use(self, has_progress: bool) -> bool:
        """Returns whether a file beside a finished result is kept."""
        if self._is_a_copy and not has_progress:
            with suppress(OSError):
                os.unlink(self._target + BESIDE_FINISHED)
        return self.path != self._target and os.path.exists(self.path)

    def begin(self, header: Contents) -> None:
        """Until it is closed the file says `interrupted`, which is true if nobody closes it."""
        self._rewrite("interrupted", header.write, header.size, keep_header=False)
        if self.path == self._target:
            with suppress(OSError):  # it went with a result that is now replaced
                os.unlink(self._target + BESIDE_FINISHED)

    def begin_method(
        self, label: str, planned: int, row: Mapping[str, Any], first: Contents
    ) -> None:
        """`first` has the method's attributes and its row for x⁰."""
        self._writing = _Writing(label, planned, row, first)
        self._make_room()

    def append(self, row: Mapping[str, Any]) -> None:
        assert self._writing is not None
        k = self.iterations[self._writing.label]
        if KEPT in row:
            row = {**row, KEPT: self._fitted(row[KEPT])}
        if k == self._writing.room:
            self._make_room()
        assert self._descriptor is not None
        stamp = np.int64(checksum(row[name] for name in sorted(row)))
        # Readers with plain h5py tell a finished row by its objective or checksum: these go last.
        ordered = {**{n: v for n, v in row.items() if n != "objective"}, **row, "checksum": stamp}
        with writing(self.path):
            for name, value in ordered.items():
                if data := np.asarray(value).tobytes():
                    offset = self._offsets[name] + (k + extra_rows(name)) * len(data)
                    write_at(self._descriptor, data, offset)
            self.iterations[self._writing.label] += 1
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._descriptor)
                self._synced = time.monotonic()

    def _fitted(self, kept: np.ndarray) -> np.ndarray:
        """As wide as its dataset, which doubles where it is too narrow."""
        current, width = self._writing, kept.shape[1]
        assert current is not None
        if width > self._kept_width:
            wider = np.empty((len(kept), max(width, 2 * self._kept_width)), kept.dtype)
            current.row = {**current.row, KEPT: wider}
            self._make_room(self.iterations[current.label] * wider.nbytes)
        return np.pad(kept, [(0, 0), (0, self._kept_width - width)], constant_values=-1)

    def end_method(self, label: str, **attributes: Any) -> None:
        """The attributes are stored with the file's next change of structure."""
        self._endings[label] = storable(attributes)
        self._writing = None

    def add(self, datasets: dict[str, Any], in_place_of: str = "") -> None:
        """These too wait for the next change of structure. They may replace a whole group."""
        self._added.datasets |= datasets
        self._replaced = in_place_of or self._replaced

    def close(self, status: str, extra: Contents | None = None) -> None:
        """An interruption that comes once it is complete changes nothing."""
        if self._is_finished:
            return
        extra = extra or Contents()
        self._writing = None
        self._rewrite(status, extra.write, extra.size)
        self._is_finished = status == "complete"
        if self._is_finished and self.path != self._target:
            with writing(self._target):
                put_in_place(self.path, self._target)
            self.path = self._source = self._target

    def _make_room(self, more: int = 0) -> None:
        """Doubling keeps the copying linear, and a large `iterations` cheap until it is used."""
        current = self._writing
        assert current is not None
        done = self.iterations.get(current.label, 0)
        current.room = min(
            current.planned, max(2 * done, _FIRST_ROOM_BYTES // current.row_bytes, 1)
        )
        more += (current.room - done + 1) * current.row_bytes
        self._rewrite("interrupted", lambda file: None, more)
        self.iterations[current.label] = done
        with writing(self.path):
            self._descriptor = os.open(self.path, os.O_WRONLY)

    def _rewrite(
        self, status: str, add: Callable[[h5py.File], None], more: int, keep_header: bool = True
    ) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
        with ExitStack() as stack:
            old = None
            if keep_header or self.iterations:
                old = stack.enter_context(open_results(self._source))
                more += os.path.getsize(self._source)
            temporary = stack.enter_context(
                replacing(self.path, more + self._added.size + _STRUCTURE_BYTES)
            )
            new = stack.enter_context(h5py.File(temporary, "w", locking=False))
            if old is not None and keep_header:
                new.attrs.update(old.attrs)
                for name in sorted(set(old) - {"methods", self._replaced}):
                    old.copy(name, new)
            new.attrs["status"] = status
            add(new)
            self._added.write(new)
            methods = new.create_group("methods", track_order=True)
            current = self._writing
            for label in dict.fromkeys([*self.iterations, *([current.label] if current else [])]):
                source = old["methods"][label] if old and label in self.iterations else None
                spare = current if current and current.label == label else None
                self._write_method(methods.create_group(label), label, source, spare)
        self._added, self._replaced, self._source = Contents(), "", self.path

    def _write_method(
        self, group: h5py.Group, label: str, old: h5py.Group | None, spare: _Writing | None
    ) -> None:
        done = self.iterations.get(label, 0)
        if old is None:
            assert spare is not None
            group.attrs.update(spare.first.attributes)
            columns = {name: np.asarray(value)[None] for name, value in spare.row.items()}
            columns |= {name: np.asarray(v)[None] for name, v in spare.first.datasets.items()}
        else:
            group.attrs.update({k: v for k, v in old.attrs.items() if k != "synced_iterations"})
            columns = {name: old[name] for name in old if name != "checksum"}
        rows = max(spare.room, done) if spare else done
        for name, column in columns.items():
            like = column
            if spare and name == KEPT:
                like = max(column, spare.row[name][None], key=lambda own: own.shape[-1])
                self._kept_width = like.shape[-1]
            dataset = _new_dataset(group, name, rows + extra_rows(name), like)
            for block in blocks(done + extra_rows(name), column.nbytes // max(len(column), 1)):
                if dataset.size:
                    dataset[(block, *map(slice, column.shape[1:]))] = column[block]
        group.attrs["seconds"] = group["iteration_seconds"][:done].sum()
        if spare and rows > done:
            for stale in ("x_error", "error", "remark", "verdict", "x_distance", "objective_error"):
                group.attrs.pop(stale, None)
        unjudged = {"verdict": "unknown", "x_distance": np.full(group["x"].shape[2], np.nan)}
        group.attrs.update(unjudged | dict(group.attrs) | self._endings.get(label, {}))
        if spare and rows > done:
            group.attrs.update(status="interrupted", synced_iterations=done)
            _new_dataset(group, "checksum", rows, np.zeros(1, np.int64))[:done] = 0
            self._offsets = {name: dataset.id.get_offset() for name, dataset in group.items()}


def _new_dataset(group: h5py.Group, name: str, rows: int, like: Any) -> h5py.Dataset:
    """Contiguous, and filled at once with NaN or −1, so that its place on disk is fixed."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    blank = np.nan if like.dtype.kind == "f" else -1
    return group.create_dataset(
        name, (rows, *like.shape[1:]), like.dtype, dcpl=settings, fillvalue=blank
    )
