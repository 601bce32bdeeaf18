"""The size of p and the dearest price, from the problem's data. They take the units out of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.problem.program import Programs
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Pool
from agents_comm.pool.pattern import Pattern

from .costs import SmoothCosts
from .kkt.arrays import Segments
from .messages import Keyed, Largest, combine, spread, spread_numbers
from .ports import Loads


class Sizes(NamedTuple):
    """For each sample."""

    size: Floats  # of all agents' p together
    first_size: Floats  # no less than any variable must be
    share: Keyed  # an equal one of the total, for the p of curved costs


class Totals(NamedTuple):
    weights: Floats  # the largest in each limit
    loads: Floats
    load_sizes: Floats


class _Hints(NamedTuple):
    loads: Keyed
    load_sizes: Keyed
    needs: Floats
    agents: Floats  # that are not away
    forced: Largest
    narrowness: Largest  # 1 / the agent's largest finite limit
    weights: Largest


class _Prices(NamedTuple):
    usual: Largest
    of_shortfall: Largest


def find_sizes(
    pool: Pool,
    blocks: Sequence[SampleBlock],
    programs: Programs,
    costs: SmoothCosts,
    loads: Loads,
    of_loads: Pattern,
) -> tuple[Sizes, Totals | None]:
    """From what must be served. Limits count only if nothing must: they may be huge."""
    is_here = np.array([float(not own.constraints.is_away) for own in blocks])
    weights = np.array([np.abs(own.constraints.weights).max(axis=(1, 2)) for own in blocks])
    nearest = np.abs(np.minimum(np.maximum(programs.lower, 0.0), programs.upper))
    own = _Hints(
        loads.values,
        np.abs(loads.values),
        np.array([block.needs() for block in blocks]),
        is_here,
        Segments(programs.starts, programs.samples).largest(nearest / np.maximum(programs.size, 1)),
        _narrowness(programs, costs),
        weights * is_here[:, None],
    )
    hints, sizes, totals = combine(pool, own, keyed=of_loads), None, None
    if hints:
        sizes, totals = _conclude(blocks[0], hints, of_loads.keys)
    sizes = spread(pool, Sizes, sizes, *[(programs.samples,)] * 3, keyed=of_loads)
    share = np.zeros(programs.lower.shape if costs.is_curved.any() else 0)
    if share.size:
        rows, in_a_step = np.flatnonzero(costs.curved_rows), blocks[0].shared.ports
        ports = blocks[0].width * in_a_step
        wanted = programs.owner[rows] * ports + programs.steps[rows] * in_a_step
        order = np.argsort(tagged := loads.seats * ports + loads.keys)
        share[rows] = sizes.share[order[np.searchsorted(tagged[order], wanted)]]
    return sizes._replace(share=share), totals


def _narrowness(programs: Programs, costs: SmoothCosts) -> Floats:
    ends, best = np.abs([programs.lower, programs.upper]), np.abs(costs.preferred())
    ends = np.where(best > 0, np.minimum(ends, best), ends)
    finite = np.where(np.isfinite(ends), ends, 0.0).max(axis=(0, 2)) * programs.is_p
    widest = Segments(programs.starts, 1).largest(finite[:, None])
    return np.where(widest > 0, 1 / widest, 0.0)


def _conclude(block: SampleBlock, hints: _Hints, keys: np.ndarray) -> tuple[Sizes, Totals]:
    named = np.where(hints.weights > 0, hints.weights, 1.0)
    weights = np.append(named, np.ones(len(block.shared.names) - named.size))  # a line's are ≲ 1
    needed = np.maximum(hints.needs, block.forced_size(named))
    room = np.abs(block.shared_limits()) / weights[:, None, None]
    narrowest = min(1 / hints.narrowness[0], room.min(initial=np.inf, where=room > 0))
    size = np.where(needed > 0, needed, narrowest if narrowest < np.inf else 1.0)
    charges = ((own.peak_charge, named[own.limit]) for own in block.constraints.meters)
    peaks = max((charge.least / weight for charge, weight in charges if charge), default=0.0)
    steps, by_step = keys // block.shared.ports, np.zeros((block.width, block.count))
    np.add.at(by_step, steps, hints.loads)
    first_size = np.maximum(size, np.maximum(hints.forced, peaks))
    direction = block.shared.grid.direction if block.shared.grid else 1.0
    sizes = Sizes(size, first_size, direction * by_step[steps] / max(hints.agents, 1))
    return sizes, Totals(weights, hints.loads, hints.load_sizes)


def agreed_price(
    pool: Pool, blocks: Sequence[SampleBlock], programs: Programs, costs: SmoothCosts, size: Floats
) -> Floats:
    """The dearest for a unit of p, at all agents."""
    found = combine(pool, _Prices(*own_prices(blocks, programs, costs, size)))
    return spread_numbers(pool, found and dearest_price(blocks[0], *found), programs.samples)


def own_prices(
    blocks: Sequence[SampleBlock], programs: Programs, costs: SmoothCosts, size: Floats
) -> tuple[Floats, Floats]:
    """Each agent's steepest slope while p is within ± `size`, and its shortfall's price."""
    lower, upper = programs.lower, programs.upper
    slopes = np.abs([costs.slope(np.clip(end, lower, upper)) for end in (-size, size)])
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
