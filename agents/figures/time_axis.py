"""What the figures of a split share: the clock, the unit and the title."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agents.problem.description import Clock
from agents.results.split import Split
from agents_comm.neighbourhood import Floats

from .style import entitle, short, whole_numbers

_MOST_HOURS_BY_CLOCK = 72


def edges_of(split: Split) -> Floats:
    clock = split.clock
    return (clock.start_hour or 0.0) + clock.step_hours * np.arange(split.p.shape[1] + 1.0)


def spans_of(marked: np.ndarray, edges: Floats) -> Floats:
    """When each stretch of marked steps begins and ends."""
    return edges[np.flatnonzero(np.diff(marked, prepend=False, append=False))].reshape(-1, 2)


def time_axis(split: Split, axes: Axes, ticks: int = 8) -> None:
    edges, clock = edges_of(split), split.clock
    axes.set_xlim(edges[0], edges[-1])
    if clock == Clock():
        whole_numbers(axes, "time step")
        return
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 3, 6, 10]))
    hours = np.ptp(edges)
    if hours > _MOST_HOURS_BY_CLOCK and _date_ticks(split, axes, ticks):
        axes.set_xlabel("date")
    elif hours > _MOST_HOURS_BY_CLOCK:
        days = np.array(MaxNLocator(ticks, integer=True).tick_values(*edges[[0, -1]] / 24))
        days = days[(edges[0] <= 24 * days) & (24 * days <= edges[-1])]
        axes.set_xticks(24 * days, [f"day {day + 1:,.0f}" for day in days])
        axes.set_xlabel("the start of each day")
    elif clock.start_hour is None:
        axes.set_xlabel("hours from the start")
    else:
        axes.set_xlabel("time of day")

        def label(hour: float, place: float) -> str:
            time, _, day = clock.label((hour - edges[0]) / clock.step_hours + 1e-9).partition(
                " on "
            )
            return f"{time}\n{day or 'day 1'}" if hours > 24 else time

        axes.xaxis.set_major_formatter(label)


def _date_ticks(split: Split, axes: Axes, most: int) -> bool:
    """At the first steps of days or months, by the stamps, which know when the clocks change."""
    stamps = np.array(split.run.setting.get("time/stamps", [""]))
    if not (date := re.match(r"(\d{4}-)?\d\d-\d\d", stamps[0])):
        return False
    for length in (date.end() - 3, date.end()):
        labels = stamps.astype(f"U{length}")
        firsts = np.flatnonzero(np.append(split.clock.start_hour == 0, labels[1:] != labels[:-1]))
        if firsts.size > 3 and (date[1] or length == date.end()):
            break
    firsts = firsts[:: max(1, -(-firsts.size // (most - 2)))]
    axes.set_xticks(edges_of(split)[firsts], labels[firsts].tolist())
    return True


def with_unit(split: Split, quantity: str = "p", times: str = "") -> str:
    unit = split.run.setting.get("agents/unit")
    return f"{quantity} ({short(unit)}{times})" if unit else quantity


def titled(figure: Figure, split: Split, subject: str) -> Figure:
    basis = split.basis if split.run.dispatch else f"{split.method}, {split.basis}"
    return entitle(figure, f"{split.run.name}: {subject}", basis)
