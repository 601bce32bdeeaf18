"""Measures the battery-sizing scenario beside its extensive form: all samples in one CVXPY problem.

python benchmarks/planning.py [SAMPLES ...]
"""

import json
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from measure import HERE, Row, print_table, ratio, whole_process, whole_run

SCENARIO = str(HERE.parent / "scenarios/battery-sizing.yaml")


def measures(counts: list[int]) -> Iterator[Row]:
    first = None
    for samples in counts:
        ours = whole_run(
            SCENARIO, "--ranks=2", "--set=outer.iterations=3", f"--set=outer.batch={samples}"
        )
        script = str(HERE.parent / "tests/extensive_form.py")
        seconds, megabytes, printed = whole_process([sys.executable, script, str(samples)])
        x, method = float(printed.split()[0]), ours.results.methods["fast"]
        found = f"x = {method.mean_x[-1, 0]:.1f} ± {method.x_distance[0]:.1f} and {x:.1f}"
        name = f"{samples:,} samples, extensive form ÷ ours: time"
        yield ratio(name, seconds, ours.seconds, "≥ 2" if samples >= 10_000 else "", f"s; {found}")
        yield ratio("  memory of all processes", megabytes, ours.megabytes, "", "MB")
        first = first or ours
    name, most = f"ours, {counts[-1]:,} ÷ {counts[0]:,} samples", counts[-1] / counts[0]
    yield ratio(f"{name}: time", ours.seconds, first.seconds, f"≤ {most:g}", "s")
    yield ratio("  memory of all processes", ours.megabytes, first.megabytes, "flat", "MB")


def by_step(d: int) -> dict:
    """A size for each of d steps, under random loads."""
    size = " + ".join(f"e{j}*x[{j}]" for j in range(d))
    signals = {f"e{j}": row for j, row in enumerate(np.eye(d).tolist())}
    signals |= {"mean": np.linspace(50, 150, d).tolist(), "rent": np.linspace(2, 8, d).tolist()}
    problem = {"signals": signals, "cost": f"rent*({size})", "limits": [0, size], "x0": [100] * d}
    return {"agents": 1, "problem": problem | {"chi": {"normal": ["mean", 10]}}}


def side_by_side(d: int) -> dict:
    """d plants, each with a size, on one fixed day."""
    chance = np.random.default_rng(1)
    signals = {f"a{j}": chance.uniform(0.1, 1, 24).tolist() for j in range(d)}
    kinds = {
        f"k{j}": {"cost": f"{2 - price / 10}*x[{j}] + {price}*p", "limits": [0, f"a{j}*x[{j}]"]}
        for j, price in enumerate(chance.uniform(0, 9, d))
    }
    problem = {"signals": signals, "kinds": kinds, "kind": list(kinds), "x0": [200 / d] * d}
    return {"agents": d, "problem": problem | {"p_ref": chance.uniform(50, 100, 24).tolist()}}


def components() -> Iterator[Row]:
    common = {
        "graph": {"kind": "star"},
        "methods": {"fast": {}},
        "outer": {"iterations": 3, "batch": 200},
    }
    for title, make in (
        ("one for each step, random", by_step),
        ("on the same steps, fixed", side_by_side),
    ):
        runs = []
        for data in (make(10), make(100)):
            data["problem"] |= {"shortfall": {"load": 10}, "x_limits": [0, "inf"]}
            with TemporaryDirectory() as folder:
                (path := Path(folder, "scenario.yaml")).write_text(json.dumps(common | data))
                runs.append(whole_run(str(path), f"--ranks={min(2, data['agents'])}"))
        few, many = (run.results.methods["fast"] for run in runs)
        name = f"100 ÷ 10 components, {title}: time"
        yield ratio(name, runs[1].seconds, runs[0].seconds, "", f"s; {many.verdict}, {few.verdict}")
        yield ratio(
            "  first iteration", many.iteration_seconds[0], few.iteration_seconds[0], "", "s"
        )


if __name__ == "__main__":
    if not all(map(str.isdecimal, sys.argv[1:])):
        sys.exit(__doc__)
    counts = list(map(int, sys.argv[1:])) or [100, 1000, 10_000]
    print_table(chain(measures(counts), components()))
