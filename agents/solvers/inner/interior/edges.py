"""Where an x leaves no schedule: which way, and how far, it is to one that does.

Let every equation and shared limit give way at a price. The least that they must give is convex
in x, and zero wherever there is a schedule. So its tangent, from the multipliers of that solve,
cuts off no such x. Bounds that have crossed are their own measure, and need no solve.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from agents.problem.description import name_of
from agents.problem.devices import DEVICES
from agents.problem.inner import InnerProblem
from agents.problem.program import Program, Programs
from agents.problem.sample_block import SampleBlock
from agents.solvers.inner import Edge
from agents_comm.neighbourhood import Floats

from .conflict import limits_in_conflict
from .fleet import Fleet
from .infeasibility import BINDS, elastic_slack
from .messages import Largest, combine, spread_numbers, spread_text
from .search import by_limit, search
from .through_constraints import Statement, through_constraints, x_slopes
from .together import Task

_NEGLIGIBLE = 1e-10  # of the size of p: ten times what the solver aims for
_OWN_KEYS = ("constraints", *DEVICES)


class _Gaps(NamedTuple):
    """For each sample."""

    amounts: Floats
    gradients: Floats  # (d, samples)
    culprits: Largest  # 1 + a number for the agent and its key that gives most; 0 if none does


def find_edges(fleets: Iterable[Fleet], problems: Sequence[InnerProblem]) -> list[list[Edge]]:
    """The same for all agents, the furthest first. Empty if the constraints are not the trouble."""
    edges, d = [], problems[0].x.size
    for fleet in fleets:
        pool, prices = fleet.pool, None
        gaps = combine(pool, _crossed_bounds(fleet))
        if not spread_numbers(pool, gaps and gaps.amounts.any()):
            gaps, prices = _least_giving(fleet)
        # A vertex takes as many edges as x has components.
        amounts = gaps.amounts if gaps else np.empty(0)
        order = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts)]
        for k in range(int(spread_numbers(pool, min(len(order), 2 * d)))):
            numbers, text = None, ""
            if gaps:
                numbers = [order[k], gaps.amounts[order[k]], *gaps.gradients[:, order[k]]]
                text = _what_binds(fleet.block, gaps, prices, order[k])
            sample, amount, *gradient = spread_numbers(pool, numbers, 2 + d)
            case = _case_of(fleet.block, int(sample))
            text, is_exact = spread_text(pool, text), fleet.block.shared.is_linear
            edges.append(Edge(problems[0].x, amount, np.array(gradient), text, case, is_exact))
    edges = sorted(edges, key=lambda edge: -edge.amount)[: 4 * d]
    return [[edge._replace(x=own.x) for edge in edges] for own in problems]


def _what_binds(block: SampleBlock, gaps: _Gaps, prices: Floats | None, sample: int) -> str:
    if prices is not None and prices[..., sample].any():
        return " ".join(
            limits_in_conflict(block, prices * (np.arange(block.count) == sample))
        ).strip()
    if not (culprit := int(gaps.culprits[sample])):
        return "a shared limit's min and max"
    agent, key = divmod(culprit - 1, len(_OWN_KEYS))
    return f"agent {block.shared.agent_names[agent]}'s own {_OWN_KEYS[key]}"


def _case_of(block: SampleBlock, sample: int) -> str:
    realisation = (block.entries.start + sample * block.width) // block.steps
    cases = block.constraints.cases
    return name_of(realisation % cases, cases) if cases > 1 else ""


def _elastic_program(block: SampleBlock) -> Program:
    program = Program.of(block).without_costs()
    for name in list(program.equations):
        program.let_give_way(name)
    return program


def _culprits(fleet: Fleet, keys: np.ndarray) -> Floats:
    """`keys` count from 1, and are 0 for none."""
    return np.where(keys > 0, fleet.pool.agents[:, None] * len(_OWN_KEYS) + keys, 0.0)


def _overlaps(with_shared: bool, block: SampleBlock) -> Floats:
    """Of the agent's bounds, and then perhaps of the shared limits."""
    own = Programs([Program.of(block)], block.count)
    if not with_shared:
        return np.asarray(own.lower - own.upper)
    lower, upper = (side[block.shared.direct] for side in block.shared_limits())
    shared = (lower - upper).reshape(-1, lower.shape[2]) + np.zeros(block.count)
    return np.vstack([own.lower - own.upper, shared])


def _crossed_bounds(fleet: Fleet) -> _Gaps:
    amounts, keys = np.zeros((2, len(fleet.blocks), fleet.samples))
    gradients = np.zeros((len(fleet.blocks), fleet.block.problem.x.size, fleet.samples))
    for seat, block in enumerate(fleet.blocks):
        overlaps = partial(_overlaps, fleet.pool.has_root and not seat)
        here = overlaps(block)
        # Only each sample's worst, since a sum over two bounds would blur which x must mend.
        worst = (np.arange(len(here))[:, None] == here.argmax(axis=0)) & (here > 0)
        if worst.any():
            amounts[seat] = np.where(worst, here, 0.0).sum(axis=0)
            gradients[seat] = x_slopes(block, overlaps, 1.0 * worst).gradients
            keys[seat] = worst[: fleet.programs.each[seat].size].any(axis=0)
    return _Gaps(amounts, gradients, _culprits(fleet, keys))


def _least_giving(fleet: Fleet) -> tuple[_Gaps | None, Floats | None]:
    """At the root, with the limits' prices."""
    programs = Programs([_elastic_program(block) for block in fleet.blocks], fleet.samples)
    task = Task(programs, False, lambda rows: elastic_slack(fleet.block, rows, fleet.weights))
    if (attempt := search(fleet, task, fleet.first)).failed is not None:
        return None, None
    by_key = np.zeros((len(fleet.blocks), 1 + len(_OWN_KEYS), fleet.samples))
    for seat, program in enumerate(programs.each):
        for name in (name for name in program.variables if name.endswith((" short", " over"))):
            key = _OWN_KEYS.index(name.split()[0]) if name.split()[0] in _OWN_KEYS else 0
            by_key[seat, 1 + key] += attempt.solution.values(seat, name).sum(axis=0)
    amounts, by_key[:, 0] = by_key.sum(axis=1), _NEGLIGIBLE * fleet.size
    slopes = through_constraints(fleet, Statement(_elastic_program, elastic_slack), attempt)
    gradients = np.array([own.gradients for own in slopes])
    gaps = combine(fleet.pool, _Gaps(amounts, gradients, _culprits(fleet, by_key.argmax(axis=1))))
    if gaps is None or (root := attempt.root) is None:
        return None, None
    gaps.amounts[:] += attempt.solution.programs.linear_costs(attempt.solution.v)[-1]
    gaps.amounts[gaps.amounts <= _NEGLIGIBLE * fleet.size] = 0.0
    prices = by_limit(fleet.block, root.rows, root.prices)
    return gaps, prices * (
        np.abs(prices) > BINDS * np.maximum(np.abs(prices).max(axis=(0, 1)), 1e-2)
    )
