"""`problem.grid`: its two tables, and the bus of each agent."""

from itertools import compress

import networkx as nx
import numpy as np

from agents.errors import InputError, did_you_mean, shown
from agents.problem.shared.dc_grid import DcGrid
from agents.problem.shared.grid import Grid, has_proportions
from agents.readers.cells import text_of
from agents.readers.source import lines_named, some
from agents.readers.table import Table
from agents_comm.neighbourhood import Floats

from . import schema
from .files import Files
from .grid_columns import GridColumns

_LINE_COLUMNS = ("name", "from", "to", "susceptance", "shift", "rating", "angle_min", "angle_max")
_STATUS_HEADINGS = ("status", "in_service", "br_status", "active")
_IN_SERVICE = dict.fromkeys(("1", "true", "yes", "on", "closed", "in", "in service", ""), True)
_IN_SERVICE |= dict.fromkeys(("0", "false", "no", "off", "open", "out", "out of service"), False)


def read_grid(problem: schema.Problem, spec: schema.Grid, files: Files) -> Grid:
    def table(entry: str | schema.DataFile, *columns: str) -> Table:
        source = files.source(entry)
        return Table(files.read(source), source, columns, files.log, False, are_referred_to=True)

    buses, lines = table(spec.buses, "bus", "load"), table(spec.lines, *_LINE_COLUMNS)
    columns = GridColumns(problem.unit)
    bus_names, loads = _distinct(buses, "bus"), columns.power(buses, "load")
    _check_loads(loads, problem, buses.source.shown_as)
    ends = np.array([buses_in(lines, end, bus_names) for end in ("from", "to")]).T
    names = [f"{bus_names[a]}-{bus_names[b]} (row {i + 1})" for i, (a, b) in enumerate(ends)]
    names = names if lines.find("name") is None else _distinct(lines, "name")
    serving = _in_service(lines)
    lines.rows = list(compress(lines.rows, serving))
    names, ends = list(compress(names, serving)), ends[serving]
    shift, angle_min, angle_max = (
        columns.angle(lines, heading, default)
        for heading, default in (("shift", 0.0), ("angle_min", -np.inf), ("angle_max", np.inf))
    )
    angles_count = bool(shift.any() or np.isfinite([angle_min, angle_max]).any())
    susceptance = columns.susceptance(lines, angles_count)
    if lines.find("rating") is None:
        files.log.note(lines.source, "it has no column 'rating', so flows are not limited.")
    rating = columns.power(lines, "rating", np.inf)
    reach = np.full(len(names), np.inf)
    np.divide(rating, np.abs(susceptance), out=reach, where=susceptance != 0)
    lowest = np.maximum(shift - reach, angle_min)
    highest = np.minimum(shift + reach, angle_max)
    if (wrong := ~((lowest <= highest) & np.isfinite(susceptance + shift) & (rating > 0))).any():
        raise InputError(
            f"{lines.source.at(lines.rows[wrong.argmax()].line)}: its rating, shift and angle "
            "limits leave the line no flow. Correct them; an empty cell is no limit."
        )
    _check_connected(bus_names, ends[susceptance != 0], lines.source.shown_as)
    files.log.facts.append(
        f"grid: {len(bus_names):,} buses with a load of {loads.sum():.10g}, {len(names):,} lines"
    )
    return DcGrid(bus_names, loads, names, ends, susceptance, shift, np.array([lowest, highest]).T)


def connect_agents(grid: Grid, table: Table | None, spec: schema.Problem) -> list[int]:
    """Each one's connection. Buses that may shed load get one too."""
    if table is None or table.find("bus") is None:
        raise InputError("the agents need a shared problem.table with a column 'bus'. Add it.")
    own, sheds = (
        buses_in(table, "bus", grid.buses),
        spec.shortfall and spec.shortfall.load is not None,
    )
    grid.connections = np.union1d(own, np.flatnonzero(grid.loads * bool(sheds)))
    return list(np.searchsorted(grid.connections, own).tolist())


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


def _in_service(lines: Table) -> list[bool]:
    column = next((c for name in _STATUS_HEADINGS if (c := lines.find(name)) is not None), None)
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


def _check_connected(buses: list[str], ends: np.ndarray, shown_as: str) -> None:
    graph = nx.empty_graph(len(buses))
    graph.add_edges_from(ends.tolist())
    islands = sorted(nx.connected_components(graph), key=len)
    if len(islands) > 1 or not ends.size:
        raise InputError(
            f"{shown_as}: no line joins bus(es) {some([buses[bus] for bus in sorted(islands[0])])} "
            "to the rest. Give each island a scenario of its own."
        )
