"""Graph kinds and files, their constants, and hostfiles."""

import gzip
import io
import random
import shlex
import socket

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite, savemat
from scipy.sparse.csgraph import shortest_path

from agents import InputError
from agents.cluster.hostfile import Host, read_hostfile, share_out
from agents.scenario.graph_kinds import generate
from agents.scenario.schema import Graph
from agents.scenario.topology import neighbourhoods
from dense import laplacian_of
from support import ROOT, discrn, plan_of, scenario, write

ANY_SIZE = {"problem.parameters": {"a": 1, "d": 1}}
PATH = [[0, 2], [1, 3], [2, 3]]


@pytest.mark.parametrize("n", [1, 2, 3, 12])
@pytest.mark.parametrize(
    "kind", ["random", "ring", "path", "star", "complete", "grid", "small-world", "geometric"]
)
def test_every_kind_is_connected_with_true_constants_and_a_shallow_tree(tmp_path, kind, n):
    plan = plan_of(tmp_path, ANY_SIZE | {"agents": n, "graph": {"kind": kind}})
    graph = nx.empty_graph(n)
    graph.add_edges_from(plan.edges.tolist())
    places = [own.place for own in plan.slices]
    tree = nx.empty_graph(n)
    tree.add_edges_from((place.agent, child) for place in places for child in place.children)
    root = next(place.agent for place in places if place.parent is None)
    assert nx.is_tree(tree) and all(graph.has_edge(*edge) for edge in tree.edges)
    assert places[0].tree_depth == nx.eccentricity(tree, root) == nx.radius(graph)
    assert places[0].diameter == nx.diameter(graph)
    if n > 1:
        expected = np.linalg.eigvalsh(laplacian_of(plan.edges, n))[[1, -1]]
        np.testing.assert_allclose([places[0].lambda_2, places[0].lambda_n], expected, rtol=1e-10)


@pytest.mark.parametrize("edges", [59, 65, 180])
def test_a_random_graph_has_exactly_its_edge_count(tmp_path, edges):
    plan = plan_of(
        tmp_path, ANY_SIZE | {"agents": 60, "graph": {"kind": "random", "edge_count": edges}}
    )
    assert len(plan.edges) == edges and nx.is_connected(nx.Graph(plan.edges.tolist()))


@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(1100), nx.random_regular_graph(4, 1100, seed=1), nx.star_graph(1100)]
)
def test_large_graphs_get_the_same_constants_by_sparse_methods(graph):
    place = neighbourhoods(graph)[0]
    expected = nx.laplacian_spectrum(graph)[[1, -1]]
    np.testing.assert_allclose([place.lambda_2, place.lambda_n], expected, rtol=1e-8)
    assert place.diameter == nx.diameter(graph, usebounds=True)


def as_graphml(graph):
    return "\n".join(nx.generate_graphml(graph))


NAMED = nx.relabel_nodes(nx.Graph(PATH), dict(enumerate(["Ann", "Bo b", "Cy", "Di"])))
FILES = {
    "plain": ("0 2\n1 3\n2 3\n", None),
    "from one": ("# links\n1\t3\n2\t4\n3\t4 # last\n", "numbered from 1"),
    "csv": ("Our links\nSource;Target;Weight\n0;2;1,5\n1;3;1\n2;3;2\n", "weights"),
    "other headings": ("left,right\n0,2\n1,3\n2,3\n", None),
    "networkx": ("0 2 {}\n1 3 {}\n2 3 {}\n3 2 {}\n1 1 {}\n", "2 repeated"),
    "named": ("from,to\nann,Cy\nBo b,Di\nCy,Di\n", None),
    "graphml": (as_graphml(NAMED), None),
    "directed graphml": (as_graphml(nx.DiGraph(PATH)), "directed"),
    "gml": ("\n".join(nx.generate_gml(NAMED)), None),
    "matrix": ("0,0,1,0\n0,0,0,1\n1,0,0,1\n0,1,1,0\n", "adjacency matrix"),
    "upper triangle": ("0 0 2.5 0\n0 0 0 1\n0 0 0 1\n0 0 0 0\n", "weights"),
    "laplacian": ("1 0 -1 0\n0 1 0 -1\n-1 0 2 -1\n0 -1 -1 2\n", "adjacency matrix"),
    "pandas' matrix": (",0,1,2,3\n0,0,0,1,0\n1,0,0,0,1\n2,1,0,0,1\n3,0,1,1,0\n", "matrix"),
    "headed matrix": ("0,1,2,3\n0,0,1,0\n0,0,0,1\n1,0,0,1\n0,1,1,0\n", "matrix"),
    "named matrix": ("Links\n;Di;Cy;Bo b;Ann\nAnn;;x;;\nBo b;x;;;\nCy;x;;;x\nDi;;x;x;\n", "matrix"),
    "three weighted edges": ("0 2 1\n1 3 1\n2 3 1\n", "columns 1 and 2"),
    "neighbours": ("0: 2\n1: 3\n2: 0, 3\n3: [1, 2]\n", "neighbours"),
    "adjlist": ("# made up\n0 2\n2 3\n3 1\n1\n", "neighbours"),
    "ragged": ("0 2\n1 3\n2 0 3\n3 1 2\n", "neighbours"),
    "headed neighbours": ('node,neighbors\nAnn,Cy\nCy,"Ann, Di"\nDi,Bo b\n', "neighbours"),
    "pypsa": ("name,bus0,bus1,x\n0,0,2,0.1\n1,1,3,0.2\n2,2,3,0.1\n", "attributes"),
    "pandapower": (
        ",name,from_bus,to_bus,in_service\n0,,0,2,True\n1,,1,3,False\n2,,2,3,True\n",
        "out of service",
    ),
    "numbered edges": ("id,left,right\n1,0,2\n2,1,3\n3,2,3\n", "columns 2 and 3"),
    "savetxt": ("# from to\n0.0e+00 2.000e+00\n1.0 3.0\n2.0e+00 3\n", None),
    "parallel gml": (
        "graph [ "
        + "".join(f"node [ id {n} ] " for n in range(4))
        + "".join(f"edge [ source {a} target {b} ] " for a, b in [*PATH, [0, 2]])
        + "]",
        "1 repeated",
    ),
    "gml with numbers": ("\n".join(nx.generate_gml(nx.Graph(PATH))), None),
}


@pytest.mark.parametrize("form", FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_graph_files_are_read_and_any_treatment_is_stated(tmp_path, form, encoding):
    text, note = FILES[form]
    (tmp_path / "net").write_text(text, encoding=encoding)
    (tmp_path / "t.csv").write_text("name,q\nAnn,1\nBo b,1\nCy,1\nDi,1\n")
    plan = plan_of(tmp_path, {"graph": {"file": "net"}, "problem.table": "t.csv"})
    assert plan.edges.tolist() == PATH
    assert [note in text for text in plan.notes] == [True] * bool(note)


def test_a_graph_can_give_the_agents_count_and_names(tmp_path):
    plan = plan_of(
        tmp_path, ANY_SIZE | {"agents": None, "graph": {"edges": [["u", "v"], ["v", "w"]]}}
    )
    assert [own.name for own in plan.slices] == ["u", "v", "w"]
    assert (
        plan_of(tmp_path, ANY_SIZE | {"agents": None, "graph": {"edges": [[1, 2], [2, 3]]}}).size
        == 3
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 1\n1 2\n2 7\n", "node 7"),
        ("0 1\n1\n", "line 2"),
        ("<graphml>", "not valid GraphML"),
        ("graph [", "not valid GML"),
        ("", "no edges"),
        ("0 1\n1 2\n", "3 cannot reach"),
        ("0 0 2\n1 1 3\n2 2 3\n", "may number the edges"),
        ("0 1 2\n2 3\n", "layout: neighbours"),
        ("0,1,0,0\n1,0,1,0\n0,1,0,1\n", "3 rows and 4 columns"),
        ('{"nodes": []}', "JSON"),
        ("name,from,to\nL,0,1\nM,1,2\nTotal,1,3\n", "line 4 is a summary"),
    ],
)
def test_faulty_graph_files(tmp_path, text, words):
    (tmp_path / "net").write_text(text)
    with pytest.raises(InputError, match=words):
        plan_of(tmp_path, {"graph": {"file": "net"}})


def saved(save, *arguments, **keywords):
    data = io.BytesIO()
    save(data, *arguments, **keywords)
    return data.getvalue()


MATRIX = nx.to_numpy_array(nx.Graph(PATH), range(4))


@pytest.mark.formats
@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("net.npy", saved(np.save, MATRIX > 0), {}),
        ("net.npy", saved(np.save, np.array(PATH, dtype=float)), {}),
        ("net.npy", saved(np.save, np.array(PATH).T), {}),
        ("net.npz", saved(sparse.save_npz, sparse.csr_array(MATRIX)), {}),
        ("net.mtx", saved(mmwrite, sparse.coo_array(MATRIX)), {}),
        ("net.mat", saved(savemat, {"A": sparse.csc_array(MATRIX), "n": 4}), {}),
        ("net.mat", saved(savemat, {"A": MATRIX, "B": np.ones((4, 4))}), {"variable": "A"}),
        ("net.txt.gz", gzip.compress(b"2 0 3\n3 1\n"), {"layout": "neighbours"}),
        ("net.csv", b"km,Von,Nach\n7,0,2\n8,1,3\n9,2,3\n", {"ends": ["von", "nach"]}),
    ],
    ids=range(9),
)
def test_arrays_and_options(tmp_path, name, data, options):
    (tmp_path / name).write_bytes(data)
    assert plan_of(tmp_path, {"graph": {"file": name, **options}}).edges.tolist() == PATH


@pytest.mark.parametrize("seed", range(30))
def test_a_random_graph_reads_back_from_every_form(tmp_path, seed):
    n = 3 + seed % 6
    graph = nx.compose(nx.random_labeled_tree(n, seed=seed), nx.gnp_random_graph(n, 0.2, seed=seed))
    weights = np.random.default_rng(seed).integers(1, 4, graph.number_of_edges())
    forms = [
        saved(np.savetxt, nx.to_numpy_array(graph, range(n))),
        nx.to_pandas_adjacency(graph, range(n), dtype=int).to_csv().encode(),
        nx.to_pandas_edgelist(graph).to_csv().encode(),
        "\n".join(nx.generate_adjlist(graph)).encode(),
        nx.to_pandas_adjacency(graph, range(n), dtype=int).to_csv(index=False).encode(),
        "\n".join(" ".join(map(str, [node, *graph[node]])) for node in graph).encode(),
        saved(np.savetxt, list(graph.edges), fmt="%d"),
        saved(np.savetxt, np.column_stack([list(graph.edges), weights]), fmt="%d"),
        saved(np.savetxt, np.column_stack([list(graph.edges), weights + 0.5]), fmt="%g"),
    ]
    for data in forms:
        (tmp_path / "net").write_bytes(data)
        plan = plan_of(tmp_path, ANY_SIZE | {"agents": None, "graph": {"file": "net"}})
        assert plan.edges.tolist() == sorted(map(sorted, graph.edges)), data


def test_numbers_with_gaps_are_names_and_repeated_labels_are_not(tmp_path):
    (tmp_path / "net").write_text("From Bus,To Bus\n610,501\n502,610\n")
    plan = plan_of(tmp_path, ANY_SIZE | {"agents": None, "graph": {"file": "net"}})
    assert [own.name for own in plan.slices] == ["501", "502", "610"]
    assert plan.edges.tolist() == [[0, 2], [1, 2]] and "gaps" in plan.notes[0]
    (tmp_path / "net").write_text("\n".join(nx.generate_gml(NAMED)).replace("Ann", "Cy"))
    assert "2 nodes have the label 'Cy'" in plan_of(tmp_path, {"graph": {"file": "net"}}).notes[0]
    (tmp_path / "t.csv").write_text("name,q\nAnn,1\nBo b,1\nCy,1\nDi,1\n")
    with pytest.raises(InputError, match="2 nodes have the label 'Cy'"):
        plan_of(tmp_path, {"graph": {"file": "net"}, "problem.table": "t.csv"})


def test_both_shipped_hostfiles_say_the_same():
    expected = [Host("node1", 16), Host("node2", 16), Host("node3", 8)]
    assert [read_hostfile(str(ROOT / "hostfiles" / n)) for n in ("openmpi", "mpich")] == [
        expected
    ] * 2


@pytest.mark.parametrize(
    "line", ["-oProxyCommand=x", "a slots=0", "a slots=two", "a b", "a;b", "# only"]
)
def test_a_faulty_hostfile_is_refused(tmp_path, line):
    (tmp_path / "hosts").write_text(line)
    with pytest.raises(InputError, match="hosts"):
        read_hostfile(str(tmp_path / "hosts"))


def test_ranks_follow_slots_and_this_machine_leads(monkeypatch):
    monkeypatch.setattr("agents.cluster.hostfile.is_local", lambda name: name == "b")
    assert share_out([Host("a", 30), Host("b", 10)], 8) == [Host("b", 2), Host("a", 6)]
    assert share_out([Host("a", 1)], 5) == [Host(socket.gethostname(), 1), Host("a", 4)]


def test_a_dry_run_prints_a_line_that_a_shell_reads_back(tmp_path):
    (tmp_path / "hosts").write_text("localhost slots=99\n")
    path = write(tmp_path, scenario(), "it's $(here).yaml")
    words = shlex.split(discrn(tmp_path, "run", path, "--hostfile", "hosts", "--dry-run").stdout)
    assert str(path) in words and "localhost:4" in words and words[words.index("-n") + 1] == "4"
    assert not list(tmp_path.glob("*.h5"))


@pytest.mark.parametrize("kind", ["random", "geometric", "path"])
def test_a_large_graphs_diameter_and_centre_are_exact(kind):
    graph = generate(Graph(kind=kind), 1030, seed=1)
    hops = shortest_path(nx.to_scipy_sparse_array(graph, range(1030)), unweighted=True).max(axis=1)
    places = neighbourhoods(graph)
    assert (places[0].diameter, places[0].tree_depth) == (hops.max(), hops.min())
    assert places[hops.argmin()].parent is None


@pytest.mark.parametrize("n", [1, 2, 7, 8, 40, 1500])
def test_a_seed_gives_the_random_graph_that_stored_runs_have(n):
    chance, edges = random.Random(4), min(3 * n, n * (n - 1) // 2)
    while not nx.is_connected(expected := nx.gnm_random_graph(n, edges, chance)):
        pass
    assert nx.utils.edges_equal(generate(Graph(kind="random"), n, 4).edges, expected.edges)
