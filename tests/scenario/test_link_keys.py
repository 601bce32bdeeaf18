"""The keys of links that change what arrives, and directed graphs, as they are read."""

import networkx as nx
import pytest

from agents import InputError, Scenario
from support import DISPATCH, plan_of, scenario

DIRECTED = DISPATCH | {"inner.solver": "dual_tracking.py"}
ARCS = [[0, 1], [1, 0], [1, 2], [2, 3], [3, 0]]
RING = [[0, 1], [1, 2], [2, 3], [3, 0]]


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ({"drop": 30}, "network.drop.*must be from 0 to 1"),
        ({"drop": {"uniform": [2, 3]}}, "network.drop.*in every draw"),
        ({"delay": [3, 1]}, r"network.delay.*\[3, 1\] ends before it begins"),
        ({"delay": 0.5}, "network.delay.*whole number of rounds"),
        ({"noise": -1}, "network.noise.*0 or more"),
        ({"bits": 0}, "network.bits.*from 1 to 64"),
        ({"awake": [1, 0.5]}, "network.awake.*4"),
        ({"asleep": [{"agent": 4, "rounds": [0, 9]}]}, "there is no agent '4'"),
        ({"asleep": [{"agent": 1, "rounds": [9, 0]}]}, r"rounds is \[9, 0\]"),
        ({"sequence": [RING, [[0, 2]]]}, r"\[0, 2\] is no edge of the graph"),
        ({"sequence": [RING[:2], RING[3:]]}, r"\[2, 3\] is never up"),
        ({"channel": "short.py"}, r"must define carry\(values, sender"),
        ({"links": [{"between": [0, 1], "bits": 65}]}, r"links\[0\].bits.*from 1 to 64"),
    ],
)
def test_a_bad_value_is_named(tmp_path, network, words):
    (tmp_path / "short.py").write_text("def carry(values):\n    return values\n")
    with pytest.raises(InputError, match=words):
        plan_of(tmp_path, {"network": network})


@pytest.mark.parametrize(
    ("key", "solver"),
    [("inner.solver", name) for name in ("accelerated", "admm")]
    + [("outer.subsolver", name) for name in ("tracking", "saddle")],
)
def test_a_solver_that_needs_exact_messages_is_refused_by_name(tmp_path, key, solver):
    plan_of(tmp_path, {key: solver, "network": {"drop": 0, "delay": [0, 0], "awake": 1}})
    with pytest.raises(InputError, match=f"{solver} cannot run with network.bits"):
        plan_of(tmp_path, {key: solver, "network.links": [{"between": [0, 1], "bits": 8}]})


@pytest.mark.parametrize("solver", ["laplacian", "accelerated", "price", "interior", "admm"])
def test_no_built_in_solver_runs_on_a_directed_graph(tmp_path, solver):
    with pytest.raises(InputError, match=f"{solver} cannot run on a directed graph"):
        plan_of(tmp_path, DISPATCH | {"graph.directed": True, "inner.solver": solver})


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        ([[0, 1], [1, 2], [2, 0], [3, 0]], "agent 3 cannot be reached from agent 0"),
        ([[0, 1], [1, 2], [2, 0], [0, 3]], "agent 0 cannot be reached from agent 3"),
    ],
)
def test_a_directed_graph_must_be_strongly_connected(tmp_path, edges, words):
    with pytest.raises(InputError, match=words):
        plan_of(tmp_path, DIRECTED | {"graph": {"edges": edges, "directed": True}})


FILES = {
    "edges.txt": "0 1\n1 0\n1 2\n2 3\n3 0\n",
    "headed.csv": "target,source\n1,0\n0,1\n2,1\n3,2\n0,3\n",
    "named.csv": "receiver,sender\n1,0\n0,1\n2,1\n3,2\n0,3\n",
    "matrix.csv": "0,1,0,0\n1,0,1,0\n0,0,0,1\n1,0,0,0\n",
    "lists.txt": "0: 1\n1: 0 2\n2: 3\n3: 0\n",
    "net.graphml": "\n".join(nx.generate_graphml(nx.DiGraph(ARCS))),
}


@pytest.mark.parametrize("name", FILES)
def test_each_form_of_file_keeps_its_directions_only_if_asked(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    plan = plan_of(tmp_path, DIRECTED | {"graph": {"file": name, "directed": True}})
    assert sorted(plan.edges.tolist()) == ARCS and plan.diameter == 3
    plan = plan_of(tmp_path, {"graph": {"file": name}})
    assert sorted(plan.edges.tolist()) == sorted(map(sorted, RING)) and plan.diameter == 2


def test_a_networkx_graph_keeps_its_directions():
    graph = {"file": nx.DiGraph(ARCS), "directed": True}
    results = Scenario(scenario(DIRECTED) | {"graph": graph}).run(ranks=1, quiet=True)
    assert sorted(results.edges.tolist()) == ARCS and results.dispatch.violation < results.delta


@pytest.mark.parametrize(("n", "edges"), [(2, 2), (7, 7), (7, 21), (7, 42)])
def test_a_random_directed_graph_is_strongly_connected_with_its_edge_count(tmp_path, n, edges):
    keys = {"graph": {"kind": "random", "edge_count": edges, "directed": True}, "agents": n}
    plan = plan_of(tmp_path, DIRECTED | keys | {"problem.parameters": {"a": 1, "d": 1}})
    graph = nx.DiGraph(plan.edges.tolist())
    assert (len(graph), graph.size(), plan.diameter) == (n, edges, nx.diameter(graph))


def test_each_direction_of_a_link_has_faults_of_its_own(tmp_path):
    def drops(*links):
        keys = {"graph": {"edges": ARCS, "directed": True}, "network.links": list(links)}
        faults = plan_of(tmp_path, DIRECTED | keys).slices[0].imperfections.faults["drop"]
        return faults[0, 1], faults[1, 0]

    there, back = {"between": [0, 1], "drop": 0.5}, {"between": [1, 0], "drop": 0.2}
    assert (drops(there), drops(back), drops(there, back)) == ((0.5, 0), (0, 0.2), (0.5, 0.2))
    with pytest.raises(InputError, match="The edge goes from 1 to 2"):
        drops(there | {"between": [2, 1]})
    with pytest.raises(InputError, match="latency holds for both directions"):
        drops(there | {"latency": 1}, back | {"latency": 2})


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ({"drop": 0.2, "burst": 50}, "network.burst has no effect"),
        ({"channel": "jam.py"}, "do not go through jam.py"),
        ({"links": [{"between": [0, 1]}, {"between": [1, 0]}]}, "takes the place of links[0]"),
        ({"drop": 1, "bits": 3}, "since a link never delivers"),
    ],
)
def test_check_tells_of_what_will_not_act_as_it_seems_to(tmp_path, network, words):
    (tmp_path / "jam.py").write_text("def carry(values, sender, receiver, round, rng):\n    pass\n")
    assert words in Scenario(scenario({"network": network}), tmp_path).check()
