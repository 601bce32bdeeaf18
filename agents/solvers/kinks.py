"""Derivatives of F, and trials of a step, where x moves the constraints.

A sample's cost then has kinks, and with linear costs nothing else. So F's curvature is taken from
differences of the batch's gradient, over a width that spans many samples' kinks.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.description import XLimits
from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats

from .batch import Batch, Solved

# As shares of the change in x that would move a bound by the whole size of p.
_WIDEST, _NARROWEST, _JUST_INSIDE = 0.1, 1e-3, 1e-5
_MOST_NARROWINGS = 2
_MOST_TRIED = 1000  # samples


def _lengths(solved: Solved) -> tuple[Floats, Floats]:
    """That change, and the size of the agents' mean x."""
    network, x = solved.batch.network, solved.problem.x
    assert solved.solution.x_steepness is not None
    steepness, total = network.sum([solved.solution.x_steepness, x])
    size = np.abs(total) / network.size
    otherwise = np.maximum(size, np.abs(solved.batch.agent.x0))
    return np.where(steepness > 0, 1 / steepness, np.where(otherwise > 0, otherwise, 1.0)), size


def first_reach(solved: Solved) -> Floats:
    """For each component of x, a change that is modest and yet spans many kinks."""
    return _WIDEST * np.maximum(*_lengths(solved))


def _solved_at(here: Solved, batch: Batch, x: Floats) -> Solved | None:
    return batch.attempt(batch.at(x)) if here.problem_at(x) else None


def _just_inside(limits: XLimits, lengths: Floats) -> XLimits:
    margin = np.minimum(_JUST_INSIDE * lengths, (limits.upper - limits.lower) / 2)
    return XLimits(limits.lower + margin, limits.upper - margin)


def take_gradient_inside(solved: Solved) -> None:
    """At a limit of x, such as a battery of size zero, the multipliers are not unique and say
    little of what growing would gain. The gradient is then that from just inside."""
    batch, x = solved.batch, solved.problem.x
    limits = batch.agent.x_limits
    if limits is None or solved.solution.x_steepness is None:
        return
    inside = _just_inside(limits, _lengths(solved)[0]).clip(x)
    if batch.network.sum((inside != x).any()) and (there := _solved_at(solved, batch, inside)):
        solved.x_gradients = there.x_gradients


def differenced_hessian(solved: Solved, samples: int) -> Floats:
    """This agent's share, on the batch's first `samples`.

    A width is narrowed while it spans far more of a change in the gradient than the step or the
    noise will, since a bend out there would damp the step for nothing.
    """
    x, batch, network = solved.problem.x, solved.batch.first(samples), solved.batch.network
    lengths, size = _lengths(solved)
    widths = np.clip(_WIDEST * size, _NARROWEST * lengths, _WIDEST * lengths)
    limits, columns = batch.agent.x_limits, np.zeros((x.size, x.size))
    if limits:
        limits = _just_inside(limits, lengths)
        x = limits.clip(x)
    own = solved.x_gradients[:, :samples]
    totals = network.sum(own)
    enough = np.maximum(
        4 * np.abs(totals.mean(axis=1)), 8 * totals.std(axis=1) / own.shape[1] ** 0.5
    )
    rounding = 1e-7 * np.abs(totals).mean(axis=1)

    def across(j: int, width: float) -> tuple[Floats, float]:
        """Its share of the column, and the change in all agents' gradient."""
        ends = []
        for side in (-width, width):
            end = x + side * (np.arange(x.size) == j)
            there = _solved_at(solved, batch, limits.clip(end) if limits else end)
            ends.append(
                (there.problem.x[j], there.x_gradient) if there else (x[j], own.mean(axis=1))
            )
        (low, below), (high, above) = ends
        column = (above - below) / (high - low) if high > low else np.zeros(x.size)
        changes = np.abs(network.sum(above - below))
        return (column, float(changes[j])) if (changes > rounding).any() else (0 * column, 0.0)

    for j, width in enumerate(widths.tolist()):
        columns[j], change = across(j, width)
        for _ in range(_MOST_NARROWINGS):
            if change <= 3 * enough[j] or (width := width / 4) < _NARROWEST * lengths[j]:
                break
            column, narrower_change = across(j, width)
            if narrower_change <= 1e-6 * change:  # between two kinks
                break
            columns[j], change = column, narrower_change
    solved.batch.rounds += batch.rounds
    return (columns + columns.T) / 2


class Ahead(NamedTuple):
    """This agent's shares, for the batch at another x."""

    x: Floats
    fall: float  # in cost
    gap: float  # bounds the fall's error
    gradient: Floats | None  # only where x moves the constraints


def look_ahead(here: Solved, problem: InnerProblem) -> Ahead | None:
    """None if some sample has no schedule there.

    Where x moves the constraints, only the curvature's part is in doubt. So of a large batch the
    first samples are solved, and the rest enter by their gradients.
    """
    batch, x, has_kinks = here.batch, problem.x, here.solution.x_gradients is not None
    if not has_kinks or len(batch.draws.chi) <= _MOST_TRIED:
        if (there := batch.attempt(problem)) is None:
            return None
        gradient = there.x_gradient if has_kinks else None
        return Ahead(x, here.mean_cost - there.mean_cost, there.solution.cost_gap, gradient)
    some = batch.first(_MOST_TRIED)
    there = some.attempt(some.at(x))
    batch.rounds += some.rounds
    if there is None:
        return None
    unseen_slope = here.x_gradient - here.x_gradients[:, :_MOST_TRIED].mean(axis=1)
    fall = here.costs[: there.costs.size].mean() - there.mean_cost
    fall -= unseen_slope @ (x - here.problem.x)
    return Ahead(x, float(fall), there.solution.cost_gap, there.x_gradient + unseen_slope)
