"""From a column to a quantity: its unit counts wherever it stands.

That is in its cells, its heading, a row of units or a column of units, and else in a title.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .cells import Kind, Row, text_of
from .headings import symbols_in
from .numbers import CURRENCY, split_unit
from .source import DataSource, some
from .table import Table

_CENTS = re.compile(r"(?i:(euro ?)?cents?|cts?|pence|[øö]re|rp|snt)|[cp¢]")
_MONEY = re.compile(
    r"(?<![^\W\d_])(?![cp](?![a-z]| ?/|[ _]per))"  # a lone c or p is money only before a slash
    rf"(?:{_CENTS.pattern}|(?i:euros?|eur|usd|gbp))(?![^\W_])|{CURRENCY}(?![a-z])"
)
_LONGEST_UNIT = 24  # characters in a cell of a column of units


class Dimension(NamedTuple):
    sizes: dict[str, float]  # by symbol, in the first of them; the next likeliest is second
    unfit: tuple[str, ...] = ()  # of other things, which may be mistaken for it
    preposition: str = "in"

    @property
    def base(self) -> str:
        return next(iter(self.sizes))

    def converted(self, values: Floats, units: list[str]) -> Floats:
        """Dividing by 1,000 gives the decimal that was meant, where 0.001 as a factor may not."""
        sizes = np.array([self.sizes[unit] for unit in units])
        return np.asarray(np.where(sizes < 1, values / (1 / sizes), values * sizes))

    def mentioned_in(self, text: str) -> set[str]:
        """'50 kW' in a title is a value, and no column's unit."""
        words = set(symbols_in(re.sub(r"(?<![\w./])\d[\d.,]* ?[A-Za-z]+", " ", text)))
        fitting = {unit for unit in self.sizes if unit.casefold() in words}
        # A lone letter is a unit only in brackets or alone: there is 'Feeder A'.
        alone = set(re.findall(r"(?:^|[(\[]|\bin )([A-Z])(?:$|[)\]])", text))
        return fitting or {
            u for u in self.unfit if (u.casefold() in words if u[1:] else u in alone)
        }


_WATTS = {"kW": 1.0, "W": 1e-3, "MW": 1e3, "GW": 1e6}
_WATT_HOURS = {f"{unit}h": size for unit, size in _WATTS.items()}
POWER = Dimension(_WATTS | {"kVA": 1.0, "MVA": 1e3}, ("A", "kA", "amps", "pu", *_WATT_HOURS))
GRID_POWER = POWER._replace(sizes=POWER.sizes | {"kvar": 1.0, "var": 1e-3, "Mvar": 1e3})
ENERGY = Dimension(_WATT_HOURS | {"MJ": 1 / 3.6, "kJ": 1 / 3600}, ("Ah", "kW", "MW"))
PRICE = Dimension({"kWh": 1.0, "MWh": 1e-3, "Wh": 1e3, "GWh": 1e-6}, ("kW", "MW"), "per")
ANGLE = Dimension({"deg": 1.0, "rad": 180 / math.pi}, ("pu",))


class Quantity(NamedTuple):
    values: Floats  # in the dimension's base, and NaN where a cell is empty
    unit: str | None  # that they were given in, or None if nothing says
    money: str  # the currency beside that unit, if any


def read_quantity(
    table: Table,
    column: int,
    dimension: Dimension,
    rows: list[Row],
    source: DataSource,
    absent: str | None = None,
) -> Quantity:
    """`source` has the option for this column's unit, which overrules the file."""
    values = np.array(table.numbers(column, rows, absent, converted=True))
    in_cells = dict.fromkeys(split_unit(text_of(row.cell(column)))[1] for row in rows)
    texts = [*table.labels(column), *in_cells]
    by_row = _column_of_units(table, column, dimension, rows)
    units = {unit for text in texts for unit in dimension.mentioned_in(text)}
    if not (units or by_row):
        texts += table.remarks
        units = {u for text in table.remarks for u in dimension.mentioned_in(text)}
        units &= set(dimension.sizes)
    money = next(filter(None, map(money_in, [*by_row[:1], *texts])), "")
    if source.unit:
        return Quantity(dimension.converted(values, [source.unit]), source.unit, money)
    own = {text: dimension.mentioned_in(text) | units for text in by_row or [""]}
    for found in own.values():
        if len(found) > 1 or found - set(dimension.sizes) or (not found and len(own) > 1):
            raise _unclear(source, table.title(column), dimension, found)
    if not all(own.values()):
        return Quantity(values, None, money)
    named = [min(own[text]) for text in by_row or [""]]
    return Quantity(dimension.converted(values, named), " and ".join(dict.fromkeys(named)), money)


def money_in(text: str) -> str:
    """Cents before euros: there is 'EUR ct/kWh'."""
    found = [money[0] for money in _MONEY.finditer(text)]
    return next((money for money in found if _CENTS.fullmatch(money)), found[0] if found else "")


def note_unit(
    table: Table, column: int, dimension: Dimension, quantity: Quantity, source: DataSource
) -> None:
    """Says what was assumed or converted."""
    title, base = table.title(column), f"{dimension.preposition} {dimension.base}"
    if quantity.unit is None:
        offer = source.offer("If it is not, say so", f"unit: {[*dimension.sizes][1]}")
        table.log.note(table.source, f"{title} names no unit, and was taken to be {base}.{offer}")
    elif quantity.unit != dimension.base:
        given = f"{dimension.preposition} {quantity.unit}"
        table.log.note(table.source, f"{title} is {given}, and was converted to be {base}.")


def _column_of_units(table: Table, column: int, dimension: Dimension, rows: list[Row]) -> list[str]:
    """The cells of the nearest one, and of two equally near the one to the right."""
    for other in sorted(range(table.width), key=lambda other: abs(other - column - 0.25)):
        cells = [text_of(row.cell(other)) for row in rows]
        distinct = set(cells) - {""}
        if (
            distinct
            and all(len(cell) <= _LONGEST_UNIT and _is_unit(cell, dimension) for cell in distinct)
            and table.kind(other) is Kind.TEXT
        ):
            return cells
    return []


def _is_unit(text: str, dimension: Dimension) -> bool:
    others = set(symbols_in(_MONEY.sub(" ", text))) - {"per"}
    has_price = bool(_MONEY.search(text)) and dimension is not PRICE
    return (
        len(others) == 1
        and bool(dimension.mentioned_in(text) & set(dimension.sizes))
        and not has_price
    )


def _unclear(source: DataSource, title: str, dimension: Dimension, found: set[str]) -> InputError:
    said = f"is said to be {dimension.preposition} {' and '.join(sorted(found))}"
    fault = said if found else "lacks a unit in some rows"
    return InputError(
        f"{source.shown_as}: {title} {fault}. Give it one unit, such as "
        f"{some([*dimension.sizes][:2])}."
        + source.offer("Or say which it is", f"unit: {dimension.base}")
    )
