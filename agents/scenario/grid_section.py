"""`problem.grid`: which model it is, the DC one, and the agents' places on it."""

import numpy as np

from agents.errors import InputError
from agents.problem.shared.dc_grid import DcGrid
from agents.problem.shared.feeder import Feeder
from agents.problem.shared.grid import Grid
from agents.readers.table import Table

from . import feeder_section, schema
from .files import Files
from .grid_columns import GridColumns
from .grid_tables import GridTables, buses_in

_LINE_COLUMNS = ("susceptance", "shift", "angle_min", "angle_max")


def is_feeder(problem: schema.Problem) -> bool:
    return bool(problem.grid and problem.grid.model == "feeder")


def agents_columns(problem: schema.Problem) -> list[str]:
    """Those of their table that a grid reads."""
    if not problem.grid:
        return []
    return ["bus", "power_factor"] if is_feeder(problem) else ["bus"]


def read_grid(problem: schema.Problem, spec: schema.Grid, files: Files) -> Grid:
    grid = (feeder_section.read_feeder if is_feeder(problem) else _dc_grid)(problem, spec, files)
    grid.direction = -1.0 if spec.p_is == "load" else 1.0
    files.log.facts.append(
        f"grid: {len(grid.buses):,} buses with a load of {grid.loads.sum():.10g}, "
        f"{len(grid.lines):,} lines"
    )
    return grid


def _dc_grid(problem: schema.Problem, spec: schema.Grid, files: Files) -> DcGrid:
    for key in feeder_section.KEYS:
        if getattr(spec, key) is not None:
            raise InputError(f"{key} is for a feeder. Add model: feeder, or remove it.")
    columns = GridColumns(problem.unit)
    tables = GridTables(problem, spec, files, columns, (), _LINE_COLUMNS)
    lines = tables.lines
    shift, angle_min, angle_max = (
        columns.angle(lines, heading, default)
        for heading, default in (("shift", 0.0), ("angle_min", -np.inf), ("angle_max", np.inf))
    )
    angles_count = bool(shift.any() or np.isfinite([angle_min, angle_max]).any())
    susceptance, rating = columns.susceptance(lines, angles_count), tables.ratings()
    reach = np.full(rating.size, np.inf)
    np.divide(rating, np.abs(susceptance), out=reach, where=susceptance != 0)
    lowest = np.maximum(shift - reach, angle_min)
    highest = np.minimum(shift + reach, angle_max)
    if (wrong := ~((lowest <= highest) & np.isfinite(susceptance + shift) & (rating > 0))).any():
        raise InputError(
            f"{lines.source.at(lines.rows[wrong.argmax()].line)}: its rating, shift and angle "
            "limits leave the line no flow. Correct them; an empty cell is no limit."
        )
    tables.check_connected(tables.ends[susceptance != 0], "Give each island a scenario of its own.")
    limits = np.array([lowest, highest]).T
    return DcGrid(
        tables.bus_names, tables.loads, tables.line_names, tables.ends, susceptance, shift, limits
    )


def connect_agents(grid: Grid, table: Table | None, spec: schema.Problem) -> list[int]:
    """Each one's connection. Buses that may shed load get one too."""
    if table is None or table.find("bus") is None:
        raise InputError("the agents need a shared problem.table with a column 'bus'. Add it.")
    if isinstance(grid, Feeder):
        if "power_factor" in (spec.parameters or {}):
            raise InputError("power_factor must be a column of problem.table. Move it there.")
        return feeder_section.connect_to_feeder(grid, table)
    own = buses_in(table, "bus", grid.buses)
    sheds = spec.shortfall and spec.shortfall.load is not None
    grid.connections = np.union1d(own, np.flatnonzero(grid.loads * bool(sheds)))
    return list(np.searchsorted(grid.connections, own).tolist())
