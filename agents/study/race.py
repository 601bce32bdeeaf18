"""A race: a traced sweep over inner solvers, and the table of what each took to an accuracy."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from agents.errors import InputError, shown
from agents.results.summary import TextTable
from agents.scenario import schema
from agents.scenario.document import Document

from .finish import (
    COUNTS,
    DEFAULT_ACCURACY,
    NO_OPTIMUM,
    OUT_OF_ROUNDS,
    REACHED,
    SHORT,
    Finish,
    finish_of,
    stated_inner,
)
from .grid import Point, as_text, make_points
from .labels import brief_keys
from .reader import Sweep, SweepPoint, as_cells

SOLVER = "inner.solver"
_MOST_ERRORS = 8  # below the table. The sweep's CSV has them all


def race_points(
    base: Document,
    axes: dict[str, list[Any]],
    seeds: Sequence[int] | None,
    solvers: list[str],
    to: float,
) -> list[Point]:
    for key in axes.keys() & {"inner", SOLVER}:
        raise InputError(
            f"--vary {key}: a race varies the solver itself. Give each variant a label under "
            "`solvers`, and name the labels."
        )
    base = base.copy()
    base.set("record.trace", True)
    stated = own if isinstance(own := base.data.get("inner"), dict) else {}
    labels = own if isinstance(own := base.data.get("solvers"), dict) else {}

    def prepare(document: Document, values: dict[str, Any]) -> None:
        solver, owner = values[SOLVER], stated.get("solver")
        if owner not in (None, *schema.INNER_SOLVERS, solver):
            document.set("inner.options", None)  # they are another solver's
        if isinstance(entry := labels.get(solver), dict):
            solver = entry.get("solver")
        if solver == "admm" and "accuracy" not in stated:  # or it would stop at 1 %
            document.set("inner.accuracy", to)

    return make_points(base, {SOLVER: solvers, **axes}, seeds, prepare)


def checked_accuracy(sweep: Sweep, to: Any) -> float:
    """By default that which the race was run for."""
    if to is None:
        return sweep.to or DEFAULT_ACCURACY
    if not (isinstance(to, float | np.floating) and 0 < to < 1):
        raise InputError(f"the accuracy is {shown(to)}. Give a share between 0 and 1, as 1e-4.")
    return float(to)


class Entrant(NamedTuple):
    """One solver at one setting, over all seeds."""

    solver: str
    values: dict[str, Any]  # of the other varied keys
    points: list[SweepPoint]
    finishes: list[Finish]

    def median(self, count: str) -> float:
        """Over the seeds that reached the accuracy."""
        found = [getattr(own, count) for own in self.finishes if own.ending == REACHED]
        return float(np.median(found)) if found else np.nan

    @property
    def remark(self) -> str:
        parts = []
        for ending, count in Counter(own.ending for own in self.finishes).most_common():
            text = ending if count == len(self.finishes) else f"{count} {ending}"
            errors = [own.error for own in self.finishes if own.ending == ending]
            if ending in (SHORT, OUT_OF_ROUNDS) and np.isfinite(error := np.median(errors)):
                text += f" at {error:.2g}"
            parts += [] if ending == REACHED else [text]
        return ", ".join(parts)

    def row(self) -> dict[str, Any]:
        return (
            {"solver": self.solver, **as_cells(self.values), "seeds": len(self.points)}
            | {"reached": sum(finish.ending == REACHED for finish in self.finishes)}
            | {count: self.median(count) for count in COUNTS}
            | {"remark": self.remark}
        )


def is_traced(sweep: Sweep) -> bool:
    return any(point.results.trace for point in sweep.points) or sweep.to is not None


def entrants(sweep: Sweep, to: float) -> list[Entrant]:
    if not is_traced(sweep):
        raise InputError(
            "no run has a trace, which a race needs. For a plain dispatch use `discrn race`, or "
            "set record.trace. Methods for x are compared by the figure paper."
        )
    found: dict[str, Entrant] = {}
    for point in sweep.points:
        if (key := as_text(point.values)) not in found:
            values = dict(point.values)
            solver = values.pop(SOLVER, None) or stated_inner(point.results)["solver"]
            found[key] = Entrant(solver, values, [], [])
        found[key].points.append(point)
        found[key].finishes.append(finish_of(point.results, to))
    return list(found.values())


def race_rows(sweep: Sweep, to: float) -> list[dict[str, Any]]:
    return [entrant.row() for entrant in entrants(sweep, to)]


def race_table(sweep: Sweep, to: float) -> TextTable:
    field = entrants(sweep, to)
    rows = [entrant.row() for entrant in field]
    keys = list(rows[0])[: list(rows[0]).index("seeds")]
    cells = [
        [
            *(as_text(row[key]) for key in keys),
            _reached(row),
            *("-" if np.isnan(row[count]) else f"{row[count]:,.12g}" for count in COUNTS),
        ]
        for row in rows
    ]
    title = f"Until cost and violation stay within {to:g}"
    if any(row["seeds"] > 1 for row in rows):
        title += ", as medians over the seeds that get there"
    headings = [*brief_keys(keys), "reached", *COUNTS]
    return TextTable(headings, cells, _footnotes(field), title, len(keys))


def _reached(row: dict[str, Any]) -> str:
    share = f"{row['reached']} of {row['seeds']}" if row["reached"] else ""
    return "\n".join(filter(None, [share, *row["remark"].split(", ")]))


def _footnotes(field: list[Entrant]) -> tuple[str, ...]:
    errors, hints = dict[tuple[str, str], str](), list[str]()
    for entrant in field:
        for point, finish in zip(entrant.points, entrant.finishes, strict=True):
            if error := point.results.error:
                errors.setdefault((entrant.solver, finish.ending), error.splitlines()[0])
            hints += _hints(entrant.solver, point.results.trace, finish)
    told = [f"{solver}, {ending}: {error}" for (solver, ending), error in errors.items()]
    return (*dict.fromkeys([*hints, *_keys_without_effect(field)]), *told[:_MOST_ERRORS])


def _hints(solver: str, trace: dict[str, Any], finish: Finish) -> Iterator[str]:
    if finish.ending == SHORT:
        yield (
            "A solver that stopped short returned with that error. If it was still gaining, lower "
            "inner.delta or raise its iterations."
        )
    if finish.ending == NO_OPTIMUM:
        yield "Where no optimum is known, run that point with the solver interior to learn why."
    if trace.get("cost_scale", 0) > abs(trace.get("least_cost", 0)):
        yield (
            "The least cost is zero, so the cost is measured against that of each agent's serving "
            "its own load."
        )
    if finish.ending != REACHED or solver in ("price", "interior"):
        return
    if len(trace["cost"]) == 1 and finish.rounds:
        yield f"{solver} reported no iterates, so these are its totals. Call problem.report."
    elif finish.rounds == trace["rounds"][0]:
        yield (
            "A solver was within the accuracy from its first entry. A large constant in the cost "
            "does that, since the accuracy is a share of the whole cost."
        )


def _keys_without_effect(field: list[Entrant]) -> Iterator[str]:
    """Or the table would show a solver to be insensitive to a setting that it never got."""
    by_solver: dict[str, list[Entrant]] = {}
    for entrant in field:
        by_solver.setdefault(entrant.solver, []).append(entrant)
    for solver, rows in by_solver.items():
        for key in (key for key in rows[0].values if key.startswith(("inner.", "solvers."))):
            pairs = [
                (one.points[0].results.trace, other.points[0].results.trace)
                for one, other in combinations(rows, 2)
                if one.values | {key: None} == other.values | {key: None}
            ]
            if pairs and all(a and b and np.array_equal(a["cost"], b["cost"]) for a, b in pairs):
                yield (
                    f"{key} changed nothing for {solver}. Only a solver's file takes "
                    "inner.options, and what a label states wins."
                )
