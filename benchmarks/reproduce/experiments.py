"""The MPI runs behind the claims. Each is kept in a folder, and is not repeated if it is there."""

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from agents import Results, Scenario, SweepPoint, load_results, load_sweep
from agents.commands.main import main as discrn
from agents.problem.randomness import Draws
from agents.runtime.agent.start import start_agent
from agents.scenario.document import Document
from agents.scenario.load import make_plan

HERE = Path(__file__).resolve().parent
SCENARIOS = HERE.parent.parent / "scenarios"
SEEDS = range(1, 11)
TREE = {"inner.solver": "price", "outer.subsolver": "exact", "evaluate.samples": 0}
STARTS = (-2, -0.5, 0.3, 0.7, 2, 3)
GRADIENT_ETAS, NEWTON_ETAS, RHOS = (50, 30, 10, 5), (10, 3, 0), (1, 0.1)
RATES = {"distributed_sgd": (1, 2, 4), "stochastic_tracking": (0.5, 1, 2)}
RIVALS_STARTS = (0.3, 2)
ROUNDS, WORST_ROUNDS = (1, 10, 100, 1000, 4000), (1, 10, 100)


def method(model: str, weight: float, iterations: int) -> dict[str, Any]:
    name = "rho" if model == "cubic" else "eta"
    return {"model": model, name: weight, "outer": {"iterations": iterations}}


def compared(discrn: int, newton: int, gradient: int, weights: tuple = (50, 50, 100)) -> dict:
    return {
        "discrn": method("cubic", weights[0], discrn),
        "newton": method("newton", weights[1], newton),
        "gradient": method("gradient", weights[2], gradient),
    }


class Quadratics(NamedTuple):
    """One seed's nonconvex costs at given xᵢ: hᵢp²/2 + bᵢp."""

    h: np.ndarray
    b: np.ndarray

    @classmethod
    def at(cls, seed: int, x: np.ndarray) -> "Quadratics":
        problems = [
            agent.inner_problem(own, Draws(np.zeros((1, 1))))
            for agent, own in zip(nonconvex_agents(seed), x, strict=True)
        ]
        zero = np.zeros(1)
        return cls(*np.array([[*p.curvature(zero), *p.gradient(zero)] for p in problems]).T)

    def errors(self, p: np.ndarray) -> np.ndarray:
        """p − p* for each column of p, from the closed form."""
        price = (p.sum(axis=0) + (self.b / self.h).sum()) / (1 / self.h).sum()
        return p - (price - self.b[:, None]) / self.h[:, None]


@cache
def nonconvex_plan(seed: int) -> Any:
    return make_plan(Document.read(str(SCENARIOS / "nonconvex.yaml"), [f"seed={seed}"]))


@cache
def nonconvex_agents(seed: int) -> list:
    return [start_agent(own)[0].agent for own in nonconvex_plan(seed).slices]


class Proposition2(NamedTuple):
    costs: Quadratics
    rate: float
    worst_start: np.ndarray  # the p⁰ whose error one step shrinks least

    @classmethod
    def of(cls, costs: Quadratics, edges: list) -> "Proposition2":
        n = len(costs.h)
        laplacian = nx.laplacian_matrix(nx.Graph(edges), range(n)).toarray()
        eigenvalues = np.linalg.eigvalsh(laplacian)
        low, high = costs.h.min() * eigenvalues[1], costs.h.max() * eigenvalues[-1]
        step = (np.eye(n) - low / high**2 * laplacian * costs.h) @ (np.eye(n) - 1 / n)
        even = np.full((n, 1), 1.75)
        optimum = (even - costs.errors(even))[:, 0]
        return cls(costs, np.sqrt(1 - (low / high) ** 2), optimum + np.linalg.svd(step)[2][0])

    @classmethod
    def nonconvex(cls, seed: int) -> "Proposition2":
        costs = Quadratics.at(seed, np.full((40, 1), 0.3))
        return cls.of(costs, nonconvex_plan(seed).edges.tolist())

    def against_bound(self, start: np.ndarray, end: np.ndarray, rounds: int) -> float:
        """The error after `rounds`, over what the rate allows; the largest of the columns."""
        first, last = (np.linalg.norm(self.costs.errors(p), axis=0) for p in (start, end))
        return (last / (first * self.rate**rounds)).max()


class Experiments:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded: dict[str, list[SweepPoint]] = {}

    def _sweep(self, name: str, scenario: str, values: dict, axes: dict) -> list[SweepPoint]:
        if name not in self._loaded:
            self._loaded[name] = self._run(name, scenario, values, axes)
        return self._loaded[name]

    def _run(self, name: str, scenario: str, values: dict, axes: dict) -> list[SweepPoint]:
        output = self._folder / f"{name}.h5"
        words = ["sweep", str(SCENARIOS / f"{scenario}.yaml"), "-o", str(output), "--resume"]
        words += ["--ranks", "auto"]
        for key, value in values.items():
            words += ["--set", f"{key}={json.dumps(value)}"]
        for key, options in axes.items():
            words += ["--vary", f"{key}={json.dumps(options)[1:-1]}"]
        if status := discrn([*words, "--seeds", f"{SEEDS[0]}-{SEEDS[-1]}"]):
            raise SystemExit(status)
        return load_sweep(output).points

    def minimisers(self, scenario: str, starts: list[float]) -> dict[int, np.ndarray]:
        """F's local minimisers for each seed, from large batches and the exact Hessian."""
        batch = 4000 if scenario == "nonconvex" else 500
        values = TREE | {"outer.hessian": "exact", "outer.batch": batch}
        values["methods"] = {"discrn": method("cubic", 5, 10)}
        points = self._sweep(f"minimisers-{scenario}", scenario, values, {"problem.x0": starts})
        ends = [(p.results.seed, p.results.methods["discrn"].mean_x[-1, 0]) for p in points]
        return {seed: np.array([x for own, x in ends if own == seed]) for seed in SEEDS}

    def paper_from(self, x0: float) -> list[SweepPoint]:
        values = {"methods": compared(15, 45, 80), "record.samples": 20, "evaluate.samples": 0}
        return self._sweep(f"from-{x0}", "nonconvex", values, {"problem.x0": [x0]})

    def rivals(self) -> list[SweepPoint]:
        methods = {"discrn": method("cubic", 50, 15)} | {
            f"{name} {rate}": {"file": name, "options": {"rate": rate}}
            for name, rates in RATES.items()
            for rate in rates
        }
        values = {"methods": methods, "outer.iterations": 80, "evaluate.samples": 0}
        return self._sweep("rivals", "nonconvex", values, {"problem.x0": list(RIVALS_STARTS)})

    def weights(self) -> list[SweepPoint]:
        grids = {"gradient": GRADIENT_ETAS, "newton": NEWTON_ETAS, "cubic": RHOS}
        methods = {
            f"{model} {weight}": method(model, weight, 40)
            for model, weights in grids.items()
            for weight in weights
        }
        values = {"methods": methods, "evaluate.samples": 0}
        return self._sweep("weights", "nonconvex", values, {"problem.x0": [0.3, 3]})

    def batches_and_deltas(self) -> list[SweepPoint]:
        values = {"methods": {"discrn": method("cubic", 50, 12)}, "evaluate.samples": 0}
        axes = {"outer.batch": [1, 1000], "inner.delta": [0.1, 1, 10, 100]}
        return self._sweep("batch-delta", "nonconvex", values, axes)

    def ev(self) -> list[SweepPoint]:
        values = {"methods": compared(15, 400, 200, (0.1, 1000, 500)), "evaluate.samples": 0}
        return self._sweep("ev", "ev-charging", values, {})

    def proposition2(self, seed: int) -> Results:
        output = self._folder / f"proposition2-{seed}.h5"
        if output.exists() and (results := load_results(output)).status == "complete":
            return results
        worst = {"start": Proposition2.nonconvex(seed).worst_start}
        options = {f"usual {rounds}": {"rounds": rounds} for rounds in ROUNDS}
        options |= {f"worst {rounds}": {"rounds": rounds} | worst for rounds in WORST_ROUNDS}
        values = TREE | {"seed": seed, "record.samples": 20}
        values["inner.solver"] = HERE / "fixed_rounds.py"
        values["methods"] = {
            label: method("cubic", 50, 1) | {"inner": {"options": own}}
            for label, own in options.items()
        }
        scenario = Scenario.load(SCENARIOS / "nonconvex.yaml").with_values(values)
        return scenario.run(output, overwrite=True, quiet=True, ranks="auto")

    def uneven_path(self, rounds: int) -> float:
        """Proposition 2 on three agents in a row with curvatures 1, 1 and 30, from the worst p⁰."""
        h, edges = np.array([1.0, 1, 30]), [[0, 1], [1, 2]]
        known = Proposition2.of(Quadratics(h, np.zeros(3)), edges)
        keys = {
            "graph": {"edges": edges},
            "problem": {"cost": "h*p**2/2", "parameters": {"h": h}, "chi": known.worst_start},
            "inner": {"solver": HERE / "fixed_rounds.py", "options": {"rounds": rounds}},
        }
        split = Scenario(keys).run(quiet=True, ranks="auto").dispatch
        return known.against_bound(split.chi[..., 0], split.p[..., 0], rounds)
