"""The price solver beside poles, barriers and infinite slopes, against closed-form responses."""

import os

import numpy as np
import pytest
from scipy.optimize import brentq

from support import DISPATCH, discrn, one_message, run, run_scenarios, scenario, write

PROBLEMS = int(os.environ.get("DISCRN_PROBLEMS", 6))
SHARES = np.array([1e-6, 1e-3, 0.3, 0.5, 14 / 15, 0.999, 1 - 1e-6])  # of all capacity
# The cost in z = p/unit between 0 and mu; the same in NumPy; and the z with a given slope.
SHAPES = {
    "a queue": (
        "w*mu/(mu - Z)",
        lambda z, w, mu: w * mu / (mu - z),
        lambda s, w, mu: mu - np.sqrt(w * mu / max(s, 1e-300)),
    ),
    "a double pole": (
        "w/(Z - mu)^2",
        lambda z, w, mu: w / (z - mu) ** 2,
        lambda s, w, mu: mu - np.cbrt(2 * w / max(s, 1e-300)),
    ),
    "a pole at zero": (
        "w/Z",
        lambda z, w, mu: w / z,
        lambda s, w, mu: np.sqrt(w / max(-s, 1e-300)),
    ),
    "a barrier": (
        "-w*log(mu - Z)",
        lambda z, w, mu: -w * np.log(mu - z),
        lambda s, w, mu: mu - w / max(s, 1e-300),
    ),
    "two barriers": (
        "-w*(log(Z) + log(mu - Z))",
        lambda z, w, mu: -w * np.log(z * (mu - z)),
        lambda s, w, mu: mu / 2 + s * mu**2 / (2 * (2 * w + np.hypot(2 * w, s * mu))),
    ),
    "a root": (
        "-w*sqrt(Z)",
        lambda z, w, mu: -w * np.sqrt(z),
        lambda s, w, mu: (w / (2 * max(-s, 1e-100))) ** 2,
    ),
    "a power": (
        "-w*Z^0.9",
        lambda z, w, mu: -w * z**0.9,
        lambda s, w, mu: (0.9 * w / max(-s, 1e-20)) ** 10,
    ),
    "a circle": (
        "-w*sqrt(mu^2 - Z^2)",
        lambda z, w, mu: -w * np.sqrt(mu**2 - z**2),
        lambda s, w, mu: mu * s / np.hypot(w, s),
    ),
}


def priced(problem, n=2):
    changes = {"agents": n, "graph.kind": "path", "problem": problem, "outer.batch": 1}
    return scenario(DISPATCH | changes)


def steep_problem(shape, seed):
    """Even seeds have round numbers, whose midpoints fall on the poles."""
    chance = np.random.default_rng(seed)
    n, (unit, money) = int(chance.integers(2, 6)), 10.0 ** chance.integers(-6, 7, 2)
    w, mu = 10 ** chance.uniform(0, 3, n), chance.uniform(10, 100, n)
    if seed % 2 == 0:
        w, mu, unit = chance.choice([1.0, 1, 1000], n), chance.choice([50.0, 100], n), 1.0
    formula, cost, answer = SHAPES[shape]
    totals = SHARES * mu.sum()
    problem = {
        "cost": f"{money}*{formula.replace('Z', f'(p/{unit})')}",
        "parameters": {"w": w.tolist(), "mu": mu.tolist()},
        "limits": [0, f"mu*{unit}"],
        "p_ref": (totals * unit).tolist(),
    }

    def split(u):
        return np.clip(answer(np.sinh(u) * 1e-9, w, mu), 0, mu)

    def check(results):
        found, bound = results.dispatch, results.delta * results.dispatch.certificate
        for step, total in enumerate(totals):
            u = brentq(lambda u, total=total: split(u).sum() - total, -90, 90, xtol=1e-15)
            error = np.linalg.norm(found.p[:, 0, step] - unit * split(u))
            assert error <= bound + 1e-11 * unit * mu.sum() and bound <= results.delta
            slope, least = found.price[0, step] * unit / money, cost(split(u), w, mu).sum()
            assert found.cost[0, step] / money == pytest.approx(least, rel=1e-6)
            # Where agents at their limits make up the total, a range of prices is right.
            supplied = np.clip(answer(slope, w, mu), 0, mu).sum()
            is_exact = supplied == pytest.approx(total, rel=1e-14)
            assert is_exact or slope == pytest.approx(np.sinh(u) * 1e-9, rel=1e-6, abs=1e-11)

    return priced(problem, n), check


@pytest.mark.parametrize("shape", SHAPES)
def test_the_split_its_cost_and_the_price_are_right_in_any_units(tmp_path, shape):
    cases = [steep_problem(shape, seed) for seed in range(PROBLEMS)]
    runs = run_scenarios(tmp_path, [data for data, _ in cases])
    for (_, check), results in zip(cases, runs, strict=True):
        check(results)


QUEUE = {"cost": "mu/(mu - p)", "parameters": {"mu": [100, 50]}, "limits": [0, "mu"], "p_ref": 140}


def test_a_start_beside_the_pole_is_not_taken_for_arrival(tmp_path):
    found = run(tmp_path, priced(QUEUE)).dispatch
    np.testing.assert_allclose(found.p.ravel(), [94.142136, 45.857864], atol=1e-6)
    assert (found.mean_cost, found.price.item()) == pytest.approx((29.142136, 2.914214), abs=1e-6)


def test_a_slope_that_ends_at_a_wall_does_not_bracket_the_price(tmp_path):
    cost = "p + 1e-9*p^2 + softplus(1e4*(p - 5))/10"
    data = priced({"cost": cost, "limits": [0, 9.96], "p_ref": 10.04})
    found = run(tmp_path, scenario({"inner.delta": 0.1}, data)).dispatch
    assert found.price.item() == pytest.approx(1001)


def test_a_total_at_limits_of_infinite_slope_has_an_infinite_price(tmp_path):
    found = run(tmp_path, priced(QUEUE | {"cost": "-sqrt(mu*p)", "p_ref": [0, 6]})).dispatch
    np.testing.assert_allclose(found.p[:, 0], [[0, 4], [0, 2]], atol=1e-9)
    np.testing.assert_allclose(found.price[0], [-np.inf, -2.5])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"p_ref": 150}, "the cost is infinite"),
        ({"cost": "1/(mu - p)^2", "limits": [0, 130]}, "across a pole"),
        ({"cost": "1/(mu - p)^2", "limits": [0, "inf"]}, "across a pole"),
    ],
)
def test_a_pole_that_must_be_reached_or_crossed_is_an_error(tmp_path, changes, words):
    path = write(tmp_path, priced(QUEUE | changes))
    assert words in one_message(discrn(tmp_path, "run", path, "--ranks", 1, status=2))
