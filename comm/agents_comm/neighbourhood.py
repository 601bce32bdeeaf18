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


class Imperfections(NamedTuple):
    """One agent's share of an imperfect network."""

    seed: int
    links: dict[int, LinkQuality]
    compute_seconds: float
    availability: float  # of the worst link in the whole graph
