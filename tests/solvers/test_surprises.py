"""Windows by case, drivers who leave early, and states that may pass their limits."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from agents import InputError, Scenario, load_results
from support import discrn, run, run_scenarios, scenario, write

PRICES = [5, 4, 3, 1, 2, 6]


def site(cars, **more):
    problem = {"cost": "price*p + 0.01*p^2", "signals": {"price": PRICES}, "limits": [0, 4]}
    problem |= {"window": ["arrive", "leave"], "energy": "need", "total": "none"}
    problem |= {"parameters": cars, "shared": {"site": {"max": 6}}} | more
    return {"agents": len(next(iter(cars.values()))), "graph": {"kind": "path"}, "problem": problem}


DAYS = [
    {"arrive": [0, 1.5, 0], "leave": [4, 6, 0], "need": [9, 7, 0]},
    {"arrive": [2, 0, 3], "leave": [3.5, 5, 6], "need": [6, 2, 5]},
]


@pytest.mark.parametrize(
    "more",
    [
        {},
        pytest.param({"online": {}}, marks=pytest.mark.thorough),
        pytest.param({"inner": {"solver": "admm"}}, marks=pytest.mark.thorough),
    ],
)
def test_each_case_is_the_day_that_it_states(tmp_path, more):
    columns = {f"{name}_{k}": own for k, day in enumerate(DAYS) for name, own in day.items()}
    cases = {name: [f"{name}_0", f"{name}_1"] for name in DAYS[0]}
    data = [own | more for own in (site(columns, cases=cases), *map(site, DAYS))]
    together, *apart = (own.dispatch for own in run_scenarios(tmp_path, data))
    close = 0.02 if "inner" in more else 1e-6
    for case, alone in enumerate(apart):
        assert together.cost[case].sum() == pytest.approx(alone.cost.sum(), rel=close)
        assert together.p[:, case].sum(axis=1) == pytest.approx(DAYS[case]["need"], abs=1e-6)


@pytest.mark.parametrize(
    ("more", "told"),
    [
        ({"shared": {"site": {"max": "need"}}}, "'need' is an agent's own"),
        ({"profiles": {"b": [[1] * 6] * 2}, "cases": {"need": ["a", "b"]}}, "'b' is a profile"),
        ({"cases": {"need": [1, "price"]}}, "changes over time"),
        ({"cases": {"need": ["a", "99*a"]}}, "in case 2 it needs 99"),
    ],
)
def test_cases_that_cannot_be_served_are_named(more, told):
    cars = {"arrive": [0, 0], "leave": [6, 6], "a": [1, 2]}
    with pytest.raises(InputError, match=told):
        Scenario(site(cars, **{"cases": {"need": ["a", "2*a"]}} | more)).check()


CARS = {"arrive": [0, 0, 1], "leave": [6, 5, 6], "need": [8, 6, 5]}


@pytest.mark.parametrize(
    "keys",
    [
        {"look_ahead": 2},
        *(pytest.param(own, marks=pytest.mark.thorough) for own in ({}, {"every": 1})),
    ],
)
@pytest.mark.parametrize("shortfall", [None, {"energy": 50}])
def test_no_plan_knows_of_a_departure_before_it_happens(tmp_path, keys, shortfall):
    lefts = (6, 9, 4.5, 3, 2.25, 0)
    data = [
        site(CARS | {"left": [left, 5, 6]}, shortfall=shortfall)
        | {"online": keys | {"leaves": "left"}}
        for left in lefts
    ]
    staying, *others = (own.dispatch for own in run_scenarios(tmp_path, data))
    for left, early in zip(lefts[1:], others, strict=True):
        np.testing.assert_array_equal(early.p[..., : int(left)], staying.p[..., : int(left)])
        taken = early.p[:, 0].sum(axis=1)
        assert (early.p[0, 0] <= 4 * np.clip(left - np.arange(6), 0, 1) + 1e-9).all()
        assert early.unmet_energy[:, 0] == pytest.approx([8 - taken[0], 0, 0], abs=1e-5)
        assert early.foresight_unmet.item() == pytest.approx(max(8 - 4 * left, 0), abs=1e-5)
        assert early.violation < 1e-6
    assert others[2].unmet_energy[0, 0] > 1


COLD = [0, -2, -14, -14, 0, 2]
ROOM = {"initial": 20, "limits": [19, 21], "final": [20, "inf"], "unit": "°C", "efficiency": 1.5}
ROOM |= {"loss": 0.2, "inflow": "0.2*outside"}
HOUSE = {
    "agents": 1,
    "graph": {"kind": "path"},
    "problem": {
        "cost": "price*p",
        "signals": {"price": PRICES, "outside": COLD},
        "limits": [0, 3],
        "storage": ROOM,
        "total": "none",
        "shortfall": {"state": 7},
    },
}


def least_bill(hours, is_cyclic=False):
    p, state = cp.Variable(6), cp.Variable(7)
    gains = hours * (1.5 * p + 0.2 * np.array(COLD))
    rules = [p >= 0, p <= 3, state[1:] == 0.8**hours * state[:-1] + gains]
    rules.append(state[0] == (state[-1] if is_cyclic else 20))
    past = cp.pos(19 - state[1:]) + cp.pos(state[1:] - 21)
    cost = hours * (PRICES @ p + 7 * cp.sum(past)) + 7 * cp.pos(20 - state[-1])
    return cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)


def test_a_cold_room_has_a_price(tmp_path):
    variants = [{}, {"problem.step_hours": 0.25}, {"problem.storage.initial": "cyclic"}]
    variants += [{"online": {}}, {"inner.solver": "admm"}, {"online": {"look_ahead": 2}}]
    runs = [own.dispatch for own in run_scenarios(tmp_path, [scenario(v, HOUSE) for v in variants])]
    bills = [own.cost.sum() * hours for own, hours in zip(runs, (1, 0.25, 1, 1, 1, 1), strict=True)]
    least = least_bill(1)
    assert bills[:4] == pytest.approx([least, least_bill(0.25), least_bill(1, True), least])
    assert bills[4] == pytest.approx(least, rel=0.01) and least <= bills[5] + 1e-6 < 2 * least
    for dispatch in (runs[0], runs[5]):
        below = np.maximum(19 - dispatch.state[0, 0], 0)
        assert below.max() > 1 and dispatch.unmet_state[0, 0] == pytest.approx(below, abs=1e-6)
        assert dispatch.unmet_final.item() == pytest.approx(max(20 - dispatch.state[0, 0, -1], 0))
    assert runs[5].foresight_unmet_state == pytest.approx(runs[0].unmet_state, abs=1e-5)


def test_a_missed_final_state_is_no_degree_hours(tmp_path):
    keys = {"problem.storage.limits": [0, 30], "problem.storage.final": 29, "problem.step_hours": 2}
    done = discrn(tmp_path, "run", write(tmp_path, scenario(keys, HOUSE)), "--ranks=1", "-o=a.h5")
    missed = 29 - load_results(tmp_path / "a.h5").dispatch.state[0, 0, -1]
    assert f"final state missed: {missed:.6g} °C," in done.stdout and "°C·h" not in done.stdout


def test_a_soft_cycle_that_no_plan_sees_whole_is_refused():
    keys = {"problem.storage.initial": "cyclic", "online.look_ahead": 2}
    with pytest.raises(InputError, match=r"remove online\.look_ahead"):
        Scenario(HOUSE).with_values(keys).run(ranks=1, quiet=True)


def test_a_departure_may_be_a_time_of_day_but_not_before_the_arrival():
    def leaving(left):
        table = pd.DataFrame(CARS | {"left": left})
        keys = {"problem.parameters": None, "problem.table": table, "problem.start": "22:00"}
        return Scenario(site(CARS)).with_values(keys | {"online.leaves": "left"})

    p = leaving(["01:00", "03:00", "23:30"]).run(ranks=1, quiet=True).dispatch.p[:, 0]
    assert not p[0, 3:].any() and p[0, :3].any() and not p[2, 2:].any() and p[2, 1] > 0
    with pytest.raises(InputError, match=r"agent 2: .* leaves at 0\.5, but arrives at 1"):
        leaving([3, 5, 0.5]).check()


def test_a_battery_that_leaves_early_pays_for_its_final_state(tmp_path):
    battery = {"initial": 2, "limits": [0, 10], "final": 10, "efficiency": 0.9}
    keys = {"limits": [-4, 4], "energy": None, "storage": battery, "shortfall": {"state": 40}}
    data = site({"arrive": [0], "leave": [6], "left": [3.5]}, **keys)
    dispatch = run(tmp_path, data | {"online": {"leaves": "left"}}).dispatch
    missing = 10 - dispatch.state[0, 0, -1]
    assert missing > 1 and dispatch.shortfall_cost.sum() == pytest.approx(40 * missing)
