"""What a plan that is made online prefers, besides the least cost.

Both wishes are prices, as multiples of the dearest one in the plan, so they have no unit.
"""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from agents.problem.program import Program, Term
    from agents.problem.sample_block import SampleBlock

# From the present to the agent's leaving: far below a real difference in price, and far above what
# the solver can tell apart.
_FOR_WAITING = 1e-4
_FOR_LAGGING = 100  # so that no tariff outweighs it


def prefer_early(program: "Program", block: "SampleBlock", sign: float) -> None:
    """Of equally cheap schedules, the one in which sign·p comes soonest. The shorter an agent's
    stay, the more a step of waiting counts. A cost that curves has no ties."""
    problem, steps = block.problem, program.variables["p"].steps
    if problem.quadratic and not problem.curvature(problem.load).any():
        program.wish("p", sign * _FOR_WAITING * steps[:, None] / (steps[-1] + 1))


def keep_pace(
    program: "Program", block: "SampleBlock", name: str, low: float, high: float, *terms: "Term"
) -> None:
    """The sum of these terms should lie between `low` and `high` at the plan's end. That may be
    impossible although the whole horizon is not, so it only has a price, below any shortfall's."""
    prices = [*block.constraints.shortfall_prices.values(), np.inf]
    if block.shared.load_prices is not None:
        prices.append(block.shared.load_prices.min())
    size = program.variables["p"].steps.size
    misses = []
    for side, sign, bound in (("behind", 1.0, low), ("ahead", -1.0, high)):
        if np.isfinite(bound):
            misses.append((sign, program.add(f"{name} {side}", None, 0.0, np.inf, size=size)))
            program.wish(f"{name} {side}", _FOR_LAGGING, most=min(prices) / 2)
    if misses:
        paced = program.add(f"{name} paced", None, low, high, size=size)
        program.require(f"{name} pace", 0.0, *terms, *misses, (-1.0, paced))
