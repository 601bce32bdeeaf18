"""Reads the keys of `network` that change what arrives, and gives each directed edge its values."""

import math
from collections.abc import Callable
from typing import Any

import networkx as nx

from agents.errors import InputError
from agents.problem.randomness import draw_once
from agents_comm.links import FAULTS
from agents_comm.links.fault import Key
from agents_comm.neighbourhood import ByEdge, Worst

from . import schema
from .document import Findings
from .files import Files
from .graph import find_agent
from .values import formulas_in, per_agent, to_value

Pair = tuple[int, int]
ValueOf = Callable[[int, int], Any]  # of the edge from a sender to a receiver


def stated_faults(spec: schema.Network | None) -> list[str]:
    """The keys that may do anything."""
    sections = [spec, *(spec.links or ())] if spec else []
    return [
        name
        for name, fault in FAULTS.items()
        if any(getattr(own, name, None) not in (None, *fault.key.harmless) for own in sections)
    ]


class LinkFaults:
    """An agent gets the values of its own edges, both ways, and of one to itself."""

    def __init__(
        self, graph: nx.Graph, names: list[str], seed: int, files: Files, findings: Findings
    ) -> None:
        self._graph, self._names, self._seed = graph, names, seed
        self._files, self._findings = files, findings
        self.of_agents: list[dict[str, ByEdge]] = [{} for _ in names]
        self.worst = Worst()

    def read(self, spec: schema.Network, special: dict[Pair, tuple[int, schema.Links]]) -> None:
        """`special` has the links that differ, with their places in the list."""
        graph, agents = self._graph, range(len(self._names))
        edges = [(a, b) for a in agents for b in graph[a]]
        for name in stated_faults(spec):
            if self._findings.broken("network", name):
                continue
            key, stated = FAULTS[name].key, getattr(spec, name)
            with self._findings.at("network", name):
                value_of = _READERS[key.shape](self, key, stated)
                values = {
                    (a, b): value_of(a, b) for a, b in [*edges, *zip(agents, agents, strict=True)]
                }
                for (a, b), (index, link) in special.items():
                    if (own := getattr(link, name, None)) is not None:
                        with self._findings.at("network", "links", index, name):
                            values[a, b] = _READERS[key.shape](self, key, own)(a, b)
                if edges:
                    self.worst = FAULTS[name].worsen(self.worst, [values[pair] for pair in edges])
                for pair, value in values.items():
                    for agent in pair:
                        self.of_agents[agent].setdefault(name, {})[pair] = value

    def _drawn(self, key: Key, stated: Any, agent: int, purpose: str = "") -> float:
        if formulas_in(stated):
            raise InputError("a distribution here takes numbers, not names.")
        value = draw_once(to_value(stated), {}, self._seed, agent, f"network {key.name} {purpose}")
        if not (key.least <= value <= key.most and math.isfinite(value)):
            rule = f"from {key.least:g} to {key.most:,g}" if key.most < math.inf else "0 or more"
            raise InputError(f"must be {rule}" + ("." if stated == value else " in every draw."))
        return value

    def _by_link(self, key: Key, stated: Any) -> ValueOf:
        """A link draws once, for both ways."""
        if stated is None:
            return lambda a, b: key.harmless[0]
        if isinstance(stated, schema.Random):
            return lambda a, b: self._drawn(key, stated, min(a, b), str(max(a, b)))
        value = self._drawn(key, stated, 0)
        return lambda a, b: value

    def _range(self, key: Key, stated: Any) -> ValueOf:
        ends = stated if isinstance(stated, list) else [stated or 0] * 2
        low, high = (int(self._drawn(key, end, 0)) for end in ends)
        if low > high:
            raise InputError(f"[{low}, {high}] ends before it begins. The least comes first.")
        return lambda a, b: (low, high)

    def _by_agent(self, key: Key, stated: Any) -> ValueOf:
        each = per_agent(stated, len(self._names))
        values = [self._drawn(key, own, agent) for agent, own in enumerate(each)]
        return lambda a, b: (values[a], values[b])

    def _spans(self, key: Key, stated: list[schema.Span]) -> ValueOf:
        spans: list[list[tuple[float, float]]] = [[] for _ in self._names]
        for index, span in enumerate(stated):
            if self._findings.broken("network", key.name, index):
                continue
            with self._findings.at("network", key.name, index):
                start, stop = map(float, span.rounds)
                if not 0 <= start <= stop:
                    raise InputError(
                        f"rounds is [{start:g}, {stop:g}]. Give the round in which it begins, from "
                        "0 on, and then the first one after it."
                    )
                spans[find_agent(span.agent, self._names)].append((start, stop))
        return lambda a, b: (spans[a], spans[b])

    def _edge_lists(self, key: Key, stated: list[list[schema.Edge]]) -> ValueOf:
        graph, names, lists = self._graph, self._names, list[set[Pair]]()
        for edges in stated:
            pairs = {(find_agent(a, names), find_agent(b, names)) for a, b in edges}
            for a, b in sorted(pair for pair in pairs if not graph.has_edge(*pair)):
                raise InputError(
                    f"[{names[a]}, {names[b]}] is no edge of the graph. Add it there, or omit it."
                )
            lists.append(pairs if graph.is_directed() else pairs | {(b, a) for a, b in pairs})
        for a, b in sorted(set(graph.edges).difference(*lists)):
            raise InputError(
                f"the graph's edge [{names[a]}, {names[b]}] is never up, and a flood would wait "
                "for it without end. Add it to one of the rounds, or take it out of the graph."
            )
        return lambda a, b: tuple(a == b or (a, b) in pairs for pairs in lists)

    def _file(self, key: Key, stated: str) -> ValueOf:
        code = self._files.code(stated)
        arguments = code.arguments_of("carry")
        if len(arguments) < 5 or not all(list(arguments.values())[5:]):
            raise InputError(f"{stated} must define carry(values, sender, receiver, round, rng).")
        self._findings.notes.append(
            f"floods, tree sums and a certificate's tests do not go through {stated}. So it has no "
            "effect on price, interior and exact."
        )
        return lambda a, b: code


_READERS: dict[str, Callable[[LinkFaults, Key, Any], ValueOf]] = {
    "number": LinkFaults._by_link,
    "whole": LinkFaults._by_link,
    "range": LinkFaults._range,
    "by agent": LinkFaults._by_agent,
    "spans": LinkFaults._spans,
    "edge lists": LinkFaults._edge_lists,
    "file": LinkFaults._file,
}
