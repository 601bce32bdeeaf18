"""One cell as a date, a time of day, or both.

pandas is not used: it settles day against month cell by cell, and agents read their own files.
"""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
# Each with the orders that its three parts may have, and those that only a user's word chooses.
_DATES = (
    (r"(\d{4})[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,2})日?", "ymd", ""),
    (r"(\d{4})(\d\d)(\d\d)(?=[T:_ ]\d)", "ymd", ""),
    (r"(\d{1,2})\. ?(\d{1,2})\. ?(\d{4})", "dmy", "mdy"),
    (r"(\d{1,2})\. ?(\d{1,2})\. ?(\d\d)", "dmy", "mdy ymd"),
    (r"(\d{1,2})[-/](\d{1,2})[-/](\d{4})", "dmy mdy", ""),
    (r"(\d{1,2})/(\d{1,2})/(\d\d)", "dmy mdy", "ymd"),
    (r"(\d{1,2})-(\d{1,2})-(\d\d)", "dmy mdy ymd", ""),
    (rf"(\d{{1,2}})\.?[- /]?({_MONTH})[- /,]*(\d{{4}}|\d\d)", "dmy", ""),
    (rf"({_MONTH})[- ](\d{{1,2}})(?:st|nd|rd|th)?[-, ]+(\d{{4}})", "mdy", ""),
    (r"(\d{4})-(0[1-9]|1[0-2])()$", "ymd", ""),
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATE_PATTERNS = [
    (re.compile(rf"{_WEEKDAY}{form}(?!\d)", re.I), tuple(orders.split()), if_stated)
    for form, orders, if_stated in _DATES
]
_HALF = r" ?(?P<half>[ap])\.?m\.?"
_CLOCK = re.compile(
    rf"(?P<h>\d{{1,2}})(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?)?(?:{_HALF}| Uhr)?", re.I
)
_CLOCK_AFTER_DATE = re.compile(
    rf"(?:[T_:]|,? | - )(?P<h>\d{{1,2}}?)(?:[:h.]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?"
    rf"(?!\d|[-/.]\d+[-/.])(?:{_HALF}| Uhr)?",
    re.I,
)
_OFFSET = re.compile(
    r" ?\(?(?:UTC|GMT)?(?P<sign>[-+−])(?P<h>\d{1,2}):?(?P<m>\d\d)?\)?(?![\d.:/-])"
    r"(?: ?[(\[][^)\]]*[)\]]| [A-Z]{3,5}\b)?"  # JavaScript, Java and Go name the zone as well
)
_ZONE = re.compile(r" ?[(\[]?(?P<name>[A-Z]\w+(?:/[A-Z][\w+-]*)+|Z|[A-Z]{2,5})\b[)\]]?")
_YEAR_LAST = re.compile(rf"({_WEEKDAY}{_MONTH} \d\d?) (\d\d?:\d\d.*) (\d{{4}})", re.I)  # as by Unix
_UNTIL = re.compile(r"$| ?(?:[-–/~]|to|bis) ?(\d.*)")  # an interval counts by its start
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")  # a spreadsheet's count of days, from 1982 on
COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
_SERIAL_ORIGIN = datetime(1899, 12, 30)
_EPOCH_COUNT = re.compile(r"([12]\d{9})(\d{3}|\d{6}|\d{9}|\.\d+)?")


class Stamp(NamedTuple):
    date: tuple[int, ...] = ()  # as written
    orders: tuple[str, ...] = ()
    clock: float | None = None  # seconds into the day
    offset: int | None = None  # seconds ahead of UTC
    zone: str = ""  # its name, if no offset is given
    until: float | None = None  # the time of day at which an interval ends
    if_stated: str = ""  # further orders


@lru_cache(maxsize=2**16)
def parse_stamp(text: str) -> Stamp | None:
    if parts := _YEAR_LAST.fullmatch(text):
        text = f"{parts[1]} {parts[3]} {parts[2]}"
    for pattern, orders, if_stated in _DATE_PATTERNS:
        if date := pattern.match(text):
            stamp = Stamp(tuple(map(_date_part, date.groups())), orders, if_stated=if_stated)
            end = date.end()
            if clock := _CLOCK_AFTER_DATE.match(text, end):
                stamp, end = _with_zone(stamp._replace(clock=_seconds(clock)), text, clock.end())
            return _with_end(stamp, text, end) if (stamp.clock or 0) < 25 * 3600 else None
    clock = _CLOCK.match(text)
    if clock and clock[0] != clock["h"]:
        stamp, end = Stamp(clock=_seconds(clock)), clock.end()
        # '08:00-09:00' is an interval, and '08:00:00-05:00' has an offset.
        if (re.fullmatch(r"-\d\d:\d\d", text[end:]) and clock["s"]) or not _UNTIL.match(text, end):
            stamp, end = _with_zone(stamp, text, end)
        return _with_end(stamp, text, end)
    return None


def stamp_of_serial(text: str) -> Stamp | None:
    if not _SERIAL.fullmatch(text):
        return None
    seconds = round(float(text.replace(",", ".")) * 86400)
    return parse_stamp(str(_SERIAL_ORIGIN + timedelta(seconds=seconds)))


def stamp_of_epoch(text: str) -> Stamp | None:
    """Seconds since 1970, or thousandths of them, and so on."""
    count = _EPOCH_COUNT.fullmatch(text)
    return count and parse_stamp(str(datetime.fromtimestamp(int(count[1]), UTC)))


def _with_zone(stamp: Stamp, text: str, end: int) -> tuple[Stamp, int]:
    if offset := _OFFSET.match(text, end):
        return stamp._replace(offset=_offset(offset)), offset.end()
    if not (zone := _ZONE.match(text, end)):
        return stamp, end
    is_utc = zone["name"] in ("Z", "UTC", "GMT")
    return stamp._replace(offset=0) if is_utc else stamp._replace(zone=zone["name"]), zone.end()


def _with_end(stamp: Stamp, text: str, end: int) -> Stamp | None:
    if not (rest := _UNTIL.match(text, end)):
        return None
    until = parse_stamp(rest[1]) if rest[1] and len(rest[1]) < 80 else None
    return stamp._replace(until=until.clock) if until else stamp


def _date_part(text: str) -> int:
    return int(text or 1) if not text[:1].isalpha() else _MONTHS.index(text[:3].lower()) + 1


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock["h"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    return 3600 * hour + 60 * int(clock["m"] or 0) + float((clock["s"] or "0").replace(",", "."))


def _offset(offset: re.Match[str]) -> int:
    seconds = 3600 * int(offset["h"]) + 60 * int(offset["m"] or 0)
    return seconds if offset["sign"] == "+" else -seconds
