"""The table that ends a run and heads a report."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from .bill import bill_of
from .reader import Dispatch, MethodResults, Results
from .schedule_summary import schedule_lines
from .split import splits_of

_MOST_COMPONENTS = 24


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]  # a cell may have several lines
    footnotes: tuple[str, ...] = ()
    title: str = ""
    key_columns: int = 1  # which say whose row it is


def summarise(run: Results) -> TextTable:
    table = _dispatch_table(run, run.dispatch) if run.dispatch else _methods_table(run)
    if run.wall_seconds is None:
        return table
    whole = f"whole run: {run.wall_seconds:.1f} s, with start-up, evaluation and output"
    return table._replace(footnotes=(whole, *schedule_lines(run), *table.footnotes))


def _methods_table(run: Results) -> TextTable:
    headings = ["method", "iterations", "x", "verdict", "F", "disagreement", "rounds", "messages"]
    rows = [
        [
            label,
            f"{method.iterations}" + f" ({method.status})" * (method.status != "complete"),
            "\n".join(final_x(method)),
            method.verdict,
            final_objective(method),
            f"{method.disagreement[-1]:.2g}",
            f"{method.inner_rounds.sum() + method.outer_rounds.sum():,}",
            f"{method.messages.sum():,}",
            f"{method.iteration_seconds.sum():.2f} s",
        ]
        for label, method in run.methods.items()
    ]
    remarks = tuple(f"{label}: {m.remark}" for label, m in run.methods.items() if m.remark)
    clocks = [method.simulated_seconds[-1:].sum() for method in run.methods.values()]
    return _with_clock(TextTable([*headings, "solver time"], rows, remarks), clocks)


def final_x(method: MethodResults) -> list[str]:
    """A line for each component."""
    x = method.x[-1].mean(axis=0)
    parts = list(map(with_doubt, x[:_MOST_COMPONENTS], method.x_distance))
    parts = [
        f"{a} {b}".strip()
        for a, b in zip_longest(parts, method.x_units[: len(parts)], fillvalue="")
    ]
    if method.x_titles == ["x"]:
        return parts
    more = [f"and {x.size - len(parts)} more"] * (x.size > len(parts))
    return [f"{name} = {part}" for name, part in zip(method.x_titles, parts, strict=False)] + more


def final_objective(method: MethodResults) -> str:
    """Without a ± if it is exact, or was stored without one."""
    value, error = method.objective[-1], method.objective_error
    if not np.isfinite(value):
        return "-"
    if error > 1e-9 * abs(value):
        return f"{value:.7g} ± {error:.2g}" if error < np.inf else f"{value:.7g} ± ?"
    return f"{value:.7g}"


def with_doubt(value: float, distance: float) -> str:
    """With as many digits as the ± calls for, which in turn covers those left off."""
    if not np.isfinite(distance):
        return f"{value:.5g} ± ?"
    known = np.log10(abs(value) / distance) if value and distance else np.inf
    text = f"{value:.{int(np.clip(known + 2, 5, 10))}g}"
    return f"{text} ± {max(distance, abs(float(text) - value)):.2g}"


def _dispatch_table(run: Results, dispatch: Dispatch) -> TextTable:
    splits, row = splits_of(run), {}
    for bill in filter(None, map(bill_of, splits)):
        if not dispatch.batch:  # else the lines below give it, and say of which samples
            row[bill.title] = f"{bill.cost:.10g}"
    row["mean cost"] = f"{dispatch.mean_cost:.10g}" if dispatch.steps_done is None else "-"
    if dispatch.plans is not None:
        row["plans"] = f"{dispatch.plans:,}"
    if (
        dispatch.price.size
        and dispatch.steps_done is None
        and run.setting.get("shared/total") != "none"
    ):
        mean = splits[0].get("price").mean()
        text = (
            ("-" if np.isnan(dispatch.certificate) else "not unique")
            if np.isnan(mean)
            else f"{mean:.7g}"
        )
        row["mean " * (dispatch.price.size > 1) + "marginal cost"] = text
    row |= {"rounds": f"{dispatch.inner_rounds:,}", "messages": f"{dispatch.messages:,}"}
    row["solver time"] = f"{dispatch.seconds:.2f} s"
    return _with_clock(TextTable(list(row), [list(row.values())]), [dispatch.simulated_seconds])


def _with_clock(table: TextTable, clocks: list[float]) -> TextTable:
    if not any(clocks):
        return table
    rows = [[*row, f"{clock:.4g} s"] for row, clock in zip(table.rows, clocks, strict=True)]
    return TextTable([*table.headings, "simulated time"], rows, table.footnotes)
