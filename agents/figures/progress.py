"""Figures that compare methods and settings."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from agents.errors import InputError
from agents.results.reader import Results
from agents.study.reader import Sweep

from .curves import Curve, setting_of
from .style import add_legend, colours, logarithmic, panels, short, spans_decades, whole_numbers

_AXES = {
    "iterations": ("iteration", "outer iteration"),
    "rounds": ("rounds", "communication rounds"),
    "bytes": ("bytes", "bytes sent by all agents"),
    "time": ("simulated_seconds", "simulated time (s)"),
}
_QUANTITIES = {
    "objective": "expected cost F",
    "excess": "F above the lowest found",
    "disagreement": "disagreement ‖x − mean‖",
}


def _has_clock(curves: list[Curve]) -> bool:
    return any(curve.finals("simulated_seconds").any() for curve in curves)


def _draw(axes: Axes, curves: list[Curve], against: str, quantity: str) -> None:
    """The median over seeds, in a band from the least to the most."""
    column, label = _AXES[against]
    drawn = [curve for curve in curves if curve.histories]
    values = np.concatenate([[np.nan], *(curve.stacked(quantity).ravel() for curve in drawn)])
    positive = values[values > 0]
    use_log = spans_decades(positive) and not (values < 0).any()
    for curve in drawn:
        x, y = np.nanmedian(curve.stacked(column), axis=0), curve.stacked(quantity)
        if use_log:  # zero has no place on the axis: x⁰'s is left out, and later ones go lowest
            y[y[:, 0] == 0, 0] = np.nan
            y = np.maximum(y, positive.min())
        marker = "o" if len(x) < 3 else ""
        axes.plot(x, np.nanmedian(y, axis=0), color=curve.colour, ls=curve.dashes, marker=marker)
        if len(y) > 1:
            low, high = np.nanmin(y, axis=0), np.nanmax(y, axis=0)
            axes.fill_between(x, low, high, color=curve.colour, alpha=0.15, linewidth=0)
    if use_log:
        logarithmic(axes)
    elif not np.nan_to_num(values).any():
        text = "exactly zero throughout" if np.isfinite(values).any() else "not measured"
        axes.text(0.5, 0.6, text, transform=axes.transAxes, ha="center", color="0.35")
        axes.set_yticks([0])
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
    add_legend(figure, handles, [curve.caption for curve in curves])
    seeds = max(len(curve.histories) for curve in curves)
    figure.suptitle(short(title) + f": median and range over {seeds} seeds" * (seeds > 1))
    return figure


def paper(curves: list[Curve], run: Results, against: str) -> Figure:
    """The paper's figures: F and the disagreement, below the first signal if there is one."""
    if against == "time" and not _has_clock(curves):
        raise InputError("the run has no simulated time. Give its scenario a network.latency.")
    signals = list(run.signals.items())[:1]
    figure, axes = panels(2 + len(signals), size=(7.0, 2.4))
    for row, (name, values) in zip(axes, signals, strict=False):
        row[0].stairs(values, baseline=None, color="0.2", linewidth=1.5)
        row[0].set_ylabel(short(name))
        whole_numbers(row[0], "time step")
    # F itself differs from seed to seed, which would bury the differences between methods.
    several = any(len(curve.histories) > 1 for curve in curves)
    _draw(axes[-2, 0], curves, against, "excess" if several else "objective")
    _draw(axes[-1, 0], curves, against, "disagreement")
    return _finish(figure, curves, run.name)


def progress(curves: list[Curve], run: Results) -> Figure:
    columns = [against for against in _AXES if against != "time" or _has_clock(curves)]
    figure, axes = panels(2, len(columns), size=(3.4, 2.8))
    for row, quantity in zip(axes, ("excess", "disagreement"), strict=True):
        for panel, against in zip(row, columns, strict=True):
            _draw(panel, curves, against, quantity)
            if panel is not row[0]:
                panel.set_ylabel("")
    return _finish(figure, curves, run.name)


def dispatch_curves(sweep: Sweep) -> list[Curve]:
    """A plain dispatch as a curve of one point."""
    curves: dict[str, Curve] = {}
    for point in sweep.points:
        setting = setting_of(point)
        curve = curves.setdefault(setting, Curve("dispatch", setting, colour=colours(1)[0]))
        if done := point.results.dispatch:
            numbers = (done.mean_cost, done.inner_rounds, done.simulated_seconds)
            names = ("objective", "rounds", "simulated_seconds")
            curve.histories.append({n: [v] for n, v in zip(names, numbers, strict=True)})
        else:
            curve.failures += 1
    return list(curves.values())


def outcome(curves: list[Curve], run: Results) -> Figure:
    """A row for each method and setting, a dot for each seed."""
    shown = {"excess": "final F above the lowest found"}
    if run.dispatch:
        shown = {"objective": "mean cost"}
    shown["rounds"] = "communication rounds"
    if _has_clock(curves):
        shown["simulated_seconds"] = "simulated time (s)"
    labels = [curve.caption for curve in curves]
    width = 2.7 + 0.08 * max(map(len, labels)) / len(shown)
    figure, axes = panels(1, len(shown), (width, 0.8 + 0.28 * len(curves)), sharey=True)
    for panel, (name, label) in zip(axes[0], shown.items(), strict=True):
        values = np.concatenate([curve.finals(name) for curve in curves])
        positive = values[values > 0]
        wide = name != "objective" and spans_decades(positive)
        floor = positive.min() / 3 if wide else -np.inf
        for row, curve in enumerate(curves):
            finals = np.maximum(curve.finals(name), floor)
            panel.plot(finals, np.full(finals.size, row), "o", color=curve.colour, alpha=0.6)
        panel.xaxis.set_major_locator(MaxNLocator(3))
        if wide:
            logarithmic(panel, "x")
        panel.set_xlabel(label + "\n(zero is drawn leftmost)" * bool(wide and (values <= 0).any()))
    axes[0, 0].set_yticks(range(len(curves)), labels)
    axes[0, 0].set_ylim(len(curves) - 0.5, -0.5)
    figure.suptitle(f"{short(run.name)}: a dot for each seed")
    return figure
