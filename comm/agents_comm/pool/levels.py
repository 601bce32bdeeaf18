"""A rank's share of the spanning tree, depth by depth."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Neighbourhood


class Crossing(NamedTuple):
    """A level's edges to one other rank. They travel together, as if on the first of them."""

    child: int
    parent: int
    nodes: np.ndarray  # their children's places in the level


class Level(NamedTuple):
    """Its nodes are the rank's agents of one depth, and other ranks' children of its agents.

    Those whose parent is here come first. Both groups are in the agents' order.
    """

    agents: list[int]
    parent_agents: list[int]  # −1 for the root
    seats: slice  # of the pool's agents that are in it
    own: np.ndarray  # their places among its nodes
    parents: np.ndarray  # the first nodes' parents' places in the level above
    to_parents: list[Crossing]  # from own agents to other ranks'
    to_children: list[Crossing]


def levels_of(places: Sequence[Neighbourhood], rank_of: Callable[[int], int]) -> list[Level]:
    """`places` are in the order of their depth, and so are the levels."""
    seat_of = {place.agent: seat for seat, place in enumerate(places)}
    parent_by_depth: dict[int, dict[int, int]] = {}
    for place in places:
        parent = -1 if place.parent is None else place.parent
        parent_by_depth.setdefault(place.depth, {})[place.agent] = parent
        for child in place.children:
            parent_by_depth.setdefault(place.depth + 1, {})[child] = place.agent
    levels, first_seat, above = [], 0, dict[int, int]()
    for _, parent_of in sorted(parent_by_depth.items()):
        agents = sorted(parent_of, key=lambda agent: (parent_of[agent] not in seat_of, agent))
        node_of = {agent: node for node, agent in enumerate(agents)}
        own = sorted((agent for agent in agents if agent in seat_of), key=seat_of.__getitem__)
        leaving = [a for a in agents if parent_of[a] not in seat_of and parent_of[a] >= 0]
        arriving = [agent for agent in agents if agent not in seat_of]
        levels.append(
            Level(
                agents,
                [parent_of[agent] for agent in agents],
                slice(first_seat, first_seat := first_seat + len(own)),
                np.array([node_of[agent] for agent in own], dtype=int),
                np.array([above[parent_of[a]] for a in agents if parent_of[a] in seat_of], int),
                _crossings(leaving, [rank_of(parent_of[a]) for a in leaving], parent_of, node_of),
                _crossings(arriving, list(map(rank_of, arriving)), parent_of, node_of),
            )
        )
        above = node_of
    return levels


def _crossings(
    children: list[int], ranks: list[int], parent_of: dict[int, int], node_of: dict[int, int]
) -> list[Crossing]:
    by_rank: dict[int, list[int]] = {}
    for child, rank in zip(children, ranks, strict=True):
        by_rank.setdefault(rank, []).append(child)
    return [
        Crossing(own[0], parent_of[own[0]], np.array([node_of[child] for child in own]))
        for own in by_rank.values()
    ]
