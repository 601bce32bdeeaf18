"""The graph's public constants and spanning tree, cut into one neighbourhood per agent."""

import networkx as nx
import numpy as np

from agents_comm.neighbourhood import Neighbourhood

_DENSE_UP_TO = 1000


def neighbourhoods(graph: nx.Graph) -> list[Neighbourhood]:
    n = len(graph)
    eccentricity = _eccentricities(graph)
    diameter, centre = max(eccentricity), eccentricity.index(min(eccentricity))
    # To twelve digits, so that the iterates do not depend on the machine's LAPACK.
    lambda_2, lambda_n = (float(f"{value:.12g}") for value in _extreme_eigenvalues(graph, diameter))
    parent: dict[int, int] = {}
    children: list[list[int]] = [[] for _ in range(n)]
    for above, below in nx.bfs_edges(graph, centre, sort_neighbors=sorted):
        parent[below] = above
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
        )
        for agent in range(n)
    ]


def _eccentricities(graph: nx.Graph) -> list[int]:
    n = len(graph)
    if n * graph.number_of_edges() < 1e6:
        by_node = nx.eccentricity(graph)
        return [by_node[agent] for agent in range(n)]
    from scipy.sparse.csgraph import breadth_first_order

    adjacency = nx.to_scipy_sparse_array(graph, range(n), dtype=float)
    eccentricities = []
    for agent in range(n):
        order, before = breadth_first_order(adjacency, agent)
        node, hops = order[-1], 0
        while node != agent:
            node, hops = before[node], hops + 1
        eccentricities.append(hops)
    return eccentricities


def _extreme_eigenvalues(graph: nx.Graph, diameter: int) -> tuple[float, float]:
    n = len(graph)
    if n == 1:
        return 1.0, 1.0  # L is zero, and these only ever scale it
    if n <= _DENSE_UP_TO:
        adjacency = nx.to_numpy_array(graph, range(n))
        eigenvalues = np.linalg.eigvalsh(np.diag(adjacency.sum(axis=1)) - adjacency)
        return eigenvalues[1], eigenvalues[-1]
    from scipy.sparse.linalg import eigsh

    laplacian = nx.laplacian_matrix(graph, range(n)).astype(float).tocsc()
    options = {"v0": np.random.default_rng(0).random(n), "return_eigenvectors": False}
    if diameter > 30:  # eigenvalues crowd at both ends, but such a graph factorises cheaply
        degrees = dict(graph.degree)
        ceiling = max(degrees[a] + degrees[b] for a, b in graph.edges) + 1e-6
        lowest = eigsh(laplacian, 2, sigma=-1e-6, **options)
        return max(lowest), eigsh(laplacian, 1, sigma=ceiling, **options)[0]
    lowest = eigsh(laplacian, 3, which="SA", ncv=60, **options)
    return min(v for v in lowest if v > 1e-9), eigsh(laplacian, 1, which="LA", **options)[0]
