"""What a method's final x comes to: the cost of each case, its risk, and what it saves."""

from typing import NamedTuple

import numpy as np

from agents.problem.decision import Risk
from agents.solvers.objective.risk import Tail
from agents_comm.neighbourhood import Floats

from .reader import MethodResults, Results
from .split import chances_of


class Costs(NamedTuple):
    """Over the horizon."""

    each: Floats  # (samples, cases)
    mean: float
    cvar: float  # NaN without a `risk`


def costs_of(run: Results, method: MethodResults, name: str = "sample_cost") -> Costs | None:
    if (each := method.final.get(name)) is None:
        return None
    chances, cvar = chances_of(run), np.nan
    if (risk := run.setting.get("x/risk")) is not None:
        cvar = float(Tail(each, chances, Risk(*risk)).mean(each))
    return Costs(each, float((each @ chances).mean()), cvar)


def cvar_title(run: Results) -> str:
    return f"CVaR, the mean of the worst {100 * (1 - run.setting['x/risk'][0]):.4g} %"


def decision_columns(run: Results, method: MethodResults) -> dict[str, float]:
    """Over the horizon, where the run has them."""
    columns = {}
    if costs := costs_of(run, method):
        columns["cvar"] = costs.cvar
    if nothing := costs_of(run, method, "sample_cost_at_zero"):
        columns |= {"horizon_cost_at_zero": nothing.mean, "cvar_at_zero": nothing.cvar}
    return {name: own for name, own in columns.items() if np.isfinite(own)}


def decision_lines(run: Results, label: str) -> list[str]:
    method, lines = run.methods.get(label), []
    if not method or not (costs := costs_of(run, method)):
        return []
    if np.isfinite(costs.cvar):
        lines.append(f"{cvar_title(run)}: {costs.cvar:.7g}, beside a mean of {costs.mean:.7g}")
    if nothing := costs_of(run, method, "sample_cost_at_zero"):
        saved = f"saves {nothing.mean - costs.mean:.7g}"
        if np.isfinite(costs.cvar):
            saved += f" in the mean and {nothing.cvar - costs.cvar:.7g} in the CVaR"
        lines.append(
            f"against building nothing (x = 0), which costs {nothing.mean:.7g}, it {saved}"
        )
    return lines
