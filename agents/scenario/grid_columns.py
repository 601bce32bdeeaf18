"""A grid's powers in the unit of p, its angles in radians, and its ohms."""

import math
import re

import numpy as np

from agents.errors import InputError
from agents.readers.cells import text_of
from agents.readers.headings import symbols_in
from agents.readers.numbers import split_unit
from agents.readers.table import Table
from agents.readers.units import ANGLE, GRID_POWER, POWER, Dimension, Quantity, read_quantity
from agents_comm.neighbourhood import Floats

_OTHER_THAN_POWER = re.compile(r"\b(pu|s|siemens|ohms?)$")
_OTHER_THAN_OHMS = re.compile(r"\b(pu|k?m|mi|miles?|k?ft|(m|milli)(ohms?|ω)|per|percent)\b|[%/]")


class GridColumns:
    """A column with a `default` may be left out, and so may its cells."""

    def __init__(self, unit_of_p: str | None) -> None:
        self._unit = min(POWER.mentioned_in(unit_of_p or "") & set(POWER.sizes), default=None)
        self._first: tuple[str, str] | None = None  # column that names a unit, and that unit
        self.has_converted, self.unitless = False, list[str]()
        self.kilowatts = POWER.sizes[self._unit] if self._unit else None  # in one unit of p

    def power(self, table: Table, heading: str, default: float | None = None) -> Floats:
        if default is not None and table.find(heading) is None:
            return np.full(len(table.rows), default)
        column = table.require(heading)
        given = _read(table, column, GRID_POWER, default)
        values = self._in_unit_of_p(table, column, given)
        unit = self._unit or given.unit
        return _shown(table, heading, values, default, f" {unit}" if unit else "")

    def susceptance(self, table: Table, angles_count: bool) -> Floats:
        """Unless `angles_count`, only the lines' proportions do."""
        column = table.require("susceptance")
        words = " ".join(word for text in table.labels(column) for word in symbols_in(text))
        if not _OTHER_THAN_POWER.search(words):
            values = self._in_unit_of_p(table, column, _read(table, column, POWER, None))
            values = values * (180 / math.pi if "deg" in words.split() else 1)
            return _shown(table, "susceptance", values, None, " per radian")
        if angles_count:
            raise InputError(
                f"{table.source.shown_as}: shifts and angle limits need {table.title(column)} as "
                "power per radian. Multiply it by the base power, and correct its heading."
            )
        return _shown(table, "susceptance", np.array(table.numbers(column)), None, "")

    def angle(self, table: Table, heading: str, default: float) -> Floats:
        if (column := table.find(heading)) is None:
            return np.full(len(table.rows), default)
        given = _read(table, column, ANGLE, default)
        assumed = "" if given.unit else ", as it names no unit"
        return np.radians(_shown(table, heading, given.values, default, f" degrees{assumed}"))

    def ohms(self, table: Table, heading: str) -> Floats:
        column = table.require(heading)
        in_cells = {split_unit(text_of(cell))[1] for cell in table.cells(column)}
        for text in (*table.labels(column), *in_cells):
            if _OTHER_THAN_OHMS.search(" ".join([*symbols_in(text), *set(text) & set("%/")])):
                raise InputError(
                    f"{table.source.shown_as}: {table.title(column)} must be in ohms, for the "
                    "whole length of each line. Convert it, and correct its heading."
                )
        return _shown(table, heading, np.array(table.numbers(column, converted=True)), None, " Ω")

    def plain(self, table: Table, heading: str, default: float) -> Floats:
        if (column := table.find(heading)) is None:
            return np.full(len(table.rows), default)
        return _shown(table, heading, np.array(table.numbers(column, absent=None)), default, "")

    def _in_unit_of_p(self, table: Table, column: int, given: Quantity) -> Floats:
        if given.unit is None:
            self.unitless += [table.title(column)] if np.nan_to_num(given.values).any() else []
            return given.values
        title = table.title(column)
        self._first = first = self._first or (title, given.unit)
        unit = self._unit or first[1]
        sizes = {
            GRID_POWER.sizes[own] for own in (*given.unit.split(" and "), *unit.split(" and "))
        }
        if len(sizes) == 1:
            return np.array(table.numbers(column, absent=None, converted=True))
        if not self._unit:
            raise InputError(
                f"{table.source.shown_as}: {title} is in {given.unit}, and {first[0]} in "
                f"{first[1]}. Say which unit p has, as in problem.unit: MW."
            )
        table.log.note(table.source, f"{title} is in {given.unit}, and was converted to {unit}.")
        self.has_converted = True
        return given.values / GRID_POWER.sizes[unit]


def _read(table: Table, column: int, dimension: Dimension, default: float | None) -> Quantity:
    absent = "Fill it in, or remove the row." if default is None else None
    # No option overrules a grid's units.
    source = table.source._replace(flags={})
    return read_quantity(table, column, dimension, table.rows, source, absent)


def _shown(table: Table, name: str, values: Floats, default: float | None, unit: str) -> Floats:
    given = ~np.isnan(values)
    if given.any():
        table.log.facts.append(
            f"{name} ← {table.describe(table.require(name), values[given], unit)}"
        )
    return values if default is None else np.where(given, values, default)
