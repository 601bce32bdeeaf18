"""Why a sample has no certified schedule.

The sample is solved again without its costs, and with every shared limit allowed to give way at a
price. If they must, the rows with a multiplier are the ones in conflict. Each of their limits is
then tried alone, for the least amount by which it would have to give in all its steps.
"""

from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from agents.errors import Infeasible, InputError, OutOfRounds, RunError
from agents.problem.inner import InnerProblem
from agents.problem.program import Program, Programs
from agents.problem.sample_block import SampleBlock
from agents.problem.shared.rows import no_power_flow
from agents.solvers.inner.price import NO_LEAST_COST
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Down

from .alone import Alone, own_size
from .conflict import describe, rounded_up, when_in
from .fleet import Fleet, InUse
from .messages import spread_numbers
from .search import Attempt, by_limit, search
from .shared_rows import Rows, Slack, real_rows, unmetered_slack
from .together import Task

_NEGLIGIBLE = 1e-9  # of the size of p
BINDS = 1e-5  # of a multiplier that is at most 1
_MOST_TRIED = 3


class _Conflict(NamedTuple):
    """Both are (limits, width, samples)."""

    prices: Floats
    misses: Floats


def explain(whole: Fleet, attempt: Attempt, delta: float, out_of_rounds: bool) -> NoReturn:
    """All agents take part, and the root raises the error."""
    assert attempt.failed is not None
    pool = whole.pool
    fleet = Fleet(pool, [block.sample_of(attempt.failed) for block in whole.blocks], "explaining, ")
    programs = Programs([own.without_costs() for own in fleet.programs.each], fleet.samples)
    task = Task(programs, False, lambda rows: elastic_slack(fleet.block, rows, fleet.weights))
    loose = search(fleet, task, InUse(attempt.in_use.limits, attempt.in_use.rows))
    conflict, suspects = _conflict_in(fleet, loose), [-1] * _MOST_TRIED
    if conflict:
        prices, misses = (np.abs(table).sum(axis=(1, 2)) for table in conflict)
        suspects[:0] = [limit for limit in np.lexsort((prices, misses))[::-1] if prices[limit]]
    tried = [int(k) for k in spread_numbers(pool, suspects[:_MOST_TRIED], _MOST_TRIED) if k >= 0]

    amounts = {}
    for limit in tried:
        in_use, sides = _relaxing(fleet.block, loose.in_use, limit)
        alone = search(fleet, task._replace(slack=partial(_relaxed_slack, fleet, sides)), in_use)
        if alone.failed is None and alone.root:
            amounts[limit] = alone.solution.values(len(fleet.blocks), "amount").max()
    involved = _involved(fleet, loose, conflict)
    if conflict and tried:
        raise Infeasible(describe(fleet.block, *conflict, amounts, involved))
    if conflict:
        raise _other_cause(whole.block, attempt, delta, out_of_rounds)
    spread_numbers(pool, None)  # the root's error ends this wait
    raise AssertionError


def _conflict_in(fleet: Fleet, loose: Attempt) -> _Conflict | None:
    """At the root."""
    if loose.root is None or loose.levels is None:
        return None
    block, weights = fleet.block, fleet.weights[:, None, None]
    misses = loose.levels.sums - np.clip(loose.levels.sums, *block.shared_limits())
    misses[0] *= not block.shared.total_may_be_missed
    misses[np.abs(misses) <= _NEGLIGIBLE * fleet.size * weights] = 0.0
    failing = misses.any(axis=(0, 1)) & (loose.failed is None)
    prices = by_limit(block, loose.root.rows, loose.root.prices)
    return _Conflict(prices * (np.abs(prices) * weights > BINDS) * failing, misses)


def elastic_slack(block: SampleBlock, rows: Rows, weights: Floats) -> Slack:
    slack = unmetered_slack(block, rows, weights)
    slack.program.without_costs()
    for name, sign in (("below", 1), ("above", -1)):
        slack.allow(name, slack.rows, sign, 1 / weights[rows.limit, None])
    return slack


def _relaxing(block: SampleBlock, in_use: InUse, limit: int) -> tuple[InUse, Floats]:
    """The limit's rows come last, once for each side, so that one amount can widen both. With them
    comes +1 for each row of a lower limit that gives, and −1 for an upper one."""
    if (rows := in_use.rows) is None:
        return in_use, np.empty(0)
    others, steps = rows.limit != limit, np.flatnonzero(real_rows(block)[limit])
    lower, upper = (np.isfinite(side[limit, steps]).any(axis=1) for side in block.shared_limits())
    sides = np.concatenate([np.zeros(others.sum()), np.ones(lower.sum()), -np.ones(upper.sum())])
    steps = np.concatenate([rows.step[others], steps[lower], steps[upper]])
    limits = np.concatenate([rows.limit[others], np.full(lower.sum() + upper.sum(), limit)])
    return in_use._replace(rows=Rows(limits, steps)), sides


def _relaxed_slack(fleet: Fleet, sides: Floats, rows: Rows) -> Slack:
    sides = np.pad(sides, (0, rows.limit.size - sides.size))
    slack = unmetered_slack(fleet.block, rows, fleet.weights)
    level = slack.program.without_costs().variables["level"]
    slack.program.change(
        "level",
        lower=np.where(sides[:, None] < 0, -np.inf, level.lower),
        upper=np.where(sides[:, None] > 0, np.inf, level.upper),
    )
    slack.allow_in_all("amount", sides)
    return slack


def _involved(fleet: Fleet, loose: Attempt, conflict: _Conflict | None) -> np.ndarray:
    """At the root, the agents that would ease the conflict if their own constraints let them."""
    pool, programs, at_ports = fleet.pool, fleet.programs, None
    coupling = fleet.coupling(programs, loose.in_use.limits)
    ports = fleet.pattern(coupling)
    if conflict and (root := loose.root):
        at_ports = root.row_map.prices(root.prices * conflict.prices.any(axis=(0, 1)))[ports.keys]
    pull = np.zeros(programs.lower.shape)
    (prices,) = pool.from_root(Down(ports, fleet.samples, at_ports))
    np.add.at(pull, coupling.variables, coupling.weights * prices[coupling.ports])
    seats = []
    for seat, block in enumerate(fleet.blocks):
        pulled, p = (
            np.abs(pull[programs.places(seat, "p")]) > BINDS,
            loose.solution.values(seat, "p"),
        )
        present = np.logical_or(*block.own_limits())
        if "energy" in block.constraints.devices and not pulled[present].all():
            pulled &= np.abs(p) > BINDS * np.abs(p).max()  # it could use other steps
        seats += [seat] if (pulled & present).any() else []
    return pool.pattern(np.array(seats, dtype=int), pool.agents[seats], pool.size).keys


def _other_cause(
    block: SampleBlock, attempt: Attempt, delta: float, out_of_rounds: bool
) -> Exception:
    assert attempt.root and attempt.levels
    ended = attempt.root.termination
    if out_of_rounds:
        return OutOfRounds(
            "the inner solver reached its round limit, so p is not certified. Raise "
            "inner.max_rounds."
        )
    if attempt.runs_away:
        return InputError(NO_LEAST_COST)
    if (has_no_flow := attempt.levels.has_no_flow).any():
        return no_power_flow(when_in(block, has_no_flow))
    if ended.cost_share[attempt.failed] <= 1:
        return RunError(
            f"rounding allows an error of {ended.p_error[attempt.failed]:.2g}, so p cannot be "
            f"certified to Δ = {delta:g}. Raise inner.delta."
        )
    if not block.shared.is_linear:
        return RunError(
            "the limits can be met, but no schedule was certified under the feeder's AC power "
            "flow. Its linear model fails where much of the power is lost, or reactive power "
            "cancels the voltage's rise. Rate the lines, or narrow the largest agents' limits. "
            "Check also that the cost is convex."
        )
    return RunError(
        "the limits can be met, but the interior solver could not certify a schedule. Check that "
        "the cost is convex and defined between the limits, and that it has a least value. Limits "
        "that can only just be met, or prices many million times apart, can also cause this."
    )


def check_alone(problem: InnerProblem) -> None:
    """Refuses devices of one agent that passed their own checks, but cannot be met."""
    block, devices = SampleBlock(problem, slice(0, problem.steps)), problem.constraints.devices
    name = next(name for name, device in devices.items() if device.gives_way)
    program = Program.of(block).without_costs()
    amounts = program.let_give_way(devices[name].gives_way)
    programs, size = Programs([program], 1), own_size(block)
    found = Alone(programs, None, size[None]).solve()
    miss = sum(found.values[programs.places(0, own)].sum() for own in amounts)
    if found.gap[0, 0] < np.inf and miss > 1e-7 * size[0]:
        others = " and ".join(k for k, own in devices.items() if own.links_steps and k != name)
        amount = rounded_up(miss * block.constraints.clock.step_hours)
        fault = f"together with the agent's {others}" if others else "if it is to end as it began"
        raise InputError(
            f"{block.constraints.key(name)}: its limits cannot be kept {fault}; they must give by "
            f"{amount} in all."
        )
