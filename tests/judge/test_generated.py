"""The judge against plain arithmetic, for the optimum and for a spoilt p.

DISCRN_JUDGED=300 takes more of the generated problems.
"""

import os

import numpy as np
import pytest

from schedules import Mixed
from sites import Site
from support import run_scenarios

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore::UserWarning")

SEEDS = range(int(os.environ.get("DISCRN_JUDGED", 10)))
GIVEN = """\
import numpy as np
HANDLES_CONSTRAINTS = True

def solve(problem, network, delta, p):
    problem.report(np.ravel(p[network.agent]))
    return np.ravel(p[network.agent])
"""


def best_and_given(folder, problems):
    """For each problem: its own run, that p given back, and that p spoilt in a few places."""
    (folder / "given.py").write_text(GIVEN)
    (best := folder / "best").mkdir()
    runs, cases = run_scenarios(best, [own.scenario() for own in problems]), []
    for problem, results in zip(problems, runs, strict=True):
        p, chance = results.dispatch.p, np.random.default_rng(problem.seed)
        errors = chance.normal(size=p.shape) * (chance.random(p.shape) < 3 / p.size)
        for given in (p, p + errors * 10 ** chance.uniform(-2, 1)):
            inner = {"solver": "given.py", "options": {"p": given.tolist()}}
            cases.append(problem.scenario() | {"inner": inner, "record": {"trace": True}})
    others = run_scenarios(folder, cases)
    return zip(problems, runs, others[::2], others[1::2], strict=True)


def assert_trace_ends_alike(results):
    assert results.trace["violation"][-1] == results.dispatch.violation
    assert results.trace["cost"][-1] == pytest.approx(results.dispatch.mean_cost, rel=1e-12)


def test_schedules_with_every_constraint(tmp_path):
    problems = [Mixed(seed, units=False, edges=seed % 2) for seed in SEEDS]
    broken = 0
    for problem, best, again, spoilt in best_and_given(tmp_path, problems):
        assert best.dispatch.violation <= 1e-6, problem.seed
        for results in (best, again, spoilt):
            parts, violation = problem.judged(results.dispatch.p[:, 0])
            row = results.comparison().iloc[0]
            for name, cost in (parts | {"horizon_cost": sum(parts.values())}).items():
                assert row[name] == pytest.approx(cost, rel=1e-7, abs=1e-5), (problem.seed, name)
            if results is not best:
                assert row.violation == pytest.approx(violation, abs=1e-8), problem.seed
                assert_trace_ends_alike(results)
        broken += spoilt.dispatch.violation > 1e-3
    assert broken >= len(SEEDS) / 2


def test_sites_with_meters_stores_and_cases(tmp_path):
    sites = [Site(seed, units=False, edges=seed % 2) for seed in SEEDS]
    broken = 0
    for site, best, again, spoilt in best_and_given(tmp_path, sites):
        wastes = best.dispatch.wasted_energy is not None and best.dispatch.wasted_energy.any()
        assert best.dispatch.violation <= 1e-6, site.seed
        assert wastes or again.dispatch.violation <= 1e-6, site.seed
        for results in (best, again, spoilt):
            by_case, row = results.dispatch.p.swapaxes(0, 1), results.comparison().iloc[0]
            bills = [site.bill(*own) for own in zip(by_case, site.markups, strict=True)]
            energy, peak, wear = site.chances @ np.array([[k.value for k in own] for own in bills])
            found = row.horizon_cost, row.peak_cost, row.energy_cost + row.wear_cost
            expected = energy + peak + wear, peak, energy + wear
            assert found == pytest.approx(expected, rel=1e-8, abs=1e-8), site.seed
        assert_trace_ends_alike(spoilt)
        by_case, violation = spoilt.dispatch.p.swapaxes(0, 1), spoilt.dispatch.violation
        if None not in (plain := list(map(site.violation, by_case))):
            assert violation == pytest.approx(max(plain), abs=1e-8), site.seed
        elif max(site.optimum(p_is=p) for p in by_case) > 1e-5:  # which lets a store waste
            assert violation > 1e-7, site.seed
        broken += violation > 1e-3
    assert broken >= len(SEEDS) / 2


def test_charging_on_arrival_is_as_early_as_its_own_constraints_allow(tmp_path):
    import cvxpy as cp

    chance, cars = np.random.default_rng(1), []
    for _ in range(3 * len(SEEDS)):
        sign, ramp = chance.choice([1, -1]), chance.choice([0.3, 1, 2.5, 99], 2)
        low, high = np.sort(sign * np.array([chance.choice([0, 0, 0.2, -3]), 4]))
        window, energy = (
            [chance.choice([0, 2]), chance.choice([7, 9])],
            sign * chance.uniform(2, 30),
        )
        cars.append({"limits": [low, high], "ramp": ramp, "window": window, "energy": energy})
    common = {"steps": 9, "cost": "p^2", "total": "none", "shortfall": {"energy": 50}}
    problems = [common | {k: np.array(v).tolist() for k, v in car.items()} for car in cars]
    cases = [{"agents": 1, "graph": {"kind": "path"}, "problem": own} for own in problems]
    for car, results in zip(cars, run_scenarios(tmp_path, cases), strict=True):
        p, short, sign = cp.Variable(9), cp.Variable(nonneg=True), np.sign(car["energy"])
        there = (car["window"][0] <= np.arange(9)) & (np.arange(9) < car["window"][1])
        idle = np.clip(0, *np.outer(car["limits"], there))
        rules = [
            p >= there * car["limits"][0],
            p <= there * car["limits"][1],
            sign * (p - idle) >= 0,
        ]
        rules += [cp.diff(p) >= -car["ramp"][0], cp.diff(p) <= car["ramp"][1]]
        rules += [cp.sum(p) + sign * short == car["energy"]]
        lateness = sign * np.arange(9) @ p + 100 * short
        cp.Problem(cp.Minimize(lateness), rules).solve(cp.SCIPY)
        row = results.comparison().set_index("schedule").loc["on arrival"]
        assert results.dispatch.arrival_p[0] == pytest.approx(p.value, abs=1e-7), car
        assert row.horizon_cost == pytest.approx(p.value @ p.value + 50 * short.value), car
        assert row.violation == 0 and row.unmet_energy == pytest.approx(short.value, abs=1e-7), car
