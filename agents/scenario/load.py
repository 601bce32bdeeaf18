"""From a document to a plan. Reports every error that it can find at once."""

import os
from typing import Any

import msgspec
import networkx as nx
import numpy as np

from agents import bounds
from agents.errors import InputError
from agents.readers.labelled_graph import LabelledGraph
from agents.readers.source import some

from . import graph as graphs
from . import graph_kinds, schema
from .document import Document, Findings, dotted
from .files import Files
from .methods_section import MethodsSection
from .network_section import imperfections
from .plan import AgentSlice, Plan
from .problem_section import ProblemSection
from .topology import neighbourhoods
from .validate import validate
from .yaml_file import Key, dump_yaml


def make_plan(document: Document, thorough: bool = False) -> Plan:
    """If `thorough`, errors come together with those that only agents would have found."""
    findings = Findings(document)
    files = Files(document, findings.log)
    scenario = validate(document.data, findings)
    problem = ProblemSection(scenario, files, findings)
    names, graph = _agents_and_graph(scenario, problem, files, findings)
    methods = MethodsSection(scenario, problem.shape(names), files, findings)
    if not names:
        findings.raise_errors()
    problems, settings = problem.cut(names, methods.serve_constraints), methods.cut(len(names))
    faults = None
    if graph is not None and (scenario.network or graph.is_directed()):
        network = scenario.network or schema.Network()
        faults = imperfections(network, graph, names, scenario.seed, files, findings)
    sound_problem = not (
        findings.broken("problem") or problem.has_private_table or problem.profiles.any_private
    )
    if thorough and findings.broken() and sound_problem:
        from .report import first_problem_error  # loads SymEngine

        if error := first_problem_error(problems, names):
            findings.error(("problem",), error)
    findings.raise_errors()
    assert graph is not None

    slices = []
    for agent, place in enumerate(neighbourhoods(graph)):
        private_table, private_chi = problem.private_sources(agent, names[agent])
        slices.append(
            AgentSlice(
                names[agent],
                problems[agent],
                place,
                settings[agent],
                faults[agent] if faults else None,
                scenario.evaluate.samples,
                private_table,
                problem.private_columns(agent) if private_table else (),
                private_chi,
                profiles := problem.profiles.private_of(agent, names[agent]),
                problem.horizon.timing if profiles else None,
            )
        )
    scenario.agents = len(names)
    stem = os.path.splitext(os.path.basename(document.source))[0]
    scenario.name = scenario.name or os.fsencode(stem).decode(errors="replace")
    resolved = _without_blanks(msgspec.to_builtins(scenario))
    edges = graph.edges if graph.is_directed() else map(sorted, graph.edges)
    return Plan(
        document.source,
        scenario.name,
        scenario.seed,
        scenario.timeout,
        slices,
        np.array(sorted(edges), dtype=np.int64).reshape(-1, 2),
        problem.signals,
        dump_yaml(resolved),
        _by_dotted_key(resolved),
        files.contents,
        files.too_large,
        findings.notes,
        findings.log.facts,
        findings.log.times,
        problem.horizon.span,
        {"networkx": nx.__version__},
        scenario.record.keep_agent_files,
        problem.horizon.stamps(),
        "\n".join(dict.fromkeys(findings.refusals)),
    )


def agent_names(document: Document) -> list[str]:
    """Empty if errors keep them from being known."""
    findings = Findings(document)
    files, scenario = Files(document, findings.log), validate(document.data, findings)
    problem = ProblemSection(scenario, files, findings)
    names = _agents_and_graph(scenario, problem, files, findings)[0]
    return [] if findings.broken("problem", "table") or findings.broken("graph") else names


def _agents_and_graph(
    scenario: schema.Scenario, problem: ProblemSection, files: Files, findings: Findings
) -> tuple[list[str], nx.Graph | None]:
    """No names if the number of agents cannot be told; no graph if it is in error."""
    given = None
    if not findings.broken("graph"):
        with findings.at("graph"):
            given = graphs.given_graph(scenario.graph, files, problem.names)
    n = _agent_count(scenario, problem, given, findings)
    if n is None:
        return [], None
    known = problem.names
    stated = scenario.agents or problem.table
    takes_names = given and known is None and not (stated and graphs.has_one_stray(given, n))
    if given and takes_names and (known := graphs.own_names(given, n)):
        if len(known) != n:
            findings.error(("graph",), f"it has {len(known)} named nodes for {n} agents.")
        elif problem.table is not None:
            findings.error(
                ("graph",),
                f"its nodes have names ({some(known)}), so the table needs a column 'name'.",
            )
    names = known if known and len(known) == n else [str(agent) for agent in range(n)]
    if not findings.broken("graph"):
        with findings.at("graph"):
            if given is None:
                return names, graph_kinds.generate(scenario.graph, n, scenario.seed)
            graph = graphs.number_nodes(given, n, known, bool(scenario.graph.directed), findings)
            graphs.check_connected(graph, names)
            return names, graph
    return names, None


def _agent_count(
    scenario: schema.Scenario,
    problem: ProblemSection,
    given: LabelledGraph | None,
    findings: Findings,
) -> int | None:
    with findings.at("agents"):
        n = scenario.agents
        if problem.table is not None:
            rows = len(problem.table.rows)
            if n not in (None, rows):
                raise InputError(
                    f"it is {n}, but {problem.table.source.shown_as} has {rows} rows of data. "
                    "Leave it out, or correct the table."
                )
            n = rows
        if n is None and (findings.broken("problem", "table") or findings.broken("agents")):
            return None
        if n is None and given is not None:
            n = len(given.nodes) or 1
        if n is None and (scenario.graph.kind or not findings.broken("graph")):
            raise InputError("missing. Say how many there are, as in agents: 25.")
        if n is not None and n > bounds.AGENTS:
            raise InputError(f"{n:,} are past the limit of {bounds.AGENTS:,}. Check the input.")
        return n
    return None


def _without_blanks(data: Any) -> Any:
    if isinstance(data, dict):
        return {
            key: _without_blanks(value) for key, value in data.items() if value not in (None, {})
        }
    return [_without_blanks(item) for item in data] if isinstance(data, list) else data


def _by_dotted_key(data: Any, key: Key = ()) -> dict[str, Any]:
    if not isinstance(data, dict):
        return {dotted(key): data}
    return {k: v for name in data for k, v in _by_dotted_key(data[name], (*key, name)).items()}
