"""Checks `network`, and gives each agent the qualities of its own links."""

from collections.abc import Callable
from typing import Any

import networkx as nx

from agents.errors import InputError
from agents.problem.randomness import draw_once
from agents_comm.neighbourhood import Imperfections, LinkQuality

from . import schema
from .document import Findings
from .files import Files
from .graph import find_agent
from .link_faults import LinkFaults
from .topology import directions
from .values import formulas_in, per_agent, to_value
from .yaml_file import Key

_RULES: dict[str, tuple[Callable[[float], bool], str]] = {
    "failure": (lambda v: 0 <= v <= 0.99, "from 0 to 0.99"),
    "loss": (lambda v: 0 <= v <= 0.99, "from 0 to 0.99"),
    "burst": (lambda v: 1 <= v <= 10_000, "from 1 to 10,000 rounds"),
    "latency": (lambda v: v >= 0, "0 or more seconds"),
    "jitter": (lambda v: v >= 0, "0 or more seconds"),
    "compute": (lambda v: v >= 0, "0 or more seconds"),
    "bandwidth": (lambda v: v > 0, "a positive number of bytes per second"),
}


def imperfections(
    spec: schema.Network,
    graph: nx.Graph,
    names: list[str],
    seed: int,
    files: Files,
    findings: Findings,
) -> list[Imperfections] | None:
    """None if the plain network serves: the graph is undirected, and nothing is configured."""
    seed = seed if spec.seed is None else spec.seed
    special = _special_links(spec, graph, names, findings)
    links: list[dict[int, LinkQuality]] = [{} for _ in names]
    for a, b in map(sorted, graph.edges):
        layers: list[tuple[Key, schema.Links]] = [(("network",), spec)]
        listed = [special[pair] for pair in ((a, b), (b, a)) if pair in special]
        layers += [(("network", "links", index), link) for index, link in dict(listed).items()]
        links[a][b] = links[b][a] = _quality(layers, a, b, seed, findings)
    compute = _compute_seconds(spec, names, seed, findings)
    qualities = [quality for own in links for quality in own.values()]
    if any(own.burst for own in qualities) and not any(own.failure for own in qualities):
        findings.notes.append(
            "network.burst has no effect without network.failure. Drops are always independent."
        )
    is_timed = any(compute) or any(quality != LinkQuality() for quality in qualities)
    faults = LinkFaults(graph, names, seed, files, findings)
    faults.read(spec, special)
    if not (is_timed or faults.of_agents[0] or graph.is_directed()):
        return None
    availability = 1 - max((quality.failure for quality in qualities), default=0.0)
    ways = directions(graph) if graph.is_directed() else [None] * len(names)
    return [
        Imperfections(seed, own, seconds, availability, is_timed, of_edges, faults.worst, way)
        for own, seconds, of_edges, way in zip(links, compute, faults.of_agents, ways, strict=True)
    ]


def _special_links(
    spec: schema.Network, graph: nx.Graph, names: list[str], findings: Findings
) -> dict[tuple[int, int], tuple[int, schema.Links]]:
    """By sender and receiver, with their places in the list."""
    special: dict[tuple[int, int], tuple[int, schema.Links]] = {}
    for index, link in enumerate(spec.links or ()):
        if findings.broken("network", "links", index, "between"):
            continue
        with findings.at("network", "links", index):
            a, b = (find_agent(end, names) for end in link.between)
            if not graph.has_edge(a, b):
                turned = f" The edge goes from {names[b]} to {names[a]}." if a in graph[b] else ""
                raise InputError(f"agents {names[a]} and {names[b]} are not neighbours.{turned}")
            if (a, b) in special:
                findings.notes.append(
                    f"network.links[{index}] takes the place of links[{special[a, b][0]}], which "
                    "is for the same link. Join the two to keep both."
                )
            if graph.is_directed() and (b, a) in special:
                _check_same_timing(link, special[b, a][1])
            for pair in [(a, b)] if graph.is_directed() else [(a, b), (b, a)]:
                special[pair] = index, link
    return special


def _check_same_timing(link: schema.Links, back: schema.Links) -> None:
    for name in schema.Timing.__struct_fields__:
        if len({repr(getattr(own, name)) for own in (link, back)} - {"None"}) > 1:
            raise InputError(f"{name} holds for both directions of a link. State it for one.")


def _draw(spec: Any, name: str, seed: int, agent: int, purpose: str = "") -> float:
    if formulas_in(spec):
        raise InputError("a distribution here takes numbers, not names.")
    value = draw_once(to_value(spec), {}, seed, agent, f"network {name} {purpose}")
    holds, rule = _RULES[name]
    if not holds(value):
        raise InputError(f"must be {rule}" + ("." if spec == value else " in every draw."))
    return value


def _quality(
    layers: list[tuple[Key, schema.Links]], a: int, b: int, seed: int, findings: Findings
) -> LinkQuality:
    values = {}
    for key, layer in layers:
        for name in schema.Timing.__struct_fields__:
            if (spec := getattr(layer, name)) is not None and not findings.broken(*key, name):
                with findings.at(*key, name):
                    values[name] = _draw(spec, name, seed, a, str(b))
    quality = LinkQuality(**values)
    shortest = quality.failure / (1 - quality.failure)
    if quality.burst is not None and quality.burst < shortest:
        findings.error(
            (*layers[-1][0], "burst"),
            f"a link that is down {quality.failure:.0%} of the time has outages of at least "
            f"{shortest:.3g} rounds on average. Raise burst, or lower failure.",
        )
    return quality


def _compute_seconds(
    spec: schema.Network, names: list[str], seed: int, findings: Findings
) -> list[float]:
    seconds = [0.0] * len(names)
    with findings.at("network", "compute"):
        own = per_agent(spec.compute or 0.0, len(names))
        seconds = [_draw(value, "compute", seed, agent) for agent, value in enumerate(own)]
    for given, factor in (spec.slow or {}).items():
        with findings.at("network", "slow", given):
            if not spec.compute:
                raise InputError("it multiplies network.compute. Give that, as in compute: 0.001.")
            seconds[find_agent(given, names)] *= factor
    return seconds
