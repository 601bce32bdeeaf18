"""Figures of the limits that bind, and their prices."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from agents.results.split import Split

from .style import DASHES, add_legend, colours, from_zero, panels, short, wrapped
from .time_axis import edges_of, spans_of, time_axis, titled

_MOST_PANELS, _MOST_LINES = 6, 20
_NOT_UNIQUE = "0.88"


def shared_limits(split: Split) -> Figure:
    sums, binding, edges = split.get("shared_sum"), split.binds("shared_price"), edges_of(split)
    is_priced = split.is_priced("shared_price")
    prices = split.get("shared_price") * is_priced
    shown = np.argsort(-np.fmax.reduce(np.abs(prices), axis=1), kind="stable")[:_MOST_PANELS]
    columns = 1 + bool(is_priced.any())
    figure, axes = panels(shown.size, columns, (9 / columns, 2.1), sharex=True)
    blue, red = colours(2)
    for (left, *rest), k in zip(axes, shown, strict=True):
        left.stairs(sums[k], edges, baseline=None, color=blue, lw=1.5)
        for bound in (split.get(f"shared_{side}")[k] for side in ("min", "max")):
            finite = np.where(np.isfinite(bound), bound, np.nan)
            left.stairs(finite, edges, baseline=None, color=red, ls=DASHES[1])
        for span in spans_of(binding[k], edges):
            left.axvspan(*span, color=red, alpha=0.12, lw=0)
        left.set_ylabel(wrapped(short(split.run.setting["shared/names"][k]), 22))
        if is_priced[k].any():
            rest[0].stairs(prices[k], edges, fill=True, color=red, alpha=0.7)
            for span in spans_of(np.isnan(prices[k]), edges):
                rest[0].axvspan(*span, color=_NOT_UNIQUE, lw=0)
            rest[0].set_ylabel("its price")
            from_zero(rest[0], prices[k])
        elif rest:
            rest[0].set_axis_off()
    for panel in (axes[-1, 0], axes[max(is_priced[shown].any(axis=1).sum() - 1, 0), -1]):
        time_axis(split, panel, 8 // columns)
        panel.tick_params(labelbottom=True)
    legend: dict[str, Artist] = {"Σ weight·p": Line2D([], [], color=blue)}
    if np.isfinite([split.get(f"shared_{side}")[shown] for side in ("min", "max")]).any():
        legend["the limit"] = Line2D([], [], color=red, ls=DASHES[1])
    if np.isnan(prices[shown][is_priced[shown].any(axis=1)]).any():
        legend["the price is not unique"] = Patch(color=_NOT_UNIQUE)
    binds = {"it binds" + " in some sample" * (split.samples > 1): Patch(color=red, alpha=0.12)}
    legend_entries = legend | (binds if binding.any() else {})
    add_legend(figure, list(legend_entries.values()), list(legend_entries))
    some = f", the {shown.size} highest of {len(sums)}" * (shown.size < len(sums))
    return titled(figure, split, f"shared limits{some}" + "; none binds" * (not is_priced.any()))


def lines(split: Split) -> Figure:
    flows, setting = split.get("line_flow"), split.run.setting
    flows = flows if (apparent := split.get("line_apparent")) is None else apparent
    binding = split.binds("line_price")
    dearest = np.fmax.reduce(np.abs(split.get("line_price") * binding), axis=1, initial=0.0)
    lowest, highest = (setting[f"grid/flow_{side}"][:, None] for side in ("min", "max"))
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(flows / np.where(flows > 0, highest, lowest), posinf=0, neginf=0)
    loading = 100 * shares.max(axis=1)
    shown = np.lexsort((-loading, -dearest))[:_MOST_LINES]
    columns = 2 + bool(dearest.any())
    figure, ((left, *middles, right),) = panels(
        1, columns, (9.6 / columns, 1.8 + 0.17 * shown.size)
    )
    blue, red = colours(2)
    shades = [red if binding[k].any() else blue for k in shown]
    left.barh(range(shown.size), loading[shown], color=shades)
    left.set_yticks(range(shown.size), [short(setting["grid/lines"][k]) for k in shown], fontsize=8)
    left.set(xlabel="flow, in % of its limit", ylabel="line", ylim=(shown.size - 0.4, -0.6))
    for middle in middles:
        bars = middle.barh(range(shown.size), dearest[shown], color=red)
        middle.bar_label(bars, [f" {v:.4g}" * bool(v) for v in dearest[shown]], fontsize=8)
        middle.set(ylim=left.get_ylim(), yticks=[], xlim=(0, 1.3 * dearest.max()))
        middle.set_xlabel("the limit's price")
    by_bus = np.sort(split.get("bus_price").mean(axis=1))
    right.plot(np.arange(1, by_bus.size + 1), by_bus, ".", color=blue)
    right.set_xlabel("buses, by rising price")
    right.set_ylabel("bus price" + ", mean over time" * (flows.shape[1] > 1))
    right.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    from_zero(right, by_bus)
    worst = ", each at its worst step" * (flows.shape[1] > 1)
    return titled(
        figure, split, f"{binding.any(axis=1).sum():,} of {len(flows):,} lines bind{worst}"
    )
