"""A scenario as plain data, with overrides applied, and the errors found in it so far."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from agents import bounds
from agents.errors import InputError, Refused, all_at_once, did_you_mean, shown
from agents.readers.source import Log, some
from agents.readers.text import decode, read_bytes

from .yaml_file import Key, parse_yaml

# Sections whose entries the user names, so that the schema cannot tell a misspelt one.
_NAMED: dict[Key, str] = {
    ("problem", "shared"): "shared limit",
    ("problem", "kinds"): "kind",
    ("problem", "x"): "component",
    ("methods",): "method",
    ("solvers",): "solver",
}


def dotted(key: Key) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in key).removeprefix(".")


X_IS_FROM = "x is from"  # begins the note that a report shows beside its answer


@dataclass
class Document:
    data: dict[str, Any]
    source: str
    folder: str
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: list[Key] = field(default_factory=list)
    guess: str | None = None  # about its encoding
    # What only Python can give: files that lie on no disk, and the times of a Series' steps.
    attached: dict[str, bytes] = field(default_factory=dict)
    times: dict[str, bytes] = field(default_factory=dict)  # as files, by their keys
    notes: list[str] = field(default_factory=list)
    # The run that x was taken from, and by key what each value was, until the key is set again.
    x_source: str = ""
    x_values: dict[Key, str] = field(default_factory=dict)
    # Of a result that is resumed, which goes on with the shipped solvers that it began with.
    stored_code: dict[str, bytes] = field(default_factory=dict)
    may_be_refused: bool = False  # as a sweep's point, which is then stored as just that

    @classmethod
    def read(cls, path: str, overrides: Sequence[str] = ()) -> "Document":
        decoded = decode(read_bytes(path, path, bounds.SCENARIO_BYTES), path)
        text = decoded.text.replace("\xa0", " ")  # as pasted from a web page
        data, lines = parse_yaml(text, path)
        if not isinstance(data, dict):
            raise InputError(
                f"{path} is not a scenario: it should be YAML with the keys graph and problem. "
                "`discrn init` writes an example."
            )
        document = cls(data, path, os.path.dirname(os.path.abspath(path)), lines, [], decoded.guess)
        for override in overrides:
            key, equals, value = override.partition("=")
            if not equals or not key.strip():
                raise InputError(f"--set {override}: write KEY=VALUE, as in outer.iterations=10.")
            document.set(key.strip(), parse_yaml(value, f"--set {key}")[0])
        return document

    def copy(self) -> "Document":
        return replace(
            self,
            data=_copied(self.data),
            overridden=list(self.overridden),
            attached=dict(self.attached),
            times=dict(self.times),
            notes=list(self.notes),
            x_values=dict(self.x_values),
        )

    def set(self, name: str, value: Any, is_varied: bool = False) -> None:
        """Replace the value at a dotted key. None removes the key."""
        parts = name.replace("[", ".").replace("]", "").split(".")
        if len(parts) > bounds.YAML_DEPTH:
            raise InputError(f"the key {shown(name)} has too many parts.")
        container: Any = self.data
        key: Key = ()
        while True:
            step, parts = _next_step(container, parts, name, key)
            key = (*key, step)
            if not parts:
                break
            if isinstance(container, dict) and container.get(step) is None:
                if container and key[:-1] in _NAMED and value is not None:
                    self._note_new_name(name, key, list(map(str, container)), is_varied)
                container[step] = {}
            container = container[step]
        if value is None and isinstance(container, dict):
            container.pop(step, None)
        else:
            container[step] = value
        self.overridden.append(key)
        self.x_values = {k: own for k, own in self.x_values.items() if k[: len(key)] != key}

    def _note_new_name(self, name: str, key: Key, known: list[str], is_varied: bool) -> None:
        """A sweep over a misspelt name would run every point with the old one in force."""
        what, advice = _NAMED[key[:-1]], did_you_mean(str(key[-1]), known)
        if is_varied and advice.startswith("Did"):
            raise InputError(
                f"{name}: the scenario has no {what} '{key[-1]}'. {advice} To add one, give it in "
                "the scenario first."
            )
        self.notes.append(f"{name} adds the {what} '{key[-1]}' beside {some(known)}.")

    def locate(self, key: Key) -> str:
        """The prefix of a message about `key`."""
        if any(key[: len(other)] == other or other[: len(key)] == key for other in self.overridden):
            return f"{self.source} (as overridden): {dotted(key)}"
        known = (self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines)
        line = next(known, None)
        return f"{self.source}{f':{line}' if line else ''}: {dotted(key)}"


def _copied(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return list(map(_copied, value)) if isinstance(value, list) else value


def _next_step(container: Any, parts: list[str], name: str, key: Key) -> tuple[Any, list[str]]:
    if isinstance(container, dict):
        # A method's label may itself contain dots.
        fits = (n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in container)
        length = next(fits, 1)
        return ".".join(parts[:length]), parts[length:]
    if isinstance(container, list) and parts[0].isdecimal() and int(parts[0]) < len(container):
        return int(parts[0]), parts[1:]
    raise InputError(
        f"cannot set {name}: {dotted(key)} is {shown(container)}, which has no part "
        f"'{parts[0]}'. Set {dotted(key)} as a whole."
    )


class Findings:
    """Collects errors, so that all are reported at once, and notes on how input was read."""

    def __init__(self, document: Document) -> None:
        self.log = Log()
        self.notes = self.log.notes
        self.notes += document.notes
        if values := ", ".join(document.x_values.values()):
            self.notes.append(f"{X_IS_FROM} {document.x_source}: {values}.")
        if document.guess:
            self.notes.append(f"{document.source}: {document.guess}")
        self._document = document
        self.refusals: list[str] = []
        self._errors: list[str] = []
        self._broken: set[Key] = set()

    def error(self, key: Key, message: str) -> None:
        self._broken.add(key)
        self._errors += [f"{self._document.locate(key)}: {line}" for line in message.splitlines()]

    def refuse(self, key: Key, message: str) -> None:
        """For input past a limit, on which even the search for more errors could take hours."""
        self.error(key, message)
        self.raise_errors()

    def is_stated(self, section: str, key: str) -> bool:
        return key in self._document.data[section]

    def mark_broken(self, key: Key) -> None:
        """Spare the user the errors that only follow from one already reported."""
        self._broken.add(key)

    def broken(self, *key: str | int) -> bool:
        return any(key[: len(other)] == other or other[: len(key)] == key for other in self._broken)

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if isinstance(error, Refused) and self._document.may_be_refused:
                self.refusals.append(str(error))
            else:
                self.error(key, str(error))

    def raise_errors(self) -> None:
        if self._errors:
            raise all_at_once(self._errors)
