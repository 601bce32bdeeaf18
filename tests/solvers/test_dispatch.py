"""Limits, ties and costs that are not quadratic, against SciPy."""

import numpy as np
import pytest
from scipy.optimize import brentq, linprog, minimize
from scipy.special import expit

from support import DISPATCH, discrn, one_message, run, run_each, scenario, write

N = 6
# The formula, and the same with its derivative in NumPy.
SHAPES = {
    "quadratic": ("0*p", lambda p: 0 * p, lambda p: 0 * p),
    "exp": ("exp(p/2)", lambda p: np.exp(p / 2), lambda p: np.exp(p / 2) / 2),
    "softplus": (
        "softplus(4*p - 3)",
        lambda p: np.logaddexp(0, 4 * p - 3),
        lambda p: 4 * expit(4 * p - 3),
    ),
    "quartic": ("(p - 1)^4", lambda p: (p - 1) ** 4, lambda p: 4 * (p - 1) ** 3),
    "sqrt": ("sqrt(1 + p**2)", lambda p: np.hypot(1, p), lambda p: p / np.hypot(1, p)),
}


def dispatch(changes):
    return scenario(
        DISPATCH | {"agents": N, "graph": {"kind": "random", "edge_count": 7}} | changes
    )


def random_problem(seed, shape, strictly_convex):
    chance = np.random.default_rng(seed)
    some = lambda share: chance.random(N) < share  # noqa: E731
    low = chance.integers(-2, 2, N) * 1.0
    numbers = {
        "a": 10 ** chance.uniform(-3, 1, N) * (strictly_convex | some(0.5)),
        "b": chance.integers(-1, 3, N) * 1.0,  # few values, so that ties are common
        "c": chance.uniform(0.1, 2, N) * some(0.5),
        "low": low,
        "high": low + chance.uniform(0.1, 5, N) * some(0.85),
    }
    least, most = numbers["low"].sum(), numbers["high"].sum()
    totals = least + (most - least) * np.array([0, *chance.random(4), 1])
    problem = {
        "cost": f"a*p**2 + b*p + c*({SHAPES[shape][0]})",
        "parameters": {name: values.tolist() for name, values in numbers.items()},
        "limits": ["low", "high"],
        "p_ref": totals.tolist(),
    }
    return problem, numbers, totals


@pytest.mark.parametrize("shape", SHAPES)
def test_random_problems_with_limits_and_ties_agree_with_scipy(tmp_path, shape):
    cases = [random_problem(seed, shape, False) for seed in range(15)]
    base = dispatch({"inner.delta": 1e-8, "outer.batch": 1})
    runs = run_each(tmp_path, base, "problem", [problem for problem, *_ in cases])
    _, extra, extra_slope = SHAPES[shape]
    for (_, numbers, totals), results in zip(cases, runs, strict=True):
        a, b, c, low, high = numbers.values()

        def cost(p, a=a, b=b, c=c):
            return (a * p**2 + b * p + c * extra(p)).sum()

        def slope(p, a=a, b=b, c=c):
            return 2 * a * p + b + c * extra_slope(p)

        for step, total in enumerate(totals):
            p, bounds = results.dispatch.p[:, 0, step], list(zip(low, high, strict=True))
            assert ((low <= p) & (p <= high)).all()
            assert p.sum() == pytest.approx(total, abs=1e-10)
            assert results.dispatch.cost[0, step] == pytest.approx(cost(p), abs=1e-9)
            balance = {"type": "eq", "fun": lambda p, total=total: p.sum() - total}
            other = minimize(
                cost, (low + high) / 2, jac=slope, bounds=bounds, constraints=balance, tol=1e-12
            )
            if abs(other.x.sum() - total) < 1e-9:
                assert cost(p) <= other.fun + 1e-6
            # By convexity, p is optimal if no feasible point is better along the tangent.
            tangent = linprog(slope(p), A_eq=np.ones((1, N)), b_eq=[p.sum()], bounds=bounds)
            assert slope(p) @ p - tangent.fun <= 1e-5


@pytest.mark.parametrize("delta", [1.0, 1e-3])
def test_a_loose_delta_still_bounds_the_error_with_limits(tmp_path, delta):
    cases = [random_problem(seed, "exp", True) for seed in range(15)]
    base = dispatch({"inner.delta": delta, "outer.batch": 1})
    runs = run_each(tmp_path, base, "problem", [problem for problem, *_ in cases])
    for (_, numbers, totals), results in zip(cases, runs, strict=True):
        for step in range(1, 5):
            best = split_by_bisection(SHAPES["exp"][2], totals[step], **numbers)
            error = np.linalg.norm(results.dispatch.p[:, 0, step] - best)
            assert error <= delta * results.dispatch.certificate + 1e-8


def split_by_bisection(extra_slope, total, a, b, c, low, high):
    def respond(price, i):
        def excess(p):
            return 2 * a[i] * p + b[i] + c[i] * extra_slope(p) - price

        if excess(low[i]) >= 0 or excess(high[i]) <= 0:
            return low[i] if excess(low[i]) >= 0 else high[i]
        return brentq(excess, low[i], high[i], xtol=1e-14)

    price = brentq(
        lambda price: sum(respond(price, i) for i in range(N)) - total, -1e3, 1e3, xtol=1e-14
    )
    return np.array([respond(price, i) for i in range(N)])


def test_all_solvers_agree_on_a_cost_that_is_not_quadratic(tmp_path):
    a, b, c = np.random.default_rng(0).uniform([[1], [-3], [0]], [[3], [3], [1]], (3, N))
    problem = {
        "cost": "a*p^2 + b*p + c*(softplus(4*p - 3) + cos(p))",
        "parameters": {"a": a.tolist(), "b": b.tolist(), "c": c.tolist()},
        "curvature": ["2*a - c", "2*a + 5*c"],
        "p_ref": 300,  # far past where exp(4p) overflows
    }
    solvers = ["laplacian", "accelerated", "price"]
    runs = run_each(
        tmp_path, dispatch({"problem": problem, "inner.delta": 1e-6}), "inner.solver", solvers
    )
    wide = np.full(N, 1e3)
    best = split_by_bisection(lambda p: 4 * expit(4 * p - 3) - np.sin(p), 300, a, b, c, -wide, wide)
    for results in runs:
        assert np.linalg.norm(results.dispatch.p[:, 0, 0] - best) <= 1e-6


def test_costs_with_a_domain_or_a_flat_spot_need_no_bounds(tmp_path):
    a = np.array([0.5, 1, 2, 3, 4, 20])
    cases = {  # each with its optimum for a total of 3, from equal marginal costs
        ("-a*log(p)", None): 3 * a / a.sum(),
        ("p*log(p/a)", (0, "inf")): 3 * a / a.sum(),
        ("-sqrt(a*p)", (0, 1e9)): 3 * a / a.sum(),
        ("exp(p)/a", None): np.log(a) + (3 - np.log(a).sum()) / N,
        ("p**1.5/sqrt(a)", (0, 10)): 3 * a / a.sum(),
        ("(p - a)**4", None): a + (3 - a.sum()) / N,
        ("a*(p - 0.5)**4", None): np.full(N, 0.5),
    }
    problems = [
        {"cost": cost, "limits": limits, "parameters": {"a": a.tolist()}, "p_ref": 3}
        for cost, limits in cases
    ]
    base = dispatch({"inner": {"solver": "price", "delta": 1e-7}})
    for best, results in zip(
        cases.values(), run_each(tmp_path, base, "problem", problems), strict=True
    ):
        assert np.linalg.norm(results.dispatch.p[:, 0, 0] - best) <= 1e-7


@pytest.mark.portable
def test_tied_units_share_in_proportion_to_their_range(tmp_path):
    units = {"b": [1, 5, 5, 9, 7, 5], "low": [0, 1, 0, 0, 2, 3], "high": [4, 3, 6, 9, 2, 3]}
    problem = {"cost": "b*p", "parameters": units, "limits": ["low", "high"], "p_ref": 12}
    done = run(tmp_path, dispatch({"problem": problem})).dispatch
    np.testing.assert_allclose(done.p[:, 0, 0], [4, 1.5, 1.5, 0, 2, 3])
    np.testing.assert_allclose([done.price[0, 0], done.cost[0, 0]], [5, 48])


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(("p_ref", "words"), [(10.5, "shortfall of 2.5"), (-1, "surplus of 1")])
def test_a_total_outside_the_limits_is_an_error_with_its_size(tmp_path, command, p_ref, words):
    changes = DISPATCH | {"problem.limits": [0, 2], "problem.p_ref": p_ref, "problem.chi": 0}
    assert words in one_message(
        discrn(tmp_path, command, write(tmp_path, scenario(changes)), status=2)
    )


def test_a_curvature_bound_found_false_on_the_way_is_an_error(tmp_path):
    # True where every agent starts (p = 0 or 30), and false in between.
    changes = {
        "problem.cost": "a*p**2 + 9*softplus(p - 10)",
        "problem.curvature": ["2*a", "2*a + 0.1"],
    }
    data = scenario(DISPATCH | changes | {"problem.p_ref": 30, "problem.chi": 0})
    message = one_message(discrn(tmp_path, "run", write(tmp_path, data), status=2))
    assert "problem.curvature is false" in message and "agent " in message
