"""Reads the schedule off a solved block: each agent's, and at the root the sums and prices."""

from functools import partial

import numpy as np

from agents.problem.sample_block import SampleBlock
from agents.problem.shared.group import Found
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Up

from .fleet import Fleet
from .ports import feeds_coupling
from .root import Root
from .search import Attempt, by_limit

# Doubts are about 1 for a unique price, and held only by rounding, at 10⁵ to 10⁸, for another.
_TRIALS, _UNIQUE_WITHIN = 4, 1e4
# Of the size of p: what an interior point sheds anywhere, and its price would magnify.
_TRACE = 1e-9


def read_off(fleet: Fleet, attempt: Attempt, with_prices: bool) -> list[Found]:
    """For each agent. The root's is the first. `linear` is the cost of its program.

    Results are tables like p, perhaps one for each limit; or a number for each sample.
    """
    found, costs = [], attempt.solution.programs.linear_costs(attempt.solution.v)
    for seat, block in enumerate(fleet.blocks):
        p, values = np.zeros((block.width, block.count)), partial(attempt.solution.values, seat)
        p[block.span] = values("p")
        found.append(own := {"p": p, "linear": costs[seat]})
        for device in block.constraints.devices.values():
            own |= device.outcome(block, p, values)
    shed = _shed(fleet, attempt) if "shortfall" in fleet.block.constraints.devices else {}
    if attempt.root and (levels := attempt.levels):
        found[0] |= shed | levels.found | _unmet_load(fleet.block, attempt.root, levels.sums)
        found[0]["linear"] = costs[0] + costs[-1]
    if with_prices and (doubts := attempt.iteration.doubts(_TRIALS)) is not None and attempt.root:
        found[0] |= _unique_prices(fleet, attempt.root, doubts)
    return found


def _shed(fleet: Fleet, attempt: Attempt) -> Found:
    """At a grid's buses; for the root."""
    feeds, shared = feeds_coupling(fleet.block, fleet.programs), fleet.block.shared
    values = attempt.solution.v[feeds.variables]
    own = feeds.at_ports(feeds.weights * values * (values > _TRACE * fleet.size))
    pattern = fleet.pool.pattern(feeds.seats, feeds.keys, fleet.ports)
    if (totals := fleet.pool.to_root(Up(pattern, own))) is None or not shared.grid:
        return {}
    by_port = fleet.at_ports(pattern.keys, totals[0]).reshape(fleet.block.width, -1, fleet.samples)
    by_bus = np.zeros((len(shared.grid.buses), fleet.block.width, fleet.samples))
    by_bus[shared.grid.connections] = by_port[:, shared.on_grid].swapaxes(0, 1)
    return {"bus_unmet": by_bus}


def _unmet_load(block: SampleBlock, root: Root, sums: Floats) -> Found:
    shared, found = block.shared, {}
    if shared.total_may_be_missed and shared.load_prices is not None:
        unmet = np.clip(sums[0], *map(block.of_steps, (shared.lower[0], shared.upper[0]))) - sums[0]
        short_price, surplus_price = block.of_steps(shared.load_prices)
        price = np.where(unmet > 0, short_price, -surplus_price)
        # Below that price none is unmet. What is left is rounding, which it would magnify.
        unmet *= np.abs(by_limit(block, root.rows, root.prices)[0]) >= np.abs(price) / 2
        found["unmet_load"] = unmet
    return found


def _unique_prices(fleet: Fleet, root: Root, doubts: Floats) -> Found:
    """NaN for a price that could as well be another."""
    block, shared = fleet.block, fleet.block.shared
    prices = shared.prices(by_limit(block, root.rows, root.prices))
    doubts = np.nan_to_num(doubts, nan=1e6 * _UNIQUE_WITHIN / fleet.weights.min())
    trials = [shared.prices(by_limit(block, root.rows, own)) for own in doubts]
    for name, own in prices.items():
        weights = fleet.weights[shared.named, None, None] if name == "shared_price" else 1
        scatter = np.sqrt(np.mean([trial[name] ** 2 for trial in trials], axis=0))
        own[scatter * weights > _UNIQUE_WITHIN] = np.nan
    return prices
