"""Recorded loads, from which single values are drawn."""

from collections.abc import Collection

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .choice import choose_column, columns_for_agents
from .column_values import finite, lines_of, note_if_counter
from .source import DataSource, Log, some
from .table import Table
from .time_columns import times_of
from .timeline import Timeline, no_dates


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
    if joint and not source.gaps:
        absent = f"Joint draws need whole rows: fill it in, or use {source.option('gaps: skip')}."
    values = np.array([finite(table, column, rows, absent) for column in columns])
    values = np.nan_to_num(values) if source.gaps == "zero" else values
    missing = np.isnan(values)
    if missing.any():
        lines = lines_of(rows, missing.any(axis=0))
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
        note_if_counter(table, column, own)
        table.log.facts.append(f"χ of {name} ← {table.describe(column, own)}, {own.size:,} values")
    return samples
