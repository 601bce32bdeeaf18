"""Where an x leaves no schedule: which way, and how far, it is to one that does.

Let every equation and shared limit give way at a price. The least that they must give is convex
in x, and zero wherever there is a schedule. So its tangent, from the multipliers of that solve,
cuts off no such x. Bounds that have crossed are their own measure, and need no solve.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.description import name_of
from agents.problem.inner import InnerProblem
from agents.solvers.inner import Edge
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .conflict import limits_in_conflict
from .frame import Frame, frames
from .infeasibility import BINDS, elastic_slack, without_costs
from .program import agents_program
from .scales import Scales, find_scales
from .search import Task, search
from .shared_rows import Rows, first_rows, real_rows
from .through_constraints import programs_of, through_constraints, x_slopes

_NEGLIGIBLE = 1e-10  # of the size of p: ten times what the solver aims for
_OWN_KEYS = ("constraints", "energy", "ramp", "storage")


class _Gaps(NamedTuple):
    """This agent's share, for each of a frame's rows."""

    amounts: Floats
    gradients: Floats  # (d, rows)
    own_keys: Floats  # 1 + the index of the own constraint that gives most; 0 if none does
    prices: Floats  # (limits, rows, width), the same at all agents


def find_edges(problem: InnerProblem, network: Network) -> list[Edge]:
    """The same at all agents, the furthest first. Empty if the constraints are not the trouble."""
    edges = []
    for frame in frames(problem, network.size):
        scales = find_scales(frame, network)
        gaps = _crossed_bounds(frame, scales)
        if not (amounts := network.sum(gaps.amounts)).any():
            if (least := _least_giving(frame, network, scales)) is None:
                continue
            gaps, amounts = least, network.sum(least.amounts)
            amounts[amounts <= _NEGLIGIBLE * scales.size] = 0.0
        # A vertex takes as many edges as x has components.
        worst = np.argsort(-amounts, kind="stable")[
            : min(2 * problem.x.size, np.count_nonzero(amounts))
        ]
        if worst.size:
            edges += _edges_of(frame, network, gaps, amounts, worst)
    return sorted(edges, key=lambda edge: -edge.amount)[: 4 * problem.x.size]


def _edges_of(
    frame: Frame, network: Network, gaps: _Gaps, amounts: Floats, rows: np.ndarray
) -> list[Edge]:
    keys = gaps.own_keys[rows]
    culprits = np.where(keys > 0, network.agent * len(_OWN_KEYS) + keys, 0.0)
    own, summed = (
        np.concatenate([gaps.gradients[:, rows].T, culprits], axis=None),
        gaps.gradients[:, rows].size,
    )
    totals = network.from_root(network.to_root(own, summed), own.size)
    gradients, culprits = totals[:summed].reshape(rows.size, -1), totals[summed:]
    return [
        Edge(
            frame.problem.x,
            amounts[row],
            gradient,
            _what_binds(frame, gaps, row, int(culprit)),
            _case_of(frame, row),
        )
        for row, gradient, culprit in zip(rows.tolist(), gradients, culprits, strict=True)
    ]


def _what_binds(frame: Frame, gaps: _Gaps, row: int, culprit: int) -> str:
    prices = np.zeros(gaps.prices.shape)
    prices[:, row] = gaps.prices[:, row]
    if prices.any():
        return " ".join(limits_in_conflict(frame, prices.reshape(len(prices), -1))).strip()
    if not culprit:
        return "a shared limit's min and max"
    agent, key = divmod(culprit - 1, len(_OWN_KEYS))
    return f"agent {frame.shared.agent_names[agent]}'s own {_OWN_KEYS[key]}"


def _case_of(frame: Frame, row: int) -> str:
    realisation, cases = (
        (frame.entries.start + row * frame.width) // frame.steps,
        frame.constraints.cases,
    )
    return name_of(realisation % cases, cases) if cases > 1 else ""


def _elastic_task(frame: Frame) -> Task:
    program = without_costs(agents_program(frame))
    for name, equations in program.equations.items():
        each = np.eye(equations.target.shape[1])
        for side, sign in (("short", 1), ("over", -1)):
            program.add(f"{name} {side}", np.zeros(len(each)), np.inf, 1.0)
            equations.terms[f"{name} {side}"] = sign * each
    return Task(program, False, lambda rows, weights: elastic_slack(frame, rows, weights))


def _crossed_bounds(frame: Frame, scales: Scales) -> _Gaps:
    rows = Rows.where(real_rows(frame)[: frame.shared.first_line])

    def overlaps(at: Frame) -> Floats:
        programs = programs_of(at, _elastic_task(at), rows, scales)
        variables = [program.stacked(frame.count)[0] for program, _ in programs]
        return np.hstack([own.lower - own.upper for own in variables])

    here = overlaps(frame)
    # Only each row's worst, since a sum over two bounds would blur which of them x must mend.
    worst = (np.arange(here.shape[1]) == here.argmax(axis=1)[:, None]) & (here > 0)
    gradients = np.zeros((frame.problem.x.size, frame.count))
    if worst.any():
        gradients = x_slopes(frame, overlaps, lambda: 1.0 * worst).gradients
    is_own = worst[:, : _elastic_task(frame).program.size].any(axis=1)
    no_prices = np.zeros((len(frame.shared.names), frame.count, frame.width))
    return _Gaps(np.where(worst, here, 0.0).sum(axis=1), gradients, 1.0 * is_own, no_prices)


def _least_giving(frame: Frame, network: Network, scales: Scales) -> _Gaps | None:
    task = _elastic_task(frame)
    attempt = search(frame, network, scales, task, Rows.where(first_rows(frame)), np.inf)
    if attempt.failed is not None:
        return None
    amounts, by_key = np.zeros(frame.count), np.zeros((1 + len(_OWN_KEYS), frame.count))
    by_key[0] = _NEGLIGIBLE * scales.size
    programs = programs_of(frame, task, attempt.rows, scales)
    for (program, _), part in zip(programs, attempt.iteration.parts, strict=True):
        for name, variables in program.variables.items():
            amounts += (given := (variables.cost * part.values(name)).sum(axis=1))
            if part is attempt.own:
                key = name.split()[0]
                by_key[1 + (_OWN_KEYS.index(key) if key in _OWN_KEYS else 0)] += given
    gradients = through_constraints(frame, _elastic_task, attempt, scales).gradients
    prices = attempt.prices(frame)
    prices *= np.abs(prices) > BINDS * np.maximum(np.abs(prices).max(axis=(0, 2))[:, None], 1e-2)
    return _Gaps(amounts, gradients, by_key.argmax(axis=0), prices)
