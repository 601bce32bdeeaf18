"""The dearest price in a problem, of which a plan's wishes are multiples."""

from collections.abc import Sequence

import numpy as np

from agents.problem.program import Programs
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats

from .costs import SmoothCosts
from .sparse import Segments


def own_prices(
    blocks: Sequence[SampleBlock], programs: Programs, costs: SmoothCosts, size: Floats
) -> tuple[Floats, Floats]:
    """Each agent's steepest slope while p is within ± `size`, and its shortfall's price."""
    lower, upper = programs.lower, programs.upper
    slopes = np.abs([costs.derivatives(np.clip(end, lower, upper))[0] for end in (-size, size)])
    slopes = np.where(np.isfinite(slopes) & (lower < upper), slopes, 0.0).max(axis=0)
    stated = [
        np.max([(0, 0), *((own.usual_price, own.shortfall_price) for own in devices)], axis=0)
        for devices in (block.constraints.devices.values() for block in blocks)
    ]
    usual, of_shortfall = np.array(stated, dtype=float).T
    return np.maximum(
        Segments(programs.starts, size.size).largest(slopes), usual[:, None]
    ), of_shortfall


def dearest_price(block: SampleBlock, usual: Floats, of_shortfall: Floats) -> Floats:
    """Where nothing has a price, any will do."""
    price = stated_price(block, usual, of_shortfall)
    return np.where(price > 0, price, 1.0)


def stated_price(block: SampleBlock, usual: Floats, of_shortfall: Floats) -> Floats:
    """The dearest, given the agents' own. A shortfall's counts only if there is no other."""
    usual = np.maximum(usual, max((meter.dearest for meter in block.constraints.meters), default=0))
    if block.shared.load_prices is not None:
        of_shortfall = np.maximum(of_shortfall, block.shared.load_prices.max())
    return np.where(usual > 0, usual, of_shortfall)
