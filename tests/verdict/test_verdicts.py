"""Each verdict on a problem that calls for it, and the stops and defaults that lead there."""

import csv

import h5py
import numpy as np
import pytest
import yaml

from agents import Scenario, load_results
from agents.results.summary import with_doubt
from support import DISPATCH, discrn, one_message, run, run_scenarios, scenario, write

FAST, PAPER = {"methods": {"fast": {}}}, {"methods": {"discrn": {}}}
TREE = {"inner.solver": "price", "outer.subsolver": "exact"}
PAIR = {
    "agents": 2,
    "graph": {"kind": "path"},
    "problem": {"parameters": {"a": [1, 9], "w": [1, -1]}, "x0": 0, "chi": {"normal": [2, 0.1]}},
    "outer": {"iterations": 25},
}
PER_UNIT = {"problem.chi": [{"normal": [0.04, 0.001]}, {"normal": [0, 0.001]}]}
WEATHER = {
    "problem.signals.temp": [15, 20, 25],
    "problem.x0": [0, 0],
    "problem.chi": {"normal": ["3 + 0.2*temp", 0.2]},
}
DAMPED = {"methods": {"gradient": {"eta": 1e4}}}


def pair(cost, *changes):
    return scenario({"problem.cost": cost} | {k: v for c in changes for k, v in c.items()}, PAIR)


def loads(mean, sd):
    return {"problem.chi": {"normal": [mean, sd]}}


def start(x0):
    return {"problem.x0": x0}


def stop(tolerance):
    return {"outer.tolerance": tolerance}


# The scenario, its verdict, words of the remark, and the minimiser if there is one.
CASES = {
    "bias of DGD": (pair("p^2 + a*(x - 20*w)^2", PAPER), "disagreement", "fast", -16),
    "bias that leads away": (
        pair("p^2 + a*(x - 20*w)^2", {"methods": {"discrn": {"rho": 1e-3}}}, start(-16)),
        "disagreement",
        "fast",
        -16,
    ),
    "bias that rho: auto refuses": (
        pair("p^2 + a*(x - 20*w)^2", PAPER, start(-16)),
        "converged",
        "",
        -16,
    ),
    "bias under failing links": (
        pair("p^2 + a*(x - 20*w)^2", PAPER, {"network.failure": 0.6}),
        "disagreement",
        "fast",
        -16,
    ),
    "ill-conditioned": (
        pair("(p - x[0] - x[1]*temp)^2", PAPER, WEATHER),
        "moving",
        "fast",
        [3, 0.2],
    ),
    "ill-conditioned, with a tolerance": (
        pair("(p - x[0] - x[1]*temp)^2", PAPER, WEATHER, stop(0.02)),
        "moving",
        "still",
        [3, 0.2],
    ),
    "ill-conditioned, fast": (
        pair("(p - x[0] - x[1]*temp)^2", FAST, WEATHER),
        "converged",
        "",
        [3, 0.2],
    ),
    "partial Hessian": (pair("(p - w*x)^2 + 0.01*(x - 5)^2", PAPER, TREE), "moving", "x = 5", 5),
    "watts and millions": (pair("1e-8*a*(p - x)^2", FAST, loads(5e5, 1e4)), "converged", "", 5e5),
    "past a million": (pair("a*(p - x)^2", FAST, loads(5e8, 1e6)), "converged", "", 5e8),
    "past a million, damped": (
        pair("(p - x)^2", {"methods": {"newton": {"eta": 1}}}, loads(5e8, 1e6)),
        "converged",
        "",
        5e8,
    ),
    "a narrow well": (
        pair("1e4*((1e3*(p - x))^2 + ((1e3*x)^2 - 4)^2)", FAST, start(1e-4), loads(1e-3, 1e-4)),
        "converged",
        "",
        0.00193854,
    ),
    "unlike units in x": (
        pair("(p - 1e-6*x[0] - 1e4*x[1]*temp)^2", FAST, WEATHER),
        "converged",
        "",
        [3e6, 2e-5],
    ),
    "a short first step": (
        pair("1e-7*a*(p - x)^2", {"methods": {"discrn": {"rho": 1}}}, loads(5000, 100), stop(1)),
        "moving",
        "outer.iterations",
        5000,
    ),
    "within the tolerance": (
        pair("(p - x)^2", {"methods": {"gradient": {"eta": 6}}}, loads(2, 0), stop(0.01)),
        "converged",
        "",
        2,
    ),
    "per-unit loads": (pair("a*(p - x)^2", PAPER, PER_UNIT), "converged", "", 0.02),
    "a coarse Δ": (
        pair("a*(p - x)^2", PAPER, PER_UNIT, {"inner.delta": 0.1}),
        "delta",
        "inner.delta",
        0.02,
    ),
    "swinging": (
        pair("(p - x)^2", {"methods": {"gradient": {"eta": 1.0}}}),
        "moving",
        "Raise eta",
        2,
    ),
    "no iterations": (pair("(p - x)^2", FAST, {"outer.iterations": 0}), "moving", "x = 2.", 2),
    "far up an exponential": (
        pair("p^2 + exp(x) - 2*x", DAMPED, start(8)),
        "moving",
        "0.69",
        np.log(2),
    ),
    "on a concave slope": (pair("p^2 + (x^2 - 1)^2", DAMPED, start(0.3)), "moving", "x = 1", 1),
    "a quartic floor": (pair("p^2 + (x - 3)^4", DAMPED), "moving", "still", 3),
    "a far knee": (pair("p^2 + 3*softplus(x - 4e4) - x", FAST), "converged", "", 4e4 - np.log(2)),
    "a minimiser at zero": (pair("p^2 + x^2", FAST, start(7)), "converged", "", 0),
    "a maximum": (pair("p^2 + (x^2 - 1)^2", PAPER), "saddle", "fast", None),
    "a saddle": (
        pair("p^2 + (x[0] - 1)^2 + cos(x[1])", PAPER, start([0, 0])),
        "saddle",
        "saddle",
        None,
    ),
    "a slope without end": (pair("p^2 + x", FAST), "unbounded", "without bound", None),
    "the same with DGD": (pair("p^2 + x", PAPER), "unbounded", "without bound", None),
    "a valley without end": (
        pair("p^2 + cosh(x[0] - 1) + x[1]", DAMPED, start([0, 0])),
        "unbounded",
        "x[1]",
        None,
    ),
    "a dome": (pair("p^2 - x^2", FAST, start(1)), "unbounded", "without bound", None),
    "a logarithm": (pair("p^2 - log(x)", FAST, start(1)), "unbounded", "without bound", None),
    "the domain's edge": (pair("p^2 + x + x^2.5", FAST, start(1)), "stalled", "rejects", None),
    "only a sum matters": (
        pair("(p - x[0] - x[1])^2", FAST, start([0, 0])),
        "flat",
        "x[0], x[1]",
        None,
    ),
    "an inflection": (pair("p^2 + x^3", FAST), "flat", "neither slope", None),
    "a tolerance beside a pole": (
        pair("p^2 + x + 1/(x - 1)", FAST, start(1 + 1e-14), stop(1e-3), {"outer.iterations": 150}),
        "converged",
        "",
        2,
    ),
    "no iterations beside a pole": (
        pair("p^2 + x + 1/(x - 1)", FAST, start(1 + 1e-14), {"outer.iterations": 0}),
        "moving",
        "still",
        2,
    ),
    "no evaluation": (
        pair("(p - x)^2", FAST, {"evaluate.samples": 0}),
        "unknown",
        "evaluate.samples",
        None,
    ),
    "one sample": (pair("(p - x)^2", FAST, {"evaluate.samples": 1}), "converged", "", 2),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    runs = run_scenarios(tmp_path_factory.mktemp("verdicts"), [c[0] for c in CASES.values()], True)
    return {name: next(iter(r.methods.values())) for name, r in zip(CASES, runs, strict=True)}


@pytest.mark.parametrize("name", CASES)
def test_the_verdict_its_remark_and_the_distance(outcomes, name):
    method, (_, verdict, words, best) = outcomes[name], CASES[name]
    assert (method.error, method.verdict) == ("", verdict), method.remark
    assert words in method.remark and "\n" not in method.remark
    if best is None:
        assert not np.isfinite(method.x_distance).all()
        return
    error = np.abs(method.mean_x[-1] - best)
    assert (error <= 3 * method.x_distance + 1e-12).all()
    if verdict == "converged":
        assert (method.x_distance <= 0.1 * np.abs(best) + 1e-9).all()
    else:
        np.testing.assert_allclose(method.x_distance, error, rtol=0.1)


def test_a_tolerance_ends_only_a_run_that_has_arrived(outcomes):
    assert outcomes["a short first step"].iterations == 25
    assert outcomes["ill-conditioned, with a tolerance"].iterations == 25
    arrived = outcomes["within the tolerance"]
    assert arrived.iterations < 25 and 0.001 < abs(arrived.mean_x[-1, 0] - 2) <= 0.01


def test_rho_never_repeats_a_failed_set_of_trials(tmp_path):
    """At the very edge of the cost's domain every step fails, however short."""
    method = run(tmp_path, pair("p^2 + x + x^2.5", FAST, {"outer.iterations": 500})).methods["fast"]
    assert method.verdict == "stalled" and method.iterations < 30
    assert (method.rejections == 16).all() and (np.diff(method.regulariser[:-1]) > 0).all()
    with h5py.File(tmp_path / "run.h5") as file:
        assert not file["methods/fast/converged"][:].any()
    again = run(tmp_path, pair("p^2 + x + x^2.5", FAST, {"outer.iterations": 500}), "--resume")
    assert again.methods["fast"].iterations == method.iterations


def test_a_stated_bound_on_x_is_still_an_error(tmp_path):
    data = pair("p^2 + x", FAST, {"outer.x_bound": 100})
    assert "diverged" in one_message(discrn(tmp_path, "run", write(tmp_path, data), status=1))
    assert load_results(tmp_path / "scenario.h5").methods["fast"].verdict == "unknown"


def test_the_verdict_is_stored_and_shown_everywhere(tmp_path):
    data = pair("p^2 + a*(x - 20*w)^2", {"methods": {"discrn": {}, "fast": None}})
    printed = discrn(tmp_path, "run", write(tmp_path, data), "-o", "run.h5").stdout
    discrn(tmp_path, "report", "run.h5")
    with h5py.File(tmp_path / "run.h5") as file:
        paper, fast = (dict(group.attrs) for group in file["methods"].values())
        whole = file.attrs["wall_seconds"]
    assert (paper["verdict"], fast["verdict"]) == ("disagreement", "converged")
    assert paper["x_distance"].shape == (1,) and whole > paper["seconds"] + fast["seconds"]
    for text in (printed, (tmp_path / "run.html").read_text(encoding="utf-8")):
        assert f"± {paper['x_distance'][0]:.2g}" in text and "converged" in text
        assert "F is least near x = -16" in text and f"whole run: {whole:.1f} s" in text
    assert "discrn: disagreement" in discrn(tmp_path, "sweep", "scenario.yaml", "-o", "s.h5").stdout
    with open(tmp_path / "s.csv", encoding="utf-8") as file:
        row = next(csv.DictReader(file))
    assert (row["verdict"], float(row["x_distance"])) == ("disagreement", paper["x_distance"][0])


def test_the_printed_doubt_covers_the_digits_left_off():
    assert with_doubt(1.18061234, 1.7e-6) == "1.180612 ± 1.7e-06"
    assert with_doubt(1 / 3, 1e-16) == "0.3333333333 ± 3.3e-11"
    assert with_doubt(2, np.inf) == ("2 ± ?")


def test_the_preset_wins_over_common_keys_and_yields_to_its_own(tmp_path):
    methods = {"fast": {"outer": {"batch": 3}, "inner": {"delta": 0.001}}}
    data = scenario({"methods": methods, "inner.solver": "laplacian", "outer.subsolver": "dgd"})
    assert yaml.safe_load(run(tmp_path, data).scenario)["methods"]["fast"] == {
        "model": "cubic",
        "rho": "auto",
        "inner": {"solver": "price", "delta": 0.001},
        "outer": {"batch": 3, "subsolver": "exact", "hessian": "exact"},
    }
    plain = run(tmp_path, scenario({"methods": {"fast": {"model": "cubic"}}}), "--overwrite")
    assert plain.methods["fast"].disagreement[-1] > 0


@pytest.mark.parametrize(
    ("changes", "delta"),
    [
        ({"problem.p_ref": 0.08, "problem.chi": 0}, 1e-6),
        ({"problem.chi": {"normal": [0, 15]}}, 1e-3),
        ({"problem.chi": 5e6}, 0.1),
        ({"problem.p_ref": 0, "problem.chi": 0, "problem.parameters.d": [0.01, 0, 0, -0.03]}, 1e-6),
        ({"problem.p_ref": 1e-30, "problem.chi": 0}, 1e-12),
        ({"problem.p_ref": 0, "problem.chi": 0, "problem.parameters.d": 0}, 0.1),
    ],
)
def test_the_default_delta_follows_the_size_of_the_problem(changes, delta):
    assert f" {delta:g}, from the size" in Scenario(scenario(DISPATCH | changes)).check()


def test_private_loads_set_delta_too_and_a_coarse_one_is_warned_of(tmp_path):
    for agent in range(2):
        (tmp_path / f"load-{agent}.csv").write_text("chi\n0.01\n0.02\n")
    data = pair("a*(p - x)^2", {"problem.chi": {"recorded": "load-{agent}.csv"}})
    data["inner"] = {"options": {"unused": 1}}  # which makes the stored section a block
    assert yaml.safe_load(run(tmp_path, data).scenario)["inner"]["delta"] == 1e-6
    for command in ("check", "run"):
        done = discrn(tmp_path, command, "scenario.yaml", "--set", "inner.delta=0.1")
        assert "warning: inner.delta = 0.1 is not small" in done.stdout
