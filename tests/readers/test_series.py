"""Signals and recorded loads as markets, meters and spreadsheets write them. All are made up."""

import gzip
import io
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from agents import InputError, Scenario
from agents.readers.recorded import read_recorded_for_all
from agents.readers.series import read_signal
from agents.readers.source import DataSource, Log
from support import plan_of, scenario

THREE = [1.5, 2.0, 0.25]


def as_bytes(content):
    return content if isinstance(content, bytes) else content.replace("¶", "\n").encode()


def signal(content, **options):
    log, source = Log(), DataSource("s.csv", "s.csv", **options)
    return read_signal(as_bytes(content), source, "price", ["demand"], log).values.tolist(), log


def dated(*stamps, heading="time"):
    return "¶".join([f"{heading},price", *(f"{t},{v}" for t, v in zip(stamps, THREE, strict=True))])


def workbook(rows, merged=()):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for area in merged:
        book.active.merge_cells(area)
    book.save(data)
    return data.getvalue()


def zipped(text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("s.csv", text)
    return data.getvalue()


# Each holds 1.5, 2 and 0.25, with words of the note that it must give, or None for no note.
SAME = {
    "plain": ("price¶1.5¶2¶0.25", None),
    "gzip": (gzip.compress(b"price\n1.5\n2\n0.25"), None),
    "zip": (zipped("price\n1.5\n2\n0.25"), None),
    "dollars": ("Hour,Rate¶0,$1.50¶1,$2¶2,$0.25", "column 'Rate'"),
    "euros": ("Stunde;Preis¶1;1,50 €¶2;2,00 €¶3;0,25 €", "is in €"),
    "an unknown word for hour": ("Tunti;Hinta¶0;1,5¶1;2¶2;0,25", "column 'Hinta'"),
    "units": ("id,price¶7,1.5 ct/kWh¶9,2 ct/kWh¶8,0.25ct/kWh", "is in ct/kWh"),
    "percent": ("price¶150%¶200 %¶25%", "percent"),
    "a heading with a unit": ("Hour,Load,Price EUR/MWh¶0,7,1.5¶1,7,2¶2,7,0.25", "taken for price"),
    "spaces between": ("# hour value¶0 1.5¶1 2.0¶2 2.5e-1", "column 'value'"),
    "its name in every row": (
        "time,kind,value¶0:00,price,1.5¶1:00,price,2¶2:00,price,.25",
        "'value'",
    ),
    "no header": ("00:00,1.5¶01:00,2¶02:00,0.25", "from line 1 on"),
    "pandas' index": (",0¶0,1.5¶1,2.0¶2,0.25", "column '0'"),
    "comments": ("hour,price¶0,1.5¶# checked, 2 times¶1,2¶#1,9¶2,0.25", "lines 3, 5 as comments"),
    "a preamble": (
        "Price,from the market¶Soiling,Jan,0¶¶Day,Hour,Price,Output¶1,0,1.5,0¶1,1,2,0¶1,2,0.25,0",
        "lines 1, 2 above",
    ),
    "a preamble with numbers": (
        "Latitude,45.2¶Price,0.2¶Hour,EUR¶0,1.5¶1,2¶2,0.25",
        "column 'EUR'",
    ),
    "a title that names it": ("Price¶Hour,EUR¶0,1.5¶1,2¶2,0.25", "column 'EUR'"),
    "a quoted tab": ('Yield,"15.5\t",¶,,¶Day,Hour,Price¶1,0,1.5¶1,1,2¶1,2,0.25', "line 1 above"),
    "quoted delimiters": (
        '"hour; local","price (a;b)",note¶0,1.5,"x;y"¶1,2,"x;y"¶2,0.25,"z;"',
        None,
    ),
    "a footer": (
        "time,price¶20310101:1010,1.5¶20310101:1110,2¶20310101:1210,0.25¶¶P: output (W)¶¶Lab, 2031",
        "as a footer",
    ),
    "a source": ("price¶1.5¶2¶0.25¶Source: made up", "line 5 as a footer"),
    "a row of units": ("hour,price¶h,EUR/MWh¶0,1.5¶1,2¶2,0.25", "row of units"),
    "totals": ("Hour,price¶0,1.5¶1,2¶2,0.25¶Totals,3.75¶Max,2", "as a summary"),
    "totals in other words": ("Hour,price¶0,1.5¶1,2¶2,0.25¶Koko päivä,3.75", "as a summary"),
    "totals to the right": ("price,note¶1.5,¶2,¶0.25,¶3.75,Sum", "as a summary"),
    "two exports in one": ("hour,price¶0,1.5¶1,2¶hour,price¶2,0.25", "header again"),
    "iso": (dated("2031-03-01T23:00Z", "2031-03-02T01:00+01:00", "2031-03-01 20:00:00-0500"), None),
    "day first": (dated("31/01/2031 23:00", "01/02/2031 00:00", "01/02/2031 01:00"), None),
    "month first": (dated("1/31/31 11:00 PM", "2/1/31 12:00 AM", "2/1/31 1:00 AM"), None),
    "either first": (
        dated("01/02/2031 23:00", "02/02/2031 00:00", "02/02/2031 01:00"),
        "same rows",
    ),
    "month names": (dated("30-Apr-2031", '"May 1, 2031"', "2 May 2031"), None),
    "months": (dated("2031-01", "2031-02", "2031-03"), None),
    "seconds since 1970": (dated(1930000000, 1930000900, 1930001800), None),
    "a spreadsheet's serials": (dated(47908.5, 47908.75, 47909, heading="Date"), None),
    "through midnight": (dated("23:00", "00:00", "01:00"), None),
    "hour ending": (
        "Date,Hour Ending,price¶03/13/2031,23:00,1.5¶03/13/2031,24:00,2¶03/14/2031,01:00,0.25",
        "by its start",
    ),
    "hour ranges": (
        "Date;Hours;price¶13.03.2031;22 - 23;1,5¶13.03.2031;23 - 00;2¶14.03.2031;00 - 01;0,25",
        None,
    ),
    "periods": ("Year,Month,Day,Period,price¶2031,1,31,48,1.5¶2031,2,1,1,2¶2031,2,1,2,0.25", None),
    "a date given once": (
        "date,time,price¶2031-03-01,00:00,1.5¶,01:00,2¶,02:00,0.25",
        "date above",
    ),
    "a date for all": (dated(*["2031-03-01"] * 3), "a step of its own"),
    "uneven": (dated("00:00", "07:00", "09:00"), "unevenly"),
    "shuffled": (
        "time,price¶2031-03-01 02:00,0.25¶2031-03-01 00:00,1.5¶2031-03-01 01:00,2",
        "sorted",
    ),
    "newest first": ("Hour,price¶2,0.25¶1,2¶0,1.5", "sorted"),
    "spring, left empty": (
        "MTU,price¶30.03.2031 01:00 - 30.03.2031 02:00,1.5¶30.03.2031 02:00 - 30.03.2031 03:00,¶"
        "30.03.2031 03:00 - 30.03.2031 04:00,2¶30.03.2031 04:00 - 30.03.2031 05:00,0.25",
        "went forward",
    ),
    "autumn": (dated("2031-11-02 01:00", "2031-11-02 01:00", "2031-11-02 02:00"), "went back"),
    "JavaScript's dates": (
        dated(*(f"Sat Mar 01 2031 0{h}:00:00 GMT+0100 (Mitteleuropäische Zeit)" for h in range(3))),
        None,
    ),
    "a column of zones": (
        "time,Time Zone,price¶2031-11-02 01:00,EST,2¶"
        "2031-11-02 01:00,EDT,1.5¶2031-11-02 02:00,EST,.25",
        "sorted",
    ),
    "some stamps with offsets": (
        dated("2031-03-01 00:00", "2031-03-01 01:00+01:00", "2031-03-01 01:00Z"),
        None,
    ),
    "semicolons inside cells": (
        "Hour,Rate,Tags¶0,1.5,a; b; c¶1,2,1;2;3;4¶2,0.25,a; b; c",
        "'Rate'",
    ),
    "a title with a comma": ("Prices, made up¶00:00;1,5¶01:00;2,0¶02:00;0,25", "line 1 above"),
    "a spreadsheet's 24:00": (
        workbook(
            [["until", "price"], *([timedelta(hours=22 + k), v] for k, v in enumerate(THREE))]
        ),
        "by its start",
    ),
    "xlsx": (
        workbook(
            [
                ["Day", "Time", "price"],
                *([date(2031, 3, 1), time(h), v] for h, v in enumerate(THREE)),
            ]
        ),
        None,
    ),
    "merged dates": (
        workbook(
            [["Day", "Hour", "price"], [date(2031, 3, 1), 0, 1.5], [None, 1, 2], [None, 2, 0.25]],
            ["A2:A4"],
        ),
        "merged A2:A4",
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_same_signal_and_says_what_was_chosen(form):
    content, words = SAME[form]
    values, log = signal(content)
    assert values == THREE
    assert words in " ".join(log.notes) if words else log.notes == []


HOURS = "time,price¶" + "¶".join(f"2031-03-01 0{h}:00,{h}" for h in (0, 1, 3, 4))
ZONES = "Stamp,Zone,price¶" + "¶".join(
    f"2031-03-01 0{h}:00,{zone},{h + more}"
    for h in (0, 1)
    for zone, more in (("ELM", 20), ("OAK", 40))
)
# The file, words of its refusal, the options that settle it, and the values then.
DOUBTS = {
    "a quoted gap": ('price¶1¶""¶3', "line 3.*empty", {"gaps": "interpolate"}, [1, 2, 3]),
    "an empty line": ("price¶1¶¶3¶4", "line 3.*empty", {"gaps": "skip"}, [1, 3, 4]),
    "#N/A": ("price¶1¶#N/A¶3", "line 3.*'#N/A'", {"gaps": "interpolate"}, [1, 2, 3]),
    "a gap first": ("hour,EUR¶0,n/a¶1,2¶2,3", "line 2.*'n/a'", {"gaps": "skip"}, [2, 3]),
    "a gap last": ("time,price¶00:00,1¶01:00,2¶02:00,", "line 4.*empty", {"gaps": "skip"}, [1, 2]),
    "#DIV/0!": ("price¶1¶#DIV/0!¶3", "line 3.*spreadsheet's error", {"lines": [4, 4]}, [3]),
    "a missing hour": (
        HOURS,
        "01:00 on line 3 to .*03:00",
        {"gaps": "interpolate"},
        [0, 1, 2, 3, 4],
    ),
    "a missing count": ("Hour,price¶0,0¶1,1¶3,3¶4,4", "jumps", {"gaps": "skip"}, [0, 1, 3, 4]),
    "a repeat": (HOURS.replace("03:00", "01:00"), "lines 3 and 4", {"time": False}, [0, 1, 3, 4]),
    "zones": (ZONES, "where: {Zone: ELM}", {"where": {"zone": "oak"}}, [40, 41]),
    "zones in blocks": (
        "Hour,Region,price¶0,A,1¶1,A,2¶0,B,3¶1,B,4",
        "Region: A",
        {"where": {"Region": "B"}},
        [3, 4],
    ),
    "nodes by number": (
        "Hour,Node ID,price¶0,71,1¶0,72,2¶1,71,3¶1,72,4",
        "Node ID: 71",
        {"where": {"Node ID": "72"}},
        [2, 4],
    ),
    "day or month": (
        dated("02/01/2031", "01/02/2031", "03/01/2031"),
        "dates: day-first",
        {"dates": "month-first", "gaps": "skip"},
        [2, 1.5, 0.25],
    ),
    "no such date": (
        dated("2031-02-27", "2031-02-28", "2031-02-30"),
        "line 4",
        {"time": False},
        THREE,
    ),
    "a mistyped time": (
        dated("00:00", "O1:00", "02:00"),
        "line 3.*not a time",
        {"time": False},
        THREE,
    ),
    "only hours are numbers": (
        "Hour,Rate¶0,low¶1,high",
        "starts with 'low'",
        {"column": "Hour"},
        [0, 1],
    ),
    "another signal's": (
        "time,Demand (MW)¶00:00,5¶01:00,6",
        "belongs to demand",
        {"column": "demand"},
        [5, 6],
    ),
    "two columns": ("Hour,a,b¶0,1,2¶1,3,4", "2 columns of numbers", {"column": "b"}, [2, 4]),
    "numeric headings": (
        "Yr,Mon,Dy,Slot,1,2¶2031,1,1,1,4.5,5.5",
        "2 columns",
        {"column": "2"},
        [5.5],
    ),
    "only numeric headings": ("1,2,3¶4.5,5.5,6.5¶7,8,9", "3 columns", {"column": "2"}, [5.5, 8]),
    "a year for a heading": ("2031¶1.5¶0.25", "header or data", {"lines": [2, 3]}, [1.5, 0.25]),
    "decimal commas": ("1,5¶2,25¶3,5", "decimal commas", {"decimal": ","}, [1.5, 2.25, 3.5]),
    "mixed units": ("price¶1 kW¶2 kW¶3 MW", "line 4.*are in kW", {"lines": [2, 3]}, [1, 2]),
    "a multiplier": ("price¶1¶2¶5k", "'5k' is not a number", {"lines": [2, 3]}, [1, 2]),
    "an unlabelled total": (
        "price¶1.5¶2.25¶7¶10.75",
        "seems to be a summary",
        {"lines": [2, 4]},
        [1.5, 2.25, 7],
    ),
    "a second table": (
        "hour,price¶0,1¶1,2¶¶hour,load¶0,5¶1,6",
        "line 5",
        {"lines": [2, 3]},
        [1, 2],
    ),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_doubt_is_refused_and_an_option_settles_it(name):
    content, words, options, values = DOUBTS[name]
    with pytest.raises(InputError, match=words):
        signal(content)
    assert signal(content, **options)[0] == values


def test_an_unclosed_quote_swallows_no_rows():
    with pytest.raises(InputError, match=r"line 2.*unclosed quote"):
        signal('price,note¶1,"oops¶2,fine¶3,fine')


def year_of(zone, minutes, write):
    """A row for each step of 2031, whose value counts the steps; and each row's local time."""
    start = datetime(2031, 1, 1, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    steps = range(365 * 1440 // minutes)
    times = [(start + timedelta(minutes=minutes * k)).astimezone(ZoneInfo(zone)) for k in steps]
    return [f"{write(moment)},{k}" for k, moment in enumerate(times)], times


def period_number(moment):
    midnight = datetime.combine(moment.date(), time(), moment.tzinfo)
    return f"{moment:%d/%m/%Y},{1 + int(moment.timestamp() - midnight.timestamp()) // 1800}"


YEARS = {
    "offsets": ("Europe/Berlin", 60, "time", datetime.isoformat),
    "utc": (
        "America/Los_Angeles",
        60,
        "time (UTC)",
        lambda t: f"{t.astimezone(UTC):%Y-%m-%d %H:%M}",
    ),
    "local": ("Europe/Helsinki", 30, "MTU", lambda t: f"{t:%d.%m.%Y %H:%M}"),
    "split": ("America/New_York", 60, "Date,Time", lambda t: f"{t:%m/%d/%Y,%I:%M %p}"),
    "hour ending": ("America/Chicago", 60, "Date,HE", lambda t: f"{t:%m/%d/%Y},{t.hour + 1}"),
    "periods": ("Europe/London", 30, "Settlement Date,Settlement Period", period_number),
    "calendar": ("Australia/Sydney", 60, "Year,Month,Day,Hour", lambda t: f"{t:%Y,%m,%d,%H}"),
}


@pytest.mark.parametrize("form", YEARS)
@pytest.mark.thorough
def test_a_year_reads_whole_and_gives_any_day_through_clock_changes(form):
    zone, minutes, heading, write = YEARS[form]
    rows, times = year_of(zone, minutes, write)
    content = "¶".join([f"{heading},price", *rows])
    assert signal(content)[0] == list(range(len(rows)))
    assert signal("¶".join([f"{heading},price", *rows[::-1]]))[0] == list(range(len(rows)))
    changes = [b for a, b in pairwise(times) if a.utcoffset() != b.utcoffset()]
    assert len(changes) == 2
    for day in (moment.date() for moment in changes):
        values, _ = signal(content, period=str(day), timezone=zone if form == "utc" else None)
        assert values == [k for k, moment in enumerate(times) if moment.date() == day]
        assert len(values) * minutes in (23 * 60, 25 * 60)


def test_periods_of_other_lengths_and_those_that_are_not_there():
    rows = [f"{datetime(2031, 1, 30) + timedelta(hours=k)},{k}" for k in range(96)]
    content = "¶".join(["time,price", *rows])
    assert signal(content, period=["2031-01-30 22:00", "2031-01-31 01:00"])[0] == [22, 23, 24]
    assert signal(content, period=["2031-01-31", "2031-02-01"])[0] == list(range(24, 72))
    assert signal(content, period="2031-02", gaps="skip")[0] == list(range(48, 96))
    for period, words in [("2031-02", "only from"), ("2030", "goes from"), ("1/2/31", "no date")]:
        with pytest.raises(InputError, match=words):
            signal(content, period=period)
    with pytest.raises(InputError, match="no column of dates"):
        signal("price¶1¶2", period="2031")
    with pytest.raises(InputError, match="day or the month first"):
        signal(dated(*(f"01/02/2031 0{h}:00" for h in range(3))), period="2031-02-01")


@pytest.mark.parametrize(
    ("heading", "write", "options"),
    [
        ("time", lambda t: t - timedelta(milliseconds=5), {}),
        ("Interval End", lambda t: t + timedelta(hours=1), {}),
        ("valid_to", lambda t: t + timedelta(minutes=59, seconds=59), {}),
        ("Date,End time", lambda t: f"{t:%Y-%m-%d},{(t.hour + 1) % 24:02}:00", {}),
        ("time", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00", {}),
        ("End,Start", lambda t: f"{t + timedelta(hours=1)},{t}", {}),
        ("MTU (CET/CEST)", lambda t: t + timedelta(hours=1), {"timezone": "Europe/London"}),
        ("datetime_beginning_ept", lambda t: t - timedelta(hours=4), {"timezone": "Etc/UTC"}),
        ("time", lambda t: f"{t} IST", {"timezone": "Europe/Dublin"}),
        (
            "Date,Hour (UTC)",
            lambda t: f"{t - timedelta(hours=9):%Y-%m-%d,%H}",
            {"timezone": "UTC+9"},
        ),
        ("time¶UTC", lambda t: t - timedelta(hours=2), {"timezone": "Europe/Paris"}),
        ("All times are UTC¶time", lambda t: t - timedelta(hours=2), {"timezone": "Europe/Paris"}),
    ],
    ids=range(12),
)
def test_a_period_has_the_same_rows_however_their_times_are_put(heading, write, options):
    rows = [f"{write(datetime(2031, 7, 1) + timedelta(hours=k))},{k}" for k in range(72)]
    header = heading.replace("¶UTC", ",price¶UTC,") if "¶UTC" in heading else f"{heading},price"
    values, _ = signal("¶".join([header, *rows]), period="2031-07-02", **options)
    assert values == list(range(24, 48))


def test_a_series_faster_than_seconds_keeps_its_fractions():
    assert signal(dated(*(f"2031-03-01 00:00:00.{k}" for k in (3, 2, 1))))[0] == THREE[::-1]


def test_a_typical_year_keeps_its_order_and_nights_may_be_left_out():
    hours = [datetime(2001, 1, 1) + timedelta(hours=k) for k in range(24 * 70)]
    rows = [f"{t.replace(year=2020 - 3 * t.month):%Y%m%d:%H%M},{k}" for k, t in enumerate(hours)]
    content = "¶".join(["time(UTC),price", *rows])
    assert signal(content)[0] == list(range(len(rows)))
    assert signal(content, period="2031-02-01")[0] == list(range(24 * 31, 24 * 32))
    days = [row for row, t in zip(rows, hours, strict=True) if 6 <= t.hour <= 18 and t.month == 1]
    values, log = signal("¶".join(["time,price", *days]))
    assert len(values) == 13 * 31 and "30 gaps" in log.notes[0]


def recorded(content, names=("Elm", "Oak"), joint=False, **options):
    log, source = Log(), DataSource("r.csv", "r.csv", **options)
    columns = read_recorded_for_all(as_bytes(content), source, list(names), joint, log)
    return [column.tolist() for column in columns], " ".join(log.notes)


@pytest.mark.parametrize(
    ("content", "names", "words"),
    [
        ("time,Oak kW,Elm kW¶00:00,2.5,1.5¶01:00,2.6,1.6", ["Elm", "Oak"], "taken for Elm"),
        ("Meter Elm 2,Total,Meter Elm¶2.5,4,1.5¶2.6,4.2,1.6", ["Elm", "Elm 2"], "by the name"),
        ("load (Oak),load (Elm)¶2.5,1.5¶2.6,1.6", ["Elm", "Oak"], "by the name"),
        ("meter 7,meter 9¶2.5,1.5¶2.6,1.6", ["EV9", "EV7"], "by the number"),
        ("Yr,Mon,Dy,Slot,1,2¶2031,1,1,1,1.5,2.5¶2031,1,1,2,1.6,2.6", "01", "by the number"),
        ("Year,Month,Day,North,South¶2031,1,1,1.5,2.5¶2031,1,2,1.6,2.6", "01", "in order"),
        ("NE,SW¶1.5,2.5¶1.6,2.6", "01", "in order"),
        ("k,North,South,Total¶0,1.5,2.5,4¶1,1.6,2.6,4.2", "01", "in order"),
        ("610,501¶2.5,1.5¶2.6,1.6", ["501", "610"], "taken for the header"),
        ("a;b¶?;NA¶1,5;-¶n/a;2,5¶1,6;2,6¶#N/A;", "01", "6 missing"),
    ],
)
def test_recorded_columns_reach_their_agents_with_a_note(content, names, words):
    values, notes = recorded(content, names)
    assert values == [[1.5, 1.6], [2.5, 2.6]] and words in notes


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Year,North¶2031,1.5¶2031,1.6", "1 columns of numbers"),
        ("row id,North¶7,1.5¶9,1.6", "1 columns of numbers"),
        ("Elm,Ash¶1.5,2.5", "no column 'Oak'"),
        ("Elm PV,Elm load,Oak load¶1,2,3", "unclear which column is Elm's"),
        ("North,South¶1.5,oops¶1.6,2.6¶1.7,2.7", "line 2.*'oops'"),
    ],
)
def test_recorded_columns_in_doubt(content, words):
    with pytest.raises(InputError, match=words):
        recorded(content)


def test_recorded_loads_take_a_mapping_a_period_and_whole_rows():
    content = "day,a,b¶2031-01-31,9,9¶2031-02-01,1,2¶2031-02-02,3,¶2031-02-03,5,6"
    options = {"columns": {"Elm": "b", "Oak": "a"}, "period": "2031-02"}
    assert recorded(content, **options)[0] == [[2, 6], [1, 3, 5]]
    assert recorded(content, joint=True, gaps="skip", **options)[0] == [[2, 6], [1, 5]]
    with pytest.raises(InputError, match=r"line 4.*whole rows"):
        recorded(content, joint=True, **options)


def test_one_column_serves_no_two_signals(tmp_path):
    (tmp_path / "d.csv").write_text("time,value\n00:00,1\n01:00,2\n")
    with pytest.raises(InputError, match="one column of data for both"):
        plan_of(tmp_path, {"problem.signals": {"price": "d.csv", "demand": "d.csv"}})


def test_check_shows_what_was_read(tmp_path):
    (tmp_path / "zones.csv").write_bytes(as_bytes(ZONES))
    (tmp_path / "t.csv").write_text("name,Wear\nElm,1\nOak,2.5\n")
    (tmp_path / "m.csv").write_text("Oak,Elm\n3,1\n4,2\n")
    problem = {
        "cost": "a*p^2 + price*p",
        "table": {"file": "t.csv", "columns": {"a": "Wear"}},
        "signals": {"price": {"file": "zones.csv", "where": {"Zone": "OAK"}}},
        "chi": {"recorded": "m.csv"},
    }
    shown = Scenario(
        scenario({"problem": problem, "agents": None, "methods": None}), tmp_path
    ).check()
    for words in (
        "n = 2, 1 edges",
        "Elm, Oak",
        "2, from 2031-03-01 00:00 to 2031-03-01 01:00",
        "price ← zones.csv, column 'price': 40 to 41",
        "a ← t.csv, column 'Wear': 1 to 2.5",
        "χ of Elm ← m.csv, column 'Elm': 1 to 2",
    ):
        assert words in shown


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(seed):
    chance = np.random.default_rng(seed)
    texts = [as_bytes(c) for c, *_ in [*SAME.values(), *DOUBTS.values()] if isinstance(c, str)]
    pieces = [
        b"",
        b",",
        b";",
        b"\n",
        b'"',
        b"#",
        b"9",
        b"99999",
        b"-",
        b":",
        b" ",
        b"inf",
        b"\xe9",
        b"/",
    ]
    options = [{}, {}, {"gaps": "interpolate"}, {"period": "2031-03-01", "timezone": "Asia/Tokyo"}]
    outcomes = set()
    for text in texts * 10:
        for _ in range(chance.integers(1, 4)):
            at = chance.integers(len(text) + 1)
            text = (
                text[:at] + pieces[chance.integers(len(pieces))] + text[at + chance.integers(4) :]
            )
        try:
            outcomes.add(bool(np.isfinite(signal(text, **options[chance.integers(4)])[0]).all()))
            recorded(text)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
