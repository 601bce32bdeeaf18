"""Groups a sweep's runs into curves: one for each method and setting, over all its seeds."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.results.bill import bill_of
from agents.results.split import splits_of
from agents.study.grid import describe_values
from agents.study.labels import settings_of
from agents.study.reader import Sweep, SweepPoint
from agents_comm.neighbourhood import Floats

from .style import DASHES, colours

# Runs that differ in these keys minimise different functions, so their F cannot be compared.
CHANGES_F = ("problem", "agents", "evaluate")
_ROUNDING = 1e-13  # of F


@dataclass
class Curve:
    method: str
    setting: str
    histories: list[dict[str, Any]] = field(default_factory=list)
    failures: int = 0
    verdicts: list[str] = field(default_factory=list)
    colour: Any = "black"
    dashes: str = "-"

    @property
    def label(self) -> str:
        return f"{self.method}, {self.setting}" if self.setting else self.method

    def stacked(self, name: str) -> Floats:
        """(seeds, iterations + 1), with NaN past the end of a shorter run."""
        columns = [history[name] for history in self.histories]
        rows = np.full((len(columns), max(map(len, columns), default=1)), np.nan)
        for row, column in zip(rows, columns, strict=True):
            row[: len(column)] = column
        return rows

    def finals(self, name: str) -> Floats:
        return np.array([history[name][-1] for history in self.histories], dtype=float)


def with_settings(sweep: Sweep, without: str = "") -> Iterator[tuple[SweepPoint, str]]:
    """Each point, and what tells it from the others."""
    varied = [{k: v for k, v in point.values.items() if k != without} for point in sweep.points]
    return zip(sweep.points, settings_of(varied), strict=True)


def _instance(point: SweepPoint) -> str:
    defining = {key: value for key, value in point.values.items() if key.startswith(CHANGES_F)}
    return f"{point.results.seed} {describe_values(defining)}"


class Yardstick:
    """Measures F against the lowest that any run found for the same problem.

    That lowest F is itself in doubt by about the last steps of the run that found it. An excess
    below this noise says nothing, and is raised to it.
    """

    def __init__(self, sweep: Sweep) -> None:
        self._best: dict[str, Floats] = {}
        for point in sweep.points:
            for method in point.results.methods.values():
                found, key = method.objective[np.isfinite(method.objective)], _instance(point)
                if found.min(initial=np.inf) < self._best.get(key, np.empty(0)).min(initial=np.inf):
                    self._best[key] = found

    def noise(self, point: SweepPoint) -> float:
        best = self._best.get(_instance(point), np.full(1, np.nan))
        steps = np.abs(np.diff(best))
        steps = steps[steps > 0][-max(1, best.size // 4) :]
        return float(max(_ROUNDING * abs(best.min()), np.median(steps) if steps.size else 0.0))

    def excess(self, point: SweepPoint, objective: Floats) -> Floats:
        lowest = self._best.get(_instance(point), np.full(1, np.nan)).min()
        return np.asarray(np.maximum(objective - lowest, self.noise(point)))


def make_curves(sweep: Sweep) -> list[Curve]:
    """Histories gain the yardstick's `excess` and `noise`.

    Where a curve has several runs, those that failed are counted and not drawn.
    """
    yardstick = Yardstick(sweep)
    labels = list(dict.fromkeys(label for p in sweep.points for label in p.results.methods))
    curves: dict[tuple[str, str], Curve] = {}
    for point, setting in with_settings(sweep):
        run = point.results
        refused = [] if run.methods or run.status != "failed" else labels
        for label in [*run.methods, *refused]:
            curve = curves.setdefault((label, setting), Curve(label, setting))
            method = run.methods.get(label)
            failed = method is None or method.status == "failed"
            curve.failures += failed
            curve.verdicts += [method.verdict] if method and not failed else []
            if method and (not failed or len(sweep.points) == 1):
                excess, noise = yardstick.excess(point, method.objective), [yardstick.noise(point)]
                curve.histories.append(method.history() | {"excess": excess, "noise": noise})
    settings = list(dict.fromkeys(setting for _, setting in curves))
    for curve in curves.values():
        method_index = labels.index(curve.method)
        by_setting = colours(len(settings))[settings.index(curve.setting)]
        curve.colour = by_setting if len(settings) > 1 else colours(len(labels))[method_index]
        curve.dashes = DASHES[method_index % len(DASHES)]
    return list(curves.values())


def dispatch_curves(sweep: Sweep) -> list[Curve]:
    """A plain dispatch as a curve of one point."""
    curves: dict[str, Curve] = {}
    for point, setting in with_settings(sweep):
        curve = curves.setdefault(setting, Curve("dispatch", setting, colour=colours(1)[0]))
        if (done := point.results.dispatch) and done.steps_done is None:
            bills = (bill.columns() for bill in map(bill_of, splits_of(point.results)) if bill)
            numbers = (done.mean_cost, done.inner_rounds, done.simulated_seconds)
            names = ("objective", "rounds", "simulated_seconds")
            found = next(bills, {}) | dict(zip(names, numbers, strict=True))
            curve.histories.append({name: [value] for name, value in found.items()})
        else:
            curve.failures += 1
    return list(curves.values())
