"""From the times in a series' rows to instants, through clock changes."""

from datetime import UTC, tzinfo

import numpy as np

from agents_comm.neighbourhood import Floats

from .clock_changes import Elapsed, changes_on, elapsed_time
from .dates import DAY, HOUR
from .placing import Placing, loose_name_note
from .time_columns import Times
from .zones import changing_zones, fixed_zone, instants_in, offsets_at_walls, shows, walls_in


class Instants:
    """`elapsed` runs steadily. It is UTC if the instants `are_known` by their offsets.

    Otherwise the rows are on the clock of `zone`, or of the site if that is None. `changes` and
    `passed` are then as in `Elapsed`.
    """

    def __init__(self, times: Times, absent: np.ndarray, site: tzinfo | None) -> None:
        self.wall = wall = times.wall
        self.placing = placing = times.placing or Placing(np.full(wall.size, np.nan))
        self.zone, self.note = placing.zone, ""
        offsets, zone = placing.offsets.copy(), placing.zone or site
        found, unknown = Elapsed(wall, {}, []), np.isnan(offsets)
        if unknown.all() and times.scale == "dated":
            found = elapsed_time(times, absent, zone)
        if placing.stated_offset is not None and found.passed and not found.changes:
            offsets[:] = placing.stated_offset  # the rows show that it is meant all year round
        elif placing.zone and (fixed := placing.zone.utcoffset(None)) is not None:
            offsets[unknown] = fixed.total_seconds()
        elif unknown.any() and not unknown.all():
            rows = np.arange(wall.size)
            beside = offsets[~unknown][np.searchsorted(rows[~unknown][:-1], rows[unknown])]
            offsets[unknown] = offsets_at_walls(zone, wall[unknown]) if zone else beside
        elif placing.stated_offset is not None and not found.changes:
            self.note = loose_name_note(placing)
        self._offsets = offsets
        self.are_known = not np.isnan(offsets).any()
        if self.are_known:
            found = Elapsed(
                wall + (0 if times.overrun is None else times.overrun) - offsets, {}, []
            )
        self.elapsed, self.changes, self.passed = found

    def own_zone(self) -> tzinfo | None:
        """That which it names, or whose offsets it has."""
        if self.zone or not self.are_known:
            return self.zone
        offsets = self._offsets
        if not np.ptp(offsets):
            return fixed_zone(offsets[0]) if offsets[0] else UTC
        # An end that was moved to its start keeps the end's offset, so a change's rows may be off.
        for zone in changing_zones():
            own = walls_in(zone, self.elapsed) - self.elapsed
            if np.ptp(own) and np.count_nonzero(own != offsets) <= np.count_nonzero(
                np.diff(offsets)
            ):
                return zone
        return fixed_zone(offsets[0])

    def changing_zone(self) -> tzinfo | None:
        """One whose clocks change as the rows show, where they name none."""
        for midnight, way in self.changes.items():
            fitting = [
                own for own in changing_zones() if changes_on(own, np.full(1, midnight)) == way
            ]
            return next((zone for zone in fitting if self.is_on(zone)), next(iter(fitting), None))
        return None

    def is_on(self, zone: tzinfo) -> bool:
        """Whether the rows' clock runs like that zone's."""
        known = ~np.isnan(self.elapsed)
        walls, elapsed = self.wall[known], self.elapsed[known]
        first = elapsed.argmin()
        return shows(zone, walls, elapsed - elapsed[first] + instants_in(zone, walls[first, None]))

    def on(self, site: tzinfo) -> Floats:
        """In UTC, at a site in that zone."""
        if self.are_known:
            return self.elapsed
        zone, shift = self.zone or site, 0.0
        instants = instants_in(zone, self.wall)
        # On a day of change it is the rows' order that tells, counted from midnight.
        for midnight, way in self.changes.items():
            today = self.wall // DAY * DAY == midnight
            offset = offsets_at_walls(zone, np.array([midnight - 2 * HOUR]))
            instants[today] = self.elapsed[today] - shift - offset
            shift -= way * HOUR
        return instants
