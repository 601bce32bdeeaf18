"""What one agent knows about the graph and its own links."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Floats: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.float64]]


class Neighbourhood(NamedTuple):
    """An agent's neighbours, its place in the spanning tree, and the graph's public constants."""

    agent: int
    neighbours: tuple[int, ...]
    parent: int | None
    children: tuple[int, ...]
    size: int
    diameter: int
    tree_depth: int
    lambda_2: float
    lambda_n: float
    depth: int = 0  # its own, in the tree


class LinkQuality(NamedTuple):
    failure: float = 0.0  # share of rounds in which the link is down
    burst: float | None = None  # mean length of an outage; None for independent rounds
    loss: float = 0.0  # chance that one message is lost
    latency: float = 0.0
    jitter: float = 0.0
    bandwidth: float = float("inf")


class Worst(NamedTuple):
    """What all agents know of the links that change what arrives, as they know λ₂."""

    delivery: float = 1.0  # the chance that a round brings a message over the worst link
    delay: int = 0
    bits: float = float("inf")
    noise: float = 0.0
    only_quantises: bool = True  # so that a sender knows what its receiver has got


class TreeWay(NamedTuple):
    """An agent's part in one pass of a tree."""

    hears: tuple[int, ...]
    tells: tuple[int, ...]


class Directions(NamedTuple):
    """An agent's place in a directed graph. A sum goes up one tree and down another."""

    senders: tuple[int, ...]
    receivers: tuple[int, ...]
    diameter: int
    to_root: TreeWay
    from_root: TreeWay


ByEdge: TypeAlias = dict[tuple[int, int], Any]  # by sender and receiver


class Imperfections(NamedTuple):
    """One agent's share of an imperfect network."""

    seed: int
    links: dict[int, LinkQuality]
    compute_seconds: float
    availability: float  # of the worst link in the whole graph
    is_timed: bool = True  # whether any link or agent in the whole graph has one of the above
    faults: dict[str, ByEdge] = {}  # noqa: RUF012  (never written to)
    worst: Worst = Worst()
    directions: Directions | None = None

    @property
    def changes_messages(self) -> bool:
        return bool(self.faults or self.directions)
