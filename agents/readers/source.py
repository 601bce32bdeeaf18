"""A file to read, and the record of how it was read."""

import re
import shlex
from collections.abc import Collection, Sequence
from typing import NamedTuple


class DataSource(NamedTuple):
    """A file on disk, and how to read it where the file itself leaves doubt: see docs/data.md."""

    path: str
    shown_as: str
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    column: str | None = None
    columns: dict[str, str] | None = None
    lines: list[int] | None = None
    where: dict[str, str | list[str]] | None = None
    time: str | list[str] | bool | None = None
    dates: str | None = None
    timezone: str | None = None
    period: str | list[str] | None = None
    gaps: str | None = None
    stamps: str | None = None
    by: str | None = None
    layout: str | None = None
    ends: list[str] | None = None
    variable: str | None = None
    unit: str | None = None
    flags: dict[str, str] | None = None  # for a file on the command line, by option

    def option(self, text: str) -> str:
        """How a user gives an option for this file. Empty if there is no way to."""
        name, _, value = text.partition(": ")
        if self.flags is None:  # with those that it has, so that it can be pasted
            kept = {
                key: own
                for key, own in zip(self._fields[2:], self[2:], strict=True)
                if own is not None
            }
            if isinstance(earlier := kept.pop(name, None), dict):
                text = f"{name}: {in_yaml(earlier)[:-1]}, {value[1:]}"
            return f"{in_yaml({'file': self.shown_as} | kept)[:-1]}, {text}}}"
        if name not in self.flags:
            return ""
        is_pair = value.startswith("{")
        value = value[1:-1].replace(": ", "=", 1) if is_pair else value
        heading, equals, value = value.partition("=") if is_pair else ("", "", value)
        values = re.findall(r"'[^']*'|[^, ][^,]*", value[1:-1]) if value[:1] == "[" else [value]
        words = (heading.strip("'") + equals + own.strip("'") for own in values)
        return " ".join(f"{self.flags[name]} {shlex.quote(word)}" for word in words)

    def offer(self, lead: str, option: str, *others: str) -> str:
        """A sentence to add to a message, unless the option cannot be given for this file."""
        if not (first := self.option(option)):
            return ""
        rest = others if self.flags is None else map(self.option, others)
        return f" {lead}: {' or '.join([first, *rest])}."

    def one_column_for(self, first: str, second: str) -> str:
        return (
            f"{self.shown_as} has one column of data for both {first} and {second}. Add a column, "
            f"or choose it for each: {self.option('column: HEADING')}."
        )

    def at(self, line: int) -> str:
        return f"{self.shown_as}, line {line}"


class Log:
    """`notes` say what was chosen, `facts` what was read, and `times` when each file is for."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.facts: list[str] = []
        self.times: list[str] = []

    def note(self, source: DataSource, text: str) -> None:
        if (note := f"{source.shown_as}: {text}") not in self.notes:
            self.notes.append(note)


def in_yaml(value: object) -> str:
    """As it must be written inside braces."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{in_yaml(k)}: {in_yaml(v)}' for k, v in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(in_yaml, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    is_plain = re.fullmatch(r"(\w|\.\.?/|[/~(]\w)([^,:#{}[\]]|:\d)*", value) and value != "null"
    return value if is_plain else "'{}'".format(value.replace("'", "''"))


def some(items: Sequence[object], most: int = 6) -> str:
    """A list that stays short, and ends with its last item."""
    shown = [*items[: most - 1], "...", items[-1]] if len(items) > most else items
    return ", ".join(map(str, shown))


def range_of(values: Collection[float]) -> str:
    """As in '1 to 5', or one number if they are all alike."""
    return " to ".join(dict.fromkeys(f"{end(values):g}" for end in (min, max)))


def lines_named(lines: Sequence[int]) -> str:
    if len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1:
        return f"lines {lines[0]} to {lines[-1]}"
    count = f" ({len(lines):,} in all)" * (len(lines) > 6)
    return f"line{'s' * (len(lines) > 1)} {some(lines)}{count}"
