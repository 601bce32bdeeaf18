"""Files, lists, windows and `start` on one clock; and advice, by following it. All is made up."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from agents import InputError, Scenario
from agents.problem.agent import Agent
from agents.scenario.document import Document
from agents.scenario.load import make_plan
from agents.scenario.yaml_file import parse_yaml
from support import discrn, run

DAY = np.array([(7 * k) % 24 + 1.0 for k in range(24)])
BERLIN, HELSINKI = ZoneInfo("Europe/Berlin"), ZoneInfo("Europe/Helsinki")


def hours(first, count=24, zone=None, minutes=60):
    return pd.date_range(first, periods=count, freq=f"{minutes}min", tz=zone)


def csv(times, values=None, heading="time,v"):
    values = np.resize(DAY, len(times)) if values is None else values
    return "\n".join([heading, *(f"{t},{v}" for t, v in zip(times, values, strict=True))])


def site(agents=1, **problem):
    problem = {"cost": "p^2", "limits": [0, 9], "total": "none"} | problem
    return {"agents": agents, "graph": {"kind": "path"}, "problem": problem}


def planned(files, agents=1, **problem):
    """A signal for each file that the problem does not name itself."""
    if "profiles" not in problem:
        problem["signals"] = {name: f"{name}.csv" for name in files} | problem.get("signals", {})
    attached = {f"{name}.csv": text.encode() for name, text in files.items()}
    return make_plan(Document(site(agents, **problem), "s", ".", attached=attached))


def refusal(files, **problem):
    with pytest.raises(InputError) as caught:
        planned(files, **problem)
    return str(caught.value)


def advice(text, option):
    """The first set of options in a message that has this one, as the scenario would read it."""
    found = (own[0] for own in re.finditer(r"\{file: (?:[^{}]|\{[^{}]*\})*\}", text))
    return parse_yaml(next(own for own in found if option in own), "advice")[0]


def there(plan):
    """The steps in which the agent is."""
    return np.flatnonzero(Agent(plan.slices[0].problem).constraints.limits[1][0]).tolist()


def test_a_day_of_one_file_is_taken_from_a_year_of_another_by_instant():
    files = {
        "a": csv(hours("2031-01-01", 2000, BERLIN)),
        "b": csv(hours("2031-02-03", 24, HELSINKI)),
    }
    plan = planned(files, timezone="Europe/Helsinki", window=["18:00", "20:00"])
    assert plan.signals["a"].tolist() == np.roll(DAY, 1).tolist() and there(plan) == [18, 19]
    assert plan.span == "2031-02-03 00:00+02:00 to 2031-02-03 23:00+02:00"
    on_first = planned(files, window=["18:00", "20:00"])
    assert there(on_first) == [19, 20] and "give problem.timezone" in on_first.notes[-1]


def test_files_that_are_only_partly_for_one_time_are_refused_with_advice_that_runs():
    files = {"a": csv(hours("2031-02-03", 24, BERLIN)), "b": csv(hours("2031-02-03", 24, HELSINKI))}
    text = refusal(files)
    assert "00:00+01:00" in text and "00:00+02:00" in text
    plan = planned(files, start=re.search(r"problem.start: '(.*?)'", text)[1])
    assert [own.tolist() for own in plan.signals.values()] == [DAY[:23].tolist(), DAY[1:].tolist()]
    assert planned(files, signals={"b": advice(text, "time")}).signals["b"].tolist() == DAY.tolist()


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (hours("2015-06-01"), "joined by row"),
        (hours("2031-02-02"), "joined by row"),
        (hours("2031-02-03 00:10"), "joined by row"),
        (hours("2031-02-03 01:00"), "stamps: ends"),
        (hours("2031-02-02 23:00", zone="UTC"), "problem.timezone: Europe/Berlin"),
    ],
)
def test_other_files_are_joined_by_row_with_a_note(other, words):
    plan = planned({"a": csv(hours("2031-02-03")), "b": csv(other)})
    assert plan.signals["b"].tolist() == DAY.tolist() and words in " ".join(plan.notes)


def test_the_most_files_that_are_for_one_time_set_the_clock():
    files = {"sun": csv(hours("2015-02-03")), "a": csv(hours("2031-02-01", 96, "UTC"))}
    plan = planned(files | {"b": csv(hours("2031-02-03", 24, BERLIN))})
    assert plan.span.startswith("2031-02-03 00:00+01:00") and plan.signals["a"][1] == DAY[0]


@pytest.mark.parametrize(
    ("start", "first"), [("12:00", 12), ("2031-05-07", 24), ("2031-05-06 00:00", 0)]
)
def test_a_start_inside_the_files_is_heeded(start, first):
    values = np.arange(48.0) % 7
    files = {"a": csv(hours("2031-05-06", 48), values)}
    assert planned(files, start=start).signals["a"].tolist() == values[first:].tolist()
    assert planned(files, start=start, steps=5).signals["a"].tolist() == values[first:][:5].tolist()


@pytest.mark.parametrize("start", ["12:30", "2031-05-05", "2031-06-01", "2035-05-06 12:00"])
def test_any_other_is_an_error_that_names_both(start):
    files = {"a": csv(hours("2031-05-06", 48))}
    text = refusal(files, start=start)
    assert f"problem.start is {start}" in text and "a.csv go from 2031-05-06 00:00" in text
    assert planned(files, start=start, signals={"a": advice(text, "time")}).signals["a"].size == 48


def test_another_years_rows_may_be_given_a_start():
    plan = planned({"a": csv(hours("2015-05-06"))}, start="2031-05-06")
    assert plan.stamps[0] == b"2031-05-06 00:00" and "joined by row" in plan.notes[-1]


def test_times_of_day_hold_on_every_day():
    pattern = csv([f"{k:02}:00" for k in range(24)])
    assert (
        planned({"a": pattern}, start="12:00").signals["a"].tolist() == np.roll(DAY, -12).tolist()
    )
    times = hours("2031-10-25 06:00", 60, BERLIN)
    changes = {"file": "c.csv", "gaps": "hold"}
    files = {"a": pattern, "b": csv(times), "c": csv(["07:00", "22:30"], [3, 1])}
    plan = planned(files, signals={"c": changes}, step_hours=1)
    assert plan.signals["a"].tolist() == DAY[times.hour].tolist()
    expected = np.select([times.hour == 22, (times.hour >= 7) & (times.hour < 22)], [2, 3], 1)
    assert plan.signals["c"].tolist() == expected.tolist()


@pytest.mark.parametrize(("day", "last"), [("2031-10-25", 19), ("2031-03-29", 17)])
@pytest.mark.parametrize("told_by", ["offsets", "rows", "zone"])
def test_a_window_follows_the_clock_through_its_change(day, last, told_by):
    times, window = hours(f"{day} 12:00", 24, BERLIN), ["18:00", "07:00"]
    if told_by == "zone":
        plan = planned({}, start=f"{day} 12:00", steps=24, timezone="Europe/Berlin", window=window)
    else:
        plan = planned(
            {"a": csv(times if told_by == "offsets" else times.tz_localize(None))}, window=window
        )
    assert there(plan) == list(range(6, last + 1))
    assert plan.slices[0].problem.clock.label(last + 1) == "07:00 on day 2"


def test_yesterday_is_the_same_time_of_day(tmp_path):
    times = hours("2031-10-25", 73, BERLIN)
    (tmp_path / "p.csv").write_text(csv(times, np.where(times.hour == 10, 1, 5), "time,price"))
    data = site(signals={"price": "p.csv"}, cost="price*p", energy=9, window=[29, 40])
    results = run(tmp_path, data | {"online": {"forecast": {"price": "yesterday"}}})
    assert times[results.dispatch.p[0, 0].argmax()].hour == 10
    assert results.dispatch.cost.sum() == pytest.approx(9)
    figure = results.plot("load")
    assert figure.axes[-1].get_xlabel() and results.schedule().time[35] == pd.Timestamp(
        "2031-10-26 10:00"
    )


CHANGES = csv(["2031-06-16 00:00", "2031-06-16 11:00", "2031-06-16 14:30"], [3, 1, 3])
BY_TWO_HOURS = [3, 3, 3, 3, 3, 2, 1, 2.5, 3, 3, 3, 3]


def test_a_list_of_changes_is_refused_until_its_values_are_held():
    text = refusal({"a": CHANGES}, energy=5, step_hours=2)
    assert "gaps: hold" in refusal({"a": CHANGES}, energy=5) and "Give step_hours" not in text
    held = {"a": advice(text, "hold")}
    assert planned({"a": CHANGES}, signals=held, step_hours=2).signals["a"].tolist() == BY_TWO_HOURS
    files = {"a": CHANGES, "b": csv(hours("2031-06-16 12:00", 48))}
    plan = planned(files, signals=held, step_hours=1)
    assert plan.signals["a"].tolist() == [1, 1, 2] + [3] * 45 and "holds on" in " ".join(plan.notes)
    later = {"a": held["a"] | {"period": "2031-06-20"}}
    assert planned({"a": CHANGES}, signals=later, step_hours=6).signals["a"].tolist() == [3] * 4
    ends = csv(["2031-06-16 11:00", "2031-06-16 14:30", "2031-06-17 00:00"], [3, 1, 3])
    by_ends = {"a": held["a"] | {"stamps": "ends"}}
    assert planned({"a": ends}, signals=by_ends, step_hours=2).signals["a"].tolist() == BY_TWO_HOURS


def test_a_coarser_file_is_told_how_to_come_to_the_step():
    files = {"a": csv(hours("2031-06-16")), "b": csv(hours("2031-06-16", 96, minutes=15))}
    for problem in ({}, {"step_hours": 0.25}):
        text = refusal(files, energy=1, **problem)
        assert "gaps: hold" in text
    plan = planned(files, signals={"a": advice(text, "hold")}, step_hours=0.25)
    assert plan.signals["a"].tolist() == DAY.repeat(4).tolist()


def test_advice_keeps_the_options_that_a_file_has():
    times = hours("2031-01-09 00:30", 144, BERLIN, 30)
    files = {"a": csv(times, 10.0 * (times == "2031-01-10 18:00+01:00"))}
    entry = {"file": "a.csv", "period": "2031-01-10", "decimal": "."}
    note = planned(files, signals={"a": entry}, step_hours=0.5).notes[-2:]
    assert (followed := advice(" ".join(note), "stamps")) == entry | {"stamps": "ends"}
    assert planned(files, signals={"a": followed}, step_hours=0.5).signals["a"].argmax() == 35
    starts = {"file": "a.csv", "stamps": "starts"}
    headed = {"a": csv(hours("2031-01-09"), heading="Interval end,v")}
    assert planned(headed, signals={"a": starts}).stamps[0] == b"2031-01-09 00:00"


@pytest.mark.parametrize("nights", ["empty", "left out"])
@pytest.mark.parametrize("first", ["2031-03-28", "2031-10-24"])
def test_an_inverters_nights_are_zero_also_over_a_clock_change(nights, first):
    times = hours(first, 120, BERLIN)
    times = times[times.date < times[0].date() + timedelta(days=5)]
    is_day = (times.hour >= 7) & (times.hour < 18)
    sun, walls = np.where(is_day, DAY[times.hour], 0.0), times.tz_localize(None)
    own = (
        csv(walls, np.where(is_day, sun.astype(str), ""))
        if nights == "empty"
        else csv(walls[is_day], sun[is_day])
    )
    files = {"price": csv(times), "sun": own}
    assert "gaps: zero" in refusal(files)
    plan = planned(files, signals={"sun": {"file": "sun.csv", "gaps": "zero"}})
    assert plan.signals["sun"].tolist() == sun.tolist()


@pytest.mark.parametrize("delimiter", ",;\t")
def test_nights_may_be_longer_than_what_tells_a_files_form(delimiter):
    times = hours("2031-03-14", 1440, minutes=1)
    sun = np.where(times.hour == 12, 2.5, 0.0)
    text = csv(times, np.where(sun, "2.5", ""), "time,kW").replace(",", delimiter)
    plan = planned({"sun": text}, signals={"sun": {"file": "sun.csv", "gaps": "zero"}})
    assert plan.signals["sun"].tolist() == sun.tolist() and "gaps: zero" in refusal({"sun": text})


@pytest.mark.parametrize("lists_both", [False, True])
def test_day_and_night_registers_are_read_together(lists_both):
    rows = []
    for time in (times := hours("2031-10-26", 25, BERLIN)):
        own, other = ("Day", "Night")[:: 1 if 7 <= time.hour < 22 else -1]
        cells = [(own, DAY[time.hour]), ("Export", 0.5), *[(other, 0)] * lists_both]
        rows += [f"{time:%d-%m-%Y;%H:%M};{register};{value}" for register, value in cells]
    files = {"a": "\n".join(["Date;Time;Register;a", *rows])}
    entry = {"file": "a.csv", "where": {"Register": ["Day", "night"]}}
    assert planned(files, signals={"a": entry}).signals["a"].tolist() == DAY[times.hour].tolist()
    entry["where"]["Register"].append("Export")
    assert "same time" in refusal(files, signals={"a": entry})


def profiles_of(plan):
    return [own.problem.profiles["use"].tolist() for own in plan.slices]


def test_a_profile_with_a_row_for_each_home_and_time():
    rows = [
        f"H{k},{t},{k * v}"
        for t, v in zip(hours("2031-02-03"), DAY, strict=True)
        for k in (2, 1, 3)
    ]
    files, problem = {"use": "\n".join(["Home ID,time,kW", *rows])}, {"agents": 3, "cost": "use*p"}
    entry = advice(refusal(files, profiles={"use": "use.csv"}, **problem), "by")
    plan = planned(files, profiles={"use": entry}, **problem)
    assert profiles_of(plan) == np.outer([1, 2, 3], DAY).tolist()
    files["t"], problem = "name\nh3\nH1", {"agents": 2, "table": "t.csv", "cost": "use*p"}
    plan = planned(files, profiles={"use": entry}, **problem)
    assert (
        profiles_of(plan) == np.outer([3, 1], DAY).tolist() and "H2 are not used" in plan.notes[0]
    )
    assert "no row has 'H7'" in refusal(
        files | {"t": "name\nH7\nH1"}, profiles={"use": entry}, **problem
    )
    assert "by does not apply" in refusal(files, signals={"use": entry})


@pytest.mark.parametrize(
    "headings",
    [
        [f"{k}:00" for k in range(24)],
        [f"{k % 24}:00" for k in range(1, 25)],
        [f"{k:02}:00-{k + 1:02}:00" for k in range(24)],
        [f"HE{k}" for k in range(1, 26)],
        list(map(str, range(24))),
    ],
    ids=lambda headings: headings[0],
)
def test_a_row_for_each_day_with_a_column_for_each_interval(headings):
    spare, lines = (
        [""] * (len(headings) - 24),
        [",".join(["Customer,Kind,date", *headings, "Total"])],
    )
    for customer, kind, day in np.ndindex(2, 2, 2):
        values = DAY + 100 * customer + 30 * day + 1000 * kind
        cells = [customer + 7, "CG"[kind], f"{14 + day}/07/2031", *values, *spare, values.sum()]
        lines.append(",".join(map(str, cells)))
    files, entry = {"use": "\n".join(lines)}, {"file": "use.csv", "where": {"Kind": "C"}}
    plan = planned(files, agents=2, cost="use*p", profiles={"use": entry | {"by": "Customer"}})
    assert profiles_of(plan) == [[*own, *(own + 30)] for own in (DAY, DAY + 100)]
    entry["where"]["Customer"] = "8"
    plan = planned(files, signals={"use": entry | {"period": "2031-07-15"}})
    assert plan.signals["use"].tolist() == (DAY + 130).tolist() and plan.stamps[0].endswith(
        b"00:00"
    )


def serial(time):
    return f"{(time - datetime(1899, 12, 30)) / timedelta(days=1):.8f}"


@pytest.mark.parametrize(
    ("heading", "write"),
    [
        ("Data;Hora", lambda t: f"{t:%Y/%m/%d;%H:%M}"),
        ("Data;Hora", lambda t: f"{t:%d/%m/%Y;%H:%M}"),
        ("Data;Hora", lambda t: f"{t:%Y%m%d;%H:%M}"),
        ("Päivä;Hour", lambda t: f"{serial(t)[:5]};{t.hour}"),
        ("Tidpunkt", serial),
        ("time", serial),
    ],
)
def test_dates_are_known_under_any_heading(heading, write):
    times = hours("2031-03-14", 48).to_pydatetime()
    rows = [f"{write(time)};{value}" for time, value in zip(times, [*DAY, *-DAY], strict=True)]
    plan = planned({"a": "\n".join([f"{heading};a", *rows[24:], *rows[:24]])})
    assert plan.signals["a"].tolist() == [*DAY, *-DAY] and plan.stamps[0] == b"2031-03-14 00:00"


def test_a_counter_gets_a_note():
    for values, is_noted in ((DAY.cumsum(), True), (DAY, False), (np.ones(24), False)):
        notes = planned({"v": csv(hours("2031-03-14"), values)}).notes
        assert ("like a meter's counter" in " ".join(notes)) == is_noted


def test_private_profiles_and_series_are_on_the_same_clock_and_check_shows_it(tmp_path):
    for agent, zone in enumerate([HELSINKI, "UTC"]):
        (tmp_path / f"use-{agent}.csv").write_text(
            csv(hours("2031-02-02", 72, zone), heading="time,use")
        )
    (tmp_path / "year.csv").write_text(csv(hours("2031-01-01", 2000, "UTC"), heading="time,sun"))
    signals = {"price": pd.Series(DAY, hours("2031-02-03", 24, BERLIN)), "sun": "year.csv"}
    data = site(2, signals=signals, profiles={"use": "use-{agent}.csv"}, limits=["use", "use"])
    scenario = Scenario(data, tmp_path)
    for words in (
        "24, from 2031-02-03 00:00+01:00 to 2031-02-03 23:00+01:00",
        "use-0.csv: 2031-02-02 00:00+02:00 to 2031-02-04 23:00+02:00, by instant",
        "year.csv: 2031-01-01 00:00+00:00 to ",
    ):
        assert words in scenario.check()
    results = scenario.run(tmp_path / "run.h5", ranks=1, quiet=True)
    assert results.dispatch.p[:, 0].tolist() == [np.roll(DAY, k).tolist() for k in (-1, 1)]
    discrn(tmp_path, "init", "run.h5", "-o", "again")
    again = Document.read(str(tmp_path / "again/scenario.yaml"))
    assert (
        make_plan(again).signals["sun"].tolist()
        == results.signals["sun"].tolist()
        == np.roll(DAY, 1).tolist()
    )


def test_the_advice_on_selling_runs():
    meter = {"buy": "price", "sell": 0}
    data = site(signals={"price": [0.3, -0.05]}, energy=5, shared={"m": meter})
    with pytest.raises(InputError) as caught:
        Scenario(data).check()
    meter |= parse_yaml("{" + re.search(r'sell: ".*"', str(caught.value))[0] + "}", "advice")[0]
    assert "no errors" in Scenario(data).check()


def signal(plan, name):
    return plan.slices[0].problem.signals[name]


def held(name, **options):
    return {name: {"file": f"{name}.csv", "gaps": "hold"} | options}


@pytest.mark.parametrize("stated", [{}, {"timezone": "UTC"}])
def test_times_of_day_keep_their_own_zone(stated):
    heading = "time,price" if stated else "time (UTC),price"
    files = {"price": f"{heading}\n00:00,1\n07:00,3", "use": csv(hours("2031-06-10"))}
    plan = planned(files, signals=held("price", **stated), timezone="Europe/London", step_hours=1)
    assert np.flatnonzero(signal(plan, "price") == 1).tolist() == [*range(1, 8)]
    assert "taken for the site's" in str(planned(files, signals=held("price", **stated)).notes)


def test_a_tariff_by_weekday_is_refused_until_its_advice_chooses_all_that_apply():
    rows = "Days,From,To,price\nMon-Fri,06:00,22:00,3\nAll,22:00,06:00,1\nSat-Sun,06:00,22:00,2"
    files = {"price": rows, "use": csv(hours("2031-06-10", 48))}
    chosen = advice(refusal(files, signals=held("price")), "where")
    prices = signal(planned(files, signals={"price": chosen}), "price")
    assert prices.tolist() == 2 * ([1] * 6 + [3] * 16 + [1] * 2)
    by_day_alone = held("price", where={"Days": "Mon-Fri"})
    zeroed = advice(refusal(files, signals=by_day_alone), "zero")
    assert signal(planned(files, signals={"price": zeroed}), "price").sum() == 2 * 16 * 3


def test_a_value_that_holds_through_a_gap_or_past_its_end_gets_a_note():
    meter = csv(hours("2031-06-10", 3 * 96, minutes=15))
    lacking = csv(hours("2031-06-10").append(hours("2031-06-12")))
    ended = "valid_from,valid_to,v\n2031-01-01,2031-06-10,1\n2031-07-01,2031-09-01,2"
    whole = [csv(hours("2031-06-10", 72)), ended.replace("06-10", "06-30")]
    for text in (lacking, ended, *whole):
        notes = planned({"price": text, "use": meter}, signals=held("price"), step_hours=0.25).notes
        assert ("there is a gap after line" in str(notes)) == (text not in whole)


def test_an_inverters_finer_rows_keep_their_energy_and_its_nights_are_zero():
    times = hours("2031-06-10 07:00", 130, minutes=5)
    times, values = times.append(times + pd.Timedelta(days=1)), np.resize(DAY, 260)
    files = {"pv": csv(times, values), "use": csv(hours("2031-06-10", 192, minutes=15))}
    plan = planned(files, signals={"pv": {"file": "pv.csv", "gaps": "zero"}}, step_hours=0.25)
    means = pd.Series(values, times).reindex(hours("2031-06-10", 576, minutes=5), fill_value=0)
    np.testing.assert_allclose(signal(plan, "pv"), means.resample("15min").mean(), atol=1e-12)


def test_a_date_of_two_readings_does_not_choose_another_files_day():
    day = csv(hours("2031-06-10").strftime("%m/%d/%Y %H:%M"))
    files = {"use": day, "price": csv(hours("2031-01-01", 8760), np.arange(8760))}
    for keys in ({}, {"start": "2031-06-10 00:00"}):
        assert "dates: month-first" in refusal(files, **keys)
    stated = {"use": {"file": "use.csv", "dates": "month-first"}}
    assert signal(planned(files, signals=stated), "price")[0] == 160 * 24


def test_a_meter_on_standard_time_is_advised_its_own_offset():
    files = {"price": csv(hours("2031-03-01", 400, "UTC"), np.arange(400))}
    files["use"] = csv(hours("2031-03-08", 72))
    keys = {"timezone": "America/New_York"}
    advised = advice(str(planned(files, **keys).notes), "UTC-5")
    assert signal(planned(files, signals={"use": advised}, **keys), "price")[0] == 7 * 24 + 5


def test_a_spreadsheets_shares_of_a_day_and_a_loggers_late_seconds():
    shares = [f"47999,{k / 24:.8f}" for k in range(24)]
    late = hours("2031-05-31") + pd.to_timedelta(np.arange(24) % 4, unit="s")
    for text in (csv(shares, heading="Date,Time,v"), csv(late)):
        plan = planned({"use": text, "price": csv(hours("2031-05-30", 72), np.arange(72))})
        assert (signal(plan, "use") == DAY).all() and signal(plan, "price")[0] == 24


def test_a_start_after_the_last_change_and_one_that_clocks_skip():
    files = {"use": "from,v\n2031-01-01,3\n2031-04-01,2"}
    plan = planned(files, signals=held("use"), start="2032-02-10 00:00", step_hours=1)
    assert signal(plan, "use").tolist() == [2] * 24
    message = refusal(
        files, signals=held("use"), start="2031-03-30 02:30", timezone="Europe/Berlin"
    )
    assert "clocks skip" in message and "\n" not in message


def test_a_typical_year_is_noted_and_a_part_of_one_is_advised():
    year = hours("2021-01-01", 8760)
    files = {"price": csv(hours("2030-07-01", 8760))}
    files["use"] = csv([f"{t.month},{t.day},{t.hour}" for t in year], heading="Month,Day,Hour,v")
    assert "joined by row" in str(planned(files).notes)
    files = {"price": csv(hours("2031-06-10", 48)), "use": csv(year, np.arange(8760))}
    part = advice(refusal(files), "period")
    assert signal(planned(files, signals={"use": part}), "use")[0] == 160 * 24


def test_rows_for_days_on_which_clocks_change():
    def days(headings, rows):
        lines = [["Date", *headings], *([date, *values] for date, values in rows.items())]
        text = "\n".join(",".join(map(str, line)) for line in lines)
        return signal(planned({"use": text}, timezone="Europe/Berlin"), "use").tolist()

    day = [*DAY]
    twice = [f"Hour {k}" for k in (1, 2, "3A", "3B", *range(4, 25))]
    usual, spring = [*day[:3], "", *day[3:]], [*day[:2], "", "", *day[3:]]
    assert days(twice, {"2031-10-25": usual, "2031-10-26": [*day, 9]}) == [*day, *day, 9]
    assert days(twice, {"2031-03-30": spring, "2031-03-31": usual}) == [*day[:2], *day[3:], *day]
    plain = [f"HE{k}" for k in range(1, 25)]
    assert days(plain, {"2031-03-30": [*day[:23], ""], "2031-03-31": day}) == [*day[:23], *day]


def test_recorded_days_are_on_the_clock_that_a_signal_sets():
    attached = {
        "price.csv": csv(hours("2031-06-10", zone=BERLIN)).encode(),
        "chi.csv": csv(hours("2031-06-01", 96, "UTC"), np.arange(96) % 24).encode(),
    }
    recorded = {"recorded": "chi.csv", "whole_days": True}
    data = site(signals={"price": "price.csv"}, chi=recorded, total="equal")
    agent = Agent(make_plan(Document(data, "s", ".", attached=attached)).slices[0].problem)
    assert agent.draw(1, "batch").chi[0, 0] == 22
