"""The verdict and the ± on generated problems, and the same problems in other units.

DISCRN_PROBLEMS=200 gives the rates in docs/answer.md.
"""

import os
from collections import Counter
from functools import cache, partial
from itertools import chain

import numpy as np
import pytest

from generated import Problem
from support import run_scenarios

PROBLEMS = int(os.environ.get("DISCRN_PROBLEMS", 5))
BATCH = 20
SOLVER_SETS = {
    "fast": {},
    "discrn": {},
    "gradient": {"eta": 10},
    "newton": {"eta": 1},
    "tracking": {
        "model": "cubic",
        "inner": {"solver": "accelerated"},
        "outer": {"subsolver": "tracking"},
    },
    "saddle": {"model": "cubic", "inner": {"solver": "price"}, "outer": {"subsolver": "saddle"}},
    "partial": {"model": "cubic", "inner": {"solver": "price"}, "outer": {"subsolver": "exact"}},
}


@cache
def solved(seed):
    return Problem(seed).solve()


def with_method(problem, label, iterations, **units):
    method = dict(SOLVER_SETS[label])
    if label == "tracking" and (problem.limited or problem.failure):  # which momentum refuses
        del method["inner"]
    outer = {"iterations": iterations, "batch": BATCH}
    return problem.scenario(**units) | {"methods": {label: method}, "outer": outer}


def test_zeros_ones_and_open_sides_are_no_special_cases(tmp_path):
    problems = [Problem(seed, edges=True) for seed in range(PROBLEMS)]
    runs = run_scenarios(tmp_path, [with_method(own, "fast", 15) for own in problems])
    for problem, results in zip(problems, runs, strict=True):
        method, (best, _) = results.methods["fast"], problem.solve()
        assert (np.abs(method.mean_x[-1] - best) <= 4 * method.x_distance + 1e-8).all(), (
            problem.seed
        )
    assert np.mean([own.methods["fast"].verdict == "converged" for own in runs]) >= 0.9


@pytest.mark.thorough
@pytest.mark.parametrize("label", SOLVER_SETS)
def test_no_wrong_x_is_called_converged_and_the_distance_covers(tmp_path, label):
    count = PROBLEMS * (4 if label == "fast" and PROBLEMS < 100 else 1)
    iterations = 30 if PROBLEMS >= 100 else 8 if label in ("tracking", "saddle") else 15
    scenarios = [with_method(Problem(seed), label, iterations) for seed in range(count)]
    verdicts, wrong, uncovered, inflation = Counter(), [], [], []
    jobs = (run_scenarios(tmp_path, scenarios[i : i + 20], True) for i in range(0, count, 20))
    for seed, results in enumerate(chain.from_iterable(jobs)):
        method, (best, scatter) = results.methods[label], solved(seed)
        verdicts[method.verdict if method.status == "complete" else method.status] += 1
        if method.status != "complete":
            assert "diverged" in method.error and label in ("gradient", "newton")
            continue
        error, noise = np.abs(method.mean_x[-1] - best), scatter / np.sqrt(BATCH)
        rounding = 2e-6 * np.maximum(np.abs(best), 1)
        if method.verdict == "converged" and (error > 4.5 * noise + rounding).any():
            wrong.append(seed)
        if (error > 3 * method.x_distance + 1e-8).any():
            uncovered.append(seed)
        inflation.append((method.x_distance / (error + noise + rounding)).max())
        assert bool(method.remark) == (method.verdict != "converged")
    print(f"\n{label}: {dict(verdicts)}, wrong {wrong}, outside 3 ± {uncovered}, {max(inflation)=}")
    assert wrong == []
    assert len(uncovered) <= 0.02 * count
    assert max(inflation) < 4
    assert label != "fast" or verdicts["converged"] >= 0.95 * count


def with_twin(problem):
    """Only the sum of x[0] and a new component matters."""
    data = with_method(problem, "fast", 10)
    own = data["problem"]
    own["cost"] = own["cost"].replace("x[0]", f"(x[0] + x[{problem.d}])")
    own["x0"].append(0.0)
    return data


def with_rare_event(problem, as_case):
    """Once in 10,000 it pulls at x[0], so hard that in the mean it outweighs all else."""
    data = with_method(problem, "fast", 10)
    own = data["problem"]
    own["cost"] += " + 1e8*event*(x[0] - 30)^2"
    if as_case:
        own["cases"] = {"chance": [0.9999, 1e-4], "event": [0, 1]}
    else:
        own["uncertain"] = {"event": {"bernoulli": [1e-4], "common": True}}
    return data


@pytest.mark.parametrize(
    ("changed", "verdict"),
    [
        (with_twin, "flat"),
        (partial(with_rare_event, as_case=False), "undersampled"),
        (partial(with_rare_event, as_case=True), "converged"),
    ],
    ids=["twins", "a drawn rare event", "a rare case"],
)
def test_twins_and_rare_events_get_their_verdicts(tmp_path, changed, verdict):
    scenarios = [changed(Problem(seed)) for seed in range(PROBLEMS)]
    jobs = (run_scenarios(tmp_path, scenarios[i : i + 20]) for i in range(0, PROBLEMS, 20))
    methods = [results.methods["fast"] for results in chain.from_iterable(jobs)]
    verdicts = Counter(method.verdict for method in methods)
    print(f"\n{dict(verdicts)}")
    assert verdicts[verdict] >= 0.95 * PROBLEMS
    converged = [method.mean_x[-1, 0] for method in methods if method.verdict == "converged"]
    assert not converged or (
        verdict == "converged" and converged == pytest.approx([30] * len(converged), rel=0.01)
    )


@pytest.mark.parametrize("label", ["fast", "discrn", "tracking"])
@pytest.mark.thorough
def test_units_change_neither_the_answer_nor_the_way_to_it(tmp_path, label):
    scenarios, x_units = [], []
    for seed in range(8 if label == "fast" else 2):
        problem = Problem(seed)
        problem.failure *= label == "fast"  # a flow's rounds decide which of DGD's links fail
        powers = np.random.default_rng(seed).integers(-7, 8, (2, 3))
        for p_unit, x_unit, money in (10.0 ** np.vstack([[0, 0, 0], powers])).tolist():
            units = {"p_unit": p_unit, "x_unit": x_unit, "money": money}
            scenarios.append(with_method(problem, label, 6, **units))
            x_units.append(x_unit)
    methods = [results.methods[label] for results in run_scenarios(tmp_path, scenarios)]
    # Δ never exceeds 0.1, so with large loads the flows are more exact than with small ones.
    accuracy = 1e-7 if label == "fast" else 1e-3
    for index, (method, x_unit) in enumerate(zip(methods, x_units, strict=True)):
        plain = methods[index - index % 3]
        np.testing.assert_allclose(method.mean_x / x_unit, plain.mean_x, accuracy, accuracy)
        np.testing.assert_allclose(method.x_distance / x_unit, plain.x_distance, 0.01, accuracy)
        assert method.verdict == plain.verdict
