"""Figures of how methods and settings progress."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from agents.errors import InputError
from agents.results.reader import Results
from agents.study.labels import kept_apart
from agents_comm.neighbourhood import Floats

from .curves import Curve
from .style import add_legend, entitle, logarithmic, panels, short, spans_decades, whole_numbers

AXES = {
    "iterations": ("iteration", "outer iteration"),
    "rounds": ("rounds", "communication rounds"),
    "messages": ("messages", "messages sent by all agents"),
    "bytes": ("bytes", "bytes sent by all agents"),
    "time": ("simulated_seconds", "simulated time (s)"),
}
_QUANTITIES = {
    "objective": "objective F",
    "excess": "F above the lowest found",
    "disagreement": "disagreement ‖x − mean‖",
}


def axis_of(against: str) -> tuple[str, str]:
    """Its column and its label."""
    if against not in AXES:
        raise InputError(f"against is {against!r}. Choose one of {', '.join(AXES)}.")
    return AXES[against]


def _has_clock(curves: list[Curve]) -> bool:
    return any(curve.finals("simulated_seconds").any() for curve in curves)


def worth_drawing(curves: list[Curve], of_f: str = "objective") -> list[str]:
    """Not what is unmeasured, or zero throughout."""
    histories = [history for curve in curves for history in curve.histories]
    return [q for q in (of_f, "disagreement") if any(np.nan_to_num(h[q]).any() for h in histories)]


def shade_noise(axes: Axes, noises: Floats) -> None:
    """On a log axis."""
    if (noises := noises[noises > 0]).size:
        top, bottom = np.median(noises), noises.min() / 3
        axes.axhspan(bottom, top, color="0.5", alpha=0.15, linewidth=0)
        axes.set_ylim(bottom=bottom)
        axes.text(
            0.01, 0.01, "noise", transform=axes.transAxes, color="0.35", fontsize=8, va="bottom"
        )


def _draw(axes: Axes, curves: list[Curve], against: str, quantity: str) -> None:
    """The median over seeds, in a band from the least to the most."""
    column, label = axis_of(against)
    drawn = [curve for curve in curves if curve.histories]
    values = np.concatenate([[np.nan], *(curve.stacked(quantity).ravel() for curve in drawn)])
    positive = values[values > 0]
    use_log = quantity == "excess" or (spans_decades(positive) and not (values < 0).any())
    has_zeros = False
    for curve in drawn:
        x, y = np.nanmedian(curve.stacked(column), axis=0), curve.stacked(quantity)
        if use_log:  # zero has no place on the axis: x⁰'s is left out, and later ones go lowest
            y[y[:, 0] == 0, 0] = np.nan
            has_zeros, y = has_zeros or (y == 0).any(), np.maximum(y, positive.min() / 10)
        marker = "o" if len(x) < 3 else ""
        axes.plot(x, np.nanmedian(y, axis=0), color=curve.colour, ls=curve.dashes, marker=marker)
        if len(y) > 1:
            low, high = np.nanmin(y, axis=0), np.nanmax(y, axis=0)
            axes.fill_between(x, low, high, color=curve.colour, alpha=0.15, linewidth=0)
    if use_log:
        logarithmic(axes)
    if has_zeros:
        place, across = positive.min() / 10, axes.get_yaxis_transform()
        axes.text(0.99, place, "exactly 0", transform=across, fontsize=8, ha="right", va="bottom")
    if quantity == "excess":
        shade_noise(axes, np.concatenate([curve.finals("noise") for curve in drawn]))
    axes.set(xlabel=label, ylabel=_QUANTITIES[quantity])
    ends = [np.median(curve.finals(column)) for curve in drawn]
    if against == "iterations":
        whole_numbers(axes, label)
        return
    if spans_decades(np.array(ends)):
        logarithmic(axes, "x")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    if against != "time":
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _finish(figure: Figure, curves: list[Curve], title: str) -> Figure:
    handles = [Line2D([], [], color=curve.colour, ls=curve.dashes) for curve in curves]
    labels = kept_apart([curve.label for curve in curves], short)
    failed = [f" ({curve.failures} failed)" if curve.failures else "" for curve in curves]
    add_legend(figure, handles, list(map(str.__add__, labels, failed)))
    seeds = max(len(curve.histories) for curve in curves)
    return entitle(figure, title + f": median and range over {seeds} seeds" * (seeds > 1))


def paper(curves: list[Curve], run: Results, against: str) -> Figure:
    """The paper's figures: F and the disagreement, below the first signal if there is one."""
    if against == "time" and not _has_clock(curves):
        raise InputError("the run has no simulated time. Give its scenario a network.latency.")
    signals = list(run.signals.items())[:1]
    # F itself differs from seed to seed, which would bury the differences between methods.
    several = any(len(curve.histories) > 1 for curve in curves)
    quantities = worth_drawing(curves, "excess" if several else "objective") or ["objective"]
    figure, axes = panels(len(signals) + len(quantities), size=(7.0, 2.4))
    for row, (name, values) in zip(axes, signals, strict=False):
        row[0].stairs(values, baseline=None, color="0.2", linewidth=1.5)
        row[0].set_ylabel(short(name))
        whole_numbers(row[0], "time step")
    for (panel,), quantity in zip(axes[len(signals) :], quantities, strict=True):
        _draw(panel, curves, against, quantity)
    return _finish(figure, curves, run.name)


def progress(curves: list[Curve], run: Results) -> Figure:
    rows = ["iterations", "rounds", "bytes", *(["time"] if _has_clock(curves) else [])]
    quantities = worth_drawing(curves, "excess") or ["objective"]
    figure, axes = panels(len(rows), len(quantities), size=(7.4 / len(quantities), 2.4))
    for row, against in zip(axes, rows, strict=True):
        for panel, quantity in zip(row, quantities, strict=True):
            _draw(panel, curves, against, quantity)
    return _finish(figure, curves, run.name)
