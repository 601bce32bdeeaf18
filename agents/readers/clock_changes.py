"""Summer time, in stamps that do not say their offset from UTC."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .dates import DAY, HOUR, usual_step
from .time_columns import Times
from .zones import changing_zones, offsets_at_walls

_NIGHT = 5 * HOUR


class Elapsed(NamedTuple):
    """Days go by their midnight."""

    seconds: Floats  # with clock changes taken out; NaN for empty rows in an hour that never was
    changes: dict[float, int]  # those that the rows show: +1 forward, −1 back
    passed: list[float]  # days of a change, through which the rows run evenly


def changes_on(zone: tzinfo, midnights: Floats) -> Floats:
    """+1 where clocks go forward in the night from that midnight, −1 where back, and else 0."""
    before, after = (offsets_at_walls(zone, midnights + hours * HOUR) for hours in (-12, 12))
    return np.sign(after - before)


def elapsed_time(times: Times, absent: np.ndarray, zone: tzinfo | None) -> Elapsed:
    wall, step = times.wall, usual_step(times.wall)
    found = Elapsed(wall + (0 if times.overrun is None else times.overrun), {}, [])
    midnights = wall // DAY * DAY
    days = np.unique(midnights) if 0 < step <= HOUR else np.empty(0)
    possible = np.array([changes_on(one, days) for one in ([zone] if zone else changing_zones())])
    for day in np.flatnonzero(possible.any(axis=0)):
        midnight = float(days[day])
        today = np.flatnonzero(midnights == midnight)
        night = today[wall[today] <= midnight + _NIGHT]
        if -1 in possible[:, day] and (later := _after_repeat(times, today, night)) is not None:
            found.seconds[later] += HOUR
            found.changes[midnight] = -1
        void = night[absent[night]]
        if times.overrun is not None and not void.size:  # a numbered day has its last hour empty
            void = today[absent[today] & (wall[today] >= midnight + DAY - HOUR)]
        if 1 in possible[:, day] and (hole := _skipped_after(times, midnight, void, step)):
            found.seconds[wall > hole] -= HOUR
            found.seconds[void] = np.nan
            found.changes[midnight] = 1
        if midnight not in found.changes and night.size * step >= _NIGHT:
            found.passed.append(midnight)
    return found


def _skipped_after(times: Times, midnight: float, void: np.ndarray, step: float) -> float | None:
    """The time after which an hour is left out, or has only the empty rows `void`."""
    wall = times.wall
    if void.size and (np.ptp(wall[void]) >= HOUR or np.unique(wall[void]).size * step != HOUR):
        return None
    # Where periods are numbered, it is the day's end that is missing, also on the last day.
    end = midnight + (_NIGHT if times.overrun is None else DAY)
    near = np.setdiff1d(wall[(midnight - step <= wall) & (wall <= end)], wall[void])
    if times.overrun is not None and wall.max() < end:
        near = np.append(near, end)
    holes = np.flatnonzero(np.diff(near) == step + HOUR)
    return float(near[holes[0]]) if holes.size else None


def _after_repeat(times: Times, today: np.ndarray, night: np.ndarray) -> np.ndarray | None:
    """Which rows come after the clocks went back, if the day shows that they did."""
    wall = times.wall
    if times.overrun is not None and times.overrun[today].any():
        return np.asarray(wall > wall[today].max())
    night = night[::-1] if wall[0] > wall[-1] else night
    again = np.delete(night, np.unique(wall[night], return_index=True)[1])
    if not again.size or np.ptp(wall[again]) >= HOUR or np.unique(wall[again]).size < again.size:
        return None
    later: np.ndarray = wall > wall[again].max()
    later[again] = True
    return later
