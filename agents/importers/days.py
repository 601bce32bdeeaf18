"""Makes each day of a horizon a case. An agent then stands for one car of each day."""

from collections.abc import Sequence

import numpy as np

from agents.readers.source import some
from agents_comm.neighbourhood import Floats

from .cars import Cars
from .horizon_edges import fitted

DAY_HOURS = 24.0
_ASSIGNED_AT_ONCE = 200  # agents; an assignment takes the cube of their number


def by_day(cars: Cars, starts: Floats, shares: bool, remarks: list[str]) -> list[Cars]:
    """`starts` are in hours. A stay is cut at its day's end, or else `shares` its energy out."""
    pieces, ends = [], np.append(starts[1:], starts[-1] + DAY_HOURS)
    for start, end in zip(starts, ends, strict=True):
        is_there = (cars.arrive < end) & (cars.leave > start if shares else cars.arrive >= start)
        own = cars.part(is_there)
        arrive, leave = (np.clip(time - start, 0.0, DAY_HOURS) for time in (own.arrive, own.leave))
        need = own.need * ((leave - arrive) / (own.leave - own.arrive) if shares else 1.0)
        pieces.append(own._replace(arrive=arrive, leave=leave, need=need))
    if crossing := int(((cars.arrive < ends[:, None]) & (cars.leave > ends[:, None])).any(0).sum()):
        how = "and their energy is shared between the days" if shares else "and are cut there"
        other = "" if shares else " To share their energy between the days, use --edges share."
        remarks.append(f"{crossing:,} stay past the end of a day, {how}.{other}")
    if (np.diff(starts) != DAY_HOURS).any():
        remarks.append(
            "The clocks change on one of the days. Its case has 24 h from its start too."
        )
    days = [fitted(own, []) for own in pieces]
    if empty := [str(case) for case, day in enumerate(days, start=1) if not day.need.size]:
        remarks.append(f"No car comes on day {some(empty)}. Each of those is a case too.")
    if lowered := sum((a.need - b.need).sum() for a, b in zip(pieces, days, strict=True)):
        remarks.append(f"Energies were lowered to what fits their windows, by {lowered:.6g} kWh.")
    return days


def by_agent(days: Sequence[Cars]) -> dict[str, Floats]:
    """Tables of (agents, days). An agent without a car on some day has an empty window then.

    The solver's work grows with the square of the hours from an agent's first arrival to its last
    departure. So each day's cars go to the agents whose hours they lengthen least."""
    from scipy.optimize import linear_sum_assignment

    agents = max(day.need.size for day in days)
    tables = np.zeros((4, agents, len(days)))
    first, last = np.full(agents, np.inf), np.full(agents, -np.inf)
    for column, day in sorted(enumerate(days), key=lambda pair: -pair[1].need.size):
        rows = np.arange(day.need.size) * agents // max(day.need.size, 1)  # in order of arrival
        for start in range(0, agents, _ASSIGNED_AT_ONCE):
            cars = np.flatnonzero((rows >= start) & (rows < start + _ASSIGNED_AT_ONCE))
            begins, ends = (own[start : start + _ASSIGNED_AT_ONCE] for own in (first, last))
            if np.isfinite(begins).any():
                hours = np.maximum(day.leave[cars, None], ends)
                hours -= np.minimum(day.arrive[cars, None], begins)
                rows[cars] = start + linear_sum_assignment(hours**2 - (ends - begins) ** 2)[1]
        tables[:, rows, column] = day.arrive, day.leave, day.need, day.power
        first[rows] = np.minimum(first[rows], day.arrive)
        last[rows] = np.maximum(last[rows], day.leave)
    return dict(zip(("arrive", "leave", "need", "p_max"), tables, strict=True))
