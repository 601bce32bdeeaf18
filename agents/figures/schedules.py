"""Figures of a schedule over the clock: the load, each agent, and storage."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from agents.results.split import Split, chances_of
from agents_comm.neighbourhood import Floats

from .style import add_legend, colours, from_zero, panels, short, wrapped
from .time_axis import edges_of, time_axis, titled, with_unit

_MOST_STACKED, _MOST_ROWS, _MOST_UNITS = 7, 60, 4
_VISIBLE = 1e-3  # of the stack's height
_PRICE_NAME = re.compile("price|tariff|preis|prix", re.I)


def is_a_schedule(split: Split) -> bool:
    """Whether more than the total shapes its steps."""
    return split.p.shape[1] > 1 and (
        "shared/total" in split.run.setting or not _present(split).all()
    )


def _present(split: Split) -> np.ndarray:
    lower, upper = (split.get(side) for side in ("lower", "upper"))
    if lower is not None:
        return np.asarray((lower != 0) | (upper != 0))
    return (
        split.p != 0 if split.get("arrival_p") is not None else np.ones(split.p.shape, dtype=bool)
    )


def _groups(split: Split) -> dict[str, Floats]:
    """Agents if they are few, else kinds."""
    names, kinds = split.run.names, split.run.setting.get("agents/kinds")
    if len(names) <= _MOST_STACKED:
        return dict(zip(names, split.p, strict=True))
    if kinds and len(set(kinds)) <= _MOST_STACKED:
        return {
            k or "others": split.p[np.array(kinds) == k].sum(axis=0) for k in dict.fromkeys(kinds)
        }
    return {}


def _stack(split: Split, axes: Axes) -> dict[str, Any]:
    groups = _groups(split)
    layers = list(groups.values()) or list(
        split.p if len(split.p) <= 300 else [split.p.sum(axis=0)]
    )
    shades = colours(len(layers)) if groups else ["#56B4E9", "#8CCBF0", "#2E93CC"] * len(layers)
    above, below = np.zeros((2, split.p.shape[1]))
    for layer, shade in zip(layers, shades, strict=False):
        for base, part in ((above, np.maximum(layer, 0)), (below, np.minimum(layer, 0))):
            if part.any():
                axes.stairs(
                    base + part,
                    edges_of(split),
                    baseline=base.copy(),
                    fill=True,
                    color=shade,
                    lw=0,
                    alpha=0.85,
                )
                base += part
    names = list(groups) or [f"{len(split.p):,} agents, stacked"]
    least = _VISIBLE * np.abs([above, below]).max()
    return {
        name: Patch(color=shade, alpha=0.85)
        for name, shade in zip(names, shades, strict=False)
        if not groups or np.abs(groups[name]).max() > least
    }


def load(split: Split) -> Figure:
    signals = [(n, v) for n, v in split.run.signals.items() if _PRICE_NAME.search(n)][:2]
    if (by_case := split.run.setting.get("cases/price")) is not None:
        signals = [("mean price", chances_of(split.run) @ by_case)]
    total = split.run.setting.get("shared/total", "equal")
    if total != "none":
        signals.append(("marginal cost", split.get("price")))
    heights = [2.6, *[1] * len(signals)]
    figure, axes = panels(
        len(heights),
        size=(8, 1.5 * sum(heights) / len(heights)),
        sharex=True,
        height_ratios=heights,
    )
    top = axes[0, 0]
    legend, all_p = _stack(split, top), split.p.sum(axis=0)

    def line(label: str, values: Floats, **style: Any) -> None:
        top.stairs(values, edges_of(split), baseline=None, **style)
        legend[label] = Line2D([], [], **style)

    if (split.p < 0).any() and total == "none":
        line("all together", all_p, color="black", lw=1.4)
    if total != "none" and (p_ref := split.get("p_ref")) is not None and np.isfinite(p_ref).all():
        wanted = p_ref + split.get("chi").sum(axis=0)
        line(f"p_ref + Σχ ({total.replace('_', ' ')})", wanted, color="black", lw=1.4)
    for index, name in enumerate(split.run.setting.get("shared/names", ())):
        if np.allclose(split.get("shared_sum")[index], all_p):  # it weighs all alike
            for side in ("max", "min"):
                bound = split.get(f"shared_{side}")[index]
                if np.abs(bound).min() < 5 * np.abs(all_p).max():
                    line(
                        f"{name} limit",
                        np.where(np.isfinite(bound), bound, np.nan),
                        color="#D55E00",
                        ls="--",
                        lw=1.6,
                    )
    if (on_arrival := split.get("arrival_p")) is not None:
        line("charging on arrival", on_arrival, color="0.3", ls=":", lw=1.3)
    if (with_foresight := split.get("foresight_p")) is not None:
        line("with foresight", with_foresight, color="#5D3A9B", lw=1.1)
    top.set_ylabel(with_unit(split))
    for (panel,), (name, values) in zip(axes[1:], signals, strict=True):
        panel.stairs(values, edges_of(split), baseline=None, color="black", lw=1.4)
        panel.set_ylabel(wrapped(short(name, 42), 14))
        from_zero(panel, values)
    time_axis(split, axes[-1, 0])
    add_legend(figure, list(legend.values()), list(map(short, legend)))
    return titled(figure, split, "the load")


def schedule(split: Split) -> Figure:
    present, n = _present(split), len(split.p)
    order = np.argsort(present.argmax(axis=1), kind="stable")
    figure, ((panel,),) = panels(1, size=(8, 1.6 + 0.16 * min(n, _MOST_ROWS)))
    most, signed = np.abs(split.p).max() or 1.0, split.p.min() < -1e-6 * np.abs(split.p).max()
    panel.set_facecolor("0.82")
    image = panel.imshow(
        np.ma.array(split.p, mask=~present)[order], "RdBu" if signed else "Blues", aspect="auto",
        interpolation="nearest", vmin=-most * signed, vmax=most,
        extent=(*edges_of(split)[[0, -1]], n - 0.5, -0.5),
    )  # fmt: skip
    rows = range(0, n, 1 + (n - 1) // _MOST_ROWS)
    panel.set_yticks(rows, [short(split.run.names[order[row]]) for row in rows], fontsize=7)
    panel.set_ylim(n - 0.5, -0.5)
    panel.grid(visible=False)
    time_axis(split, panel)
    figure.colorbar(image, ax=panel, label=with_unit(split), aspect=30)
    if not present.all():
        add_legend(figure, [Patch(color="0.82")], ["outside its window, or held at zero"])
    return titled(figure, split, "each agent's schedule")


def storage(split: Split) -> Figure:
    states = split.get("state")
    agents = np.flatnonzero(~np.isnan(states).all(axis=1))
    unit_of = split.run.setting.get("agents/state_unit", [""] * len(states))
    units = list(dict.fromkeys(unit_of[agent] for agent in agents))[:_MOST_UNITS]
    agents = np.array([agent for agent in agents if unit_of[agent] in units], dtype=int)
    figure, axes = panels(len(units) + 1, size=(8, 2.2), sharex=True)
    tops, bottom = dict(zip(units, axes[:, 0], strict=False)), axes[-1, 0]
    handles, initial, cyclic = [], split.get("initial_state"), split.get("cyclic_state")
    with_limits = agents.size <= _MOST_STACKED and split.get("state_min") is not None
    for agent, colour in zip(agents, colours(agents.size), strict=True):
        top, first = tops[unit_of[agent]], np.nan if initial is None else initial[agent]
        course = np.append(
            first if cyclic is None else np.fmax(first, cyclic[agent]), states[agent]
        )
        handles += top.plot(edges_of(split), course, color=colour)
        for side in ("min", "max") if with_limits else ():
            top.plot(edges_of(split)[1:], split.get(f"state_{side}")[agent], "_", color=colour)
        bottom.stairs(split.p[agent], edges_of(split), baseline=None, color=colour, lw=1.5)
    for unit, top in tops.items():
        top.set_ylabel(f"state ({short(unit)})" if unit else with_unit(split, "stored energy", "h"))
    bottom.set_ylabel(with_unit(split))
    time_axis(split, bottom)
    if agents.size <= _MOST_STACKED:
        labels = [short(split.run.names[agent]) for agent in agents]
        if with_limits and np.isfinite([split.get(f"state_{k}") for k in ("min", "max")]).any():
            handles.append(Line2D([], [], marker="_", ls="", color="0.3"))
            labels.append("its limits")
        add_legend(figure, handles, labels)
    return titled(figure, split, "storage")
