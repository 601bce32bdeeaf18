"""How a least cost changes with x, where x moves the constraints.

By the envelope theorem, that is each multiplier times the slope of its bound or right-hand side.
A bound's multiplier is its variable's reduced cost, which a fixed variable has too. The slopes
come from writing the programs down on either side of x.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .frame import Frame
from .part import Part
from .program import Program
from .scales import Scales
from .search import Attempt, Task
from .shared_rows import Coupling, Rows, agents_coupling
from .stacks import transposed_times


class XSlopes(NamedTuple):
    gradients: Floats  # (d, the frame's rows): this agent's share
    steepness: Floats  # (d,): how fast x moves any one of its numbers


def x_slopes(
    frame: Frame, data: Callable[[Frame], Floats], weights: Callable[[], Floats]
) -> XSlopes:
    """Of each row's Σ weights·data."""
    d = frame.problem.x.size
    gradients, steepness = np.zeros((d, frame.count)), np.zeros(d)
    for below, above, per_unit in frame.beside_x():
        changes = np.nan_to_num(data(above) - data(below), posinf=0.0, neginf=0.0)
        gradients += per_unit * np.where(changes != 0, weights() * changes, 0.0).sum(axis=1)
        largest = per_unit * np.abs(changes).max(axis=1, initial=0.0)
        steepness = np.maximum(steepness, largest.max(axis=1))
    return XSlopes(gradients, steepness)


def programs_of(
    frame: Frame, task: Task, rows: Rows, scales: Scales
) -> list[tuple[Program, Coupling]]:
    """The agent's own, and at the root the slack's too."""
    own = [(task.program, agents_coupling(frame, rows))]
    if scales.weights is not None:
        slack = task.slack(rows, scales.weights)
        own.append((slack.program, slack.coupling()))
    return own


def through_constraints(
    frame: Frame, task_at: Callable[[Frame], Task], attempt: Attempt, scales: Scales
) -> XSlopes:
    def data(at: Frame) -> Floats:
        programs = programs_of(at, task_at(at), attempt.rows, scales)
        return np.hstack([_data(*program, frame.count) for program in programs])

    @cache
    def multipliers() -> Floats:
        task, prices = task_at(frame), attempt.iteration.prices
        slopes = frame.table(frame.problem.gradient(attempt.p.ravel())) if task.with_cost else None
        programs = programs_of(frame, task, attempt.rows, scales)
        each = zip(programs, attempt.iteration.parts, (slopes, None), strict=False)
        return np.hstack([_multipliers(*program, part, own, prices) for program, part, own in each])

    return x_slopes(frame, data, multipliers)


def _data(program: Program, coupling: Coupling, samples: int) -> Floats:
    variables, _, target = program.stacked(samples)
    constant = coupling.constant + np.zeros((samples, 1))
    return np.hstack([variables.lower, variables.upper, target, constant])


def _multipliers(
    program: Program, coupling: Coupling, part: Part, cost_slopes: Floats | None, prices: Floats
) -> Floats:
    """In the order of `_data`."""
    (variables, matrix, _), own = program.stacked(len(prices)), part.multipliers()
    reduced, width = variables.cost + own @ matrix, coupling.matrix.shape[2]
    reduced[:, :width] += transposed_times(coupling.matrix, prices[:, coupling.rows])
    if cost_slopes is not None:
        reduced[:, :width] += cost_slopes
    return np.hstack([np.maximum(reduced, 0.0), np.minimum(reduced, 0.0), -own, prices])
