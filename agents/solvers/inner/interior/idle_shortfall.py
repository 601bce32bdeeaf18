"""A second solve for samples that only just get by without their shortfall.

Sizing aims at that very kink. The room left there is too small for the prices to come down from
the shortfall's, and a high one then magnifies rounding past any tolerance. Without the shortfall
they never rise so far. If they stay below its price, the schedule is the best with it too.
"""

import numpy as np

from .fleet import Fleet
from .iteration import Task
from .messages import spread_numbers
from .search import Attempt, by_limit, search
from .shared_rows import Rows, Slack, roots_slack
from .tolerances import TOLERANCES


def without_idle_shortfall(fleet: Fleet, task: Task, first: Attempt, last_round: float) -> Attempt:
    block, is_retried = fleet.block, np.zeros(fleet.samples, dtype=bool)
    if root := first.root:
        programs, proof = root.slack.programs, root.termination
        places = np.r_[programs.places(0, "short"), programs.places(0, "surplus")]
        unmet = root.slack.solution[places]
        # One that is proven to cost more than the gap is needed, however small. A second solve
        # would hide it in the constraints' tolerance, and x would settle on the kink's dear side.
        is_needed = (programs.cost[places] * unmet).sum(axis=0) > 2 * proof.gap
        is_needed &= proof.certificate <= 1
        is_idle = ~is_needed & (unmet.max(axis=0) <= TOLERANCES.infeasibility * fleet.size)
        is_retried = is_idle & ~(proof.relative_gap <= 100 * TOLERANCES.gap_aim)
    if not spread_numbers(fleet.pool, is_retried.any()):
        return first

    def banned(rows: Rows) -> Slack:
        return roots_slack(block, rows, fleet.weights, np.where(is_retried, 0.0, np.inf)[None])

    second, stays_below = (
        search(fleet, task._replace(slack=banned), first.in_use, last_round),
        False,
    )
    if (root := second.root) and block.shared.load_prices is not None:
        short, surplus = block.of_steps(block.shared.load_prices)
        prices = -by_limit(block, root.rows, root.prices)[0]
        stays_below = ((-surplus <= prices) & (prices <= short))[:, is_retried].all()
    return second if spread_numbers(fleet.pool, stays_below and second.failed is None) else first
