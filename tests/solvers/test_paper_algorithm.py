"""The paper's solvers on real ranks, against closed forms and a dense version."""

import numpy as np
import pytest

from agents import load_results
from dense import Dense, cost_formula
from support import (
    DISPATCH,
    SCENARIOS,
    assert_same_iterates,
    best_split,
    discrn,
    run_apart,
    run_each_apart,
    scenario,
)

THREE_METHODS = {"discrn": {"rho": 5}, "gradient": {"eta": 30}, "newton": {"eta": 4}}


@pytest.mark.parametrize(
    ("kind", "n"),
    [
        ("path", 1),
        ("path", 2),
        pytest.param("path", 6, marks=pytest.mark.portable),
        ("star", 7),
        ("random", 8),
    ],
)
def test_every_inner_solver_conserves_the_total_and_meets_delta(tmp_path, kind, n):
    chance = np.random.default_rng(n)
    h, b = 10 ** chance.uniform(-0.7, 0.7, n), chance.normal(0, 3, n)
    changes = DISPATCH | {
        "agents": n,
        "graph": {"kind": kind} | ({"edge_count": 10} if kind == "random" else {}),
        "problem.cost": "h*p**2/2 + b*p",
        "problem.parameters": {"h": h.tolist(), "b": b.tolist()},
        "problem.p_ref": 40,
        "outer.batch": 10,
    }
    solvers = ("laplacian", "accelerated", "price")
    inners = [{"solver": solver, "delta": delta} for solver in solvers for delta in (3, 0.1, 1e-8)]
    inners += [{"delta": 0.1, "step": 0.4 / (h.max() * n)}]
    runs = run_each_apart(tmp_path, scenario(changes), "inner", inners)
    for inner, results in zip(inners, runs, strict=True):
        p, total = results.dispatch.p[..., 0], 40 + results.dispatch.chi[..., 0].sum(axis=0)
        errors = np.linalg.norm(p - best_split(h[:, None], b[:, None], total), axis=0)
        assert errors.max() <= results.dispatch.certificate * inner["delta"] + 1e-11
        assert results.dispatch.certificate <= 1
        np.testing.assert_allclose(p.sum(axis=0), total, rtol=1e-12)


def test_proposition_2s_step_is_slower_and_still_certified(tmp_path):
    steps = ["auto", "proposition2"]
    auto, slow = (
        r.dispatch for r in run_each_apart(tmp_path, scenario(DISPATCH), "inner.step", steps)
    )
    a, d = np.array([[1, 2, 3, 5], [1, 0.5, 2, 1]])[:, :, None]
    best = best_split(2 * a, -2 * a * d, 3 + slow.chi[..., 0].sum(axis=0))
    assert np.linalg.norm(slow.p[..., 0] - best, axis=0).max() <= 0.1
    assert slow.inner_rounds > 5 * auto.inner_rounds


@pytest.mark.parametrize("d", [pytest.param(1, marks=pytest.mark.portable), 3])
def test_the_iterates_equal_the_dense_iteration(tmp_path, d):
    chance, n, w = np.random.default_rng(d), 6, np.array([1.0, 2.0, 0.5])
    a, c, z = chance.uniform(1, 4, n), chance.normal(size=(n, d)), chance.normal(size=n)
    parameters = {"a": a, "z": z} | {f"c{j}": c[:, j] for j in range(d)}
    changes = {
        "agents": n,
        "graph": {"kind": "random", "edge_count": 7},
        "problem.cost": cost_formula(d),
        "problem.parameters": {name: values.tolist() for name, values in parameters.items()},
        "problem.signals": {"w": w.tolist()},
        "problem.x0": [0.7] * d,
        "outer": {"iterations": 4, "batch": 5, "subsolver_rounds": 60},
        "inner.delta": 0.1,
        "methods": THREE_METHODS,
        "record.samples": 5,
    }
    results = run_apart(tmp_path, scenario(changes))
    dense = Dense(a, c, z, w, 3, results.edges, delta=0.1, dgd_rounds=60)
    for label, model in (("discrn", "cubic"), ("gradient", "gradient"), ("newton", "newton")):
        method, x = results.methods[label], np.full((n, d), 0.7)
        np.testing.assert_array_equal(method.chi, results.methods["discrn"].chi)
        for k in range(4):
            p, rounds = dense.inner(x, method.chi[k])
            x = dense.step(x, p, model, *THREE_METHODS[label].values())
            np.testing.assert_allclose(method.p[k], p, rtol=0, atol=1e-10)
            np.testing.assert_allclose(method.x[k + 1], x, rtol=0, atol=1e-10)
            assert method.disagreement[k + 1] == pytest.approx(np.linalg.norm(x - x.mean(axis=0)))
            assert (method.inner_rounds[k], method.outer_rounds[k]) == (rounds, dense.diameter + 60)
            assert method.messages[k] == 14 * (rounds + dense.diameter + 60)
            floods = dense.diameter * (2 + 4 + 2 * d * (model == "cubic"))
            flow = (rounds - dense.diameter) * 16
            assert method.bytes[k] == 14 * 8 * (floods + flow + 60 * d)


def test_a_seed_repeats_exactly_and_another_does_not(tmp_path):
    data = scenario({"methods": THREE_METHODS, "problem.parameters.a": {"uniform": [1, 3]}})
    first, again = (run_apart(tmp_path, data, output=name) for name in ("a.h5", "b.h5"))
    other = run_apart(tmp_path, data, "--set", "seed=4")
    assert_same_iterates(first, again)
    chi = first.methods["discrn"].chi
    assert not np.isin(other.methods["discrn"].chi, chi).any()
    assert np.unique(chi).size == chi.size  # each agent and iteration has its own draws


def test_example_1_on_a_sunny_day(tmp_path):
    discrn(tmp_path, "run", SCENARIOS / "example1-sunny.yaml")
    method = load_results(tmp_path / "example1-sunny.h5").methods["discrn"]
    np.testing.assert_allclose(method.x[-1], 0, atol=1e-6)
    np.testing.assert_allclose(method.p[-1].ravel(), [1, 2], atol=1e-5)
    np.testing.assert_allclose(method.objective, (3 * method.mean_x[:, 0]) ** 2 / 2, atol=1e-12)


def test_example_1_on_a_cloudy_day(tmp_path):
    large = ["--set", "outer.batch=40000", "--set", "evaluate.samples=200000"]
    discrn(
        tmp_path, "run", SCENARIOS / "example1-cloudy.yaml", *large, "--set", "outer.iterations=8"
    )
    method = load_results(tmp_path / "example1-cloudy.h5").methods["discrn"]
    assert method.mean_x[-1, 0] == pytest.approx(0.5, abs=0.004)
    assert method.objective[-1] == pytest.approx(0.1875, abs=0.002)
    assert method.objective[0] == pytest.approx(1.5**2 / 2 + 0.1875, abs=0.008)


def test_a_tolerance_stops_all_agents_once_the_way_left_is_short(tmp_path):
    changes = {"problem.chi": 0.5, "outer": {"iterations": 10**6, "tolerance": 1e-4}}
    results = run_apart(tmp_path, scenario(changes))
    steps = np.abs(np.diff(results.methods["discrn"].x, axis=0)).max(axis=(1, 2))
    assert results.status == "complete"
    assert steps[-1] <= 1e-4 < steps[:-3].min()


def test_a_single_agent_minimises_its_own_cost(tmp_path):
    one = {
        "agents": 1,
        "problem.parameters": {"a": 2, "d": 1},
        "problem.chi": 0,
        "outer.iterations": 9,
    }
    method = run_apart(tmp_path, scenario(one)).methods["discrn"]
    assert method.x[-1, 0, 0] == pytest.approx(2)  # of 2(3 − x)² + x²
    assert method.messages.sum() == method.inner_rounds.sum() == 0
