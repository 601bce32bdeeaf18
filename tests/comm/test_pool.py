"""Keyed passes of the tree for a whole rank, against sums and counts taken agent by agent."""

import networkx as nx
import numpy as np
import pytest

from agents.scenario.topology import neighbourhoods
from agents_comm.pool.passes import Down, Pool, Up
from agents_comm.wire import Courier


class Meter:
    stamps_messages, rounds = False, 0

    def __init__(self, place):
        self.place = place

    def count(self, *counts):
        self.counts = counts


@pytest.mark.parametrize("seed", range(20))
def test_each_edge_carries_the_keys_of_all_agents_below_it(seed):
    chance = np.random.default_rng(seed)
    places = neighbourhoods(nx.random_labeled_tree(int(chance.integers(1, 30)), seed=seed))
    meters = [Meter(place) for place in sorted(places, key=lambda place: place.depth)]
    pool, has = Pool(meters, Courier()), chance.random((len(places), 9)) < 0.3
    seats, keys = np.nonzero(has)
    values, pattern = chance.random((keys.size, 2)), pool.pattern(seats, keys, 9)
    sums, largest = pool.to_root(Up(pattern, values), Up(pattern, values, is_maximum=True))
    (heard,) = pool.from_root(Down(pattern, 2, sums))
    pool.meter.close()

    assert pattern.keys.tolist() == sorted(set(keys))
    for row, key in enumerate(pattern.keys):
        np.testing.assert_allclose(sums[row], values[keys == key].sum(axis=0))
        assert (largest[row] == values[keys == key].max(axis=0)).all()
        assert (heard[keys == key] == sums[row]).all()

    def below(agent):
        own = has[pool.agents.tolist().index(agent)]
        return np.any([own, *map(below, places[agent].children)], axis=0)

    for meter in meters:
        place, sends_up = meter.place, meter.place.parent is not None
        up = sends_up * (1 + 2 + 2) * below(place.agent).sum()  # keys, sums and maxima
        down = sum(2 * below(child).sum() for child in place.children)
        messages = 2 * sends_up + len(place.children)
        assert meter.counts == (2 * place.tree_depth, messages, 8 * (up + down))
