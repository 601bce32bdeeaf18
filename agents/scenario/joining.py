"""Makes one list of instants from `start` and the files' times, and puts their values on it."""

import math
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from agents.errors import InputError
from agents.readers.dates import DAY, HOUR, label_of
from agents.readers.source import some
from agents.readers.steps import SLACK, Cover, Steps
from agents.readers.time_series import Series
from agents.readers.zones import instants_in, walls_in
from agents_comm.neighbourhood import Floats

# A file this far from `start` is taken to be of another year on purpose, as weather often is.
_ANOTHER_YEAR = 300 * DAY


class Start(NamedTuple):
    text: str
    time_of_day: float
    day: float | None  # its midnight, by the wall clock
    offset: float | None

    def instant(self, site: tzinfo) -> float:
        wall = np.array([(self.day or 0.0) + self.time_of_day])
        return float((instants_in(site, wall) if self.offset is None else wall - self.offset)[0])

    def is_skipped(self, site: tzinfo) -> bool:
        if self.day is None or self.offset is not None:
            return False
        return bool(walls_in(site, np.array([self.instant(site)])) != self.day + self.time_of_day)


class Stated(NamedTuple):
    """What the scenario itself says of its steps."""

    start: Start | None
    steps: int | None
    length: float | None  # in seconds
    zone: tzinfo | None

    def fits(self, series: Series) -> bool:
        """Otherwise its rows are steps all the same, and its times do not count."""
        step = series.step
        return not (self.length and step) or math.isclose(step, self.length, rel_tol=1e-3)


def dated_steps(files: list[Series], stated: Stated, listed: int | None) -> Steps | None:
    """From the most files that are for one time. Lists in the scenario are `listed` long."""
    group = _leading_group(
        [own for own in files if own.scale == "dated" and stated.fits(own)], stated
    )
    if not group:
        return None
    site, periods = _site_zone(group, stated), [str(own.source.period) for own in group]
    # Where there is a choice, a file that is on the site's clock decides.
    group.sort(key=lambda own: own.zone not in (site, None))
    covers = [own.cover(site, is_free=periods.count(str(own.source.period)) > 1) for own in group]
    _check_days_are_sure(group, covers)
    cover = _common_time(group, covers, site, is_settled=bool(stated.start))
    begin = _heeded(stated.start, group, covers, cover, site) if stated.start else cover.begin
    length = stated.length or next((own.step for own in group if own.step), HOUR)
    if leader := next((own for own in group if not own.fills_steps), None):
        end = min(cover.end, _after(leader, begin, stated.steps, site))
        steps = leader.between(begin, end, site).steps
        assert steps
        if stated.start and abs(steps.begins[0] - begin) > SLACK:
            raise _contradiction(stated.start, leader)
        steps = _on_clock_of(site, steps._replace(length=steps.length or length), leader.zone)
    else:
        end = cover.end if begin < cover.end - SLACK else begin + DAY  # after a list's last change
        end = begin + count * length if (count := stated.steps or listed) else end
        steps = Steps.even(begin, end, length, "dated", site)
    _note_clocks(group, site)
    ends, zone = (steps.begins[0], steps.end) * 2, site if any(c.zone for c in covers) else None
    has_offsets = any(own.timeline and own.timeline.instants.are_known for own in group)
    return steps._replace(cover=Cover(*ends, zone, *cover[5:]), has_offsets=has_offsets)


def steps_by_row(
    series: Series, its_steps: Steps, count: int, length: float, stated: Stated
) -> Steps | None:
    """For a file that is joined by row: its own, or else as many as are wanted from its first."""
    if its_steps.begins.size == count and stated.fits(series):
        return its_steps
    if stated.start or not (series.timeline and series.timeline.has_clock):
        return None
    first = its_steps.walls[0]
    return Steps.even(first, first + count * length, length, "clock", UTC)


def steps_from(
    start: Start, site: tzinfo | None, count: int, length: float, of_files: Steps | None
) -> Steps:
    """Where no file has dates for that time. A time of day alone leaves the files their dates."""
    if start.day is None:
        if of_files and of_files.walls[0] % DAY == start.time_of_day:
            return of_files
        begin = start.time_of_day
        return Steps.even(begin, begin + count * length, length, "clock", UTC)
    begin = start._replace(offset=start.offset if site else None).instant(site or UTC)
    steps = Steps.even(begin, begin + count * length, length, "dated", site or UTC)
    return steps._replace(cover=Cover(begin, steps.end, begin, steps.end, site, length))


def _check_days_are_sure(group: list[Series], covers: list[Cover]) -> None:
    """A date that can be read two ways must not choose rows from a longer file."""
    longest = max(own.end - own.begin for own in covers)
    for series, own in zip(group, covers, strict=True):
        if series.timeline and series.timeline.doubt and own.end - own.begin < longest - HOUR:
            raise series.timeline.doubt


def _common_time(group: list[Series], covers: list[Cover], site: tzinfo, is_settled: bool) -> Cover:
    """That of a file for which all others have rows too. Anything less would drop some of each
    file's time, and so must be asked for."""
    if common := [own for own in covers if all(other.has(own.begin, own.end) for other in covers)]:
        return max(common, key=lambda own: own.end - own.begin)
    if covers[0].period and all(own.period == covers[0].period for own in covers):
        return covers[0]  # and those that lack part of it will say so
    begin, end = max(own.begin for own in covers), min(own.end for own in covers)
    if is_settled:
        return covers[0]._replace(begin=begin, end=end)
    spans = [f"{own.source.shown_as} from {own.span}" for own in group]
    first = label_of(walls_in(site, np.array([begin]))[0], "dated")
    raise InputError(
        f"the files are only partly for the same time: {some(list(dict.fromkeys(spans)))}. To take "
        f"the time that all have, give problem.start: '{first}'."
        + group[-1].source.offer("Or join them by row", "time: false")
    )


def _on_clock_of(site: tzinfo, steps: Steps, own: tzinfo | None) -> Steps:
    """Offsets that fit no known zone are still the site's own."""
    keeps_own = own is None or (own == site and site.utcoffset(None) is not None)
    return steps if keeps_own else steps._replace(walls=walls_in(site, steps.begins))


def _after(leader: Series, begin: float, count: int | None, site: tzinfo) -> float:
    """When so many steps are over. Rows that are left out are no steps."""
    assert leader.timeline
    if not count:
        return math.inf
    if leader.source.gaps == "interpolate":
        return begin + count * leader.step
    instants = leader.timeline.in_utc(site)[leader.timeline.order]
    later = instants[instants >= begin - SLACK]
    is_enough = later.size <= count or leader.source.gaps == "skip"
    return math.inf if is_enough else float(later[count])


def _site_zone(files: list[Series], stated: Stated) -> tzinfo:
    """One that is stated comes before one that a file has, and UTC last of all."""
    zones = [own.zone for own in sorted(files, key=lambda own: not own.source.timezone)]
    local = next((zone for zone in zones if zone not in (None, UTC)), None)
    shown = (own.timeline.instants.changing_zone() for own in files if own.timeline)
    return stated.zone or local or next(filter(None, shown), UTC)


def _leading_group(dated: list[Series], stated: Stated) -> list[Series]:
    site, start = _site_zone(dated, stated), stated.start
    covers = {own: own.cover(site) for own in dated}
    at = start.instant(site) if start and start.day is not None else None
    if at is not None:
        covers = {
            series: own
            for series, own in covers.items()
            if own.earliest - _ANOTHER_YEAR < at < own.latest + _ANOTHER_YEAR
        }

    def around(cover: Cover) -> list[Series]:
        return [series for series, other in covers.items() if cover.meets(other)]

    def merit(cover: Cover) -> tuple[bool, int, bool]:
        return at is not None and cover.has(at, at), len(around(cover)), cover.zone is not UTC

    distinct = {repr(cover): cover for cover in covers.values()}.values()
    return around(max(distinct, key=merit)) if covers else []


def _heeded(
    start: Start, group: list[Series], covers: list[Cover], cover: Cover, site: tzinfo
) -> float:
    """A time of day is the first such in the files."""
    if start.day is None:
        first = max(own.earliest for own in covers)
        wall = walls_in(site, np.array([first]))[0]
        day = (wall - start.time_of_day - SLACK) // DAY * DAY + DAY
        start = start._replace(day=day) if first <= cover.begin else start
    begin = start.instant(site)
    for series, own in zip(group, covers, strict=True):
        if not own.has(begin, begin) or (begin > own.end - SLACK and own.latest < math.inf):
            raise _contradiction(start, series)
    if begin > cover.begin + SLACK:
        group[0].note(
            f"the horizon begins at problem.start, {start.text}; earlier rows are not used."
        )
    return begin


def _contradiction(start: Start, series: Series) -> InputError:
    assert series.timeline
    if series.timeline.doubt and start.day is not None:
        return series.timeline.doubt
    span = series.span if series.source.period else series.timeline.whole_span
    return InputError(
        f"problem.start is {start.text}, but the rows of {series.source.shown_as} go from "
        f"{span}. Remove start, or give a time at which a row begins."
        + series.source.offer("Or take the rows as they come", "time: false")
    )


def _note_clocks(group: list[Series], site: tzinfo) -> None:
    zones = {own: own.zone for own in group}
    first = next((own for own, zone in zones.items() if zone == site), None)
    for series, zone in zones.items():
        if first and zone is None:
            series.note(
                f"its times name no zone, and were taken for those of {first.source.shown_as}."
                + series.source.offer("If they are not, name theirs", "timezone: ZONE")
            )
        elif first and zone != site and not first.source.timezone:
            series.note(
                f"it is joined by instant with {first.source.shown_as}, on whose clock the horizon "
                "is. For another clock, give problem.timezone."
            )


def put_on(steps: Steps | None, series: Series, stated: Stated) -> tuple[Floats, str]:
    """Its values, and how they were joined with the horizon. By row they may be too many or few."""
    if steps and series.scale and stated.fits(series):
        if steps.cover and series.scale == "dated":
            is_free = series.source.period == steps.cover.period
            cover, first = series.cover(steps.zone, is_free), steps.begins[0]
            at_start = steps.cover._replace(end=first + steps.length, latest=first + steps.length)
            if cover.meets(steps.cover) or (stated.start and cover.meets(at_start)):
                return series.on(steps), "by instant"
        if series.is_daily and (series.fills_steps or abs(series.step - steps.length) < SLACK):
            return series.on_every_day(steps), "by the time of day"
    values, own = series.by_row(steps.length if steps else stated.length or HOUR)
    if steps and own and series.scale and series.timeline and series.timeline.has_clock:
        apart = abs((own.walls[0] - steps.walls[0] + DAY / 2) % DAY - DAY / 2)
        if stated.start and apart >= (own.length or steps.length):
            raise _contradiction(stated.start, series)
        is_dated = series.scale != "clock" and steps.scale != "clock" and stated.fits(series)
        if apart > SLACK or (is_dated and (own.span != steps.span or own.has_offsets)):
            series.note(
                f"it covers {own.span}, and the horizon {steps.span}; they are joined by row."
                + offer_zone(series, steps)
            )
    elif steps and steps.scale == "dated" and series.scale == "yearless":
        series.note(
            f"it covers {series.span}, and the horizon {steps.span}; they are joined by row."
        )
    return values, "by row"


def offer_zone(series: Series, steps: Steps) -> str:
    """Where only one of the two names its zone."""
    if not steps.cover or series.scale != "dated" or bool(series.zone) == bool(steps.cover.zone):
        return ""
    return " To join them by instant, name the site's zone, as in problem.timezone: Europe/Berlin."
