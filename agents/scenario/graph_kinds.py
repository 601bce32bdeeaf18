"""Graphs made from a `kind`."""

import math
import random
from collections.abc import Callable

import networkx as nx

from agents import bounds
from agents.errors import InputError

from .schema import Graph

OPTIONS = {
    "ring": ("directed",),
    "random": ("edge_count", "seed", "directed"),
    "grid": ("rows",),
    "small-world": ("neighbours", "rewire", "seed"),
    "geometric": ("radius", "seed"),
}
_TRIES = 200


def generate(spec: Graph, n: int, seed: int) -> nx.Graph:
    chance = random.Random(seed if spec.seed is None else spec.seed)
    if spec.directed:
        return _directed(n, spec, chance)
    match spec.kind:
        case "ring":
            return nx.cycle_graph(n) if n > 2 else nx.path_graph(n)
        case "path":
            return nx.path_graph(n)
        case "star":
            return nx.star_graph(n - 1)
        case "complete":
            _check_size(n * (n - 1) / 2)
            return nx.complete_graph(n)
        case "grid":
            return _grid(n, spec.rows)
        case "small-world":
            return _small_world(n, spec, chance)
        case "geometric":
            return _geometric(n, spec.radius, chance)
    return _random(n, spec.edge_count, chance)


def _check_size(edges: float) -> None:
    if edges > bounds.EDGES:
        raise InputError(f"about {edges:,.0f} edges are past the limit of {bounds.EDGES:,}.")


def _first_connected(draw: Callable[[], nx.Graph | None], edges: float) -> nx.Graph | None:
    _check_size(edges)
    tries = max(3, min(_TRIES, int(2e5 / max(edges, 1))))
    return next(filter(nx.is_connected, filter(None, (draw() for _ in range(tries)))), None)


def _uniform(n: int, edges: int, chance: random.Random) -> nx.Graph | None:
    """The graph of `nx.gnm_random_graph`, or None if an agent has no edge. Most large draws are
    like that, and are not worth building."""
    if edges == n * (n - 1) // 2:
        return nx.complete_graph(n)
    agents, pairs = list(range(n)), dict[tuple[int, int], None]()
    while len(pairs) < edges:
        if (a := chance.choice(agents)) != (b := chance.choice(agents)):
            pairs[(a, b) if a < b else (b, a)] = None
    if len({agent for pair in pairs for agent in pair}) < n:
        return None
    graph = nx.empty_graph(n)
    graph.add_edges_from(pairs)
    return graph


def _random(n: int, edge_count: int | None, chance: random.Random) -> nx.Graph:
    most = n * (n - 1) // 2
    edges = min(3 * n, most) if edge_count is None else edge_count
    if not n - 1 <= edges <= most:
        raise InputError(
            f"edge_count is {edges}, but a connected graph of {n} agents has from {n - 1} to "
            f"{most} edges."
        )
    graph = _first_connected(lambda: _uniform(n, edges, chance), edges)
    if graph is None:  # too sparse to be connected by luck
        graph = nx.random_labeled_tree(n, seed=chance)
        missing = edges - (n - 1)
        while missing:
            a, b = chance.sample(range(n), 2)
            missing -= not graph.has_edge(a, b)
            graph.add_edge(a, b)
    return graph


def _directed(n: int, spec: Graph, chance: random.Random) -> nx.Graph:
    """A ring; or one through the agents in a random order, with further random edges."""
    order, most = list(range(n)), n * (n - 1)
    least = edges = min(n, most)
    if spec.kind == "random":
        chance.shuffle(order)
        edges = min(3 * n, most) if spec.edge_count is None else spec.edge_count
    if not least <= edges <= most:
        raise InputError(
            f"edge_count is {edges}, but a strongly connected graph of {n} agents has from {least} "
            f"to {most} edges."
        )
    _check_size(edges)
    graph = nx.empty_graph(n, nx.DiGraph)
    graph.add_edges_from(zip(order[:least], order[1:] + order[:1], strict=False))
    missing = edges - least
    while missing:
        a, b = chance.sample(range(n), 2)
        missing -= not graph.has_edge(a, b)
        graph.add_edge(a, b)
    return graph


def _grid(n: int, rows: int | None) -> nx.Graph:
    rows = rows or max(r for r in range(1, math.isqrt(n) + 1) if n % r == 0)
    if n % rows:
        raise InputError(f"{n} agents do not fill {rows} equal rows. Choose a divisor of {n}.")
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, n // rows), ordering="sorted")


def _small_world(n: int, spec: Graph, chance: random.Random) -> nx.Graph:
    neighbours = spec.neighbours or 4
    if neighbours % 2:
        raise InputError(f"neighbours must be even (half on each side), not {neighbours}.")
    _check_size(n * min(neighbours, n) / 2)
    if neighbours >= n - 1:
        return nx.complete_graph(n)
    rewire = 0.1 if spec.rewire is None else spec.rewire
    graph = _first_connected(
        lambda: nx.watts_strogatz_graph(n, neighbours, rewire, chance), n * neighbours / 2
    )
    if graph is None:
        raise InputError("every draw was disconnected. Raise neighbours, or lower rewire.")
    return graph


def _geometric(n: int, radius: float | None, chance: random.Random) -> nx.Graph:
    radius = min(radius or 1.5 * math.sqrt(math.log(n + 1) / (math.pi * n)), 2.0)
    edges = n * n / 2 * min(1, math.pi * radius**2)
    graph = _first_connected(lambda: nx.random_geometric_graph(n, radius, seed=chance), edges)
    if graph is None:
        raise InputError(f"every draw with radius {radius:g} was disconnected. Raise the radius.")
    return graph
