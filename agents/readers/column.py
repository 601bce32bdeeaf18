"""One column's cells as numbers."""

import math
import re

from agents.errors import InputError, all_at_once, shown

from .cells import ABSENT, UNCOMPUTED, Cell, Kind, Row, kind_of
from .numbers import CURRENCY, decimal_marks, readings, split_unit
from .source import DataSource, Log

_SENTINELS = {-999.0, -9999.0, -99999.0, -999.9, -9999.9}


class Column:
    """`marks` are the decimal marks that the whole table shows, for when the column shows none."""

    def __init__(
        self, source: DataSource, title: str, index: int, marks: set[str], delimiter: str, log: Log
    ) -> None:
        self._source, self._title, self._index, self._log = source, title, index, log
        self._marks = marks
        self._delimiter = delimiter

    def numbers(self, rows: list[Row], absent: str | None, converted: bool) -> list[float]:
        """A missing value is NaN, or if `absent` says how to mend it, an error."""
        cells = [row.cell(self._index) for row in rows]
        distinct = dict.fromkeys(cells)
        marks = decimal_marks(distinct) or self._marks
        units = [_unit(cell) for cell in distinct if kind_of(cell) is Kind.NUMBER]
        values: dict[Cell, float] = {}
        faults: dict[Cell, str] = {}
        for cell in distinct:
            try:
                values[cell] = self._number(cell, marks, absent)
            except InputError as error:
                faults[cell] = str(error)
        if any(units):
            faults = self._check_units(values, cells, converted) | faults
        if faults:
            errors = [
                f"{self._source.at(row.line)}, {self._title}: {faults[cell]}"
                for row, cell in zip(rows, cells, strict=True)
                if cell in faults
            ]
            raise all_at_once(errors, most=5)
        for sentinel in _SENTINELS.intersection(values.values()):
            self._note(
                f"has {sentinel:g}, taken as a number. If it marks a gap, empty those cells."
            )
        return [values[cell] for cell in cells]

    def _number(self, cell: Cell, marks: set[str], absent: str | None) -> float:
        if kind_of(cell) in ABSENT:
            if absent is None:
                return math.nan
            fault = f"{shown(cell)} is not a number" if cell else "the cell is empty"
            raise InputError(f"{fault}. {absent}")
        if cell == UNCOMPUTED:
            raise InputError(
                "a formula needs its result saved, and this one was not calculated. Open the "
                "workbook in a spreadsheet, recalculate it, and save it."
            )
        if kind_of(cell) is Kind.ERROR:
            raise InputError(f"{shown(cell)} is a spreadsheet's error. Correct its formula.")
        found = readings(cell)
        if self._source.decimal:
            found = {mark: value for mark, value in found.items() if mark == self._source.decimal}
        if not found:
            raise InputError(
                f"{shown(cell)} is not a number. Write it plainly."
                + self._source.offer(
                    "If this is no row of data, name those that are", "lines: [FIRST, LAST]"
                )
            )
        value = next(iter(found.values()))
        if len(set(found.values())) > 1:
            value = self._settled(str(cell), found, marks)
        return value / 100 if _unit(cell) == "%" else value

    def _settled(self, cell: str, found: dict[str, float], marks: set[str]) -> float:
        # Only a quoted "1,234" is left in doubt in a file that commas divide.
        if not marks and self._delimiter == "," and "," not in cell:
            marks = {"."}
        if len(marks) != 1:
            least, most = sorted(found.values(), key=abs)
            raise InputError(
                f"{shown(cell)} may be {least:g} or {most:g}."
                + self._source.offer("Name the decimal mark", "decimal: ','", "decimal: '.'")
            )
        (mark,) = marks
        if mark not in cell:
            self._note(f"has thousands separators: other cells show that '{mark}' marks decimals.")
        return found[mark]

    def _check_units(
        self, values: dict[Cell, float], cells: list[Cell], converted: bool
    ) -> dict[Cell, str]:
        """One unit is dropped. Zeros may go without it, and any number without a currency."""
        units = {cell: _unit(cell) for cell, value in values.items() if value == value != 0}
        weights = [units[cell] for cell in cells if cell in units]
        usual = max(dict.fromkeys(weights), key=weights.count, default="")
        given = {unit.replace(" ", "").casefold() for unit in units.values()}
        unit = next(filter(None, map(_unit, values)), "")
        if len(given - {""} if re.fullmatch(CURRENCY, unit) else given) <= 1:
            if unit == "%":
                self._note("is in percent: 45% is 0.45.")
            elif not converted:
                self._note(f"is in {unit}, left off.")
            return {}
        others = f"are in {usual}" if usual else "have no unit"
        return {
            cell: f"{shown(cell)} is not a number like the others, which {others}. Use one unit."
            for cell, own in units.items()
            if own != usual
        }

    def _note(self, text: str) -> None:
        self._log.note(self._source, f"{self._title} {text}")


def _unit(cell: Cell) -> str:
    return split_unit(cell)[1] if isinstance(cell, str) else ""
