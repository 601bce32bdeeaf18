"""x in the constraints, limits on x, and uncertain values, against closed forms and CVXPY."""

import json
import re

import numpy as np
import pytest

from agents import InputError, Scenario
from agents.problem.agent import Agent
from agents.problem.decision import XLimits
from agents.solvers.cutting_planes.planes import Planes, Tangent
from extensive_form import battery_sizing
from sizing import Sizing
from support import (
    SCENARIOS,
    assert_same_iterates,
    discrn,
    one_message,
    plan_of,
    run,
    run_scenarios,
    scenario,
    write,
)


def capacity(own_cost, other_cost, unit=1.0):
    """Demand is uniform from 0 to 10; the first agent can give up to x."""
    kinds = {
        "own": {"cost": own_cost, "limits": [0, f"x*{unit}"]},
        "other": {"cost": other_cost, "limits": [0, 100]},
    }
    problem = {"kinds": kinds, "kind": list(kinds), "chi": [{"uniform": [0, 10]}, 0]}
    return {
        "agents": 2,
        "graph": {"kind": "path"},
        "problem": problem | {"x0": 2 / unit, "x_limits": [0, "inf"]},
        "outer": {"iterations": 10, "batch": 400},
        "methods": {"fast": {}},
        "evaluate": {"samples": 2000},
    }


LINEAR, CURVED = capacity("x + p", "5*p"), capacity("x", "2.5*p^2")
CONTRACT = {
    "problem.kinds.own.limits": ["x", "x"],
    "problem.kinds.other.limits": None,
    "problem.chi": [5, 0],
    "problem.x0": 0,
    "problem.x_limits": None,
    "outer.iterations": 3,
}
SMOOTH = scenario(
    {
        "problem.cost": "p^2 + (x[0] - 3)^2 + (x[0] + x[1])^2",
        "problem.x0": [0, 0],
        "problem.parameters": None,
    }
)
BOUNDED = {
    "problem.x_limits": [[-9, 1], ["-inf", "inf"]],
    "outer.iterations": 25,
    "methods.discrn.rho": "auto",
}
CASES = {
    "linear costs": (LINEAR, 7.5, 13.75),
    "a quadratic cost": (CURVED, 8, 26 / 3),
    "x in other units": (capacity("1e6*x + p", "5*p", 1e6), 7.5e-6, 13.75),
    "from a size of zero": (scenario({"problem.x0": 0}, LINEAR), 7.5, 13.75),
    "too dear to buy": (capacity("4.5*x + p", "5*p"), 0, 25),
    "at an upper limit": (scenario({"problem.x_limits": [0, 6]}, LINEAR), 6, 14.2),
    "a kink without noise": (
        scenario({"problem.chi": [4, 0], "outer.iterations": 3}, LINEAR),
        4,
        8,
    ),
    "a tolerance at a kink": (
        scenario({"problem.chi": [4, 0], "outer.tolerance": 1e-6}, LINEAR),
        4,
        8,
    ),
    "a cost that ends beside the optimum": (
        scenario(
            {"problem.kinds.own.cost": "x - 0.3*log(5 - x) + p", "problem.chi": [8, 0]}, LINEAR
        ),
        4.9,
        25.3 - 0.3 * np.log(0.1),
    ),
    "a contract that fixes p, from zero": (scenario(CONTRACT, CURVED), 4.8, 4.8 + 2.5 * 0.04),
    "a size of zero without x_limits": (
        scenario({"problem.x0": 0, "problem.x_limits": None, "outer.iterations": 4}, LINEAR),
        7.5,
        13.75,
    ),
    "a curved limit": (
        scenario(
            {
                "problem.kinds.own": {"cost": "sqrt(x) + p", "limits": [0, "sqrt(x)"]},
                "problem.x0": 30,
            },
            LINEAR,
        ),
        56.25,
        13.75,
    ),
    "a shared bound": (
        scenario(
            {
                "problem.kinds.own.limits": [0, 99],
                "problem.shared.line": {"weight": [1, 0], "max": "x"},
            },
            LINEAR,
        ),
        7.5,
        13.75,
    ),
    "buying a day ahead": (
        scenario(
            {
                "problem.kinds.own": {"cost": "x", "limits": [0, 0]},
                "problem.p_ref": "-x",
                "problem.total": "at_least",
            },
            LINEAR,
        ),
        8,
        9,
    ),
    "an energy": (
        scenario(
            {"problem.kinds.own": {"cost": "x + p", "limits": [0, 99], "energy": [0, "x"]}}, LINEAR
        ),
        7.5,
        13.75,
    ),
    "a bend beside the optimum": (
        scenario(
            {
                "problem.kinds.own.cost": "0.001*(x - 10.6)^2 + p",
                "problem.chi": [{"uniform": [9.9, 10]}, 0],
                "outer.iterations": 14,
            },
            LINEAR,
        ),
        10.6,
        9.95,
    ),
    "a large batch": (scenario({"outer": {"iterations": 6, "batch": 3000}}, LINEAR), 7.5, 13.75),
    "base and peak load": (
        scenario(
            {
                "problem.kinds.own": {"cost": "3*x[0] + p", "limits": [0, "x[0]"]},
                "problem.kinds.other": {"cost": "x[1] + 5*p", "limits": [0, "x[1]"]},
                "problem.shortfall": {"load": 25},
                "problem.x0": [0, 0],
                "outer.batch": 2000,
                "network": {"failure": 0.3},
            },
            LINEAR,
        ),
        [5, 4.5],
        29.75,
    ),
    "the gradient method": (
        scenario({"methods": {"gradient": {"eta": 0.5}}, "outer.subsolver": "exact"}, LINEAR),
        7.5,
        13.75,
    ),
    **{
        f"a limit under {subsolver}": (
            scenario(BOUNDED | {"outer.subsolver": subsolver}, SMOOTH),
            [1, -1],
            None,
        )
        for subsolver in ("dgd", "tracking", "exact")
    },
    "a tolerance at a limit": (
        scenario(BOUNDED | {"methods": {"fast": {}}, "outer.tolerance": 1e-6}, SMOOTH),
        [1, -1],
        None,
    ),
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    done = run_scenarios(
        tmp_path_factory.mktemp("plans"), [case[0] for case in CASES.values()], True
    )
    return dict(zip(CASES, done, strict=True))


@pytest.mark.parametrize("name", CASES)
def test_the_closed_form_is_found_and_judged(runs, name):
    (data, x, least), results = CASES[name], runs[name]
    assert results.status == "complete", results.error
    (method,) = results.methods.values()
    assert method.verdict == "converged", (method.remark, method.mean_x[:, 0])
    assert (np.abs(method.mean_x[-1] - x) <= 4 * method.x_distance + 1e-12).all()
    assert (method.x_distance <= 0.06 * np.abs(x) + 1e-9).all()
    assert least is None or method.objective[-1] == pytest.approx(least, rel=0.05)
    limits = np.array(data["problem"].get("x_limits", []), dtype=float).reshape(-1, 2)
    assert ("at its" in method.remark) == (np.reshape(x, (-1, 1))[: len(limits)] == limits).any()
    assert "tolerance" not in data["outer"] or method.iterations < 10


def test_the_gradient_carries_every_kind_of_multiplier(tmp_path):
    """One plain gradient step against differences of F. Each component moves one constraint."""
    storage = {"initial": "x[3]", "limits": [0, "3*x[4]"], "final": "x[5]", "efficiency": 0.9}
    kinds = {
        "ramping": {"cost": "p^2", "ramp": ["x[0]/4", "x[0]^2/3"]},
        "car": {"cost": "2*p^2", "energy": "4*x[1]", "window": [0.5, 4], "limits": [0, "1.5*x[2]"]},
        "battery": {"cost": "0.01*p^2", "storage": storage | {"p_is": "discharging"}},
        "dear": {"cost": "5*p^2 + x[0]*p"},
    }
    chance = np.random.default_rng(0)
    problem = {"kinds": kinds, "kind": list(kinds), "p_ref": "load*x[6]"}
    problem["signals"] = {"load": (chance.uniform(0, 1, 5) + np.array([6, 1, 1, 14, 4])).tolist()}
    problem["shared"] = {"line": {"weight": [1, 0, 0, 0], "max": "3*x[7]"}}
    base = {"agents": 4, "graph": {"kind": "ring"}, "problem": problem}
    base |= {"methods": {"gradient": {"eta": 1e3}}, "evaluate": {"samples": 0}}
    x = chance.uniform(0.95, 1.05, 8)
    outer = {"iterations": 1, "batch": 1, "subsolver": "exact"}
    stepped = run(tmp_path, scenario({"problem.x0": x.tolist(), "outer": outer}, base), ranks=1)
    gradient = 4e3 * (x - stepped.methods["gradient"].mean_x[1])

    def fixed_at(at):
        text = re.sub(r"x\[(\d)\]", lambda j: f"({at[int(j[1])]:.17g})", json.dumps(problem))
        return scenario({"problem": json.loads(text), "methods": None}, base)

    ends = [fixed_at(x + side * 1e-4 * unit) for unit in np.eye(8) for side in (-1, 1)]
    costs = np.array([one.dispatch.mean_cost for one in run_scenarios(tmp_path, ends)])
    assert (np.abs(gradient) > 1e-3).all(), gradient
    np.testing.assert_allclose(gradient, (costs[1::2] - costs[::2]) / 2e-4, rtol=1e-4)


def test_the_exact_hessian_carries_the_multipliers(tmp_path):
    """With p = x for one agent, F = x + exp(5 − x), whose Newton step from 4 is 1 − 1/e."""
    newton = {"methods": {"newton": {"eta": 0}}, "evaluate.samples": 0, "problem.x0": 4}
    outer = {"iterations": 1, "batch": 1, "hessian": "exact", "subsolver": "exact"}
    changes = CONTRACT | newton | {"problem.kinds.other.cost": "exp(p)", "outer": outer}
    method = run(tmp_path, scenario(changes, CURVED), ranks=1).methods["newton"]
    assert method.mean_x[1, 0] - 4 == pytest.approx(1 - np.exp(-1), rel=0.03)


def test_the_solver_copes_just_beside_a_kink_under_a_high_shortfall_price(tmp_path):
    scenarios, costs = [], []
    for seed in (1, 2, 4):
        problem = Sizing(seed, shortfall=1e5)
        x, least = problem.solve()
        for share in (1 + 1e-9, 1 - 1e-9):
            start = {"problem.x0": (np.maximum(x, 0) * share).tolist(), "evaluate.samples": 0}
            once = {"methods": {"gradient": {"eta": 1e30}}, "outer.subsolver": "exact"}
            scenarios.append(scenario(start | once, problem.scenario(1)))
            costs.append(least if share > 1 else None)
    for least, results in zip(costs, run_scenarios(tmp_path, scenarios), strict=True):
        assert least is None or results.methods["gradient"].cost.mean() == pytest.approx(
            least, rel=3e-8
        )


def test_a_boundless_multiplier_at_a_limit_hides_no_other_slope():
    def tangent(x, *value_and_gradient):
        return Tangent(
            np.array(x), np.array(value_and_gradient)[:, None], 10.0, 0.0, np.zeros((2, 2))
        )

    limits = XLimits(*np.outer([0, 9], [1, 1]))
    planes = Planes(tangent([5.0, 0.0], 10.0, 0.5, -1e12), np.ones(2), limits, is_linear=True)
    planes.add(tangent([5.0, 1.0], 11.0, 0.5, 1.0))
    step, promise = planes.lowest(np.ones(2))
    assert step == pytest.approx([-1, 0]) and promise == pytest.approx(0.5)


def test_a_saddle_and_an_endless_fall_are_told_from_kinks(tmp_path):
    endless = {"problem.kinds.own.cost": "p - x", "problem.chi": [4, 0], "outer.iterations": 40}
    ridge = {"problem.kinds.own.cost": "p - (x - 20)^2", "problem.x0": 20, "outer.iterations": 0}
    vertex = Sizing(7, price_spread=0.5)
    at_vertex = scenario({"problem.x0": Sizing(7).solve()[0].tolist()}, vertex.scenario(0))
    runs = run_scenarios(tmp_path, [scenario(ridge, LINEAR), at_vertex, scenario(endless, LINEAR)])
    verdicts = [results.methods["fast"].verdict for results in runs]
    assert verdicts == ["saddle", "converged", "unbounded"]


def test_an_x_that_has_not_arrived_is_not_called_converged(tmp_path):
    slow = {"methods": {"gradient": {"eta": 30}}, "outer": {"iterations": 3, "subsolver": "exact"}}
    cases = [
        scenario(slow | more, LINEAR) for more in ({}, {"problem.chi": [4, 0]}, {"problem.x0": 30})
    ]
    for results, best in zip(run_scenarios(tmp_path, cases), (7.5, 4, 7.5), strict=True):
        method = results.methods["gradient"]
        assert method.verdict == "moving"
        assert method.x_distance[0] == pytest.approx(abs(method.mean_x[-1, 0] - best), rel=0.1)


def test_a_step_past_the_edge_is_cut_short_and_otherwise_an_error(tmp_path):
    changes = {"problem.kinds.other.limits": [0, 1], "problem.chi": [5, 0], "problem.x0": 9}
    data = scenario(changes | {"problem.kinds.own.cost": "9*x + p", "outer.batch": 1}, LINEAR)
    method = run(tmp_path, data).methods["fast"]
    assert method.verdict == "converged" and 4 <= method.mean_x[-1, 0] < 4 + 1e-6
    path = write(tmp_path, scenario({"methods": {"gradient": {"eta": 0.7}}}, data))
    message = one_message(discrn(tmp_path, "run", path, "--ranks", 1, status=2))
    assert "at x = " in message and "problem.shortfall: {load: PRICE}" in message


def test_battery_sizing_agrees_with_the_extensive_form(tmp_path):
    data = Scenario.load(SCENARIOS / "battery-sizing.yaml").with_values({"evaluate.samples": 300})
    method = data.run(tmp_path / "run.h5", quiet=True, ranks=1).methods["fast"]
    x, least = battery_sizing(300)
    assert method.verdict == "converged" and x > 20
    assert abs(method.mean_x[-1, 0] - x) <= 2 * method.x_distance[0] < 0.2 * x
    assert least - 1e-7 <= method.objective[-1] <= least * 1.001
    assert method.objective[0] == pytest.approx(battery_sizing(300, size=50)[1], rel=1e-7)


RANDOM_PRICE = {
    "problem.cost": "(p - b*x)^2 + (x - 5)^2",
    "problem.parameters": None,
    "problem.chi": 0,
    "problem.p_ref": 0,
    "methods": {"fast": {}},
    "outer": {"iterations": 6, "batch": 500},
}


def test_own_and_common_draws_give_their_closed_forms(tmp_path):
    # The p add up to 0, which leaves (Σb·x)²/4 + 4(x − 5)²; Σb has the variance 4 or 16.
    cases = [
        scenario(RANDOM_PRICE | {"problem.uncertain.b": {"normal": [0, 1], "common": c}})
        for c in (False, True)
    ]
    apart = run_scenarios(tmp_path, cases, ranks=None)
    (tmp_path / "sweep.h5").unlink()
    for one, other, best in zip(apart, run_scenarios(tmp_path, cases), (4, 2.5), strict=True):
        assert_same_iterates(one, other)
        method = one.methods["fast"]
        assert (
            method.verdict == "converged"
            and abs(method.mean_x[-1, 0] - best) < 4 * method.x_distance[0] < 0.7
        )


def test_a_load_may_follow_an_uncertain_value(tmp_path):
    wind = {"wind": {"uniform": [0, 1], "common": True}}
    loads = ["-a*wind", "-a*wind", {"normal": ["10*wind", 0.01]}, 2]
    plan = plan_of(tmp_path, {"problem.uncertain": wind, "problem.chi": loads})
    agents = [Agent(own.problem) for own in plan.slices]
    first, second, third, _ = (agent.draw(50, "batch").chi for agent in agents)
    assert first.std() > 0.2 and (second == 2 * first).all()
    assert 0 < np.abs(third + 10 * first).max() < 0.05
    chunks = [draws.chi for draws in agents[2].draw_in_chunks(50, 7, "batch")]
    np.testing.assert_array_equal(np.vstack(chunks), third)


@pytest.mark.thorough
def test_planning_resumes_to_the_same_bits_under_other_ranks(tmp_path):
    data = scenario({"outer": {"iterations": 3, "batch": 30}, "evaluate.samples": 40}, CURVED)
    data["problem"] |= {"uncertain": {"w": {"uniform": [0, 1]}}, "chi": ["10*w", 0]}
    run(tmp_path, scenario({"outer.iterations": 1}, data), ranks=1)
    resumed, whole = (
        run(tmp_path, data, "--resume", ranks=None),
        run(tmp_path, data, output="b.h5", ranks=1),
    )
    assert_same_iterates(resumed, whole)
    assert resumed.schedule().equals(whole.schedule())


def test_an_agent_that_is_not_always_available(tmp_path):
    problem = {"cost": "c*p", "parameters": {"c": [1, 5], "chance": [0.7, 1]}, "p_ref": 2}
    problem |= {"uncertain": {"up": {"bernoulli": ["chance"]}}, "limits": [0, "3*up"]}
    data = {"agents": 2, "graph": {"kind": "path"}, "problem": problem, "outer": {"batch": 2000}}
    costs = run(tmp_path, data).dispatch.cost
    assert set(costs.round(9).ravel()) == {2, 10} and np.mean(costs < 3) == pytest.approx(
        0.7, abs=0.04
    )


def test_whole_days_keep_their_order_and_skip_broken_ones(tmp_path):
    rows = [
        f"2031-03-0{day} {hour:02d}:00,{10 * day + hour // 6}"
        for day in (1, 2, 3, 4)
        for hour in (0, 6, 12, 18)
    ]
    del rows[5]
    (tmp_path / "w.csv").write_text("\n".join(["time,wind", *rows[::-1]]))
    days = {"recorded": "w.csv", "whole_days": True}
    changes = {
        "problem.steps": 4,
        "problem.step_hours": 6,
        "problem.uncertain.wind": days | {"common": True},
    }
    plan = plan_of(
        tmp_path,
        changes | {"problem.chi": days | {"recorded": {"file": "w.csv", "column": "wind"}}},
    )
    draws = [Agent(own.problem).draw(50, "batch") for own in plan.slices]
    assert {tuple(day) for day in draws[0].uncertain["wind"]} == {
        (d, d + 1, d + 2, d + 3) for d in (10, 30, 40)
    }
    assert (draws[0].uncertain["wind"] == draws[3].uncertain["wind"]).all()
    assert (draws[0].chi != draws[3].chi).any() and (np.diff(draws[0].chi) == 1).all()
    assert any("never drawn: 2031-03-02" in note for note in plan.notes)
    from_noon = plan_of(tmp_path, changes | {"problem.start": "12:00"})
    assert Agent(from_noon.slices[0].problem).draw(9, "batch").uncertain["wind"][:, 0].max() == 32
    with pytest.raises(InputError, match="6 h apart"):
        plan_of(tmp_path, changes | {"problem.step_hours": 1})


@pytest.mark.parametrize("whole_days", [False, True])
@pytest.mark.parametrize(("heading", "words"), [("wind", "belongs to wind"), ("MW", "for both")])
def test_one_column_does_not_serve_two_names(tmp_path, whole_days, heading, words):
    (tmp_path / "w.csv").write_text(f"{heading}\n1.5\n2.5\n")
    recorded = {"recorded": "w.csv", "whole_days": whole_days}
    with pytest.raises(InputError, match=words):
        plan_of(tmp_path, {"problem.uncertain": {"wind": recorded, "spot": recorded}})


def test_columns_of_one_table_share_their_day(tmp_path):
    rows = [f"{k},{'' if k == 2 else -k},{'' if k == 7 else 10 * k}" for k in range(12)]
    (tmp_path / "w.csv").write_text("\n".join(["load,wind,spot", *rows]))
    days = {"recorded": "w.csv", "whole_days": True}
    load = days | {"recorded": {"file": "w.csv", "column": "load"}, "joint": True}
    uncertain = dict.fromkeys(("wind", "spot"), days | {"common": True})
    plan = plan_of(
        tmp_path, {"problem.steps": 2, "problem.chi": load, "problem.uncertain": uncertain}
    )
    first, last = (Agent(plan.slices[k].problem).draw(60, "batch") for k in (0, 3))
    assert set(first.chi[:, 0]) == {0, 4, 8, 10}
    assert (last.uncertain["wind"] == -first.chi).all()
    assert (last.uncertain["spot"] == 10 * first.chi).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"x_limits": [3, 9]}, "x0 = 2 lies outside"),
        ({"x_limits": [[0, 9], [0, 9]]}, "a pair for each"),
        ({"window": [0, "x"]}, "cannot depend on x"),
        ({"limits": [0, "x - 3"]}, "at x = 2, problem.limits"),
        ({"uncertain.w": {"normal": [0, 1]}, "p_ref": "w"}, "Give it common: true"),
        ({"uncertain.w": {"normal": [0, 1]}, "shared.a": {"max": "w"}}, "common: true"),
        ({"uncertain.w": {"normal": ["a", 1], "common": True}}, "an agent's own"),
        ({"uncertain.w": {"normal": [0, 1]}, "energy": "w"}, "cannot depend on w"),
        ({"uncertain.a": {"normal": [0, 1]}}, "Rename one"),
        ({"uncertain.w": {"bernoulli": [2]}}, "from 0 to 1"),
    ],
)
def test_check_refuses_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        Scenario(scenario({f"problem.{key}": value for key, value in changes.items()})).check()


def test_a_large_batch_begins_small_and_grows_as_x_settles(tmp_path):
    problem = {"cost": "3*x", "limits": [0, "x"], "chi": {"normal": [100, 10]}, "x0": 90}
    problem |= {"shortfall": {"load": 10}, "x_limits": [0, "inf"]}
    outer = {"iterations": 5, "batch": 30_000, "tolerance": 3}
    data = {"agents": 1, "problem": problem, "outer": outer, "methods": {"fast": {}}}
    method = run(tmp_path, data | {"graph": {"kind": "path"}}).methods["fast"]
    assert method.batch[:2].tolist() == [1000, 2000] and method.batch[-1] == 30_000
    # The newsvendor's quantile: a load above x has the chance 0.3.
    assert method.mean_x[-1, 0] == pytest.approx(105.244, abs=3 * method.x_distance[0])
    assert method.verdict == "converged" and method.x_distance[0] < 0.2
