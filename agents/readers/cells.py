"""Rows of cells, and what kind of thing a cell holds."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from enum import IntEnum, auto
from functools import lru_cache
from typing import Any, NamedTuple

from agents import bounds
from agents.errors import InputError

from .numbers import PLAIN, readings
from .source import DataSource
from .stamps import parse_stamp

Cell = str | float
HEADER_SEARCH_ROWS = 200
UNCOMPUTED = "#UNCOMPUTED!"  # stands for a formula whose stored result cannot be trusted

# A spreadsheet holds a time of day as a date on its day zero, and 24:00 as the day after.
_DAY_ZERO, _BEFORE_DAY_ZERO = datetime(1899, 12, 31), datetime(1899, 12, 29)
# Most times, which then need no search.
_PLAIN_STAMP = re.compile(
    r"(\d{4}-\d\d-\d\d|\d\d?([/.])\d\d?\2\d{4})[ T]([01]?\d|2[0-4]):\d\d(:\d\d)?"
    r"(Z|[-+]\d\d:\d\d| - \d.*)?"
)
_MISSING = re.compile(r"#?n/[abde]|n\.?a\.?|#nv|nan|null|none|missing|<na>|[-–—.?]{1,3}", re.I)
_ERROR = re.compile(r"#[\w/¡¿]+[!?]|#{3,}|Err:\d+")


class Kind(IntEnum):
    BLANK = auto()
    MISSING = auto()
    ERROR = auto()  # of a spreadsheet
    NUMBER = auto()
    TIME = auto()
    TEXT = auto()


VALUES = (Kind.NUMBER, Kind.TIME)
ABSENT = (Kind.BLANK, Kind.MISSING)


def kind_of(cell: Cell) -> Kind:
    if isinstance(cell, float) or PLAIN.fullmatch(cell):
        return Kind.NUMBER
    return Kind.TIME if _PLAIN_STAMP.fullmatch(cell) else _kind_of_text(cell)


@lru_cache(maxsize=2**16)
def _kind_of_text(cell: str) -> Kind:
    if readings(cell):
        return Kind.NUMBER
    if not cell or _MISSING.fullmatch(cell):
        return Kind.MISSING if cell else Kind.BLANK
    if _ERROR.fullmatch(cell):
        return Kind.ERROR
    return Kind.TIME if parse_stamp(cell) else Kind.TEXT


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    after_blank: int = 0  # empty lines before it

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Sheet(NamedTuple):
    rows: list[Row]  # without the empty ones, and without empty cells at their ends
    delimiter: str = ""
    encoding_guessed: bool = False


def tidy(rows: Iterable[tuple[int, Iterable[Any]]], source: DataSource) -> list[Row]:
    kept, count, blanks = [], 0, 0
    for line, values in rows:
        cells = [_cell(value) for value in values]
        count += len(cells) + 1
        if count > bounds.TABLE_CELLS:
            raise too_many_cells(source)
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append(Row(line, cells, blanks))
        blanks = 0 if cells else blanks + 1
    return kept


def too_many_cells(source: DataSource) -> InputError:
    return InputError(f"{source.shown_as} has more than {bounds.TABLE_CELLS:,} cells. Cut it down.")


def _cell(value: Any) -> Cell:
    if type(value) in (int, float):
        return float(value)
    if isinstance(value, datetime) and _BEFORE_DAY_ZERO < value < _DAY_ZERO + timedelta(days=2):
        value = max(value - _DAY_ZERO, (value - _DAY_ZERO) % timedelta(days=1))
    if isinstance(value, timedelta) and value >= timedelta():
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    text = "" if value is None else " ".join(str(value).replace("\u200b", "").split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
