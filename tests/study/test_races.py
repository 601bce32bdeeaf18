"""From solvers to the table and the figures of a paper."""

import os

import numpy as np
import pandas as pd
import pytest

from agents import InputError, load_sweep
from agents.results.summary import TextTable
from agents.study.labels import kept_apart, settings_of
from agents.tables.latex import as_latex
from support import discrn, one_message, run, run_scenarios, write

A, LOAD = np.array([1.0, 2, 4]), np.array([7.0, 0, 0])
TRIANGLE = {
    "agents": 3,
    "graph": {"kind": "ring"},
    "problem": {"cost": "a*p^2", "parameters": {"a": A.tolist()}, "chi": LOAD.tolist()},
}
FLOW = """\
def solve(problem, network, delta, step=0.1, iterations=60, spoilt=None):
    p = problem.load
    for k in range(iterations):
        gradient = problem.gradient(p)
        p = p + float(step) * (network.mix(gradient) - gradient)
        late = {"late": k} if k == 2 else {}
        problem.report(problem.load if k == spoilt else p, price=gradient, **late)
    return p
"""
LABELS = {
    "spoilt": {"options": {"spoilt": 39}},
    "slow": {"options": {"step": 0.001}},
    "wild": {"options": {"step": 5, "iterations": 400}},
    "growing": {"options": {"step": 0.6}},
    "undefined": {"options": {"step": "nan"}},
    "hurried": {"max_rounds": 3},
    "=a_b & 50%": {},
}
ENTRANTS = ["flow.py", "accelerated", *LABELS]


def dense_flow(iterations):
    p, entries = LOAD, []
    for _ in range(iterations):
        entries.append(p := p + 0.1 * ((2 * A * p).mean() - 2 * A * p))
    return np.array(entries)


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("race")
    (folder / "flow.py").write_text(FLOW)
    labels = {label: {"solver": "flow.py"} | keys for label, keys in LABELS.items()}
    write(folder, TRIANGLE | {"solvers": labels})
    options = "--vary=network.drop=0,0.2", "--seeds=2", "--ranks=auto", "-o=race.h5"
    printed = discrn(folder, "race", "scenario.yaml", *ENTRANTS, *options).stdout
    return folder, load_sweep(folder / "race.h5"), printed


def test_the_table_counts_until_the_accuracy_is_kept(raced):
    errors = (A * dense_flow(60) ** 2).sum(axis=1) / 28 - 1
    for to in (1e-4, 1e-8):
        table = raced[1].race(to).set_index(["solver", "network.drop"])
        rounds = 1 + np.argmax(errors <= to)
        counts = table.loc[("flow.py", 0), ["seeds", "reached", "rounds", "messages", "bytes"]]
        assert counts.tolist() == [2, 2, rounds, 6 * rounds, 48 * rounds]
        assert table.loc[("spoilt", 0), "rounds"] == 41 > rounds
    rows = pd.read_csv(raced[0] / "race.csv")
    assert (rows["rounds"][0], rows["rounds_to_accuracy"][0]) == (60, 1 + np.argmax(errors <= 1e-4))


def test_each_way_to_lose_is_shown_as_just_that_and_keeps_its_trace(raced):
    _, sweep, printed = raced
    remarks = sweep.race().set_index(["network.drop", "solver"])["remark"]
    assert remarks[0.2, "accelerated"] == "refused" and remarks[0, "accelerated"] == ""
    assert remarks[0.2, "flow.py"].startswith("stopped short")  # it has lost some of the total
    endings = {"wild": "diverged", "growing": "diverged", "undefined": "not finite"}
    endings |= {"slow": "stopped short at", "hurried": "out of rounds at"}
    for label, ending in endings.items():
        assert remarks[0, label].startswith(ending) and ending in printed
    runs = {
        p.values["inner.solver"]: p.results for p in sweep.points if not p.values["network.drop"]
    }
    assert "flow.py diverged at iteration 68" in runs["wild"].error
    assert [len(runs[own].trace["cost"]) for own in ("wild", "undefined", "hurried")] == [68, 60, 3]


def test_a_trace_has_the_distance_the_messages_and_ones_own_series(raced):
    trace, entries = raced[1].points[0].results.trace, dense_flow(60)
    assert trace["distance"] == pytest.approx(
        np.linalg.norm(entries - [4, 2, 1], axis=1), abs=1e-13
    )
    assert trace["messages"].tolist() == list(range(6, 366, 6))
    assert trace["series/price"] == pytest.approx(2 * A * np.vstack([LOAD, entries[:-1]]))
    assert np.argwhere(~np.isnan(trace["series/late"])).tolist() == [[2, 0], [2, 1], [2, 2]]


def test_the_figures_keep_every_solver_apart(raced):
    sweep = raced[1]
    figure = sweep.plot("inner", against="bytes", xscale="log")
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert len(set(legend)) == 2 * len(ENTRANTS) and "accelerated, drop=0.2 (refused)" in legend
    cost = figure.axes[0]
    assert len(cost.lines) == len(cost.collections) == 2 * len(ENTRANTS) - 1
    assert cost.get_xscale() == "log" and cost.get_ylim()[1] < 1e8  # though one reaches 1e200
    (panel,) = sweep.plot("inner", show="distance", against="iterations", yscale="linear").axes
    assert panel.lines[0].get_ydata()[:9] == pytest.approx(
        sweep.points[0].results.trace["distance"][:9]
    )
    assert panel.get_yscale() == "linear" and panel.get_ylim()[1] < 1e6
    dropped = [point.results.trace["series/price"][-1].mean() for point in sweep.points[2:4]]
    (panel,) = sweep.plot("inner", show="price").axes
    assert np.ptp(dropped) > 0 and panel.lines[1].get_ydata()[-1] == pytest.approx(np.mean(dropped))
    for choices, words in [
        ({"show": "prise"}, "Did you mean 'price'"),
        ({"against": "time"}, "network.latency"),
        ({"figure": "race", "against": "network.dorp"}, "Did you mean 'network.drop'"),
        ({"figure": "outcome", "show": "cost"}, "show is for the figures inner and race"),
        ({"to": 4}, "between 0 and 1"),
    ]:
        with pytest.raises(InputError, match=words):
            sweep.plot(**choices)


@pytest.mark.thorough
def test_the_table_is_a_sheet_latex_and_a_part_of_the_report(raced):
    folder, sweep, _ = raced
    discrn(folder, "export", "race.h5", "-o=race.xlsx", "--to=1e-8")
    sheet = pd.read_excel(folder / "race.xlsx", sheet_name="race")
    pd.testing.assert_frame_equal(
        sheet.iloc[:, :7], sweep.race(1e-8).iloc[:, :7], check_dtype=False
    )
    discrn(folder, "export", "race.h5", "-o=race.tex")
    rounds = int(sweep.race()["rounds"][0])
    row = rf"=a\_b \& 50\% & 0 & 2 of 2 & {rounds} & {6 * rounds} & {48 * rounds} \\"
    assert row in (folder / "race.tex").read_text().splitlines()
    assert "exists already" in one_message(
        discrn(folder, "export", "race.h5", "-o=race.tex", status=2)
    )
    page = sweep.report()
    assert "The race" in page and "=a_b &amp; 50%" in page and "not finite" in sweep._repr_html_()


def test_users_text_stays_text_in_latex():
    text = as_latex(TextTable(["solver"], [["[\\input{x}~^$#\n<"]]))
    assert (
        r"{[}\textbackslash{}input\{x\}\textasciitilde{}\textasciicircum{}\$\#, \textless{} \\"
        in text
    )


def test_rounds_are_drawn_against_a_key_n_or_the_connectivity(tmp_path):
    data = {"agents": 3, "graph": {"kind": "ring"}, "problem": {"cost": "p^2", "p_ref": 9}}
    words = "laplacian", "dual_admm", "--vary=agents=4,8", "--to=1e-3", "--ranks=auto"
    discrn(tmp_path, "race", write(tmp_path, data), *words)
    sweep = load_sweep(tmp_path / "scenario-race.h5")
    rounds = sweep.race()["rounds"].tolist()
    assert rounds == sweep.race(1e-3)["rounds"].tolist() != sweep.race(1e-4)["rounds"].tolist()
    for against in (None, "n", "agents"):
        lines = sweep.plot("race", against=against).axes[0].lines
        assert [line.get_xydata().tolist() for line in lines] == [
            [[4, rounds[k]], [8, rounds[k + 1]]] for k in (0, 2)
        ]
    line = sweep.plot("race", against="lambda_2").axes[0].lines[0]
    assert line.get_xydata() == pytest.approx(np.array([[2 - 2**0.5, rounds[1]], [2, rounds[0]]]))


def test_a_race_takes_more_solvers_later_and_keeps_options_to_their_owner(tmp_path):
    (tmp_path / "flow.py").write_text(FLOW)
    (tmp_path / "site").mkdir()
    inner = {"solver": "../flow.py", "options": {"iterations": 7}}
    data = TRIANGLE | {"inner": inner}
    words = "race", write(tmp_path / "site", data), "flow.py", "mirror_extra"
    discrn(tmp_path, *words, "--ranks=1", "-o=r.h5")
    write(tmp_path / "site", data | {"solvers": {"rootless": {"solver": "admm"}}})
    printed = discrn(tmp_path, *words, "rootless", "--ranks=1", "-o=r.h5", "--resume").stdout
    sweep = load_sweep(tmp_path / "r.h5")
    assert "[1/3]" not in printed and sweep.race()["reached"].tolist() == [0, 1, 1]
    assert len(sweep.points[0].results.trace["cost"]) == 7


@pytest.mark.thorough
def test_a_solver_that_cannot_serve_the_constraints_is_refused_beside_one_that_can(tmp_path):
    problem = {"cost": "p^2", "steps": 3, "limits": [0, 4], "energy": 6, "total": "none"}
    data = {
        "agents": 2,
        "graph": {"kind": "path"},
        "problem": problem | {"shared": {"s": {"max": 5}}},
    }
    words = "race", write(tmp_path, data), "laplacian", "dual_admm"
    assert "cannot serve" in one_message(discrn(tmp_path, *words, status=2))
    discrn(tmp_path, *words, "interior", "-o=r.h5")
    assert load_sweep(tmp_path / "r.h5").race()["remark"].tolist() == ["refused", "refused", ""]
    discrn(tmp_path, "report", "r.h5")
    discrn(tmp_path, "export", "r.h5")


@pytest.mark.parametrize(
    ("keys", "words", "message"),
    [
        ({}, ["price", "weighted-gradient"], "Did you mean 'weighted_gradient'"),
        ({}, ["price", "absent.py"], "absent.py"),
        ({}, ["price", "--vary=inner.solver=admm"], "a race varies the solver itself"),
        ({"solvers": {"price": {"solver": "admm"}}}, ["price"], "names a solver already"),
        ({"solvers": {"a": {"options": {}}}}, ["a"], "solvers.a.solver: missing"),
        ({"solvers": {"a": {"solver": "a"}}}, ["a"], "no solver is called 'a'"),
        ({"problem": {"cost": "(p - x)^2", "x0": 0}}, ["price"], "To race methods for x"),
    ],
)
def test_a_mistake_stops_it_before_it_starts(tmp_path, keys, words, message):
    done = discrn(tmp_path, "race", write(tmp_path, TRIANGLE | keys), *words, status=2)
    assert message in " ".join(one_message(done).split()) and os.listdir(tmp_path) == [
        "scenario.yaml"
    ]


def test_the_distance_is_told_only_where_the_optimum_is_unique(tmp_path):
    def linear(prices):
        problem = {"cost": "c*p", "parameters": {"c": prices}, "limits": [0, 4], "p_ref": 6}
        return TRIANGLE | {"problem": problem, "record": {"trace": True}}

    exact_fit = {"cost": "a*(p - 0.1*a)^2", "parameters": {"a": A.tolist()}, "p_ref": 0.7}
    cases = [linear([1, 2, 3]), linear([1, 2, 2]), linear([]) | {"problem": exact_fit}]
    merit_order, tie, fit = (own.trace for own in run_scenarios(tmp_path, cases))
    assert merit_order["distance"][-1] < 1e-9 and np.isnan(tie["distance"]).all()
    assert fit["cost_scale"] == pytest.approx(0.36 + 0.08 + 0.64)  # where its least is zero
    assert load_sweep(tmp_path / "sweep.h5").race()["reached"].tolist() == [1, 1, 1]


def test_a_long_trace_is_measured_as_it_comes(tmp_path):
    """Each agent tells how much its rank holds."""
    (tmp_path / "long.py").write_text(
        "import tracemalloc\ndef solve(problem, network, delta):\n    tracemalloc.start()\n"
        "    for k in range(700):\n"
        "        problem.report(problem.load + k, held=tracemalloc.get_traced_memory()[0])\n"
        "    tracemalloc.stop()\n    return problem.load + k\n"
    )
    data = TRIANGLE | {"inner": {"solver": "long.py"}, "record": {"trace": True}}
    trace = run(tmp_path, data | {"problem": data["problem"] | {"steps": 500}}, ranks=1).trace
    assert trace["violation"].tolist() == list(range(0, 2100, 3))
    held = trace["series/held"].max(axis=1)
    assert held[400:].max() < 1.2 * held[:400].max()


def test_labels_show_what_differs_and_never_merge():
    varied = [{"inner": {"solver": "a.py", "options": {"step": k}}, "name": "x"} for k in (1, 2)]
    assert settings_of(varied) == ["step=1", "step=2"]
    assert settings_of([{"network": {}}, {"network": {"drop": 0.1}}]) == ["network={}", "drop=0.1"]
    chance = np.random.default_rng(30)
    for _ in range(50):
        labels = list({"".join(chance.choice(["a" * 9, "b"], 8)) for _ in range(9)})
        assert len(set(kept_apart(labels, lambda text: text[:6]))) == len(labels)


def test_max_rounds_is_one_budget_for_all(tmp_path):
    discrn(tmp_path, "race", write(tmp_path, TRIANGLE), "laplacian", "--ranks=1", "-o=free.h5")
    needed = int(load_sweep(tmp_path / "free.h5").race()["rounds"][0])
    limits = f"--vary=inner.max_rounds={needed - 1},{needed}"
    discrn(tmp_path, "race", "scenario.yaml", "laplacian", limits, "--ranks=1", "-o=r.h5")
    table = load_sweep(tmp_path / "r.h5").race()
    assert table["reached"].tolist() == [0, 1] and "out of rounds at" in table["remark"][0]


@pytest.mark.thorough
def test_what_would_mislead_is_said(tmp_path):
    (tmp_path / "flow.py").write_text(FLOW)
    (tmp_path / "mute.py").write_text(FLOW.replace("problem.report", "(lambda *_, **__: 0)"))
    discrn(tmp_path, "init", "mirror_extra")
    words = "race", write(tmp_path, TRIANGLE), "--ranks=1", "--overwrite"
    solvers = "mute.py", "mirror_extra", "laplacian", "--vary=inner.step=0.01,0.02"
    printed = " ".join(discrn(tmp_path, *words, *solvers).stdout.split())
    assert (
        "mute.py reported no iterates" in printed and "mirror_extra.py: it is not used" in printed
    )
    assert "inner.step changed nothing for mirror_extra" in printed
    assert "nothing for laplacian" not in printed and "large constant" not in printed
    fixed = f"--set=problem.cost={TRIANGLE['problem']['cost']} + 1e9"
    assert "large constant" in discrn(tmp_path, *words, "flow.py", fixed).stdout
    discrn(tmp_path, *words, "price", "interior", "--set=problem.limits=[0,0.1]")
    assert set(load_sweep(tmp_path / "scenario-race.h5").race()["remark"]) == {"infeasible"}


def test_a_solver_that_failed_may_be_mended(tmp_path):
    (tmp_path / "flow.py").write_text(FLOW.replace("problem.report", "problem.reprot"))
    words = "race", write(tmp_path, TRIANGLE), "laplacian", "flow.py", "--ranks=1", "-o=r.h5"
    discrn(tmp_path, *words, "--to=1e-3")
    (tmp_path / "flow.py").write_text(FLOW)
    assert "[1/2]" not in discrn(tmp_path, *words, "--resume").stdout
    sweep = load_sweep(tmp_path / "r.h5")
    assert sweep.race()["reached"].tolist() == [1, 1] and sweep.to == 1e-3
    (tmp_path / "flow.py").write_text(FLOW + "# changed\n")
    assert "have changed" in one_message(discrn(tmp_path, *words, "--resume", status=2))
