"""The built-in solvers over links that change what arrives, against closed forms.

DISCRN_LINKS=300 takes more generated cases.
"""

import os

import networkx as nx
import numpy as np
import pytest

from agents import load_results
from support import ROOT, discrn, run, run_scenarios, write

SEEDS = range(int(os.environ.get("DISCRN_LINKS", 24)))
# Now and then it garbles a number, as far as to NaN.
GARBLE = """
def carry(values, sender, receiver, round, rng):
    if rng.random() < 2e-3:
        values[0] = rng.choice([0.0, -values[0], 1e15, float("nan")], p=[0.6, 0.36, 0.02, 0.02])
    return None if sender < receiver and rng.random() < 0.3 else values
"""


def some_faults(chance, edges, size):
    halves = [edges[::2], edges[1::2], edges[: len(edges) // 2]]
    kinds = {
        "drop": float(chance.choice([0.1, 0.3, 0.6])),
        "delay": [1, 2, [0, 3]][chance.integers(3)],
        "noise": size * float(chance.choice([1e-9, 1e-7, 1e-2])),
        "bits": int(chance.choice([1, 2, 4, 8])),
        "awake": float(chance.choice([0.6, 0.9])),
        "asleep": [{"agent": 0, "rounds": [int(chance.integers(20)), 90]}],
        "sequence": halves,
        "channel": "garble.py",
        "failure": 0.2,
        "links": [{"between": edges[0], "drop": 0.7, "bits": 3}],
    }
    return {k: kinds[k] for k in map(str, chance.choice(list(kinds), chance.integers(1, 5), False))}


def generated(seed):
    chance = np.random.default_rng([29, seed])
    n, unit = int(chance.integers(2, 8)), 10.0 ** int(chance.integers(-3, 4))
    graph = [nx.path_graph, nx.complete_graph, nx.wheel_graph][seed % 3](n)
    a, b, edges = chance.uniform(1, 3, n) / unit, chance.normal(0, 5, n), [*map(list, graph.edges)]
    problem = {"cost": "a*p^2 + b*p", "parameters": {"a": a.tolist(), "b": b.tolist()}}
    return {
        "seed": seed,
        "graph": {"edges": edges},
        "problem": problem | {"chi": {"uniform": [0, 10 * unit]}, "p_ref": 3 * unit},
        "inner": {"delta": unit * float(chance.choice([1e-1, 1e-3, 1e-5]))},
        "outer": {"batch": int(chance.choice([1, 5]))},
        "network": some_faults(chance, edges, min(unit, 1.0)),
    }


def test_a_certificate_is_never_false(tmp_path):
    (tmp_path / "garble.py").write_text(GARBLE)
    cases, failed = list(map(generated, SEEDS)), []
    for data, results in zip(cases, run_scenarios(tmp_path, cases, may_fail=True), strict=True):
        if results.status != "complete":
            assert "so p is not certified" in results.error, data
            assert data["network"].keys() & {"noise", "channel"}, (data, results.error)
            failed.append(data["seed"])
            continue
        a, b = (np.array(own)[:, None] for own in data["problem"]["parameters"].values())
        found = results.dispatch
        total = found.chi[..., 0].sum(axis=0) + data["problem"]["p_ref"]
        best = ((total + (b / a).sum() / 2) / (1 / a).sum() * 2 - b) / (2 * a)
        distance = np.linalg.norm(found.p[..., 0] - best, axis=0).max()
        assert distance <= found.certificate * data["inner"]["delta"] + 1e-14 * total.max(), data
        assert found.certificate <= 1 and found.violation <= 1e-11 * total.max(), data
    print(f"\n{len(failed)} of {len(cases)} end with an error: {failed}")
    assert len(failed) <= 0.2 * len(cases)


def small(network, **problem):
    costs = {"cost": "a*p^2 + b*p", "parameters": {"a": [1, 2, 3, 1.5], "b": [0, 3, -2, 1]}}
    return {
        "graph": {"edges": [[0, 1], [1, 2], [2, 3], [3, 0]]},
        "problem": costs | {"p_ref": 12, "chi": {"uniform": [0, 2]}} | problem,
        "network": network,
    }


POOR = {"drop": 0.3, "delay": [0, 2], "bits": 4, "awake": 0.8}


@pytest.mark.portable
def test_the_flow_has_the_same_bits_for_any_ranks_and_meets_a_curved_cost(tmp_path):
    data = small(POOR | {"noise": 1e-9}, cost="a*p^2 + b*p + softplus(p)", curvature=[2, 6.3])
    data |= {"outer": {"batch": 3}, "inner": {"delta": 1e-4}}
    one, *others = (run(tmp_path, data, "--overwrite", ranks=k).dispatch for k in (1, 2, None))
    for other in others:
        assert np.array_equal(one.p, other.p)
        assert (one.inner_rounds, one.bytes) == (other.inner_rounds, other.bytes)
    exact = run(tmp_path, data | {"inner": {"solver": "price"}, "network": None}, "--overwrite")
    assert np.linalg.norm(one.p - exact.dispatch.p, axis=0).max() <= 1e-4


def test_too_much_noise_is_an_error_that_keeps_its_trace(tmp_path):
    data = small({"noise": 0.01}) | {"inner": {"delta": 1e-6}, "record": {"trace": True}}
    done = discrn(tmp_path, "run", write(tmp_path, data), "-o", "run.h5", "--ranks", 2, status=1)
    assert "network.noise = 0.01 is too large for Δ = 1e-06" in done.stderr
    results = load_results(tmp_path / "run.h5")
    excess = np.abs(results.trace["cost"] - results.trace["least_cost"])
    assert results.status == "failed" and excess[-1] < 0.05 * excess[0]
    discrn(tmp_path, "plot", "run.h5", "--figure", "inner")


def test_the_tree_solvers_wait_and_lose_nothing(tmp_path):
    constrained = {"limits": [0, 6], "p_ref": [12, 9], "ramp": 1.5}
    cases = [
        small(network, **problem)
        for problem in ({"limits": [0, 6]}, constrained)
        for network in (None, POOR | {"noise": 1})
    ]
    runs = [results.dispatch for results in run_scenarios(tmp_path, cases)]
    for perfect, poor in (runs[:2], runs[2:]):
        assert np.array_equal(perfect.p, poor.p) and poor.inner_rounds > 2 * perfect.inner_rounds


def with_x(network):
    """F is least where x is the mean of c, since p does not depend on it."""
    data = small(network, cost="a*p^2 + b*p + (x - c)^2", x0=0)
    data["problem"]["parameters"]["c"] = [1, 2, 3, 6]
    keys = {"outer": {"iterations": 6, "batch": 2}, "inner": {"delta": 0.01}}
    return data | keys | {"methods": {"discrn": {"rho": 0.1}}, "evaluate": {"samples": 20}}


def test_dgd_runs_under_every_fault_and_its_verdict_is_true(tmp_path):
    (tmp_path / "half.py").write_text("def carry(v, a, b, k, rng):\n    return v / 2\n")
    asleep, ring = [{"agent": 1, "rounds": [50, 150]}], small(None)["graph"]["edges"]
    harmless = [{k: v} for k, v in POOR.items()] + [POOR, {"asleep": asleep}, {"noise": 1e-4}]
    harmless += [{"sequence": [ring[:2], ring[2:]]}]
    cases = [with_x(own) for own in (*harmless, {"channel": "half.py"})]
    cases[-1]["inner"] = {"solver": "price"}
    *methods, halved = (own.methods["discrn"] for own in run_scenarios(tmp_path, cases))
    for network, method in zip(harmless, methods, strict=True):
        assert method.mean_x[-1, 0] == pytest.approx(3, abs=0.3), network
    assert abs(halved.mean_x[-1, 0] - 3) > 1
    for method in (*methods, halved):
        off = abs(method.mean_x[-1, 0] - 3)
        assert method.verdict != "converged" or off <= 3 * method.x_distance[0] + 1e-6


def test_a_resumed_run_meets_the_same_faults(tmp_path):
    data = with_x(POOR | {"noise": 1e-5}) | {"outer": {"iterations": 3, "batch": 2}}
    whole = run(tmp_path, data, output="whole.h5", ranks=1).methods["discrn"]
    run(tmp_path, data, "--set", "outer.iterations=1", ranks=1)
    resumed = run(tmp_path, data, "--resume", ranks=2).methods["discrn"]
    for name in ("x", "inner_rounds", "messages", "bytes"):
        assert np.array_equal(getattr(whole, name), getattr(resumed, name)), name


def test_dual_tracking_gives_the_published_dispatch_of_five_generators(tmp_path):
    discrn(tmp_path, "run", ROOT / "scenarios/generators.yaml", "-o", "run.h5")
    found = load_results(tmp_path / "run.h5").dispatch
    assert found.p.ravel() == pytest.approx([66.2398, 71.6530, 47.1311, 54.9863, 59.9898], abs=5e-5)
    assert found.cost.sum() == pytest.approx(1547.8185, abs=5e-5)


def test_dual_tracking_on_generated_directed_graphs(tmp_path):
    cases = []
    for seed, (kind, n) in enumerate([("ring", 1), ("ring", 2), ("ring", 9), ("random", 12)]):
        laws = {"a": {"uniform": [1e3, 5e3]}, "b": {"uniform": [0, 50]}}
        problem = {
            "cost": "a*p^2 + b*p",
            "parameters": laws,
            "limits": [0, 0.015],
            "p_ref": n / 100,
        }
        common = {"agents": n, "seed": seed, "problem": problem}
        cases.append(common | {"graph": {"kind": kind}})
        keys = {"graph": {"kind": kind, "directed": True}, "inner": {"solver": "dual_tracking.py"}}
        cases.append(common | keys)
    runs = run_scenarios(tmp_path, cases)
    for exact, tracked in zip(runs[::2], runs[1::2], strict=True):
        assert np.linalg.norm(exact.dispatch.p - tracked.dispatch.p) <= tracked.delta


def test_the_set_up_and_what_all_are_told_are_counted(tmp_path):
    """On a path of three the tree has two edges, and its root in the middle."""
    (tmp_path / "idle.py").write_text(
        "HANDLES_CONSTRAINTS = True\ndef solve(problem, network, delta):\n    return problem.load\n"
    )
    problem = {"cost": "p^2", "limits": [0, 9], "ramp": 9, "p_ref": [3, 4, 5, 6]}
    data = {"agents": 3, "graph": {"kind": "path"}, "problem": problem}
    results = run(tmp_path, data | {"inner": {"solver": "idle.py"}, "network": {"drop": 0.5}})
    told = results.dispatch
    assert (told.inner_rounds, told.messages, told.bytes) == (2, 4, 4 * 4 * 8)  # P_ref
    counts = [results.setting[f"setup/{name}"] for name in ("rounds", "messages", "bytes")]
    assert counts == [2, 4, 2 * (8 + 6) * 8]  # eight numbers go up, and six come down


def test_the_true_cause_is_named(tmp_path):
    (tmp_path / "jam.py").write_text("def carry(v, a, b, k, rng):\n    return None\n")
    near_rounding = small({"drop": 0.1}, chi={"uniform": [0, 1e8]}) | {"inner": {"delta": 1e-7}}
    deaf = with_x({"channel": "jam.py"}) | {"inner": {"solver": "price"}}
    cases = [near_rounding, small({"channel": "jam.py"}) | {"inner": {"max_rounds": 50}}, deaf]
    rounded, jammed, apart = run_scenarios(tmp_path, cases, may_fail=True)
    assert "too near the rounding of p" in rounded.error and "network.channel" in jammed.error
    method = apart.methods["discrn"]  # each goes to its own c, whose mean is the optimum
    assert method.verdict == "converged" and "own x disagree by 3.7" in method.remark
