"""A race's figures: how the solvers near the optimum, and what an accuracy takes."""

from collections.abc import Callable, Iterable
from itertools import compress, cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from agents.errors import InputError, did_you_mean
from agents.results.reader import Results
from agents.study.finish import COUNTS, REACHED, SHORT, cost_errors, finish_of
from agents.study.grid import as_text
from agents.study.labels import kept_apart, settings_of
from agents.study.race import SOLVER, Entrant, entrants
from agents.study.reader import Sweep
from agents_comm.neighbourhood import Floats

from .names import Choices
from .outcome import KeyAxis
from .progress import axis_of
from .style import DASHES, add_legend, colours, entitle, logarithmic, panels, short, spans_decades

_FLOOR = 1e-12  # of the cost, or of p: what is less is rounding
_HEADROOM = 100  # above the other curves. A solver that diverges leaves the panel there
_MOST_PLACES = 1500  # along a curve
_ERRORS = ("cost", "violation", "distance")
_MARKERS = "os^Dv<>"
_OF_THE_GRAPH = {"n": "number of agents n", "lambda_2": "algebraic connectivity λ₂"}


def inner(sweep: Sweep, title: str, choices: Choices, to: float) -> Figure:
    field = entrants(sweep, to)
    runs = [point.results for point in sweep.points if point.results.trace]
    column, x_label = axis_of(choices.against or "rounds")
    if column == "iteration":
        x_label = "iteration"
    elif not any(np.any(run.trace.get(column, 0)) for run in runs) and choices.against:
        mend = "Give network.latency or network.compute" if choices.against == "time" else ""
        raise InputError(f"no run has counted any {choices.against}. {mend}".strip())
    shown = [choices.show] if choices.show else ["cost", "violation"]
    figure, (axes,) = panels(1, len(shown), (4.6 if len(shown) > 1 else 7.0, 3.4), sharex=True)
    labels, styles = _labels_and_styles([{SOLVER: own.solver} | own.values for own in field])
    ends = [_places(run, column)[-1] for run in runs]
    is_wide = spans_decades(np.array([end for end in ends if end > 0]))
    is_log_x = choices.xscale == "log" if choices.xscale else is_wide
    diverged = [finish_of(run, to).ending == "diverged" for own in field for run in _traced(own)]
    for panel, name in zip(axes, shown, strict=True):
        y_label, values_of = _quantity(name, runs)
        traces = [[(_places(run, column), values_of(run)) for run in _traced(own)] for own in field]
        curves = [y for own in traces for _, y in own]
        usual = [y[:1] if wild else y for y, wild in zip(curves, diverged, strict=True)]
        is_log = name in _ERRORS or spans_decades(np.concatenate(usual))
        _scale_y(panel, curves, usual, choices.yscale == "log" if choices.yscale else is_log)
        for own, style in zip(traces, styles, strict=True):
            _draw_median(panel, own, style, is_log_x)
        if len(sweep.points) == 1 and (series := runs[0].trace.get(f"series/{name}")) is not None:
            panel.plot(_places(runs[0], column), series, color="0.5", lw=0.5, alpha=0.5, zorder=1)
            panel.autoscale(axis="y")
        panel.set(xlabel=x_label, ylabel=y_label)
        if is_log_x:
            logarithmic(panel, "x")
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    failures = [
        {f.ending: None for f in own.finishes if f.ending not in (REACHED, SHORT)} for own in field
    ]
    entries: Iterable[Any] = zip(labels, styles, (", ".join(own) for own in failures), strict=True)
    if shown[0] not in _ERRORS:  # a series is drawn only for the solvers that report it
        entries = compress(entries, (any(np.isfinite(y).any() for _, y in own) for own in traces))
    _add_legend(figure, entries)
    return entitle(figure, f"{title}: {_over_seeds(field) or 'the inner solver at work'}")


def _traced(entrant: Entrant) -> list[Results]:
    return [point.results for point in entrant.points if point.results.trace]


def _places(run: Results, column: str) -> Floats:
    entries = len(run.trace["cost"])
    if column == "iteration":
        return np.arange(1.0, entries + 1)
    return np.asarray(run.trace.get(column, np.full(entries, np.nan)), dtype=float)


def _quantity(name: str, runs: list[Results]) -> tuple[str, Callable[[Results], Floats]]:
    """Its label, and its values in a run."""
    unit = f" ({short(own)})" if (own := runs[0].setting.get("agents/unit")) else ""
    stored = dict.fromkeys(key for run in runs for key in run.trace)

    def in_units_of_p(run: Results) -> Floats:
        values = run.trace.get(name, np.nan * run.trace["cost"])
        return np.asarray(np.maximum(values, np.nan_to_num(_FLOOR * run.trace.get("p_scale", 1.0))))

    def mean_of_series(run: Results) -> Floats:
        table = run.trace.get(f"series/{name.removeprefix('series/')}")
        return np.asarray(np.nan * run.trace["cost"] if table is None else np.nanmean(table, 1))

    if name == "cost":
        return "relative distance from the least cost", lambda run: cost_errors(run).clip(_FLOOR)
    if name == "violation":
        return f"worst violation{unit}", in_units_of_p
    if name == "distance":
        if not any(np.isfinite(run.trace.get(name, np.nan)).any() for run in runs):
            raise InputError("no run has ‖p − p*‖, since p* is not known to be unique. Show cost.")
        return f"‖p − p*‖{unit}", in_units_of_p
    if not stored.keys() & {f"series/{name}", name if "/" in name else ""}:
        series = [key.removeprefix("series/") for key in stored if "/" in key]
        advice = did_you_mean(name, [*_ERRORS, *series])
        raise InputError(f"the traces have no '{name}' to show. {advice}")
    return f"{short(name, 30)}, mean over the agents", mean_of_series


def _scale_y(panel: Axes, curves: list[Floats], usual: list[Floats], is_log: bool) -> None:
    """The panel has room for the `usual` parts of the curves, and a little more for the rest."""
    values, kept = (np.concatenate([np.empty(0), *own]) for own in (curves, usual))
    values = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    size = np.abs(kept).max(initial=0.0, where=np.isfinite(kept)) or np.inf
    if is_log and values.size:
        panel.set_ylim(values.min() / 3, 3 * min(values.max(), _HEADROOM * size))
        logarithmic(panel)
    elif np.abs(values).max(initial=0.0) > 2 * size:
        panel.set_ylim(max(values.min(), -2 * size), 2 * size)


def _draw_median(
    panel: Axes,
    traces: list[tuple[Floats, Floats]],
    style: dict[str, Any],
    is_log_x: bool,
) -> None:
    """In a band from the least to the most. A run keeps each value until its next entry, and its
    last for good."""
    if not traces:
        return
    places, table = traces[0][0], traces[0][1][None]
    if len(traces) > 1:
        places = np.unique(np.concatenate([x for x, _ in traces]))
        places = places[places >= max(x[0] for x, _ in traces)]
        table = np.array([y[np.searchsorted(x, places, side="right") - 1] for x, y in traces])
    if places.size > _MOST_PLACES:
        spaced = (np.geomspace if is_log_x else np.linspace)(1, places.size, _MOST_PLACES)
        kept = np.unique(spaced.round().astype(int)) - 1
        places, table = places[kept], table[:, kept]
    table = np.where(np.isfinite(table), table, np.nan)
    panel.plot(places, np.nanmedian(table, axis=0), lw=1.3, ms=4, markevery=[-1], **style)
    if len(traces) > 1:
        low, high = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
        panel.fill_between(places, low, high, color=style["color"], alpha=0.15, linewidth=0)


def race(sweep: Sweep, title: str, choices: Choices, to: float) -> Figure:
    """Only the seeds that reach the accuracy are drawn."""
    field, count = entrants(sweep, to), choices.show or "rounds"
    if count not in COUNTS:
        raise InputError(f"the figure race cannot show '{count}'. {did_you_mean(count, COUNTS)}")
    key = _key_to_draw_against(field, choices.against)
    lines: dict[str, list[Entrant]] = {}
    for own in field:
        lines.setdefault(as_text(_besides(own, key)), []).append(own)
    labels, styles = _labels_and_styles([_besides(line[0], key) for line in lines.values()])
    axis = KeyAxis([place for own in field for place in _places_along(own, key)])
    figure, ((panel,),) = panels(1, 1, (7.0, 3.4))
    drawn, missed = [], []
    for line, style in zip(lines.values(), styles, strict=True):
        medians = []
        for own in line:
            places = axis.of(_places_along(own, key))
            counts = np.array([getattr(finish, count) for finish in own.finishes])
            dots = {"color": style["color"], "marker": style["marker"], "alpha": 0.35, "lw": 0}
            panel.scatter(places, counts, 12, **dots)
            medians.append((np.median(places), own.median(count)))
            drawn += counts[counts > 0].tolist()
        joined = {} if axis.is_numeric else {"ls": ""}
        panel.plot(*np.array(sorted(medians)).T, lw=1.3, ms=5, **style | joined)
        endings = [finish.ending for own in line for finish in own.finishes]
        reached = endings.count(REACHED)
        missed.append(f"{reached} of {len(endings)} reached" if reached < len(endings) else "")
    if drawn and (choices.yscale == "log" if choices.yscale else spans_decades(np.array(drawn))):
        logarithmic(panel)
    else:
        panel.set_ylim(bottom=0)
    panel.yaxis.set_major_formatter(EngFormatter(sep=""))
    panel.set_ylabel(f"{count} until within {to:g}")
    axis.label(panel, _OF_THE_GRAPH.get(key, key), choices.xscale)
    _add_legend(figure, zip(labels, styles, missed, strict=True))
    several = ", a dot for each seed" if _over_seeds(field) else ""
    return entitle(figure, f"{title}: what the accuracy takes{several}")


def _key_to_draw_against(field: list[Entrant], chosen: str | None) -> str:
    varied = list(field[0].values)
    if chosen is None:
        numeric = (k for k in varied if all(type(own.values[k]) in (int, float) for own in field))
        return next(numeric, varied[0] if varied else "solver")
    if chosen not in (known := [*varied, *_OF_THE_GRAPH, "solver"]):
        advice = did_you_mean(chosen, known)
        raise InputError(f"the figure race cannot be drawn against '{chosen}'. {advice}")
    return chosen


def _besides(entrant: Entrant, key: str) -> dict[str, Any]:
    """Its setting, without the keys that move it along the axis."""
    moving = {"n": ("agents",), "lambda_2": ("agents", "graph")}.get(key, ())
    others = {
        name: value
        for name, value in entrant.values.items()
        if name != key and name.partition(".")[0] not in moving
    }
    return {SOLVER: entrant.solver} | others


def _places_along(entrant: Entrant, key: str) -> list[Any]:
    runs = [point.results for point in entrant.points]
    if key == "n":
        return [len(run.names) for run in runs]
    if key == "lambda_2":
        return [float(run.setting["graph/lambda_2"]) for run in runs]
    return [entrant.values.get(key, entrant.solver)] * len(runs)


def _labels_and_styles(settings: list[dict[str, Any]]) -> tuple[list[str], list[dict[str, Any]]]:
    """The first key that differs has the colours, and the others the dashes and the markers."""
    texts = [[as_text(value) for value in own.values()] for own in settings]
    differing = [column for column in zip(*texts, strict=True) if len(set(column)) > 1]
    firsts = list(differing[0]) if differing else [""] * len(texts)
    others = [tuple(column[k] for column in differing[1:]) for k in range(len(texts))]
    palette = dict(
        zip(dict.fromkeys(firsts), colours(len(set(firsts)), are_ordered=False), strict=True)
    )
    looks = dict(zip(dict.fromkeys(others), zip(cycle(_MARKERS), cycle(DASHES)), strict=False))
    styles = []
    for first, other in zip(firsts, others, strict=True):
        marker, dashes = looks[other]
        styles.append({"color": palette[first], "ls": dashes, "marker": marker})
    labels = [
        label or own[SOLVER] for label, own in zip(settings_of(settings), settings, strict=True)
    ]
    return kept_apart(labels, short), styles


def _add_legend(figure: Figure, entries: Iterable[tuple[str, dict[str, Any], str]]) -> None:
    """From each curve's label, style and remark."""
    handles = {
        f"{label} ({remark})" if remark else label: Line2D([], [], ms=4, **style)
        for label, style, remark in entries
    }
    add_legend(figure, list(handles.values()), list(handles))


def _over_seeds(field: list[Entrant]) -> str:
    seeds = max(len(own.points) for own in field)
    return f"median and range over {seeds} seeds" if seeds > 1 else ""
