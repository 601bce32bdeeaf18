"""Convex problems at the edge of what the interior solver can certify, and prices that tie."""

import numpy as np
import pytest

from agents import load_results
from agents.figures.limits import lines
from agents.results.split import splits_of
from schedules import Mixed
from support import discrn, run, run_scenarios, write

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore::UserWarning")


def path_of(agents, problem):
    data = {"agents": agents, "graph": {"kind": "path"}, "inner": {"solver": "interior"}}
    return data | {"problem": problem}


def dispatches(folder, cases):
    return [results.dispatch for results in run_scenarios(folder, cases)]


def test_a_utility_whose_slope_is_endless_at_zero(tmp_path):
    problem = {"p_ref": 10, "steps": 2, "limits": [0, 10], "energy": [0, 30]}
    tried = [(power, w) for power in (0.1, 0.9, 0.99) for w in (1.1, 10)]
    cases = [
        path_of(2, problem | {"cost": f"-w*p^{power}", "parameters": {"w": [w, 1]}})
        for power, w in tried
    ]
    for (power, w), dispatch in zip(tried, dispatches(tmp_path, cases), strict=True):
        lesser = 10 / (1 + w ** (1 / (1 - power)))
        least = -w * (10 - lesser) ** power - lesser**power
        assert dispatch.mean_cost == pytest.approx(least, rel=1e-9)


def test_sharp_knees(tmp_path):
    import cvxpy as cp

    load = np.tile([40, 62, 107, 130, 108, 62], 16) * np.random.default_rng(1).normal(1, 0.1, 96)
    storage = {"initial": 30, "limits": [0, 60], "p_is": "discharging"}
    battery = {"cost": 0, "limits": [-30, 30], "storage": storage}
    cases, sharpness = [], (10, 100, 1000, 100_000)
    for k in sharpness:
        kinds = {"g": {"cost": f"0.1*p + softplus({k}*(p - 80))/{k}", "limits": [0, "inf"]}}
        kinds["b"] = battery
        cases.append(path_of(2, {"kinds": kinds, "kind": ["g", "b"], "p_ref": load.tolist()}))
    for k, dispatch in zip(sharpness, dispatches(tmp_path, cases), strict=True):
        p = cp.Variable(load.size, nonneg=True)
        state = 30 + cp.cumsum(p - load)
        # Clarabel fails on the sharpest, which lies within ln 2/k above its kink.
        is_kink = k == sharpness[-1]
        cost = cp.sum(0.1 * p + (cp.pos(p - 80) if is_kink else cp.logistic(k * (p - 80)) / k))
        rules = [cp.abs(p - load) <= 30, state >= 0, state <= 60]
        least = cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
        above = load.size * np.log(2) / k if is_kink else 0
        assert least * (1 - 2e-6) <= dispatch.cost.sum() <= least * (1 + 2e-6) + above


def test_huge_limits_whether_they_stand_for_none_or_are_reached(tmp_path):
    far = {"cost": "b*p", "p_ref": 90, "parameters": {"b": [10, 15], "low": [-1e9, 0]}}
    far |= {
        "limits": ["low", "high"],
        "shared": {"line": {"weight": [1, 0], "min": -50, "max": 50}},
    }
    far["parameters"]["high"] = [1e9, 80]
    reached = {"cost": "b*p", "p_ref": 0.6, "limits": [-1e9, 1e9]}
    reached["parameters"] = {"b": [1.4, 0.3, 2.3, 2.5]}
    first, second = dispatches(tmp_path, [path_of(2, far), path_of(4, reached)])
    assert first.mean_cost == pytest.approx(50 * 10 + 40 * 15, rel=1e-9)
    assert second.mean_cost == pytest.approx(1e9 * (1.4 + 0.3 - 2.3 - 2.5), rel=1e-8)


def test_a_slope_at_zero_does_not_loosen_the_proof(tmp_path):
    """Before sunrise the battery is empty, so p is held at 0, where the slope of √p is endless."""
    battery = {"initial": 0, "limits": [0, 6], "efficiency": 0.9}
    kinds = {
        "user": {"cost": "-5*sqrt(p)", "limits": [0, "inf"]},
        "sun": {"cost": 0, "limits": ["-sun", 0]},
        "battery": {"cost": 0, "limits": [-3, 3], "storage": battery},
    }
    problem = {"kinds": kinds, "kind": list(kinds), "signals": {"sun": [0, 0, 3, 8, 8, 3, 0, 0]}}
    (dispatch,) = dispatches(tmp_path, [path_of(3, problem)])
    assert dispatch.mean_cost == pytest.approx(-6.90871, abs=1e-5)  # by Clarabel
    assert dispatch.cost_gap < 1e-6 * abs(dispatch.mean_cost)


TIED = {
    "cost": "b*p + 0.1*p^2",
    "parameters": {"b": [20, 30]},
    "limits": [20, 50],
    "ramp": 40,
    "p_ref": [40, 60, 90, 100],
    "shared": {"second": {"weight": [0, 1], "max": 50}},
}


def test_a_price_that_is_not_unique_is_marked_and_so_is_its_mean(tmp_path):
    """In the first step and the last, both agents are at a limit."""
    path = write(tmp_path, path_of(2, TIED))
    printed = discrn(tmp_path, "run", path, "--ranks", 1, "-o", "run.h5").stdout
    results = load_results(tmp_path / "run.h5")
    np.testing.assert_allclose(results.dispatch.price[0], [np.nan, 28, 38, np.nan], rtol=1e-7)
    np.testing.assert_allclose(results.dispatch.shared_price[0, 0], [0, 0, 0, np.nan], atol=1e-7)
    assert "  not unique  " in printed and "nan" not in printed
    assert "some prices are not unique in steps 0, 3" in printed
    assert "the second limit binds in step 3, at a price that is not unique" in printed
    discrn(tmp_path, "report", "run.h5")
    assert results.prices().query("of == 'total'").price.isna().tolist() == [1, 0, 0, 1]


def test_a_price_is_given_where_one_unit_more_and_one_less_agree_and_only_there(tmp_path):
    problems = [Mixed(seed, units=False) for seed in (*range(20, 31), 100, 142, 210, 457)]
    problems = [own for own in problems if own.total != "none" and own.style != "curved"]
    runs, marked = dispatches(tmp_path, [own.scenario() for own in problems]), 0
    for problem, dispatch in zip(problems, runs, strict=True):
        step, total, costs = problem.seed % problem.steps, problem.p_ref, []
        for change in (-1e-3, 0, 1e-3):
            problem.p_ref = total + change * (np.arange(problem.steps) == step)
            costs.append(problem.optimum()[0])
        less, more = np.diff(costs) / 1e-3
        if abs(more - less) < 0.01:
            assert dispatch.price[0, step] == pytest.approx(more, abs=0.01), problem.seed
        else:
            assert np.isnan(dispatch.price[0, step]), problem.seed
            marked += 1
    assert 3 <= marked <= len(problems) - 3


def test_parallel_lines_that_share_a_price_are_both_drawn_as_binding(tmp_path):
    (tmp_path / "buses.csv").write_text("bus,load\n1,0\n2,90\n")
    (tmp_path / "lines.csv").write_text("from,to,susceptance,rating\n1,2,10,25\n1,2,10,25\n")
    (tmp_path / "units.csv").write_text("name,bus,b\ncheap,1,10\ndear,2,15\n")
    problem = {"cost": "b*p", "limits": [0, 80], "table": "units.csv"}
    problem["grid"] = {"buses": "buses.csv", "lines": "lines.csv"}
    results = run(tmp_path, path_of(2, problem))
    assert np.isnan(results.dispatch.line_price).all()
    np.testing.assert_allclose(results.dispatch.bus_price.ravel(), [10, 15], rtol=1e-7)
    assert "2 of 2 lines bind" in lines(splits_of(results)[0]).get_suptitle()
