"""Time zones: what a name stands for, and the way between a wall clock and UTC."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from agents.errors import InputError, did_you_mean, shown
from agents_comm.neighbourhood import Floats

from .dates import DAY, HOUR, moment_of

# Between them, these change their clocks when most of the world's markets do.
_CHANGING = (
    "Europe/Berlin Europe/London Europe/Helsinki Atlantic/Azores America/New_York America/Chicago "
    "America/Denver America/Los_Angeles America/Anchorage America/Halifax America/St_Johns "
    "Australia/Sydney Australia/Adelaide Pacific/Auckland America/Santiago"
)
# The hours ahead of UTC that an abbreviation may mean, the likeliest first.
_HOURS: dict[str, tuple[float, ...]] = {
    "UTC": (0,), "GMT": (0,), "WET": (0,), "WEST": (1,), "BST": (1, 6), "CET": (1,), "CEST": (2,),
    "MEZ": (1,), "MESZ": (2,), "EET": (2,), "EEST": (3,), "MSK": (3,), "SAST": (2,),
    "EST": (-5, 10), "EDT": (-4, 11), "CST": (-6, 8, 9.5), "CDT": (-5, 10.5), "MST": (-7, 8),
    "MDT": (-6,), "PST": (-8, 8), "PDT": (-7,), "AKST": (-9,), "AKDT": (-8,), "HST": (-10,),
    "AST": (-4, 3), "ADT": (-3,), "BRT": (-3,), "IST": (5.5, 1, 2), "SGT": (8,), "HKT": (8,),
    "JST": (9,), "KST": (9,), "AWST": (8,), "ACST": (9.5,), "ACDT": (10.5,), "AEST": (10,),
    "AEDT": (11,), "NZST": (12,), "NZDT": (13,),
}  # fmt: skip
# Names for a clock that keeps summer time. Europe's markets write CET all year round.
_REGIONS = {
    name: zone
    for zone, names in {
        "Europe/London": "GMT/BST",
        "Europe/Lisbon": "WET WET/WEST",
        "Europe/Berlin": "CET MEZ CET/CEST MEZ/MESZ",
        "Europe/Helsinki": "EET EET/EEST",
        "America/New_York": "ET EPT EST/EDT",
        "America/Chicago": "CT CPT CST/CDT",
        "America/Denver": "MT MPT MST/MDT",
        "America/Los_Angeles": "PT PPT PST/PDT",
        "Australia/Sydney": "AET AEST/AEDT",
        "Pacific/Auckland": "NZT NZST/NZDT",
    }.items()
    for name in names.split()
}
_ALSO_WORDS = ("EST", "WEST", "WET", "IST", "AST", "ET", "CT", "MT", "PT")  # as in est. departure
_OFFSET = r"([-+−]) ?(\d\d?)(?::?(\d\d))?"
_DATABASE_NAME = re.compile(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w+-]*){1,2}")


def changing_zones() -> list[tzinfo]:
    return [ZoneInfo(name) for name in _CHANGING.split()]


def fixed_zone(seconds: float) -> tzinfo:
    return timezone(timedelta(seconds=seconds))


def standard_time(zone: tzinfo, around: float) -> str:
    """As a user would state it."""
    instants = around + 182 * 24 * HOUR * np.arange(2)
    hours, minutes = divmod(
        abs(offset := round((walls_in(zone, instants) - instants).min() / 60)), 60
    )
    return f"UTC{'-' if offset < 0 else '+'}{hours}" + (f":{minutes:02d}" if minutes else "")


def find_zone(name: str | None, shown_as: str) -> tzinfo | None:
    """The zone that a user has stated."""
    if not name or (zone := zone_named(name)):
        return zone if name else None
    advice = did_you_mean(name, sorted(available_timezones()))
    advice = advice if advice.startswith("Did") else "Write it as in Europe/Berlin or UTC+1."
    raise InputError(f"{shown_as}: unknown timezone {shown(name)}. {advice}")


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo | None:
    """By its name in the tz database, or by its offset. Every spelling of UTC gives `UTC`."""
    name = name.removeprefix("dateutil/")
    if re.fullmatch(r"(Etc/)?(UTC|UCT|GMT[-+]?0?|Universal|Zulu|Greenwich)|Z|0", name, re.I):
        return UTC
    if offset := re.fullmatch(rf"(?:UTC|GMT)? ?{_OFFSET}", name, re.I):
        seconds = HOUR * int(offset[2]) + 60 * int(offset[3] or 0)
        return fixed_zone(seconds if offset[1] == "+" else -seconds) if seconds < DAY else None
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def name_of(zone: tzinfo) -> str | None:
    """For zoneinfo's, pytz's and dateutil's alike."""
    paths = (getattr(zone, attribute, None) for attribute in ("key", "zone", "_filename"))
    names = [path.rpartition("zoneinfo/")[2] for path in paths if isinstance(path, str)]
    if (offset := zone.utcoffset(None)) is not None:
        names.append(str(timezone(offset)))
    return next(filter(zone_named, names), None)


def zone_in(text: str) -> str:
    """The name of the zone that a heading, or a cell of a column of zones, mentions."""
    for name in _DATABASE_NAME.findall(text):
        if zone_named(name):
            return str(name)
    if offset := re.search(rf"(?:UTC|GMT) ?{_OFFSET}|^{_OFFSET}$", text, re.I):
        return offset[0]
    text = re.sub(r"\b(?:[A-Z][a-z]+ ){1,3}Time\b", _initials, text)
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)
    names = [
        word.upper()
        for word in words
        if is_zone_word(word)
        and (word.upper() not in _ALSO_WORDS or (word.isupper() and word == words[-1]))
    ]
    pairs = ("/".join(names[:2]), "/".join(names[1::-1]))
    return next((pair for pair in pairs if pair in _REGIONS), names[0] if names else "")


def _initials(words: re.Match[str]) -> str:
    """'Pacific Standard Time' is PST, but 'Connection Time' is no CT."""
    is_zone = re.match("(Pacific|Mountain|Central|Eastern|Western|British) ", words[0])
    return "".join(word[0] for word in words[0].split()) if is_zone else words[0]


def meaning_of(name: str, site: tzinfo | None, wall: float) -> tuple[float | None, tzinfo | None]:
    """The offset that a name states, and the clock that it may stand for around `wall`."""
    if name and name not in {*_HOURS, *_REGIONS} and (zone := zone_named(name)):
        return None, zone
    region = ZoneInfo(_REGIONS[name]) if name in _REGIONS else None
    meanings = [HOUR * hours for hours in _HOURS.get(name, ())]
    if not meanings or name in ("UTC", "GMT"):
        return None, UTC if meanings else region
    if site is None:
        return meanings[0], region
    seasons = [moment_of(wall + days * DAY).replace(tzinfo=site) for days in (0, 120, 240)]
    for moment in seasons:
        if moment.tzname() == name:
            return _seconds_ahead(moment), site
    return min(meanings, key=lambda offset: abs(offset - _seconds_ahead(seasons[0]))), region


def is_zone_word(word: str) -> bool:
    return word.upper() in {*_HOURS, *_REGIONS}


def is_ambiguous(name: str) -> bool:
    return len(_HOURS.get(name, ())) > 1


def offsets_at_walls(zone: tzinfo, walls: Floats, second_time: bool = False) -> Floats:
    """For when the zone's clock shows these times. It shows one hour a year a `second_time`."""
    return _day_by_day(
        lambda wall: _seconds_ahead(moment_of(wall).replace(tzinfo=zone, fold=second_time)), walls
    )


def instants_in(zone: tzinfo, walls: Floats) -> Floats:
    return walls - offsets_at_walls(zone, walls)


def walls_in(zone: tzinfo, instants: Floats) -> Floats:
    offsets = _day_by_day(lambda at: _seconds_ahead(datetime.fromtimestamp(at, zone)), instants)
    return instants + offsets


def shows(zone: tzinfo, walls: Floats, instants: Floats) -> bool:
    """Whether the zone's clock shows these times at these instants."""
    return bool((np.abs(walls_in(zone, instants) - walls) < 1).all())


def _seconds_ahead(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()


def _day_by_day(offset_at: Callable[[float], float], times: Floats) -> Floats:
    """Only on the day of a change is each time looked up. NaN stays NaN."""
    offsets, known = np.full(times.shape, np.nan), ~np.isnan(times)
    days, day_of = np.unique(times[known] // DAY * DAY, return_inverse=True)
    first, last = (
        np.array([offset_at(day + end) for day in days.tolist()]) for end in (0, DAY - 1)
    )
    found, changes = first[day_of], (first != last)[day_of]
    found[changes] = [offset_at(time) for time in times[known][changes].tolist()]
    offsets[known] = found
    return offsets
