"""Graphs from files of any kind. GraphML, GML and arrays are read here."""

import io
import re
from collections import Counter
from typing import Any

import networkx as nx
import numpy as np

from agents.errors import InputError, shown

from .cells import Row
from .graph_tables import graph_from_matrix, graph_from_rows, graph_from_text, headings_in
from .labelled_graph import LabelledGraph, node_name
from .mat_files import is_mat_file, read_mat
from .sheet import read_sheet
from .source import DataSource, Log, some
from .text import decode, unpack


def read_graph(data: bytes, source: DataSource, names: list[str] | None, log: Log) -> LabelledGraph:
    data = unpack(data, source.shown_as)
    ending = source.path.lower().removesuffix(".gz").rpartition(".")[2]
    if data.startswith(b"\x93NUMPY") or is_mat_file(data) or ending in ("npz", "mtx"):
        return _from_array(_load_array(data, source, ending), source, names)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return graph_from_rows(read_sheet(data, source, headings_in, log).rows, source, names)
    decoded = decode(data, source.shown_as, source.encoding)
    text = decoded.text
    if decoded.guess:
        log.note(source, decoded.guess)
    if text.lstrip().startswith("<") or ending == "graphml":
        return _parse("GraphML", text, source, names)
    if re.search(r"^\s*graph\s*\[", text, re.MULTILINE) or ending == "gml":
        return _parse("GML", text, source, names)
    if re.search(r"\A\s*\{|^\s*(\*vertices|(strict )?(di)?graph\b.*\{)", text, re.I | re.M):
        raise InputError(
            f"{source.shown_as} is JSON, DOT or Pajek. Export it as GraphML or as an edge list."
        )
    return graph_from_text(text, source, names)


def _parse(form: str, text: str, source: DataSource, names: list[str] | None) -> LabelledGraph:
    try:
        if form == "GML":  # many files have parallel edges without declaring them
            body = re.sub(r"^\s*multigraph\s+0", "", text, flags=re.MULTILINE)
            if not re.search(r"\bmultigraph\s+1", body):
                body = re.sub(r"(?m)(^\s*graph\s*\[)", r"\1 multigraph 1 ", body, count=1)
            graph = nx.parse_gml(body, label=None)
        elif "<!ENTITY" in text:
            raise ValueError("it defines XML entities")
        else:
            body = re.sub(r"^\s*<\?xml.*?\?>", "", text)  # its encoding is already undone
            graph = nx.read_graphml(io.BytesIO(body.encode()))
    except Exception as error:  # networkx passes on whatever its parsers raise
        raise InputError(
            f"{source.shown_as} is not valid {form}: {str(error).splitlines()[0]}. Export it again."
        ) from None
    label, remarks = _labels(graph, source, names)
    edges = [(label[a], label[b]) for a, b in graph.edges()]
    has_attributes = any(set(data) - {"id"} for *_, data in graph.edges(data=True))
    given = LabelledGraph(edges, list(label.values()), graph.is_directed(), has_attributes, remarks)
    if not graph.is_directed():
        given.arcs = [*edges, *((b, a) for a, b in edges)]
        given.direction = "it is undirected, so every edge goes both ways"
    return given


def _labels(
    graph: nx.Graph, source: DataSource, names: list[str] | None
) -> tuple[dict[Any, str], list[str]]:
    """Nodes go by their name or label if each has its own, and otherwise by their id."""
    ids = {node: node_name(str(node).strip()) for node in graph}
    if names is not None and set(ids.values()) == set(names):
        return ids, []
    faults = []
    for attribute in ("name", "label"):
        values = nx.get_node_attributes(graph, attribute)
        given = {node: node_name(str(value).strip()) for node, value in values.items()}
        if len(set(given.values())) == len(graph):
            return given, []
        if given:
            label, count = Counter(given.values()).most_common(1)[0]
            bare = [ids[node] for node in graph if node not in given]
            fault = f"{count} nodes have the {attribute} {shown(label)}"
            faults.append(fault if count > 1 else f"node(s) {some(bare)} have no {attribute}")
            if {v.casefold() for v in given.values()} & {name.casefold() for name in names or ()}:
                raise InputError(
                    f"{source.shown_as}: {faults[-1]}, so it is unclear which agent is which. Give "
                    "each node its agent's name."
                )
    return ids, [f"{fault}, so the labels were dropped and ids are used" for fault in faults[:1]]


def _load_array(data: bytes, source: DataSource, ending: str) -> Any:
    if is_mat_file(data):
        arrays = read_mat(data, source.shown_as)
    else:
        import scipy.io
        import scipy.sparse

        try:
            if ending == "mtx":
                return scipy.io.mmread(io.BytesIO(data))
            loaded = np.load(io.BytesIO(data), allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return loaded
            if "format" in loaded:
                return scipy.sparse.load_npz(io.BytesIO(data))
            arrays = dict(loaded)
        except Exception as error:
            raise InputError(
                f"{source.shown_as} holds no plain array ({error}). Save it again."
            ) from None
    matrices = [
        n for n, a in arrays.items() if len(getattr(a, "shape", ())) == 2 and max(a.shape) > 1
    ]
    if source.variable in matrices or (len(matrices) == 1 and not source.variable):
        return arrays[source.variable or matrices[0]]
    raise InputError(
        f"{source.shown_as} has {len(matrices)} matrices ({some(matrices) or 'none'}). Choose the "
        f"graph's: {source.option('variable: NAME')}."
    )


def _from_array(array: Any, source: DataSource, names: list[str] | None) -> LabelledGraph:
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(
            f"{source.shown_as} holds an array of shape {array.shape} and type {array.dtype}. Save "
            "a square matrix of numbers, or two columns with an edge in each row."
        )
    rows, columns = array.shape
    if not isinstance(array, np.ndarray) or (
        rows == columns > 3 and source.layout in (None, "matrix")
    ):
        return graph_from_matrix(array, None, source)
    table = (array.T if rows == 2 < columns else array).astype(float).tolist()
    return graph_from_rows([Row(n, cells) for n, cells in enumerate(table, start=1)], source, names)
