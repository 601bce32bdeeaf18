"""Measures the interior solver on large problems, beside solvers that are called directly."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

import large_problems as make
from measure import HERE, Row, Run, print_table, ratio, whole_process, whole_run

RIVALS = {"clarabel": "Clarabel", "piqp": "PIQP", "highs": "HiGHS"}


def ours(folder: Path, *options: str) -> Run:
    runs = [whole_run(str(folder / "scenario.yaml"), "--ranks=2", *options) for _ in range(3)]
    return sorted(runs, key=lambda run: run.seconds)[1]


def rival(script: str, *words: object) -> tuple[float, float]:
    """The seconds of its whole process, and the cost that it found."""
    command = [sys.executable, str(HERE / "rivals" / script), *map(str, words)]
    runs = [whole_process(command) for _ in range(3)]
    return median(run[0] for run in runs), float(runs[0][2])


def beside(title: str, run: Run, kind: str, folder: Path, **targets: str) -> Iterator[Row]:
    dispatch = run.results.dispatch
    cost = dispatch.cost.sum() * run.results.setting["time/step_hours"]
    for solver, target in targets.items():
        seconds, theirs = rival("direct.py", kind, folder, solver)
        agree = "" if np.isclose(theirs, cost, rtol=1e-5) else f"; it found {theirs} for {cost}"
        yield ratio(f"{title} ÷ {RIVALS[solver]}", run.seconds, seconds, target, f"s{agree}")
    counts = f"{dispatch.interior_iterations} iterations, {dispatch.inner_rounds:,} rounds"
    print(f"{title}: {counts}, {run.megabytes:,.0f} MB", file=sys.stderr)


def tenfold(title: str, more: Run, fewer: Run) -> Row:
    seconds = (run.results.dispatch.seconds for run in (more, fewer))
    return ratio(f"{title}, solver alone", *seconds, "≤ 15", "s")


def measures(scratch: Path, files: argparse.Namespace) -> Iterator[Row]:
    sessions = make.read_sessions(files.sessions) if files.sessions else make.made_up_sessions()
    fleets = {}
    for cars, targets in ((1000, ("≤ 3", "")), (10_000, ("≤ 1", "≤ 2.5"))):
        fleets[cars] = run = ours(folder := make.fleet(scratch / str(cars), sessions, cars))
        yield from beside(
            f"{cars:,} cars", run, "site", folder, clarabel=targets[0], piqp=targets[1]
        )
    folder = make.month(scratch / "month", files.month, files.tariff, site_limit=40)
    yield from beside("a month", ours(folder), "site", folder, highs="≤ 5")
    weather = make.weather(files.weather)
    folder = make.year(scratch / "year", weather)
    yield from beside("a year of hours", ours(folder), "year", folder, clarabel="≤ 5", piqp="")
    year = ours(folder := make.year(scratch / "quarters", weather, 4))
    yield from beside("a year of quarter-hours", year, "year", folder, clarabel="", piqp="≤ 5")
    run = ours(folder := make.capacities(scratch / "capacities", weather))
    seconds, cost = rival("cvxpy_capacities.py", folder)
    assert np.isclose(cost, run.results.methods["fast"].objective[-1], rtol=1e-7)
    yield ratio("PyPSA's benchmark ÷ CVXPY and HiGHS", run.seconds, seconds, "≤ 3", "s")

    yield tenfold("10,000 ÷ 1,000 cars", fleets[10_000], fleets[1000])
    yield tenfold("35,040 ÷ 3,504 steps", year, ours(make.year(scratch / "part", weather, 4, 876)))
    folder = make.fleet(scratch / "samples", sessions, 100)
    random = (
        "--set=problem.uncertain.u={uniform: [1, 2]}",
        "--set=problem.cost=u*price*p + wear*p^2",
    )
    many, few = (ours(folder, *random, f"--set=outer.batch={samples}") for samples in (100, 10))
    yield tenfold("100 ÷ 10 samples of 100 cars", many, few)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=f"{__doc__} Data that are not given are made up.")
    parser.add_argument("--sessions", type=Path, help="ACN-Data's, to draw the fleets from")
    parser.add_argument("--month", type=Path, help="a month of sessions")
    parser.add_argument("--tariff", type=Path, help="for that month")
    parser.add_argument("--weather", type=Path, help="a year of solar and wind, every three hours")
    with TemporaryDirectory() as temporary:
        print_table(measures(Path(temporary), parser.parse_args()))
