"""`problem.grid` with `model: feeder`."""

import re

import networkx as nx
import numpy as np

from agents.errors import InputError, did_you_mean, shown
from agents.problem.expression import evaluate
from agents.problem.shared.feeder import Buses, Feeder, Lines
from agents.readers.source import some
from agents.readers.table import Table
from agents_comm.neighbourhood import Floats

from . import schema
from .files import Files
from .grid_columns import GridColumns
from .grid_tables import STATUS_HEADINGS, GridTables, buses_in

KEYS = ("kv", "source", "source_voltage", "voltage")
_BUS_COLUMNS = ("reactive", "shunt", "capacitor")
_LINE_COLUMNS = ("resistance", "reactance", "ratio")
_SWITCH_HEADINGS = ("switch", "closed", "state")
_OF_BUSES = ("bus", "load", *_BUS_COLUMNS)
_OF_LINES = ("name", "from", "to", "rating", *_LINE_COLUMNS, *STATUS_HEADINGS, *_SWITCH_HEADINGS)
_POWER_FACTOR = re.compile(r"(?i)pf|cos[\W_]*(phi|φ|ϕ)\W*")
_MOST_KV = 150.0  # beyond which it is surely in volts
_MOST_PER_UNIT = 2.0  # beyond which a voltage is surely in volts or per cent


def read_feeder(problem: schema.Problem, spec: schema.Grid, files: Files) -> Feeder:
    columns = GridColumns(problem.unit)
    if columns.kilowatts is None:
        raise InputError("ohms and kv need the unit of p. State it, as in problem.unit: kW.")
    if spec.kv is None:
        raise InputError("give kv, the feeder's nominal voltage between lines, as in kv: 0.4.")
    if spec.kv > _MOST_KV:
        raise InputError(f"kv is {spec.kv:g}, but is in kilovolts. For 400 V, give 0.4.")
    tables = GridTables(
        problem, spec, files, columns, _BUS_COLUMNS, _LINE_COLUMNS, _SWITCH_HEADINGS
    )
    if tables.buses.find("reactive") is None:
        files.log.note(tables.buses.source, "it has no column 'reactive', so its loads have none.")
    reactive, shunt, capacitor = (columns.power(tables.buses, name, 0.0) for name in _BUS_COLUMNS)
    if columns.has_converted and columns.unitless:
        raise InputError(
            f"{tables.buses.source.shown_as}: {columns.unitless[0]} names no unit, and another is "
            f"not in {problem.unit}. Put a unit in its heading."
        )
    _refuse_any(tables.buses, ~np.isfinite(reactive + shunt + capacitor), "finite numbers")
    buses = Buses(
        tables.bus_names,
        tables.loads + 1j * reactive,
        shunt + 1j * capacitor,
        _source(spec, tables.bus_names),
        _per_unit(spec.source_voltage or 1.0, "source_voltage"),
        _band(spec, files, tables.buses),
    )
    lines = _lines(tables, columns, columns.kilowatts / (1e3 * spec.kv**2))
    _check_radial(tables)
    tables.check_connected(tables.ends, "Close a switch to them, or remove them.", buses.source)
    for table, known in ((tables.buses, _OF_BUSES), (tables.lines, _OF_LINES)):
        _note_unused(table, known)
    files.log.facts.append(
        f"feeder: {spec.kv:g} kV, bus {spec.source} held at {buses.source_voltage:g} per unit, "
        f"all others within [{buses.band[0]:g}, {buses.band[1]:g}]"
    )
    return Feeder(buses, lines, problem.unit or "")


def _note_unused(table: Table, known: tuple[str, ...]) -> None:
    """A tap or a length that is passed over changes the answer."""
    used = set(map(table.find, known))
    if unused := [f"'{own}'" for k, own in enumerate(table.header) if own and k not in used]:
        table.log.note(table.source, f"no use is made of the column(s) {some(unused, 12)}.")


def _source(spec: schema.Grid, names: list[str]) -> int:
    if spec.source is None:
        raise InputError(f"name the bus that supplies the feeder, as in source: {names[0]}.")
    if (name := str(spec.source)) not in names:
        raise InputError(f"its source {shown(name)} is not a bus. {did_you_mean(name, names)}")
    return names.index(name)


def _per_unit(voltage: float, key: str) -> float:
    if _MOST_PER_UNIT < voltage < np.inf:
        raise InputError(f"{key} has {voltage:g}, but is in per unit of kv. Give a number near 1.")
    return voltage


def _band(spec: schema.Grid, files: Files, buses: Table) -> tuple[float, float]:
    if spec.voltage is None:
        files.log.note(buses.source, "problem.grid has no voltage, so voltages are not limited.")
        return 0.0, np.inf
    lowest, highest = (_per_unit(float(evaluate(own, {})), "voltage") for own in spec.voltage)
    if not max(lowest, 0.0) < highest:
        raise InputError(f"voltage is [{lowest:g}, {highest:g}]. The lower limit comes first.")
    return max(lowest, 0.0), highest


def _lines(tables: GridTables, columns: GridColumns, per_ohm: float) -> Lines:
    table = tables.lines
    resistance, reactance = (columns.ohms(table, name) for name in ("resistance", "reactance"))
    ratios, ratings = columns.plain(table, "ratio", 1.0), tables.ratings()
    is_sound = np.isfinite(resistance + reactance) & (resistance >= 0)
    _refuse_any(table, ~is_sound, "finite ohms, and a resistance of 0 or more")
    is_near_one = (ratios > 1 / _MOST_PER_UNIT) & (ratios < _MOST_PER_UNIT)
    _refuse_any(table, ~is_near_one, "a ratio near 1, since all ohms are referred to kv")
    _refuse_any(table, ~(ratings > 0), "a rating above 0; an empty cell is no limit")
    if not (impedances := (resistance + 1j * reactance) * per_ohm).any():
        raise InputError(f"{table.source.shown_as}: no line has any ohms. Fill them in.")
    return Lines(tables.line_names, tables.ends, impedances, ratios, ratings)


def _refuse_any(table: Table, wrong: np.ndarray, wanted: str) -> None:
    if wrong.any():
        raise InputError(f"{table.source.at(table.rows[wrong.argmax()].line)}: give it {wanted}.")


def _check_radial(tables: GridTables) -> None:
    joined = nx.utils.UnionFind()
    for row, name, ends in zip(
        tables.lines.rows, tables.line_names, tables.ends.tolist(), strict=True
    ):
        if joined[ends[0]] == joined[ends[1]]:
            raise InputError(
                f"{tables.lines.source.at(row.line)}: line {name} closes a loop, and a feeder "
                "must be radial. Open one line of the loop, by a 0 in a column 'status'. Write "
                "parallel lines as one."
            )
        joined.union(*ends)


def connect_to_feeder(feeder: Feeder, table: Table) -> list[int]:
    """Each agent's connection: there is one for each bus and power factor."""
    for heading in filter(_POWER_FACTOR.fullmatch, table.header):
        if table.find("power_factor") is None:
            raise InputError(
                f"{table.source.shown_as}: if the column '{heading}' is a power factor, call it "
                "power_factor. Otherwise give it a name that cannot be taken for one."
            )
    factors: Floats = GridColumns(None).plain(table, "power_factor", 1.0)
    is_sound = (np.abs(factors) > 0) & (np.abs(factors) <= 1)
    _refuse_any(table, ~is_sound, "a power_factor between -1 and 1, and not 0")
    pairs = np.column_stack(
        [buses_in(table, "bus", feeder.buses), np.sqrt(1 - factors**2) / factors]
    )
    connections, own = np.unique(pairs + 0.0, axis=0, return_inverse=True)
    feeder.connections, feeder.reactive_shares = connections[:, 0].astype(int), connections[:, 1]
    return list(own.ravel().tolist())
