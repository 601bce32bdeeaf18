"""How a least cost changes with x, where x moves the constraints.

By the envelope theorem, that is each multiplier times the slope of its bound or right-hand side.
A bound's multiplier is its variable's reduced cost, which a fixed variable has too. The slopes
come from writing the programs down on either side of x.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.problem.program import Program, Programs
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Down

from .fleet import Fleet
from .search import Attempt
from .shared_rows import Rows, Slack
from .together import Solution


class XSlopes(NamedTuple):
    gradients: Floats  # (d, samples): one agent's share
    steepness: Floats  # (d,): how fast x moves any one of its numbers


class Statement(NamedTuple):
    """How a task is written down for any x."""

    program: Callable[[SampleBlock], Program]
    slack: Callable[[SampleBlock, Rows, Floats], Slack]


def x_slopes(block: SampleBlock, data: Callable[[SampleBlock], Floats], weights: Floats) -> XSlopes:
    """Of each sample's Σ weights·data."""
    d = block.problem.x.size
    gradients, steepness = np.zeros((d, block.count)), np.zeros(d)
    for below, above, per_unit in block.beside_x():
        changes = data(above) - data(below)
        moves = np.isfinite(changes) & (changes != 0)
        gradients += per_unit * np.where(moves, weights * changes, 0.0).sum(axis=0)
        largest = per_unit * np.where(moves, np.abs(changes), 0.0).max(axis=0, initial=0.0)
        steepness = np.maximum(steepness, largest.max(axis=1))
    return XSlopes(gradients, steepness)


def through_constraints(fleet: Fleet, statement: Statement, attempt: Attempt) -> list[XSlopes]:
    """For each agent. The root's has the slack's too."""
    root, loads, at_loads = attempt.root, fleet.own_loads, None
    if root:
        at_loads = root.row_map.prices(root.prices)[fleet.of_loads.keys]
    (prices,) = fleet.pool.from_root(Down(fleet.of_loads, fleet.samples, at_loads))
    of_total = loads.keys % fleet.block.shared.ports == 0
    reduced, slopes = attempt.solution.reduced_costs(), []
    for seat, block in enumerate(fleet.blocks):
        rows = root.rows if root and not seat else None

        def data(at: SampleBlock, rows: Rows | None = rows) -> Floats:
            numbers = [-at.table(at.problem.load), _numbers(statement.program(at), at.count)]
            if rows is not None:
                slack = statement.slack(at, rows, fleet.weights)
                numbers.append(_numbers(slack.program, at.count))
            return np.vstack(numbers)

        multipliers = [np.empty((0, fleet.samples))]
        if block.x_moves:
            multipliers = [
                prices[of_total & (loads.seats == seat)],
                _multipliers(attempt.solution, reduced, seat),
            ]
            if root and rows is not None:
                multipliers.append(_multipliers(attempt.solution, reduced, len(fleet.blocks)))
        slopes.append(x_slopes(block, data, np.vstack(multipliers)))
    return slopes


def _numbers(program: Program, samples: int) -> Floats:
    own = Programs([program], samples)
    return np.vstack([own.lower, own.upper, own.target])


def _multipliers(solution: Solution, reduced_costs: Floats, seat: int) -> Floats:
    """In the order of `_numbers`."""
    own = reduced_costs[slice(*solution.programs.starts[seat : seat + 2])]
    equations = solution.multipliers[slice(*solution.programs.equation_starts[seat : seat + 2])]
    return np.vstack([np.maximum(own, 0.0), np.minimum(own, 0.0), -equations])
