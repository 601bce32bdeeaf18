"""The files that a scenario names, relative to its own folder."""

import os
import posixpath
import re
import site
import sys
from functools import cache
from importlib.machinery import PathFinder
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


@cache
def shipped_solvers(function: str = "solve|minimise|step") -> list[str]:
    """The names of the files that define it, without .py."""
    files, pattern = sorted(shipped_folder().glob("*.py")), rf"\ndef ({function})\(".encode()
    return [own.stem for own in files if re.search(pattern, own.read_bytes())]


class Files:
    """Remembers what it reads, so that the result can carry its own inputs."""

    def __init__(self, document: Document, log: Log) -> None:
        self.log = log
        self.contents: dict[str, bytes] = {}
        self.too_large: set[str] = set()  # to keep. Never an attachment, which has no other copy
        self.times = document.times
        self.timezone: str | None = None  # the site's, for files that state none
        self._folder, self._attached = document.folder, document.attached
        self._stored_code = document.stored_code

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
        """With the files beside it that it imports."""
        if is_private(path):
            raise InputError("one Python file serves all agents. Put what differs in parameters.")
        source = self.source(path)
        if may_be_shipped and not os.path.lexists(source.path) and path[:-3] in shipped_solvers():
            self.log.note(source, f"the shipped one is used. `discrn init {path}` writes a copy.")
            return self.shipped(path[:-3], kept_as=path)
        codes = [self._one_file(source)]
        for code in codes if path not in self._attached else ():
            for module in code.imports():
                beside = self.source(
                    posixpath.join(
                        posixpath.dirname(source.shown_as.replace("\\", "/")), f"{module}.py"
                    )
                )
                is_new = all(own.filename != f"{module}.py" for own in codes)
                if is_new and os.path.isfile(beside.path) and not _is_installed(module):
                    codes.append(self._one_file(beside))
        return codes[0]._replace(beside=tuple(codes[1:]))

    def shipped(self, name: str, kept_as: str = "") -> UserCode:
        kept_as, filename = kept_as or f"shipped/{name}.py", f"{name}.py"
        data = self._stored_code.get(kept_as) or (shipped_folder() / filename).read_bytes()
        self.contents[kept_as] = data
        if os.path.isfile((copy := self.source(filename)).path):
            self.log.note(copy, f"it is not used, as {name} is the shipped one. Name it with .py.")
        return UserCode(filename, decode(data, filename).text)

    def _one_file(self, source: DataSource) -> UserCode:
        decoded = decode(self.read(source), source.shown_as)
        if decoded.guess:
            self.log.note(source, decoded.guess)
        if holds_pickle(decoded.text) and source.shown_as not in self._attached:
            self.log.note(source, "it holds pickled code, which cannot be read, and is run.")
        return UserCode(os.path.basename(source.shown_as), decoded.text)


def _is_installed(module: str) -> bool:
    """A user's script called random.py or agents.py must not take a library's place."""
    if module in (*sys.stdlib_module_names, "agents", "discrn"):
        return True
    return PathFinder.find_spec(module, site.getsitepackages()) is not None


def refuse_options(entry: str | DataFile, use: str, *options: str) -> None:
    """An option that would have no effect must not seem to have one."""
    for option in options:
        if getattr(entry, option, None) is not None:
            raise InputError(f"{option} does not apply to {use}. Remove it.")
