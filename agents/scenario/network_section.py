"""Checks `network`, and gives each agent the qualities of its own links."""

from collections.abc import Callable
from typing import Any

import networkx as nx

from agents.errors import InputError, did_you_mean
from agents.problem.randomness import draw_once
from agents_comm.neighbourhood import Imperfections, LinkQuality

from . import schema
from .document import Findings
from .graph import agent_finder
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
    spec: schema.Network, graph: nx.Graph, names: list[str], seed: int, findings: Findings
) -> list[Imperfections] | None:
    """None if the section configures nothing, so that the plain network is used."""
    seed = seed if spec.seed is None else spec.seed
    special = {}
    for index, link in enumerate(spec.links or ()):
        if findings.broken("network", "links", index, "between"):
            continue
        with findings.at("network", "links", index):
            a, b = sorted(_agent(end, names) for end in link.between)
            if not graph.has_edge(a, b):
                raise InputError(f"agents {names[a]} and {names[b]} are not neighbours.")
            special[a, b] = (("network", "links", index), link)
    links: list[dict[int, LinkQuality]] = [{} for _ in names]
    for a, b in map(sorted, graph.edges):
        layers: list[tuple[Key, schema.Links]] = [(("network",), spec)]
        layers += [special[a, b]] if (a, b) in special else []
        links[a][b] = links[b][a] = _quality(layers, a, b, seed, findings)
    compute = _compute_seconds(spec, names, seed, findings)
    qualities = [quality for own in links for quality in own.values()]
    if not any(compute) and all(quality == LinkQuality() for quality in qualities):
        return None
    availability = 1 - max((quality.failure for quality in qualities), default=0.0)
    return [Imperfections(seed, *own, availability) for own in zip(links, compute, strict=True)]


def _agent(given: int | str, names: list[str]) -> int:
    agent = agent_finder(names).get(str(given))
    if agent is None and str(given).isdecimal() and int(given) < len(names):
        agent = int(given)
    if agent is None:
        raise InputError(f"there is no agent '{given}'. {did_you_mean(str(given), names)}")
    return agent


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
        for name in schema.Links.__struct_fields__:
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
            seconds[_agent(given, names)] *= factor
    return seconds
