"""A race: a traced sweep over inner solvers, and the table of what each took to an accuracy."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.errors import InputError, shown
from agents.results.summary import TextTable
from agents.scenario import schema
from agents.scenario.document import Document
from agents.scenario.yaml_file import parse_yaml

from .finish import COUNTS, DEFAULT_ACCURACY, REACHED, SHORT, Finish, finish_of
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
            if ending in (SHORT, "out of rounds") and np.isfinite(error := np.median(errors)):
                text += f" at {error:.2g}"
            parts += [] if ending == REACHED else [text]
        return ", ".join(parts)


def is_traced(sweep: Sweep) -> bool:
    return any(point.results.trace for point in sweep.points) or sweep.to is not None


def entrants(sweep: Sweep, to: float) -> list[Entrant]:
    if not is_traced(sweep):
        raise InputError(
            "no run has a trace, which a race needs. Use `discrn race`, or set record.trace."
        )
    found: dict[str, Entrant] = {}
    for point in sweep.points:
        if (key := as_text(point.values)) not in found:
            values = dict(point.values)
            solver = values.pop(SOLVER, None) or _stated_solver(point)
            found[key] = Entrant(solver, values, [], [])
        found[key].points.append(point)
        found[key].finishes.append(finish_of(point.results, to))
    return list(found.values())


def _stated_solver(point: SweepPoint) -> str:
    return str(parse_yaml(point.results.scenario, "the result")[0]["inner"]["solver"])


def race_rows(sweep: Sweep, to: float) -> list[dict[str, Any]]:
    return [
        {"solver": own.solver, **as_cells(own.values), "seeds": len(own.points)}
        | {"reached": sum(finish.ending == REACHED for finish in own.finishes)}
        | {count: own.median(count) for count in COUNTS}
        | {"remark": own.remark}
        for own in entrants(sweep, to)
    ]


def race_table(sweep: Sweep, to: float) -> TextTable:
    rows = race_rows(sweep, to)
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
    return TextTable(headings, cells, _footnotes(sweep, to), title, len(keys))


def _reached(row: dict[str, Any]) -> str:
    share = f"{row['reached']} of {row['seeds']}" if row["reached"] else ""
    return "\n".join(filter(None, [share, *row["remark"].split(", ")]))


def _footnotes(sweep: Sweep, to: float) -> tuple[str, ...]:
    errors, hints = dict[tuple[str, str], str](), dict[str, None]()
    for entrant in entrants(sweep, to):
        for point, finish in zip(entrant.points, entrant.finishes, strict=True):
            run = point.results
            if run.error:
                errors.setdefault((entrant.solver, finish.ending), run.error.splitlines()[0])
            if finish.ending == SHORT:
                hints[
                    "A solver that stopped short returned with that error. If it was still "
                    "gaining, lower inner.delta or raise its iterations."
                ] = None
            if run.trace.get("cost_scale", 0) > abs(run.trace.get("least_cost", 0)):
                hints[
                    "The least cost is zero, so the cost is measured against that of each agent's "
                    "serving its own load."
                ] = None
    told = [f"{solver}, {ending}: {error}" for (solver, ending), error in errors.items()]
    return (*hints, *told[:_MOST_ERRORS])
