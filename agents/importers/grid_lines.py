"""A MATPOWER case's buses and branches as the tables of `problem.grid`."""

import math
from collections import Counter
from collections.abc import Iterator

import networkx as nx
import numpy as np

from agents.errors import InputError
from agents.readers.matpower import Case
from agents_comm.neighbourhood import Floats

from .imported import table

# Columns of mpc.branch and mpc.bus, counted from 0.
_FROM, _TO, _R, _X, _RATE_A, _TAP, _SHIFT, _STATUS, _ANGLES = 0, 1, 2, 3, 5, 8, 9, 10, slice(11, 13)
_BUS_TYPE, _BUS_ANGLE, _REFERENCE = 1, 8, 3
_POWERMODELS_ANGLE = math.degrees(1.0472)  # its limit where a case has none within ±90°
_FLOWS = {
    "matpower": "(Δθ − shift)/(x·tap), as in MATPOWER",
    "powermodels": "x/(r² + x²)·Δθ without taps and shifts, as in PowerModels",
}


def checked_branches(case: Case) -> Floats:
    branches, every_bus = case.matrix("branch", 11), case.matrix("bus", 1)[:, 0]
    if len(set(every_bus)) < len(every_bus):
        raise InputError(f"{case.shown_as}: mpc.bus has a bus number twice. Correct it.")
    if (strays := ~np.isin(branches[:, :2], every_bus).all(axis=1)).any():
        raise InputError(f"{case.shown_as}: branch {strays.argmax() + 1}'s bus is not in mpc.bus.")
    return branches


def line_names(branches: Floats) -> Iterator[str]:
    parallel = Counter[str]()
    for start, end in branches[:, [_FROM, _TO]].tolist():
        parallel[name := f"{start:.0f} to {end:.0f}"] += 1
        yield f"{name} ({parallel[name]})" if parallel[name] > 1 else name


def network_tables(
    case: Case, loads: dict[float, float], generating: set[int], convention: str
) -> tuple[dict[str, bytes], list[str]]:
    """`loads` has the buses that are not isolated."""
    branches = checked_branches(case)
    serving = (branches[:, _STATUS] > 0) & np.isin(branches[:, :2], list(loads)).all(axis=1)
    islands = _live_islands(loads, generating, branches[serving])
    live = set().union(*islands)
    buses = [bus for bus in loads if bus in live]
    serving &= np.isin(branches[:, _FROM], buses)
    base, rows = case.number("baseMVA"), list[list[object]]()
    turned = _turn_parallels(branches) if convention == "powermodels" else 0
    for index, name in zip(np.flatnonzero(serving), line_names(branches[serving]), strict=True):
        branch, who = branches[index], f"{case.shown_as}: branch {index + 1}"
        start, end = (f"{bus:.0f}" for bus in branch[[_FROM, _TO]])
        susceptance, shift = _flow_law(branch, convention, who)
        rating = branch[_RATE_A] if 0 < branch[_RATE_A] < np.inf else None
        rows.append(
            [name, start, end, base * susceptance, shift, rating, *_angles(branch, convention)]
        )
    headings = ["name", "from", "to", "susceptance", "shift", "rating", "angle_min", "angle_max"]
    ties, about_ties = _ties(case, islands, convention)
    if not rows + ties:
        raise InputError(f"{case.shown_as} has no line in service. Import it without --lines.")
    tables = {
        "buses.csv": table(["bus", "load"], ([f"{bus:.0f}", loads[bus]] for bus in buses)),
        "lines.csv": table(headings, rows + ties),
    }
    remarks = [
        f"{len(buses):,} buses with {math.fsum(loads.values()):.10g} MW of load and shunts, and "
        f"{len(rows):,} lines in service.",
        f"A line carries {_FLOWS[convention]}.",
        "Voltages, reactive power and losses are not modelled.",
    ]
    if idle := len(loads) - len(buses):
        remarks.append(f"Nor are {idle} cut-off bus(es) with neither load nor generator.")
    if turned:
        remarks.append(f"{turned} transformer(s) against a parallel one have r and x times tap².")
    return tables, remarks + about_ties


def _turn_parallels(branches: Floats) -> int:
    """PowerModels turns parallel branches to run one way, which refers a transformer's impedance to
    its other side. PGLib's published optima follow if that way is from the lower bus number."""
    ends = {(start, end) for start, end in branches[:, :2].tolist()}
    against = [start > end and (end, start) in ends for start, end in branches[:, :2].tolist()]
    turned = np.flatnonzero(against & ~np.isin(branches[:, _TAP], (0, 1)))
    branches[turned, _R : _X + 1] *= branches[turned, _TAP, None] ** 2
    return turned.size


def _live_islands(
    loads: dict[float, float], generating: set[int], branches: Floats
) -> list[set[float]]:
    graph = nx.empty_graph(loads)
    graph.add_edges_from(branches[:, :2].tolist())
    islands = nx.connected_components(graph)
    return [buses for buses in islands if any(loads[bus] or bus in generating for bus in buses)]


def _ties(
    case: Case, islands: list[set[float]], convention: str
) -> tuple[list[list[object]], list[str]]:
    """Rows of lines that carry nothing, and remarks.

    One that is the only way to an island makes it balance by itself. One without susceptance
    holds the angle between two reference buses, as both tools do.
    """
    buses, rows, remarks = case.matrix("bus", 2), list[list[object]](), []
    references = buses[buses[:, _BUS_TYPE] == _REFERENCE]
    for island in islands[1:]:
        start, end = (f"{min(own):.0f}" for own in (islands[0], island))
        rows.append([f"{start} to {end} (open)", start, end, case.number("baseMVA"), 0, None, 0, 0])
    if rows:
        remarks.append(
            f"Its {len(islands)} islands are joined by lines '(open)' that carry nothing."
        )
    for island in islands:
        own = references[np.isin(references[:, 0], list(island))]
        for other in own[1:]:
            start, end = f"{own[0, 0]:.0f}", f"{other[0]:.0f}"
            is_given = convention == "matpower" and other.size > _BUS_ANGLE
            angle = own[0, _BUS_ANGLE] - other[_BUS_ANGLE] if is_given else 0.0
            rows.append([f"{start} to {end} (references)", start, end, 0, 0, None, angle, angle])
            remarks.append(
                f"Buses {start} and {end} are both references, so the angle between them is held "
                f"at {angle:g}°. To free it, give one of them type 2."
            )
    return rows, remarks


def _flow_law(branch: Floats, convention: str, who: str) -> tuple[float, float]:
    """Its susceptance per unit, and its shift in degrees."""
    r, x, tap, shift = branch[[_R, _X, _TAP, _SHIFT]].tolist()
    if convention == "powermodels":
        return x / (r * r + x * x) if x else 0.0, 0.0
    if not x:
        raise InputError(f"{who} has no reactance, so MATPOWER's flow is undefined. Give it one.")
    return 1 / (x * (tap or 1.0)), shift


def _angles(branch: Floats, convention: str) -> tuple[float | None, float | None]:
    """Both tools take two zeros for no limit."""
    low, high = branch[_ANGLES].tolist() if branch.size >= _ANGLES.stop else (0.0, 0.0)
    if low == high == 0:
        low, high = -360.0, 360.0
    if convention == "powermodels":
        return low if low > -90 else -_POWERMODELS_ANGLE, high if high < 90 else _POWERMODELS_ANGLE
    return low if low > -360 else None, high if high < 360 else None
