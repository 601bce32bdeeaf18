"""Dates as seconds since 1970, on whatever clock they were written."""

from datetime import UTC, date, datetime

import numpy as np

from agents_comm.neighbourhood import Floats

from .stamps import Stamp

HOUR, DAY = 3600.0, 86400.0
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}


def seconds_of(day: date) -> float:
    return (day.toordinal() - _EPOCH) * DAY


def moment_of(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None)


def minute_of(seconds: float) -> str:
    return f"{moment_of(seconds):%Y-%m-%d %H:%M}"


def label_of(wall: float, scale: str, offset: float | None = None) -> str:
    forms = {"dated": "%Y-%m-%d %H:%M", "yearless": "%d %b %H:%M", "clock": "%H:%M"}
    text = moment_of(wall).strftime(forms[scale])
    if offset is None:
        return text
    hours, minutes = divmod(abs(round(offset / 60)), 60)
    return f"{text}{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def stamps_of(wall: Floats, scale: str = "dated") -> np.ndarray:
    """As ASCII, like 2031-03-01 08:00, without the parts that the scale does not know."""
    seconds = np.round(wall).astype(np.int64)
    stamps = np.datetime_as_string(seconds.astype("M8[s]"), "s" if (seconds % 60).any() else "m")
    skipped = {"dated": 0, "yearless": 5, "clock": 11}[scale]
    return np.array([stamp[skipped:].replace("T", " ") for stamp in stamps.tolist()], dtype="S")


def without_drift(times: Floats) -> Floats:
    """A spreadsheet's sums are milliseconds off, and a logger may write seconds late. In a faster
    series, such differences are meant."""
    known = times[~np.isnan(times)]
    apart = np.diff(np.unique(known))
    usual = np.median(apart) if apart.size else 1.0
    if usual > 240 and np.abs(known - 60 * np.round(known / 60)).max() <= 5:
        return 60 * np.round(times / 60)
    return times if usual < 0.9 else np.round(times)


def usual_step(times: Floats) -> float:
    """The commonest distance between neighbours; the shortest of equally common ones."""
    steps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return float(steps[counts.argmax()]) if steps.size else 0.0


def date_readings(stamps: list[Stamp], dates: str | None) -> list[Floats]:
    """Each stamp's midnight, under every order of day and month that `dates` leaves open and that
    reads differently. NaN for a date that does not exist."""
    stated, forms = _ORDERS.get(dates or ""), {(own.orders, own.if_stated) for own in stamps}
    open_orders = next((stamp.orders for stamp in stamps if len(stamp.orders) > 1), ("",))
    found: list[Floats] = []
    for order in [stated] if stated else open_orders:
        days = np.empty(len(stamps))
        for usual, if_stated in forms:
            chosen = [
                i
                for i, own in enumerate(stamps)
                if (own.orders, own.if_stated) == (usual, if_stated)
            ]
            own_order = order if order in usual or (stated and order in if_stated) else usual[0]
            days[chosen] = days_of([stamps[i].date for i in chosen], own_order)
        if not any(np.array_equal(days, known, equal_nan=True) for known in found):
            found.append(days)
    # Where other dates show the month to come first, those with dots may well have it so too.
    valid = [days for days in found if not np.isnan(days).any()]
    if not stated and len(valid) == 1 and valid[0] is not found[0]:
        (other,) = date_readings(stamps, "month-first")
        found += [] if np.array_equal(other, valid[0]) else [other]
    return found


def days_of(dates: list[tuple[int, ...]], order: str) -> Floats:
    """NaN for a date that does not exist."""
    seconds = {}
    for parts in set(dates):
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        try:
            year += (2000 if year < 70 else 1900) * (year < 100)
            seconds[parts] = seconds_of(date(year, month, day)) if 1 < year < 9999 else np.nan
        except (ValueError, OverflowError):
            seconds[parts] = np.nan
    return np.array([seconds[parts] for parts in dates])
