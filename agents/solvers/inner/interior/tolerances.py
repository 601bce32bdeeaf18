"""What the method aims for, what it accepts, and its safeguards. None has a unit."""

from typing import NamedTuple


class Tolerances(NamedTuple):
    # Of the cost's size, and of each equation's terms. Iteration goes on to the aims if rounding
    # lets it, and must reach the others.
    gap_aim: float = 1e-11
    gap: float = 1e-6
    infeasibility_aim: float = 1e-11
    infeasibility: float = 1e-7
    most_iterations: int = 200
    patience: int = 10  # iterations without a gain
    patience_near_aim: int = 2

    # What counts in those sizes.
    least_size: float = 1e-5  # of a variable that is zero, as a share of what it might have been
    of_room: float = 0.2  # the same in an own equation, where rounding follows the limits
    reach: float = 10  # the optimum is taken to lie within so many times a variable's size
    held: float = 1e3  # multiplier ÷ slack, from which a bound holds its variable

    # Regularisation. It damps steps, and leaves the solution as it is.
    least_curvature: float = 1e-8  # of a variable that is far from all bounds
    loose: float = 1e-2  # the same without any bounds, beside what one at its own size would give
    least_response: float = 1e-13  # of a row to its multiplier, where rows depend on each other
    diagonal_boost: float = 4e-15  # a few roundings, so that no pivot turns negative


TOLERANCES = Tolerances()
