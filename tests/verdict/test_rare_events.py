"""What few samples carry, or none, is never called converged; and F has its own ±."""

import numpy as np
import pytest
from scipy import stats

from agents.problem.extremes import at_scores
from agents.problem.randomness import Distribution, Sampler
from planning import backup, newsvendor, of_kinds, only_method
from support import discrn, run_scenarios, scenario, write

pytestmark = pytest.mark.thorough


def outage(chance, common=True):
    return {"uncertain": {"up": {"bernoulli": [1 - chance], "common": common}}}


def smooth(cost, **problem):
    data = of_kinds({"one": {"cost": cost}, "other": {"cost": cost}}, 5, x0=1, **problem)
    return scenario({"problem.x_limits": None}, data)


NORMAL = {"chi": [{"normal": [50, 10]}, 0]}
BATTERY = {"cost": "0.05*x", "storage": {"initial": "x", "limits": [0, "x"], "p_is": "discharging"}}
# The scenario, its verdict, and words of the remark.
CASES = {
    "an unseen outage": (
        backup(**outage(1e-3)),
        "undersampled",
        "outcome of up comes in about one sample of 1,000",
    ),
    "an outage that is seen twice": (
        scenario({"seed": 1}, backup(**outage(1e-3))),
        "undersampled",
        "problem.cases",
    ),
    "one agent's own outage": (
        backup(**outage(1e-4, common=False), price=1e6),
        "undersampled",
        "outcome of up",
    ),
    "one in a billion": (backup(**outage(1e-9), price=1e10), "undersampled", "outcome of up"),
    "an outage without a schedule": (
        backup(**outage(1e-5), price=None),
        "undersampled",
        "leaves no schedule",
    ),
    "an outage in one of many linked steps": (
        scenario({"problem.kinds.gen": BATTERY, "problem.steps": 6}, backup(**outage(1e-5))),
        "undersampled",
        "outcome of up",
    ),
    "a harmless outage": (backup(**outage(1e-4), price=0.5), "converged", "lower limit"),
    **{
        f"an outage among as many samples as advised, seed {seed}": (
            scenario(
                {"seed": seed, "outer.batch": 20000, "evaluate.samples": 20000, "problem.x0": x0},
                backup(**outage(1e-3)),
            ),
            "converged",
            "",
        )
        for seed, x0 in ((0, 50), (2, 150))
    },
    "a common outage": (scenario({"outer.batch": 100}, backup(**outage(0.2))), "converged", ""),
    "a price that dwarfs the cost": (newsvendor(1e5, **NORMAL), "undersampled", "problem.cases"),
    "a tail beyond x's limit": (
        newsvendor(1e9, **NORMAL, x0=90, x_limits=[90, 200]),
        "undersampled",
        "an extreme value of problem.chi",
    ),
    "seen in evaluation and not in a batch": (
        scenario({"evaluate.samples": 5000, "outer.batch": 10}, newsvendor(100, **NORMAL)),
        "undersampled",
        "Raise outer.batch to",
    ),
    "a fair price": (scenario({"outer.batch": 100}, newsvendor(4, **NORMAL)), "converged", ""),
    "a heavy tail": (
        smooth("(p - x)^2", chi={"lognormal": [0, 3]}),
        "undersampled",
        "problem.cases",
    ),
    "a rare cost that x cannot change": (
        smooth("p^2 + (x - 2)^2 + 1e5*fault", uncertain={"fault": {"bernoulli": [1e-4]}}),
        "undersampled",
        "adds about 20 to F",
    ),
    "a rare pull that moves x a little": (
        smooth(
            "p^2 + (x - 2)^2 + 10*fault*x", uncertain={"fault": {"bernoulli": [1e-4]}}, p_ref=100
        ),
        "undersampled",
        "outcome of fault",
    ),
    "a mild tail": (smooth("(p - x)^2", chi={"lognormal": [0, 0.4]}), "converged", ""),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    runs = run_scenarios(
        tmp_path_factory.mktemp("rare"), [case[0] for case in CASES.values()], True
    )
    return dict(zip(CASES, runs, strict=True))


@pytest.mark.parametrize("name", CASES)
def test_the_verdict_and_its_remark(outcomes, name):
    method, (_, verdict, words) = only_method(outcomes[name]), CASES[name]
    assert method.verdict == verdict and words in method.remark, method.remark
    assert np.isinf(method.x_distance).all() == (verdict == "undersampled")


def test_a_large_batch_is_not_cut_down_to_samples_that_lack_its_rare_event(outcomes):
    for seed in (0, 2):
        method = only_method(outcomes[f"an outage among as many samples as advised, seed {seed}"])
        np.testing.assert_allclose(method.mean_x[1:], 100, rtol=1e-7)


def test_the_error_of_f_is_that_of_its_samples_with_what_they_miss(outcomes):
    method = only_method(outcomes["a fair price"])
    beyond = stats.norm(50, 10).rvs(10**6, random_state=0) - method.mean_x[-1, 0]
    assert method.objective_error == pytest.approx(
        4 * np.maximum(beyond, 0).std() / 500**0.5, rel=0.15
    )
    # An outage costs 50 where a usual day costs 10.
    assert only_method(outcomes["a harmless outage"]).objective_error == pytest.approx(
        40 * (1e-4 / 500) ** 0.5, rel=1e-3
    )
    missed = only_method(outcomes["an unseen outage"])
    assert missed.objective[-1] == pytest.approx(10)
    assert missed.objective_error == pytest.approx(1e6 * (1e-3 / 500) ** 0.5, rel=1e-3)


def test_the_inner_solvers_proof_is_not_passed_off_as_one_of_f(tmp_path):
    printed = discrn(
        tmp_path, "run", write(tmp_path, CASES["an unseen outage"][0]), "--ranks", 1
    ).stdout
    assert "10 ± 1.4e+03" in printed and "proven for this x and these samples only" in printed


@pytest.mark.parametrize(
    ("kind", "arguments", "law"),
    [
        ("normal", (3.0, 2.0), stats.norm(3, 2)),
        ("lognormal", (0.5, 2.0), stats.lognorm(2, scale=np.exp(0.5))),
        ("uniform", (1.0, 4.0), stats.uniform(1, 3)),
        ("beta", (2.0, 5.0, 1.0, 3.0), stats.beta(2, 5, 1, 2)),
        ("bernoulli", (0.01,), stats.bernoulli(0.01)),
        ("recorded", None, stats.randint(0, 1001)),
    ],
)
def test_extremes_are_scipys_quantiles(kind, arguments, law):
    scores = np.array([[-4, -1, 0], [0.3, 2.5, 5]])
    sampler = (
        Distribution(kind, arguments).bind({})
        if arguments
        else Sampler(kind, [np.arange(1001.0)[::-1]])
    )
    np.testing.assert_allclose(
        at_scores(sampler, scores), law.ppf(stats.norm.cdf(scores)), rtol=1e-7
    )
