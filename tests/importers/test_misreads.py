"""Sessions and tariffs that are easily misread; and advice, by following it. All is made up."""

import csv
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from agents.commands.importing import imported_from
from agents.commands.main import make_parser
from agents.errors import InputError

HEADING = "arrival,departure,energy (kWh)"
ONE_CAR = f"{HEADING}\n2031-06-02 08:00,2031-06-02 16:00,10\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(sessions, *options, tariff=None):
    Path("s.csv").write_text(sessions)
    Path("t.csv").write_text(tariff or "")
    usual = ["--start=2031-06-02", "--max-power=11", "--tariff", "t.csv" if tariff else "0.2"]
    arguments = ["import", "s.csv", *usual, "--step-minutes=60", *options, "-o", "d"]
    return imported_from(make_parser().parse_args(arguments))[0]


def column(files, name, heading):
    return [float(row[heading]) for row in csv.DictReader(files[name].decode().splitlines())]


def needs(sessions, *options):
    return column(imported(sessions, *options), "cars.csv", "need")


def prices(tariff, *options):
    return column(imported(ONE_CAR, *options, tariff=tariff), "prices.csv", "price")


def refusal(action, *arguments):
    with pytest.raises(InputError) as caught:
        action(*arguments)
    return str(caught.value)


@pytest.mark.parametrize("mark", "./-")
def test_the_order_of_dates_that_is_stated_wins(mark):
    rows = [("06.02.2031", 4), ("02.06.2031", 9)]
    sessions = "\n".join([HEADING, *(f"{d} 08:00,{d} 16:00,{kwh}" for d, kwh in rows)])
    sessions = sessions.replace(".", mark)
    assert needs(sessions, "--dates=month-first") == [4]
    assert needs(sessions, "--dates=day-first") == [9]


def test_dates_with_dots_are_in_doubt_beside_others_that_have_the_month_first():
    days = [("02.06.31", 40), ("06.02.31", 7), ("05/28/2031", 9)]
    sessions = "\n".join([HEADING, *(f"{d} 08:00,{d} 16:00,{kwh}" for d, kwh in days)])
    assert "--dates" in refusal(needs, sessions)
    assert needs(sessions, "--dates=month-first") == [7]


@pytest.mark.parametrize("at", [0, 2, 4])
@pytest.mark.parametrize(
    "odd", ["guest,12 Elm St", "Total,12 Elm St", "7,All Saints Road", "7,All"]
)
def test_a_row_with_valid_times_is_a_session_whatever_else_it_says(at, odd):
    labels = [f"{417 * k % 101},{k} Oak St" for k in range(1, 6)]
    labels[at] = odd
    rows = [f"{own},2031-06-02 0{k}:00,2031-06-02 15:00,{k + 3}" for k, own in enumerate(labels)]
    sessions = "\n".join([f"UserId,Address,{HEADING}", *rows, "Total,,,,25"])
    assert needs(sessions) == [3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [("Days", "Mon-Fri", "Sat-Sun"), ("Season", "Summer", "Winter"), ("Typ", "Werktag", "Sa-So")],
)
def test_a_tariffs_days_or_seasons_are_refused_by_name_until_one_is_chosen(heading, first, second):
    tariff = f"{heading},from,price\n{first},00:00,0.1\n{first},12:00,0.3\n{second},06:00,0.05\n"
    text = refusal(prices, tariff)
    assert f"'{heading}'" in text
    followed = shlex.split(re.search(r"--tariff-where \S+[^\s,.]", text)[0])
    assert prices(tariff, *followed) == [0.1] * 12 + [0.3] * 12


def test_a_tariff_may_move_from_hours_to_quarters():
    times = pd.date_range("2031-06-02", "2031-06-02 12:00", freq="1h").union(
        pd.date_range("2031-06-02 12:00", "2031-06-04", freq="15min")
    )
    series = pd.Series(np.arange(times.size) % 7 / 10 + 0.1, times, name="price")
    expected = series.resample("1h").mean()[:24].tolist()
    assert prices(series.to_csv(index_label="time")) == pytest.approx(expected)


def test_what_a_tariffs_times_mark_can_be_stated():
    series = pd.Series(np.arange(72) % 5 + 1.0, pd.date_range("2031-06-01", periods=72, freq="1h"))
    plain, headed = (series.to_csv(index_label=t, header=["price"]) for t in ("time", "end"))
    assert prices(plain, "--tariff-stamps=ends") == prices(headed) == series.tolist()[25:49]
    assert prices(headed, "--tariff-stamps=starts") == prices(plain) == series.tolist()[24:48]


def test_a_stay_of_no_time_raises_no_warning_of_numpys():
    more = "2031-06-01 20:00,2031-06-02 06:00,15\n2031-06-02 11:06,2031-06-02 11:06,0\n"
    with warnings.catch_warnings(action="error"):
        assert needs(ONE_CAR + more, "--edges=share") == [9, 10]


def test_a_horizon_with_a_clock_change_keeps_its_zone():
    for day, zone in (("2031-10-26", "Europe/Berlin"), ("2031-06-02", None)):
        options = f"--start={day}", "--timezone=Europe/Berlin"
        files = imported(ONE_CAR.replace("2031-06-02", day), *options)
        assert yaml.safe_load(files["scenario.yaml"])["problem"].get("timezone") == zone
