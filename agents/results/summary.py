"""The table that ends a run and heads a report."""

from typing import NamedTuple

import h5py
import numpy as np

from agents_comm.neighbourhood import Floats

from .stored import finished_iterations, finished_rows

_MOST_COMPONENTS = 4


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def summarise(run: h5py.Group) -> TextTable:
    """Reads only last rows and counters, so its memory does not grow with the recorded p."""
    if "dispatch" in run:
        return _with_clock(
            _dispatch_table(run["dispatch"]), [run["dispatch/simulated_seconds"][()]]
        )
    headings = ["method", "iterations", "x", "F", "disagreement", "rounds", "messages", "time"]
    rows, clocks = [], [0.0] * len(run["methods"])
    for index, (label, group) in enumerate(run["methods"].items()):
        k = finished_iterations(group)
        total = {
            name: finished_rows(group, name, k).sum()
            for name in ("inner_rounds", "outer_rounds", "messages", "iteration_seconds")
        }
        status = group.attrs["status"]
        rows.append(
            [
                label,
                f"{k}" if status == "complete" else f"{k} ({status})",
                describe_x(group["x"][k].mean(axis=0), group.attrs.get("x_error")),
                f"{group['objective'][k]:.7g}",
                f"{group['disagreement'][k]:.2g}",
                f"{total['inner_rounds'] + total['outer_rounds']:,}",
                f"{total['messages']:,}",
                f"{total['iteration_seconds']:.2f} s",
            ]
        )
        clocks[index] = group["simulated_seconds"][k - 1] if k else 0.0
    return _with_clock(TextTable(headings, rows), clocks)


def describe_x(x: Floats, error: Floats | None = None) -> str:
    errors = np.full(x.size, np.nan) if error is None else error
    parts = [
        f"{value:.5g}" + (f" ± {spread:.2g}" if np.isfinite(spread) else "")
        for value, spread in zip(x[:_MOST_COMPONENTS], errors, strict=False)
    ]
    return ", ".join(parts) + ", ..." * (x.size > _MOST_COMPONENTS)


def _dispatch_table(dispatch: h5py.Group) -> TextTable:
    cost, price = (dispatch[name][()] for name in ("mean_cost", "price"))
    row = [
        f"{cost:.10g}",
        f"{price.mean():.7g}" if price.size else "-",
        f"{dispatch['inner_rounds'][()]:,}",
        f"{dispatch['messages'][()]:,}",
        f"{dispatch['seconds'][()]:.2f} s",
    ]
    return TextTable(["mean cost", "mean price", "rounds", "messages", "time"], [row])


def _with_clock(table: TextTable, clocks: list[float]) -> TextTable:
    if not any(clocks):
        return table
    rows = [[*row, f"{clock:.4g} s"] for row, clock in zip(table.rows, clocks, strict=True)]
    return TextTable([*table.headings, "simulated time"], rows)
