"""A feeder's AC power flow, for solvers that otherwise need no root.

The injections go up the spanning tree, added up by connection. Its root sweeps, and sends back by
how much each row's true level differs from its linear one.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.inner import InnerProblem
from agents.solvers.inner.interior.messages import spread_numbers
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Pool, Up


class Correction(NamedTuple):
    shifts: Floats  # (realisations, rows, steps)
    size: float  # of all injections together
    has_no_flow: np.ndarray  # by step, in any realisation


def correct(
    rows: np.ndarray, pool: Pool, items: list[tuple[InnerProblem, Floats]]
) -> list[Correction]:
    """These `rows`, from each agent's problem and its flat p."""
    first = items[0][0]
    shared, ports = first.constraints.shared, []
    assert shared and shared.grid
    grid = shared.grid
    for seat, (problem, p) in enumerate(items):
        if (p_ref := problem.load - problem.chi).any():
            ports.append((seat, 0, -p_ref))
        injection = grid.direction * p - problem.chi
        ports.append((seat, shared.port_of(problem.constraints.bus), injection))
    seats, keys, values = map(np.array, zip(*ports, strict=True))
    pattern, told = pool.pattern(seats, keys, shared.ports), None
    if totals := pool.to_root(Up(pattern, values)):
        at_ports = np.zeros((shared.ports, first.size))
        at_ports[pattern.keys] = totals[0]
        shifts, _, has_no_flow = shared.levels(at_ports)
        injections = at_ports[shared.on_grid]
        shifts[shared.on_grid] -= grid.sums(injections)
        shifts[grid.carried] -= grid.carried_weight * injections.sum(axis=0)
        told = np.vstack([shifts[rows], np.abs(injections).sum(axis=0), has_no_flow])
    heard = spread_numbers(pool, told, rows.size + 2, first.size)
    heard = heard.reshape(len(heard), -1, first.steps)
    found = Correction(heard[:-2].swapaxes(0, 1), heard[-2].max(), heard[-1].any(axis=0))
    return [found] * len(items)
