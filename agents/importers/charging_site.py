"""Turns charging sessions into a site's day: an agent for each car that arrives."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from pathlib import PurePath
from textwrap import fill, indent
from typing import NamedTuple

import numpy as np

from agents import bounds
from agents.errors import InputError, shown
from agents.readers.dates import DAY, HOUR, days_of, minute_of, moment_of
from agents.readers.session_json import lacking_pages
from agents.readers.sessions import SessionFile
from agents.readers.site_zone import site_zone
from agents.readers.source import Log, range_of
from agents.readers.stamps import parse_stamp
from agents.readers.tariff import Edges, Tariff
from agents.readers.units import Quantity
from agents.readers.zones import instants_in, name_of, walls_in
from agents_comm.neighbourhood import Floats

from .cars import Cars, arrivals_of, choose_cars
from .days import DAY_HOURS, by_agent, by_day
from .horizon_edges import cut, fitted, made_whole, shared_out
from .imported import Imported, scenario_file, table


class Site(NamedTuple):
    start: str | None
    hours: float
    step_minutes: float
    max_power: float | None  # None where a column has it
    site_limit: float | None
    wear: float
    shortfall_price: float | None
    peak_price: float | None
    edges: str
    days_as_cases: bool = False
    as_stated: Sequence[SessionFile] = ()  # the files, read for the departures that drivers gave

    def check_days(self) -> None:
        if self.hours % DAY_HOURS:
            raise InputError(
                f"--hours {self.hours:g} is no whole number of days. Give 24 for each."
            )
        if self.edges == "whole":
            raise InputError("each case has 24 h, so stays cannot be whole. Use --edges share.")
        if self.as_stated:
            raise InputError(
                "--stated-departure is for operating, and --days-as-cases for sizing. Import twice."
            )

    def step_count(self) -> int:
        count = 60 * (DAY_HOURS if self.days_as_cases else self.hours) / self.step_minutes
        if abs(count - round(count)) > 1e-9 * count:
            raise InputError(
                f"--hours {self.hours:g} is no whole number of {self.step_minutes:g}-minute steps. "
                "Change it, or --step-minutes."
            )
        if count > bounds.LINKED_STEPS:
            raise InputError(
                f"{count:,.0f} steps are past the limit of {bounds.LINKED_STEPS:,}. Lower --hours, "
                "or raise --step-minutes."
            )
        return round(count)


def import_site(
    files: Sequence[SessionFile],
    zone: tzinfo | None,
    tariff: Tariff | Quantity,
    site: Site,
    log: Log,
) -> Imported:
    """`zone` is the site's, if it is stated. A `Quantity` is one price for all times."""
    start_wall, count = _start(site.start, files, zone), site.step_count()
    timed = tariff if isinstance(tariff, Tariff) else None
    zone = zone or site_zone(files, timed, (start_wall, start_wall + HOUR * site.hours), log)
    start = float(instants_in(zone, np.array([start_wall]))[0])
    starts = np.array([start])  # of the cases
    if site.days_as_cases:
        site.check_days()
        starts = instants_in(zone, start_wall + DAY * np.arange(site.hours / DAY_HOURS))
        site = site._replace(hours=(starts[-1] - start) / HOUR + DAY_HOURS)
    cars, remarks, left_out = choose_cars(
        files, zone, start, site.hours, site.max_power, site.edges != "cut", site.as_stated
    )
    advice, days = "", []
    if site.days_as_cases:
        _check_logged(files, zone, starts)
        days = by_day(cars, (starts - start) / HOUR, site.edges == "share", remarks)
        if site.peak_price:
            remarks.append(
                f"--peak-price {site.peak_price:g} is paid on each day's own peak. For a monthly "
                "charge, give a day's share of it."
            )
    elif site.edges == "whole":
        cars, before, after = made_whole(cars, site.hours, site.step_minutes / 60, remarks)
        start, site = (
            start - round(HOUR * before, 3),
            site._replace(hours=before + site.hours + after),
        )
        start_wall, count = float(walls_in(zone, starts := np.array([start]))[0]), site.step_count()
    elif site.edges == "share":
        cars = shared_out(cars, site.hours, remarks)
    else:
        cars, advice = cut(cars, site.hours, left_out, remarks)
    cars = cars if days else fitted(cars, remarks)
    edges = starts[:, None] + np.round(60 * site.step_minutes * np.arange(count + 1), 3)
    has_change = not days and np.ptp(walls_in(zone, edges[0, :-1]) - edges[0, :-1]) > 1
    if has_change:
        remarks.append(
            "The clocks change within the horizon. Hours count the time since the start."
        )
    if isinstance(tariff, Tariff):
        by_case = [tariff.prices(Edges(own, zone)) for own in edges]
    else:
        by_case = [tariff._replace(values=np.repeat(tariff.values, count))]
    prices = by_case[0]._replace(values=np.array([own.values for own in by_case]))
    if lacking := lacking_pages([file.page for file in files if file.page]):
        log.note(files[0].source, lacking)
    remarks = [
        *dict.fromkeys(log.facts),
        *remarks,
        *(f"note: {own}" for own in dict.fromkeys(log.notes)),
    ]
    sessions, energy = sum(file.walls.shape[1] for file in files), cars.need.sum()
    energy = sum(day.need.sum() for day in days) if days else energy
    remarks.append(f"Cars:   {cars.need.size:,} of {sessions:,} sessions, with {energy:.7g} kWh")
    remarks += _understood(cars, prices, zone, start)
    columns = {"arrive": cars.arrive, "leave": cars.leave, "need": cars.need, "p_max": cars.power}
    names, cases = cars.names(), dict[str, list[str]]()
    columns |= {"left": cars.left} if site.as_stated else {}
    if days:
        tables = by_agent(days)
        columns = _by_case(tables, cases)
        names = [f"charger {k + 1}" for k in range(len(tables["need"]))]
        fewest = min(day.need.size for day in days)
        remarks.append(f"Cases:  {len(days)}, one for each day, with {fewest} to {len(names)} cars")
    signals = _by_case({"price": prices.values.T}, cases)
    title = "Imported from charging sessions. p is in kW, energy in kWh, and the cost is per hour."
    stem = PurePath(files[0].source.shown_as).name.partition(".")[0]
    name = f"{stem}, {moment_of(start_wall):%Y-%m-%d}"
    keys = _keys(
        site, start_wall, name_of(zone) if has_change else None, advice, list(signals), cases
    )
    written = {
        "scenario.yaml": scenario_file(title, remarks, name, keys),
        "cars.csv": table(["name", *columns], zip(names, *columns.values(), strict=True)),
        "prices.csv": table(
            ["step", *signals],
            zip(range(count), *(own.tolist() for own in signals.values()), strict=True),
        ),
    }
    return Imported(written, remarks)


def _check_logged(files: Sequence[SessionFile], zone: tzinfo, starts: Floats) -> None:
    """A day without data would count as one on which nobody came."""
    times = np.hstack([file.instants(zone) for file in files])
    if outside := int(((starts + DAY <= np.nanmin(times)) | (starts > np.nanmax(times[0]))).sum()):
        raise InputError(
            f"{files[0].source.shown_as}: it has no data for {outside} of the {starts.size} days. "
            f"{arrivals_of(files, zone)} Change --start or --hours."
        )


def _by_case(tables: dict[str, Floats], cases: dict[str, list[str]]) -> dict[str, Floats]:
    """The tables' columns by their headings. One that differs by case is added to `cases`."""
    columns: dict[str, Floats] = {}
    for name, values in tables.items():
        if name == "p_max" and np.ptp(values[values > 0]) == 0:
            values = values.max() + 0 * values
        if np.ptp(values, axis=1).any():
            cases[name] = [f"{name}_{k + 1}" for k in range(values.shape[1])]
        columns |= dict(zip(cases.get(name, [name]), values.T, strict=False))
    return columns


def _understood(cars: Cars, prices: Quantity, zone: tzinfo, start: float) -> list[str]:
    """The figures by which a user sees a wrong unit or hour at a glance."""
    ends = start + np.round(HOUR * np.array([cars.arrive.min(), cars.leave.max()]))
    first, last = map(minute_of, walls_in(zone, ends))
    power, price = range_of(cars.power), range_of(prices.values.ravel())
    return [
        f"Times:  first arrival {first}, last departure {last}, in the site's time",
        f"Power:  {power} kW",
        f"Price:  {' '.join(filter(None, [price, prices.money]))} per kWh",
    ]


def _start(text: str | None, files: Sequence[SessionFile], zone: tzinfo | None) -> float:
    stamp = parse_stamp(text or "")
    if stamp and stamp.orders == ("ymd",) and stamp.offset is None and not stamp.zone:
        wall = float(days_of([stamp.date], "ymd")[0] + (stamp.clock or 0.0))
        if not np.isnan(wall):
            return wall
    fault = f"--start {shown(text)} is no local time" if text else "--start is missing"
    raise InputError(
        f"{files[0].source.shown_as}: {fault}. Write it as in 2031-03-01 or '2031-03-01 06:00'. "
        f"{arrivals_of(files, zone or UTC)}"
    )


def _keys(
    site: Site,
    start_wall: float,
    zone: str | None,
    advice: str,
    signals: list[str],
    cases: dict[str, list[str]],
) -> str:
    timezone = f"  timezone: {zone}\n" if zone else ""
    shared = shortfall = ""
    stated = {"max": site.site_limit, "peak_price": site.peak_price}
    if terms := ", ".join(f"{key}: {own!r}" for key, own in stated.items() if own is not None):
        shared = f"  shared:\n    site: {{{terms}}}\n"
    if site.shortfall_price is not None:
        shortfall = f"  shortfall: {{energy: {site.shortfall_price!r}}}\n"
    advice = f"  if_infeasible: >-\n{indent(fill(advice, 92), '    ')}\n" if advice else ""
    of_cases = "".join(_folded(f"{name}: [{', '.join(own)}]") for name, own in cases.items())
    of_cases = f"  cases:                        # one for each day\n{of_cases}" if cases else ""
    online = (
        "online: {leaves: left}          # when each car really leaves\n" if site.as_stated else ""
    )
    files = ", ".join(f"{name}: prices.csv" for name in signals)
    start = f"{moment_of(start_wall):%Y-%m-%d %H:%M}"
    start = f'"{start[-5:]}"' if site.days_as_cases else start
    return f"""\
graph: {{kind: random}}           # who talks to whom; the result is the same
problem:
  table: cars.csv
  signals: {{{files}}}
  start: {start}
{timezone}  unit: kW
  step_hours: {site.step_minutes / 60!r}
  cost: price*p + wear*p^2
  parameters: {{wear: {site.wear!r}}}
  limits: [0, p_max]
  window: [arrive, leave]       # hours from the start
  energy: need
  total: none
{shared}{shortfall}{of_cases}{advice}{online}"""


def _folded(line: str) -> str:
    return fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 6) + "\n"
