"""The shipped rivals, each against its paper's update rule on dense matrices."""

import numpy as np
import pytest

from agents import InputError, Scenario
from support import SCENARIOS, best_split, run_scenarios

EDGES = [[0, 1], [1, 2], [2, 3], [3, 4], [1, 3]]
H, B = np.array([2.0, 5, 3, 8, 4]), np.array([1.0, -2, 4, 0, 3])
LOAD, MOST = np.array([3.0, 1, 4, 1, 5]), np.array([4.0, 9, 2.5, 9, 9])
ADJACENT = np.zeros((5, 5))
ADJACENT[tuple(np.transpose(EDGES))] = 1
ADJACENT += ADJACENT.T
DEGREES = ADJACENT.sum(axis=1)
L = np.diag(DEGREES) - ADJACENT
LAMBDA_2, LAMBDA_N = np.linalg.eigvalsh(L)[[1, -1]]
W = np.eye(5) - L / LAMBDA_N
K = 12


def answer(y):
    return np.clip((y - B) / H, 0, MOST)


def weighted_gradient():
    inverse = 1 / ((DEGREES + 1) * H)
    weights, p = ADJACENT * np.minimum.outer(inverse, inverse), LOAD
    for _ in range(K):
        p = p - (np.diag(weights.sum(axis=1)) - weights) @ (H * p + B)
    return p


def mirror_extra():
    c, p, y = 0.95 / (2 * H.max()), LOAD, np.zeros(5)
    for _ in range(K):
        last, y = y, y + (np.eye(5) - W) @ (H * p + B)
        p = LOAD - 2 * c * y + c * last
    return p


def consensus_innovations():
    p = np.minimum(LOAD, MOST)
    y = H * p + B
    for k in range(1, K + 1):
        y = y - L @ y / LAMBDA_N - H.min() / k**0.85 * (p - LOAD)
        p = answer(y)
    return p


def dual_admm():
    """In the paper's signs, where y is minus the price."""
    c = 1 / np.sqrt(H.min() * H.max() * LAMBDA_2 * LAMBDA_N)
    y, q = -(H * np.minimum(LOAD, MOST) + B), np.zeros(5)
    for _ in range(K):
        q = q + c * L @ y
        rest = (np.diag(DEGREES) + ADJACENT) @ y - q / c - LOAD / c
        # The least of f(p) + c/(4d)·(p/c + rest)².
        p = np.clip(-(B + rest / (2 * DEGREES)) / (H + 1 / (2 * c * DEGREES)), 0, MOST)
        y = (rest + p / c) / (2 * DEGREES)
    return p


def dual_tracking():
    alpha, by_columns = H.min() / 4, (np.eye(5) + ADJACENT) / (1 + DEGREES)
    p = np.minimum(LOAD, MOST)
    y, s = H * p + B, LOAD - p
    for _ in range(K):
        y = W @ (y + alpha * s)
        p, s = answer(y), by_columns @ s - (answer(y) - p)
    return p


def dual_subgradient():
    y, answers, lengths = np.zeros(5), [], H.max() / np.arange(1, K + 1) ** 0.6
    for length in lengths:
        answers.append(answer(W @ y))
        y = W @ y + length * (LOAD - answers[-1])
    return np.average(answers, axis=0, weights=lengths)


UNLIMITED = [weighted_gradient, mirror_extra]
RULES = [*UNLIMITED, consensus_innovations, dual_admm, dual_tracking, dual_subgradient]


def dispatch(rule, unit=1.0, money=1.0, **inner):
    parameters = {"h": H * money / unit**2, "b": B * money / unit, "most": MOST * unit}
    problem = {"cost": "h*p^2/2 + b*p", "chi": (LOAD * unit).tolist()}
    problem["parameters"] = {name: values.tolist() for name, values in parameters.items()}
    problem |= {} if rule in UNLIMITED else {"limits": [0, "most"]}
    return {
        "graph": {"edges": EDGES},
        "problem": problem,
        "inner": {"solver": rule.__name__} | inner,
    }


def test_each_follows_its_rule_in_any_units(tmp_path):
    units = [(rule, *pair) for rule in RULES for pair in ((1, 1), (1e4, 1e-3))]
    cases = [dispatch(*own, options={"iterations": K}) for own in units]
    for (rule, unit, _), results in zip(units, run_scenarios(tmp_path, cases), strict=True):
        assert results.dispatch.p.ravel() / unit == pytest.approx(rule(), abs=1e-7), rule.__name__


def test_those_that_stop_by_themselves_end_within_delta(tmp_path):
    rules = [*UNLIMITED, dual_admm, dual_tracking]
    cases = [dispatch(rule, delta=1e-6) for rule in rules]
    curved = {"cost": "h*p^2/2 + b*p + softplus(p)", "curvature": ["h", "h + 0.25"]}
    cases += [own | {"problem": own["problem"] | curved} for own in cases]
    cases += [
        {"agents": 1, "graph": {"kind": "ring"}, "problem": {"cost": "p^2", "p_ref": 3}}
        | {"inner": {"solver": rule.__name__}}
        for rule in rules
    ]
    runs = run_scenarios(tmp_path, [own | {"record": {"trace": True}} for own in cases])
    for data, results in zip(cases, runs, strict=True):
        assert results.trace["distance"][-1] <= 1e-6 and len(results.trace["cost"]) < 2000, data
    assert runs[0].dispatch.p.ravel() == pytest.approx(best_split(H, B, LOAD.sum()), abs=1e-6)


def with_x(unit, **methods):
    """Each agent's gradient is hᵢ(x − bᵢ), whatever the split."""
    problem = {"cost": "p^2 + h*(x - b)^2/2", "x0": 0, "p_ref": 1}
    problem["parameters"] = {"h": (H / unit**2).tolist(), "b": (B * unit).tolist()}
    keys = {"graph": {"edges": EDGES}, "outer": {"iterations": K}, "methods": methods}
    return keys | {"problem": problem, "inner": {"solver": "price"}}


def test_the_methods_for_x_follow_their_rules_in_any_units(tmp_path):
    plain, tracked = [np.zeros(5)], [np.zeros(5)]
    y = H * (tracked[0] - B)
    for k in range(K):
        plain.append(W @ plain[-1] - H * (plain[-1] - B) / H.max() / np.sqrt(k + 1))
        tracked.append(W @ (tracked[-1] - 0.5 / H.max() * y))
        y = W @ y + H * (tracked[-1] - tracked[-2])
    cases = [
        with_x(unit, distributed_sgd={}, other={"file": "stochastic_tracking"}) for unit in (1, 1e4)
    ]
    for unit, results in zip((1, 1e4), run_scenarios(tmp_path, cases), strict=True):
        for method, expected in zip(results.methods.values(), (plain, tracked), strict=True):
            assert method.x[..., 0] / unit == pytest.approx(np.array(expected), abs=1e-12)


@pytest.mark.parametrize(
    "name", [*(r.__name__ for r in RULES), "distributed_sgd", "stochastic_tracking"]
)
def test_each_is_short(name):
    assert len((SCENARIOS / f"{name}.py").read_text().splitlines()) <= 31


def test_one_that_cannot_keep_limits_says_so():
    with pytest.raises(InputError, match="does not declare that it copes with"):
        Scenario(dispatch(dual_admm) | {"inner": {"solver": "mirror_extra"}}).check()
