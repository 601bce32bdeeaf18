"""A user's own solver on constrained problems, and the traces that let it race."""

import numpy as np
import pandas as pd
import pytest

from agents import InputError, Scenario, load_results, load_sweep
from agents.results.split import splits_of
from support import DISPATCH, SCENARIOS, discrn, one_message, run, run_scenarios, scenario, write

HEAD = "import numpy as np\nHANDLES_CONSTRAINTS = True\n\ndef solve(problem, network, delta):\n"
PAIR = {
    "agents": 2,
    "graph": {"kind": "path"},
    "inner": {"solver": "mine.py"},
    "problem": {
        "signals": {"price": [1, 2, 3]}, "cost": "price*p + p^2", "limits": [0, 4], "energy": 6,
        "p_ref": 9, "chi": [1, 2], "total": "at_most",
        "shared": {"a": {"weight": [1, 3], "max": 5}},
    },
}  # fmt: skip


def test_what_it_is_handed(tmp_path):
    (tmp_path / "mine.py").write_text(
        HEAD
        + """\
    weight, ones = 1 + 2 * network.agent, np.ones(3)
    assert problem.shared_max.tolist() == [[[9] * 3, [5] * 3]]
    assert np.isinf(problem.shared_min).all()
    assert problem.share(ones).tolist() == [[[-network.agent] * 3, [weight] * 3]]
    prices, target = np.array([[[0, 0, 0], [1, 0, 0.5]]]), np.ones((1, 2, 3))
    for penalty in (0, 0.3):
        p = problem.respond(prices, penalty, target)
        pull = penalty * (problem.share(p) - target)[0]
        slopes = problem.gradient(p) + weight * (prices[0, 1] + pull[1]) + pull[0]
        assert np.ptp(slopes) < 1e-7 and abs(p.sum() - 6) < 1e-9
    return 2 * ones + (network.agent == 0) * np.array([9, 0, 0])
"""
    )
    printed = discrn(tmp_path, "run", write(tmp_path, PAIR), "-o", "r.h5").stdout
    assert "not certified: the solver is your own; constraints are broken by up to 12" in printed
    (tmp_path / "mine.py").write_text(HEAD + "    return np.zeros(3)\n")
    idle = run(tmp_path, PAIR).dispatch
    assert idle.violation == 6 and idle.mean_cost == 0


@pytest.mark.parametrize("ranks", [["--ranks=1"], []])
@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return problem.respond(np.zeros(3 if network.agent else (1, 2, 3)))",
         ["agent 1", "mine.py, line 5", "prices has the shape (3,), and needs (1, 2, 3)"]),
        ("if network.agent:\n        network.mix([1, 2])\n    return problem.respond(0)",
         ["agent 0", "respond in line 7, while agent 1 calls mix with 2 number(s) in line 6"]),
        ("for _ in range(network.agent + 2):\n        problem.report(p := np.ones(3))\n"
         "    return p",
         ["agent 0", "returns after line 6, while agent 1 calls report in line 6"]),
        ("return np.ones(4)", ["agent 0", "must return 3 number(s)", "line 4"]),
    ],
)  # fmt: skip
def test_mistakes_name_the_agent_and_the_line(tmp_path, body, words, ranks):
    (tmp_path / "mine.py").write_text(f"{HEAD}    {body}\n")
    message = one_message(discrn(tmp_path, "run", write(tmp_path, PAIR), *ranks, status=1))
    assert all(own in " ".join(message.split()) for own in words), message


def test_a_file_must_declare_that_it_handles_constraints(tmp_path):
    (tmp_path / "mine.py").write_text("def solve(problem, network, delta):\n    pass\n")
    with pytest.raises(InputError, match="add `HANDLES_CONSTRAINTS = True`"):
        Scenario(PAIR, tmp_path).check()


def test_every_solver_has_a_trace_that_changes_nothing(tmp_path):
    plain = scenario(DISPATCH | {"problem.p_ref": [3, 5], "network": {"latency": 0.01}})
    cases = [plain | {"inner": {"solver": own}} for own in ("laplacian", "accelerated")]
    limited = scenario({"problem.limits": [0, 2.2]}, plain)
    solvers = "price", "interior", "admm", "dual_subgradient.py"
    cases += [limited | {"inner": {"solver": own}} for own in solvers]
    cases[-1]["inner"]["options"] = {"iterations": 400, "step": 10}
    runs = run_scenarios(tmp_path, [*cases, *(own | {"record": {"trace": True}} for own in cases)])
    for untraced, results in zip(runs[: len(cases)], runs[len(cases) :], strict=True):
        trace, dispatch = results.trace, results.dispatch
        for name in ("p", "inner_rounds", "bytes", "simulated_seconds"):
            np.testing.assert_array_equal(getattr(dispatch, name), getattr(untraced.dispatch, name))
        assert (np.diff(trace["rounds"]) >= 0).all()
        assert (trace["rounds"][-1], trace["bytes"][-1]) == (dispatch.inner_rounds, dispatch.bytes)
        assert trace["cost"][-1] == pytest.approx(dispatch.mean_cost, rel=1e-12)
        imbalance = np.abs((dispatch.p - dispatch.chi).sum(axis=0) - [3, 5]).max()
        assert trace["violation"][-1] == pytest.approx(imbalance, abs=1e-12)
        assert trace["cost"][-1] == pytest.approx(trace["least_cost"], rel=0.2)
    assert [len(own.trace["cost"]) > 1 for own in runs[len(cases) :]] == [1, 1, 0, 1, 1, 1]
    flow = runs[len(cases)].trace
    assert (np.diff(flow["cost"][:-1]) <= 1e-12).all() and flow["violation"].max() < 1e-12


@pytest.mark.thorough
def test_a_race_is_drawn_and_exported(tmp_path):
    discrn(tmp_path, "init", "depot")
    varied = "--vary=inner.solver=interior,admm,dual_subgradient.py", "--vary=network.failure=0,0.3"
    options = "--set=record.trace=true", "--set=problem.shortfall=", "--ranks=auto", "-o=race.h5"
    discrn(tmp_path, "sweep", "scenario.yaml", *varied, *options)
    race = load_sweep(tmp_path / "race.h5")
    lines = race.plot("inner", against="bytes").axes[0].lines
    assert len(lines) == 6 and lines[0].get_ydata()[-1] < 1e-8 < lines[2].get_ydata()[-1] < 0.01
    assert lines[0].get_xdata()[-1] == race.points[0].results.dispatch.bytes
    discrn(tmp_path, "export", "race.h5", "-o", "sheets")
    assert pd.read_csv(tmp_path / "sheets/trace.csv").groupby("point").size()[4] == 500
    discrn(tmp_path, "init", "dual_subgradient.py")
    assert (tmp_path / "dual_subgradient.py").read_text() == (
        SCENARIOS / "dual_subgradient.py"
    ).read_text()


def test_the_example_heeds_meters_and_a_shortfall_price(tmp_path):
    problem = {"signals": {"tariff": [1, 4, 2]}, "cost": "p^2", "limits": [0, 4], "energy": 6}
    metered = problem | {"total": "none", "shared": {"m": {"buy": "tariff", "peak_price": 1}}}
    short = problem | {"p_ref": [9, 1, 4], "shortfall": {"load": 1}}
    solvers = {}, {"solver": "dual_subgradient.py", "options": {"step": 2, "iterations": 300}}
    cases = [PAIR | {"problem": one, "inner": own} for one in (metered, short) for own in solvers]
    runs = [own.dispatch for own in run_scenarios(tmp_path, cases)]
    for exact, found in (runs[:2], runs[2:]):
        assert np.ptp(exact.p) > 0.9 and found.p == pytest.approx(exact.p, abs=0.1)
        assert found.mean_cost == pytest.approx(exact.mean_cost, rel=1e-3)


def test_its_online_plans_are_not_called_certified_and_what_they_break_is_told(tmp_path):
    (tmp_path / "mine.py").write_text(HEAD + "    return problem.respond(0)\n")
    data = scenario({"online": {}, "problem.shared.far": {"max": 99}}, PAIR)
    printed = discrn(tmp_path, "run", write(tmp_path, data), "--ranks=1").stdout
    assert "not certified: the solver is your own" in printed and "is certified" not in printed
    results = load_results(tmp_path / "scenario.h5")
    assert results.dispatch.violation == pytest.approx(4 * 2.5 - 5)
    assert "broken by up to 5" in printed and not splits_of(results)[0].binds("shared_price").any()


def test_online_it_is_told_of_an_agents_own_broken_constraint(tmp_path):
    (tmp_path / "mine.py").write_text(HEAD + "    return np.full(problem.size, 0.5)\n")
    assert run(tmp_path, PAIR | {"online": {}}).dispatch.violation == 6 - 3 * 0.5
