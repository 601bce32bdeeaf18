"""What a grid's two tables have in any model: names, loads, ends, ratings and switches."""

from itertools import compress

import networkx as nx
import numpy as np

from agents.errors import InputError, did_you_mean, shown
from agents.problem.shared.grid import has_proportions
from agents.readers.cells import text_of
from agents.readers.source import lines_named, some
from agents.readers.table import Table
from agents_comm.neighbourhood import Floats

from . import schema
from .files import Files
from .grid_columns import GridColumns

STATUS_HEADINGS = ("status", "in_service", "br_status", "active")
_IN_SERVICE = dict.fromkeys(("1", "true", "yes", "on", "closed", "in", "in service", ""), True)
_IN_SERVICE |= dict.fromkeys(("0", "false", "no", "off", "open", "out", "out of service"), False)


class GridTables:
    """`lines` keeps only the rows that are in service."""

    def __init__(
        self,
        problem: schema.Problem,
        spec: schema.Grid,
        files: Files,
        columns: GridColumns,
        of_buses: tuple[str, ...],
        of_lines: tuple[str, ...],
        switches: tuple[str, ...] = (),
    ) -> None:
        """The last three are the model's own headings."""

        def table(entry: str | schema.DataFile, *wanted: str) -> Table:
            source = files.source(entry)
            return Table(files.read(source), source, wanted, files.log, False, are_referred_to=True)

        self._columns, self.buses = columns, table(spec.buses, "bus", "load", *of_buses)
        self.lines = lines = table(spec.lines, "name", "from", "to", "rating", *of_lines)
        self.bus_names = buses = _distinct(self.buses, "bus")
        self.loads = columns.power(self.buses, "load")
        _check_loads(self.loads, problem, self.buses.source.shown_as)
        ends = np.array([buses_in(lines, end, buses) for end in ("from", "to")]).T
        names = [f"{buses[a]}-{buses[b]} (row {i + 1})" for i, (a, b) in enumerate(ends)]
        names = names if lines.find("name") is None else _distinct(lines, "name")
        serving = _in_service(lines, (*STATUS_HEADINGS, *switches))
        lines.rows = list(compress(lines.rows, serving))
        self.line_names, self.ends = list(compress(names, serving)), ends[serving]

    def ratings(self) -> Floats:
        lines = self.lines
        if lines.find("rating") is None:
            lines.log.note(lines.source, "it has no column 'rating', so flows are not limited.")
        return self._columns.power(lines, "rating", np.inf)

    def check_connected(self, ends: np.ndarray, mend: str, source: int = -1) -> None:
        graph = nx.empty_graph(len(self.bus_names))
        graph.add_edges_from(ends.tolist())
        islands = sorted(nx.connected_components(graph), key=lambda own: (source in own, len(own)))
        if len(islands) > 1 or not ends.size:
            names = some([self.bus_names[bus] for bus in sorted(islands[0])])
            raise InputError(
                f"{self.lines.source.shown_as}: no line joins bus(es) {names} to the rest. {mend}"
            )


def buses_in(table: Table, heading: str, names: list[str]) -> list[int]:
    index, column = {name: bus for bus, name in enumerate(names)}, table.require(heading)
    for row in table.rows:
        if (name := text_of(row.cell(column))) not in index:
            raise InputError(
                f"{table.source.at(row.line)}, {table.title(column)}: {shown(name)} is not a bus. "
                f"{did_you_mean(name, names)}"
            )
    return [index[text_of(cell)] for cell in table.cells(column)]


def _distinct(table: Table, heading: str) -> list[str]:
    names, seen = [text_of(cell) for cell in table.cells(table.require(heading))], {""}
    for row, name in zip(table.rows, names, strict=True):
        if name in seen:
            raise InputError(f"{table.source.at(row.line)}: give it a {heading} of its own.")
        seen.add(name)
    return names


def _check_loads(loads: Floats, problem: schema.Problem, shown_as: str) -> None:
    if not np.isfinite(loads).all():
        raise InputError(f"{shown_as}: the loads must be finite. Correct them.")
    is_spread = problem.p_ref != 0 or (problem.shortfall and problem.shortfall.load is not None)
    if is_spread and not has_proportions(loads):
        raise InputError(
            f"{shown_as}: the loads add up to 0, so p_ref and unmet load cannot be spread in "
            "proportion to them. Give the buses loads, or remove p_ref and shortfall.load."
        )


def _in_service(lines: Table, headings: tuple[str, ...]) -> list[bool]:
    column = next((c for name in headings if (c := lines.find(name)) is not None), None)
    if column is None:
        return [True] * len(lines.rows)
    serving, off = [], []
    for row in lines.rows:
        cell = text_of(row.cell(column))
        if (status := _IN_SERVICE.get(cell.casefold().removesuffix(".0"))) is None:
            raise InputError(
                f"{lines.source.at(row.line)}, {lines.title(column)}: {shown(cell)} does not say "
                "whether the line is in service. Write 1 or 0."
            )
        serving.append(status)
        off += [] if status else [row.line]
    if len(off) == len(serving):
        raise InputError(
            f"{lines.source.shown_as}: no line is in service. Check {lines.title(column)}."
        )
    if off:
        lines.log.note(lines.source, f"left out {lines_named(off)}, by {lines.title(column)}.")
    return serving
