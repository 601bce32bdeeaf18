"""Turns a radial MATPOWER case into a feeder, on which a user places agents."""

from collections import Counter

import numpy as np

from agents.errors import InputError
from agents.readers.matpower import Case
from agents.readers.source import lines_named, some
from agents_comm.neighbourhood import Floats

from .grid_lines import checked_branches, line_names
from .imported import Imported, scenario_file, table

# Columns, counted from 0, and codes of MATPOWER's case format.
_NUMBER, _TYPE, _PD, _QD, _GS, _BS, _VM, _BASE_KV, _VMAX, _VMIN = 0, 1, 2, 3, 4, 5, 7, 9, 11, 12
_GEN_BUS, _PG, _QG, _VG, _GEN_STATUS = 0, 1, 2, 5, 7
_R, _X, _B, _RATE_A, _TAP, _STATUS = 2, 3, 4, 5, 8, 10
_HOLDS_VOLTAGE, _REFERENCE, _ISOLATED = 2, 3, 4
_UNRATED = 100.0  # MVA, as pandapower writes it for a net without max_loading_percent
_UNSERVED = ("dcline", "bus3p", "branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")

_BODY = """\
graph: {{kind: random}}   # who talks to whom, not the power lines; the result is the same
problem:
  unit: kW
  total: none
  table: agents.csv     # put your own agents there, each with its bus
  cost: -p              # as much load as fits,
  limits: [0, most]     # which is none as yet, so that a run gives the case's own power flow
  grid:
    model: feeder
    buses: buses.csv
    lines: lines.csv
    kv: {kv!r}
    source: {source}
    source_voltage: {source_voltage!r}
    voltage: [{band[0]!r}, {band[1]!r}]
    p_is: load
"""


def import_feeder(case: Case) -> Imported:
    for field in _UNSERVED:
        if case.has(field):
            raise InputError(
                f"{case.shown_as} has mpc.{field}, which a balanced feeder cannot represent. "
                "Remove it to import the rest."
            )
    branches, buses, remarks = checked_branches(case), case.matrix("bus", 13), list[str]()
    if case.scaled:
        remarks.append(f"The arithmetic on {lines_named(case.scaled)} was applied to its columns.")
    conductances = _conductances(case, len(branches))
    buses = buses[buses[:, _TYPE] != _ISOLATED]
    is_kept = np.isin(branches[:, :2], buses[:, _NUMBER]).all(axis=1)
    branches, conductances = branches[is_kept], conductances[is_kept]
    branches[branches[:, _TAP] == 0, _TAP] = 1.0
    source, source_voltage = _take_generators_in(case, buses, remarks)
    _take_charging_in(branches, conductances, case.number("baseMVA"), buses)
    kv = _nominal_voltage(buses, remarks)
    others = buses[buses[:, _NUMBER] != source]
    band = float(others[:, _VMIN].max(initial=0.0)), float(others[:, _VMAX].min(initial=np.inf))
    if np.ptp(others[:, [_VMIN, _VMAX]], axis=0).any() if others.size else False:
        remarks.append("Its buses differ in their voltage limits, and all get the tightest.")
    if not 0 < band[0] < band[1]:
        band = 0.0, np.inf
        remarks.append("It has no usable voltage limits. State them in problem.grid.voltage.")
    serving = int((branches[:, _STATUS] > 0).sum())
    remarks += [
        f"{len(buses):,} buses with {_kilo(buses[:, _PD].sum()):.10g} kW and "
        f"{_kilo(buses[:, _QD].sum()):.10g} kvar of load, {serving:,} lines in service and "
        f"{len(branches) - serving:,} open.",
        "problem.p_ref scales those loads to another total, which may differ by time step.",
    ]
    if feeding := int((buses[:, _PD] < 0).sum()):
        remarks.append(
            f"{feeding} bus(es) feed in, and p_ref would scale that too. To vary the loads alone, "
            "make that generation an agent's."
        )
    if (ratings := branches[:, _RATE_A]).any() and (ratings == _UNRATED).all():
        remarks.append("All its ratings are 100 MVA, which stands for none. Put the real ones in.")
    body = _BODY.format(kv=kv, source=f"{source:.0f}", source_voltage=source_voltage, band=band)
    title = "Imported from a MATPOWER case, as a radial feeder."
    last_bus = f"{others[:, _NUMBER].max(initial=0):.0f}"
    files = {
        "scenario.yaml": scenario_file(title, remarks, case.name or "case", body),
        "agents.csv": table(["name", "bus", "most"], [["new load", last_bus, 0]]),
        "buses.csv": _buses_table(buses),
        "lines.csv": _lines_table(branches, kv**2 / case.number("baseMVA")),
    }
    return Imported(files, remarks)


def _kilo(mega: float) -> float:
    return _digits(1e3 * mega)


def _digits(number: float) -> float:
    """Without the rounding of a case that has turned ohms and kW into its own units."""
    return float(f"{number:.14g}") + 0.0


def _conductances(case: Case, branches: int) -> Floats:
    """pandapower keeps a transformer's iron losses in a field of its own."""
    if not case.has("branch_g"):
        return np.zeros(branches)
    if (conductances := case.matrix("branch_g", 1).ravel()).size != branches:
        raise InputError(f"{case.shown_as}: mpc.branch_g needs a number for each branch.")
    return conductances


def _take_generators_in(case: Case, buses: Floats, remarks: list[str]) -> tuple[float, float]:
    """Off the source they lower their buses' loads. Returns the source and its voltage."""
    references = buses[buses[:, _TYPE] == _REFERENCE]
    if len(references) != 1:
        which = some([f"{bus:.0f}" for bus in references[:, _NUMBER]]) or "none"
        raise InputError(
            f"{case.shown_as}: a feeder has one source, and the buses of type 3 are: {which}. "
            "Give each source's part a case of its own."
        )
    source, voltage = references[0, [_NUMBER, _VM]].tolist()
    generators, fixed = case.matrix("gen", 8), 0
    for generator in generators[generators[:, _GEN_STATUS] > 0]:
        at = buses[:, _NUMBER] == generator[_GEN_BUS]
        if generator[_GEN_BUS] == source:
            voltage = float(generator[_VG])
        elif (buses[at, _TYPE] == _HOLDS_VOLTAGE).any():
            raise InputError(
                f"{case.shown_as}: a generator holds the voltage at bus {generator[_GEN_BUS]:.0f}, "
                "which only a feeder's source can. Give that bus type 1, to fix its Pg and Qg."
            )
        elif at.any():
            buses[at, _PD : _QD + 1] -= generator[[_PG, _QG]]
            fixed += 1
    if fixed:
        remarks.append(f"{fixed} generator(s) are fixed at their Pg and Qg, as negative loads.")
    return source, voltage


def _take_charging_in(branches: Floats, conductances: Floats, base: float, buses: Floats) -> None:
    """Half of a line's shunt goes to each of its ends."""
    index = {bus: row for row, bus in enumerate(buses[:, _NUMBER].tolist())}
    for branch, conductance in zip(branches, conductances, strict=True):
        half = base / 2 * np.array([conductance, branch[_B]]) * (branch[_STATUS] > 0)
        buses[index[branch[0]], _GS : _BS + 1] += half / branch[_TAP] ** 2
        buses[index[branch[1]], _GS : _BS + 1] += half


def _nominal_voltage(buses: Floats, remarks: list[str]) -> float:
    levels = Counter[float](buses[buses[:, _BASE_KV] > 0, _BASE_KV].tolist())
    kv = max(levels, key=levels.__getitem__, default=1.0)
    if len(levels) != 1:
        has = "several base voltages" if levels else "no base voltage"
        remarks.append(f"It has {has}, so all ohms are referred to {kv:g} kV.")
    return kv


def _buses_table(buses: Floats) -> bytes:
    columns = {"load": _PD, "reactive": _QD}
    columns |= {k: at for k, at in (("shunt", _GS), ("capacitor", _BS)) if buses[:, at].any()}
    rows = ([f"{bus[_NUMBER]:.0f}", *map(_kilo, bus[list(columns.values())])] for bus in buses)
    return table(["bus", *columns], rows)


def _lines_table(branches: Floats, ohms: float) -> bytes:
    columns: dict[str, list[object]] = {
        "name": list(line_names(branches)),
        "from": [f"{bus:.0f}" for bus in branches[:, 0]],
        "to": [f"{bus:.0f}" for bus in branches[:, 1]],
        "resistance": list(map(_digits, ohms * branches[:, _R])),
        "reactance": list(map(_digits, ohms * branches[:, _X])),
        "rating": [_kilo(own) if 0 < own < np.inf else None for own in branches[:, _RATE_A]],
        "status": [int(own > 0) for own in branches[:, _STATUS]],
    }
    if (branches[:, _TAP] != 1).any():
        columns["ratio"] = branches[:, _TAP].tolist()
    return table(list(columns), zip(*columns.values(), strict=True))
