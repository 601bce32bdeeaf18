"""Measures the interior solver on a day of charging at 40 kW, beside CVXPY.

    python benchmarks/charging.py [SESSIONS START]

Without a file of sessions and the day to take from it, it makes a day of its own.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

import numpy as np

from large_problems import TARIFF, imported
from measure import HERE, Row, Run, print_table, ratio, whole_run

LIMIT = 40


def made_up_day(path: Path) -> tuple[str, str]:
    chance, midnight, lines = np.random.default_rng(1), datetime(2031, 3, 4), ["start,end,kWh"]
    for _ in range(49):
        arrive = midnight + timedelta(minutes=round(chance.gamma(2, 100)), hours=7)
        leave = arrive + timedelta(minutes=round(chance.uniform(120, 540)))
        lines.append(f"{arrive},{leave},{chance.uniform(2, 14):.2f}")
    path.write_text("\n".join(lines))
    return str(path), "2031-03-04"


class Day:
    def __init__(self, folder: Path, sessions: str, start: str) -> None:
        self._folder, self._sessions, self._start = folder, sessions, start
        (folder / "tariff.csv").write_text(TARIFF)

    def imported(self, minutes: int = 15) -> Path:
        folder = self._folder / str(minutes)
        options = {"start": self._start, "step-minutes": minutes, "max-power": 6.656, "wear": 0.001}
        options |= {"site-limit": LIMIT, "tariff": self._folder / "tariff.csv"}
        return imported(folder, Path(self._sessions), **options)


def solve(folder: Path, *options: str) -> Run:
    runs = [whole_run(str(folder / "scenario.yaml"), "--ranks", "2", *options) for _ in range(3)]
    return sorted(runs, key=lambda run: run.seconds)[1]


def by_cvxpy(folder: Path) -> tuple[float, float]:
    """The seconds of its whole process, and the cost."""
    began = time.perf_counter()
    cost = subprocess.check_output(
        [sys.executable, HERE / "rivals/cvxpy_site.py", folder, str(LIMIT)]
    )
    return time.perf_counter() - began, float(cost)


def measures(day: Day) -> Iterator[Row]:
    base = solve(folder := day.imported())
    dispatch = base.results.dispatch
    yield (
        "interior-point iterations",
        dispatch.interior_iterations,
        "≤ 20",
        f"{len(dispatch.p)} cars",
    )
    yield "rounds, on a random graph", dispatch.inner_rounds, "≤ 500", ""
    seconds, costs = zip(*(by_cvxpy(folder) for _ in range(3)), strict=True)
    assert np.isclose(costs[0], 24 * dispatch.mean_cost, rtol=1e-6)
    yield ratio(
        "our whole process ÷ a CVXPY and Clarabel script", base.seconds, median(seconds), "≤ 3", "s"
    )
    larger = {
        "288 steps ÷ 96": (solve(day.imported(minutes=5)), ""),
        "1,440 steps ÷ 96": (
            whole_run(str(day.imported(minutes=1) / "scenario.yaml"), "--ranks", "2"),
            "",
        ),
    }
    for name, (run, target) in larger.items():
        yield ratio(f"{name}: whole process", run.seconds, base.seconds, target, "s")
        yield ratio("  solver alone", run.results.dispatch.seconds, dispatch.seconds, target, "s")
    yield ratio("  memory of all processes", run.megabytes, base.megabytes, "", "MB")


if __name__ == "__main__":
    if len(sys.argv) not in (1, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        given = sys.argv[1:] or made_up_day(Path(scratch, "sessions.csv"))
        print_table(measures(Day(Path(scratch), *given)))
