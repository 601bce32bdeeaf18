"""Figures of one run's iterations."""

from itertools import zip_longest

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from agents.results.reader import MethodResults, Results
from agents.results.summary import with_doubt

from .style import (
    DASHES,
    add_legend,
    colours,
    entitle,
    logarithmic,
    panels,
    short,
    spans_decades,
    whole_numbers,
    wrapped,
)

_MOST_COMPONENTS, _MOST_METHODS, _MOST_SIZES = 4, 6, 24


def x_labels(method: MethodResults) -> list[str]:
    pairs = zip_longest(method.x_titles, method.x_units)
    return [short(name) + (f" ({short(unit)})" if unit else "") for name, unit in pairs]


def agents_x(run: Results) -> Figure:
    methods = list(run.methods.items())[:_MOST_METHODS]
    dimension = methods[0][1].x.shape[2]
    rows = min(dimension, _MOST_COMPONENTS)
    size = (max(3.3, 7 / len(methods)), 2.7)
    figure, axes = panels(rows, len(methods), size, sharey="row")
    for column, ((label, method), colour) in enumerate(
        zip(methods, colours(len(run.methods)), strict=False)
    ):
        axes[0, column].set_title(wrapped(label, 28))
        for j, panel in enumerate(axes[:, column]):
            lines = panel.plot(method.x[:, :, j], color=colour, linewidth=0.7, alpha=0.45)
            mean = panel.plot(method.mean_x[:, j], color="black", linewidth=1, linestyle="--")
            whole_numbers(panel, "outer iteration")
            axes[j, 0].set_ylabel(x_labels(method)[j])
    add_legend(figure, [lines[0], mean[0]], ["each agent's own x", "their mean"])
    some = f": {rows} of {dimension} components" * (rows < dimension)
    return entitle(figure, run.name + some)


def size(run: Results) -> Figure:
    """For a run whose x sizes something: where it ended, and how it got there."""
    methods = list(run.methods.items())[:_MOST_METHODS]
    dimension, shades = methods[0][1].x.shape[2], colours(len(methods))
    shown = min(dimension, _MOST_SIZES)
    figure, ((left, right),) = panels(1, 2, (4.4, max(2.6, 0.28 * shown * len(methods))))
    for index, ((_, method), colour) in enumerate(zip(methods, shades, strict=True)):
        x, doubts = method.mean_x[-1, :shown], np.resize(method.x_distance, dimension)[:shown]
        rows = np.arange(shown) + 0.8 * ((index + 0.5) / len(methods) - 0.5)
        bars = left.barh(rows, x, 0.7 / len(methods), color=colour)
        left.bar_label(bars, list(map(with_doubt, x, doubts)), padding=4, fontsize=9)
        right.plot(method.mean_x[:, :shown], color=colour, marker=".")
    left.set_yticks(range(shown), x_labels(methods[0][1])[:shown])
    left.set(xlabel="the size that was found", ylim=(shown - 0.2, -0.8))
    left.margins(x=0.5)
    left.grid(axis="y", visible=False)
    right.set_ylabel("x")
    whole_numbers(right, "outer iteration")
    labels = [f"{short(label)}: {method.verdict}" for label, method in methods]
    add_legend(figure, [Patch(color=colour) for colour in shades], labels)
    some = f", {shown} of {dimension} components" * (shown < dimension)
    return entitle(figure, f"{run.name}: the size{some}")


def certificate(run: Results) -> Figure:
    figure, ((panel,),) = panels(1, size=(7, 3.2))
    handles, bounds = [], np.empty(0)
    for index, (method, colour) in enumerate(
        zip(run.methods.values(), colours(len(run.methods)), strict=True)
    ):
        bound = np.maximum(method.certificate, 1e-16)
        bounds = np.append(bounds, bound[np.isfinite(bound)])
        handles += panel.plot(bound, color=colour, ls=DASHES[index % len(DASHES)], marker=".")
    handles.append(panel.axhline(1, color="black", linewidth=1))
    if spans_decades(np.append(bounds, 1)):
        logarithmic(panel)
    else:
        panel.set_ylim(0, 1.05)
    by_cost = any(m.p_error is not None and np.isinf(m.p_error).any() for m in run.methods.values())
    panel.set_ylabel("proven error ÷ its tolerance" if by_cost else "proven bound on ‖p − p*‖ ÷ Δ")
    whole_numbers(panel, "outer iteration")
    add_legend(figure, handles, [*map(short, run.methods), "the guarantee"])
    return entitle(figure, f"{run.name}: the inner solver's certificate")
