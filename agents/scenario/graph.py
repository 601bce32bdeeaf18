"""The scenario's graph over agents 0 to n − 1."""

import re

import networkx as nx

from agents import bounds
from agents.errors import InputError, did_you_mean, shown
from agents.readers.graph_files import read_graph
from agents.readers.labelled_graph import LabelledGraph
from agents.readers.source import some

from . import graph_kinds
from .document import Findings
from .files import Files
from .schema import Graph

_FILE_OPTIONS = ("encoding", "sheet", "layout", "ends", "variable")


def given_graph(spec: Graph, files: Files, names: list[str] | None) -> LabelledGraph | None:
    """The graph that the scenario spells out, or None if it names a kind."""
    ways = [way for way in ("kind", "edges", "file") if getattr(spec, way) is not None]
    if len(ways) != 1:
        raise InputError("give exactly one of kind, edges and file, as in {kind: ring}.")
    allowed = {*ways, *graph_kinds.OPTIONS.get(spec.kind or "", ())}
    allowed |= set() if spec.kind and spec.directed else {"directed"}
    for option in spec.__struct_fields__:
        belongs = option in allowed or (option in _FILE_OPTIONS and spec.file)
        if getattr(spec, option) is not None and not belongs:
            raise InputError(f"{option} does not apply to {spec.kind or ways[0]}. Remove it.")
    if spec.file is not None:
        source = files.source(spec.file)._replace(**{o: getattr(spec, o) for o in _FILE_OPTIONS})
        given = read_graph(files.read(source), source, names, files.log)
        given.shown_as = source.shown_as
        return given
    if spec.edges is not None:
        return LabelledGraph([(str(a), str(b)) for a, b in spec.edges])
    return None


def _node_numbers(given: LabelledGraph) -> list[int] | None:
    """Nodes as whole numbers; GraphML writers spell them n0, n1, ..."""
    matches = [re.fullmatch(r"n?(\d{1,9})(\.0*)?", node) for node in given.nodes]
    return [int(match[1]) for match in matches if match] if all(matches) else None


def own_names(given: LabelledGraph, n: int) -> list[str] | None:
    """The agents' names, if the graph's nodes are not just counted from 0 or 1."""
    numbers = _node_numbers(given)
    if numbers is None:
        return given.nodes
    counted = max(len(set(numbers) & set(range(first, n + first))) for first in (0, 1))
    if len(numbers) != n or counted == n:
        return None
    names = [node for _, node in sorted(zip(numbers, given.nodes, strict=True))]
    given.remarks.append(f"its node numbers have gaps, and so are the agents' names: {some(names)}")
    return names


def has_one_stray(given: LabelledGraph, n: int) -> bool:
    """All nodes but one count the agents, so that one is more likely mistyped than a name."""
    numbers = set(_node_numbers(given) or ())
    return n > 2 and any(numbers >= set(range(first, n - 1 + first)) for first in (0, 1))


def agent_finder(names: list[str]) -> dict[str, int]:
    """Agents by name, in any letter case where that is unambiguous."""
    folded = {name.casefold(): agent for agent, name in enumerate(names)}
    exact = {name: agent for agent, name in enumerate(names)}
    return (folded if len(folded) == len(names) else {}) | exact


def find_agent(given: int | str, names: list[str]) -> int:
    agent = agent_finder(names).get(str(given))
    if agent is None and str(given).isdecimal() and int(given) < len(names):
        agent = int(given)
    if agent is None:
        raise InputError(f"there is no agent '{given}'. {did_you_mean(str(given), names)}")
    return agent


def number_nodes(
    given: LabelledGraph, n: int, names: list[str] | None, directed: bool, findings: Findings
) -> nx.Graph:
    agent_of = _agents_of_nodes(given, n, names)
    pairs = [(agent_of[a], agent_of[b]) for a, b in (directed and given.arcs) or given.edges]
    if len(pairs) > 2 * bounds.EDGES:
        raise InputError(f"it has more than {bounds.EDGES:,} edges.")
    graph = nx.empty_graph(n, nx.DiGraph if directed else nx.Graph)
    graph.add_edges_from((a, b) for a, b in pairs if a != b)
    remarks, kinds = given.remarks, "repeated (parallel), reversed or self-loop"
    if directed:
        remarks, kinds = [*remarks, *filter(None, [given.direction])], "repeated or self-loop"
    elif given.directed:
        remarks.append(
            "the graph is directed, and every edge is used in both directions. To keep them, set "
            "graph.directed: true"
        )
    if given.has_attributes:
        remarks.append("edge weights and other attributes are ignored: each edge counts 1")
    if dropped := len(pairs) - graph.number_of_edges():
        remarks.append(f"{dropped} {kinds} edge(s) add nothing")
    if remarks:
        findings.notes.append(f"{given.shown_as}: {'; '.join(remarks)}.")
    return graph


def _agents_of_nodes(given: LabelledGraph, n: int, names: list[str] | None) -> dict[str, int]:
    by_name = agent_finder(names or [])
    found = {node: by_name.get(node, by_name.get(node.casefold())) for node in given.nodes}
    named = {node: agent for node, agent in found.items() if agent is not None}
    numbers = _node_numbers(given)
    if len(named) == len(found):
        return named
    if numbers is None:
        stranger = next(node for node in given.nodes if node not in named)
        advice = did_you_mean(stranger, names or ()) or f"Number them from 0 to {n - 1}."
        raise InputError(f"{shown(stranger)} is not the name of an agent. {advice}")
    first = int(0 not in numbers and max(numbers) == n)
    if max(numbers) - first >= n:
        raise InputError(
            f"it has a node {max(numbers)}, but there are {n} agents. Number them from 0 to "
            f"{n - 1} or from 1 to {n}, or use their names."
        )
    if first:
        given.remarks.append("the nodes are numbered from 1: node 1 is agent 0")
    if named:
        given.remarks.append("only some nodes are agents' names, so all were taken as row numbers")
    return {node: number - first for node, number in zip(given.nodes, numbers, strict=True)}


def check_connected(graph: nx.Graph, names: list[str]) -> None:
    if graph.is_directed():
        unreached = [(0, other) for other in set(graph) - nx.descendants(graph, 0) if other]
        unreached += [(other, 0) for other in set(graph) - nx.ancestors(graph, 0) if other]
        if unreached:
            start, end = (names[agent] for agent in min(unreached))
            raise InputError(
                f"the directed graph is not strongly connected: agent {end} cannot be reached from "
                f"agent {start}. Add edges that lead there; [a, b] goes from a to b."
            )
        return
    parts = sorted(nx.connected_components(graph), key=len)
    if len(parts) > 1:
        cut_off = [names[agent] for agent in sorted(parts[0])]
        raise InputError(
            f"the graph is disconnected: it falls into {len(parts)} parts, and agent(s) "
            f"{', '.join(cut_off[:8])}{', ...' * (len(cut_off) > 8)} cannot reach the others. "
            "Add edges to make it connected."
        )
