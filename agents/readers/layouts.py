"""Turns the other ways to lay out a series into the usual one: a row for each time."""

import re
from collections import Counter, defaultdict

from agents.errors import InputError, did_you_mean, shown

from .cells import ABSENT, Cell, Kind, Row, kind_of, text_of
from .choice import last_number
from .dates import DAY
from .numbers import readings
from .source import some
from .stamps import parse_stamp
from .table import Table

_NUMBERED = re.compile(
    r"(?i:(?:he|h|hr|hour(?: ending)?|p|period|sp|q|interval)[ _]?)?(\d{1,4})(?i:(a|b))?"
)
_INTERVALS_A_DAY = (24, 48, 96, 144, 288)
_LEAST_TIMES = 4  # as headings; fewer are more likely a title


def unfolded(table: Table, name: str) -> Table:
    """A row for each day, with a column for each interval, becomes a row for each interval."""
    if table.source.column or table.find(name) is not None or not (found := _intervals(table)):
        return table
    heading, labels = found
    others = [column for column in range(table.width) if column not in labels]
    # Leftover numbers, such as a day's total, would be taken for data.
    kept = [c for c in others if c not in table.quantities() or c == table.by_column]
    rows, twice = [], {label for label, n in Counter(labels.values()).items() if n > 1}
    twice = twice if heading == "period" else set()
    for row in table.rows:
        cells = [(label, row.cell(column)) for column, label in labels.items()]
        if twice:
            cells = _renumbered(cells, twice)
        while heading == "period" and cells and kind_of(cells[-1][1]) in ABSENT:
            if len(cells) in _INTERVALS_A_DAY:  # the columns for the day with 25 hours
                break
            cells.pop()
        rows += [Row(row.line, [*map(row.cell, kept), *own]) for own in cells]
    first, *_, last = map(table.heading, labels)
    table.log.note(table.source, f"its columns {first} to {last} were read as the times of a day.")
    return table.with_rows(rows, [*map(table.heading, kept), heading, name])


def _renumbered(cells: list[tuple[str, Cell]], twice: set[str]) -> list[tuple[str, Cell]]:
    """Of the hours 3A and 3B, the second is empty on most days, and both when clocks go forward."""
    kept = [cell for label, cell in cells if label not in twice or kind_of(cell) not in ABSENT]
    return [(str(number), cell) for number, cell in enumerate(kept, start=1)]


def _intervals(table: Table) -> tuple[str, dict[int, str]] | None:
    """A heading for the time, and each column's."""
    stamps = {c: parse_stamp(heading) for c, heading in enumerate(table.header)}
    clocks = {c: own for c, own in stamps.items() if own and not own.date}
    if len(clocks) >= _LEAST_TIMES:
        labels, (*_, before, last) = {c: table.heading(c) for c in clocks}, clocks
        if clocks[last].clock == 0 and 0 < (clocks[before].clock or 0) < DAY:
            labels[last] = "24:00"
        return "time", labels
    numbers = {
        c: int(n[1]) for c, own in enumerate(table.header) if (n := _NUMBERED.fullmatch(own))
    }
    counts, has_dates = (
        list(dict.fromkeys(numbers.values())),
        any(map(table.role, range(table.width))),
    )
    is_a_day = any(len(counts) in (n, n * 25 // 24) for n in _INTERVALS_A_DAY)
    if has_dates and is_a_day and counts[0] <= 1 and counts == [*range(counts[0], counts[-1] + 1)]:
        return "period", {c: str(n + 1 - counts[0]) for c, n in numbers.items()}
    return None


def by_agent(table: Table, agents: list[str], users: list[int]) -> list[Table]:
    """The rows of each of the `users`, by the column that `by` names."""
    source, column, rows = table.source, table.by_column, defaultdict(list)
    assert column is not None
    for row in table.rows:
        rows[text_of(row.cell(column))].append(row)
    wanted, labels = [agents[agent] for agent in users], list(rows)
    folded = {label.casefold(): label for label in labels}
    found = [name if name in rows else folded.get(name.casefold()) for name in wanted]
    if None in found and agents == list(map(str, range(len(agents)))):
        if len(labels) not in (len(agents), len(users)):
            raise InputError(
                f"{source.shown_as}: {table.title(column)} names {len(labels):,} ({some(labels)}), "
                f"and there are {len(agents):,} agents. Give the agents those names, in a table."
            )
        if None not in map(last_number, labels):
            labels.sort(key=lambda label: last_number(label) or 0)
        found = [labels[k] for k in (users if len(labels) == len(agents) else range(len(users)))]
        pairs = [f"{label} → agent {name}" for label, name in zip(found, wanted, strict=True)]
        table.log.note(source, f"rows were matched to agents in order: {some(pairs)}.")
    if None in found:
        name = wanted[found.index(None)]
        raise InputError(
            f"{source.shown_as}: no row has {shown(name)} in {table.title(column)}. "
            f"{did_you_mean(name, labels)}"
        )
    if unused := [label for label in labels if label not in found]:
        table.log.note(source, f"the rows of {some(unused)} are not used.")
    return [table.with_rows(rows[label]) for label in found if label is not None]


def one_row_each_time(table: Table, columns: list[int]) -> Table:
    """A meter may list all its registers at every time, of which only one has a reading."""
    where = (table.source.where or {}).items()
    registers = [table.require(heading) for heading, own in where if isinstance(own, list)]
    times = [c for c in range(table.width) if table.role(c) not in (None, "id", "other")]
    if not (registers and times):
        return table
    seen, kept = Counter[tuple[object, ...]](), dict[tuple[object, ...], list[Row]]()
    for row in table.rows:
        time = tuple(map(row.cell, times))
        own = (*time, *map(row.cell, registers))
        seen[own] += 1  # an hour comes twice when the clocks go back
        kept.setdefault((*time, seen[own]), []).append(row)
    rows = []
    for alike in kept.values():
        read = [row for row in alike if any(_is_reading(row, column) for column in columns)]
        zeros = [row for row in alike if kind_of(row.cell(columns[0])) is Kind.NUMBER]
        rows += read or (zeros or alike)[:1]
    return table if len(rows) == len(table.rows) else table.with_rows(rows)


def _is_reading(row: Row, column: int) -> bool:
    cell = row.cell(column)
    return kind_of(cell) not in ABSENT and set(readings(cell).values()) != {0.0}
