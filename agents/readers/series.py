"""Signals and recorded loads from tables."""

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
    timeline = grid = None
    if times := times_of(table, but=column):
        absent = np.array([kind_of(cell) in ABSENT for cell in table.cells(column)])
        timeline = Timeline(table, times, absent)
        timeline.put_in_order()
        grid = timeline.check_gaps()
    elif source.period:
        raise no_dates(table)
    rows = timeline.rows if timeline else with_empty_lines(table)
    values = _finite(table, column, rows, None if source.gaps else gap_advice(table))
    missing = np.isnan(values)
    elapsed = timeline.elapsed if timeline else np.zeros(values.size)
    lines = lines_named([row.line for row, gap in zip(rows, missing, strict=True) if gap])
    if source.gaps == "interpolate" and (grid is not None or missing.any()):
        if missing[0] or missing[-1]:
            raise InputError(
                f"{source.shown_as}: {table.title(column)} starts or ends with a gap ({lines}), "
                "which cannot be interpolated. Fill it in, or use gaps: skip."
            )
        if grid is None or timeline is None:
            known = grid = np.arange(values.size, dtype=float)
        else:
            known, elapsed = elapsed, grid
        filled = grid.size - (~missing).sum()
        values = np.interp(grid, known[~missing], values[~missing])
        log.note(source, f"{filled:,} missing step(s) of {table.title(column)} were interpolated.")
    elif missing.any():
        log.note(source, f"skipped {lines}, where {table.title(column)} has no value.")
        values, elapsed = values[~missing], elapsed[~missing]
    log.facts.append(f"{name} ← {table.describe(column, values)}")
    if timeline is None:
        return Signal(values, column, guessed, "", None, None, None)
    return _timed(values, column, guessed, timeline, elapsed)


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
        lines = lines_named(
            [row.line for row, gap in zip(rows, missing.any(axis=0), strict=True) if gap]
        )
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
