"""Fleets and long horizons.

DISCRN_LARGE_SCHEDULES=100 takes more of the generated ones.
"""

import os
import re

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from agents import bounds
from agents.cluster.resources import Footprint
from agents.errors import TooLarge
from one_rank import certificate
from schedules import Mixed, compare_with_cvxpy
from support import discrn, one_message, plan_of, run, run_scenarios, scenario, write

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::UserWarning")]
SEEDS = range(int(os.environ.get("DISCRN_LARGE_SCHEDULES", 3)))


def site(cars, days=1, limit=0.75):
    chance = np.random.default_rng(cars)
    arrive = 24 * chance.integers(days, size=cars) + chance.integers(24, 56, cars) / 4
    stay = chance.integers(8, 40, cars) / 4
    table = {
        "arrive": arrive,
        "leave": arrive + stay,
        "need": chance.uniform(0.5, 2.5, cars) * stay,
    }
    price = np.tile(np.repeat([0.06, 0.09, 0.27, 0.09], [32, 16, 24, 24]), days)
    problem = {"cost": "price*p", "limits": [0, 6.6], "step_hours": 0.25, "total": "none"}
    problem |= {
        "window": ["arrive", "leave"],
        "energy": "need",
        "signals": {"price": price.tolist()},
    }
    problem["parameters"] = {name: own.tolist() for name, own in table.items()}
    problem["shared"] = {"site": {"max": limit * cars / days}}
    return {"agents": cars, "graph": {"kind": "random"}, "problem": problem}


def least_cost(data):
    problem = data["problem"]
    price, (arrive, leave, need) = problem["signals"]["price"], problem["parameters"].values()
    hours = np.arange(len(price))[:, None] / 4
    steps, cars = np.nonzero((arrive <= hours) & (hours < leave))
    ones, entries = np.ones(cars.size), np.arange(cars.size)
    by_step, by_car = (csr_array((ones, (own, entries))) for own in (steps, cars))
    limits = np.full(by_step.shape[0], problem["shared"]["site"]["max"])
    return linprog(np.take(price, steps), by_step, limits, by_car / 4, need, (0, 6.6)).fun


@pytest.mark.parametrize("size", [{"agents": 40, "steps": 12}, {"steps": 500}], ids=str)
def test_generated_fleets_and_long_horizons_agree_with_cvxpy(tmp_path, size):
    assert not compare_with_cvxpy(tmp_path, [Mixed(seed, **size) for seed in SEEDS])


def test_a_ramp_does_not_narrow_what_a_store_may_waste(tmp_path):
    fleets = [Mixed(seed, agents=40, steps=12) for seed in (47, 53, 54)]
    assert not compare_with_cvxpy(tmp_path, fleets)


def test_a_thousand_cars_take_few_rounds_and_a_month_is_solved_too(tmp_path):
    cases = [site(1000, limit=1.0), site(150, days=30, limit=3.5)]
    cases.append(scenario({"problem.cost": "price*p + 0.001*p^2"}, cases[0]))
    day, month, with_wear = (results.dispatch for results in run_scenarios(tmp_path, cases))
    for data, dispatch in zip(cases, (day, month), strict=False):
        assert dispatch.cost.sum() == pytest.approx(least_cost(data), rel=1e-8)
        assert np.nanmax(dispatch.shared_price) > 0.01
    assert with_wear.inner_rounds <= 850
    # One dense response of one car would be more than all that the fleet sends in an iteration.
    assert month.bytes / month.interior_iterations < 8 * 2880**2 / 2


def test_time_steps_cost_traffic_in_proportion_and_a_year_of_quarter_hours_fits(tmp_path):
    """By hand: the battery evens out each two steps, so that the generator gives 2 throughout."""
    battery = {
        "cost": 0,
        "limits": [-2, 2],
        "storage": {"initial": 1, "limits": [0, 3], "final": 1},
    }
    kinds = {"generator": {"cost": "p^2"}, "battery": battery}
    battery["storage"]["p_is"] = "discharging"
    cases = [
        {"agents": 2, "problem": {"kinds": kinds, "kind": list(kinds), "p_ref": [1, 3] * pairs}}
        | {"graph": {"kind": "path"}}
        for pairs in (1752, 17_520)
    ]
    short, year = (results.dispatch for results in run_scenarios(tmp_path, cases))
    np.testing.assert_allclose(year.p[0], 2, atol=1e-4)
    each = [own.bytes / (own.interior_iterations + 1) for own in (short, year)]
    assert 9 < each[1] / each[0] < 11


@pytest.mark.parametrize(
    "problem",
    [Mixed(3, "curved", agents=33, steps=5), Mixed(1, "mixed", agents=4, steps=450)],
    ids=["a fleet", "stretches"],
)
def test_no_bit_depends_on_the_ranks(tmp_path, problem):
    data = problem.scenario() | {"outer": {"batch": 1}}
    first, *others = (
        run(tmp_path, data, output=f"{ranks}.h5", ranks=ranks).dispatch for ranks in (1, 2, 4)
    )
    for other in others:
        for name in ("p", "price", "cost_gap", "inner_rounds", "messages", "bytes"):
            np.testing.assert_array_equal(getattr(other, name), getattr(first, name), name)


def test_a_fleet_that_cannot_be_served_is_told_the_least_limit(tmp_path):
    data = site(60, limit=0.3)
    message = one_message(discrn(tmp_path, "run", write(tmp_path, data), "--ranks", 2, status=2))
    least = float(re.search(r"needs at least (\S+),", message)[1])
    costs = [
        least_cost(scenario({"problem.shared.site.max": least * share}, data))
        for share in (1, 0.9999)
    ]
    assert costs[0] is not None and costs[1] is None


def test_too_many_rows_at_once_are_cut_or_else_refused_by_name(monkeypatch):
    shared = {f"s{k}": {"min": k, "max": k, "weight": k} for k in range(1, 10)}
    problem = {"cost": "p^2", "steps": 400, "p_ref": 1, "shared": shared}
    apart = {"agents": 2, "graph": {"kind": "path"}, "problem": problem}
    linked = scenario({"problem.energy": [0, 999]}, apart)
    assert certificate(linked) <= 1
    monkeypatch.setattr(bounds, "SHARED_ROWS", 9)
    for data, words in ((apart, "past the limit of 9"), (linked, "9 rows meet at the root")):
        with pytest.raises(TooLarge, match=words):
            certificate(data)


def test_a_grid_with_a_store_over_a_long_horizon(tmp_path):
    """On a triangle of like lines, two thirds of a transfer take the direct one."""
    import cvxpy as cp

    (tmp_path / "buses.csv").write_text("bus,load\n1,0\n2,0\n3,1\n")
    lines = "from,to,susceptance,rating\n1,2,10,90\n2,3,10,90\n1,3,10,40\n"
    (tmp_path / "lines.csv").write_text(lines)
    (tmp_path / "units.csv").write_text(
        "name,bus,kind,b\na,1,plant,10\nb,2,plant,15\nc,3,store,0\n"
    )
    store = {"initial": 0, "limits": [0, 50], "p_is": "discharging"}
    kinds = {"plant": {"cost": "b*p", "limits": [0, 200], "ramp": 40}}
    kinds["store"] = {"cost": 0, "limits": [-20, 20], "storage": store}
    load = np.random.default_rng(1).uniform(40, 90, 450)
    problem = {"kinds": kinds, "table": "units.csv", "p_ref": load.tolist()}
    problem["grid"] = {"buses": "buses.csv", "lines": "lines.csv"}
    found = run(tmp_path, {"graph": {"kind": "path"}, "problem": problem}).dispatch
    p = cp.Variable((2, load.size), nonneg=True)
    charge = p[0] + p[1] - load
    rules = [cp.abs(charge) <= 20, cp.cumsum(charge) >= 0, cp.cumsum(charge) <= 50]
    rules += [2 * p[0] + p[1] <= 3 * 40, cp.abs(cp.diff(p, axis=1)) <= 40]
    least = cp.Problem(cp.Minimize(cp.sum([10, 15] @ p)), rules).solve(cp.HIGHS)
    assert found.cost.sum() == pytest.approx(least, rel=1e-8) and least > 10.1 * load.sum()


def test_few_cars_send_a_vector_each_and_many_their_sum(tmp_path):
    """Online, so that the two are not told apart by the time that it takes to load a library."""
    cases = [site(cars, limit=1.0) | {"online": {"look_ahead": 24}} for cars in (5, 400)]
    for data in cases:
        data["problem"]["parameters"]["arrive"] = [0] * data["agents"]
        data["graph"] = {"kind": "star"}
    few, many = (own.dispatch for own in run_scenarios(tmp_path, cases))
    per_car_and_pass = [own.bytes / own.messages / 8 for own in (few, many)]
    assert per_car_and_pass[0] < 100 < 200 < per_car_and_pass[1]


def test_the_memory_that_is_foreseen_grows_with_the_steps_and_not_their_square(tmp_path):
    linked = {"problem.ramp": 1, "outer.batch": 1, "evaluate.samples": 1}
    few, many = (
        Footprint.of(plan_of(tmp_path, linked | {"problem.steps": steps})).bytes_on(2)
        for steps in (3504, 35_040)
    )
    assert few < many < min(10 * few, 2e9)
