"""What `discrn check` prints."""

import math
import os
from collections.abc import Iterable

import numpy as np

from agents.cluster.launch import Where
from agents.cluster.resources import Footprint
from agents.problem.description import AgentProblem
from agents.readers.source import Log, range_of, some
from agents.results.record import (
    Reports,
    blank_quantities,
    blank_record,
    shape_of,
    stored_row,
    whole_run_names,
)
from agents.results.streamed import streamed_names
from agents.runtime.agent.start import Started, start_agent
from agents.scenario.delta import is_unchosen
from agents.scenario.document import Document
from agents.scenario.fitness import check_steps, method_warnings, spectrum_at_start
from agents.scenario.load import make_plan
from agents.scenario.plan import Plan
from agents.scenario.report import Report, check_reports, private_notes
from agents.solvers.inner.certificate import Spectrum, round_limit
from agents.solvers.inner.laplacian import step_size
from agents.solvers.inner.transfers import first_stretch
from agents.solvers.settings import MethodSettings
from agents.solvers.sizes import Agreed, foresee
from agents.solvers.sub.dgd import default_rounds

from .totals import check_first_batch, limit_warnings

_FILE_OVERHEAD_BYTES = 20_000
_MOST_LISTED = 60
_INTERIOR_PASSES = 50
_ADMM_ROUNDS = 15  # by the day at Caltech, for the digits squared and the root of λₙ/λ₂
_SEARCH_PASSES = 6  # typical of the price solver with limits or a cost that is not quadratic


@np.errstate(all="ignore")
def check(document: Document, skip_absent: bool = False, ranks: int | str | None = None) -> str:
    """A description of the run, or an `InputError` with all that is wrong."""
    plan = make_plan(document, thorough=True)
    present = [
        own for own in plan.slices if not skip_absent or all(map(os.path.exists, own.private_paths))
    ]
    logs = [Log() for _ in present]
    outcomes = [start_agent(own, log) for own, log in zip(present, logs, strict=True)]
    reports = [report for _, report in outcomes]
    if reports:
        check_reports(plan, reports)
    started = [agent for agent, _ in outcomes if agent]
    notes = [*plan.notes, *private_notes(reports)]
    complete = len(started) == plan.size
    memory = Footprint.of(plan).warning(Where().ranks_for(plan.size, ranks))
    warnings = [memory] if memory else []
    if complete:
        agents, agreed = [own.agent for own in started], foresee([own.size for own in started])
        check_steps(plan, agreed)
        check_first_batch(plan, agents)
        warnings += [*limit_warnings(plan, agents), *method_warnings(plan, agreed)]
    else:
        notes.append(f"{plan.size - len(started)} agents' files are not here and were not checked.")

    place, connected = plan.slices[0].place, plan.size > 1
    kind = "directed " if plan.is_directed else ""
    lines = [
        f"{plan.source}: no errors",
        f"agents     n = {plan.size}, {len(plan.edges)} {kind}edges",
        *_what_was_read(plan, reports, logs),
        f"graph      λ₂ = {place.lambda_2 * connected:.6g}, λₙ = {place.lambda_n * connected:.6g}, "
        f"diameter = {plan.diameter}",
    ]
    uses_delta = any(own.inner.solver != "admm" for own in plan.slices[0].methods)
    if complete and is_unchosen(plan) and uses_delta:
        lines.append(f"Δ          {agreed.delta:g}, from the size of the loads")
    if (links := plan.slices[0].imperfections) and links.faults:
        lines.append(f"faults     {', '.join(links.faults)}")
    is_cut = bool(links and not links.worst.delivery)
    for method in plan.slices[0].methods if complete else ():
        inner = _inner_rounds(plan, method, started, agreed)
        outer = _outer_rounds(plan, method)
        warnings += _round_warnings(plan, method, inner, agreed)
        if is_cut:
            lines.append(f"rounds     {method.label}: unknown, since a link never delivers")
        elif inner is None or outer is None:
            lines.append(f"rounds     {method.label}: up to your own solver")
        elif method.model is None:
            lines.append(f"rounds     about {inner:,}")
        else:
            lines.append(
                f"rounds     {method.label}: about {inner:,} inner + {outer:,} outer an iteration, "
                f"{(inner + outer) * method.outer.iterations:,} in all"
            )
    size = _file_bytes(plan, is_random=not complete or bool(agreed.is_random))
    lines.append(f"file size  about {size / 1e6:,.2f} MB")
    lines += [f"note: {note}" for note in notes]
    return "\n".join([*lines, *(f"warning: {warning}" for warning in warnings)])


def _what_was_read(plan: Plan, reports: list[Report], logs: list[Log]) -> list[str]:
    names = [own.name for own in plan.slices]
    for report in reports:  # a private table may name its agent
        names[report.agent] = report.name
    lines = [f"names      {some(names, _MOST_LISTED)}"]
    if (steps := plan.slices[0].problem.steps) > 1 or plan.span:
        length = f" of {plan.slices[0].problem.clock.step_hours:g} h" * (
            "problem.step_hours" in plan.settings
        )
        lines.append(f"steps      {steps:,}" + length + f", from {plan.span}" * bool(plan.span))
    times = list(dict.fromkeys([*plan.times, *(own for log in logs for own in log.times)]))
    lines += [f"time       {own}" for own in _not_too_many(times)]
    if shared := plan.slices[0].problem.shared:
        limits, total = shared.limits.names, shared.total.sense
        lines.append(f"shared     total: {total}" + f"; {some(limits)}" * bool(limits))
    lines += _decision(plan.slices[0].problem)
    facts = [*plan.facts, *(fact for log in logs for fact in log.facts)]
    return lines + [f"read       {fact}" for fact in _not_too_many(facts)]


def _decision(problem: AgentProblem) -> list[str]:
    lines, limits = [], problem.x_limits
    if len(chances := problem.chances) > 1:
        lines.append(f"cases      {len(chances):,}, each with a chance of {range_of(chances)}")
    starts = np.atleast_1d(problem.x0 or 0.0)
    for j, (name, unit) in enumerate(zip(problem.x_names, problem.x_units, strict=True)):
        within = f", within [{limits.lower[j]:g}, {limits.upper[j]:g}]" if limits else ""
        lines.append(f"x          {name} starts at {starts[j]:g} {unit}".rstrip() + within)
    if limits and limits.constraints:
        lines += [f"x          {text}" for text in dict.fromkeys(limits.constraints.texts)]
    if risk := problem.risk:
        lines.append(
            f"risk       F = {1 - risk.weight:g}·mean + {risk.weight:g}·CVaR, the mean cost of the "
            f"worst {100 * (1 - risk.level):g} %"
        )
    return _not_too_many(lines)


def _not_too_many(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LISTED:
        return lines
    return [*lines[: _MOST_LISTED - 1], f"... and {len(lines) - _MOST_LISTED:,} more", lines[-1]]


def _round_warnings(
    plan: Plan, method: MethodSettings, needed: int | None, agreed: Agreed
) -> list[str]:
    inner, faults = method.inner, plan.slices[0].imperfections
    limit = inner.max_rounds
    if (
        limit is None
        and not (faults and faults.faults)
        and inner.solver in ("laplacian", "accelerated")
    ):
        spectrum = spectrum_at_start(plan, agreed)
        step = step_size(inner.step if inner.solver == "laplacian" else "auto", spectrum)
        availability = faults.availability if faults else 1.0
        limit = round_limit(spectrum.contraction(step), availability, plan.slices[0].place.diameter)
    if needed is None or limit is None or needed <= limit:
        return []
    other = "methods: {fast: {}}" if method.model else "inner: {solver: price}"
    mend = "Raise" if inner.is_exact else f"Use {other}, or raise"
    return [
        f"{method.label}: an inner solve may need {needed:,} rounds, and the run fails at the "
        f"limit of {limit:,}. {mend} inner.max_rounds."
    ]


def _inner_rounds(
    plan: Plan, method: MethodSettings, started: list[Started], agreed: Agreed
) -> int | None:
    """At x0. For the flows it follows from the worst-case rate, so it errs on the high side."""
    place, inner = plan.slices[0].place, method.inner
    delta = inner.delta or agreed.delta
    problems = (s.agent.inner_problem(s.agent.x0, s.agent.draw(1, "batch")) for s in started)
    if inner.solver == "price":
        one_pass = all(problem.quadratic for problem in problems) and not started[0].agent.limited
        return 2 * place.tree_depth * (1 if one_pass else _SEARCH_PASSES)
    if inner.serves.constraints and inner.serves.over_the_tree:
        return 2 * place.tree_depth * _INTERIOR_PASSES
    if inner.solver == "admm":
        passes = _ADMM_ROUNDS * math.log10(1 / inner.accuracy) ** 2
        return round(passes * math.sqrt(place.lambda_n / place.lambda_2))
    if inner.solver not in ("laplacian", "accelerated"):
        return None
    spectrum = spectrum_at_start(plan, agreed)
    if inner.solver == "accelerated":
        rooted = Spectrum(*np.sqrt(spectrum))
        contraction = rooted.contraction(step_size("auto", rooted))
    else:
        contraction = spectrum.contraction(step_size(inner.step, spectrum))
    spread = np.ptp([problem.gradient(problem.load) for problem in problems], axis=0).max()
    # Of the first residual, the part that is slowest to go is about λ₂·spread/n.
    shrinkage = max(1.0, spread * place.lambda_2 / (delta * spectrum.low * plan.size**0.5))
    if (links := plan.slices[0].imperfections) and links.faults:
        step = first_stretch(inner.step, spectrum, links.worst, links.availability).step
        contraction = spectrum.contraction(step) * links.worst.delivery
    contraction *= links.availability if links else 1.0
    return round(math.log(shrinkage) / max(contraction, 1e-30) + 2.5 * place.diameter)


def _outer_rounds(plan: Plan, method: MethodSettings) -> int | None:
    place, outer = plan.slices[0].place, method.outer
    tree_sum, dgd = 2 * place.tree_depth, default_rounds(place.lambda_2, place.lambda_n)
    if not isinstance(outer.subsolver, str):
        return None
    subsolver = {
        "dgd": place.diameter + (outer.subsolver_rounds or dgd),
        "tracking": place.diameter + min(outer.subsolver_rounds or 3 * dgd, 3 * dgd),
        "saddle": place.diameter + min(outer.subsolver_rounds or 2 * dgd, 2 * dgd),
        "exact": tree_sum,
    }[outer.subsolver]
    sums = (outer.hessian == "exact") + (outer.max_batch is not None) + 2 * (method.weight is None)
    return subsolver + sums * tree_sum + place.diameter * (outer.tolerance is not None)


def _file_bytes(plan: Plan, is_random: bool) -> int:
    """At its largest: while an online run lasts, its file has room for the whole batch."""
    own, problem = plan.slices[0], plan.slices[0].problem
    total = _FILE_OVERHEAD_BYTES + len(plan.resolved) + sum(map(len, plan.inputs.values()))

    def size(names: Iterable[str], realisations: int) -> int:
        return 8 * sum(math.prod(shape_of(name, own, realisations)) for name in names)

    total += size(("shared_min", "shared_max"), 1) if problem.shared else 0
    if own.is_dispatch:
        method = own.methods[0]
        batch = len(problem.chances) * (method.outer.batch if is_random else 1)
        running = size(streamed_names(problem), batch) if problem.online else 0
        return (
            total + max(running, size(whole_run_names(problem), method.recorded_samples)) + 10_000
        )
    for method in own.methods:
        records = blank_record(np.size(problem.x0 or 0)).repeat(plan.size)
        row = stored_row(Reports(records, blank_quantities(own, method)))
        total += sum(np.asarray(value).nbytes for value in row.values()) * method.outer.iterations
        total += size(whole_run_names(problem), 1) + 10_000
    return total
