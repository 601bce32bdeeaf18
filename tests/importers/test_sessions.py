"""Charging sessions and tariffs as operators export them. All are made up."""

import csv
import json
import re
import shlex
import shutil
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from agents import load_results
from agents.commands.importing import imported_from
from agents.commands.main import make_parser
from agents.errors import InputError
from support import discrn

# On 14 March 2031 in Los Angeles: 08:00 to 10:30 with 5 kWh, and 22:00 to 06:00 with 30 kWh.
CARS = [[8, 10.5, 5], [22, 24, 14]]
ISO = """arrival,departure,requested_energy (kWh),delivered_energy (kWh),estimated_departure
2031-03-01 09:00:00-08:00,2031-03-01 10:00:00-08:00,9,1,2031-03-01 10:00:00-08:00
2031-03-14 22:00:00-07:00,2031-03-15 06:00:00-07:00,9,30,2031-03-15 01:00:00-07:00
2031-03-14 08:00:00-07:00,2031-03-14 10:30:00-07:00,9,5,2031-03-14 09:00:00-07:00
"""
CITY = """CP ID,Start Date,Start Time,End Date,End Time,Total kWh,Site
7,14/03/2031,08:00,14/03/2031,10:30,5,=A
8,14/03/2031,09:00,,,3,B
8,14/03/2031,09:10,14/03/2031,09:20,0,B
8,14/03/2031,09:30,14/03/2031,09:40,,B
9,14/03/2031,12:00,14/03/2031,11:00,4,C
9,,,14/03/2031,11:00,4,C
9,14/03/2031,22:00,15/03/2031,06:00,30,C
"""
TIMES = [
    ("Fri, 14 Mar 2031 15:00:00", "Fri, 14 Mar 2031 17:30:00", 5),
    ("Sat, 15 Mar 2031 05:00:00", "Sat, 15 Mar 2031 13:00:00", 30),
]
ACN = {
    "_meta": {"site": "x"},
    "_items": [
        {
            "connectionTime": f"{a} GMT",
            "disconnectTime": f"{b} GMT",
            "doneChargingTime": None,
            "kWhDelivered": kwh,
            "stationID": "2-39-78-362",
            "timezone": "America/Los_Angeles",
            "userInputs": [{"kWhRequested": 2}],
        }
        for a, b, kwh in TIMES
    ],
}
EXPORTS = {
    "iso.csv": (ISO, []),
    "city.csv": (CITY, []),
    "spaced.csv": (CITY.replace("Total kWh", "Energy (k Wh)"), []),
    "acn.json": (json.dumps(ACN, indent=1), []),
    "us.csv": (
        "Station Name,Start Date,Start Time Zone,End Date,End Time Zone,Charging Time (hh:mm:ss),"
        "Energy (kWh),GHG Savings (kg),Fee\n"
        "A #1,3/14/2031 8:00,PDT,3/14/2031 10:30,PDT,1:00:00,5,2,0\n"
        "B,3/14/2031 10:00 PM,PDT,3/15/2031 13:00,UTC,4:00:00,30,9,0\n",
        [],
    ),
    "de.csv": (
        "Datum;Ankunft;Abfahrt;Energie [Wh]\n14.03.2031;08:00;10:30;5000,0\n"
        "14.03.2031;22:00;06:00;30000,0\n",
        ["--arrival=Datum", "--arrival=Ankunft", "--departure=Abfahrt"],
    ),
    "utc.csv": (
        "UTCTransactionStart,UTCTransactionStop,TotalEnergy\n"
        "2031-03-14 15:00,2031-03-14 17:30,5\n2031-03-15 05:00,2031-03-15 13:00,30\n",
        ["--timezone=America/Los_Angeles"],
    ),
    "one-date.csv": (
        "Date,Plug in,Plug out,kWh\n2031-03-14,08:00,10:30,5\n2031-03-14,22:00,06:00,30\n",
        [],
    ),
}
OPTIONS = ["--start=2031-03-14", "--max-power=7", "--tariff=0.1", "--step-minutes=30"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(name, text, *options):
    if text is not None:
        with open(name, "w") as file:
            file.write(text)
    files, remarks = imported_from(
        make_parser().parse_args(["import", name, *OPTIONS, *options, "-o", "d"])
    )
    tables = (
        list(csv.DictReader(files[n].decode().splitlines())) for n in ("cars.csv", "prices.csv")
    )
    cars = [[float(row[key]) for key in ("arrive", "leave", "need")] for row in next(tables)]
    return cars, [float(row["price"]) for row in next(tables)], "\n".join(remarks)


@pytest.mark.formats
@pytest.mark.parametrize("name", EXPORTS)
def test_every_export_gives_the_same_cars(name):
    cars, _, remarks = imported(name, EXPORTS[name][0], *EXPORTS[name][1])
    assert cars == CARS
    assert (
        "1 stay past the horizon" in remarks
        and "lowered to what fits their windows, by 16 kWh" in remarks
    )


def test_a_workbook_with_real_dates_and_times():
    book = openpyxl.Workbook()
    book.active.append(["Start date", "Start time", "End", "Energy delivered"])
    for start, end, kwh in (
        (datetime(2031, 3, 14, 8), datetime(2031, 3, 14, 10, 30), 5),
        (datetime(2031, 3, 14, 22), datetime(2031, 3, 15, 6), 30),
    ):
        book.active.append([start.date(), start.time(), end, kwh])
    book.save("s.xlsx")
    assert imported("s.xlsx", None)[0] == CARS


def test_what_is_left_out_is_counted_with_its_lines():
    remarks = imported("city.csv", CITY)[2]
    for fault, line in (
        ("no departure time", 3),
        ("zero or less", 4),
        ("no energy given", 5),
        ("after they arrive", 6),
        ("no arrival time", 7),
    ):
        assert f"{fault} (line {line})" in remarks


def test_another_energy_can_be_chosen():
    assert imported("acn.json", json.dumps(ACN), "--energy=kWhRequested")[0] == [
        [8, 10.5, 2],
        [22, 24, 2],
    ]


HOURLY = "".join(
    f"2031-03-{day} {hour:02d}:00,{100 + 200 * (day == 14 and 9 <= hour < 12)}\n"
    for day in (13, 14, 15)
    for hour in range(24)
)
IN_UTC = "".join(
    f"2031-03-{day}T{hour:02d}:00Z,{0.1 + 0.2 * (day == 14 and 16 <= hour < 19):.1f}\n"
    for day in (14, 15)
    for hour in range(24)
)
BY_STEP = [0.1] * 18 + [0.3] * 6 + [0.1] * 24


@pytest.mark.parametrize("sessions", ["iso.csv", "acn.json"])
@pytest.mark.parametrize(
    "tariff",
    [
        "price\n" + "\n".join(map(str, BY_STEP)),
        "from,$/kWh\n09:00,0.3\n12:00,0.1\n",
        "hour,price\n" + "".join(f"{hour},{BY_STEP[2 * hour]}\n" for hour in range(24)),
        "time,price\n2031-03-14 00:00,0.1\n2031-03-14 09:00,0.3\n2031-03-14 12:00,0.1\n",
        f"time,Price (EUR/MWh)\n{HOURLY}",
        f"time,Price (EUR/MW·h)\n{HOURLY}",
        f"time,price\n{IN_UTC}",
    ],
    ids=range(7),
)
def test_every_tariff_gives_the_same_prices_in_local_time(tmp_path, sessions, tariff):
    (tmp_path / "t.csv").write_text(tariff)
    np.testing.assert_allclose(
        imported(sessions, EXPORTS[sessions][0], "--tariff=t.csv")[1], BY_STEP
    )


def test_a_day_on_which_the_clocks_go_forward(tmp_path):
    (tmp_path / "t.csv").write_text("from,price\n00:00,1\n08:00,2\n")
    text = "start,end,kWh\n2031-03-09 01:00,2031-03-09 08:00,5\n"
    options = ["--start=2031-03-09", "--timezone=America/Los_Angeles", "--tariff=t.csv"]
    cars, prices, remarks = imported("s.csv", text, *options)
    assert cars == [[1, 7, 5]] and prices.index(2) == 14 and "clocks change" in remarks


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (CITY.replace("14/03", "04/03").replace("15/03", "05/03"), [], "--dates day-first"),
        (EXPORTS["utc.csv"][0], [], "--timezone"),
        (ISO, ["--start=2031-04-01"], "arrivals go from 2031-03-01 to 2031-03-14"),
        (ISO, ["--start=14/03/2031"], "is no local time"),
        (ISO, ["--step-minutes=7"], "no whole number"),
        (ISO.replace("arrival", "in"), [], "--arrival HEADING"),
        (CITY.replace("Site", "Energy"), [], "several columns may be the energy"),
        (CITY.replace("09:10", "soon"), [], "line 4: 'soon' is no time"),
        (json.dumps(ACN)[:-9], [], "not whole JSON"),
        (ISO, ["--tariff=short.csv"], "has 2 rows for 48 steps"),
        (ISO, ["--tariff=gap.csv"], "is followed by a gap"),
        (ISO, ["--tariff=gap.csv", "--start=2031-03-01"], "does not cover the horizon"),
        (ISO, ["--tariff=twice.csv"], "have the same time"),
        (ISO, ["--tariff=d/prices.csv"], "write over its input"),
    ],
    ids=range(14),
)
def test_doubt_is_an_error_that_names_the_mend(tmp_path, text, options, words):
    (tmp_path / "d").mkdir()
    (tmp_path / "d/prices.csv").write_text("from,price\n00:00,1\n08:00,2\n")
    (tmp_path / "short.csv").write_text("price\n1\n2\n")
    (tmp_path / "gap.csv").write_text("time,price\n" + HOURLY.replace("2031-03-14 05:00,100\n", ""))
    (tmp_path / "twice.csv").write_text(f"time,price\n{HOURLY}{HOURLY}")
    with pytest.raises(InputError, match=words):
        imported("s.csv", text, *options)


def test_a_last_price_holds_on_for_as_long_as_it_did_before(tmp_path):
    changes = ["07 23:00,0.1", "10 08:00,0.3", "10 12:00,0.2", "13 23:00,0.1"]
    (tmp_path / "t.csv").write_text("time,price\n" + "\n".join(f"2031-03-{c}" for c in changes))
    _, prices, remarks = imported("s.csv", ISO, "--tariff=t.csv")
    assert set(prices) == {0.1} and "its last price holds on" in remarks
    with pytest.raises(InputError, match="does not cover"):
        imported("s.csv", ISO, "--tariff=t.csv", "--hours=72")


def test_from_a_file_to_figures(tmp_path):
    (tmp_path / "s.csv").write_text(ISO)
    (tmp_path / "t.csv").write_text("from,price\n09:00,0.3\n12:00,0.1\n")
    discrn(
        tmp_path,
        "import",
        "s.csv",
        *OPTIONS,
        "--tariff=t.csv",
        "--site-limit=4",
        "--shortfall-price=2",
        "-o",
        "d",
    )
    discrn(tmp_path, "run", "d/scenario.yaml", "--ranks", 1)
    dispatch = load_results(tmp_path / "scenario.h5").dispatch
    assert dispatch.cost.sum() / 2 == pytest.approx(4 * 0.1 + 1 * 0.3 + 8 * 0.1 + 6 * 2)
    discrn(tmp_path, "report", "scenario.h5")
    page = (tmp_path / "scenario.html").read_text()
    assert all(title in page for title in ("The load", "Which limits bind", "charging on arrival"))


def one_car(arrive, leave, energy="5", header="arrival,departure,kWh"):
    return f"{header}\n{arrive},{leave},{energy}\n"


def on_the_day(ending="", day="2031-03-14"):
    return f"{day} 08:00{ending}", f"{day} 10:30{ending}"


DAY = on_the_day()
# Each has one car from 08:00 to 10:30 with 5 kWh; its options, and words of its note.
ONE_CAR = {
    "an offset beside a column of zones": (
        "Start,Start Time Zone,End,End Time Zone,kWh\n"
        "2031/03/14 13:00:00+00,CDT,2031/03/14 15:30:00+00,CDT,5",
        ["--timezone=America/Chicago"],
        "",
    ),
    "a column that says UTC": (
        one_car("2031-03-14 07:00", "2031-03-14 09:30", "5,Etc/UTC", "start,end,kWh,timezone"),
        ["--timezone=Europe/Paris"],
        "",
    ),
    "and no other zone": (one_car(*DAY, "5,UTC", "start,end,kWh,tz"), [], "the site keeps UTC"),
    "long names": (
        one_car(*DAY, "5,Pacific Daylight Time", "start,end,kWh,Time zone"),
        ["--timezone=America/Los_Angeles"],
        "",
    ),
    "an unknown zone": (one_car(*on_the_day(" XYZ")), ["--timezone=UTC"], "'XYZ' is unknown"),
    "China's CST": (one_car(*on_the_day(" CST")), ["--timezone=Asia/Shanghai"], ""),
    "and in Singapore": (one_car(*on_the_day(" CST")), ["--timezone=Asia/Singapore"], "UTC+08:00"),
    "CST in summer": (one_car(*on_the_day(" CST")), ["--timezone=America/Chicago"], "summer time"),
    "CET in a heading": (
        one_car("2031-03-14 09:00", "2031-03-14 11:30", "5", "start_cet,end,kWh"),
        ["--timezone=Europe/Lisbon"],
        "",
    ),
    "London's winter": (
        one_car(*on_the_day("Z")) + "2031-07-01 08:00+01:00,2031-07-01 09:00+01:00,1",
        [],
        "",
    ),
    "offsets of no zone": (
        one_car(*on_the_day("+05:00")) + "2031-07-01 08:00+07:00,2031-07-01 09:00+07:00,1",
        [],
        "fit no known zone",
    ),
    "24:00": (one_car("2031-03-13 24:00-08:00", "2031-03-14 10:30Z"), ["--timezone=UTC"], ""),
    "a duration": (one_car(*DAY, "2.5,5", "Start,Stop,ConnectedTime,kWh"), [], ""),
    "one that looks like a time": (
        "Date,Start,End,Connection time,kWh\n2031-03-14,08:00,10:30,02:30,5",
        [],
        "",
    ),
    "semicolons in cells": (one_car(*DAY, "5,a; b; c; d; e", "start,end,kWh,Group"), [], ""),
    "no unit": (one_car(*DAY, "5", "start,end,energy"), [], "--energy-unit Wh"),
    "a stated unit": (one_car(*DAY, "5000", "start,end,energy"), ["--energy-unit=wh"], "is in Wh"),
    "a spelt unit": (one_car(*DAY, "5000", "start,end,Energy in watt-hours"), [], "is in Wh"),
    "a total in a title": ("Used 3 MWh\n" + one_car(*DAY, "5", "start,end,energy"), [], "no unit"),
    "a power with its unit": (one_car(*DAY), ["--max-power=7400 W"], "Power:  7.4 kW"),
}


@pytest.mark.parametrize("name", ONE_CAR)
def test_one_car_however_it_is_written(name):
    text, options, words = ONE_CAR[name]
    cars, _, remarks = imported("s.csv", text, *options)
    assert cars == [[8, 10.5, 5]] and words in remarks
    assert "first arrival 2031-03-14 08:00, last departure 2031-03-14 10:30" in remarks


def test_clocks_that_go_back():
    options = ["--start=2031-10-25 18:00", "--max-power=3"]
    text = one_car("2031-10-25 22:00", "2031-10-26 06:00", "27")
    cars, _, remarks = imported("s.csv", text, *options)
    assert cars == [[4, 12, 24]] and "on 2031-10-26 the clocks change in some" in remarks
    text += "2031-10-26 02:45,2031-10-26 02:15,1"
    cars, _, remarks = imported("s.csv", text, *options, "--timezone=Europe/Berlin")
    assert cars == [[4, 13, 27], [8.75, 9.25, 1]] and "an hour named on line 3" in remarks


def test_a_zone_is_known_by_its_offsets_also_between_sessions():
    text = one_car(*on_the_day("-07:00", "2031-03-09")) + ",".join(
        on_the_day("-08:00", "2031-03-01")
    )
    assert imported("s.csv", text + ",1", "--start=2031-03-09")[0] == [[7, 9.5, 5]]


AUTUMN, SPRING = [0, 1, 2, *range(2, 24)], [0, 1, *range(3, 24)]


@pytest.mark.parametrize(
    ("day", "heading", "cells", "zone"),
    [
        ("2031-10-26", "time", [f" {h:02}:00" for h in AUTUMN], "Europe/Berlin"),
        ("2031-10-26", "time", [f" {h:02}:00" for h in AUTUMN], None),
        ("2031-10-26", "Date,Hour", [f",{h}" for h in range(1, 26)], "Europe/Berlin"),
        ("2031-10-26", "Date,Hours", [f",{h:02} - {h + 1:02}" for h in AUTUMN], "Europe/Berlin"),
        ("2031-03-30", "time", [f" {h:02}:00" for h in SPRING], None),
        ("2031-03-30", "Date,Period", [f",{h}" for h in range(1, 24)], "Europe/Berlin"),
    ],
    ids=range(6),
)
def test_a_tariff_on_the_day_of_a_change(tmp_path, day, heading, cells, zone):
    rows = [f"{day}{cell},{k / 100}" for k, cell in enumerate(cells)]
    (tmp_path / "t.csv").write_text("\n".join([f"{heading},price", *rows]))
    options = [f"--start={day}", f"--hours={len(rows)}", "--step-minutes=60", "--tariff=t.csv"]
    options += [f"--timezone={zone}"] if zone else []
    cars, prices, _ = imported("s.csv", one_car(*on_the_day(day=day)), *options)
    assert prices == [k / 100 for k in range(len(rows))] and cars[0][0] == 8 + len(rows) - 24


def test_a_tariff_that_keeps_standard_time_shows_it_or_is_told(tmp_path):
    start = datetime(2031, 3, 8)
    rows = "".join(f"{start + timedelta(hours=k)},{k % 24 / 100}\n" for k in range(24 * 8))
    options = ["--tariff=t.csv", "--timezone=America/Detroit", "--step-minutes=60"]
    for heading, more, first, words in (
        ("time (EST)", [], 0.23, ""),
        ("time", [], 0, "24 hours on 2031-03-09"),
        ("time", ["--tariff-timezone=UTC-5"], 0.23, ""),
    ):
        (tmp_path / "t.csv").write_text(f"{heading},price\n{rows}")
        _, prices, remarks = imported("s.csv", one_car(*DAY), *options, *more)
        assert prices[0] == first and words in remarks


def on_the_clock(heading, *times):
    return f"{heading},price\n" + "".join(
        f"{t},{p}\n" for t, p in zip(times, (0.1, 0.4, 0.2), strict=True)
    )


# Each asks 0.1, 0.4, 0.4 and 0.2 in the quarters of the day; with words of its note.
QUARTERS = {
    "until": (on_the_clock("until", "06:00", "18:00", "24:00"), "gives ends"),
    "until midnight": (on_the_clock("to", "06:00", "18:00", "00:00"), "gives ends"),
    "last minutes": (on_the_clock("End time", "05:59", "17:59", "23:59"), "gives ends"),
    "ending hours": (on_the_clock("hour_end", 6, 18, 24), "gives ends"),
    "dated ends": (
        on_the_clock("valid to", "2031-03-14 06:00", "2031-03-14 18:00", "2031-03-15 00:00"),
        "gives ends",
    ),
    "both": (on_the_clock("to,from", "06:00,00:00", "18:00,06:00", "00:00,18:00"), "every day"),
    "intervals": (on_the_clock("time", "00:00-06:00", "06:00-18:00", "18:00-24:00"), "every day"),
    "in UTC": (on_the_clock("time (UTC)", "07:00", "13:00", "01:00"), "every day"),
    "a hole": (
        "time,price\n"
        + "".join(
            f"2031-03-14 {h}:00,{p}\n"
            for h, p in ((0, 0.1), (3, 0.1), (6, 0.4), (9, 0.4), (18, 0.2), (21, 0.2))
        ),
        "12:00, 15:00 are missing",
    ),
    "units by row": (
        "time,price,unit\n00:00,100,EUR/MWh\n06:00,0.4,EUR/kWh\n18:00,200,EUR/MWh",
        "0.1 to 0.4 EUR per kWh",
    ),
    "columns that begin late": (
        "In $ per MWh,,,\nDate,Hours,price,West\n"
        + "".join(
            f"2031-03-{day},{h:02} - {h + 1:02},{(100, 400, 400, 200)[h // 6]},{'7' * (day > 21)}\n"
            for day in range(10, 32)
            for h in range(24)
        ),
        "is per MWh",
    ),
}


@pytest.mark.parametrize("name", QUARTERS)
def test_one_tariff_however_it_is_written(tmp_path, name):
    (tmp_path / "t.csv").write_text(QUARTERS[name][0])
    options = ["--tariff=t.csv", "--step-minutes=360", "--timezone=America/Los_Angeles"]
    _, prices, remarks = imported("s.csv", one_car(*DAY), *options)
    assert prices == [0.1, 0.4, 0.4, 0.2] and QUARTERS[name][1] in remarks


PRICE = "time,price\n00:00,0.1\n"
# Sessions, a tariff, options, and the advice that must come and then be accepted.
ADVICE = [
    (one_car(*DAY, "5000", "start,end,energy"), PRICE, [], "--energy-unit Wh"),
    (one_car(*DAY, "0.005", "start,end,energy"), PRICE, [], "--energy-unit MWh"),
    (one_car(*DAY, "5,3700", "start,end,kWh,P"), PRICE, ["--max-power=P"], "--power-unit W"),
    (one_car(*DAY, "5,70437", "start,end,kWh,kW"), PRICE, ["--max-power=kW"], "--power-unit W"),
    (
        one_car(*DAY, "5,16", "start,end,kWh,Limit (A)"),
        PRICE,
        ["--max-power=Limit"],
        "--power-unit kW",
    ),
    (one_car(*DAY), PRICE, ["--max-power=7400"], "--power-unit W"),
    (one_car(*DAY), "time,price\n00:00,120\n12:00,130", [], "--tariff-unit MWh"),
    (one_car(*DAY), "time,SpotPriceEUR\n00:00,40\n12:00,50", [], "--tariff-unit MWh"),
    (one_car(*DAY), "time,price (EUR/MWh)\n,ct/kWh\n00:00,4", [], "--tariff-unit kWh"),
    (
        one_car(*DAY),
        "time,Zone,price\n00:00,NO 1,1\n00:00,NO 2,2",
        [],
        "--tariff-where 'Zone=NO 1'",
    ),
    (
        one_car(*DAY),
        "time,price\n2031-03-14 00:00,1\n"
        + "".join(f"2031-03-14 {h}:00,1\n" for h in range(1, 20)),
        [],
        "--hours 20",
    ),
    (one_car(*DAY), "time;price\n00:00;1,234\n", [], "--decimal ,"),
    (one_car(*DAY, "5").replace(",", ";").replace(";5", ";5,250"), PRICE, [], "--decimal ,"),
    (one_car(*DAY), "time,price\n01/03/2031,1\n01/04/2031,2", [], "--dates day-first"),
]


@pytest.mark.parametrize(("text", "tariff", "options", "advice"), ADVICE, ids=range(len(ADVICE)))
def test_advice_is_accepted(tmp_path, text, tariff, options, advice):
    (tmp_path / "t.csv").write_text(tariff)
    with pytest.raises(InputError, match=advice):
        imported("s.csv", text, "--tariff=t.csv", *options)
    assert imported("s.csv", text, "--tariff=t.csv", *options, *shlex.split(advice))[0]


@pytest.mark.parametrize(
    ("tariff", "offered"),
    [
        ("From,Import price (p/kWh),Export price (p/kWh)\n00:00,12,4", "Import price (p/kWh)"),
        ("1931212800000;12;4\n1931299200000;12;4", "column 2"),
    ],
)
def test_a_column_that_is_offered_can_be_chosen(tmp_path, tariff, offered):
    (tmp_path / "t.csv").write_text(tariff)
    options = ["--tariff=t.csv", "--timezone=UTC"]
    with pytest.raises(InputError, match=f"'{re.escape(offered)}'.*--tariff-column"):
        imported("s.csv", one_car(*DAY), *options)
    assert set(imported("s.csv", None, *options, f"--tariff-column={offered}")[1]) == {12}


def test_a_tariffs_sheet():
    book = openpyxl.Workbook()
    for title, price in (("May", 0.1), ("Jun", 0.2)):
        sheet = book.create_sheet(title)
        sheet.append(["time", "price"])
        sheet.append(["00:00", price])
    book.save("t.xlsx")
    with pytest.raises(InputError, match="--tariff-sheet May"):
        imported("s.csv", ISO, "--tariff=t.xlsx")
    for option in ("--tariff-sheet=Jun", "--sheet=Jun"):
        assert set(imported("s.csv", ISO, "--tariff=t.xlsx", option)[1]) == {0.2}


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ("from,to,price\n00:00,06:00,1\n08:00,24:00,2", "line 2 is followed by a gap"),
        ("from,to,price\n00:00,24:00,1\n17:00,20:00,2", "or an overlap"),
        ("until,price\n2031-03-13,1\n2031-03-15,2", "leaves open when each price ends"),
    ],
)
def test_a_tariff_with_holes_or_unclear_ends(tmp_path, tariff, words):
    (tmp_path / "t.csv").write_text(tariff)
    with pytest.raises(InputError, match=words):
        imported("s.csv", ISO, "--tariff=t.csv")


def test_pages_of_the_api(tmp_path):
    for page, item in enumerate(ACN["_items"], start=1):
        links = {"next": {"href": "sessions?page=2"}} if page == 1 else {}
        answer = {"_items": [item], "_links": links, "_meta": {"page": page, "total": 2}}
        (tmp_path / f"{page}.json").write_text(json.dumps(answer))
    for page in (1, 2):
        assert (
            f"only page {page} of the API's answer, with 1 of 2"
            in imported(f"{page}.json", None)[2]
        )
    shutil.copy("1.json", "again.json")
    said = discrn(tmp_path, "import", "2.json", "1.json", "again.json", *OPTIONS).stdout
    assert "Cars:   2 of 3" in said and "only page" not in said
    assert "1 that an earlier file has too (again.json, line 2)" in said


def test_limits_are_refused_early(monkeypatch):
    with pytest.raises(InputError, match="steps are past the limit"):
        imported("absent.csv", None, "--hours=1e6")
    monkeypatch.setattr("agents.bounds.AGENTS", 1)
    with pytest.raises(InputError, match="2 sessions arrive in the horizon, past the limit"):
        imported("s.csv", ISO)


def test_cars_that_add_up_by_chance_are_written_and_accepted():
    rows = [
        f"2031-03-14 {a}:00,2031-03-14 {b}:00,{e}"
        for a, b, e in ((1, 4, 5.3), (2, 7, 7.1), (3, 11, 12.4))
    ]
    assert len(imported("s.csv", "\n".join(["start,end,kWh", *rows]))[0]) == 3


def test_a_tariff_with_its_own_zone_changes_no_clock_at_the_site(tmp_path):
    rows = [f"2031-10-26 {hour:02}:00,{k / 100}" for k, hour in enumerate(AUTUMN)]
    (tmp_path / "t.csv").write_text("\n".join(["time (CET),price", *rows]))
    options = ["--start=2031-10-26 06:00", "--step-minutes=60", "--tariff=t.csv"]
    cars, prices, remarks = imported(
        "s.csv", one_car(*on_the_day("+08:00", "2031-10-26")), *options
    )
    assert cars == [[2, 4.5, 5]] and prices[:5] == [0, 0.01, 0.02, 0.03, 0.04]
    assert "clocks change" not in remarks


@pytest.mark.parametrize(
    ("edges", "start", "cars", "words"),
    [
        ("cut", "2031-06-10 00:00", [[1, 4, 14], [21, 24, 21]], "moves 14.6 kWh into the horizon"),
        ("cut", "2031-06-10 00:00", [[1, 4, 14], [21, 24, 21]], "drops 3 kWh that no longer fit"),
        ("cut", "2031-06-10 00:00", [[1, 4, 14], [21, 24, 21]], "drops 35 kWh that earlier cars"),
        ("share", "2031-06-10 00:00", [[0, 5, 35], [1, 4, 14], [21, 24, 6.4]], "24.6 kWh fall"),
        ("whole", "2031-06-09 23:00", [[0, 6, 42], [2, 5, 14], [22, 33.25, 24]], "8.25 h later"),
    ],
)
def test_stays_that_cross_the_horizons_ends(tmp_path, edges, start, cars, words):
    (tmp_path / "s.csv").write_text(
        "arrival,departure,kWh\n2031-06-09 23:00,2031-06-10 05:00,42\n"
        "2031-06-10 01:00,2031-06-10 04:00,14\n2031-06-10 21:00,2031-06-11 08:15,24\n"
        "2031-06-11 02:00,2031-06-11 03:00,5\n"
    )
    options = "--start=2031-06-10 --max-power=7 --tariff=0.2 --site-limit=6 --peak-price=3"
    printed = discrn(tmp_path, "import", "s.csv", f"--edges={edges}", *options.split()).stdout
    written = (tmp_path / "scenario.yaml").read_text()
    assert words in printed and f"start: {start}" in written and "peak_price: 3.0" in written
    found = np.loadtxt(tmp_path / "cars.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert found == pytest.approx(np.array(cars))
    if "moves" in words:
        assert "--edges share" in discrn(tmp_path, "run", "scenario.yaml", status=2).stderr
