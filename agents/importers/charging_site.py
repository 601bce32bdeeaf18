"""Turns charging sessions into a site's day: an agent for each car that arrives."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from pathlib import PurePath
from textwrap import fill, indent
from typing import NamedTuple

import numpy as np

from agents import bounds
from agents.errors import InputError, shown
from agents.readers.dates import HOUR, days_of, minute_of, moment_of
from agents.readers.session_json import lacking_pages
from agents.readers.sessions import SessionFile
from agents.readers.site_zone import site_zone
from agents.readers.source import Log
from agents.readers.stamps import parse_stamp
from agents.readers.tariff import Edges, Tariff
from agents.readers.units import Quantity
from agents.readers.zones import instants_in, name_of, walls_in

from .cars import Cars, arrivals_of, choose_cars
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

    def step_count(self) -> int:
        count = 60 * self.hours / self.step_minutes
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
    chosen = choose_cars(files, zone, start, site.hours, site.max_power, site.edges != "cut")
    cars, remarks, advice = chosen[0], chosen[1], ""
    if site.edges == "whole":
        cars, before, after = made_whole(cars, site.hours, site.step_minutes / 60, remarks)
        start, site = (
            start - round(HOUR * before, 3),
            site._replace(hours=before + site.hours + after),
        )
        start_wall, count = float(walls_in(zone, np.array([start]))[0]), site.step_count()
    elif site.edges == "share":
        cars = shared_out(cars, site.hours, remarks)
    else:
        cars, advice = cut(cars, site.hours, chosen[2], remarks)
    cars = fitted(cars, remarks)
    edges = start + np.round(60 * site.step_minutes * np.arange(count + 1), 3)
    if has_change := np.ptp(walls_in(zone, edges[:-1]) - edges[:-1]) > 1:
        remarks.append(
            "The clocks change within the horizon. Hours count the time since the start."
        )
    if isinstance(tariff, Tariff):
        prices = tariff.prices(Edges(edges, zone))
    else:
        prices = tariff._replace(values=np.repeat(tariff.values, count))
    if lacking := lacking_pages([file.page for file in files if file.page]):
        log.note(files[0].source, lacking)
    remarks = [*dict.fromkeys(log.facts), *remarks, *(f"note: {note}" for note in log.notes)]
    remarks += _understood(cars, prices, zone, start, sum(file.walls.shape[1] for file in files))
    rows = zip(cars.names(), cars.arrive, cars.leave, cars.need, cars.power, strict=True)
    title = "Imported from charging sessions. p is in kW, energy in kWh, and the cost is per hour."
    stem = PurePath(files[0].source.shown_as).name.partition(".")[0]
    name = f"{stem}, {moment_of(start_wall):%Y-%m-%d}"
    keys = _keys(site, start_wall, name_of(zone) if has_change else None, advice)
    written = {
        "scenario.yaml": scenario_file(title, remarks, name, keys),
        "cars.csv": table(["name", "arrive", "leave", "need", "p_max"], rows),
        "prices.csv": table(["step", "price"], enumerate(prices.values.tolist())),
    }
    return Imported(written, remarks)


def _understood(cars: Cars, prices: Quantity, zone: tzinfo, start: float, count: int) -> list[str]:
    """The figures by which a user sees a wrong unit or hour at a glance."""
    ends = start + np.round(HOUR * np.array([cars.arrive.min(), cars.leave.max()]))
    first, last = map(minute_of, walls_in(zone, ends))
    power, price = (
        " to ".join(dict.fromkeys(f"{end(values):.6g}" for end in (np.min, np.max)))
        for values in (cars.power, prices.values)
    )
    return [
        f"Cars:   {cars.need.size:,} of {count:,} sessions, with {cars.need.sum():.7g} kWh",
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


def _keys(site: Site, start_wall: float, zone: str | None, advice: str) -> str:
    timezone = f"  timezone: {zone}\n" if zone else ""
    shared = shortfall = ""
    stated = {"max": site.site_limit, "peak_price": site.peak_price}
    if terms := ", ".join(f"{key}: {own!r}" for key, own in stated.items() if own is not None):
        shared = f"  shared:\n    site: {{{terms}}}\n"
    if site.shortfall_price is not None:
        shortfall = f"  shortfall: {{energy: {site.shortfall_price!r}}}\n"
    advice = f"  if_infeasible: >-\n{indent(fill(advice, 92), '    ')}\n" if advice else ""
    return f"""\
graph: {{kind: random}}           # who talks to whom; the result is the same
problem:
  table: cars.csv
  signals: {{price: prices.csv}}
  start: {moment_of(start_wall):%Y-%m-%d %H:%M}
{timezone}  unit: kW
  step_hours: {site.step_minutes / 60!r}
  cost: price*p + wear*p^2
  parameters: {{wear: {site.wear!r}}}
  limits: [0, p_max]
  window: [arrive, leave]       # hours from the start
  energy: need
  total: none
{shared}{shortfall}{advice}"""
