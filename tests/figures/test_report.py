"""What a client reads: the report of a site, and of its sizing."""

import re

import numpy as np
import pandas as pd
import pytest

from support import run_scenarios, scenario

CARS = 70
NEEDS = np.linspace(3, 20, CARS).round(2)
PRICES = np.tile([0.3, 0.1, 0.2, 0.4], 2)
FLEET = {
    "agents": CARS,
    "graph": {"kind": "random"},
    "problem": {
        "unit": "kW",
        "currency": "EUR",
        "start": "00:00",
        "step_hours": 6,
        "signals": {"price": PRICES.tolist()},
        "parameters": {"need": NEEDS.tolist()},
        "cost": "price*p",
        "limits": [0, 11],
        "energy": "need",
        "total": "none",
    },
}
SIZING = {
    "agents": 1,
    "graph": {"kind": "path"},
    "methods": {"fast": {}},
    "problem": {
        "currency": "<i>",
        "x": {"plant": {"start": 1, "limits": [0, 20], "unit": "MW"}},
        "cases": {"load": [2, 4, 6, 8]},
        "p_ref": "load",
        "cost": "4*plant + 0*p",
        "limits": [0, "plant"],
        "shortfall": {"load": 10},
        "risk": {"level": 0.75, "weight": 0.1},
    },
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    obliged = scenario({"problem.x_constraints": ["plant >= 1"]}, SIZING)
    days = {"agents": 40, "problem.parameters": None, "problem.cases": {"need": [3, 9]}}
    scenarios = [FLEET, SIZING, obliged, scenario(days, FLEET)]
    return run_scenarios(tmp_path_factory.mktemp("reports"), scenarios)


def tables(page):
    """Each as a dict of its rows, by their first cells."""

    def cells(row):
        return re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row.replace("\N{NO-BREAK SPACE}", " "))

    return [
        {first: rest for first, *rest in map(cells, re.findall("<tr>(.*?)</tr>", table))}
        for table in re.findall("<table.*?</table>", page, re.DOTALL)
    ]


def test_a_fleets_report_opens_with_money_and_ends_with_the_solver(runs):
    page = runs[0].report()
    comparison, totals, least, *_ = tables(page)
    bills = [f"{price * NEEDS.sum():.2f} EUR" for price in (0.1, 0.3)]
    assert comparison["cost over the 48 h"] == bills
    assert page.index("<table") < page.index("<img") < page.lower().index("proven")
    assert totals["all"][:2] == ["70", f"{NEEDS.sum():.2f}"]
    assert [float(row[0]) for row in list(least.values())[1:]] == NEEDS[:10].tolist()
    assert "The allocation" not in page and runs[0].plot("allocation").axes


def test_a_fleet_over_cases_gets_no_rows_for_single_cars(runs):
    page = runs[3].report()
    assert "The totals" in page and "got least" not in page and "Each agent" not in page


def test_an_axis_of_two_days_names_them(runs):
    figure = runs[0].plot("load")
    figure.draw_without_rendering()
    labels = " ".join(text.get_text() for text in figure.axes[-1].get_xticklabels())
    assert "day 1" in labels and "day 2" in labels


def test_a_sizings_report_opens_with_the_saving_and_its_figure_has_each_case(runs):
    """A plant of 6 costs 24, and leaves 2 unmet in the last case."""
    comparison = tables(runs[1].report())[0]
    assert comparison["plant"] == ["6.000 MW", "0.000 MW"]
    assert comparison["mean cost over the 1 h"] == ["29.00 &lt;i&gt;", "50.00 &lt;i&gt;"]
    assert comparison["CVaR, the mean of the worst 25 %"] == ["44.00 &lt;i&gt;", "80.00 &lt;i&gt;"]
    assert comparison["mean saving"][0].startswith("21.00")
    bars = runs[1].plot("costs").axes[0].patches
    assert [bar.get_height() for bar in bars] == pytest.approx([24, 24, 24, 44])
    assert tables(runs[2].report())[0][""] == ["as sized"]


def test_a_sizings_export_has_the_cvar_and_each_case(runs, tmp_path):
    runs[1].export(tmp_path / "out")
    summary, costs = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("summary", "costs"))
    assert summary.loc[0, ["cvar", "cvar_at_zero"]].tolist() == pytest.approx([44, 80])
    assert costs.horizon_cost_at_zero.tolist() == pytest.approx([20, 40, 60, 80])
    assert costs.case.tolist() == [1, 2, 3, 4] and (costs.chance == 0.25).all()
