"""A second solve for samples that only just get by without their shortfall.

Sizing aims at that very kink. The room left there is too small for the prices to come down from
the shortfall's, and a high one then magnifies rounding past any tolerance. Without the shortfall
they never rise so far. If they stay below its price, the schedule is the best with it too.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .frame import Frame
from .messages import spread
from .referee import GAP_AIM, INFEASIBILITY_TOLERANCE
from .scales import Scales
from .search import Attempt, Task, search
from .shared_rows import roots_slack


class _Choice(NamedTuple):
    samples: Floats


def without_idle_shortfall(
    frame: Frame, network: Network, scales: Scales, task: Task, first: Attempt, last_round: float
) -> Attempt:
    choice, referee = None, first.iteration.referee
    if referee:
        slack = first.iteration.parts[1]
        unmet = (slack.values("short") + slack.values("surplus")).max(axis=1)
        is_idle = unmet <= INFEASIBILITY_TOLERANCE * scales.size
        choice = _Choice(is_idle & ~(referee.relative_gap <= 100 * GAP_AIM))
    (is_retried,) = spread(network, _Choice, choice, (frame.count,))
    if not is_retried.any():
        return first
    banned = partial(roots_slack, frame, most_unmet=np.where(is_retried[:, None], 0.0, np.inf))
    second = search(frame, network, scales, task._replace(slack=banned), first.rows, last_round)
    assert frame.shared.load_prices is not None
    (short, surplus), prices = frame.of_steps(frame.shared.load_prices), -second.prices(frame)[0]
    stays_below = ((-surplus <= prices) & (prices <= short))[is_retried > 0].all()
    return second if second.failed is None and stays_below else first
