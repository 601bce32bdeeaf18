"""Known sessions and tariffs, written in random zones, units and dialects, and imported again.

DISCRN_EXPORTS=5000 tries that many.
"""

import csv
import io
import os
import random
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from agents.commands.importing_sessions import imported_site
from agents.commands.main import make_parser

ZONES = (
    "Europe/Berlin Europe/London Europe/Lisbon America/Chicago America/Los_Angeles America/Phoenix "
    "Asia/Shanghai Asia/Kolkata Australia/Adelaide Pacific/Auckland"
)
# Half of them have a change of the clocks somewhere.
DAYS = [(1, 15), (3, 9), (3, 30), (4, 6), (6, 20), (9, 28), (10, 5), (10, 26), (11, 2), (12, 31)]
HOUR = timedelta(hours=1)


def in_utc(moment):
    return moment.astimezone(UTC)


# How a column is headed, how an instant is written, and whether the cell alone tells which it is.
STAMPS = [
    ("{}", lambda t: t.isoformat(), True),
    ("{}", lambda t: f"{in_utc(t):%Y-%m-%dT%H:%M:%S}.000Z", True),
    ("{}", lambda t: f"{in_utc(t):%Y/%m/%d %H:%M:%S}+00", True),
    ("{}", lambda t: f"{t:%a %b %d %Y %H:%M:%S GMT%z} (Some Standard Time)", True),
    ("{}", lambda t: f"{t:%Y-%m-%d %H:%M %Z}", True),
    ("{}", lambda t: f"{t:%a %b %d %H:%M:%S %Z %Y}", True),
    ("{} timestamp", lambda t: f"{t.timestamp():.0f}", True),
    ("{} timestamp", lambda t: f"{t.timestamp() * 1000:.0f}", True),
    ("{} (UTC)", lambda t: f"{in_utc(t):%d.%m.%Y %H:%M}", True),
    ("{} [UTC+3]", lambda t: f"{in_utc(t) + 3 * HOUR:%Y-%m-%d %H:%M}", True),
    ("{}", lambda t: f"{t:%d.%m.%Y %H:%M}", False),
    ("{}", lambda t: f"{t:%b %d, %Y %I:%M %p}", False),
    ("{}", lambda t: f"{t.replace(tzinfo=None) - timedelta(milliseconds=3)}", False),
]


def with_unit(chance, title, columns, heading, unit, values):
    """Adds a column, with its unit in one of the places where a unit may stand."""
    place = chance.choice(["heading", "row", "column", "cells", "title"])
    heading += chance.choice([f" ({unit})", f" [{unit}]", f" in {unit}"]) * (place == "heading")
    columns.append(
        (heading, unit * (place == "row"), [(v, unit * (place == "cells")) for v in values])
    )
    if place == "column":
        columns.append((f"Unit {len(columns)}", "", [unit] * len(values)))
    if place == "title":
        title.append(f"{heading} is given in {unit}")


def as_file(chance, title, columns):
    delimiter = chance.choice(",;\t|")
    mark = "." if delimiter == "," else chance.choice(".,")

    def cell(value):
        if isinstance(value, str):
            return value
        return f"{value[0]:.7f} {value[1]}".strip().replace(".", mark, 1)

    if chance.random() < 0.3:
        columns.append(("Tags", "", ["fleet; public, town | x"] * len(columns[0][2])))
    headings, units, cells = zip(*columns, strict=True)
    rows = [*([line] for line in title), headings, *([units] if any(units) else [])]
    rows += [[cell(value) for value in row] for row in zip(*cells, strict=True)]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))


def sessions_file(chance, zone, start):
    heading, write, is_exact = chance.choice(STAMPS)
    cars = []
    while len(cars) < 5:
        arrive = chance.randrange(20 * 12) / 12
        leave = arrive + chance.randrange(12, 48) / 12
        ends = [(start + hours * HOUR).astimezone(zone) for hours in (arrive, leave)]
        if is_exact or all(t.replace(fold=1 - t.fold).utcoffset() == t.utcoffset() for t in ends):
            cars.append((arrive, leave, chance.uniform(1, 3), chance.choice([3.7, 11, 22]), *ends))
    arrive, leave, energy, power, *ends = zip(*sorted(cars, key=lambda car: car[0]), strict=True)
    names = chance.choice([("Arrival", "Departure"), ("Start", "End"), ("Plug in", "Plug out")])
    title = []
    columns = [
        (heading.format(name), "", list(map(write, own)))
        for name, own in zip(names, ends, strict=True)
    ]
    for name, values, ending in (("Energy", energy, "Wh"), ("Rating", power, "W")):
        prefix, size = chance.choice([("", 1e3), ("k", 1), ("M", 1e-3)])
        with_unit(chance, title, columns, name, prefix + ending, np.multiply(values, size))
    return as_file(chance, title, columns), np.array([arrive, leave, energy, power]).T


def tariff_file(chance, zone, start):
    """Also its options, and the price in each quarter of an hour."""
    own_zone = chance.choice([zone, ZoneInfo("Europe/Berlin")])
    minutes, marks_ends = chance.choice([15, 30, 60]), chance.random() < 0.3
    first = datetime.combine(start.date() - timedelta(days=1), time(), own_zone)
    step = timedelta(minutes=minutes)
    begins = [in_utc(first) + k * step for k in range(4 * 1440 // minutes)]
    prices = [chance.uniform(-0.05, 0.4) for _ in begins]
    heading, write, is_exact = chance.choice(STAMPS)
    heading, options = heading.format("Interval end" if marks_ends else "From"), []
    if own_zone is not zone and not is_exact:
        named = chance.choice([" (CET)", " CET/CEST", " Europe/Berlin", ""])
        heading, options = heading + named, ["--tariff-timezone=Europe/Berlin"] * (not named)
    stamps = [write((begin + step * marks_ends).astimezone(own_zone)) for begin in begins]
    title, columns = [], [(heading, "", stamps)]
    unit, size = chance.choice([("EUR/MWh", 1e3), ("$/kWh", 1), ("£/MWh", 1e3)])
    with_unit(chance, title, columns, "Price", unit, np.multiply(prices, size))
    quarters = [prices[(start + k * HOUR / 4 - begins[0]) // step] for k in range(96)]
    return as_file(chance, title, columns), options, quarters


def table_of(data, *headings):
    rows = csv.DictReader(data.decode().splitlines())
    return np.array([[float(row[heading]) for heading in headings] for row in rows])


@pytest.mark.formats
@pytest.mark.parametrize("part", range(2))
def test_what_was_written_is_read_back(part):
    parser = make_parser()
    for seed in range(part, int(os.environ.get("DISCRN_EXPORTS", 60)), 2):
        chance = random.Random(seed)
        zone, day = ZoneInfo(chance.choice(ZONES.split())), date(2031, *chance.choice(DAYS))
        start = in_utc(datetime.combine(day, time(), zone))
        sessions, cars = sessions_file(chance, zone, start)
        tariff, options, prices = tariff_file(chance, zone, start)
        options += [f"--start={day}", f"--timezone={zone}", "--max-power=Rating", "--tariff=t"]
        try:
            parsed = parser.parse_args(["import", "s", *options])
            files = imported_site(parsed, {"s": sessions, "t": tariff}).files
            found = table_of(files["cars.csv"], "arrive", "leave", "need", "p_max")
            np.testing.assert_allclose(found, cars, atol=1e-4)
            np.testing.assert_allclose(
                table_of(files["prices.csv"], "price")[:, 0], prices, atol=1e-6
            )
        except Exception as error:
            error.add_note(f"seed {seed}, {options}:\n{sessions[:600]}\n{tariff[:300]}")
            raise
