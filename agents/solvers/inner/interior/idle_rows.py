"""Leaves out a named limit's steps in which all agents together could not reach it.

At a site that is most of the night. Agents then send nothing for those steps.
"""

import numpy as np

from agents.problem.program import Programs
from agents.problem.sample_block import SampleBlock
from agents_comm.pool.passes import Down, Pool, Up
from agents_comm.pool.pattern import Pattern

from .ports import Coupling


def find_idle(
    pool: Pool, block: SampleBlock, programs: Programs, coupling: Coupling, pattern: Pattern
) -> tuple[np.ndarray, np.ndarray | None]:
    """Marks the keys of the agents' own ports that are idle, and at the root the rows."""
    in_a_step, named = block.shared.ports, block.shared.named
    bounds = np.array([programs.lower, programs.upper])[:, coupling.variables]
    ends = np.sort(np.where(coupling.weights != 0, coupling.weights * bounds, 0.0), axis=0)
    rows = at_ports = None
    if totals := pool.to_root(Up(pattern, coupling.at_ports(np.hstack([*ends])))):
        sums = np.full((block.width * in_a_step, 2 * block.count), np.nan)
        sums[pattern.keys] = totals[0]
        least, most = np.split(sums.reshape(block.width, in_a_step, -1).swapaxes(0, 1)[named], 2, 2)
        lower, upper = (side[named] + np.zeros(block.count) for side in block.shared_limits())
        for meter in block.constraints.meters:
            upper[meter.limit - 1] = np.minimum(upper[meter.limit - 1], meter.free_up_to(block))
        is_empty = np.isnan(most) & (lower <= 0) & (upper >= 0)
        rows = np.zeros((max(len(block.shared.names), in_a_step), block.width), dtype=bool)
        rows[named] = (((lower < least) & (most < upper)) | is_empty).all(axis=2)
        if grid := block.shared.grid:
            rows[grid.carried] = False  # nothing was heard of those
        at_ports = 1.0 * rows[:in_a_step].T.reshape(-1, 1)[pattern.keys]
    (heard,) = pool.from_root(Down(pattern, 1, at_ports))
    keys = np.zeros(block.width * in_a_step, dtype=bool)
    keys[coupling.keys] = heard[:, 0] > 0
    return keys, None if rows is None else rows[: len(block.shared.names)]
