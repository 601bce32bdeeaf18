"""Where a sweep's runs ended: F, x, the price and the rounds, against the varied key."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from agents.results.bill import bill_of
from agents.results.split import Split, splits_of
from agents.study.grid import as_text
from agents.study.labels import kept_apart
from agents.study.reader import Sweep, SweepPoint

from .curves import CHANGES_F, Yardstick, with_settings
from .one_run import x_labels
from .progress import shade_noise
from .style import add_legend, colours, entitle, logarithmic, panels, short, spans_decades, wrapped

_MOST_COMPONENTS, _MOST_LIMITS = 4, 2
_FAILED: dict[str, Any] = {"color": "0.85", "lw": 9, "zorder": 0}
_EXCESS = "F above the lowest found"


class _End(NamedTuple):
    place: Any  # the varied key's value
    values: dict[str, float]  # by the panel's label
    doubts: dict[str, float]
    has_arrived: bool


def outcome(sweep: Sweep, title: str) -> Figure:
    key = _chosen_key(sweep.points)
    series, failed = _ends(sweep, key)
    ends = [end for own in series.values() for end in own]
    nonzero = (k for end in ends for k, v in end.values.items() if np.nan_to_num(v))
    labels = sorted(dict.fromkeys(nonzero), key=_traffic(0, 0).__contains__) or ["mean cost"]
    axis = KeyAxis([end.place for end in ends] + failed)
    columns = 1 + (len(labels) > 3 and not axis.is_crowded)
    size = (7.6 / columns, 2.3 + 0.5 * axis.is_crowded)
    figure, axes = panels(-(-len(labels) // columns), columns, size)
    legend: dict[str, Line2D] = {}
    captions = kept_apart(list(series), short)
    for panel, label in zip(axes.flat, labels, strict=False):
        for index, (name, colour) in enumerate(zip(series, colours(len(series)), strict=True)):
            apart = 0.4 * ((index + 0.5) / len(series) - 0.5) * (not axis.is_numeric)
            _draw(panel, series[name], label, axis, colour, apart, axis.of(failed))
            legend[captions[index]] = Line2D([], [], color=colour, marker="o")
        _scale(panel, label, np.array([end.values.get(label, np.nan) for end in ends]))
        if label == _EXCESS:
            shade_noise(panel, np.array(list(map(Yardstick(sweep).noise, sweep.points))))
        for place in np.unique(axis.of(failed)):  # a mark at any height would read as a value
            panel.axvline(place, **_FAILED)
        axis.label(panel, key or "method")
    for unused in axes.flat[len(labels) :]:
        unused.remove()
    legend = legend if len(series) > 1 else {}
    if not all(end.has_arrived for end in ends):
        legend["not converged"] = Line2D([], [], color="0.3", marker="o", mfc="white", ls="")
    if failed:
        legend["a run failed, or had no schedule"] = Line2D([], [], **_FAILED)
    add_legend(figure, list(legend.values()), list(legend))
    several = len({point.results.seed for point in sweep.points}) > 1
    return entitle(figure, f"{title}: where each run ended" + ", a dot for each seed" * several)


def _chosen_key(points: list[SweepPoint]) -> str:
    """One that changes the problem, if there is one; then one with numbers, and the most values."""

    def merit(key: str) -> tuple[bool, bool, bool, int]:
        values = [point.values[key] for point in points]
        count = len(set(map(as_text, values)))
        return count > 1, key.startswith(CHANGES_F), _are_numbers(values), count

    return max(points[0].values, key=merit, default="")


def _are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _ends(sweep: Sweep, key: str) -> tuple[dict[str, list[_End]], list[Any]]:
    """By method and the other keys' values; and the places at which a run failed."""
    yardstick, failed = Yardstick(sweep), []
    series: dict[str, list[_End]] = defaultdict(list)
    for point, setting in with_settings(sweep, without=key):
        run = point.results
        splits = [split for split in splits_of(run) if not split.is_unfinished]
        prices = {split.method: _prices(split) for split in splits}
        bills = {split.method: _bill(split) for split in splits}
        if (dispatch := run.dispatch) and dispatch.steps_done is None:
            values = bills.get("dispatch") or {"mean cost": dispatch.mean_cost}
            values |= prices.get("dispatch", {})
            values |= _traffic(dispatch.inner_rounds, dispatch.simulated_seconds)
            series[setting].append(_End(point.values.get(key, "dispatch"), values, {}, True))
        elif not run.methods:
            failed.append(point.values.get(key, "dispatch"))
        for label, method in run.methods.items():
            place = point.values.get(key, label)
            if method.status == "failed":
                failed.append(place)
                continue
            values = {k: v for k, v in bills.get(label, {}).items() if k.startswith("cost")}
            values["objective F"] = method.objective[-1]
            if not key.startswith(CHANGES_F):
                values[_EXCESS] = yardstick.excess(point, method.objective)[-1]
            x = method.x[-1].mean(axis=0)
            names = x_labels(method)[:_MOST_COMPONENTS]
            values |= dict(zip(names, x, strict=False)) | prices.get(label, {})
            rounds = method.inner_rounds.sum() + method.outer_rounds.sum()
            values |= _traffic(rounds, method.simulated_seconds[-1:].sum())
            doubts = dict(zip(names, method.x_distance, strict=False))
            end = _End(place, values, doubts, method.verdict in ("converged", "unknown"))
            series[", ".join(filter(None, [label, setting]))].append(end)
    return series, failed


def _bill(split: Split) -> dict[str, float]:
    if (bill := bill_of(split)) is None:
        return {}
    peak = (
        {"peak": bill.peak}
        if not split.has_total or "peak charge" in filter(bill.parts.get, bill.parts)
        else {}
    )
    return {"cost over the horizon": bill.cost, **peak, "unmet energy": bill.unmet_energy}


def _prices(split: Split) -> dict[str, float]:
    prices = {"mean marginal cost": float(split.get("price").mean())} if split.has_total else {}
    if (shared := split.get("shared_price")) is not None:
        means = (shared * split.is_priced("shared_price")).mean(axis=1)[:_MOST_LIMITS]
        names = split.run.setting["shared/names"]
        prices |= {f"mean price of the {n} limit": v for n, v in zip(names, means, strict=False)}
    return prices


def _traffic(rounds: float, clock: float) -> dict[str, float]:
    return {"communication rounds": rounds, "simulated time (s)": clock}


class KeyAxis:
    """Numbers lie where they belong, and other values side by side."""

    def __init__(self, places: list[Any]) -> None:
        self.is_numeric = _are_numbers(places)
        self._names = list(dict.fromkeys(map(as_text, places)))
        self._ticks = np.unique(self.of(places))
        self.is_crowded = not self.is_numeric and max(map(len, self._names)) * len(self._names) > 30

    def of(self, places: list[Any]) -> np.ndarray:
        return np.array([p if self.is_numeric else self._names.index(as_text(p)) for p in places])

    def label(self, panel: Axes, key: str, scale: str | None = None) -> None:
        panel.set_xlabel(wrapped(key, 45))
        if not self.is_numeric:
            room = 75 // len(self._names)
            names = kept_apart(
                self._names, lambda name: wrapped(name, room) if room > 8 else short(name, 24)
            )
            panel.set_xticks(
                self._ticks, names, fontsize=8, rotation=90 * (self.is_crowded and room <= 8)
            )
            panel.set_xlim(-0.5, len(names) - 0.5)
        elif scale == "log" if scale else spans_decades(self._ticks):
            logarithmic(panel, "x")
        else:
            whole = all(float(tick).is_integer() for tick in self._ticks)
            panel.xaxis.set_major_locator(MaxNLocator(4, integer=whole))


def _draw(
    panel: Axes,
    ends: list[_End],
    label: str,
    axis: KeyAxis,
    colour: Any,
    apart: float,
    failed: np.ndarray,
) -> None:
    at = axis.of([end.place for end in ends]) + apart
    values = np.array([end.values.get(label, np.nan) for end in ends], dtype=float)
    doubts = np.nan_to_num([end.doubts.get(label, 0.0) for end in ends], posinf=0.0)
    if axis.is_numeric:
        places = np.union1d(at, failed)  # the line breaks where there is no answer
        medians = [np.median(values[at == place]) if place in at else np.nan for place in places]
        panel.plot(places, medians, color=colour, lw=1)
    panel.vlines(at, values - doubts, values + doubts, color=colour, lw=1, alpha=0.6)
    fills = [colour if end.has_arrived else "white" for end in ends]
    panel.scatter(at, values, 24, facecolors=fills, edgecolors=colour, alpha=0.8, zorder=3)


def _scale(panel: Axes, label: str, values: np.ndarray) -> None:
    panel.set_ylabel(wrapped(label, 24))
    values = values[np.isfinite(values)]
    if label == _EXCESS or (not label.startswith("x") and spans_decades(values)):
        logarithmic(panel)
    elif values.size and np.ptp(panel.get_ylim()) < 1e-6 * np.abs(values).max():  # only rounding
        panel.set_ylim(*sorted([0.95 * values[0], 1.05 * values[0]]))
