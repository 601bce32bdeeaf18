"""The files that a scenario names, relative to its own folder."""

import os
import re
from pathlib import Path

import msgspec

from agents import bounds
from agents.errors import InputError
from agents.problem.user_code import UserCode, holds_pickle
from agents.readers.source import DataSource, Log
from agents.readers.text import decode, read_bytes

from .document import Document
from .schema import DataFile

_PLACEHOLDER = re.compile(r"\{(?:agent(?::(0?\d{1,2})d?)?|(name))\}")


def is_private(entry: str | DataFile) -> bool:
    """Whether the path stands for one file per agent."""
    return bool(_PLACEHOLDER.search(entry if isinstance(entry, str) else entry.file))


def shipped_folder() -> Path:
    """Inside the package once it is installed from a wheel; beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / "shipped" if (package / "shipped").is_dir() else package.parent / "scenarios"


def shipped_solvers() -> list[str]:
    files = sorted(shipped_folder().glob("*.py"))
    return [own.name for own in files if re.search(rb"\ndef (solve|minimise)\(", own.read_bytes())]


class Files:
    """Remembers what it reads, so that the result can carry its own inputs."""

    def __init__(self, document: Document, log: Log) -> None:
        self.log = log
        self.contents: dict[str, bytes] = {}
        self.too_large: set[str] = set()  # to keep. Never an attachment, which has no other copy
        self.times = document.times
        self.timezone: str | None = None  # the site's, for files that state none
        self._folder, self._attached = document.folder, document.attached

    def source(self, entry: str | DataFile, agent: int = 0, name: str = "") -> DataSource:
        entry = DataFile(file=entry) if isinstance(entry, str) else entry
        written = _PLACEHOLDER.sub(
            lambda match: name if match[2] else format(agent, match[1] or ""), entry.file
        )
        path = os.path.join(self._folder, os.path.expanduser(written.replace("\\", "/")))
        options = msgspec.structs.asdict(entry)
        del options["file"]
        options["where"] = entry.where and {
            key: list(map(str, value)) if isinstance(value, list) else str(value)
            for key, value in entry.where.items()
        }
        options["timezone"] = entry.timezone or self.timezone
        return DataSource(path, written, **options)

    def read(self, source: DataSource) -> bytes:
        if source.shown_as in self._attached:
            self.contents[source.shown_as] = self._attached[source.shown_as]
        elif source.shown_as not in self.contents:
            data = read_bytes(source.path, source.shown_as, bounds.DATA_FILE_BYTES)
            self.contents[source.shown_as] = data
            if len(data) > bounds.KEPT_INPUT_BYTES:
                self.too_large.add(source.shown_as)
                self.log.note(
                    source,
                    f"a result keeps no copy of a file above {bounds.KEPT_INPUT_BYTES // 2**20} "
                    "MiB. Keep it, to be able to repeat the run.",
                )
        return self.contents[source.shown_as]

    def code(self, path: str, may_be_shipped: bool = False) -> UserCode:
        if is_private(path):
            raise InputError("one Python file serves all agents. Put what differs in parameters.")
        source = self.source(path)
        if may_be_shipped and not os.path.lexists(source.path) and path in shipped_solvers():
            source = source._replace(path=str(shipped_folder() / path))
            self.log.note(source, f"the shipped one is used. `discrn init {path}` writes a copy.")
        decoded = decode(self.read(source), path)
        if decoded.guess:
            self.log.note(source, decoded.guess)
        if holds_pickle(decoded.text) and path not in self._attached:
            self.log.note(source, "it holds pickled code, which cannot be read, and is run.")
        return UserCode(os.path.basename(path), decoded.text)


def refuse_options(entry: str | DataFile, use: str, *options: str) -> None:
    """An option that would have no effect must not seem to have one."""
    for option in options:
        if getattr(entry, option, None) is not None:
            raise InputError(f"{option} does not apply to {use}. Remove it.")
