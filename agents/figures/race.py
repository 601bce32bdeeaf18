"""Inner solvers' traces, against the least cost."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from agents.errors import InputError
from agents.study.grid import as_text
from agents.study.reader import Sweep

from .curves import setting_of
from .progress import AXES
from .style import DASHES, add_legend, colours, entitle, logarithmic, panels, short

_FLOOR = 1e-10  # of the cost, or of the first violation: what is less is rounding


def inner(sweep: Sweep, title: str, against: str) -> Figure:
    """The first varied key has the colours, and the others the dashes."""
    points = [point for point in sweep.points if point.results.trace]
    column, label = AXES["rounds" if against == "iterations" else against]
    if against == "time" and not any(point.results.trace[column].any() for point in points):
        raise InputError("no run has a simulated time. Give network.latency or network.compute.")
    keys = [[as_text(value) for value in point.values.values()] for point in points]
    firsts, others = (
        list(dict.fromkeys(tuple(own[part]) for own in keys)) for part in (np.s_[:1], np.s_[1:])
    )
    figure, (axes,) = panels(1, 2, (4.6, 3.4), sharex=True)
    worst = max(point.results.trace["violation"].max() for point in points) or 1.0
    legend = {}
    for point, own in zip(points, keys, strict=True):
        trace = point.results.trace
        style = {"color": colours(len(firsts))[firsts.index(tuple(own[:1]))]}
        style["ls"] = DASHES[others.index(tuple(own[1:])) % len(DASHES)]
        distance = np.abs(trace["cost"] - trace["least_cost"]) / (abs(trace["least_cost"]) or 1.0)
        curves = np.maximum(distance, _FLOOR), np.maximum(trace["violation"], _FLOOR * worst)
        for panel, values in zip(axes, curves, strict=True):
            panel.plot(trace[column], values, lw=1.3, marker="o", ms=4, markevery=[-1], **style)
        legend[short(setting_of(point))] = Line2D([], [], **style)
    unit = points[0].results.setting.get("agents/unit")
    axes[0].set_ylabel("relative distance from the least cost")
    axes[1].set_ylabel("worst violation" + (f" ({short(unit)})" if unit else ""))
    for panel in axes:
        logarithmic(panel)
        panel.set_xlabel(label)
        if all(point.results.trace[column][0] > 0 for point in points):
            logarithmic(panel, "x")
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    legend.pop("", None)
    add_legend(figure, list(legend.values()), list(legend))
    return entitle(figure, f"{title}: the inner solver's way")
