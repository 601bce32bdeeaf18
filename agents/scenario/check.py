"""`discrn check`: everything that can be known of a scenario without MPI."""

import math
import os

import numpy as np

from agents.errors import InputError
from agents.results.record import Shape, blank_record, stored_row
from agents.solvers.inner.certificate import Spectrum
from agents.solvers.inner.laplacian import step_size
from agents.solvers.inner.price import check_feasible
from agents.solvers.inner.price_search import ROUNDING
from agents.solvers.settings import MethodSettings
from agents.solvers.sub.dgd import default_rounds

from .document import Document
from .load import make_plan
from .plan import Plan
from .start import Report, Started, check_reports, spectrum_at_start, start_agent

_FILE_OVERHEAD_BYTES = 20_000
_SEARCH_PASSES = 6  # typical of the price solver with limits or a cost that is not quadratic


@np.errstate(all="ignore")
def check(document: Document, skip_absent: bool = False) -> str:
    """A description of the run, or an `InputError` with all that is wrong."""
    plan = make_plan(document, thorough=True)
    present = [
        own for own in plan.slices if not skip_absent or all(map(os.path.exists, own.private_paths))
    ]
    outcomes = [start_agent(own) for own in present]
    reports = [report for _, report in outcomes]
    if reports:
        check_reports(plan, reports)
    started = [agent for agent, _ in outcomes if agent]
    notes = [*plan.notes, *dict.fromkeys(note for report in reports for note in report.notes)]
    complete = len(started) == plan.size
    if complete:
        _check_totals(plan, started)
    else:
        notes.append(f"{plan.size - len(started)} agents' files are not here and were not checked.")

    place, connected = plan.slices[0].place, plan.size > 1
    lines = [
        f"{plan.source}: no errors",
        f"agents     n = {plan.size}, {len(plan.edges)} edges",
        f"graph      λ₂ = {place.lambda_2 * connected:.6g}, λₙ = {place.lambda_n * connected:.6g}, "
        f"diameter = {place.diameter}",
    ]
    for method in plan.slices[0].methods if complete else ():
        inner, outer = _inner_rounds(plan, method, started, reports), _outer_rounds(plan, method)
        if inner is None or outer is None:
            lines.append(f"rounds     {method.label}: up to your own solver")
        elif method.model is None:
            lines.append(f"rounds     about {inner:,}")
        else:
            lines.append(
                f"rounds     {method.label}: about {inner:,} inner + {outer:,} outer an iteration, "
                f"{(inner + outer) * method.outer.iterations:,} in all"
            )
    lines.append(f"file size  about {_file_bytes(plan) / 1e6:,.2f} MB")
    return "\n".join([*lines, *(f"note: {note}" for note in notes)])


def _check_totals(plan: Plan, started: list[Started]) -> None:
    """On the first batch, as the run will draw it."""
    if not started[0].agent.limited:
        return
    batch, sums = plan.slices[0].methods[0].outer.batch, np.zeros((4, 1))
    for own in started:
        problem = own.agent.inner_problem(own.agent.x0, own.agent.draw_chi(batch, "batch"))
        sums = sums + np.array([problem.load, problem.lower, problem.upper, abs(problem.load)])
    try:
        check_feasible(sums[0], sums[1], sums[2], problem.steps, ROUNDING * sums[3].max())
    except InputError as error:
        raise InputError(f"{plan.source}: {error}") from None


def _inner_rounds(
    plan: Plan, method: MethodSettings, started: list[Started], reports: list[Report]
) -> int | None:
    """At x0. For the flows it follows from the worst-case rate, so it errs on the high side."""
    place, inner = plan.slices[0].place, method.inner
    if inner.solver == "price":
        one_pass = all(report.quadratic for report in reports) and not started[0].agent.limited
        return 2 * place.tree_depth * (1 if one_pass else _SEARCH_PASSES)
    if inner.solver not in ("laplacian", "accelerated"):
        return None
    spectrum = spectrum_at_start(plan, reports)
    if inner.solver == "accelerated":
        rooted = Spectrum(*np.sqrt(spectrum))
        contraction = rooted.contraction(step_size("auto", rooted))
    else:
        contraction = spectrum.contraction(step_size(inner.step, spectrum))
    problems = (s.agent.inner_problem(s.agent.x0, s.agent.draw_chi(1, "batch")) for s in started)
    spread = np.ptp([problem.gradient(problem.load) for problem in problems], axis=0).max()
    # Of the first residual, the part that is slowest to go is about λ₂·spread/n.
    shrinkage = max(1.0, spread * place.lambda_2 / (inner.delta * spectrum.low * plan.size**0.5))
    return round(math.log(shrinkage) / contraction + 2.5 * place.diameter)


def _outer_rounds(plan: Plan, method: MethodSettings) -> int | None:
    place, outer = plan.slices[0].place, method.outer
    tree_sum, dgd = 2 * place.tree_depth, default_rounds(place.lambda_2, place.lambda_n)
    if not isinstance(outer.subsolver, str):
        return None
    subsolver = {
        "dgd": place.diameter + (outer.subsolver_rounds or dgd),
        "tracking": place.diameter + min(outer.subsolver_rounds or 3 * dgd, 3 * dgd),
        "exact": tree_sum,
    }[outer.subsolver]
    sums = (outer.hessian == "exact") + (outer.max_batch is not None) + 2 * (method.weight is None)
    return subsolver + sums * tree_sum + place.diameter * (outer.tolerance is not None)


def _file_bytes(plan: Plan) -> int:
    problem = plan.slices[0].problem
    total = _FILE_OVERHEAD_BYTES + len(plan.resolved) + sum(map(len, plan.inputs.values()))
    for method in plan.slices[0].methods:
        shape = Shape(np.size(problem.x0 or 0), method.recorded_samples, problem.steps)
        rows = (stored_row(blank_record(shape).repeat(agents)) for agents in (1, 2))
        one, two = (sum(np.asarray(value).nbytes for value in row.values()) for row in rows)
        total += (one + (two - one) * (plan.size - 1)) * max(method.outer.iterations, 1) + 10_000
    return total
