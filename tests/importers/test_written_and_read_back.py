"""Known sessions and tariffs, written in random zones, units and dialects, and imported again.
Then the same for a scenario's price and load, each with a zone and a spacing of its own.

DISCRN_EXPORTS=5000 tries that many.
"""

import csv
import io
import os
import random
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from agents.commands.importing_sessions import imported_site
from agents.commands.main import make_parser
from agents.problem.agent import Agent
from agents.readers.zones import is_ambiguous
from agents.scenario.document import Document
from agents.scenario.load import make_plan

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


def series_file(chance, name, day, step):
    """Five days around that one: the file, its options, and the values by the minute."""
    zone, first = ZoneInfo(chance.choice(ZONES.split())), day - timedelta(days=2)
    heading, write, is_exact = chance.choice(STAMPS)
    spacings = [chance.choice([5, 15, 30, 60])] * 2
    if is_exact and chance.random() < 0.3:  # a market that changes its intervals
        spacings[1] = chance.choice([15, 60])
    ends = [in_utc(datetime.combine(first + timedelta(days=k), time(), zone)) for k in (0, 2, 6)]
    edges = pd.date_range(*ends[:2], freq=f"{spacings[0]}min")
    edges = edges.union(pd.date_range(*ends[1:], freq=f"{spacings[1]}min"))
    values = pd.Series([round(chance.uniform(0.1, 9), 3) for _ in edges[1:]], edges[:-1])
    marks_ends, options = chance.random() < 0.3, {"file": f"{name}.csv", "decimal": None}
    stamps = [
        write(t.to_pydatetime().astimezone(zone)) for t in (edges[1:] if marks_ends else edges[:-1])
    ]
    options |= {"stamps": "ends"} if marks_ends else {}
    is_plain = is_exact and not any(map(is_ambiguous, " ".join(stamps).split()))  # as IST is not
    options |= {} if is_plain else {"timezone": str(zone)}
    options |= {"gaps": "hold"} if {*spacings} != {step} or chance.random() < 0.2 else {}
    columns = [(heading.format("Time"), "", stamps), (name, "", [(v, "") for v in values])]
    by_minute = values.reindex(pd.date_range(edges[0], edges[-1], freq="1min"), method="ffill")
    return as_file(chance, [], columns), options, by_minute, zone


@pytest.mark.formats
@pytest.mark.thorough
def test_two_files_in_other_zones_and_spacings_give_the_bill_that_pandas_gives():
    for seed in range(int(os.environ.get("DISCRN_EXPORTS", 60)) // 2):
        chance = random.Random(seed)
        day, step = date(2031, *chance.choice(DAYS)), chance.choice([15, 30])
        files = {name: series_file(chance, name, day, step) for name in ("price", "load")}
        site, days = files[chance.choice(list(files))][3], [day - timedelta(days=1), day]
        problem = {"signals": {name: own[1] for name, own in files.items()}, "total": "none"}
        problem |= {"timezone": str(site), "step_hours": step / 60, "cost": "price*p"}
        problem |= {"limits": [0, "load"], "window": ["18:00", "07:00"]}
        problem["shared"] = {"meter": {"peak_price": 1, "peak_every": "day"}}
        first, last = (pd.Timestamp(own, tz=site) for own in (days[0], day + timedelta(days=1)))
        steps = pd.date_range(first, last, freq=f"{step}min", inclusive="left")
        if any("timezone" in own[1] for own in files.values()) or chance.random() < 0.5:
            problem |= {"start": str(days[0]), "steps": len(steps)}
        else:
            for options in problem["signals"].values():
                options["period"] = list(map(str, days))
        data = {"agents": 1, "graph": {"kind": "path"}, "problem": problem}
        attached = {f"{name}.csv": own[0] for name, own in files.items()}
        try:
            plan = make_plan(Document(data, "scenario", ".", attached=attached))
            price, load = (own[2].resample(f"{step}min").mean()[steps] for own in files.values())
            walls = steps.tz_localize(None)
            is_there = (walls >= f"{days[0]} 18:00") & (walls < f"{day} 07:00")
            own = plan.slices[0].problem
            most = Agent(own).constraints.limits[1][0]
            assert plan.signals["price"] @ most == pytest.approx((price * load)[is_there].sum())
            np.testing.assert_allclose(list(plan.signals.values()), [price, load], rtol=1e-9)
            assert own.shared.meters[0].periods.tolist() == (walls.date == day).tolist()
            assert plan.stamps.astype(str).tolist() == walls.strftime("%Y-%m-%d %H:%M").tolist()
        except Exception as error:
            error.add_note(f"seed {seed}, {problem}:\n{[own[:150] for own in attached.values()]}")
            raise
