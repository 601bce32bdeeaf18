"""A user's method for x, and what any user's code may touch."""

import functools

import h5py
import numpy as np
import pytest

from agents import InputError, RunError, Scenario
from support import (
    DISPATCH,
    SMALL,
    assert_same_iterates,
    discrn,
    one_message,
    run,
    run_scenarios,
    scenario,
    write,
)  # fmt: skip

STEP = "import numpy as np\ndef step(x, oracle, network, state, **options):\n"
SOLVE = "import numpy as np\ndef solve(problem, network, delta):\n"
MINE = scenario({"methods": {"mine": {"file": "mine.py"}}, "inner.solver": "price"})


def test_the_oracles_shares_add_up_to_f_and_its_derivatives(tmp_path):
    """F = (T − Dx)²/Σ(1/a) + 4x², for the total T and D = Σd. The state is what it heard."""
    (tmp_path / "mine.py").write_text(
        STEP + "    value, gradient, hessian = oracle(x + 1)\n"
        "    return network.sum([value, gradient[0], hessian[0, 0]])[oracle.iteration]\n"
    )
    data = scenario({"problem.chi": 0.5, "evaluate.samples": 0}, MINE)
    ramped = scenario({"problem.ramp": 1e4, "problem.steps": 2, "inner.solver": None}, data)
    c, total, d = 1 / (1 + 1 / 2 + 1 / 3 + 1 / 5), 5, 4.5
    for results in run_scenarios(tmp_path, [data, ramped]):
        x = results.methods["mine"].mean_x[:, 0]
        at = x + 1
        assert x[1] == pytest.approx(c * (total - d * at[0]) ** 2 + 4 * at[0] ** 2)
        assert x[2] == pytest.approx(-2 * c * d * (total - d * at[1]) + 8 * at[1])
        assert x[3] == pytest.approx(2 * c * d**2 + 8)


def test_the_oracles_rounds_are_counted_and_the_hessians_only_if_it_is_read(tmp_path):
    (tmp_path / "mine.py").write_text(
        STEP + "    for _ in range(oracle.iteration):\n"
        "        answer = oracle(x)\n"
        "    if options['reads'] and oracle.iteration:\n"
        "        answer.hessian\n"
        "    return network.mix(x)\n"
    )
    methods = {str(k): {"file": "mine.py", "options": {"reads": k}} for k in (0, 1)}
    plain, reading = run(tmp_path, MINE | {"methods": methods}).methods.values()
    assert plain.inner_rounds.tolist() == reading.inner_rounds.tolist() == [0, 4, 8]
    assert (plain.outer_rounds.tolist(), reading.outer_rounds.tolist()) == ([1, 1, 1], [1, 5, 5])
    assert plain.p.sum(axis=1) == pytest.approx(plain.chi.sum(axis=1) + 3)


GROWING = """\
    state["seen"] = np.append(state.get("seen", []), np.random.normal(size=40))
    state["count"] = state.get("count", 0) + 1
    state["scale"] = np.float32(0.99) * state.get("scale", np.float32(0.01))
    if network.agent == 2 and state["count"] > 2:
        state["late"] = state.get("late", True) ^ True
    noise = state["seen"].mean() + network.rng.normal() + state.get("late", 0)
    return network.mix(x) - state["scale"] / state["count"] * (oracle(x).gradient + noise)
"""


@pytest.mark.portable
def test_it_resumes_exactly_on_any_ranks_with_a_state_that_grows(tmp_path):
    (tmp_path / "mine.py").write_text(STEP + GROWING)
    data = scenario({"outer.iterations": 7, "network": {"drop": 0.2}}, MINE)
    whole = run(tmp_path, data, output="whole.h5", ranks=None)
    for iterations, ranks in ((1, 1), (4, 2)):
        run(tmp_path, data, "--resume", f"--set=outer.iterations={iterations}", ranks=ranks)
    assert_same_iterates(whole, run(tmp_path, data, "--resume", ranks=1))
    assert len(np.unique(whole.methods["mine"].x[-1])) == 4


def test_the_same_iterates_get_the_same_verdict(tmp_path):
    rule = "network.mix({}) - 0.02 * {}\n"
    (tmp_path / "mine.py").write_text(STEP + "    return " + rule.format("x", "oracle(x).gradient"))
    (tmp_path / "sub.py").write_text(
        "def minimise(model, network):\n    return " + rule.format("model.centre", "model.g")
    )
    posing = {"model": "gradient", "outer": {"subsolver": "sub.py"}}
    methods = MINE["methods"] | {str(eta): posing | {"eta": eta} for eta in (1, 50, 10**6)}
    for iterations, verdict in ((3, "disagreement"), (60, "converged")):
        data = scenario({"methods": methods, "outer.iterations": iterations}, MINE)
        first, *others = run(tmp_path, data, "--overwrite").methods.values()
        assert first.verdict == verdict and np.isnan(first.x_error).all()
        for other in others:
            assert np.array_equal(other.x, first.x) and np.isnan(other.x_error).all()
            assert (other.verdict, other.remark) == (first.verdict, first.remark)
            assert other.x_distance == first.x_distance
    c = 1 / (1 + 1 / 2 + 1 / 3 + 1 / 5)
    assert abs(first.mean_x[-1, 0] - c * 4.5 * 5 / (c * 4.5**2 + 4)) <= 3 * first.x_distance[0]
    discrn(tmp_path, "plot", "run.h5", "--figure=paper", "--against=messages")


def test_standing_still_and_not_mixing_are_not_called_converged(tmp_path):
    (tmp_path / "still.py").write_text(STEP + "    return x\n")
    (tmp_path / "mine.py").write_text(STEP + "    return x - 0.25 * oracle(x).gradient\n")
    still = {"methods": {"mine": {"file": "still.py"}}, "problem.x0": 0.7, "outer.batch": 1}
    apart = {"problem.cost": "p^2 + (x - 10*a)^2 + 55*x", "outer.iterations": 40}
    runs = run_scenarios(tmp_path, [scenario(own, MINE) for own in (still, apart)])
    assert [own.methods["mine"].verdict for own in runs] == ["moving", "disagreement"]
    assert "Only the agents' mean" in runs[1].methods["mine"].remark


def test_slips_name_the_file(tmp_path):
    slips = {
        "return 1e4 * x": "diverged: |x| = 2e+12",
        "return x * np.nan": "has made an x that is NaN",
        "oracle([1, 2])": "line 3: ValueError: oracle: x has the shape (2,), and needs (1,)",
        "pass": "must return 1 number(s), not None",
        "state['f'] = print; return x": "state cannot be stored (it holds a builtin_function",
        "state['f'] = np.array([print]); return x": "state cannot be stored",
        "network.for_measuring()": "line 3: AttributeError: a solver's network has no 'for_meas",
    }
    for k, line in enumerate(slips):
        (tmp_path / f"{k}.py").write_text(f"{STEP}    {line}\n")
    methods = {f"m{k}": {"file": f"{k}.py"} for k in range(len(slips))}
    (results,) = run_scenarios(tmp_path, [MINE | {"methods": methods}], may_fail=True)
    for k, (method, words) in enumerate(zip(results.methods.values(), slips.values(), strict=True)):
        assert f"{k}.py" in method.error and words in method.error


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ({"file": "distributed_sgd", "eta": 3}, "eta would have no effect"),
        ({"file": "distributed_sgd", "outer": {"tolerance": 1}}, "outer.tolerance would have no"),
        ({"file": "distributed_sgd", "options": {"rat": 1}}, "Did you mean 'rate'"),
        ({"file": "distributed-sgd"}, "Did you mean 'distributed_sgd'"),
        ({"file": "extra.py"}, "must define a function `step`"),
        ({"file": "short.py"}, r"must begin with \(x, oracle, network, state\)"),
        ({"file": "needy.py"}, "needs 'rate'"),
        ({"model": "cubic", "options": {"rate": 1}}, "options are for a file's step"),
    ],
)
def test_keys_that_would_have_no_effect_are_refused(tmp_path, method, words):
    (tmp_path / "short.py").write_text("def step(x, oracle):\n    pass\n")
    (tmp_path / "needy.py").write_text("def step(x, oracle, network, state, rate):\n    pass\n")
    with pytest.raises(InputError, match=words):
        Scenario(SMALL | {"methods": {"mine": method}}, tmp_path).check()


def test_a_solver_gets_the_documented_names_and_no_more(tmp_path):
    look = """\
    import discrn, pathlib, re
    page = (pathlib.Path(discrn.__file__).parents[1] / "docs/python.md").read_text()
    heads = "".join(line.split("|")[1] for line in page.splitlines() if line.startswith("| `"))
    for handed in {}:
        assert set(dir(handed)) <= set(re.findall(r"`(\\w+)", heads)), dir(handed)
        assert not any(hasattr(handed, own) for own in ("rows", "place", "_wire", "constraints"))
    assert isinstance(network, discrn.Network)
"""
    body = look.format("(problem, network)") + "    return problem.load\n"
    (tmp_path / "plain.py").write_text(SOLVE + body)
    (tmp_path / "rows.py").write_text("HANDLES_CONSTRAINTS = True\n" + SOLVE + body)
    (tmp_path / "sub.py").write_text(
        "def minimise(model, network):\n" + look.format("(model, network)") + "    return 1\n"
    )
    cases = [scenario(DISPATCH | {"inner.solver": own}) for own in ("plain.py", "rows.py")]
    assert len(run_scenarios(tmp_path, [*cases, scenario({"outer.subsolver": "sub.py"})])) == 3


def test_the_global_generators_follow_the_seed_and_the_agent(tmp_path):
    draw = "    return np.full(problem.size, np.random.rand() + random.random() + EARLY)\n"
    (tmp_path / "mine.py").write_text(f"import random\nEARLY = random.random()\n{SOLVE}{draw}")
    own_seed = "import random, numpy\nEARLY = random.seed(1) or numpy.random.seed(1) or 0\n"
    (tmp_path / "common.py").write_text(own_seed + SOLVE + draw)
    data = scenario(DISPATCH | {"inner.solver": "mine.py"})
    cases = [data, data, data | {"seed": 4}, data | {"inner": {"solver": "common.py"}}]
    one, again, other, common = (own.dispatch.p[:, 0, 0] for own in run_scenarios(tmp_path, cases))
    apart = run(tmp_path, data, ranks=None).dispatch.p[:, 0, 0]
    assert one.tolist() == again.tolist() == apart.tolist()
    assert len({*one, *other}) == 8 and len(set(common)) == 1


def test_it_may_import_files_beside_it_which_the_result_keeps(tmp_path):
    (folder := tmp_path / "my code").mkdir()
    (folder / "mine.py").write_text(
        "import random\nfrom tools import count\n" + SOLVE + "    import tools\n"
        "    random.Random()\n    return problem.load * 0 + count() + 10 * tools.count()\n"
    )
    (folder / "tools.py").write_text(
        "import deeper\ndef count():\n    deeper.CALLS.append(1)\n    return len(deeper.CALLS)\n"
    )
    (folder / "deeper.py").write_text("CALLS = []\n")
    (folder / "random.py").write_text("raise SystemExit('not the library')\n")
    data = scenario(DISPATCH | {"inner.solver": "my code/mine.py"})
    assert (run(tmp_path, data, ranks=1).dispatch.p == 21).all()
    discrn(tmp_path, "init", "run.h5", "-o", "again")
    (tmp_path / "again/deeper.py").write_text("CALLS = None\n")
    done = discrn(tmp_path / "again", "run", "scenario.yaml", "--ranks=1", status=1)
    assert "tools.py, line 3: AttributeError" in one_message(done)


def flow(problem, network, delta, step=0.1, rounds=60):
    p = problem.load
    for _ in range(rounds):
        gradient = problem.gradient(p)
        p = p + step * (network.mix(gradient) - gradient)
        problem.report(p)
    return p


def test_a_solver_may_be_a_function():
    def careful(problem, network, delta):
        return flow(problem, network, delta)

    def broken(problem, network, delta):
        return network.mix(1 / 0)

    def descend(x, oracle, network, state, rate):
        return x - rate

    careful.HANDLES_LINK_FAILURES = True
    plain = Scenario(scenario(DISPATCH | {"record.trace": True, "graph.kind": "complete"}))
    solvers = ["price", flow, functools.partial(flow, step=0.001), careful, broken]
    vary = {"inner.solver": solvers, "network.failure": [0, 0.1]}
    sweep = plain.sweep(vary, ranks=1, quiet=True)
    table = sweep.race(1e-3)
    assert table["solver"][::2].tolist() == ["price", "flow", "flow-2", "careful", "broken"]
    assert table["reached"].tolist() == [1, 1, 1, 0, 0, 0, 1, 1, 0, 0]
    assert table["remark"][3] == "refused"
    assert "line 2 of the function broken: ZeroDiv" in sweep.points[-2].results.error
    method = {"mine": {"file": descend, "options": {"rate": 0.5}}}
    results = Scenario(SMALL | {"methods": method}).run(ranks=1, quiet=True)
    assert results.methods["mine"].mean_x.ravel().tolist() == [2, 1.5, 1, 0.5]
    with pytest.raises(InputError, match=r"must begin with \(problem, network, delta\)"):
        plain.with_values({"inner.solver": lambda problem: 0}).check()
    with pytest.raises(RunError, match="has not returned within 9 rounds"):
        plain.with_values({"inner": {"solver": flow, "max_rounds": 9}}).run(ranks=1, quiet=True)


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_resumed_result_keeps_the_shipped_solver_that_it_began_with(tmp_path, command):
    """As if an earlier release had shipped another text."""
    earlier = f"{SOLVE}    return problem.load + 1\n"
    (tmp_path / "dual_subgradient.py").write_text(earlier)
    path = write(tmp_path, scenario(DISPATCH | {"inner.solver": "dual_subgradient.py"}))
    discrn(tmp_path, command, path, "-o=r.h5", "--ranks=1")
    (tmp_path / "dual_subgradient.py").unlink()
    more = ["--seeds=3,4"] if command == "sweep" else []
    discrn(tmp_path, command, path, "-o=r.h5", "--ranks=1", "--resume", *more)
    with h5py.File(tmp_path / "r.h5") as file:
        assert file["points/1/inputs/0" if more else "inputs/0"][:].tobytes().decode() == earlier
