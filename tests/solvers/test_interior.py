"""The interior solver against CVXPY, published optima, closed forms and finite differences.

DISCRN_SCHEDULES=2000 takes more of the generated problems.
"""

import json
import os
import re

import numpy as np
import pytest

from schedules import Mixed, compare_with_cvxpy
from sizing import Sizing
from support import assert_same_iterates, discrn, one_message, run, run_scenarios, scenario, write

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore::UserWarning")

# From Soroudi, Power System Optimization Modeling in GAMS, 2017.
DEMAND = [510, 530, 516, 510, 515, 544, 646, 686, 741, 734, 748, 760]
DEMAND += [754, 700, 686, 720, 714, 761, 727, 714, 618, 584, 578, 544]
WIND = [44.1, 48.5, 65.7, 144.9, 202.3, 317.3, 364.4, 317.3, 271, 306.9, 424.1, 398, 487.6]
WIND += [521.9, 541.3, 560, 486.8, 372.6, 367.4, 314.3, 316.6, 311.4, 405.4, 470.4]
UNITS = """name,kind,a,b,c,low,high,r
g1,thermal,0.12,14.80,89,28,200,40
g2,thermal,0.17,16.57,83,20,290,30
g3,Thermal,0.15,15.55,100,30,190,30
g4,thermal,0.19,16.21,70,20,260,50
"""
STORAGE = {"initial": 100, "limits": [60, 300], "final": 100, "efficiency": [0.95, 0.9]}
KINDS = {
    "thermal": {"cost": "a*p^2 + b*p + c", "limits": ["low", "high"], "ramp": "r"},
    "farm": {"cost": "50*(wind - p)", "limits": [0, "wind"]},
    "battery": {"cost": 0, "limits": [-60, 60], "storage": STORAGE | {"p_is": "discharging"}},
}


def ring(agents, problem, **more):
    return {"agents": agents, "graph": {"kind": "ring"}, "problem": problem, **more}


def test_the_two_textbook_cases(tmp_path):
    (tmp_path / "ramps.csv").write_text(UNITS)
    (tmp_path / "storage.csv").write_text(f"{UNITS}wind farm,farm,,,,,,\nstore,battery\n")
    problem = {"kinds": KINDS, "signals": {"wind": WIND}, "p_ref": DEMAND}
    cases = [ring(None, problem | {"table": name}) for name in ("ramps.csv", "storage.csv")]
    ramps, storage = (results.dispatch for results in run_scenarios(tmp_path, cases))
    assert ramps.cost.sum() == pytest.approx(647_964.4601, abs=1e-4) and ramps.p_error < 0.01
    assert storage.cost.sum() == pytest.approx(223_360.0645, abs=1e-4)
    p, state = storage.p[5, 0], storage.state[5, 0]
    np.testing.assert_allclose(
        state, 100 - np.cumsum(np.where(p > 0, p / 0.9, 0.95 * p)), atol=1e-6
    )
    assert np.isnan(storage.state[:5]).all() and not storage.wasted_energy.any()


def test_generated_problems_in_any_units_agree_with_cvxpy(tmp_path):
    problems = [Mixed(seed) for seed in range(int(os.environ.get("DISCRN_SCHEDULES", 30)))]
    problems += [Mixed(seed, edges=True) for seed in range(len(problems) // 2)]
    failed = compare_with_cvxpy(tmp_path, problems)
    assert len(failed) <= len(problems) // 1000, failed


CURVED = [
    ("a*exp(p/b)", [0, 100]),
    ("a*exp(p/b)", None),
    ("-a*log(p)", None),
    ("a*p*log(p) + b*p", [0, "inf"]),
    ("a*softplus(5*(p - b)) + 0.01*a*p", [0, 60]),
    ("a*p^4 + b*p", [0, 1e9]),
    ("-a*sqrt(p)", [0, 30]),
    ("a*cosh(p - b)", None),
    ("a*p", [-1e6, 1e6]),
    ("a*(p - b)^2", None),
]


def test_any_smooth_convex_cost_gives_the_price_solvers_optimum(tmp_path):
    drawn = {"parameters": {"a": {"lognormal": [0, 1]}, "b": {"uniform": [0.5, 3]}}}
    cases = [
        ring(4, drawn | {"cost": cost, "limits": limits, "p_ref": total}, inner={"solver": solver})
        for cost, limits in CURVED
        for total in (0.6, 70)
        for solver in ("price", "interior")
    ]
    runs = [results.dispatch for results in run_scenarios(tmp_path, cases)]
    for case, by_price, interior in zip(cases[::2], runs[::2], runs[1::2], strict=True):
        assert interior.mean_cost == pytest.approx(by_price.mean_cost, rel=1e-8), case
        assert interior.price == pytest.approx(by_price.price, rel=1e-4), case


PROBE = """
import json

def minimise(model, network):
    g, hessian = network.sum(model.g), network.sum(model.hessian)
    if network.agent == 0:
        with open(f"model-{network.size}-{model.centre[0]}.json", "w") as file:
            json.dump([g.tolist(), hessian.tolist()], file)
    return model.centre
"""


@pytest.mark.parametrize("seed", [12, 13, 25, 26])
def test_the_gradient_and_the_hessian_against_finite_differences(tmp_path, seed):
    (tmp_path / "probe.py").write_text(PROBE)
    problem, x, h = Mixed(seed, "strong", units=False), np.array([0.3, -0.2]), 1e-4
    outer = {"iterations": 1, "batch": 1, "subsolver": "probe.py", "hessian": "exact"}
    keys = {"outer": outer, "methods": {"newton": {"eta": 0}}, "evaluate": {"samples": 0}}
    run(tmp_path, problem.scenario(with_x=True) | keys)
    g, hessian = json.loads(next(tmp_path.glob("model-*.json")).read_text())
    pairs = [[problem.optimum(x + side * step) for side in (1, -1)] for step in h * np.eye(2)]
    slopes = [(up[0] - down[0]) / (2 * h * problem.steps) for up, down in pairs]
    np.testing.assert_allclose(g, slopes, rtol=1e-4, atol=1e-4)
    moves = np.array([(up[1] - down[1]) / (2 * h) for up, down in pairs])
    c = np.array([[agent["c"]] for agent in problem.agents])
    coupling = np.array(np.broadcast_arrays(c, problem.tariff / 3))
    through_p = np.einsum("int,jnt->ij", coupling, moves) / problem.steps
    assert np.abs(through_p).max() > 1e-2
    np.testing.assert_allclose(
        hessian - problem.n * np.diag([18, 80]), through_p, rtol=2e-2, atol=2e-3
    )


# Agent i's p is x + its share of what is missing, around a mean that its energy fixes.
WITH_X = ring(
    3,
    {
        "cost": "(p - w*x)^2 + x^2",
        "signals": {"w": [1, 3]},
        "energy": [-50, 50],
        "ramp": 40,
        "p_ref": [3, 9],
        "chi": {"normal": [1, 0.2]},
        "x0": 0,
    },
    outer={"iterations": 12, "batch": 10},
    evaluate={"samples": 100},
)


def test_every_outer_method_finds_the_closed_form_with_a_verdict(tmp_path):
    # F = 3·mean((s/3 − wx)²) + 3x² with s = 6 and 12, so x = (2 + 12)/(1 + 9 + 2).
    methods = {"fast": {}, "discrn": {"rho": 1}, "newton": {"eta": 1}, "gradient": {"eta": 15}}
    for label, method in run(tmp_path, WITH_X | {"methods": methods}).methods.items():
        assert method.verdict == "converged", label
        assert abs(method.mean_x[-1, 0] - 7 / 6) <= 4 * method.x_distance[0] < 0.1
        assert (method.certificate <= 1).all() and method.cost_gap.shape == (12,)


def test_without_noise_the_verdict_allows_for_the_solvers_accuracy(tmp_path):
    changes = {
        "problem.chi": 1,
        "methods": {"fast": {}},
        "problem.ramp": 1.5,
        "problem.total": "at_most",
    }
    changes["problem.cost"] = "(p - w*x)^2 + (x - 3)^2"
    method = run(tmp_path, scenario(changes, WITH_X)).methods["fast"]
    assert method.verdict == "converged" and method.x_distance[0] < 1e-6


@pytest.mark.formats
def test_ranks_failing_links_and_resuming_change_no_bit(tmp_path):
    changes = {"methods": {"fast": {}}, "outer.iterations": 2, "evaluate.samples": 10}
    changes |= {
        "problem.shared": {"a": {"weight": [1, 1, 0], "max": 7}},
        "problem.shortfall.load": 9,
    }
    changes |= {"problem.storage": {"initial": 0, "efficiency": 0.9}, "problem.limits": [-9, 9]}
    data = scenario(changes | {"network": {"failure": 0.3, "latency": 0.01}}, WITH_X)
    apart = run(tmp_path, data, output="apart.h5", ranks=None)
    run(tmp_path, data, "--set", "outer.iterations=1", ranks=1)
    assert_same_iterates(apart, run(tmp_path, data, "--resume", ranks=2))
    assert apart.methods["fast"].shared_price.shape == (2, 1, 1, 2)
    assert apart.methods["fast"].shared_price.max() > 0.1


SITE = {
    "cost": "price*p",
    "signals": {"price": [1, 2, 4, 3]},
    "step_hours": 0.5,
    "start": "08:00",
    "unit": "kW",
    "limits": [0, 10],
    "parameters": {"leave": [1, 1.25, 2], "need": [4, 6, 1]},
    "window": [0, "leave"],
    "energy": "need",
    "total": "none",
    "shared": {"site": {"max": 9}},
}


def test_a_site_by_hand(tmp_path):
    printed = discrn(tmp_path, "run", write(tmp_path, ring(3, SITE)), "--ranks", 1).stdout
    dispatch = run(tmp_path, ring(3, SITE)).dispatch
    np.testing.assert_allclose(dispatch.shared_sum[0, 0], [9, 9, 2, 2], atol=1e-7)
    np.testing.assert_allclose(dispatch.shared_price[0, 0], [3, 2, 0, 0], atol=1e-7)
    np.testing.assert_allclose(dispatch.arrival_p[0], [20, 2, 0, 0])
    assert "as scheduled:        cost 20.5, peak 9, unmet energy 0" in printed
    assert "charging on arrival: cost 12, peak 20, unmet energy 0" in printed
    assert "the site limit binds in steps 0 to 1 (08:00 to 09:00), at a price of up to 3" in printed


def test_a_limit_that_is_too_tight_says_where_who_and_how_much(tmp_path):
    path = write(tmp_path, scenario({"problem.shared.site.max": 6}, ring(3, SITE)))
    message = one_message(discrn(tmp_path, "run", path, status=2))
    assert "scenario.yaml, dispatch: the site limit cannot be met in steps 0 to 1 (08:00" in message
    assert "hold back 0 and 1." in message and "needs at least 7.5 kW, not 6" in message
    discrn(
        tmp_path, "run", path, "--set", "problem.shared.site.max=7.5", "--overwrite", "--ranks", 1
    )
    priced = run(
        tmp_path,
        scenario({"problem.shared.site.max": 6, "problem.shortfall.energy": 50}, ring(3, SITE)),
    )
    assert priced.dispatch.unmet_energy.sum() == pytest.approx(1.5)
    assert priced.dispatch.cost.sum() / 2 == pytest.approx(3 + 6 + 10 + 3 + 50 * 1.5)


@pytest.mark.thorough
def test_each_amount_that_is_named_is_just_enough(tmp_path):
    def tightened(problem, by):
        data = problem.scenario()
        data["problem"]["signals"]["cap"] = (witness(problem) - by).tolist()
        return scenario({"problem.shared.cut": {"max": "cap"}}, data)

    def witness(problem):
        return sum(agent["witness"] for agent in problem.agents)

    problems = [Mixed(seed, "linear", units=False) for seed in range(100, 112)]
    errors = [r.error for r in run_scenarios(tmp_path, [tightened(p, 99) for p in problems], True)]
    amounts = [
        re.search(
            r"cut limit (must allow|needs) at least (\S+?)(?: more|, not (\S+?)[.;]\s)", f"{e}\n"
        )
        for e in errors
    ]
    cases = []
    for problem, error, found in zip(problems, errors, amounts, strict=True):
        assert found, error
        amount = float(found[2]) - (witness(problem)[0] - 99 if found[3] else 0)
        cases += [tightened(problem, 99 - amount - 1e-6), tightened(problem, 99 - amount + 1e-2)]
    (tmp_path / "sweep.h5").unlink()
    assert [r.status for r in run_scenarios(tmp_path, cases, True)] == ["complete", "failed"] * 12


def test_a_price_for_unmet_load_lets_an_extreme_sample_pass(tmp_path):
    problem = {
        "cost": "p^2",
        "limits": [1, 2],
        "chi": {"normal": [1.5, 2]},
        "shortfall": {"load": [10, 3]},
    }
    dispatch = run(tmp_path, ring(2, problem, outer={"batch": 40})).dispatch
    total = dispatch.chi.sum(axis=0)
    served = np.clip(total, 2, 4)
    np.testing.assert_allclose(dispatch.unmet_load, total - served, atol=1e-7)
    expected = served**2 / 2 + 10 * np.maximum(total - 4, 0) + 3 * np.maximum(2 - total, 0)
    np.testing.assert_allclose(dispatch.cost, expected, atol=1e-6)


def test_waste_is_reported_only_where_it_pays(tmp_path):
    battery = {
        "cost": 0,
        "limits": [-5, 5],
        "storage": {"initial": 9, "limits": [0, 10], "efficiency": 0.8, "p_is": "discharging"},
    }
    problem = {
        "kinds": {"sun": {"cost": "b*p", "limits": [0, 8]}, "store": battery},
        "kind": ["sun", "store"],
        "p_ref": [1, 1, 1, 1],
    }
    free = run(tmp_path, ring(2, problem | {"parameters": {"b": 0}})).dispatch
    p = free.p[1, 0]
    assert not free.wasted_energy.any()
    np.testing.assert_allclose(
        free.state[1, 0], 9 - np.cumsum(np.where(p > 0, p / 0.8, 0.8 * p)), atol=1e-5
    )
    path = write(tmp_path, ring(2, problem | {"parameters": {"b": -1}}))
    assert (
        "warning: 1 charged and discharged at once"
        in discrn(tmp_path, "run", path, "--ranks", 1).stdout
    )


def test_many_limits_over_many_steps_are_taken_in_as_needed(tmp_path):
    caps = np.linspace(0.8, 3, 40)
    shared = {f"s{k}": {"weight": [1, 0], "max": f"{cap} + w"} for k, cap in enumerate(caps)}
    w = np.sin(np.arange(3000))
    problem = {"cost": "p^2", "signals": {"w": w.tolist()}, "p_ref": 3, "shared": shared}
    dispatch = run(tmp_path, ring(2, problem)).dispatch
    np.testing.assert_allclose(dispatch.p[0, 0], np.minimum(1.5, 0.8 + w), atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "words", "status"),
    [
        ({"inner.delta": 1e-13, "problem.cost": "price*p + p^2"}, "cannot be certified to Δ", 1),
        ({"inner.max_rounds": 20}, "round limit", 1),
        ({"problem.limits": None, "problem.shared": None}, "no least value", 2),
        ({"problem.total": None}, "the total (p_ref + Σχ)", 2),
    ],
)
def test_what_is_not_certified_is_an_error(tmp_path, changes, words, status):
    path = write(tmp_path, scenario(changes, ring(3, SITE)))
    assert words in one_message(discrn(tmp_path, "run", path, "--ranks", 2, status=status))


def test_a_limit_a_hair_below_the_load_beside_an_idle_battery_is_certified(tmp_path):
    sizing = Sizing(132, batteries=2)
    data, cases = sizing.scenario(), []
    for shortage in (1e-7, 1e-6, 3e-6, 1e-5):
        x = np.array([sizing.load[0] - shortage, 164, 95, 356, 8, 0]) / sizing.units
        cases.append(scenario({"problem.x0": x.tolist(), "outer.iterations": 1}, data))
        cases[-1] |= {"methods": {"gradient": {"eta": 1e9}}, "evaluate": {"samples": 0}}
    for results in run_scenarios(tmp_path, cases):
        assert results.methods["gradient"].certificate[0] <= 1
