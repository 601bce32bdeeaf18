"""How far a column's times are ahead of UTC, from all that the table says about it.

A stamp's own offset counts first, then a zone named in the stamp, in a column of zones, in the
heading, and in a title. Sessions, tariffs, signals and Series all come this way.
"""

import re
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from agents.errors import shown
from agents_comm.neighbourhood import Floats

from .cells import text_of
from .headings import barely
from .stamps import Stamp
from .table import Table
from .zones import (
    find_zone,
    fixed_zone,
    is_ambiguous,
    meaning_of,
    offsets_at_walls,
    zone_in,
    zone_named,
)

_ZONE_HEADING = re.compile(r"(local)?(timezone|tz|zeitzone|tzid|tzname|utcoffset)")


class Placing(NamedTuple):
    offsets: Floats  # NaN for the rows that are on the clock of `zone`
    zone: tzinfo | None = None  # None if the file does not say, so that it is the site's
    stated_offset: float | None = None  # of a name such as CET, which was taken for `zone`


def zone_column(table: Table) -> int | None:
    fitting = (
        c for c, heading in enumerate(table.header) if _ZONE_HEADING.fullmatch(barely(heading))
    )
    return next(fitting, None)


def zones_in(table: Table, column: int) -> list[str]:
    """For each row, its zone's name, or its text if it names none that is known."""
    cells = [text_of(cell) for cell in table.cells(column)]
    signed = {cell: f"+{cell}" if cell[:1].isdigit() else cell for cell in set(cells)}
    names = {cell: zone_in(text) or cell for cell, text in signed.items()}
    return [names[cell] for cell in cells]


def place(
    table: Table,
    columns: Sequence[int],
    stamps: Sequence[Stamp | None],
    walls: Floats,
    zones: int | None = None,
) -> Placing:
    """`zones` is a column of zones that belongs to just these `columns`."""
    offsets = np.array([stamp and stamp.offset for stamp in stamps], dtype=float)
    zones = zone_column(table) if zones is None else zones
    beside = [""] * len(stamps) if zones is None else zones_in(table, zones)
    above = _named_above(table, columns)
    names = np.array(
        [(s and s.zone) or name or above for s, name in zip(stamps, beside, strict=True)]
    )
    names[~np.isnan(offsets) | np.isnan(walls)] = ""
    distinct = sorted(set(names.tolist()) - {""})
    site = find_zone(table.source.timezone, table.source.shown_as)
    for name in distinct:
        rows = names == name
        stated, zone = meaning_of(name, site, walls[rows][0])
        _note_doubt(table, name, stated, zone, site)
        # Beside its summer time's name, or in its own season, a name means what it says.
        if stated is not None and (
            zone is None or len(distinct) > 1 or _keeps(zone, stated, walls[rows])
        ):
            offsets[rows] = stated
        elif zone is not None and len(distinct) > 1:
            offsets[rows] = offsets_at_walls(zone, walls[rows])
        elif zone is not None:
            return Placing(offsets, zone, stated)
    return Placing(offsets)


def zone_above(table: Table, columns: Sequence[int], around: float) -> tzinfo | None:
    """For times of day without a date."""
    site = find_zone(table.source.timezone, table.source.shown_as)
    stated, zone = meaning_of(_named_above(table, columns), site, around)
    return zone or (None if stated is None else fixed_zone(stated))


def loose_name_note(placing: Placing) -> str:
    """For a name such as CET on dates of the other season."""
    assert placing.stated_offset is not None
    return (
        f"its zone's name was taken for the clock of {placing.zone}, with summer time. If it keeps "
        f"one time all year, write {fixed_zone(placing.stated_offset)} in its place."
    )


def _named_above(table: Table, columns: Sequence[int]) -> str:
    for text in (text for column in columns for text in table.labels(column)):
        if (name := zone_in(text)) or "local" in text.casefold():
            return name
    for text in table.remarks:
        is_about_times = re.search(r"\b(times|hours|time ?zone|timestamps|zeit\w*)\b", text, re.I)
        if (
            is_about_times
            and not re.search(r"(?<![-+\d])\d\d?:\d\d", text)
            and (name := zone_in(text))
        ):
            table.log.note(table.source, f"its times are in {name}, by the line {shown(text)}.")
            return name
    return ""


def _keeps(zone: tzinfo, offset: float, walls: Floats) -> bool:
    first, second = (offsets_at_walls(zone, walls, again) == offset for again in (False, True))
    return bool((first | second).all())


def _note_doubt(
    table: Table, name: str, stated: float | None, zone: tzinfo | None, site: tzinfo | None
) -> None:
    if stated is None and zone is None and not zone_named(name):
        table.log.note(table.source, f"the zone {shown(name)} is unknown, and was taken for local.")
    elif stated is not None and is_ambiguous(name) and site is not None and zone is not site:
        table.log.note(table.source, f"{name} was taken for {fixed_zone(stated)}.")
