"""The clock at a charging site: as stated, or else as its sessions and its tariff show it."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .clock_changes import changes_on
from .dates import DAY, moment_of
from .placing import Placing
from .sessions import SessionFile
from .source import Log
from .tariff import Tariff
from .zones import changing_zones, fixed_zone, shows


class Seen(NamedTuple):
    """What a file says of its clock."""

    file: str
    walls: Floats
    offsets: Floats
    zone: tzinfo | None


def site_zone(
    files: Sequence[SessionFile], tariff: Tariff | None, horizon: tuple[float, float], log: Log
) -> tzinfo:
    """Where no zone is stated. `horizon` is by the wall clock."""
    source = files[0].source
    seen = _seen(
        source.shown_as,
        [pair for file in files for pair in zip(file.walls, file.placings, strict=True)],
    )
    rows = tariff.timeline.instants if tariff and tariff.timeline else None
    if (
        not seen
        and tariff
        and rows
        and (seen := _seen(tariff.shown_as, [(rows.wall, rows.placing)]))
    ):
        log.note(source, f"its times were taken to be on the same clock as {seen.file}'s.")
    if seen and seen.zone:
        return seen.zone
    fitting, offset = changing_zones(), 0.0
    if seen:
        if not (local := seen.offsets != 0).any():
            raise InputError(
                f"{seen.file} has its times in UTC, and --start is in the site's own. Name the "
                "site's zone, as in --timezone America/Los_Angeles or --timezone UTC."
            )
        # +00:00 is local where a zone has it among the others, as London has. Elsewhere it is UTC.
        for chosen in (np.full(local.size, True), local):
            walls, offsets = seen.walls[chosen], seen.offsets[chosen]
            fitting = [zone for zone in changing_zones() if shows(zone, walls, walls - offsets)]
            if fitting and np.ptp(offsets):
                return fitting[0]
        offset = float(offsets[np.abs(walls - horizon[0]).argmin()])
    days = np.arange(horizon[0] // DAY, horizon[1] / DAY) * DAY
    if tariff and rows and not rows.zone and np.isin(days, list(rows.changes)).any():
        for zone in fitting:
            if rows.is_on(zone):
                log.note(
                    source, f"the site's clocks were taken to change as {tariff.shown_as} shows."
                )
                return zone
        raise InputError(
            f"{tariff.shown_as}: the clocks change within the horizon. Name the site's zone, as in "
            "--timezone Europe/Berlin."
        )
    likely = np.any([changes_on(zone, days) for zone in fitting], axis=0)
    if fitting and likely.any():
        log.note(
            source,
            f"on {moment_of(days[likely.argmax()]):%Y-%m-%d} the clocks change in some countries, "
            "and were taken not to. If they do at the site, name its zone with --timezone.",
        )
    elif seen and np.ptp(offsets):
        log.note(
            source,
            "its offsets fit no known zone, so the site's clock was taken to be "
            f"{fixed_zone(offset)}. Otherwise name its zone with --timezone.",
        )
    return fixed_zone(offset)


def _seen(file: str, columns: list[tuple[Floats, Placing]]) -> Seen | None:
    walls, offsets = np.hstack([[walls, placing.offsets] for walls, placing in columns])
    zones = [placing.zone for _, placing in columns if placing.zone]
    known = ~np.isnan(offsets + walls)
    local = next((zone for zone in zones if zone is not UTC), None)
    return Seen(file, walls[known], offsets[known], local) if zones or known.any() else None
