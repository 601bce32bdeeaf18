"""Measures ADMM on a day of charging at 40 kW, beside the interior solver's tree and DISROPT.

    python benchmarks/rootless.py [SESSIONS START]

Without a file of sessions and the day to take from it, it makes a day of its own.
"""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from agents import Scenario
from charging import LIMIT, Day, made_up_day, solve
from large_problems import fleet, read_sessions
from measure import HERE, Row, mpi, print_table, ratio, whole_run

CAP_SECONDS = 240
ADMM = "--set=inner.solver=admm"
NETWORKS: dict[str, dict[str, object]] = {
    "a random graph": {},
    "30 % of its links down": {"network.failure": 0.3},
    "the same, for 20 rounds at a time": {"network.failure": 0.3, "network.burst": 20},
    "60 % down": {"network.failure": 0.6},
    "a ring": {"graph.kind": "ring"},
    "a ring, 30 % down": {"graph.kind": "ring", "network.failure": 0.3},
    "a random graph, `accuracy: 1e-4`": {"inner.accuracy": 1e-4},
}


def against_the_tree(folder: Path) -> None:
    """Medians over three graphs and draws of the failures."""
    print("| network | `interior`: rounds | MB | `admm`: rounds | MB | rounds until it is so |")
    print("|---" * 6 + "|")
    base = Scenario.load(folder / "scenario.yaml")
    for name, changes in NETWORKS.items():
        figures = []
        for seed in range(3):
            own = base.with_values(changes | {"seed": seed, "record.trace": True})
            tree = own.run(ranks=1, quiet=True).dispatch
            results = own.with_values({"inner.solver": "admm"}).run(ranks=1, quiet=True)
            admm, trace = results.dispatch, results.trace
            off = np.maximum(np.abs(trace["cost"] / tree.mean_cost - 1), trace["violation"] / LIMIT)
            until = trace["rounds"][np.flatnonzero(off > changes.get("inner.accuracy", 0.01))[-1]]
            sent = [(one.inner_rounds, one.bytes / 1e6) for one in (tree, admm)]
            figures.append([*sent[0], *sent[1], until])
        cells = zip(np.median(figures, axis=0), (0, 1, 0, 1, 0), strict=True)
        print(f"| {name} | {' | '.join(f'{n:,.{digits}f}' for n, digits in cells)} |", flush=True)


def against_disropt(folder: Path) -> Iterator[Row]:
    tree, ours = solve(folder), solve(folder, ADMM)
    yield ratio("`admm` ÷ `interior`, whole process", ours.seconds, tree.seconds, "", "s")
    dispatch, least = ours.results.dispatch, 24 * tree.results.dispatch.mean_cost
    facts = map(str, (folder, LIMIT, least, CAP_SECONDS, ours.results.edges.tolist()))
    script = "-W", "ignore", str(HERE / "rivals/disropt_site.py")
    path = os.pathsep.join([str(HERE / "rivals"), *sys.path])
    rival = json.loads(mpi(len(dispatch.p), *script, *facts, PYTHONPATH=path))
    name = f"DISROPT to 1 %{', capped' * (rival['seconds'] > CAP_SECONDS)} ÷ `admm`"
    state = f"rounds; its cost is {rival['cost']:.1%} and its limit {rival['limit']:.1%} off"
    yield ratio(f"{name}: rounds", rival["iterations"], dispatch.inner_rounds, "≥ 10", state)
    yield ratio("  its iterating ÷ our whole process", rival["seconds"], ours.seconds, "≥ 20", "s")


def growth(scratch: Path, sessions: Path) -> Iterator[Row]:
    milliseconds = []
    for cars in (1000, 100):
        folder = fleet(scratch / f"{cars} cars", read_sessions(sessions), cars)
        dispatch = whole_run(str(folder / "scenario.yaml"), "--ranks=2", ADMM).results.dispatch
        milliseconds.append(1e3 * dispatch.seconds / dispatch.inner_rounds)
    yield ratio("`admm`, 1,000 ÷ 100 cars: a round", *milliseconds, "≤ 12", "ms")


if __name__ == "__main__":
    if len(sys.argv) not in (1, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        given = sys.argv[1:] or made_up_day(Path(scratch, "sessions.csv"))
        against_the_tree(day := Day(Path(scratch), *given).imported())
        print()
        print_table(chain(growth(Path(scratch), Path(given[0])), against_disropt(day)))
