"""Who gets what: a run's schedule and prices, as means and spreads over its samples."""

from typing import Any, NamedTuple

import numpy as np

from agents.problem.description import Clock

from .moments import moments_of
from .quantities import QUANTITIES, RECORDED
from .reader import Dispatch, MethodResults, Results


class Split(NamedTuple):
    run: Results
    method: str
    basis: str  # what the means are of; empty for a dispatch of one sample
    samples: int  # times the cases
    arrays: dict[str, Any]  # as in final/LABEL of docs/results.md

    def get(self, name: str) -> Any:
        """None if the run has no such thing."""
        fixed_in = QUANTITIES[name].fixed_in if name in QUANTITIES else ""
        own, fixed = self.arrays.get(name), self.run.setting.get(fixed_in)
        if own is None or fixed is None:
            return fixed if own is None else own
        return np.where(np.isnan(own), fixed, own)

    @property
    def p(self) -> np.ndarray:
        return np.asarray(self.arrays["p"])

    @property
    def hours(self) -> float:
        return float(self.p.shape[1] * self.clock.step_hours)

    @property
    def is_unfinished(self) -> bool:
        """Then its steps from some point on are NaN."""
        return bool(self.run.dispatch and self.run.dispatch.steps_done is not None)

    @property
    def is_users(self) -> bool:
        """Found by a user's own solver, which proves nothing and tells no prices."""
        source = self.run.dispatch or self.run.methods[self.method]
        return not getattr(source, "final", None) and bool(np.isnan(source.certificate).any())

    @property
    def has_total(self) -> bool:
        return bool(self.run.setting.get("shared/total") != "none")

    @property
    def clock(self) -> Clock:
        setting = self.run.setting
        start = float(setting.get("time/start_hour", np.nan))
        clock = Clock(
            float(setting.get("time/step_hours", 1.0)), None if np.isnan(start) else start
        )
        jumps = np.asarray(setting.get("time/jumps", np.empty((0, 2)))).tolist()
        return clock._replace(jumps=tuple((int(step), ahead) for step, ahead in jumps))

    def times(self) -> list[str] | None:
        """When each step begins, if the scenario tells."""
        if "time/stamps" in self.run.setting:
            return list(self.run.setting["time/stamps"])
        clock = self.clock
        return None if clock == Clock() else list(map(clock.label, range(self.p.shape[1])))

    def binds(self, name: str, least: float = 1e-5) -> np.ndarray:
        """Where these prices are more than the trace that an interior solve leaves on any limit.
        One that is not unique belongs to a limit that is met exactly."""
        is_open, cost, p = np.isnan(self.arrays[name]), np.abs(self.arrays["cost"]), np.abs(self.p)
        is_open &= not self.is_users
        sizes = np.where(is_open, 0.0, np.abs(self.arrays[name]))
        overall = max(sizes.max(initial=0.0), cost.sum() / (p.sum() or 1.0) or 1.0)
        # A step is judged by its own prices as far as the gap allows, lest one dear step hide all.
        in_step = np.maximum(
            sizes.max(axis=0, initial=0.0), cost / np.maximum(p.sum(axis=0), 1e-300)
        )
        trace = 100 * self.arrays["cost_gap"] * cost.size / (p.max() or 1.0)
        enough = np.minimum(least * overall, np.maximum(least * in_step, trace))
        binds = np.asarray((sizes > enough) | is_open)
        if name == "shared_price" and (is_meter := self.is_meter()).any():
            # A meter has a price wherever its sum is.
            sums, low, high = (self.get(f"shared_{own}") for own in ("sum", "min", "max"))
            room = np.minimum(high - sums, sums - low)
            binds[is_meter] = (room <= 1e-6 * np.abs(sums).max(axis=1, keepdims=True))[is_meter]
        return binds

    def is_priced(self, name: str, least: float = 1e-5) -> np.ndarray:
        """Where a limit or a line binds, and all along a meter."""
        is_meter = self.is_meter()[:, None] if name == "shared_price" else False
        return np.asarray(self.binds(name, least) | is_meter)

    def is_meter(self) -> np.ndarray:
        """For each named limit."""
        setting = self.run.setting
        return np.asarray(
            setting.get("shared/is_meter", np.zeros(len(setting["shared/names"]), bool))
        )


def chances_of(run: Results) -> np.ndarray:
    return np.asarray(run.setting.get("cases/chance", [1.0]))


def splits_of(run: Results) -> list[Split]:
    """One for each method that has stored any p."""
    splits, chances = [], chances_of(run)
    if (dispatch := run.dispatch) and (rows := dispatch.p.shape[1]):
        basis = _mean_of(rows, chances.size, "samples")
        if dispatch.batch:
            some = f"{rows // chances.size:,} of the batch's {dispatch.batch:,} samples"
            basis = _mean_of(rows, chances.size, some, is_counted=True)
        splits.append(Split(run, "dispatch", basis, rows, _of_recorded(dispatch, chances)))
    for label, method in run.methods.items():
        if method.final:
            rows = int(method.final["samples"]) * chances.size
            basis = ", ".join(
                filter(None, ["at the final x", _mean_of(rows, chances.size, "samples")])
            )
            splits.append(Split(run, label, basis, rows, method.final))
        elif method.p.size:
            rows = method.p.shape[2]
            which = _mean_of(rows, chances.size, "random samples") or "one random sample"
            basis = f"{which}, at the x before the last step"
            splits.append(Split(run, label, basis, rows, _of_recorded(method, chances)))
    return splits


def _mean_of(realisations: int, cases: int, samples: str, is_counted: bool = False) -> str:
    parts = [f"{realisations // cases:,} {samples}"] if realisations > cases else []
    if is_counted:
        parts = [samples]
    if realisations == 1:
        return "".join(parts)
    if cases > 1:
        parts.append(f"{cases:,} cases, by their chances")
    return f"mean of {' in each of '.join(parts)}" if parts else ""


def _of_recorded(source: Dispatch | MethodResults, chances: np.ndarray) -> dict[str, Any]:
    by_sample, numbers = {}, {}
    for quantity in RECORDED:
        if (values := getattr(source, quantity.name)) is None or quantity.over_samples == "none":
            continue
        values = values[-1] if isinstance(source, MethodResults) else values
        if "R" in quantity.axes:
            by_sample[quantity.name] = values.swapaxes(0, quantity.axes.index("R"))
        else:
            numbers[quantity.name] = values
    return moments_of(by_sample, chances) | numbers
