"""Measures discrn side by side with its yardsticks, and prints the ratios.

python benchmarks/run.py [PART ...]     parts: rounds solvers start run growth scale sizes
                                               sharing large peer
"""

import json
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from agents import Results, Scenario, load_results
from agents.cluster.hostfile import Host
from agents.problem.cost import Cost, CostAtX
from measure import EV, HERE, NONCONVEX, Row, mpi, print_table, ratio
from sharing import large, peer, sharing

ONLY_DISCRN = ["--set", "methods={discrn: {rho: 50}}"]


def round_times(
    ranks: int, scenario: str, repeats: int, *more: str, hosts: list[Host] | None = None
) -> dict[str, float]:
    """Milliseconds for each kind of round."""
    output = mpi(ranks, str(HERE / "rounds.py"), scenario, str(repeats), *more, hosts=hosts)
    return {name: 1e3 * seconds for name, seconds in json.loads(output.splitlines()[-1]).items()}


def timed_run(*arguments: str, ranks: int = 40) -> tuple[dict[str, float], Results | None]:
    with tempfile.TemporaryDirectory() as folder:
        log, output = Path(folder, "readings"), Path(folder, "run.h5")
        words = [*arguments, "-o", str(output), "--quiet"] if arguments else []
        began = time.time()
        mpi(ranks, str(HERE / "timed_rank.py"), *words, BENCHMARK_READINGS=str(log))
        wall = time.time() - began
        each = [json.loads(line) for line in log.read_text().splitlines()]
        readings = {name: max(rank[name] for rank in each) for name in each[0]}
        readings |= {"wall": wall, "start": readings["first round"] - began}
        readings |= {f"median {name}": median(rank[name] for rank in each) for name in each[0]}
        readings["work"] = readings.get("end", 0) - readings["first round"]
        return readings, load_results(output) if arguments else None


def rounds() -> Iterator[Row]:
    ms = round_times(40, NONCONVEX, 9, "disropt")
    yield ratio(
        "mean round of the paper's solvers ÷ bare exchange",
        ms["iteration"],
        ms["bare"],
        "≤ 2.5",
        "ms",
    )
    yield ratio("  Laplacian round ÷ bare exchange", ms["laplacian"], ms["bare"], "", "ms")
    yield ratio("  DGD round ÷ bare exchange of one number", ms["dgd"], ms["bare one"], "", "ms")
    claimed = round_times(40, NONCONVEX, 3, hosts=[Host("localhost", 40)])["iteration"]
    yield ratio("mean round if 40 slots are claimed ÷ if not", claimed, ms["iteration"], "", "ms")
    if "disropt dgd" not in ms:
        print("DISROPT is left out: install the extra `benchmark`.", file=sys.stderr)
        return
    yield ratio(
        "DISROPT's consensus round ÷ our Laplacian round",
        ms["disropt consensus"],
        ms["laplacian"],
        "≥ 10",
        "ms",
    )
    yield ratio("DISROPT's DGD round ÷ ours", ms["disropt dgd"], ms["dgd"], "≥ 10", "ms")


def solvers() -> Iterator[Row]:
    cubic = {"model": "cubic", "rho": 50}
    flows = {"paper": cubic, "accelerated": cubic | {"inner": {"solver": "accelerated"}}}
    more = {
        "tree": cubic | {"inner": {"solver": "price"}, "outer": {"subsolver": "exact"}},
        **{own: cubic | {"outer": {"subsolver": own}} for own in ("tracking", "saddle")},
    }
    base = Scenario.load(NONCONVEX)
    here = (
        base.with_values({"methods": flows | more, "outer.iterations": 12}).run(quiet=True).methods
    )
    total = {label: (m.inner_rounds + m.outer_rounds).mean() for label, m in here.items()}
    ends = " and ".join(f"{here[label].mean_x[-1, 0]:.4f}" for label in ("paper", "tree"))
    yield ratio(
        "rounds an iteration, paper ÷ price + exact",
        total["paper"],
        total["tree"],
        "≥ 10",
        f"rounds; x = {ends}",
    )
    for own in ("tracking", "saddle"):
        outer = (here[label].outer_rounds.mean() for label in (own, "paper"))
        left = " and ".join(f"{here[label].disagreement[-1]:.1g}" for label in (own, "paper"))
        yield ratio(f"subsolver rounds, {own} ÷ dgd", *outer, "", f"rounds; disagreement {left}")
    ring = {"graph": {"kind": "ring"}, "outer.subsolver": "exact", "outer.iterations": 6}
    on_ring = base.with_values({"methods": flows} | ring).run(quiet=True).methods
    for name, methods, target in (("", here, "≥ 1.8"), (", ring of 40", on_ring, "≥ 5")):
        inner = (methods[label].inner_rounds.mean() for label in flows)
        yield ratio(f"inner rounds, laplacian ÷ accelerated{name}", *inner, target, "rounds")


def start() -> Iterator[Row]:
    short = [NONCONVEX, *ONLY_DISCRN, "--set", "outer.iterations=1"]
    pairs = [(timed_run(*short)[0]["start"], timed_run()[0]["start"]) for _ in range(5)]
    yield ratio(
        "start to first round ÷ starting bare ranks", *np.median(pairs, axis=0), "≤ 1.5", "s"
    )


def run() -> Iterator[Row]:
    readings, results = timed_run(NONCONVEX)
    assert results is not None
    algorithm = sum(method.iteration_seconds.sum() for method in results.methods.values())
    yield ratio(
        "evaluation and output ÷ the nonconvex run",
        readings["work"] - algorithm,
        readings["wall"],
        "≤ 0.15",
        "s",
    )
    bare = timed_run()[0]["median peak"]
    yield ratio(
        "peak memory, an agent ÷ a bare rank", readings["median peak"], bare, "< 80 MB", "MB"
    )
    yield ratio("peak memory, the leader ÷ a bare rank", readings["peak"], bare, "< 80 MB", "MB")
    yield ratio(
        "  an agent's, with shared pages shared out ÷ peak",
        readings["median share"],
        readings["median peak"],
        "",
        "MB",
    )


def growth() -> Iterator[Row]:
    def measure(iterations: int, batch: int) -> dict[str, float]:
        sizes = ["--set", f"outer={{iterations: {iterations}, batch: {batch}}}"]
        return timed_run(NONCONVEX, *ONLY_DISCRN, *sizes)[0]

    base = measure(10, 20)
    for name, larger in (("iterations", measure(100, 20)), ("batch", measure(10, 200))):
        yield ratio(f"ten times the {name}: memory", larger["peak"], base["peak"], "flat", "MB")
        yield ratio(
            f"ten times the {name}: time", larger["work"], base["work"], "≤ 10", "s after start-up"
        )


def scale() -> Iterator[Row]:
    for ranks in (10, 160):
        ms = round_times(ranks, NONCONVEX, 3, f"agents={ranks}", f"graph.edge_count={3 * ranks}")
        yield ratio(
            f"{ranks} ranks: mean round ÷ bare exchange", ms["iteration"], ms["bare"], "", "ms"
        )
    ms = round_times(25, EV, 7)
    yield ratio(
        "EV, 1,200 numbers: Laplacian round ÷ bare exchange", ms["laplacian"], ms["bare"], "", "ms"
    )
    ms = round_times(2, NONCONVEX, 25, "agents=2", "graph.edge_count=1", "inner.step=0.0005")
    yield ratio(
        "a core for each of 2 ranks: Laplacian round ÷ bare",
        1e3 * ms["laplacian"],
        1e3 * ms["bare"],
        "",
        "µs",
    )


def sizes() -> Iterator[Row]:
    """Whether a long horizon, a long x and a long formula cost no more than they must."""

    def year(*overrides: str) -> tuple[dict[str, float], Results | None]:
        hours = np.arange(8760)
        problem = {
            "cost": "price*p + a*(p - x)^2",
            "parameters": {"a": [1, 2, 3, 4]},
            "signals": {"price": (2 + np.sin(hours * np.pi / 12)).round(3).tolist()},
            "limits": [0, 2.2],
            "chi": {"uniform": [1, 2]},
            "x0": 0,
        }
        keys = {"agents": 4, "graph": {"kind": "ring"}, "problem": problem}
        with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
            json.dump(keys | {"methods": {"fast": {}}, "outer": {"iterations": 5}}, file)
            file.flush()
            return timed_run(file.name, *overrides, ranks=4)

    (measured, results), (unmeasured, _) = year(), year("--set", "evaluate.samples=0")
    assert results is not None
    peaks, walls = ((measured[name], unmeasured[name]) for name in ("peak", "wall"))
    yield ratio("8,760 steps, with ÷ without evaluation: peak memory", *peaks, "≤ 250 MB", "MB")
    yield ratio("  the same: time, for 500 samples against batches of 20", *walls, "", "s")
    (memory, seconds), (few_memory, few_seconds) = (hessian_cost(d) for d in (30, 3))
    yield ratio("x-Hessian of 30 ÷ of 3 components: memory", memory, few_memory, "≤ 10", "MB")
    yield ratio("  the same: time to differentiate", seconds, few_seconds, "", "ms")
    yield ratio("a sum of 400 ÷ of 100 terms: set-up", *map(sum_cost, (400, 100)), "", "ms")


def hessian_cost(d: int) -> tuple[float, float]:
    """Megabytes at the peak for 50,000 entries, and milliseconds for the derivatives."""
    formula = f"softplus(p - ({' + '.join(f'{j + 1}*s*x[{j}]' for j in range(d))}))"
    began = time.perf_counter()
    cost = Cost(formula, {}, ["s"], d, x_is_number=False)
    tape, seconds, p = cost.tapes.x_hessian, time.perf_counter() - began, np.linspace(0, 1, 50_000)
    tracemalloc.start()
    CostAtX(cost, np.zeros(d), [p]).outputs(tape, p)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6, 1e3 * seconds


def sum_cost(terms: int) -> float:
    began = time.perf_counter()
    Cost(" + ".join(f"(p - {k}*x)^2" for k in range(terms)), {}, [], 1, x_is_number=True)
    return 1e3 * (time.perf_counter() - began)


def main() -> None:
    apart = (rounds, solvers, start, run, growth, scale, sizes)
    parts = {part.__name__: part for part in (*apart, sharing, large, peer)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    print_table(row for name in sys.argv[1:] or parts for row in parts[name]())


if __name__ == "__main__":
    main()
