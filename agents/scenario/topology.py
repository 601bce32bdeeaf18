"""The graph's public constants and spanning tree, cut into one neighbourhood per agent."""

from itertools import chain
from typing import Any

import networkx as nx
import numpy as np

from agents_comm.neighbourhood import Directions, Neighbourhood, TreeWay

_DENSE_UP_TO = 1000
_FEW_HOPS = 50


def neighbourhoods(graph: nx.Graph) -> list[Neighbourhood]:
    """Those of a directed graph have every edge both ways, for set-up and measurement."""
    n, graph = len(graph), graph.to_undirected() if graph.is_directed() else graph
    eccentricity = _eccentricities(graph)
    diameter, centre = max(eccentricity), eccentricity.index(min(eccentricity))
    # To twelve digits, so that the iterates do not depend on the machine's LAPACK.
    lambda_2, lambda_n = (float(f"{value:.12g}") for value in _extreme_eigenvalues(graph, diameter))
    parent: dict[int, int] = {}
    children: list[list[int]] = [[] for _ in range(n)]
    depths = [0] * n
    for above, below in nx.bfs_edges(graph, centre, sort_neighbors=sorted):
        parent[below], depths[below] = above, depths[above] + 1
        children[above].append(below)
    return [
        Neighbourhood(
            agent,
            tuple(sorted(graph[agent])),
            parent.get(agent),
            tuple(children[agent]),
            size=n,
            diameter=diameter,
            tree_depth=eccentricity[centre],
            lambda_2=lambda_2,
            lambda_n=lambda_n,
            depth=depths[agent],
        )
        for agent in range(n)
    ]


def directions(graph: nx.DiGraph) -> list[Directions]:
    """Its two trees have the root of `neighbourhoods`."""
    undirected = _eccentricities(graph.to_undirected())
    root, diameter = undirected.index(min(undirected)), max(_eccentricities(graph))
    ways = []
    for reverse in (True, False):
        nearer, further = ([list[int]() for _ in graph] for _ in range(2))
        for above, below in nx.bfs_edges(graph, root, reverse=reverse, sort_neighbors=sorted):
            nearer[below].append(above)
            further[above].append(below)
        hears, tells = (further, nearer) if reverse else (nearer, further)
        ways.append([TreeWay(tuple(a), tuple(b)) for a, b in zip(hears, tells, strict=True)])
    return [
        Directions(tuple(sorted(graph.pred[k])), tuple(sorted(graph.succ[k])), diameter, up, down)
        for k, (up, down) in enumerate(zip(*ways, strict=True))
    ]


def _adjacency(graph: nx.Graph) -> Any:
    from scipy.sparse import csr_array

    neighbours = [sorted(graph[agent]) for agent in range(len(graph))]
    starts = np.cumsum([0, *map(len, neighbours)], dtype=np.int32)
    columns = np.fromiter(chain.from_iterable(neighbours), np.int32)
    return csr_array((np.ones(columns.size), columns, starts), shape=(len(graph),) * 2)


def _eccentricities(graph: nx.Graph) -> list[int]:
    n = len(graph)
    if n * graph.number_of_edges() < 1e6:
        by_node = nx.eccentricity(graph)
        return [by_node[agent] for agent in range(n)]
    from scipy.sparse.csgraph import breadth_first_order

    adjacency = _adjacency(graph)

    def eccentricity(agent: int) -> int:
        order, before = breadth_first_order(adjacency, agent)
        node, hops = order[-1], 0
        while node != agent:
            node, hops = before[node], hops + 1
        return hops

    if eccentricity(0) <= _FEW_HOPS:
        return _flooded_eccentricities(adjacency.indptr, adjacency.indices)
    return [eccentricity(agent) for agent in range(n)]


def _flooded_eccentricities(starts: np.ndarray, neighbours: np.ndarray) -> list[int]:
    """Searches from 64 agents at once, each with its own bit of a word."""
    n = len(starts) - 1
    eccentricities = np.zeros(n, dtype=int)
    for first in range(0, n, 64):
        bits = np.uint64(1) << np.arange(min(64, n - first), dtype=np.uint64)
        reached = np.zeros(n, dtype=np.uint64)
        reached[first : first + 64] = bits
        while (unfinished := ~np.bitwise_and.reduce(reached) & bits).any():
            eccentricities[first : first + 64] += unfinished > 0
            reached |= np.bitwise_or.reduceat(reached[neighbours], starts[:-1])
    return list(map(int, eccentricities))


def _extreme_eigenvalues(graph: nx.Graph, diameter: int) -> tuple[float, float]:
    n = len(graph)
    if n == 1:
        return 1.0, 1.0  # L is zero, and these only ever scale it
    if n <= _DENSE_UP_TO:
        adjacency = nx.to_numpy_array(graph, range(n))
        eigenvalues = np.linalg.eigvalsh(np.diag(adjacency.sum(axis=1)) - adjacency)
        return eigenvalues[1], eigenvalues[-1]
    from scipy.sparse import csgraph
    from scipy.sparse.linalg import eigsh

    laplacian = csgraph.laplacian(_adjacency(graph)).tocsc()
    options = {"v0": np.random.default_rng(0).random(n), "return_eigenvectors": False}
    if diameter > 30:  # eigenvalues crowd at both ends, but such a graph factorises cheaply
        degrees = dict(graph.degree)
        ceiling = max(degrees[a] + degrees[b] for a, b in graph.edges) + 1e-6
        lowest = eigsh(laplacian, 2, sigma=-1e-6, **options)
        return max(lowest), eigsh(laplacian, 1, sigma=ceiling, **options)[0]
    lowest = eigsh(laplacian, 3, which="SA", ncv=60, **options)
    return min(v for v in lowest if v > 1e-9), eigsh(laplacian, 1, which="LA", **options)[0]
