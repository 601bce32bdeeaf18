"""A power grid, with its buses' prices and the lines that bind."""

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from agents.results.split import Split

from .style import add_legend, panels, short
from .time_axis import titled

_MOST_NAMED, _NAMED_OF_MANY = 130, 30
_RED = "#D55E00"


def grid(split: Split) -> Figure:
    setting = split.run.setting
    names, ends = setting["grid/buses"], setting["grid/ends"]
    where, prices = _layout(len(names), ends), split.get("bus_price").mean(axis=1)
    binds, is_small = split.binds("line_price").any(axis=1), len(names) <= _MOST_NAMED
    figure, ((panel,),) = panels(1, size=(8, 3.5 if len(names) < 10 else 6.5))
    panel.add_collection(LineCollection(list(where[ends[~binds]]), colors="0.75", linewidths=0.8))
    panel.add_collection(LineCollection(list(where[ends[binds]]), colors=_RED, linewidths=2.5))
    known, size = prices[~np.isnan(prices)], 130 if is_small else 2500 / len(names) ** 0.8
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    margin = max(1e-3 * max(abs(low), abs(high)) - (high - low), 0.0)  # rounding is no difference
    style = {"s": size, "zorder": 2, "linewidths": 0}
    panel.scatter(*where.T, color="0.8", **style)
    dots = panel.scatter(*where.T, c=prices, vmin=low - margin, vmax=high + margin, **style)
    label = "bus price" + (", mean over time" if split.p.shape[1] > 1 else "")
    figure.colorbar(dots, ax=panel, label=label, shrink=0.8, aspect=30)
    legend = {"the line binds": Line2D([], [], color=_RED, lw=2.5)} if binds.any() else {}
    if (unmet := split.get("bus_unmet")) is not None and (sheds := (unmet > 0).any(axis=1)).any():
        ring = {"marker": "o", "ls": "", "mfc": "none", "mec": _RED, "ms": size**0.5 + 5}
        (legend["load is shed"],) = panel.plot(*where[sheds].T, **ring)
    if known.size < prices.size:
        legend["its price is not unique"] = Line2D([], [], color="0.8", marker="o", ls="")
    for bus in range(len(names)) if is_small else _notable(prices, ends[binds]):
        panel.annotate(
            short(names[bus], 18), where[bus], (0, 3 + size**0.5 / 2), textcoords="offset points",
            ha="center", fontsize=8,
        )  # fmt: skip
    panel.set_axis_off()
    panel.margins(0.08)
    add_legend(figure, list(legend.values()), list(legend))
    return titled(figure, split, "the grid" + ("" if is_small else ", with some buses named"))


def _notable(prices: np.ndarray, binding_ends: np.ndarray) -> list[int]:
    """The cheapest and the dearest bus, and the ends of lines that bind."""
    order = np.argsort(np.nan_to_num(prices)).tolist()
    return list(dict.fromkeys([order[0], order[-1], *binding_ends.ravel().tolist()]))[
        :_NAMED_OF_MANY
    ]


def _layout(buses: int, ends: np.ndarray) -> np.ndarray:
    """A case has no coordinates, so distances follow the hops."""
    if buses <= 300:
        graph = nx.empty_graph(buses)
        graph.add_edges_from(ends.tolist())
        places = nx.kamada_kawai_layout(graph)
        return np.array([places[bus] for bus in range(buses)])
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import shortest_path

    # Classical scaling, from the distances to a few buses only.
    pivots = np.linspace(0, buses - 1, 50).astype(int)
    pairs = ends.T.astype(np.int32)  # SciPy 1.13 takes no longer indices
    lines = csr_array((np.ones(len(ends)), tuple(pairs)), shape=(buses, buses))
    squares = shortest_path(lines, directed=False, unweighted=True, indices=pivots).T ** 2
    squares += squares.mean() - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.svd(squares, full_matrices=False)[0][:, :2])
