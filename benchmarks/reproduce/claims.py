"""Turns the experiments into a measurement and a verdict for each of the paper's claims."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from experiments import SEEDS, STARTS, WORST_ROUNDS, Experiments, Proposition2, Quadratics

from agents import MethodResults, SweepPoint

NEAR, NEAR_EV = 0.02, 0.01
LABELS = ("discrn", "newton", "gradient")


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


class Finding(NamedTuple):
    claim: str
    verdict: str
    measured: str
    detail: Table


def grouped(points: Iterable[SweepPoint]) -> dict[tuple, list[SweepPoint]]:
    groups = defaultdict(list)
    for point in points:
        groups[tuple(point.values.values())].append(point)
    return groups


def spread(values: Iterable[float], form: str = ".0f") -> str:
    """The median, and the range."""
    low, middle, high = min(values := list(values)), np.median(values), max(values)
    text = [format(v, form) if np.isfinite(v) else "never" for v in (middle, low, high)]
    return f"{text[0]} ({text[1]} to {text[2]})"


def arrival(distances: np.ndarray, near: float) -> float:
    """The first iteration from which the run stays near."""
    far = np.flatnonzero(~(distances <= near))
    return np.inf if far.size and far[-1] == len(distances) - 1 else far.max(initial=-1) + 1


def first_visit(distances: np.ndarray, near: float) -> float:
    return next(iter(np.flatnonzero(distances <= near)), np.inf)


class Claims:
    def __init__(self, experiments: Experiments) -> None:
        self.runs = experiments
        self._minimisers = {
            "nonconvex": experiments.minimisers("nonconvex", [-1.2, 1.2]),
            "ev-charging": experiments.minimisers("ev-charging", [0]),
        }

    def distances(self, point: SweepPoint, label: str) -> np.ndarray:
        """From the agents' mean x to the nearest minimiser of F; infinite once a run has failed."""
        run = point.results
        minimisers, method = self._minimisers[run.name][run.seed], run.methods[label]
        distances = np.abs(method.mean_x - minimisers).min(axis=1)
        return np.append(distances, np.inf) if method.status == "failed" else distances

    def _arrivals(self, points: list[SweepPoint], label: str, near: float = NEAR) -> np.ndarray:
        return np.array([arrival(self.distances(point, label), near) for point in points])

    def _paper_runs(self) -> list[SweepPoint]:
        return [point for x0 in STARTS for point in self.runs.paper_from(x0)]

    def iterations(self) -> Finding:
        rows, ratios = [], []
        for (x0,), group in grouped(self._paper_runs()).items():
            counts = [self._arrivals(group, label) for label in LABELS]
            ratios.append([np.median(counts[0] / other) for other in counts[1:]])
            shares = [f"{share:.2f}" for share in ratios[-1]]
            rows.append([f"{x0:g}", *map(spread, counts), *shares])
        low, high = np.min(ratios, axis=0), np.max(ratios, axis=0)
        holding = sum(newton <= 1 / 2 and gradient <= 1 / 3 for newton, gradient in ratios)
        return Finding(
            "DiSCRN needs about half of Newton's iterations and a third of gradient's",
            "holds" if holding == len(ratios) else f"holds from {holding} of {len(ratios)} starts",
            f"{low[0]:.2f} to {high[0]:.2f} of Newton's and {low[1]:.2f} to {high[1]:.2f} of "
            f"gradient's, over {len(ratios)} starts",
            Table(["x⁰", *LABELS, "÷ newton", "÷ gradient"], rows),
        )

    def stability(self) -> Finding:
        columns = {f"x⁰ = {x0:g}": group for (x0,), group in grouped(self.runs.weights()).items()}
        arrived = {
            (label, name): int(np.isfinite(self._arrivals(group, label)).sum())
            for name, group in columns.items()
            for label in group[0].results.methods
        }
        labels = sorted({label for label, _ in arrived}, key=lambda s: (s[0], -float(s.split()[1])))
        rows = [[label, *(str(arrived[label, c]) for c in columns)] for label in labels]

        def lowest(model: str, column: str) -> float:
            stable = [k for (k, c), count in arrived.items() if c == column and count == len(SEEDS)]
            return min((float(k.split()[1]) for k in stable if k.startswith(model)), default=np.inf)

        near = {model: lowest(model, "x⁰ = 0.3") for model in ("gradient", "newton", "cubic")}
        far = {model: lowest(model, "x⁰ = 3") for model in near}
        for_eta = near["gradient"] >= 50 and near["newton"] >= 25

        def told(found: dict[str, float]) -> str:
            symbols = {"gradient": "η_g", "newton": "η_H", "cubic": "ρ"}
            return ", ".join(
                f"{symbols[model]} = {value:g}" if value < np.inf else f"no {symbols[model]} tried"
                for model, value in found.items()
            )

        return Finding(
            "η_g = 100 and η_H = 50 are about the lowest stable values; ρ near 0.1 is still stable",
            f"{verdict(for_eta)} for η; {verdict(near['cubic'] <= 0.1)} for ρ",
            f"lowest values at which every seed arrives: from x⁰ = 0.3, {told(near)}; from "
            f"x⁰ = 3, {told(far)}",
            Table(["model and weight", *columns], rows),
        )

    def batch_and_delta(self) -> Finding:
        errors = {
            key: np.array([np.sqrt(np.mean(self.distances(p, "discrn")[-4:] ** 2)) for p in group])
            for key, group in grouped(self.runs.batches_and_deltas()).items()
        }
        near = {key: int((own <= NEAR).sum()) for key, own in errors.items()}
        rows = [[f"{s}", f"{d:g}", spread(errors[s, d], ".2g"), str(near[s, d])] for s, d in errors]
        most = 0.8 * len(SEEDS)
        return Finding(
            "S near 1 needs Δ near 0.1, while S near 1,000 converges even with Δ near 100",
            f"{verdict(near[1, 0.1] >= most > near[1, 1])} for S = 1; "
            f"{verdict(near[1000, 100] >= most)} for S = 1,000",
            "; ".join(
                f"S = {batch:,} arrives in "
                + ", ".join(
                    f"{n} seeds at Δ = {d:g}" for (s, d), n in near.items() if s == batch and d >= 1
                )
                for batch in (1, 1000)
            ),
            Table(["S", "Δ", "distance over the last 4 iterations", "seeds that arrive"], rows),
        )

    def disagreement(self) -> Finding:
        rows, lowest = [], []
        for (x0,), group in grouped(self._paper_runs()).items():
            ends = np.array(
                [[p.results.methods[k].disagreement[-1] for k in LABELS] for p in group]
            )
            lowest.append(ends[:, :1] < ends[:, 1:])
            rows.append([f"{x0:g}", *(spread(column, ".2g") for column in ends.T)])
        below = np.concatenate(lowest)
        return Finding(
            "DiSCRN ends with less disagreement than the other two",
            f"{verdict(below[:, 1].mean() >= 0.8)} against gradient; "
            f"{verdict(below[:, 0].mean() >= 0.8)} against Newton",
            f"less than gradient's in {below[:, 1].sum()} of {len(below)} runs, less than Newton's "
            f"in {below[:, 0].sum()}",
            Table(["x⁰", *LABELS], rows),
        )

    def ev(self) -> Finding:
        paper = self.runs.ev()
        arrivals = {label: self._arrivals(paper, label, NEAR_EV) for label in LABELS}
        rows, fits = [], []
        for label in LABELS:
            rates, own_fits = zip(
                *(linear_fit(self.distances(p, label)) for p in paper), strict=True
            )
            fits += own_fits if label != "discrn" else []
            fit = "–" if label == "discrn" else f"{min(own_fits):.4f}"
            rows.append([label, spread(arrivals[label]), spread(rates, ".3g"), fit])
        ahead = sum(
            self.distances(p, "discrn")[10] < min(self.distances(p, k)[10] for k in LABELS[1:])
            for p in paper
        )
        fastest = (arrivals["discrn"] < np.minimum(arrivals["newton"], arrivals["gradient"])).all()
        counts = ", ".join(f"{label} {np.median(own):.0f}" for label, own in arrivals.items())
        return Finding(
            "In the EV scenario DiSCRN is fastest, and convergence is linear",
            verdict(fastest and ahead == len(paper) and min(fits) > 0.99),
            f"iterations to arrive: {counts}; log distance fits a line with "
            f"R² ≥ {np.floor(1e4 * min(fits)) / 1e4:.4f} for the slower two",
            Table(
                [
                    "method",
                    "iterations to arrive",
                    "factor per iteration",
                    "lowest R² of the fit",
                ],
                rows,
            ),
        )

    def guarantees(self) -> Finding:
        ratios = defaultdict(list)
        for seed in SEEDS:
            known = Proposition2.nonconvex(seed)
            for label, method in self.runs.proposition2(seed).methods.items():
                kind, rounds = label.split()
                starts = {
                    "usual": method.chi[0, :, :, 0] + 40 * np.eye(40, 1),
                    "worst": known.worst_start[:, None],
                }
                ratio = known.against_bound(starts[kind], method.p[0, :, :, 0], int(rounds))
                ratios[f"nonconvex, {kind} p⁰", int(rounds)].append(ratio)
        largest = max(map(max, ratios.values()))
        on_path = {rounds: self.runs.uneven_path(rounds) for rounds in WORST_ROUNDS}
        ratios |= {("path of 3, worst p⁰", rounds): [ratio] for rounds, ratio in on_path.items()}
        rows = [[case, f"{rounds:,}", f"{max(own):.5f}"] for (case, rounds), own in ratios.items()]
        runs = [(p.results.seed, m) for p in self._paper_runs() for m in p.results.methods.values()]
        errors = np.concatenate([stopping_errors(*run) for run in runs])
        return Finding(
            "Proposition 2's rate bounds the error, and the stopping test gives ‖p − p*‖ ≤ Δ",
            f"the rate {verdict(largest <= 1)} in the paper's scenario and "
            f"{verdict(max(on_path.values()) <= 1)} in general; "
            f"the test {verdict(errors.max() <= 0.1)}",
            f"the error reaches {largest:.4f} of the rate's bound in the nonconvex scenario, and "
            f"{max(on_path.values()):.4f} on a path of three; the largest ‖p − p*‖ in "
            f"{errors.size:,} certified splits is {errors.max() / 0.1:.2f} Δ",
            Table(["case", "rounds", "largest error ÷ bound"], rows),
        )

    def against_rivals(self) -> Table:
        """No claim of the paper's: what arriving costs DiSCRN and two first-order methods."""
        rows = []
        for (x0,), group in grouped(self.runs.rivals()).items():
            ours = [self._costs(group, "discrn", rule) for rule in (arrival, first_visit)]
            for label in group[0].results.methods:
                cells = []
                for rule, of_discrn in zip((arrival, first_visit), ours, strict=True):
                    costs = self._costs(group, label, rule)
                    wins = " and ".join(map(str, (of_discrn < costs).sum(axis=1)))
                    cells += [spread(costs[0], ",.0f"), spread(costs[1] / 1e6)]
                    cells.append("–" if label == "discrn" else wins)
                ends = [point.results.methods[label].disagreement[-1] for point in group]
                rows.append([f"{x0:g}", label, *cells, f"{np.median(ends):.2g}"])
        headings = ["rounds to arrive", "MB", "DiSCRN wins"]
        headings += ["rounds to a first visit", "MB", "DiSCRN wins"]
        return Table(["x⁰", "method and rate", *headings, "final disagreement"], rows)

    def _costs(self, points: list[SweepPoint], label: str, rule: Callable) -> np.ndarray:
        """Rounds and bytes until the iteration that the `rule` picks, for each run."""
        costs = np.full((2, len(points)), np.inf)
        for column, point in zip(costs.T, points, strict=True):
            if np.isfinite(k := rule(self.distances(point, label), NEAR)):
                history = point.results.methods[label].history()
                column[:] = history["rounds"][int(k)], history["bytes"][int(k)]
        return costs

    def all(self) -> list[Finding]:
        checks = (self.iterations, self.stability, self.batch_and_delta, self.disagreement, self.ev)
        return [*(check() for check in checks), self.guarantees()]


def verdict(holds: bool) -> str:
    return "holds" if holds else "**does not hold**"


def linear_fit(distances: np.ndarray) -> tuple[float, float]:
    """The factor per iteration and R², over the iterations above the sampling noise."""
    usable = max(2, int(np.argmax(np.append(distances, 0) < NEAR_EV)))
    k, logs = np.arange(usable), np.log(distances[:usable])
    return np.exp(np.polyfit(k, logs, 1)[0]), np.corrcoef(k, logs)[0, 1] ** 2


def stopping_errors(seed: int, method: MethodResults) -> np.ndarray:
    splits = zip(method.x, method.p[..., 0], strict=False)
    return np.linalg.norm([Quadratics.at(seed, x).errors(p) for x, p in splits], axis=1).ravel()
