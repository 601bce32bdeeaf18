"""What poor links cost: python benchmarks/links.py

First the ratios on the shipped scenario `links`, then the table of solvers against faults.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from agents import InputError, Results, Scenario
from measure import HERE, NONCONVEX, Row, print_table, ratio

LINKS = Scenario.load(HERE.parent / "scenarios" / "links.yaml")
SEEDS = [1, 2, 3]
CHANNEL = "def carry(values, sender, receiver, round, rng):\n    return values.astype('f')\n"


def on(scenario: Scenario, network: dict, ranks: int = 2) -> list[Results]:
    changed = scenario.with_values({"network": network or None})
    sweep = changed.sweep({"name": ["links"]}, seeds=SEEDS, ranks=ranks, quiet=True)
    return [point.results for point in sweep.points]


def ratios() -> Iterator[Row]:
    def typical(runs: list[Results], name: str) -> float:
        return median(float(getattr(run.dispatch, name)) for run in runs)

    def milliseconds(runs: list[Results]) -> float:
        return 1e3 * median(run.dispatch.seconds / run.dispatch.inner_rounds for run in runs)

    perfect, rounded, lossy = (on(LINKS, network) for network in ({}, {"bits": 4}, {"drop": 0.3}))
    volumes = (typical(runs, "bytes") / 1e6 for runs in (rounded, perfect))
    yield ratio("4 bits ÷ exact: bytes until the same Δ is proven", *volumes, "≤ 0.25", "MB")
    rounds = (typical(runs, "inner_rounds") for runs in (lossy, perfect))
    yield ratio("30 % dropped ÷ perfect: rounds", *rounds, "≤ 4", "rounds")
    times = map(milliseconds, (on(LINKS, {"drop": 0.3, "delay": [0, 3], "bits": 4}), perfect))
    yield ratio("a round with drops, delays and bits ÷ a perfect one", *times, "≤ 3", "ms")


def peer() -> Iterator[Row]:
    python, rounds = os.environ.get("DECENT_BENCH_PYTHON"), 5000
    if not python:
        print("decent-bench is left out: set DECENT_BENCH_PYTHON.", file=sys.stderr)
        return
    keys = {"methods": {"discrn": {"rho": 50}}, "inner": {"solver": "price"}}
    keys |= {"outer": {"iterations": 3, "subsolver_rounds": rounds}}
    scenario = Scenario.load(NONCONVEX).with_values(keys | {"network": {"drop": 0.3, "bits": 4}})
    results = scenario.run(ranks=1, quiet=True)
    ours = median(results.methods["discrn"].iteration_seconds) / rounds
    words = [
        python,
        HERE / "rivals/decent_bench_dgd.py",
        json.dumps(results.edges.tolist()),
        "poor",
    ]
    theirs = float(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout)
    name = "decent-bench's DGD round with drops and quantisation ÷ ours, on one rank"
    yield ratio(name, 1e3 * theirs, 1e3 * ours, "≥ 5", "ms")


def solvers_against_faults(folder: Path) -> None:
    """An inner solver's rounds; a subsolver's error in x, where F is least at the mean of c."""
    (folder / "single.py").write_text(CHANNEL)
    fixed = LINKS.with_values({"graph.seed": 1})
    edges = fixed.run(ranks=2, quiet=True).edges.tolist()
    faults = {
        "perfect": {},
        "`failure: 0.3`": {"failure": 0.3},
        "`drop: 0.3`": {"drop": 0.3},
        "`delay: [0, 3]`": {"delay": [0, 3]},
        "`noise: 1e-7`": {"noise": 1e-7},
        "`bits: 4`": {"bits": 4},
        "`awake: 0.5`": {"awake": 0.5},
        "`asleep`: one agent, rounds 0 to 100": {"asleep": [{"agent": 3, "rounds": [0, 100]}]},
        "`sequence`: half the edges in turn": {"sequence": [edges[::2], edges[1::2]]},
        "`channel`: single precision": {"channel": str(folder / "single.py")},
    }
    inner = ("laplacian", "accelerated", "price", "interior", "admm")
    columns = {name: fixed.with_values({"inner.solver": name}) for name in inner}
    with_x = {"problem.cost": "a*p^2 + b*p + (x - c)^2", "problem.x0": 0, "inner.solver": "price"}
    with_x |= {"problem.parameters.c": [k / 39 for k in range(40)], "outer.iterations": 5}
    with_x |= {"methods": {"discrn": {"rho": 0.001}}, "evaluate.samples": 0}
    for name in ("dgd", "tracking", "saddle", "exact"):
        columns[name] = fixed.with_values(with_x | {"outer.subsolver": name})
    print("\n| links | " + " | ".join(f"`{name}`" for name in columns) + " |")
    print("|---" * (1 + len(columns)) + "|")
    rows = [(label, {"network": network or None}) for label, network in faults.items()]
    for label, keys in [*rows, ("a directed graph", {"graph.directed": True})]:
        cells = (_cell(scenario, keys) for scenario in columns.values())
        print(f"| {label} | " + " | ".join(cells) + " |", flush=True)


def _cell(scenario: Scenario, keys: dict) -> str:
    try:
        results = scenario.with_values(keys).run(ranks=2, quiet=True)
    except InputError:
        return "refused"
    if results.dispatch:
        return f"{results.dispatch.inner_rounds:,}"
    error = abs(results.methods["discrn"].mean_x[-1, 0] - 0.5)
    return f"{error:.0e}".replace("e-0", "e-") if error > 1e-12 else "0"


if __name__ == "__main__":
    print_table([*ratios(), *peer()])
    with tempfile.TemporaryDirectory() as scratch:
        solvers_against_faults(Path(scratch))
