"""Turns a MATPOWER case into an economic dispatch, or with its lines, a DC optimal power flow."""

import math
from collections.abc import Sequence

import numpy as np

from agents.errors import InputError
from agents.readers.matpower import Case
from agents.readers.source import lines_named
from agents_comm.neighbourhood import Floats

from .grid_lines import network_tables
from .grid_units import DcLine, Unit, dc_lines_of, generators_of
from .imported import Imported, scenario_file, table

# Columns, counted from 0, and codes of MATPOWER's case format.
_BUS_NUMBER, _BUS_TYPE, _DEMAND, _SHUNT = 0, 1, 2, 4
_PHASE_LOAD_STATUS, _PHASE_LOADS = 2, slice(3, 6)
_ISOLATED = 4
_EXTENSIONS = ("A", "N", "Cw", "H", "reserves.req", "userfcn")
_EXTENSIONS_OF_LINES = ("if", "softlims")

TABLE = "generators.csv"
LEFT_OUT = (
    "Line limits and losses are left out: this is an economic dispatch. See --lines and --feeder."
)


def import_case(case: Case, lines: str | None = None) -> Imported:
    """`lines` names the convention for flows: matpower or powermodels."""
    three_phase = _three_phase(case)
    _refuse_extensions(case, three_phase, lines)
    buses = case.matrix("bus", 5)
    buses, remarks = buses[buses[:, _BUS_TYPE] != _ISOLATED], list[str]()
    if case.scaled:
        remarks.append(f"The arithmetic on {lines_named(case.scaled)} was applied to its columns.")
    units = generators_of(case, buses[:, _BUS_NUMBER], remarks)
    demand = math.fsum(buses[:, _DEMAND]) if np.isfinite(buses[:, _DEMAND]).all() else None
    if not units or demand is None:
        raise InputError(f"{case.shown_as} has no generator in service, or no finite demand.")
    least, most = np.sum([unit.limits for unit in units.values()], axis=0)
    remarks.append(f"{len(units)} generators in service give {least:.7g} to {most:.7g} MW.")
    if lines:
        return _with_lines(case, buses, units, lines, remarks)
    remarks += [f"The demand is {demand:.10g} MW.", LEFT_OUT, "So are voltages and reactive power."]
    if buses[:, _SHUNT].any():
        remarks.append(f"So are the {buses[:, _SHUNT].sum():g} MW that bus shunts draw.")
    if "dcline" in case.fields:
        remarks.append("So are its DC lines.")
    remarks += [f"So is mpc.{field}." for field in _EXTENSIONS_OF_LINES if case.has(field)]
    if three_phase:
        remarks.append(f"So is its three-phase network: the demand leaves out {three_phase}.")
    keys = f"  p_ref: {demand!r}\n"
    if not any(unit.points for unit in units.values()):
        keys += f"inner: {{solver: price, delta: {1e-10 * max(abs(demand), 1):.1e}}}\n"
    return Imported(_files(case, units, remarks, keys, {}), remarks)


def _refuse_extensions(case: Case, three_phase: str, lines: str | None) -> None:
    for field in (*_EXTENSIONS, *(_EXTENSIONS_OF_LINES if lines else ())):
        if case.has(field):
            raise InputError(
                f"{case.shown_as}: mpc.{field} adds constraints or costs that a dispatch cannot "
                "represent. Remove it to import the rest."
            )
    if three_phase and not {"bus", "gen"} <= set(case.fields):
        raise InputError(
            f"{case.shown_as} has only a three-phase network ({three_phase}), which a dispatch "
            "cannot represent. Convert it to a balanced one."
        )
    if three_phase and lines:
        raise InputError(f"{case.shown_as} has a three-phase network. Import it without --lines.")


def _with_lines(
    case: Case, buses: Floats, units: dict[str, Unit], convention: str, remarks: list[str]
) -> Imported:
    dc_lines = dc_lines_of(case, buses[:, _BUS_NUMBER], remarks)
    for line in dc_lines:
        units[f"{line.name}-from-bus{line.sending.bus}"] = line.sending
        units[f"{line.name}-to-bus{line.receiving.bus}"] = line.receiving
    loads = dict(zip(buses[:, _BUS_NUMBER], buses[:, _DEMAND] + buses[:, _SHUNT], strict=True))
    tables, said = network_tables(case, loads, {unit.bus for unit in units.values()}, convention)
    remarks += said
    keys = "  unit: MW\n  grid: {buses: buses.csv, lines: lines.csv}   # with the load\n"
    if dc_lines:
        remarks.append(
            f"Each of its {len(dc_lines)} DC line(s) has an agent at either end. MATPOWER heeds "
            "them only after toggle_dcline."
        )
        keys += "  shared:       # what enters a DC line leaves it, less its losses\n"
    for line in dc_lines:
        sums = f"min: {0.0 - line.loss!r}, max: {0.0 - line.loss!r}"
        keys += f"    {line.name}: {{weight: in_{line.name}, {sums}}}\n"
    columns: dict[str, Sequence[object]] = {"bus": [unit.bus for unit in units.values()]}
    columns |= {f"in_{line.name}": _weights(line, units) for line in dc_lines}
    return Imported(_files(case, units, remarks, keys, columns) | tables, remarks)


def _weights(line: DcLine, units: dict[str, Unit]) -> list[float]:
    ends = {id(line.sending): line.share, id(line.receiving): 1.0}
    return [ends.get(id(unit), 0.0) for unit in units.values()]


def _three_phase(case: Case) -> str:
    if not any(field.endswith("3p") for field in case.fields):
        return ""
    kilowatts = 0.0
    if "load3p" in case.fields:
        loads = case.matrix("load3p", 6)
        kilowatts = loads[loads[:, _PHASE_LOAD_STATUS] > 0, _PHASE_LOADS].sum()
    generators = ", and the generators of mpc.gen3p" * ("gen3p" in case.fields)
    return f"the {kilowatts / 1e3:g} MW of mpc.load3p{generators}"


def _files(
    case: Case,
    units: dict[str, Unit],
    remarks: list[str],
    keys: str,
    more_columns: dict[str, Sequence[object]],
) -> dict[str, bytes]:
    terms = max(3, *(len(unit.coefficients) for unit in units.values()))
    points = max(len(unit.points) for unit in units.values()) // 2
    columns = {"name": list(units), **more_columns}
    if points:
        columns["kind"] = ["piecewise" if u.points else "polynomial" for u in units.values()]
    headings = ["p_min", "p_max", *(f"c{power}" for power in range(terms))]
    headings += [f"{axis}{point + 1}" for point in range(points) for axis in ("mw", "cost")]
    rows = []
    for unit, *texts in zip(units.values(), *columns.values(), strict=True):
        polynomial = [*unit.coefficients, *[None if unit.points else 0.0] * terms][:terms]
        # The last point is repeated where others have more.
        pieces = [*unit.points, *(unit.points[-2:] or [None, None]) * points][: 2 * points]
        rows.append([*texts, *unit.limits, *polynomial, *pieces])
    powers = [f"c{power}*p**{power}" for power in range(terms - 1, 1, -1)]
    cost = f"  cost: {' + '.join([*powers, 'c1*p', 'c0'])}\n"
    if points:
        pairs = ", ".join(f"[mw{point}, cost{point}]" for point in range(1, points + 1))
        cost = f"  kinds:\n    polynomial:\n    {cost}    piecewise:\n      piecewise: [{pairs}]\n"
    body = (
        "graph: {kind: random}           # who talks to whom, not the power lines; the result is "
        f"the same\nproblem:\n{cost}  table: {TABLE}\n  limits: [p_min, p_max]\n{keys}"
    )
    title = "Imported from a MATPOWER case. p is in MW, and the cost is per hour."
    return {
        "scenario.yaml": scenario_file(title, remarks, case.name or "case", body),
        TABLE: table([*columns, *headings], rows),
    }
