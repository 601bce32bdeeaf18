"""Why a sample has no certified schedule.

The sample is solved again without its costs, and with every shared limit allowed to give way at a
price. If they must, the rows with a multiplier are the ones in conflict. Each of their limits is
then tried alone, for the least amount by which it would have to give in all its steps.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from agents.errors import Infeasible, InputError, RunError
from agents.problem.inner import InnerProblem
from agents.solvers.inner.price import NO_LEAST_COST
from agents_comm.neighbourhood import Floats, Neighbourhood
from agents_comm.network import Network

from .conflict import describe, rounded_up
from .frame import Frame
from .messages import combine, spread
from .program import Program, agents_program
from .scales import find_scales
from .search import Attempt, Task, search
from .shared_rows import Rows, Slack, limits_of, real_rows, roots_slack

_NEGLIGIBLE = 1e-9  # of the size of p
BINDS = 1e-5  # of a multiplier that is at most 1
_MOST_TRIED = 3


class _Suspects(NamedTuple):
    limits: Floats  # −1 where there are fewer
    failing: Floats  # the frame's rows


class _Involved(NamedTuple):
    agents: Floats


def explain(
    whole: Frame, network: Network, attempt: Attempt, delta: float, out_of_rounds: bool
) -> NoReturn:
    """All agents take part, and the root raises the error."""
    assert attempt.failed is not None
    frame = whole.sample_of(attempt.failed)
    scales, program = find_scales(frame, network), without_costs(agents_program(frame))

    elastic = partial(elastic_slack, frame)
    loose = search(frame, network, scales, Task(program, False, elastic), attempt.rows, np.inf)
    prices, suspects, misses = loose.prices(frame), None, None
    if loose.sums is not None and scales.weights is not None:
        weights = scales.weights[:, None, None]
        misses = loose.sums - np.clip(loose.sums, *limits_of(frame))
        misses[0] *= frame.shared.load_prices is None
        misses[np.abs(misses) <= _NEGLIGIBLE * scales.size[:, None] * weights] = 0.0
        failing = np.sign(np.abs(misses).max(axis=(0, 2))) * (loose.failed is None)
        prices = prices * (np.abs(prices) * weights > BINDS) * failing[:, None]
        prices, misses = (values.reshape(len(values), -1) for values in (prices, misses))
        order = np.lexsort((np.abs(prices).sum(axis=1), np.abs(misses).sum(axis=1)))[::-1]
        found = [limit for limit in order if prices[limit].any()]
        suspects = _Suspects(np.array([*found, *[-1] * _MOST_TRIED][:_MOST_TRIED]), failing)
    suspects = spread(network, _Suspects, suspects, (_MOST_TRIED,), (frame.count,))
    tried = [int(limit) for limit in suspects.limits if limit >= 0]

    amounts = {}
    for limit in tried:
        rows, slack = _relaxing(frame, loose.rows, limit)
        alone = search(frame, network, scales, Task(program, False, slack), rows, np.inf)
        if alone.failed is None and alone.sums is not None:
            amounts[limit] = alone.iteration.parts[1].values("amount").max()
    involved = combine(
        network, [_Involved(_own_involvement(frame, network, loose, suspects.failing))]
    )
    if involved and misses is not None:
        if tried:
            raise Infeasible(describe(frame, prices, misses, amounts, involved.agents))
        raise _other_cause(attempt, delta, out_of_rounds)
    network.from_root(None, 0)  # the root's error ends this wait
    raise AssertionError


def elastic_slack(frame: Frame, rows: Rows, weights: Floats) -> Slack:
    slack = roots_slack(frame, rows, weights)
    without_costs(slack.program)
    for name, sign in (("below", 1), ("above", -1)):
        slack.allow(name, sign * np.eye(rows.limit.size), 1 / weights[rows.limit])
    return slack


def without_costs(program: Program) -> Program:
    for name, variables in program.variables.items():
        program.variables[name] = variables._replace(cost=0 * variables.cost)
    return program


def _relaxing(frame: Frame, rows: Rows, limit: int) -> tuple[Rows, Callable[[Rows, Floats], Slack]]:
    """The limit's rows come last, once for each side, so that one amount can widen both."""
    others, columns = rows.limit != limit, np.flatnonzero(real_rows(frame)[limit])
    lower, upper = (np.isfinite(side[limit][:, columns]).any(axis=0) for side in limits_of(frame))
    sides = np.concatenate([np.zeros(others.sum()), np.ones(lower.sum()), -np.ones(upper.sum())])
    column = np.concatenate([rows.column[others], columns[lower], columns[upper]])
    limits = np.concatenate([rows.limit[others], np.full(lower.sum() + upper.sum(), limit)])
    return Rows(limits, column), partial(_relaxed_slack, frame, sides)


def _relaxed_slack(frame: Frame, sides: Floats, rows: Rows, weights: Floats) -> Slack:
    """`sides` are of the first rows: +1 for a lower limit that gives, −1 for an upper one."""
    sides = np.pad(sides, (0, rows.limit.size - sides.size))
    slack = roots_slack(frame, rows, weights)
    level = without_costs(slack.program).variables["level"]
    slack.program.variables["level"] = level._replace(
        lower=np.where(sides < 0, -np.inf, level.lower),
        upper=np.where(sides > 0, np.inf, level.upper),
    )
    slack.allow("amount", sides[:, None], 1.0)
    return slack


def _own_involvement(frame: Frame, network: Network, loose: Attempt, failing: Floats) -> Floats:
    """Whether the agent would ease the conflict if its own constraints let it."""
    pull = (frame.of_samples(frame.constraints.weights) * loose.prices(frame)).sum(axis=0)
    present = frame.table((frame.problem.lower != 0) | (frame.problem.upper != 0))
    pulled = np.abs(pull) * failing[:, None] > BINDS
    if frame.constraints.energy and not pulled[present].all():  # it could use other steps
        pulled &= np.abs(loose.p) > BINDS * np.abs(loose.p).max()
    involved = np.zeros(network.size)
    involved[network.agent] = (pulled & present).any()
    return involved


def _other_cause(attempt: Attempt, delta: float, out_of_rounds: bool) -> Exception:
    referee = attempt.iteration.referee
    assert referee
    if out_of_rounds:
        return RunError(
            "the inner solver reached its round limit, so p is not certified. Raise "
            "inner.max_rounds."
        )
    if attempt.runs_away:
        return InputError(NO_LEAST_COST)
    if referee.cost_share[attempt.failed] <= 1:
        return RunError(
            f"rounding allows an error of {referee.p_error[attempt.failed]:.2g}, so p cannot be "
            f"certified to Δ = {delta:g}. Raise inner.delta."
        )
    return RunError(
        "the limits can be met, but the interior solver could not certify a schedule. Check that "
        "the cost is convex and defined between the limits, and that it has a least value. Limits "
        "that can only just be met, or prices many million times apart, can also cause this."
    )


class _NoWire:
    def send(self, *_: object) -> None: ...

    def give_way(self) -> None: ...


def check_alone(problem: InnerProblem) -> None:
    """Refuses storage that conflicts with the agent's own ramp or energy."""
    network = Network(_NoWire(), Neighbourhood(0, (), None, (), 1, 0, 0, 1.0, 1.0))  # type: ignore[arg-type]
    frame = Frame(problem, slice(0, problem.steps))
    program, each = without_costs(agents_program(frame)), np.eye(frame.width)
    for name, sign in (("added", -1), ("removed", 1)):
        program.add(name, np.zeros(frame.width), np.inf, 1.0)
        program.equations["storage"].terms[name] = sign * each
    frame.shared, frame.constraints = frame.shared.without_limits(), copy(frame.constraints)
    frame.constraints.shared_limits = frame.shared.lower[:, None], frame.shared.upper[:, None]
    scales, rows = find_scales(frame, network), Rows.where(real_rows(frame))
    task = Task(program, False, lambda rows, weights: roots_slack(frame, rows, weights))
    attempt, constraints = search(frame, network, scales, task, rows, np.inf), frame.constraints
    miss = (attempt.own.values("added") + attempt.own.values("removed")).sum()
    if attempt.failed is None and miss > 1e-7 * scales.size[0]:
        others = " and ".join(name for name in ("ramp", "energy") if getattr(constraints, name))
        raise InputError(
            f"{constraints.key('storage')}: its limits cannot be kept together with the agent's "
            f"{others}; they must give by {rounded_up(miss * constraints.clock.step_hours)} in all."
        )
