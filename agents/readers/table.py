"""A table's rows of data, and its columns by name and by kind."""

import re
from collections import Counter
from collections.abc import Collection
from copy import copy
from functools import cache, cached_property
from itertools import pairwise

from agents.errors import InputError, did_you_mean, shown
from agents.problem.expression import normal_name

from .cells import Cell, Kind, Row, kind_of, text_of
from .column import Column
from .headings import barely, likely_role_of, loosely, role_of
from .layout import Layout
from .numbers import decimal_marks, readings
from .sheet import read_sheet
from .source import DataSource, Log, lines_named, range_of, some
from .stamps import COMPACT_DATE
from .summaries import Certainty, find_summaries
from .text import looks_western

_NAME_HEADINGS = ("name", "agent", "id")
_LONG_COUNT = 5  # so many rows that go 1, 2, 3, ... are no quantity, whatever their heading


class Table:
    """`wanted` are names to look for among the headings.

    A table `per_agent` refuses rows of units and totals, since each row would be an agent. A series
    skips them. Where rows `are_referred_to` by name, one that adds up the others does so by chance.
    """

    def __init__(
        self,
        data: bytes,
        source: DataSource,
        wanted: Collection[str],
        log: Log,
        per_agent: bool,
        are_referred_to: bool = False,
    ) -> None:
        self.source, self.log = source, log
        self._mapped = {normal_name(k): heading for k, heading in (source.columns or {}).items()}
        sought = {self._mapped.get(normal_name(name), name) for name in wanted}
        self._wanted = {normal_name(name) for name in sought}
        sought |= {*(source.where or ()), *filter(None, [source.column, source.by])}
        self._sought = {barely(name) for name in sought if not readings(name)} - {""}
        self._sheet = read_sheet(data, source, self._headings_in, log)
        self.delimiter = self._sheet.delimiter
        layout = Layout(self._sheet.rows, source, self._headings_in, log)
        self.header = [text_of(cell) for cell in layout.header.cells] if layout.header else []
        self.rows = layout.rows
        if not self.header and not source.lines:
            self._look_for_numeric_header(sought)
        self.width = len(self.header) or max(len(row.cells) for row in self.rows)
        self.kind = cache(self._kind)
        self.role = cache(self._role)
        self.remarks, self._units = layout.remarks, layout.units
        if layout.units and not source.lines:
            self._drop_units(layout.units, per_agent)
        self._check_widths()
        self.has_all_rows = True
        self._filter()
        if not source.lines:
            self._drop_summaries(per_agent, are_referred_to)

    def _headings_in(self, row: Row) -> int:
        headings = (cell for cell in row.cells if isinstance(cell, str) and len(cell) < 200)
        return len(self._sought.intersection(map(barely, headings)))

    def _look_for_numeric_header(self, sought: set[str]) -> None:
        first = [text_of(cell) for cell in self.rows[0].cells]
        if not all(map(str.isdecimal, first)) or len(set(first)) < len(first) or not self.rows[1:]:
            return
        numbers = sorted(map(int, first))
        counts = len(first) > 1 and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(first) - 1
        if (sought and sought <= set(first)) or (counts and len(first) == len(sought)):
            line, self.header, self.rows = self.rows[0].line, first, self.rows[1:]
            self.log.note(
                self.source,
                f"line {line} ({some(first)}) was taken for the header."
                + self.offer_lines("If it is data, say so", line),
            )
            return
        below = [abs(v) for row in self.rows[1:50] for c in row.cells for v in readings(c).values()]
        fractions = sum(not value.is_integer() for value in below)
        if 2 * fractions > len(below) and numbers[0] > 10 * max(below):
            raise InputError(
                f"{self.source.at(self.rows[0].line)} ({some(first)}) may be a header or data. "
                "Give it a header of words."
                + self.offer_lines("Or name the lines of data", self.rows[1].line)
            )

    def offer_lines(self, lead: str, first: int | None = None) -> str:
        lines = f"lines: [{first or self.rows[0].line}, {self.rows[-1].line}]"
        return self.source.offer(lead, lines)

    def _drop_units(self, row: Row, per_agent: bool) -> None:
        if per_agent:
            raise InputError(
                f"{self.source.at(row.line)} holds no number. If it gives units, move them into "
                "the header, as in 'p_max (kW)'." + self.offer_lines("Or name the lines of data")
            )
        self.log.note(self.source, f"line {row.line} was taken for a row of units.")

    def _check_widths(self) -> None:
        for row in self.rows if self.delimiter else ():
            # Text to the right of the table is a remark, but a number there has been pushed out.
            if len(row.cells) > self.width and any(map(readings, row.cells[self.width :])):
                raise InputError(
                    f"{self.source.at(row.line)} has {len(row.cells)} cells, and the header "
                    f"{self.width}. If the numbers have decimal commas, save the file with "
                    "semicolons."
                )

    def _filter(self) -> None:
        for heading, stated in (self.source.where or {}).items():
            column, fitting = self.require(heading), set[Cell]()
            present = list(dict.fromkeys(self.cells(column)))
            for wanted in [stated] if isinstance(stated, str) else stated:
                number = readings(wanted).get(".")
                own = {
                    cell
                    for cell in present
                    if text_of(cell).casefold() == wanted.casefold()
                    or number in readings(cell).values()
                }
                if not own:
                    raise InputError(
                        f"{self.source.shown_as}: no row has {shown(wanted)} in "
                        f"{self.title(column)}. {did_you_mean(wanted, map(text_of, present))}"
                    )
                fitting |= own
            self.rows = [row for row in self.rows if row.cell(column) in fitting]
            self.has_all_rows = False

    def with_rows(self, rows: list[Row], header: list[str] | None = None) -> "Table":
        """Some of its rows; or under a new `header`, the same cells in another layout."""
        other = copy(self)
        other.rows, other.has_all_rows = rows, False
        if header:
            other.header, other.width, other._units = header, len(header), None
            other.kind, other.role = cache(other._kind), cache(other._role)
            vars(other).pop("_headings", None)
        return other

    @property
    def by_column(self) -> int | None:
        """That which names each row's agent."""
        return self.require(self.source.by) if self.source.by else None

    def _drop_summaries(self, per_agent: bool, by_label_only: bool) -> None:
        counters = [c for c in range(self.width) if self.role(c) and self.kind(c) is not Kind.TEXT]
        quantities = [] if by_label_only else [c for c in self._numeric() if c not in counters]
        dropped = []
        times = [c for c in counters if self.role(c) != "id" and not per_agent]
        for row, certainty in find_summaries(self.rows, quantities, counters, times, per_agent):
            where, label = (
                self.source.at(row.line),
                some([text_of(c) for c in row.cells if c != ""], 3),
            )
            keep = self.offer_lines("If it is data, say so")
            if certainty is Certainty.POSSIBLE:
                self.log.note(
                    self.source, f"line {row.line} ({label}) was kept, but may sum up the others."
                )
            elif certainty is Certainty.LIKELY:
                raise InputError(f"{where} ({label}) seems to be a summary. Remove that row.{keep}")
            elif per_agent or len(self.rows) == 1:
                raise InputError(f"{where} is a summary ({label}). Remove that row.{keep}")
            else:
                dropped.append(row.line)
        if dropped:
            self.log.note(self.source, f"skipped {lines_named(dropped)} as a summary.")
            self.rows = [row for row in self.rows if row.line not in set(dropped)]
            self.role.cache_clear()
        if not self.rows:
            raise InputError(f"{self.source.shown_as} has only summaries. Add rows of data.")

    def title(self, column: int) -> str:
        heading = self.heading(column)
        return f"column {shown(heading)}" if heading else f"column {column + 1}"

    def heading(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def labels(self, column: int) -> list[str]:
        """Its heading, and its cell in a row of units."""
        unit = text_of(self._units.cell(column)) if self._units else ""
        return [text for text in (self.heading(column), unit) if text]

    def cells(self, column: int) -> list[Cell]:
        return [row.cell(column) for row in self.rows]

    def find(self, name: str) -> int | None:
        """The column with exactly this heading, else one that differs only in spelling or unit."""
        if (mapped := self._mapped.get(normal_name(name))) is not None:
            if (column := self._find(mapped)) is None:
                raise self._no_column(mapped)
            return column
        return self._find(name)

    def _find(self, name: str) -> int | None:
        for spell in (normal_name, loosely, barely):
            found = [
                column
                for column, heading in enumerate(self._headings)
                if heading
                and spell(heading) == spell(name)
                and (spell is normal_name or not self._is_claimed(heading, name, spell is barely))
            ]
            if not found:
                continue
            rivals = {other for other in self._wanted if spell(other) == spell(name)}
            if len(found) > 1 or len(rivals - set(self._headings)) > 1:
                choice = self.source.offer("To choose", f"columns: {{{name}: HEADING}}")
                raise InputError(
                    f"{self.source.shown_as}: it is unclear which column is '{name}' "
                    f"({', '.join(self.header[i] for i in found)}). Give each its own, exact "
                    f"heading, or call it 'column {found[0] + 1}'."
                    + (choice or self.source.offer("To choose", "column: HEADING"))
                )
            if spell is barely:
                self.log.note(self.source, f"{self.title(found[0])} was taken for {name}.")
            return found[0]
        number = re.fullmatch(r"(?i)column (\d{1,6})", name)  # as `title` calls it
        return int(number[1]) - 1 if number and 0 < int(number[1]) <= self.width else None

    @cached_property
    def _headings(self) -> list[str]:
        return [normal_name(heading) for heading in self.header]

    def _is_claimed(self, heading: str, name: str, also_loosely: bool) -> bool:
        """Whether the heading spells another wanted name more closely."""
        others = self._wanted - {normal_name(name)}
        return heading in others or (also_loosely and loosely(heading) in map(loosely, others))

    def require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise self._no_column(name)
        return column

    def _no_column(self, name: str) -> InputError:
        advice = did_you_mean(name, filter(None, self.header)) or "Add a header row."
        return InputError(f"{self.source.shown_as} has no column '{name}'. {advice}")

    def _kind(self, column: int) -> Kind:
        """What most of its filled cells hold. A spreadsheet's error was meant as a number."""
        votes = Counter(map(kind_of, self.cells(column)))
        votes[Kind.NUMBER] += votes[Kind.ERROR]
        most = max((Kind.NUMBER, Kind.TIME, Kind.TEXT), key=votes.__getitem__)
        return most if votes[most] else Kind.BLANK

    def _role(self, column: int) -> str | None:
        """How the column dates or counts the rows (see `role_of`), if it is no quantity."""
        heading, kind = self.heading(column), self.kind(column)
        role = role_of(heading)
        if kind is not Kind.NUMBER:
            return "time" if kind is Kind.TIME else role
        numbers = [
            min(found.values()) for cell in self.cells(column)[:500] if (found := readings(cell))
        ]
        whole = all(number.is_integer() for number in numbers)
        if role:
            return role if whole or role in ("hour", "time") else None
        if (
            whole
            and all(_is_minute_since_1970(number) for number in numbers)
            and len(set(numbers)) > 1
        ):
            return "time"
        if not column and self.width > 1 and _are_days(numbers):
            return "time"
        if self.counts_rows(column):
            if likely := likely_role_of(heading):
                return likely
            if (self.header and not heading) or len(numbers) >= _LONG_COUNT:
                return "other"
        return None

    def counts_rows(self, column: int) -> bool:
        """Whether it is the first of several columns, and goes 0, 1, 2, ... or 1, 2, 3, ..."""
        if column or self.width == 1 or not self.has_all_rows:
            return False
        numbers = [readings(cell).get(".") for cell in self.cells(0) if readings(cell)]
        steps = (a is not None and b in (a + 1, numbers[0]) for a, b in pairwise(numbers))
        return numbers[:2] in ([0, 1], [1, 2]) and all(steps)

    def _numeric(self) -> list[int]:
        """Without a heading, a column beside headed ones is an index or a remark."""
        columns = (
            column for column in range(self.width) if self.heading(column) or not self.header
        )
        return [column for column in columns if self.kind(column) is Kind.NUMBER]

    def quantities(self) -> list[int]:
        """The columns that may be taken as data without being named."""
        filters = [*(self.find(heading) for heading in self.source.where or ()), self.by_column]
        return [c for c in self._numeric() if self.width == 1 or not (self.role(c) or c in filters)]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks(cell for row in self.rows[:1000] for cell in row.cells)

    def numbers(
        self,
        column: int,
        rows: list[Row] | None = None,
        absent: str | None = "Fill it in, or remove the row.",
        converted: bool = False,
    ) -> list[float]:
        """A missing value is an error that ends with `absent`, or if that is None, NaN.

        A unit in the cells is left off, with a note unless the numbers will be `converted`.
        """
        title, marks = self.title(column), self._decimal_marks
        reader = Column(self.source, title, column, marks, self.delimiter, self.log)
        return reader.numbers(self.rows if rows is None else rows, absent, converted)

    def describe(self, column: int, values: Collection[float], unit: str | None = None) -> str:
        if unit is None:
            unit = "".join(f" {unit}" for unit in self.labels(column)[1:])
        return f"{self.source.shown_as}, {self.title(column)}: {range_of(values)}{unit}"

    def names(self) -> list[str] | None:
        """From the column `name`, `agent` or `id`, or else from a first column of distinct text."""
        if self.source.column:
            column: int | None = self.require(self.source.column)
        else:
            unclaimed = (heading for heading in _NAME_HEADINGS if heading not in self._wanted)
            column = next(
                (c for heading in unclaimed if (c := self.find(heading)) is not None), None
            )
        if column is None:
            column = next(c for c, cell in enumerate(self.rows[0].cells) if cell != "")
            cells = self.cells(column)
            if len(set(cells)) < len(cells) or "" in cells or any(map(readings, cells)):
                return None
            self.log.note(self.source, f"the agents' names were taken from {self.title(column)}.")
        names = [text_of(cell) for cell in self.cells(column)]
        seen: dict[str, int] = {}
        for row, name in zip(self.rows, names, strict=True):
            if not name or name in seen:
                fault = f"{shown(name)} is also on line {seen[name]}" if name else "it is empty"
                raise InputError(
                    f"{self.source.at(row.line)}: each agent needs its own name, but {fault}. "
                    "Correct it."
                )
            seen[name] = row.line
        garbled = next((name for name in names if not looks_western(name)), None)
        if self._sheet.encoding_guessed and garbled:
            raise InputError(
                f"{self.source.shown_as} is in a legacy code page that cannot be told from the "
                f"file (one name reads {shown(garbled)}). Save it as UTF-8, or name its code page: "
                f"{self.source.option('encoding: cp1250')}."
            )
        return names


def _are_days(numbers: list[float]) -> bool:
    """As a spreadsheet counts them, a whole number of minutes apart; or as 20310301."""
    if all(COMPACT_DATE.fullmatch(f"{number:.15g}") for number in numbers):
        return len(numbers) > 2
    apart = [abs(b - a) * 1440 for a, b in pairwise(numbers)]
    usual = [own for own in apart if own <= 1440.1 and abs(own - round(own)) < 0.03]
    is_even = len({round(own) for own in usual}) <= 3 and len(usual) >= 0.8 * len(apart) > 1
    return is_even and all(30_000 <= number < 70_000 for number in numbers)


def _is_minute_since_1970(count: float) -> bool:
    """In seconds or milliseconds, from 2001 on."""
    return any(1e9 <= count / unit < 3e9 and count % (60 * unit) == 0 for unit in (1, 1000))
