"""Replacing a file so that a kill or a power cut leaves either the old one or the new one."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from agents.errors import OutputError, writing
from agents_comm.errors import Failure


@contextmanager
def replacing(path: str, room: int = 0, kind: type[Failure] = OutputError) -> Iterator[str]:
    """Yields a temporary path to write. The caller holds the output's lock, if it has one.

    `room` bytes are tried out first, because HDF5 cannot close a file cleanly on a full disk.
    """
    target = os.path.realpath(path)  # so that a link to it stays one
    temporary = f"{target}.partial"
    try:
        with writing(path, kind, "Any earlier file is kept"):
            with open(temporary, "wb") as file:
                _try_room(file.fileno(), room)
            yield temporary
            with open(temporary, "rb+") as file:
                os.fsync(file.fileno())
            put_in_place(temporary, target)
    finally:
        with suppress(OSError):
            os.unlink(temporary)


def put_in_place(source: str, target: str) -> None:
    os.replace(source, target)
    # Until then a power cut may undo a rename. Some file systems cannot, and need not, do it.
    with suppress(OSError):
        descriptor = os.open(os.path.dirname(target), os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _try_room(descriptor: int, room: int) -> None:
    if room and hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(descriptor, 0, room)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise


def write_at(descriptor: int, data: bytes, offset: int) -> None:
    while data:
        written = os.pwrite(descriptor, data, offset)
        data, offset = data[written:], offset + written
