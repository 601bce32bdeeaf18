"""`--days-as-cases` and `--stated-departure`."""

import numpy as np
import pandas as pd
import pytest

from agents import InputError, Scenario
from agents.importers.cars import Cars
from agents.importers.days import by_agent

SESSIONS = pd.DataFrame(
    [
        ("2031-03-01 08:00", "2031-03-01 12:00", "2031-03-01 16:00", 12),
        ("2031-03-01 09:30", "2031-03-01 17:00", "2031-03-01 13:00", 10),
        ("2031-03-01 22:00", "2031-03-02 06:00", "", 8),
        ("2031-03-04 10:00", "2031-03-04 15:00", "2031-03-04 09:00", 6),
    ],
    columns=["arrival", "departure", "said", "kWh"],
)
TARIFF = pd.Series(1 + np.arange(96) % 7 / 10, pd.date_range("2031-03-01", periods=96, freq="h"))
OPTIONS = {"start": "2031-03-01", "hours": 96, "step_minutes": 60, "max_power": 5, "tariff": TARIFF}


@pytest.mark.parametrize(("edges", "energies"), [("cut", [30, 0, 0, 6]), ("share", [24, 6, 0, 6])])
def test_each_day_is_a_case_with_its_cars_and_prices(edges, energies):
    days = Scenario.from_sessions(SESSIONS, **OPTIONS, days_as_cases=True, edges=edges)
    dispatch = days.run(ranks=1).dispatch
    assert dispatch.p.sum(axis=(0, 2)) == pytest.approx(energies, abs=1e-7)
    cheapest = np.sort(TARIFF.to_numpy()[82:87])
    assert dispatch.cost[3].sum() == pytest.approx(5 * cheapest[0] + cheapest[1])


def test_windows_end_as_stated_and_cars_leave_when_they_did():
    dispatch = (
        Scenario.from_sessions(SESSIONS, **OPTIONS, stated_departure="said").run(ranks=1).dispatch
    )
    p = dispatch.p[:, 0]
    assert not p[0, 12:].any() and not p[1, 13:].any()
    assert dispatch.unmet_energy[:, 0] == pytest.approx([12 - p[0].sum(), 0, 0, 0], abs=1e-6)
    assert dispatch.unmet_energy[0, 0] == pytest.approx(7, abs=1e-4)  # put off until 14:00


@pytest.mark.parametrize(
    ("more", "told"),
    [
        ({"hours": 36}, "no whole number of days"),
        ({"hours": 120}, "no data for 1 of the 5 days"),
        ({"start": "2031-02-27"}, "no data for 2 of the 4 days"),
        ({"edges": "whole"}, "cannot be whole"),
        ({"stated_departure": "said"}, "Import twice"),
    ],
)
def test_what_days_cannot_be_is_refused(more, told):
    with pytest.raises(InputError, match=told):
        Scenario.from_sessions(SESSIONS, **OPTIONS | more, days_as_cases=True)


@pytest.mark.parametrize("most", [30, 450])
def test_every_car_gets_an_agent_whose_other_cars_have_like_hours(most):
    chance, days = np.random.default_rng(most), []
    for count in (most // 2, 0, most, most - 1, most):
        arrive = np.sort(chance.uniform(6, 12, count))
        leave = arrive + chance.choice([1.0, 10.0], count)
        fields = dict.fromkeys(Cars._fields) | {"need": chance.uniform(1, 5, count)}
        days.append(Cars(**fields | {"arrive": arrive, "leave": leave, "power": np.ones(count)}))
    tables = by_agent(days)
    is_there = tables["need"] > 0
    for k, day in enumerate(days):
        found = zip(
            *(tables[n][is_there[:, k], k] for n in ("arrive", "leave", "need")), strict=True
        )
        assert sorted(found) == sorted(zip(day.arrive, day.leave, day.need, strict=True))
    hours = tables["leave"].max(axis=1) - np.where(is_there, tables["arrive"], 24).min(axis=1)
    assert (hours < 5).mean() > 0.3  # in order of arrival alone, a tenth have only short stays
