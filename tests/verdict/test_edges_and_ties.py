"""The least feasible size, an x that is not unique, many components, and the default method."""

import h5py
import numpy as np
import pytest
from scipy.stats import norm

from agents import Scenario
from planning import by_default, of_kinds, only_method
from support import run, run_scenarios, scenario

LOAD = {"signals": {"d": [40, 60, 80, 100]}, "p_ref": "d"}
BASE_AND_PEAK = {
    "base": {"cost": "5*x + 10*p", "limits": [0, "x"]},
    "peak": {"cost": "20*p", "limits": [0, "inf"]},
}
PLATEAU = of_kinds(BASE_AND_PEAK, x0=30, **LOAD)  # F is 1150 from 60 to 80
TWINS = {name: {"cost": f"x[{j}]", "limits": [0, f"x[{j}]"]} for j, name in enumerate("ab")}
CAR = {"cost": "x + 0.1*p", "limits": [0, "x"], "energy": 30, "window": [0, 4]}
UPS = {
    "cost": "0.01*x",
    "limits": [0, "x"],
    "storage": {"initial": "x", "limits": [0, "x"], "p_is": "discharging"},
}
GRID = {"cost": "0.1*p", "limits": [0, 50]}


def alone(kind, **problem):
    return of_kinds({"car": kind}, steps=6, total="none", **problem)


def plant(limit, **problem):
    return of_kinds({"plant": {"cost": "x + p", "limits": [0, limit]}}, **LOAD, **problem)


# The scenario, the least x that leaves a schedule, and what binds.
EDGES = {
    "the total": (plant("x", x0=500), 100, "the total (p_ref + Σχ) in step 3."),
    "in other units": (plant("1e-6*x", x0=1e12), 1e8, "the total"),
    "a curved limit": (plant("10*sqrt(x)", x0=500), 100, "the total"),
    "with random prices": (
        scenario(
            {"problem.kinds.plant.cost": "x + c*p"},
            plant("x", x0=500, uncertain={"c": {"uniform": [1, 3]}}),
        ),
        100,
        "the total",
    ),
    "a shared limit": (
        alone(CAR | {"limits": [0, 50]}, shared={"site": {"max": "x"}}, x0=100),
        7.5,
        "the site limit in steps 0 to 3",
    ),
    "an own energy": (alone(CAR, x0=100), 7.5, "agent 0's own energy"),
    "an own lower limit": (
        alone({"cost": "x + p", "limits": [3, "x"]}, x0=100),
        3,
        "agent 0's own constraints",
    ),
    "a final state": (
        alone({"cost": "x + p", "storage": {"initial": 0, "limits": [0, "x"], "final": 12}}, x0=40),
        12,
        "agent 0's own",
    ),
    "a ramp": (scenario({"problem.kinds.plant.ramp": "x"}, plant(200, x0=90)), 20, "the total"),
}
# The scenario, and the components that F leaves open.
TIES = {
    "a plateau": (PLATEAU, [True]),
    "a plateau from its end": (scenario({"problem.x0": 80}, PLATEAU), [True]),
    "twins": (of_kinds(TWINS, shortfall={"load": 10}, x0=[10, 50], **LOAD), [True, True]),
    "twins from a corner of the edge": (of_kinds(TWINS, x0=[100, 0], **LOAD), [True, True]),
    "twins with a random load": (
        of_kinds(TWINS, 4, 100, shortfall={"load": 4}, x0=[10, 50], chi=[{"normal": [50, 10]}, 0]),
        [True, True],
    ),
    "twins beside a curved cost": (
        of_kinds(
            TWINS | {"c": {"cost": "0.1*p^2 + (x[2] - 1)^2", "limits": [0, "inf"]}},
            x0=[10, 20, 0],
            **LOAD,
        ),
        [True, True, False],
    ),
    "a size that is free": (scenario({"problem.kinds.base.cost": "10*p"}, PLATEAU), [True]),
}
NEAR_TWINS = scenario({"problem.kinds.b.cost": "1.0001*x[1]"}, TIES["twins"][0])
UNUSED = [
    of_kinds({"grid": GRID, "ups": UPS}, 4, steps=4, p_ref=20, x0=50, **more)
    for more in ({}, {"shortfall": {"load": 1e4}}, {"shortfall": {"load": 1e8}})
]


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    named = (
        {name: case[0] for name, case in (EDGES | TIES).items()}
        | {"near twins": NEAR_TWINS}
        | dict(enumerate(UNUSED))
    )
    return dict(
        zip(
            named,
            run_scenarios(tmp_path_factory.mktemp("edges"), named.values(), True),
            strict=True,
        )
    )


@pytest.mark.parametrize("name", EDGES)
def test_the_least_feasible_size_is_converged_and_says_what_binds(outcomes, name):
    method, (_, least, words) = only_method(outcomes[name]), EDGES[name]
    assert method.verdict == "converged" and f"What binds: {words}" in method.remark, method.remark
    assert 0 <= method.mean_x[-1, 0] - least <= 2 * method.x_distance[0] < 1e-3 * least
    assert method.mean_x[-1, 0] == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("name", TIES)
def test_an_x_that_is_not_unique_is_flat(outcomes, name):
    method = only_method(outcomes[name])
    assert method.verdict == "flat" and "not the only one" in method.remark, method.remark
    assert np.isinf(method.x_distance).tolist() == TIES[name][1]


def test_economies_of_scale_hide_no_minimiser_from_the_planes(tmp_path):
    """F = 60√x + the running cost has a local minimum at 80, and another at 0."""
    rent, limit = (
        {"cost": "60*sqrt(x) + 10*p", "limits": [0, "x"]},
        {"cost": "60*x + 10*p", "limits": [0, "x^2"]},
    )
    cases = [
        (rent, 50, 80),
        (rent, 200, 80),
        (rent, 0, 0),
        (limit, 79**0.5, 80**0.5),
        (limit, 200**0.5, 80**0.5),
    ]
    scenarios = [
        scenario({"problem.kinds.base": kind, "problem.x0": x0}, PLATEAU) for kind, x0, _ in cases
    ]
    for (*_, best), method in zip(
        cases, map(only_method, run_scenarios(tmp_path, scenarios)), strict=True
    ):
        assert method.verdict == "converged" and method.iterations < 4
        assert method.mean_x[-1, 0] == pytest.approx(best, rel=1e-7)


def test_a_plateau_too_short_to_be_flat_lies_within_the_doubt(tmp_path):
    data = of_kinds(BASE_AND_PEAK, x0=30, cases={"d": [40, 60, 60.02, 100]}, p_ref="d")
    method = only_method(run(tmp_path, data, ranks=1))
    ends = np.abs(method.mean_x[-1, 0] - [60, 60.02])
    assert method.verdict == "converged" and method.x_distance[0] == pytest.approx(
        ends.max(), rel=0.05
    )


def test_twins_that_differ_a_little_are_not(outcomes):
    method = only_method(outcomes["near twins"])
    assert method.verdict == "converged" and method.mean_x[-1] == pytest.approx([100, 0])


def test_an_unused_shortfall_price_changes_nothing(outcomes):
    for method in (only_method(outcomes[k]) for k in range(len(UNUSED))):
        assert method.verdict == "converged", method.remark
        assert (method.mean_x[-1, 0], method.objective[-1]) == pytest.approx((80, 0.8), rel=1e-6)


@pytest.mark.thorough
def test_twenty_uncertain_components_get_their_distance(tmp_path):
    mean, rent = np.linspace(50, 150, 20), np.linspace(2, 8, 20)
    size = " + ".join(f"e{j}*x[{j}]" for j in range(20))
    signals = {f"e{j}": row for j, row in enumerate(np.eye(20).tolist())}
    problem = {
        "signals": signals | {"mean": mean.tolist(), "rent": rent.tolist()},
        "x0": [100] * 20,
    }
    problem |= {"chi": {"normal": ["mean", 10]}, "shortfall": {"load": 10}}
    kinds = {"plant": {"cost": f"rent*({size})", "limits": [0, size]}}
    method = only_method(run(tmp_path, of_kinds(kinds, 3, 150, **problem), ranks=1))
    error = np.abs(method.mean_x[-1] - mean - 10 * norm.ppf(1 - rent / 10))
    assert method.verdict == "converged" and (error < 3.5 * method.x_distance).all()
    assert method.x_distance.max() < 4


def test_components_that_act_on_different_steps_share_their_solves(tmp_path):
    def by_step(d):
        size = " + ".join(f"e{j}*x[{j}]" for j in range(d))
        signals = {f"e{j}": row for j, row in enumerate(np.eye(d).tolist())}
        kinds = {
            "plant": {"cost": size, "limits": [0, size]},
            "other": BASE_AND_PEAK["peak"] | {"cost": "2*p"},
        }
        data = of_kinds(kinds, 1, 200, signals=signals, x0=[48] * d, chi=[{"uniform": [0, 100]}, 0])
        return scenario(
            {
                "evaluate.samples": 0,
                "outer.subsolver": "exact",
                "outer.hessian": "exact",
                "methods": {"newton": {"eta": 0}},
            },
            data,
        )

    few, many = map(only_method, run_scenarios(tmp_path, [by_step(2), by_step(30)]))
    assert many.inner_rounds[0] < 2 * few.inner_rounds[0]
    assert np.abs(many.mean_x[1] - 50).mean() < 5


def test_where_nothing_is_random_one_sample_is_solved_until_x_cannot_improve(tmp_path):
    sure = {"problem.chi": {"normal": [1, 0]}, "outer.iterations": 50, "record.samples": 3}
    fixed = scenario(sure | {"methods": {"fast": {}}, "outer.max_batch": 99})
    for data in (fixed, scenario(sure, PLATEAU)):
        method = only_method(run(tmp_path, data, "--overwrite", ranks=1))
        assert method.iterations < 6 and (method.batch == 1).all() and method.final["samples"] == 1
        assert method.p.shape[2] == 3 and (method.p == method.p[:, :, :1]).all()
        with h5py.File(tmp_path / "run.h5") as file:
            assert file["methods/fast/converged"][:].tolist() == [0] * (method.iterations - 1) + [1]


def test_the_default_method_never_raises_the_cost_nor_blows_up(tmp_path):
    kinds = {
        "buy": {"cost": "40*x + 80*p", "limits": [0, "inf"]},
        "spill": {"cost": 0, "limits": ["-inf", 0]},
    }
    ahead = of_kinds(kinds, p_ref="-x", chi=[{"uniform": [0, 60]}, 0], x0=10, x_limits=None)
    unlike = scenario({"problem.chi": 0, "problem.cost": "p^2 + a*(x - 10*d)^2", "problem.x0": 30})
    fixed_rho = scenario({"methods": {"discrn": {"rho": 1e-2}}, "outer.iterations": 12}, PLATEAU)
    cases = [
        by_default(data, 12)
        for data in (PLATEAU, unlike, scenario({"evaluate.samples": 100}, ahead))
    ]
    *falling, random, stated = map(only_method, run_scenarios(tmp_path, [*cases, fixed_rho]))
    for method in falling:
        assert (np.diff(method.objective) <= 1e-8 * method.objective[1:]).all()
    assert falling[0].verdict == "flat" and falling[0].objective[-1] == pytest.approx(1150)
    assert np.abs(random.x - 30).max() < 40 and np.abs(stated.x - 70).max() < 70


def test_check_says_where_only_fast_can_be_expected_to_arrive():
    assert "warning" not in Scenario(PLATEAU).check()
    assert "discrn may stop at one" in Scenario(by_default(PLATEAU, 5)).check()
