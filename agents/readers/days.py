"""Recorded data as whole days, each with its steps in the order of time."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .choice import choose_column, columns_for_agents
from .column_values import with_empty_lines
from .dates import DAY, HOUR, moment_of, usual_step
from .layouts import one_row_each_time, unfolded
from .source import DataSource, Log, some
from .table import Table
from .time_columns import times_of
from .timeline import Timeline


class Days(NamedTuple):
    """The horizon that a drawn day must fill."""

    steps: int
    step_hours: float
    hours: Floats  # what the clock shows at each step, from the first midnight
    zone: str | None = None  # of that clock


def read_days(
    data: bytes,
    source: DataSource,
    names: list[str],
    others: Collection[str] | None,
    days: Days,
    log: Log,
) -> tuple[list[str], list[Floats]]:
    """The days, and for each name (days, steps). One that any name lacks is left out.

    Either `names` are the agents, or they are one, which must not take a column of `others`.
    """
    per_agent, source = others is None, source._replace(timezone=source.timezone or days.zone)
    table = Table(data, source, [] if source.column else names, log, per_agent=False)
    if per_agent and not source.column:
        columns = columns_for_agents(table, names)
    else:
        sought = [*names[: not per_agent], "chi"]
        table = unfolded(table, sought[0])
        columns = [choose_column(table, sought, others or ())[0]] * len(names)
    table = one_row_each_time(table, columns)
    times = times_of(table, but=columns[0])
    if times and times.scale in ("dated", "yearless") and days.steps > 1:
        timeline = Timeline(table, times, np.zeros(len(table.rows), dtype=bool))
        timeline.put_in_order()
        rows, (index, labels) = (
            timeline.rows,
            _by_clock(timeline.wall[timeline.order], days, source),
        )
    else:
        rows = with_empty_lines(table)
        if len(rows) % days.steps:
            raise InputError(
                f"{source.shown_as} has {len(rows):,} rows, which are no whole days of "
                f"{days.steps} steps. Add a column of dates and times, or complete the days."
            )
        index = np.arange(len(rows)).reshape(-1, days.steps)
        labels = [f"from line {rows[first].line}" for first in index[:, 0]]
        log.note(source, f"every {days.steps} rows were taken for a day.")
    values = np.array([[*table.numbers(column, rows, None), np.nan] for column in columns])[
        :, index
    ]
    values = np.where(np.isnan(values), 0.0, values) if source.gaps == "zero" else values
    whole = np.isfinite(values).all(axis=(0, 2))
    if not whole.any():
        raise InputError(f"{source.shown_as} has no whole day of {days.steps} steps. Fill one in.")
    if broken := [label for label, is_whole in zip(labels, whole, strict=True) if not is_whole]:
        log.note(source, f"{len(broken):,} day(s) lack steps, and are never drawn: {some(broken)}.")
    for name, column, own in zip(names, columns, values[:, whole], strict=True):
        log.facts.append(f"{name} ← {table.describe(column, own.ravel())}, {len(own):,} whole days")
    return np.array(labels)[whole].tolist(), list(values[:, whole])


def _by_clock(wall: Floats, days: Days, source: DataSource) -> tuple[np.ndarray, list[str]]:
    """Each day's rows, with −1 for a time that the file lacks or has twice; and the days' dates."""
    step, start = days.step_hours * HOUR, days.hours[0] * HOUR
    if abs((spacing := usual_step(wall)) - step) > 1:
        raise InputError(
            f"{source.shown_as}: its rows are {spacing / HOUR:.6g} h apart, and the steps "
            f"{days.step_hours:g} h. Give problem.step_hours: {spacing / HOUR:.10g}."
        )
    # Where rows lie off the full hour, as at ten past, the day's steps do too.
    start += (wall[0] - start) % step
    midnights = np.unique((wall - start) // DAY) * DAY
    wanted = np.round(midnights[:, None] + start + HOUR * (days.hours - days.hours[0]))
    order = np.argsort(wall, kind="stable")
    first, after = (
        np.searchsorted(np.round(wall[order]), wanted, side) for side in ("left", "right")
    )
    index = np.where(after - first == 1, order[np.minimum(first, wall.size - 1)], -1)
    return index, [f"{moment_of(midnight):%Y-%m-%d}" for midnight in midnights]
