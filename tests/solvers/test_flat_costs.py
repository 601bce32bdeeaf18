"""The price solver where curvature is zero or nearly so, and where limits are open."""

import numpy as np
import pytest
from scipy.special import expit

from support import DISPATCH, discrn, one_message, run, run_each, run_scenarios, scenario, write

INF = np.inf
# The formula in z = (p − knee)/unit, and its derivative in z.
KNEES = {
    "softplus": ("softplus(Z)", expit),
    "dead band": (
        "(softplus(Z - 45) + softplus(-Z - 45))",
        lambda z: expit(z - 45) - expit(-z - 45),
    ),
    "power": ("(Z/30)^10", lambda z: (z / 30) ** 9 / 3),
    "exp": ("exp(Z/4)", lambda z: np.exp(z / 4) / 4),
    "faint": ("1e-15*Z^2", lambda z: 2e-15 * z),
}


def priced(problem, n, **inner):
    changes = {"agents": n, "graph.kind": "path", "problem": problem, "outer.batch": 1}
    return scenario(DISPATCH | changes | {"inner": {"solver": "price", **inner}})


def listed(values):
    return [value if np.isfinite(value) else str(value) for value in map(float, values)]


def test_the_recommended_softplus_cost_is_split_at_every_total(tmp_path):
    totals = np.arange(10.0, 200, 10)
    problem = {
        "cost": "b*p + 10*softplus(p - 50)",
        "parameters": {"b": [10, 15]},
        "limits": [0, 100],
        "p_ref": totals.tolist(),
    }
    p = run(tmp_path, priced(problem, 2, delta=1e-6)).dispatch.p[:, 0]
    # The cheap agent goes up to its knee, then the other, and then the first goes on.
    first = np.where(totals <= 100, np.minimum(totals, 50), np.minimum(totals - 50, 100))
    clear = ~np.isin(totals, [100, 150])
    np.testing.assert_allclose(p[0, clear], first[clear], atol=2e-4)
    np.testing.assert_allclose(p.sum(axis=0), totals, rtol=1e-14)


def flat_problem(seed, shape):
    chance, n = np.random.default_rng(seed), 4
    unit, money = (10.0 ** chance.integers(-6, 7, 2)).tolist()
    b = chance.integers(0, 3, n) * 5.0 * (seed % 3 > 0)  # few values, so that ties are common
    c, knee = chance.choice([0, 1, 10], n, p=[0.2, 0.4, 0.4]), chance.choice([50, 50, 200], n)
    low, high = chance.choice([0, 10.0], n), chance.choice([100, 300, INF], n)
    least, most = low.sum(), min(high.sum(), 900)
    totals = least + (most - least) * np.array([0, *chance.random(6), 1])
    numbers = {"b": b, "c": c, "knee": knee * unit, "low": low * unit, "high": high * unit}
    knee_cost = KNEES[shape][0].replace("Z", f"((p - knee)/{unit})")
    problem = {
        "cost": f"{money}*(b*p/{unit} + c*{knee_cost})",
        "parameters": {name: listed(values) for name, values in numbers.items()},
        "limits": ["low", "high"],
        "p_ref": (totals * unit).tolist(),
    }
    b, c, knee, low, high = (values[:, None] for values in (b, c, knee, low, high))

    def check(p):
        """Optimal within Δ: no agent that could give is dearer than one that could take."""
        p, delta = p / unit, 900e-6
        np.testing.assert_allclose(p.sum(axis=0), totals, rtol=1e-12, atol=1e-12)
        assert ((low - 1e-12 <= p) & (p <= high + 1e-12)).all()
        gives, takes = (b + c * KNEES[shape][1](p + d - knee) for d in (-delta, delta))
        dearest = np.where(p - delta > low, gives, -INF).max(axis=0)
        cheapest = np.where(p + delta < high, takes, INF).min(axis=0)
        assert (dearest <= cheapest + 1e-12 * np.abs(cheapest)).all()

    return problem, 900e-6 * unit, check


@pytest.mark.parametrize("shape", KNEES)
def test_near_ties_are_optimal_in_any_units(tmp_path, shape):
    cases = [flat_problem(seed, shape) for seed in range(10)]
    runs = run_scenarios(tmp_path, [priced(problem, 4, delta=delta) for problem, delta, _ in cases])
    for (*_, check), results in zip(cases, runs, strict=True):
        check(results.dispatch.p[:, 0])


def test_a_linear_cost_may_have_open_limits(tmp_path):
    cases = [  # a, b, lower and upper limits, and the best split of 10
        ([0, 0, 0], [1, 2, 3], [0, 0, 1], [4, INF, INF], [4, 5, 1]),
        ([0, 0, 0], [1, 2, 3], [-INF, -INF, 0], [30, 5, 9], [30, -20, 0]),
        ([0, 1, 2], [8, 0, 0], [-INF, 0, 0], [INF, 9, 1], [5, 4, 1]),
        ([0, 0.1, 2], [8, 0, 0], None, None, [-32, 40, 2]),
        ([0, 0, 0], [0, 0, -1], [0, 0, 0], [INF, INF, 2], [4, 4, 2]),
        ([0, 0, 0], [5, 5, 1], [-INF, 0, 0], [0, INF, 14], [-4, 0, 14]),
        ([1e-17, 1, 2], [8, 0, 0], None, None, [4, 4, 2]),
        ([1e-12, 1, 2], [8.1, 0.1, 0.1], None, None, [4, 4, 2]),
    ]
    problems = [
        {"cost": "a*p^2 + b*p", "parameters": {"a": a, "b": b}, "p_ref": 10} for a, b, *_ in cases
    ]
    for problem, (_, _, low, high, _) in zip(problems, cases, strict=True):
        if low:
            problem["parameters"] |= {"low": listed(low), "high": listed(high)}
            problem["limits"] = ["low", "high"]
    runs = run_each(tmp_path, priced(problems[0], 3, delta=1e-9), "problem", problems)
    for (*_, best), results in zip(cases, runs, strict=True):
        np.testing.assert_allclose(results.dispatch.p[:, 0, 0], best, atol=1e-9)


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize("cost", ["b*p", "b*p + 0.1*softplus(p)"])
def test_a_gain_without_end_is_an_error(tmp_path, command, cost):
    problem = {"cost": cost, "parameters": {"b": [1, 2, 4]}, "p_ref": 10}
    done = discrn(tmp_path, command, write(tmp_path, priced(problem, 3)), status=2)
    assert "has no least value" in one_message(done)
