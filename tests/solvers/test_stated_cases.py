"""Outcomes with stated chances: weighted, never drawn, and exact where nothing else is random."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from agents import InputError, Scenario
from planning import backup, of_kinds, only_method
from support import (
    DISPATCH,
    assert_same_iterates,
    discrn,
    one_message,
    run,
    run_scenarios,
    scenario,
    write,
)

CHANCES, B = np.array([0.7, 0.2, 0.1]), np.array([1.0, 2.0, 5.0])
CASES = {"chance": CHANCES.tolist(), "b": B.tolist()}
# The four p add up to 0, which leaves F = 4·E[b²]·x² + 4(x − 5)², and each case its own Hessian.
SMOOTH = {
    "problem": {"cost": "(p - b*x)^2 + (x - 5)^2", "cases": CASES, "x0": 2},
    "outer.iterations": 30,
}
BEST = 5 / (1 + CHANCES @ B**2)


def test_a_rare_outage_as_a_case_gives_the_closed_form(tmp_path):
    outage = {"cases": {"chance": [0.999, 0.001], "up": [1, 0]}}
    runs = run_scenarios(tmp_path, [backup(price, **outage) for price in (1e4, 500, None)])
    expected = [(100, 110.02), (0, 59.99), (100, 110.02)]
    for method, (x, least) in zip(map(only_method, runs), expected, strict=True):
        assert (method.verdict, method.iterations, method.objective_error) == ("converged", 1, 0)
        assert method.mean_x[-1, 0] == pytest.approx(x, rel=1e-7)
        assert method.objective[-1] == pytest.approx(least, rel=1e-7)
    assert "the total (p_ref + Σχ), in case 2." in method.remark
    np.testing.assert_allclose(method.p[0, :, :, 0], [[100, 0], [0, 100]], atol=1e-6)
    np.testing.assert_allclose(method.final["p"][:, 0], [99.9, 0.1], rtol=1e-6)
    np.testing.assert_allclose(method.final["p_sd"][:, 0], 100 * 0.000999**0.5, rtol=1e-6)


def test_every_solver_weighs_the_cases(tmp_path):
    newton = {"newton": {"eta": 0, "outer": {"subsolver": "exact", "hessian": "exact"}}}
    variants = [
        {"methods": newton},
        {"methods": newton, "inner.solver": "interior"},
        {"methods": {"discrn": {}}},
        {"methods": {"fast": {}}},
    ]
    methods = list(
        map(only_method, run_scenarios(tmp_path, [scenario(SMOOTH | v) for v in variants]))
    )
    for method in methods:
        assert method.verdict == "converged" and (method.batch == 1).all()
        assert method.mean_x[-1, 0] == pytest.approx(BEST, rel=1e-6)
        assert method.objective[0] == pytest.approx(16 * CHANCES @ B**2 + 36, rel=1e-10)
    for method in methods[:2]:  # Newton's first step is exact only with the weighted Hessian
        assert method.mean_x[1, 0] == pytest.approx(BEST, rel=1e-6)


def test_beside_draws_every_sample_has_all_cases_under_any_ranks(tmp_path):
    changes = SMOOTH | {"problem.chi": [{"normal": ["4*b", 0.5]}, 0, 0, 0], "methods": {"fast": {}}}
    data = scenario(
        changes
        | {"outer": {"iterations": 4, "batch": 30}, "record.samples": 2, "evaluate.samples": 400}
    )
    run(tmp_path, scenario({"outer.iterations": 2}, data), ranks=1)
    resumed = run(tmp_path, data, "--resume", ranks=None)
    assert_same_iterates(resumed, run(tmp_path, data, output="whole.h5"))
    method, square = only_method(resumed), CHANCES @ B**2
    assert np.abs(method.chi[:, 0, :, 0] - 4 * np.tile(B, 2)).max() < 2.5
    # F = E(4b + e − 4bx)²/4 + 4(x − 5)², and a case's cost scatters by about 0.5·2b(x − 1).
    best = (square + 5) / (square + 1)
    assert (
        method.verdict == "converged"
        and abs(method.mean_x[-1, 0] - best) < 3 * method.x_distance[0] < 0.05
    )
    scatter = np.linalg.norm(CHANCES * B) * (best - 1)
    assert method.objective_error == pytest.approx(scatter / 20, rel=0.15)


def test_a_dispatch_keeps_each_case_and_reports_their_weighted_mean(tmp_path):
    cases = {"chance": ["1/3", "2/3"], "need": ["2*sun", 8], "cap": [9, 1]}
    problem = {
        "cost": "a*p^2",
        "parameters": {"a": [1, 1, 1, 1]},
        "signals": {"sun": [2, 6]},
        "cases": cases,
    }
    problem |= {"p_ref": "need", "shared": {"first": {"weight": [1, 0, 0, 0], "max": "cap"}}}
    printed = discrn(
        tmp_path,
        "run",
        write(tmp_path, scenario(DISPATCH | {"problem": problem, "outer.batch": 2})),
        "--ranks",
        1,
    )
    results = Scenario.load(tmp_path / "scenario.yaml").run(
        tmp_path / "scenario.h5", resume=True, ranks=1, quiet=True
    )
    costs = np.array([[4, 36], [1 + 49 / 3] * 2])
    np.testing.assert_allclose(results.dispatch.cost, np.tile(costs, (2, 1)), rtol=1e-7)
    assert results.dispatch.mean_cost == pytest.approx([1 / 3, 2 / 3] @ costs.mean(axis=1))
    np.testing.assert_allclose(results.schedule().p[:2], [1, 5 / 3], rtol=1e-6)
    assert results.to_dataframe().case[:8].tolist() == [1, 1, 2, 2] * 2
    np.testing.assert_array_equal(results.setting["cases/need"], [[4, 12], [8, 8]])
    assert "2 cases, by their chances" in printed.stdout


def test_capacity_expansion_without_shedding_equals_the_extensive_form(tmp_path):
    chance, steps = np.random.default_rng(4), 60
    sun, wind = chance.uniform(0, 1, (2, steps)) * [np.arange(steps) % 3 > 0, np.ones(steps)]
    rents, gas = np.array([10, 20, 7, 13]), np.array([40, 70, 100]) / 0.6
    running, available = [0.01, 0.02, "gas/0.6", 130], ["sun", "wind", 1, 1]
    kinds = {
        f"k{j}": {
            "cost": f"{rents[j]}*x[{j}] + {running[j]}*p",
            "limits": [0, f"{available[j]}*x[{j}]"],
        }
        for j in range(4)
    }
    cases = {"chance": [0.4, 0.3, 0.3], "gas": [40, 70, 100]}
    signals = {"sun": sun.tolist(), "wind": wind.tolist()}
    method = only_method(
        run(tmp_path, of_kinds(kinds, signals=signals, cases=cases, p_ref=1, x0=[1] * 4), ranks=1)
    )

    prices = np.array([[0.01, 0.02, own, 130] for own in gas]) * np.array([[0.4], [0.3], [0.3]])
    sizes = np.vstack([np.diag([s, w, 1, 1]) for s, w in zip(sun, wind, strict=True)] * 3)
    balance = np.kron(np.eye(3 * steps), np.ones(4))
    best = linprog(
        np.append(rents, np.repeat(prices, steps, axis=0) / steps),
        np.hstack([-sizes, np.eye(len(sizes))]),
        np.zeros(len(sizes)),
        np.pad(balance, ((0, 0), (4, 0))),
        np.ones(len(balance)),
    )
    assert method.verdict == "converged" and "What binds: the total" in method.remark
    assert method.objective[-1] == pytest.approx(best.fun, rel=2e-8)
    np.testing.assert_allclose(method.mean_x[-1], best.x[:4], atol=1e-6)


def test_cases_may_be_a_dataframe():
    frame = scenario(SMOOTH | {"problem.cases": None})
    frame["problem"]["cases"] = pd.DataFrame(CASES)
    assert Scenario(frame).check() == Scenario(scenario(SMOOTH)).check()


def test_an_error_names_the_case(tmp_path):
    problem = {"cost": "p^2", "limits": [0, 1], "p_ref": "need", "cases": {"need": [1, 9, 2]}}
    for solver in ("price", "interior"):
        path = write(tmp_path, scenario(DISPATCH | {"problem": problem, "inner.solver": solver}))
        assert "case 2" in one_message(
            discrn(tmp_path, "run", path, "--ranks", 1, "--overwrite", status=2)
        )


@pytest.mark.parametrize(
    ("cases", "words"),
    [
        ({"chance": [0.5, 0.4], "b": [1, 2]}, "cases.chance: the chances add up to 0.9"),
        ({"chance": [70, 30], "b": [1, 2]}, "add up to 100"),
        ({"chance": [1, 0], "b": [1, 2]}, "case 2 has a chance of 0"),
        ({"chance": [0.5, 0.5], "b": [1, 2, 3]}, "chance: it has 2 value.s. for 3 cases"),
        ({"b": [1, 2], "c": [1]}, "cases.c: it has 1 value"),
        ({"chance": [1]}, "only chances"),
        ({"b": 3}, "a list with a number or a formula for each case"),
        ({"b": []}, "a list with a number or a formula for each case"),
        ({"b": [1, "x"]}, "cannot depend on x"),
        ({"b": [1, "nowhere"]}, "'nowhere' is not"),
        ({"b": [1, "inf"]}, "not finite in case 2"),
        ({"a": [1, 2]}, "is in problem.parameters too"),
        ({"b": [1, 2], "c": ["b", 1]}, "cannot depend on b"),
    ],
)
def test_check_refuses_by_name(cases, words):
    with pytest.raises(InputError, match=words):
        Scenario(scenario({"problem.cases": cases})).check()
