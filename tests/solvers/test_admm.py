"""Tracking-ADMM: its certificate, its errors, and a whole study without a root."""

import os

import numpy as np
import pytest

from agents import InputError, Scenario
from agents.results.schedule_summary import schedule_lines
from schedules import Mixed
from sites import Site
from support import SCENARIOS, run, run_scenarios

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore::UserWarning")

COUNT = int(os.environ.get("DISCRN_ADMM", 6))
ADMM = {"inner": {"solver": "admm", "max_rounds": 1000}}


def fleet(cars=12, unit=1.0, **changes):
    chance = np.random.default_rng(5)
    arrive, need = chance.uniform(0, 10, cars), chance.uniform(5, 25, cars) * unit
    problem = {
        "signals": {"price": chance.uniform(0.1, 0.4, 24).tolist()},
        "cost": f"price*p + {0.002 / unit}*p^2", "limits": [0, 7 * unit], "energy": "need",
        "parameters": {"arrive": arrive.tolist(), "need": need.tolist()},
        "window": ["arrive", "arrive + 10"], "total": "none",
        "shared": {"site": {"max": 1.4 * cars * unit}},
    }  # fmt: skip
    data = {"agents": cars, "graph": {"kind": "random"}, "inner": {"solver": "admm"}}
    return data | {"problem": problem | changes.pop("problem", {})} | changes


def certified(folder, problems):
    cases = [problem.scenario() | ADMM for problem in problems]
    jobs = (run_scenarios(folder, cases[i : i + 30], True) for i in range(0, len(cases), 30))
    runs = [own for job in jobs for own in job]
    assert all(own.dispatch or "too slow" in own.error for own in runs), [r.error for r in runs]
    found = [(own, one.dispatch) for own, one in zip(problems, runs, strict=True) if one.dispatch]
    print(f"{len(found)} of {len(problems)} are certified")
    assert len(found) >= 0.7 * len(problems)
    return found


def test_its_certificate_is_never_false_on_generated_schedules(tmp_path):
    problems = [Mixed(seed, edges=edges) for seed in range(COUNT) for edges in (False, True)]
    for problem, dispatch in certified(tmp_path, problems):
        least, p = problem.optimum()[0], dispatch.p[:, 0] / problem.p_unit
        cost, gap = np.array([dispatch.cost.sum(), dispatch.cost_gap]) / problem.cost_unit
        assert cost == pytest.approx(least, rel=0.01, abs=1e-3), problem.seed
        assert cost <= least + problem.steps * gap + 1e-5 * (1 + abs(least)), problem.seed
        rows = list(problem.shared)
        if problem.total != "none" and problem.load_price is None:
            sides = (
                problem.p_ref if problem.total != own else None for own in ("at_most", "at_least")
            )
            rows.append((np.ones(problem.n), *sides))
        for weights, low, high in rows:
            allowed, sums = 0.01 * (np.abs(weights) @ np.abs(p)).max() + 1e-4, weights @ p
            assert low is None or (sums >= low - allowed).all(), problem.seed
            assert high is None or (sums <= high + allowed).all(), problem.seed
        problem.total, problem.shared = "none", []
        assert problem.optimum(p_is=p) <= 1e-5, problem.seed


@pytest.mark.thorough
def test_its_certificate_is_never_false_on_generated_sites(tmp_path):
    sites = [Site(3 + seed, edges=edges) for seed in range(COUNT) for edges in (False, True)]
    for site, dispatch in certified(tmp_path, sites):
        for case, markup in enumerate(site.markups):
            bill = sum(
                float(np.sum(own.value))
                for own in site.bill(dispatch.p[:, case] / site.p_unit, markup)
            )
            assert dispatch.cost[case].sum() * site.hours / site.cost_unit == pytest.approx(
                bill, abs=1e-9
            )
            assert bill == pytest.approx(site.optimum(markup), rel=0.01, abs=1e-4), site.seed


def test_a_dearest_price_of_one_is_a_price(tmp_path):
    problem = {"cost": 0, "limits": [0, 10], "window": [0, "b"], "energy": "e", "total": "none"}
    problem["parameters"] = {"e": [4, 6, 10], "b": [2, 3, 4]}
    problem["shared"] = {"m": {"buy": [1, 0.1, 0.5, 0.2], "max": 6}}
    data = {"agents": 3, "graph": {"kind": "path"}, "problem": problem}
    assert run(tmp_path, data | ADMM).dispatch.cost.sum() == pytest.approx(6.8, rel=0.01)


def test_any_units_any_graph_and_failing_links(tmp_path):
    cases = [fleet(inner={"solver": "interior"}), fleet(), fleet(unit=1024.0)]
    cases += [fleet(graph={"kind": kind}) for kind in ("ring", "star", "complete")]
    cases += [fleet(network={"failure": 0.5}, graph={"kind": kind}) for kind in ("random", "path")]
    cases += [fleet(inner={"solver": "admm", "accuracy": 1e-6})]
    exact, usual, larger, *others, fine = (own.dispatch for own in run_scenarios(tmp_path, cases))
    assert np.allclose(larger.p, 1024 * usual.p) and larger.inner_rounds == usual.inner_rounds < 250
    for dispatch in (usual, *others):
        assert dispatch.mean_cost == pytest.approx(exact.mean_cost, rel=0.01)
        assert dispatch.violation == pytest.approx(max(dispatch.p.sum(axis=0).max() - 16.8, 0))
        assert dispatch.violation <= 0.168
    assert fine.mean_cost == pytest.approx(exact.mean_cost, rel=1e-6)
    assert fine.shared_price == pytest.approx(exact.shared_price, abs=1e-4)


def test_the_penalty_does_not_run_away_on_the_papers_scenario():
    changes = {"methods": {"discrn": {"rho": 50}}, "outer.iterations": 1, "evaluate.samples": 0}
    scenario = Scenario.load(SCENARIOS / "nonconvex.yaml").with_values(changes | ADMM)
    assert scenario.run(ranks=1, quiet=True).methods["discrn"].inner_rounds[0] < 500


@pytest.mark.thorough
def test_a_far_bound_on_a_steep_cost_does_not_inflate_what_counts_as_near_zero(tmp_path):
    problem = {"cost": "exp(p) - 4*p + 3", "limits": [-9, "inf"], "total": "at_least"}
    data = {"agents": 2, "graph": {"kind": "path"}, "problem": problem | {"p_ref": [-50, 0]}}
    dispatch = run(tmp_path, data | ADMM).dispatch
    assert dispatch.mean_cost == pytest.approx(2 * (7 - 4 * np.log(4)), rel=0.01)


def test_ranks_change_no_bit(tmp_path):
    kinds = {"car": {}, "slow": {"ramp": 3}}
    data = fleet(5, problem={"kinds": kinds, "kind": ["car", "slow", "car", "car", "car"]})
    one, other = (run(tmp_path, data, "--overwrite", ranks=own).dispatch for own in (1, None))
    for name in ("p", "cost", "shared_price", "inner_rounds", "messages", "bytes"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


def test_a_grid(tmp_path):
    (tmp_path / "b.csv").write_text("bus,load\n1,0\n2,90\n3,30\n")
    (tmp_path / "l.csv").write_text("from,to,susceptance,rating\n1,2,500,50\n1,3,100,\n2,3,100,\n")
    (tmp_path / "g.csv").write_text("bus,c\n1,10\n2,30\n3,20\n")
    problem = {"table": "g.csv", "cost": "c*p + 0.1*p^2", "limits": [0, 200], "chi": 2}
    data = {
        "graph": {"kind": "path"},
        "problem": problem | {"grid": {"buses": "b.csv", "lines": "l.csv"}},
    }
    cases = [data, data | {"inner": {"solver": "admm", "accuracy": 1e-7}}]
    exact, found = (own.dispatch for own in run_scenarios(tmp_path, cases))
    for name in ("p", "line_flow", "bus_price"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), abs=0.02)


def test_it_tells_a_conflict_from_slow_progress(tmp_path):
    tight = fleet(problem={"shared": {"site": {"max": 8}}})
    slow = fleet(inner={"solver": "admm", "accuracy": 1e-9, "max_rounds": 60})
    alone = fleet(1, inner={"solver": "admm", "accuracy": 1e-15, "max_rounds": 20})
    alone["graph"], alone["problem"]["shared"] = {"kind": "path"}, {"site": {"max": 3}}
    tight, slow, alone = run_scenarios(tmp_path, [tight, slow, alone], may_fail=True)
    assert "too slow" in alone.error
    assert "the site limit cannot be met in steps" in tight.error
    assert "too slow" in slow.error and "Raise inner.max_rounds" in slow.error


def test_online_it_tells_by_how_much_a_limit_is_broken(tmp_path):
    results = run(tmp_path, fleet(6, online={}, problem={"shared": {"site": {"max": 9}}}))
    excess = results.dispatch.p.sum(axis=0).max() - 9
    assert 0 < excess < 0.1 and results.dispatch.violation == pytest.approx(excess)
    assert f"broken by up to {excess:.3g}" in schedule_lines(results)[-1]


def test_online_with_a_peak(tmp_path):
    data = fleet(6, online={}, problem={"shared": {"site": {"peak_price": 1, "max": 20}}})
    cases = [data | {"inner": own} for own in ({}, {"solver": "admm", "accuracy": 1e-4})]
    exact, found = (own.dispatch for own in run_scenarios(tmp_path, cases))
    assert found.plans == exact.plans > 3
    assert found.cost.sum() == pytest.approx(exact.cost.sum(), rel=3e-3)
    assert found.shared_sum[0, 0] == pytest.approx(found.p[:, 0].sum(axis=0))


SPY = """
from agents_comm.pool.passes import Pool
from agents_comm.network import Network


def cost(p, x, price, wish):
    for kind, name in ((Network, "to_root"), (Pool, "to_root")):
        if not hasattr(method := getattr(kind, name), "spies"):

            def spy(self, *parts, method=method, **more):
                import traceback

                if any(frame.name == "iterate" for frame in traceback.extract_stack()):
                    assert any(frame.name == "measure" for frame in traceback.extract_stack())
                return method(self, *parts, **more)

            spy.spies = True
            setattr(kind, name, spy)
    return price * p + 0.02 * (p - wish * x) ** 2 + 0.01 * x**2
"""


def test_a_whole_study_without_a_root(tmp_path):
    (tmp_path / "spy.py").write_text(SPY)
    data = fleet(5, problem={"cost": "spy.py", "x0": 3})
    data["problem"]["parameters"]["wish"] = [0.5, 1, 1.5, 1, 2]
    rootless = {"model": "cubic", "rho": 0.01, "outer": {"subsolver": "saddle"}}
    data["methods"] = {"fine": rootless | {"inner": {"accuracy": 1e-7}}}
    data["outer"] = {"iterations": 12}
    method = run(tmp_path, data).methods["fine"]
    wish, need = (np.array(data["problem"]["parameters"][name]) for name in ("wish", "need"))
    best = 0.02 * wish @ need / 24 / (0.02 * wish @ wish + 0.05)
    assert method.verdict == "converged" and method.mean_x[-1, 0] == pytest.approx(best, rel=1e-5)


@pytest.mark.thorough
def test_the_verdict_blames_its_accuracy(tmp_path):
    problem = {"cost": "a*(p - d*x)^2 + x^2 + 1000", "x0": 2, "p_ref": 3, "limits": [0, 9]}
    problem["parameters"] = {"a": [1, 2, 3, 5], "d": [1, 0.5, 2, 1]}
    data = {
        "agents": 4,
        "graph": {"kind": "ring"},
        "problem": problem,
        "outer": {"subsolver": "saddle"},
    }
    data |= {"inner": {"solver": "admm", "accuracy": 0.2}, "methods": {"discrn": {"rho": 1}}}
    method = run(tmp_path, data).methods["discrn"]
    assert method.verdict == "delta" and "Lower inner.accuracy" in method.remark


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"problem.limits": [0, "x"], "problem.x0": 9}, "admm cannot serve x in the constraints"),
        ({"problem.cost": "(p - x)^2", "problem.x0": 1, "outer.hessian": "exact"}, "outer.hessian"),
        ({"problem.cost": "(p - x)^2", "problem.x0": 1, "outer.tolerance": 1}, "outer.tolerance"),
        ({"inner.accuracy": 1}, "a share between 0 and 1"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        Scenario(fleet()).with_values(changes).check()
