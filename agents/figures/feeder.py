"""A feeder by its voltages, and their band over time with the buses that bind."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from agents.results.feeder_summary import all_voltages
from agents.results.split import Split
from agents_comm.neighbourhood import Floats

from .style import DASHES, add_legend, colours, panels, short
from .time_axis import edges_of, spans_of, time_axis, titled

_MOST_NAMED, _MOST_BINDING = 150, 12


def feeder(split: Split) -> Figure:
    setting, voltages = split.run.setting, all_voltages(split, "bus_voltage")
    names, ends, source = setting["grid/buses"], setting["grid/ends"], int(setting["grid/source"])
    where, is_small = _layout(len(names), ends, source), len(names) <= _MOST_NAMED
    offsets = np.abs(voltages - voltages[:, source, None])
    realisation, _, step = np.unravel_index(offsets.argmax(), voltages.shape)
    shown, red = voltages[realisation, :, step], colours(2)[1]
    figure, ((panel,),) = panels(1, size=(9, min(2.4 + 0.3 * np.ptp(where[:, 1]), 9)))
    near, far = np.take_along_axis(where[ends], where[ends][..., :1].argsort(1), 1).swapaxes(0, 1)
    elbows = np.stack([near, np.column_stack([near[:, 0], far[:, 1]]), far], axis=1)
    is_full, size = split.binds("line_price").any(axis=1), 70 if is_small else 14
    panel.add_collection(LineCollection(list(elbows[~is_full]), colors="0.7", linewidths=0.9))
    panel.add_collection(LineCollection(list(elbows[is_full]), colors=red, linewidths=2.5))
    dots = panel.scatter(*where.T, size, shown, zorder=2, linewidths=0)
    label, times = "voltage (per unit)", split.times()
    if voltages[:, 0].size > 1:
        label += (
            f" when it is furthest from the source's: {times[step] if times else f'step {step}'}"
        )
    figure.colorbar(dots, ax=panel, label=label, orientation="horizontal", shrink=0.6, aspect=35)
    ring: dict[str, Any] = {"ls": "", "mfc": "none", "ms": size**0.5 + 5, "mew": 1.5}
    legend = {"the source": panel.plot(*where[source], marker="s", mec="black", **ring)[0]}
    if (binds := split.binds("voltage_price").any(axis=1)).any():
        (legend["its voltage binds"],) = panel.plot(*where[binds].T, marker="o", mec=red, **ring)
    if is_full.any():
        legend["the line binds"] = Line2D([], [], color=red, lw=2.5)
    for bus in range(len(names)) if is_small else [source, *np.flatnonzero(binds)[:_MOST_BINDING]]:
        panel.annotate(
            short(names[bus], 10), where[bus], (2, 3 + size**0.5 / 2), textcoords="offset points",
            fontsize=7,
        )  # fmt: skip
    panel.set_axis_off()
    panel.margins(0.05, 0.15 / max(np.ptp(where[:, 1]), 1) ** 0.5)
    add_legend(figure, list(legend.values()), list(legend))
    return titled(figure, split, "the feeder")


def _layout(buses: int, ends: np.ndarray, source: int) -> Floats:
    """Hops from the source, and a row for each branch. The longest goes straight on."""
    tree = nx.bfs_tree(nx.Graph(ends.tolist()), source)
    reach, where, rows = dict[int, int](), np.zeros((buses, 2)), 0
    for bus in nx.dfs_postorder_nodes(tree, source):
        reach[bus] = 1 + max((reach[fed] for fed in tree[bus]), default=0)
    waiting = [(source, 0)]
    while waiting:
        bus, hops = waiting.pop()
        where[bus] = hops, -rows
        rows += not tree[bus]
        waiting += [(fed, hops + 1) for fed in sorted(tree[bus], key=reach.__getitem__)]
    return where


def voltage(split: Split) -> Figure:
    binds, names = split.binds("voltage_price"), split.run.setting["grid/buses"]
    binding = np.argsort(-binds.sum(axis=1), kind="stable")[: binds.any(axis=1).sum()]
    shown, edges, (blue, red) = binding[:_MOST_BINDING], edges_of(split), colours(2)
    heights = [3.0, 0.45 + 0.2 * shown.size][: 1 + bool(shown.size)]
    size = (8, (0.9 + sum(heights)) / len(heights))
    figure, axes = panels(len(heights), size=size, sharex=True, height_ratios=heights)
    top, legend = axes[0, 0], dict[str, Any]()
    if split.get("arrival_bus_voltage") is not None:
        on_arrival = all_voltages(split, "arrival_bus_voltage")
        legend["charging on arrival"] = _band(top, edges, on_arrival, "0.45")
    legend["as scheduled"] = _band(top, edges, all_voltages(split, "bus_voltage"), blue)
    lowest, highest = top.get_ylim()
    for limit in split.run.setting["grid/voltage"]:
        if 2 * lowest - highest - 0.01 < limit < 2 * highest - lowest + 0.01:
            legend["the limit"] = top.axhline(limit, color=red, ls=DASHES[1])
    top.set_ylabel("voltage (per unit)")
    for (panel,) in axes[1:]:
        for row, bus in enumerate(shown):
            spans = [(start, stop - start) for start, stop in spans_of(binds[bus], edges)]
            panel.broken_barh(spans, (row - 0.35, 0.7), color=red)
        panel.set_yticks(range(shown.size), [short(names[bus]) for bus in shown], fontsize=8)
        panel.set(ylabel="binds at bus", ylim=(shown.size - 0.4, -0.6))
    time_axis(split, axes[-1, 0])
    add_legend(figure, list(legend.values()), list(legend))
    more = f"; {binding.size} buses bind" if binding.size > shown.size else ""
    return titled(figure, split, f"the lowest to the highest voltage{more}")


def _band(panel: Axes, edges: Floats, voltages: Floats, colour: str) -> Patch:
    sides = voltages.min(axis=(0, 1)), voltages.max(axis=(0, 1))
    lowest, highest = (np.append(side, side[-1]) for side in sides)
    panel.fill_between(edges, lowest, highest, step="post", color=colour, alpha=0.3, lw=0)
    panel.step(edges, np.array([lowest, highest]).T, where="post", color=colour, lw=1.1)
    return Patch(color=colour, alpha=0.45)
