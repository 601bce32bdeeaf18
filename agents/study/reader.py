"""A sweep's results as objects, a DataFrame and a CSV."""

import csv
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from agents.errors import InputError
from agents.results.atomic import replacing
from agents.results.bill import about_bill, bill_of
from agents.results.decision_summary import decision_columns
from agents.results.reader import Results, read_run
from agents.results.split import splits_of
from agents.results.stored import open_results

from .finish import COUNTS, DEFAULT_ACCURACY, finish_of
from .grid import as_text

if TYPE_CHECKING:
    import pandas

CSV = "utf-8-sig"  # without the byte-order mark, Excel garbles every name that is not ASCII


@dataclass(frozen=True)
class SweepPoint:
    index: int
    values: dict[str, Any]  # of the varied keys
    results: Results


@dataclass(frozen=True)
class Sweep:
    status: str
    points: list[SweepPoint] = field(repr=False)
    to: float | None = field(repr=False, default=None)  # the accuracy, if it was run as a race

    def to_dataframe(self) -> "pandas.DataFrame":
        """The CSV's rows: how each method ended at each point."""
        import pandas

        return pandas.DataFrame(list(_rows(self.points, self.to)))


def load_sweep(path: str | os.PathLike[str]) -> Sweep:
    with open_results(os.fspath(path)) as file:
        if "points" not in file:
            raise InputError(f"{path} holds a single run. Read it with load_results.")
        return Sweep(file.attrs["status"], list(_points(file)), file.attrs.get("to"))


def load_as_sweep(path: str) -> tuple[Sweep, bool]:
    """Either kind of file, a run as a sweep of one point; and whether it is a sweep."""
    with open_results(path) as file:
        is_sweep = "points" in file
        points = list(_points(file)) if is_sweep else [SweepPoint(0, {}, read_run(file))]
        return Sweep(file.attrs["status"], points, file.attrs.get("to")), is_sweep


def _points(file: h5py.File) -> Iterator[SweepPoint]:
    for name, group in file["points"].items():
        yield SweepPoint(int(name), json.loads(group.attrs["values"]), read_run(group))


def as_cells(values: dict[str, Any]) -> dict[str, Any]:
    return {k: v if isinstance(v, int | float) else as_text(v) for k, v in values.items()}


def place_of(point: SweepPoint) -> dict[str, Any]:
    return {"point": point.index, **as_cells(point.values), "seed": point.results.seed}


def _rows(points: Iterable[SweepPoint], to: float | None) -> Iterator[dict[str, Any]]:
    """A solver's total rounds hang on its own test to stop, so a trace adds what compares."""
    to = to or DEFAULT_ACCURACY
    for point in points:
        raced: dict[str, Any] = {}
        if point.results.trace:
            finish = finish_of(point.results, to)
            raced = {"accuracy": to, "ending": finish.ending}
            raced |= {f"{count}_to_accuracy": getattr(finish, count) for count in COUNTS}
        yield from (row | raced for row in outcomes([point]))


def outcomes(points: Iterable[SweepPoint]) -> Iterator[dict[str, Any]]:
    for point in points:
        run, common = point.results, place_of(point)
        bills = {
            split.method: bill.columns() | about_bill(split)
            for split in splits_of(run)
            if (bill := bill_of(split))
        }
        for label, method in run.methods.items():
            last = {name: column[-1].item() for name, column in method.history().items()}
            judged = {
                "x_error": float(np.linalg.norm(method.x_error)),
                "x_distance": float(np.linalg.norm(method.x_distance)),
                "verdict": method.verdict,
                "remark": method.remark,
                "objective_error": float(method.objective_error),
            }
            ending = {"method": label, "status": method.status, "iterations": last.pop("iteration")}
            costs = bills.get(label, {}) | decision_columns(run, method)
            yield common | ending | costs | last | judged | {"error": method.error}
        if (dispatch := run.dispatch) and dispatch.steps_done is None:
            yield common | {
                "method": "dispatch",
                "status": run.status,
                **bills.get("dispatch", {}),
                **({} if dispatch.plans is None else {"plans": int(dispatch.plans)}),
                "objective": float(dispatch.mean_cost),
                **{
                    name: float(getattr(dispatch, name))
                    for name in ("violation", "batch_violation")
                    if getattr(dispatch, name) is not None
                },
                "rounds": int(dispatch.inner_rounds),
                "messages": int(dispatch.messages),
                "bytes": int(dispatch.bytes),
                "seconds": float(dispatch.seconds),
                "simulated_seconds": float(dispatch.simulated_seconds),
            }
        elif dispatch or (run.error and not any(method.error for method in run.methods.values())):
            yield common | {"method": "", "status": run.status, "error": run.error}


def write_csv(sweep_path: str, path: str) -> None:
    with open_results(sweep_path) as file:
        rows = list(_rows(_points(file), file.attrs.get("to")))
    columns = sorted(
        dict.fromkeys(["point", *(n for row in rows for n in row)]), key="error".__eq__
    )
    with replacing(path) as temporary, open(temporary, "w", newline="", encoding=CSV) as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, columns))
        writer.writerows([inert(row.get(name, "")) for name in columns] for row in rows)


def inert(value: Any) -> Any:
    """A spreadsheet would take text that starts like a formula for one."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return "" if isinstance(value, float) and np.isnan(value) else value
