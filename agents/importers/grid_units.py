"""A MATPOWER case's generators and DC lines as agents, with their limits and costs."""

from typing import NamedTuple

import numpy as np

from agents.errors import InputError
from agents.problem.description import SLOPE_ROUNDING
from agents.readers.matpower import Case
from agents_comm.neighbourhood import Floats

# Columns, counted from 0, and codes of MATPOWER's case format.
_GEN_BUS, _STATUS, _P_MAX, _P_MIN = 0, 7, 8, 9
_MODEL, _TERMS, _FIRST_TERM = 0, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_DC_ENDS, _DC_STATUS, _DC_LIMITS, _DC_LOSSES = slice(2), 2, slice(9, 11), slice(15, 17)
# The share of a cost by which rounding p to two decimals may lift a point above the others' line.
_POINT_ROUNDING = 1e-4


class Unit(NamedTuple):
    bus: int
    limits: list[float]
    coefficients: list[float]  # from the constant upwards
    points: list[float]  # p and cost in turn, of a piecewise-linear cost


class DcLine(NamedTuple):
    """An agent at each end, with share·p_sending + p_receiving = −loss."""

    name: str
    sending: Unit  # its p is minus the flow
    receiving: Unit
    share: float  # of the flow that arrives, before the fixed loss
    loss: float


def generators_of(case: Case, buses: Floats, remarks: list[str]) -> dict[str, Unit]:
    """Those in service at these buses."""
    generators, costs = case.matrix("gen", 10), case.matrix("gencost", 5)
    if len(costs) not in (len(generators), 2 * len(generators)):  # the rest is for reactive power
        raise InputError(
            f"{case.shown_as}: mpc.gencost has {len(costs)} rows for {len(generators)} generators."
        )
    _check_buses(case, "generator", generators[:, [_GEN_BUS]])
    serving = (generators[:, _STATUS] > 0) & np.isin(generators[:, _GEN_BUS], buses)
    return {
        f"gen{row + 1}-bus{generators[row, _GEN_BUS]:.0f}": Unit(
            int(generators[row, _GEN_BUS]),
            generators[row, [_P_MIN, _P_MAX]].tolist(),
            *_cost(case, costs[row], f"generator {row + 1}", remarks),
        )
        for row in np.flatnonzero(serving)
    }


def dc_lines_of(case: Case, buses: Floats, remarks: list[str]) -> list[DcLine]:
    """As MATPOWER's toggle_dcline has them."""
    if "dcline" not in case.fields or not (case.matrix("dcline", 3)[:, _DC_STATUS] > 0).any():
        return []
    rows, lines = case.matrix("dcline", _DC_LOSSES.stop), []
    costs = case.matrix("dclinecost", 5) if "dclinecost" in case.fields else None
    if costs is not None and len(costs) != len(rows):
        raise InputError(f"{case.shown_as}: mpc.dclinecost needs a row for each DC line.")
    _check_buses(case, "DC line", rows[:, _DC_ENDS])
    serving = (rows[:, _DC_STATUS] > 0) & np.isin(rows[:, _DC_ENDS], buses).all(axis=1)
    for index in np.flatnonzero(serving):
        who, (start, end) = f"DC line {index + 1}", map(int, rows[index, _DC_ENDS])
        loss, rate = rows[index, _DC_LOSSES].tolist()
        if not (np.isfinite(loss) and rate < 1):
            raise InputError(f"{case.shown_as}: {who} loses all that it carries. Correct it.")
        # A limit below zero holds at the receiving end.
        least, most = (
            limit if limit >= 0 else (limit + loss) / (1 - rate)
            for limit in rows[index, _DC_LIMITS].tolist()
        )
        terms, points = ([0.0], []) if costs is None else _cost(case, costs[index], who, remarks)
        mirrored = np.reshape(points, (-1, 2))[::-1] * [-1, 1]
        terms = [term * (-1) ** power + 0.0 for power, term in enumerate(terms)]
        sending = Unit(start, [0.0 - most, 0.0 - least], terms, mirrored.ravel().tolist())
        receiving = Unit(end, [-np.inf, np.inf], [0.0], [])
        lines.append(DcLine(f"dc{index + 1}", sending, receiving, 1 - rate, loss))
    return lines


def _check_buses(case: Case, what: str, buses: Floats) -> None:
    if (strays := ~np.isin(buses, case.matrix("bus", 1)[:, 0]).all(axis=1)).any():
        raise InputError(f"{case.shown_as}: {what} {strays.argmax() + 1}'s bus is not in mpc.bus.")


def _cost(
    case: Case, row: Floats, name: str, remarks: list[str]
) -> tuple[list[float], list[float]]:
    """Its coefficients, or else its points."""
    who = f"{case.shown_as}: {name}"
    count = row[_TERMS] * (2 if row[_MODEL] == _PIECEWISE else 1)
    fits = row[_TERMS] % 1 == 0 and count in range(1, len(row) - _FIRST_TERM + 1)
    if row[_MODEL] not in (_PIECEWISE, _POLYNOMIAL) or not fits or not np.isfinite(row).all():
        raise InputError(f"{who}: its row of costs is no cost of model 1 or 2. Correct it.")
    numbers = row[_FIRST_TERM : _FIRST_TERM + int(count)]
    if row[_MODEL] == _POLYNOMIAL:
        if len(numbers) == 3 and numbers[0] < 0:
            raise InputError(f"{who} has a concave cost, which discrn cannot represent.")
        return numbers[::-1].tolist(), []
    points = numbers.reshape(-1, 2)
    if not (len(points) > 1 and (np.diff(points[:, 0]) > 0).all()):
        raise InputError(f"{who}: its piecewise-linear cost needs two or more points, of rising p.")
    convex = _convex_below(points)
    lift = (points[:, 1] - np.interp(points[:, 0], *convex.T)).max()
    if lift > _POINT_ROUNDING * np.abs(points[:, 1]).max():
        raise InputError(
            f"{who} has a cost that is concave in part, which discrn cannot represent."
        )
    if len(convex) < len(points):
        remarks.append(
            f"The cost of {name} is concave by {lift:.2g}, as if rounded, and was straightened."
        )
    return [], convex.ravel().tolist()


def _convex_below(points: Floats) -> Floats:
    """Without the points at which the slope falls."""
    while True:
        slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
        falls = np.diff(slopes) < -SLOPE_ROUNDING * np.abs(slopes[1:])
        if not falls.any():
            return points
        points = np.delete(points, 1 + np.flatnonzero(falls), axis=0)
