"""Graphs in rows of cells: edge lists, branch tables, adjacency matrices and neighbour lists."""

import csv
import re
from typing import Any

import networkx as nx
import numpy as np

from agents import bounds
from agents.errors import InputError

from .cells import Row, text_of
from .delimited import choose_delimiter
from .headings import barely, role_of
from .labelled_graph import LabelledGraph, node_name
from .numbers import readings
from .source import DataSource, lines_named, some
from .summaries import SUMMARY

_PLACE = "(?:node|bus|agent|vertex)"
_ENDS = [
    tuple(re.compile(rf"(?:{end})(?:id|no|number|name)?") for end in pair)
    for pair in (
        (f"{_PLACE}?from{_PLACE}?|f{_PLACE}", f"{_PLACE}?to{_PLACE}?|t{_PLACE}"),
        ("sender|transmitter|tx", "receiver|recipient|rx"),
        (f"(?:source|src){_PLACE}?", f"(?:target|dst|dest|destination){_PLACE}?"),
        (f"{_PLACE}0", f"{_PLACE}1"),
        (f"{_PLACE}[1ai]", f"{_PLACE}[2bj]"),
        ("hvbus", "lvbus"),
        (f"(?:start|tail){_PLACE}?", f"(?:end|head){_PLACE}?"),
    )
]
_LISTED = re.compile(r"\s*([^:,;]+?)\s*(?::|->)([^:]*)")
_LETTERS = (["u", "v"], ["i", "j"], ["a", "b"])  # headings only if no edge uses them
_EDGE_NAMES = ("", "name", "line", "branch", "edge", "link", "uid")
_IN_SERVICE = ("inservice", "status", "brstatus", "active")
_MARKS = {"": 0.0, "-": 0.0, "false": 0.0, "true": 1.0, "x": 1.0}

Lines = list[tuple[int, list[str]]]


def headings_in(row: Row) -> int:
    return 2 * bool(_end_columns([text_of(cell) for cell in row.cells]))


def _best_match(rows: list[Row]) -> int:
    return max(map(headings_in, rows[:50]), default=0)


def graph_from_text(text: str, source: DataSource, names: list[str] | None) -> LabelledGraph:
    lines: dict[int, str] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        line = re.sub(r"\s*\{\}\s*$", "", re.sub(r"\{.+\}", "attributes", line))
        # A comment may head the columns, as NumPy and SNAP write it.
        if line.startswith(("#", "%")) and not lines and _end_columns(re.split(r"[\s,;]+", line)):
            line = line.lstrip("#% ")
        line = re.sub(r"^\s*[#%].*|\s[#%](\s.*|[^\d,;\t].*|$)", "", line).rstrip()
        if line.strip() and not line.startswith("sep="):
            lines[number] = line
    listed = {number: _LISTED.fullmatch(line) for number, line in lines.items()}
    if lines and all(listed.values()) and source.layout != "edges":
        return _neighbour_list([(n, [m[1], *_items(m[2], names)]) for n, m in listed.items() if m])
    # In '0,1' the comma is no decimal mark, and names may stand side by side with only spaces.
    plain = source._replace(decimal=".")
    delimiter = choose_delimiter("\n".join(lines.values()), plain, _best_match) or " "
    rows = []
    for number, line in lines.items():
        spaced = " ".join(line.split()) if delimiter == " " else line
        try:
            cells = next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
        rows.append(Row(number, [" ".join(cell.split()) for cell in cells]))
    return graph_from_rows(rows, source, names)


def _items(text: str, names: list[str] | None) -> list[str]:
    text = text.strip(" []()")
    parts = re.split(
        r"[,;|]" if re.search("[,;|]", text) or text in (names or ()) else r"\s+", text
    )
    return [item for part in parts if (item := part.strip(" '\""))]


def graph_from_rows(rows: list[Row], source: DataSource, names: list[str] | None) -> LabelledGraph:
    table = [(row.line, [text_of(cell) for cell in row.cells]) for row in rows if row.filled]
    for _, cells in table:
        while not cells[-1]:
            cells.pop()
    if not table:
        raise InputError(f"{source.shown_as} has no edges. Write two agents on each line.")
    layout = source.layout or ("edges" if source.ends else None)
    for top, (_, cells) in enumerate(table[:50]):
        ends = _named_ends(cells, source) if source.ends else _end_columns(cells)
        is_edge = ends and {cells[end] for end in ends} <= set(names or ())
        if ends and not is_edge and layout in (None, "edges"):
            return _skipping(table[:top], _edge_list(table[top + 1 :], ends, source, cells))
        if layout in (None, "neighbours") and re.match(
            "neighbou?r|adjacent", barely([*cells, ""][1])
        ):
            lists = [
                (n, [c[0], *(i for cell in c[1:] for i in _items(cell, names))])
                for n, c in table[top + 1 :]
            ]
            return _skipping(table[:top], _neighbour_list(lists))
    if source.ends:
        widest = max((cells for _, cells in table[:5]), key=len)
        raise InputError(
            f"{source.shown_as} has no columns {' and '.join(source.ends)}. "
            f"It has {some(widest, 12)}."
        )
    if layout in (None, "matrix"):
        for top in range(min(len(table), 5)):
            if graph := _matrix(table[top:], source):
                return _skipping(table[:top], graph)
            if all(map(readings, table[top][1])):
                break
        if layout:
            raise InputError(f"{source.shown_as} is no square matrix of numbers. Correct it.")
    start = _first_edge(table, names)
    header, body = table[start - 1][1] if start else [], table[start:]
    if layout == "neighbours" or (not layout and _lists_neighbours(body, source)):
        return _skipping(table[: max(start - 1, 0)], _neighbour_list(body))
    ends = _unnamed_ends(header, body, source)
    return _skipping(
        table[: max(start - 1, 0)], _edge_list(body, ends, source, header, guessed=True)
    )


def _skipping(above: Lines, graph: LabelledGraph) -> LabelledGraph:
    if above:
        graph.remarks.append(f"skipped {lines_named([line for line, _ in above])} as a title")
    return graph


def _end_columns(cells: list[str]) -> list[int]:
    headings = [barely(cell) for cell in cells]
    for pair in _ENDS:
        found = [
            [i for i, heading in enumerate(headings) if end.fullmatch(heading)] for end in pair
        ]
        if all(found):
            return [found[0][0], found[1][0]]
    return []


def _named_ends(cells: list[str], source: DataSource) -> list[int]:
    headings, wanted = [barely(cell) for cell in cells], [barely(end) for end in source.ends or ()]
    return [headings.index(end) for end in wanted] if set(wanted) <= set(headings) else []


def _first_edge(table: Lines, names: list[str] | None) -> int:
    """Above it stand a title and a header whose words are not known."""
    rows, known = [cells for _, cells in table], {name.casefold() for name in names or ()}

    def has_a_node(cells: list[str]) -> bool:
        return any(node_name(cell).isdecimal() or cell.casefold() in known for cell in cells[:2])

    start = next((i for i, cells in enumerate(rows[:20]) if has_a_node(cells)), 0)
    if start and all(map(has_a_node, rows[start:])):
        return start
    if len(rows) == 1 or {cell for cells in rows[1:] for cell in cells[:2]} & set(rows[0][:2]):
        return 0
    # Two nodes that meet nobody else cannot belong to a connected graph.
    weights_below = (
        len(rows[0]) > 2 and not readings(rows[0][2]) and bool(readings([*rows[1], "", ""][2]))
    )
    return int(weights_below or [barely(cell) for cell in rows[0][:2]] in _LETTERS)


def _unnamed_ends(header: list[str], body: Lines, source: DataSource) -> list[int]:
    """The first two columns, unless the first one numbers the edges."""
    if min(len(cells) for _, cells in body) < 3 or source.layout:
        return [0, 1]
    if len(header) > 2 and (role_of(header[0]) or barely(header[0]) in _EDGE_NAMES):
        return [1, 2]
    rows = [[node_name(cell) for cell in cells[:3]] for _, cells in body]
    plain, shifted = (nx.Graph([row[i : i + 2] for row in rows]) for i in (0, 1))
    numbered = len({row[0] for row in rows}) == len(rows) > 1
    same_kind = all(row[1].isdecimal() == row[2].isdecimal() for row in rows)
    if numbered and same_kind and _is_sound(shifted) and not _is_sound(plain):
        raise InputError(
            f"{source.shown_as}: its first column may number the edges. Head the columns, as in "
            "'id, from, to', or if the first two are the ends, say so: "
            f"{source.option('layout: edges')}."
        )
    return [0, 1]


def _is_sound(graph: nx.Graph) -> bool:
    return bool(nx.is_connected(graph) and not nx.number_of_selfloops(graph))


def _edge_list(
    body: Lines, ends: list[int], source: DataSource, header: list[str], guessed: bool = False
) -> LabelledGraph:
    edges = []
    for line, cells in body:
        pair = [node_name(cells[end]) for end in ends if end < len(cells) and cells[end]]
        if ends[0] and SUMMARY.fullmatch(cells[0]):
            raise InputError(f"{source.at(line)} is a summary. Remove that row.")
        if len(pair) < 2 or "-" in pair:
            raise InputError(f"{source.at(line)}: an edge needs two agents.")
        edges.append((pair[0], pair[1]))
    if not edges:
        raise InputError(f"{source.shown_as} has no edges. Write two agents on each line.")
    graph = LabelledGraph(edges, has_attributes=any(sum(map(bool, c)) > 2 for _, c in body))
    graph.direction = f"each edge goes from column {ends[0] + 1} to column {ends[1] + 1}"
    if guessed and graph.has_attributes:
        graph.remarks.append(
            f"columns {ends[0] + 1} and {ends[1] + 1} were taken for the edges' ends"
        )
    for column in (i for i, heading in enumerate(header) if barely(heading) in _IN_SERVICE):
        off = [
            n for n, c in body if column < len(c) and node_name(c[column]).lower() in ("0", "false")
        ]
        if off:
            graph.remarks.append(f"edges that are out of service ({lines_named(off)}) are used too")
    return graph


def _lists_neighbours(body: Lines, source: DataSource) -> bool:
    """A line for each node, with all its neighbours; as against edges with weights."""
    rows = [[node_name(cell) for cell in cells if cell] for _, cells in body]
    heads, widths = {row[0] for row in rows}, {len(row) for row in rows}
    others = {node for row in rows for node in row[1:]}
    if (
        len(heads) < len(rows)
        or widths == {2}
        or len(rows) < 2
        or (len(rows) == 2 and max(widths) < 3)
    ):
        return False
    pairs = {(row[0], node) for row in rows for node in row[1:]}
    if others <= heads and (len(widths) > 1 or all((b, a) in pairs and a != b for a, b in pairs)):
        return True
    numbered = all(map(str.isdecimal, heads))
    largest = max(map(int, heads)) + len(others) if numbered else 0
    like_nodes = all(
        int(n) <= largest if numbered and n.isdecimal() else not (numbered or readings(n))
        for n in others
    )
    if len(widths) > 1 and max(widths) > 2 and like_nodes:
        raise InputError(
            f"{source.shown_as} may list each node's neighbours, or edges of which some have "
            f"weights. Say which: {source.option('layout: neighbours')} or layout: edges."
        )
    return False


def _neighbour_list(body: Lines) -> LabelledGraph:
    rows = [[node_name(cell) for cell in cells if cell] for _, cells in body]
    edges = {frozenset((row[0], node)): (row[0], node) for row in rows for node in row[1:]}
    remarks = ["it was read as a list of each node's neighbours"]
    graph = LabelledGraph(list(edges.values()), [row[0] for row in rows], remarks=remarks)
    graph.arcs = [(row[0], node) for row in rows for node in row[1:]]
    graph.direction = "each node sends to those that are listed for it"
    return graph


def _matrix(table: Lines, source: DataSource) -> LabelledGraph | None:
    """With or without labels above and at the left."""
    rows = [cells for _, cells in table]
    top, left = [node_name(cell) for cell in rows[0]], [node_name(row[0]) for row in rows]
    size, width, inside = len(rows), max(map(len, rows)), [row[1:] for row in rows]
    zeros_are_blank = any("" in row for row in rows)
    forms: list[tuple[list[str] | None, list[str] | None, list[list[str]]]] = [
        (left[1:], top[-(size - 1) :], inside[1:]),
        (top, top, rows[1:]),
        (left, left, inside),
        (None, None, rows),
    ]
    for labels, headings, body in forms:
        n, lengths = len(body), {len(row) for row in body}
        if n < 2 or not (lengths == {n} or (zeros_are_blank and max(lengths) <= n)):
            continue
        if (
            labels
            and headings
            and not (len(labels) == n and sorted(set(labels)) == sorted(headings))
        ):
            continue
        if (values := _entries(body, n)) is not None:
            if labels and headings:
                values = values[:, [headings.index(label) for label in labels]]
            # Labels on both sides, with words among them or in the corner, leave no doubt.
            evident = labels is not headings and not all(map(readings, top))
            if (
                source.layout
                or evident
                or (labels == headings and _is_adjacency(values, bool(labels)))
            ):
                return graph_from_matrix(values, labels, source)
    values = _entries(rows, width) if width > 2 and size > 2 and not source.layout else None
    if values is not None and np.isin(values, (-1, 0, 1)).all():
        raise InputError(
            f"{source.shown_as} looks like a matrix, but has {size} rows and {width} columns. Make "
            f"it square, or if it lists edges, say so: {source.option('layout: edges')}."
        )
    return None


def _entries(rows: list[list[str]], width: int) -> np.ndarray | None:
    if len(rows) * width > bounds.TABLE_CELLS:
        return None
    values = np.zeros((len(rows), width))
    for index, row in enumerate(rows):
        numbers = [_MARKS.get(c.lower(), next(iter(readings(c).values()), None)) for c in row]
        if None in numbers or len(row) > width:
            return None
        values[index, : len(row)] = numbers
    return values


def _is_adjacency(values: np.ndarray, labelled: bool) -> bool:
    """A few edges with weights make a square too. But their first two columns are sound edges."""
    size, ends = len(values), values[:, :2]
    hollow, symmetric = not values.diagonal().any(), np.array_equal(values, values.T)
    plain = bool(np.isin(values, (0, 1)).all())
    if size < 3:
        return False  # as edges, its rows give the same graph
    if labelled:
        return (hollow and (symmetric or plain)) or (size > 4 and (hollow or symmetric))
    edges = {frozenset(pair) for pair in ends.tolist() if pair[0] != pair[1]}
    whole = bool((ends >= 0).all() and (ends == np.round(ends)).all())
    return not whole or plain or (len(edges) < size and (hollow or symmetric or size > 4))


def graph_from_matrix(values: Any, labels: list[str] | None, source: DataSource) -> LabelledGraph:
    """Any entry off the diagonal that is neither zero nor infinite is an edge."""
    size = values.shape[0]
    if values.shape != (size, size) or size > bounds.AGENTS:
        raise InputError(
            f"{source.shown_as} has {size:,} rows and {values.shape[1]:,} columns. An adjacency "
            f"matrix is square, with at most {bounds.AGENTS:,} of each."
        )
    if isinstance(values, np.ndarray):
        rows, columns = values.nonzero()
        weights = values[rows, columns]
    else:
        entries = values.tocoo()
        rows, columns, weights = entries.row, entries.col, entries.data
    kept = (rows != columns) & (weights != 0) & np.isfinite(weights)
    if kept.sum() > 2 * bounds.EDGES:
        raise InputError(f"{source.shown_as} has more than {bounds.EDGES:,} edges.")
    pairs = set(zip(rows[kept].tolist(), columns[kept].tolist(), strict=True))
    labels = labels or [str(node) for node in range(size)]
    return LabelledGraph(
        [(labels[a], labels[b]) for a, b in sorted({(min(pair), max(pair)) for pair in pairs})],
        labels,
        directed=any((b, a) not in pairs for a, b in pairs),
        has_attributes=bool((np.abs(weights[kept]) != 1).any()),
        remarks=[f"it was read as a {size} × {size} adjacency matrix"],
        arcs=[(labels[a], labels[b]) for a, b in sorted(pairs)],
        direction="an entry is an edge from its row to its column",
    )
