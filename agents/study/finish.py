"""When a traced run reached an accuracy, or why it did not."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from agents.results.reader import Results
from agents.scenario.yaml_file import parse_yaml
from agents_comm.neighbourhood import Floats

DEFAULT_ACCURACY = 1e-4
REACHED, SHORT, OUT_OF_ROUNDS = "reached", "stopped short", "out of rounds"
NO_OPTIMUM = "no optimum known"
COUNTS = ("rounds", "messages", "bytes")
# A first step may overshoot, and a failed link may throw a solver back. Neither goes this far.
_DIVERGED = 1e3


class Finish(NamedTuple):
    ending: str
    error: float = np.nan  # at the trace's end
    rounds: float = np.nan  # these three until the accuracy was reached
    messages: float = np.nan
    bytes: float = np.nan


def cost_errors(run: Results) -> Floats:
    """For each entry of the trace, as a share of the least cost."""
    least = run.trace["least_cost"]
    return np.asarray(
        np.abs(run.trace["cost"] - least) / run.trace.get("cost_scale", abs(least) or 1)
    )


def _errors(run: Results) -> Floats:
    scale = run.trace.get("p_scale")
    if scale is None:  # it was not stored at first
        scale = np.abs(run.dispatch.p).sum(axis=0).max(initial=0.0) if run.dispatch else 0.0
    return np.asarray(np.maximum(cost_errors(run), run.trace["violation"] / (scale or np.nan)))


def finish_of(run: Results, to: float) -> Finish:
    failure = run.failure or ("" if run.status == "complete" else run.status)
    if not run.trace or np.isnan(run.trace["least_cost"]):
        return Finish(failure or NO_OPTIMUM)
    errors = _errors(run)
    known = errors[~np.isnan(errors)]
    if known.size and known[-1] > _DIVERGED * max(known[0], 1.0):
        return Finish("diverged", errors[-1])
    if failure not in ("", OUT_OF_ROUNDS):
        return Finish(failure, errors[-1])
    first = np.flatnonzero(~(errors <= to)).max(initial=-1) + 1
    # Built-in solvers count their limit without their set-up, so all are held to it here.
    limit = stated_inner(run).get("max_rounds") or np.inf
    in_time = int(np.searchsorted(run.trace["rounds"], limit, side="right"))
    if first >= in_time:
        ending = OUT_OF_ROUNDS if in_time < errors.size else failure or SHORT
        return Finish(ending, errors[in_time - 1] if in_time else np.nan)
    counts = (run.trace[name][first] if name in run.trace else np.nan for name in COUNTS)
    return Finish(REACHED, errors[-1], *map(float, counts))


def stated_inner(run: Results) -> dict[str, Any]:
    """With what its label adds."""
    return _inner_of(run.scenario)


@lru_cache(maxsize=1024)
def _inner_of(scenario: str) -> dict[str, Any]:
    data = parse_yaml(scenario, "the result")[0]
    entry = (data.get("solvers") or {}).get((inner := data["inner"])["solver"], {})
    return {**inner, **entry, "solver": inner["solver"]}
