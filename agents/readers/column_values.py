"""A column as a series' values."""

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .cells import Row
from .source import lines_named
from .table import Table

_LEAST_RISES = 4  # fewer are too often chance


def finite(table: Table, column: int, rows: list[Row], absent: str | None) -> Floats:
    """A missing value is an error that ends with `absent`, or if that is None, NaN."""
    values = np.array(table.numbers(column, rows, absent))
    if np.isinf(values).any() or (np.isnan(values).all() and table.source.gaps != "zero"):
        raise InputError(
            f"{table.source.shown_as}: {table.title(column)} is empty or holds an infinity. "
            "Give it finite numbers."
        )
    return values


def lines_of(rows: list[Row], chosen: np.ndarray) -> str:
    return lines_named([row.line for row, is_chosen in zip(rows, chosen, strict=True) if is_chosen])


def note_if_counter(table: Table, column: int, values: Floats) -> None:
    changes = np.diff(values[~np.isnan(values)])
    if (changes >= 0).all() and np.count_nonzero(changes) >= _LEAST_RISES:
        table.log.note(
            table.source,
            f"{table.title(column)} only ever rises, like a meter's counter, and was taken as it "
            "is. If it is one, give the differences between its readings.",
        )


def with_empty_lines(table: Table) -> list[Row]:
    """A spreadsheet saves a single column's empty cell as an empty line."""
    rows = table.rows
    spaced = [row for row in rows[1:] if row.after_blank]
    if not spaced or not table.has_all_rows or (len(spaced) == len(rows) - 1 > 1):
        return rows
    if table.width > 1:
        lines = lines_named([row.line - 1 for row in spaced])
        table.log.note(table.source, f"the empty {lines} gave no time step.")
        return rows
    blanks = [Row(row.line - 1 - n, []) for row in spaced for n in range(row.after_blank)]
    return sorted(rows + blanks, key=lambda row: row.line)
