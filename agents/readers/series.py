"""Signals, profiles and recorded loads from tables."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .cells import ABSENT, Row, kind_of
from .choice import choose_column, columns_for_agents
from .dates import DAY, usual_step
from .source import DataSource, Log, lines_named, some
from .table import Table
from .time_columns import times_of
from .timeline import Timeline, gap_advice, no_dates


class Signal(NamedTuple):
    values: Floats
    column: int
    guessed: bool  # its column
    span: str  # its first and last time, if it has any
    time_of_day: float | None
    step_hours: float | None
    stamps: np.ndarray | None


def read_signal(
    data: bytes, source: DataSource, name: str, others: Collection[str], log: Log
) -> Signal:
    """A value for each time step. `others` name signals, whose columns are not this one's."""
    table = Table(data, source, [] if source.column else [name], log, per_agent=False)
    column, guessed = choose_column(table, [name], others)
    (signal,) = _in_time(table, [column])
    log.facts.append(f"{name} ← {table.describe(column, signal.values)}")
    return signal._replace(guessed=guessed)


def read_profiles(
    data: bytes, source: DataSource, name: str, agents: list[str], users: list[int], log: Log
) -> list[Signal]:
    """A signal for each of the `users`. The table has columns for those, or for all agents."""
    if source.column:
        return [read_signal(data, source, name, (), log)] * len(users)
    table, notes = Table(data, source, agents, log, per_agent=False), len(log.notes)
    try:
        of_all = columns_for_agents(table, agents)
        columns = [of_all[agent] for agent in users]
    except InputError:
        if len(users) == len(agents):
            raise
        del log.notes[notes:]
        columns = columns_for_agents(table, [agents[agent] for agent in users])
    signals = _in_time(table, columns)
    for agent, own in zip(users, signals, strict=True):
        log.facts.append(f"{name} of {agents[agent]} ← {table.describe(own.column, own.values)}")
    return signals


def _in_time(table: Table, columns: list[int]) -> list[Signal]:
    """The columns keep in step: a row that is skipped is skipped in all."""
    source, timeline, grid = table.source, None, None
    if times := times_of(table, but=columns[0]):
        absent = [[kind_of(cell) in ABSENT for cell in table.cells(own)] for own in columns]
        timeline = Timeline(table, times, np.all(absent, axis=0))
        timeline.put_in_order()
        grid = timeline.check_gaps()
    elif source.period:
        raise no_dates(table)
    rows = timeline.rows if timeline else with_empty_lines(table)
    advice = None if source.gaps else gap_advice(table)
    values = [_finite(table, column, rows, advice) for column in columns]
    missing, elapsed = (
        np.isnan(values),
        timeline.elapsed if timeline else np.arange(1.0 * len(rows)),
    )
    if source.gaps == "interpolate":
        wanted = elapsed if grid is None else grid
        values = [
            _interpolated(table, column, rows, own, elapsed, wanted)
            for column, own in zip(columns, values, strict=True)
        ]
        elapsed = wanted
    elif (gaps := np.asarray(missing.any(axis=0))).any():
        titles = some(
            [table.title(c) for c, own in zip(columns, missing, strict=True) if own.any()]
        )
        table.log.note(source, f"skipped {_lines(rows, gaps)}, where {titles} has no value.")
        values, elapsed = [own[~gaps] for own in values], elapsed[~gaps]
    first = Signal(values[0], 0, False, "", None, None, None)
    first = _timed(values[0], 0, False, timeline, elapsed) if timeline else first
    return [first._replace(values=own, column=c) for own, c in zip(values, columns, strict=True)]


def _lines(rows: list[Row], chosen: np.ndarray) -> str:
    return lines_named([row.line for row, is_chosen in zip(rows, chosen, strict=True) if is_chosen])


def _interpolated(
    table: Table, column: int, rows: list[Row], values: Floats, known: Floats, wanted: Floats
) -> Floats:
    source, missing = table.source, np.isnan(values)
    if missing[0] or missing[-1]:
        raise InputError(
            f"{source.shown_as}: {table.title(column)} starts or ends with a gap "
            f"({_lines(rows, missing)}), which cannot be interpolated. Fill it in, or use gaps: "
            "skip."
        )
    if wanted is known and not missing.any():
        return values
    filled = wanted.size - (~missing).sum()
    table.log.note(
        source, f"{filled:,} missing step(s) of {table.title(column)} were interpolated."
    )
    if wanted is known:  # by rows, since months differ in length
        known = wanted = np.arange(1.0 * values.size)
    return np.asarray(np.interp(wanted, known[~missing], values[~missing]))


def read_order(data: bytes, source: DataSource, log: Log) -> tuple[list[int], Signal | None]:
    """For values that are held elsewhere, and of which each is a step: their order and times."""
    table = Table(data, source._replace(lines=[2, len(data)]), [], log, per_agent=False)
    if (times := times_of(table)) is None:
        return list(range(len(table.rows))), None
    timeline = Timeline(table, times, np.zeros(len(table.rows), dtype=bool))
    timeline.put_in_order(allow_repeats=True)
    elapsed = timeline.elapsed
    step = usual_step(elapsed)
    if step < DAY and (uneven := np.abs(np.diff(elapsed) - step) > 1).any():
        after = timeline.label(int(uneven.argmax()))
        log.note(source, f"its times are uneven after {after}. Each value is a step.")
    return timeline.order.tolist(), _timed(np.empty(0), 0, False, timeline, elapsed)


def _timed(
    values: Floats, column: int, guessed: bool, timeline: Timeline, elapsed: Floats
) -> Signal:
    span = f"{timeline.label(0)} to {timeline.label(-1)}"
    clock = timeline.time_of_day, timeline.step_hours
    return Signal(values, column, guessed, span, *clock, timeline.stamps(elapsed))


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


def read_recorded(
    data: bytes, source: DataSource, name: str, others: Collection[str], joint: bool, log: Log
) -> Floats:
    """One agent's measured loads, or with `source.column`, anybody's."""
    headings = ["chi", name] if not name.isdecimal() else ["chi"]
    table = Table(data, source, [] if source.column else headings, log, per_agent=False)
    column, _ = choose_column(table, ["chi", name], others)
    return _samples(table, [column], [name], joint)[0]


def read_recorded_for_all(
    data: bytes, source: DataSource, names: list[str], joint: bool, log: Log
) -> list[Floats]:
    if source.column:
        return [read_recorded(data, source, "every agent", (), joint, log)] * len(names)
    table = Table(data, source, names, log, per_agent=False)
    return _samples(table, columns_for_agents(table, names), names, joint)


def _samples(table: Table, columns: list[int], names: list[str], joint: bool) -> list[Floats]:
    source, rows = table.source, table.rows
    if source.period:
        if (times := times_of(table)) is None:
            raise no_dates(table)
        rows = Timeline(table, times, np.zeros(len(rows), dtype=bool)).rows
    absent = None
    if joint and source.gaps != "skip":
        absent = f"Joint draws need whole rows: fill it in, or use {source.option('gaps: skip')}."
    values = np.array([_finite(table, column, rows, absent) for column in columns])
    missing = np.isnan(values)
    if missing.any():
        lines = _lines(rows, missing.any(axis=0))
        titles = [table.title(c) for c, gaps in zip(columns, missing, strict=True) if gaps.any()]
        table.log.note(
            source, f"{missing.sum():,} missing value(s) are never drawn: {lines}; {some(titles)}."
        )
        if joint:
            missing[:] = missing.any(axis=0)
        if missing.all():
            raise InputError(f"{source.shown_as} has no whole row to draw. Fill it in.")
    samples = [own[~gaps] for own, gaps in zip(values, missing, strict=True)]
    for name, column, own in zip(names, columns, samples, strict=True):
        table.log.facts.append(f"χ of {name} ← {table.describe(column, own)}, {own.size:,} values")
    return samples


def _finite(table: Table, column: int, rows: list[Row], absent: str | None) -> Floats:
    values = np.array(table.numbers(column, rows, absent))
    if np.isnan(values).all() or np.isinf(values).any():
        raise InputError(
            f"{table.source.shown_as}: {table.title(column)} is empty or holds an infinity. "
            "Give it finite numbers."
        )
    return values
