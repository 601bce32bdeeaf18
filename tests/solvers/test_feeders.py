"""Feeders against Newton's power flow and the cone program. DISCRN_FEEDERS=100 takes more."""

import os
import re

import numpy as np
import pytest

from agents import Scenario
from feeders import KILOWATTS, Feeder
from support import ROOT, discrn, run, run_scenarios, write

SEEDS = range(int(os.environ.get("DISCRN_FEEDERS", 15)))
SWINGS = 49  # a line's shift, so that it takes solves that only tighten


def worst_breach(feeder, dispatch):
    """Per unit, or as a share of a rating. It also checks all that is reported of the flow."""
    voltages, at_ends, supplied = feeder.flows(dispatch.p[:, 0])
    voltages, apparent, kw = np.abs(voltages), np.abs(at_ends).max(axis=0), KILOWATTS[feeder.unit]
    close = {"atol": 1e-7 * feeder.size, "rtol": 0}
    np.testing.assert_allclose(dispatch.bus_voltage[0], voltages, atol=1e-10, rtol=0)
    np.testing.assert_allclose(kw * dispatch.line_flow[0], at_ends[0].real, **close)
    np.testing.assert_allclose(kw * dispatch.line_apparent[0], apparent, **close)
    np.testing.assert_allclose(kw * dispatch.losses[0], at_ends.real.sum(axis=(0, 1)), **close)
    breaches = [feeder.band[0] - voltages, voltages - feeder.band[1]]
    breaches.append(apparent / feeder.rating[:, None] - 1)
    if feeder.source_max is not None:
        np.testing.assert_allclose(kw * dispatch.shared_sum[0, 0], supplied, **close)
        breaches.append(supplied / feeder.source_max - 1)
    return max(own.max() for own in breaches)


def solved(folder, feeders, **more):
    folder.mkdir(exist_ok=True)
    runs = run_scenarios(folder, [feeder.scenario(folder) | more for feeder in feeders])
    return [results.dispatch for results in runs]


def test_generated_feeders_hold_under_ac_at_nearly_the_least_cost(tmp_path):
    feeders, breaches, gaps = list(map(Feeder, sorted({*SEEDS, SWINGS}))), [], []
    for feeder, dispatch in zip(feeders, solved(tmp_path, feeders), strict=True):
        breaches.append(worst_breach(feeder, dispatch))
        if not feeder.solar:  # the cone program can burn a surplus in losses that do not exist
            gaps.append(dispatch.cost.sum() / feeder.cone_optimum() - 1)
    binding, near = sum(np.array(breaches) > -1e-6), sum(np.array(gaps) <= 0.005)
    print(f"\nthe worst breach is {max(breaches):.1e}, and a limit binds in {binding}")
    print(
        f"gaps: median {np.median(gaps):.1e}, most {max(gaps):.1e}, {near} of {len(gaps)} in 0.5 %"
    )
    assert max(breaches) <= 1e-7 and binding > 0.7 * len(feeders)
    assert min(gaps) >= -1e-6 and max(gaps) <= 0.03 and near >= 0.8 * len(gaps)


@pytest.mark.thorough
def test_with_solar_the_cost_is_near_a_local_ac_optimum(tmp_path):
    feeders, gaps = [Feeder(seed, solar=True, steps=1) for seed in SEEDS], []
    runs = run_scenarios(tmp_path, [own.scenario(tmp_path) for own in feeders], may_fail=True)
    for feeder, results in zip(feeders, runs, strict=True):
        if results.error:  # panels that absorb reactive power can take a feeder to its collapse
            assert "AC power flow" in results.error and (feeder.factor[feeder.is_panel] < 0).any()
            continue
        dispatch = results.dispatch
        assert worst_breach(feeder, dispatch) <= 1e-7
        found, least, size = feeder.costs_beside_local_optimum(dispatch.p[:, 0, 0])
        assert found == pytest.approx(dispatch.mean_cost, abs=1e-6 * size)
        gaps.append((found - least) / size)
    near = sum(np.array(gaps) <= 0.005)
    print(f"\nmedian {np.median(gaps):.1e}, most {max(gaps):.1e}, {near} of {len(gaps)} in 0.5 %")
    assert min(gaps) >= -1e-6 and near >= 0.8 * len(feeders)


@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=pytest.mark.thorough) for k in (1, 3)] + [11]
)
def test_admm_keeps_the_limits_to_its_accuracy(tmp_path, seed):
    """Each of these has rows that no agent moves but for rounding."""
    feeders = [Feeder(seed, steps=4)]
    (least,) = solved(tmp_path, feeders)
    (found,) = solved(tmp_path / "admm", feeders, inner={"solver": "admm"})
    assert worst_breach(feeders[0], found) <= 1e-3
    assert found.mean_cost == pytest.approx(least.mean_cost, rel=1e-2)


@pytest.mark.thorough
def test_online_plans_hold_under_ac(tmp_path):
    feeders, failures = [Feeder(seed, steps=6) for seed in SEEDS], 0
    cases = [own.scenario(tmp_path) | {"online": {}} for own in feeders]
    for feeder, results in zip(feeders, run_scenarios(tmp_path, cases, may_fail=True), strict=True):
        if results.error:
            assert "AC power flow" in results.error and (feeder.factor < 0).any()
            failures += 1
        else:
            assert worst_breach(feeder, results.dispatch) <= 1e-7
    print(f"\n{failures} of {len(feeders)} end with an error")
    assert failures <= 0.03 * len(feeders)


def test_a_correction_that_jams_within_a_solve_is_made_between_solves():
    limited = {"online": {}, "problem.shared": {"supply": {"of": "source", "max": 120}}}
    shipped = Scenario.load(ROOT / "scenarios/feeder.yaml").with_values(limited)
    dispatch = shipped.run(ranks=1).dispatch
    assert dispatch.shared_sum.max() == pytest.approx(120, rel=1e-7)
    assert dispatch.violation < 1e-5


def test_the_worst_case_is_told_and_an_overload_in_kva(tmp_path):
    cases = {"cases": {"homes": [10.5, 42]}, "p_ref": "homes", "limits": [0, 0]}
    printed = discrn(tmp_path, "run", write(tmp_path, two_buses(tmp_path, cases)), "--ranks=1")
    assert f"{(1 + (1 - 30 / 250) ** 0.5) / 2:.5f} (bus far, case 2)" in printed.stdout
    data = two_buses(tmp_path, {"limits": [0, 0]})
    (tmp_path / "buses.csv").write_text("bus,load,reactive,vmin\nnear,0,0,1\nfar,30,40,1\n")
    (tmp_path / "lines.csv").write_text("from,to,resistance,reactance,rating\nnear,far,1e-9,0,42\n")
    done = discrn(tmp_path, "run", write(tmp_path, data), "--ranks=1", "--overwrite", status=2)
    assert (
        re.search(r"least 8(\.0000\d)? kVA more", done.stderr) and "may still exist" in done.stderr
    )
    assert "no use is made of the column(s) 'vmin'" in done.stdout


def test_the_workbook_holds_a_rating_against_the_apparent_power(tmp_path):
    data = two_buses(tmp_path, {}, "bus,power_factor\nfar,0.6\n")
    (tmp_path / "lines.csv").write_text("from,to,resistance,reactance,rating\nnear,far,0.16,0,20\n")
    rows = run(tmp_path, data).prices().set_index("of")
    assert rows.loc["rating", ["amount", "max"]].tolist() == pytest.approx([20, 20])
    assert rows.loc["losses", "amount"] == pytest.approx(20**2 / 1000)


def test_ranks_change_no_bit(tmp_path):
    data = Feeder(13, steps=6).scenario(tmp_path)
    one, each = (run(tmp_path, data, output=f"{k}.h5", ranks=k).dispatch for k in (1, None))
    for name in ("p", "bus_voltage", "bus_price", "arrival_bus_voltage", "bytes"):
        np.testing.assert_array_equal(getattr(one, name), getattr(each, name))


def two_buses(folder, problem, agents="bus\nfar\nfar\n", **grid):
    """One line of 0.16 Ω at 0.4 kV, so a load of P kW leaves V = (1 + √(1 − P/250))/2."""
    (folder / "buses.csv").write_text("bus,load,reactive\nnear,3,0\nfar,7.5,0\n")
    (folder / "lines.csv").write_text("from,to,resistance,reactance,rating\nnear,far,0.16,0,\n")
    (folder / "agents.csv").write_text(agents)
    keys = {"model": "feeder", "buses": "buses.csv", "lines": "lines.csv", "kv": 0.4}
    keys |= {"source": "near", "voltage": [0.95, 1.05], "p_is": "load"} | grid
    stated = {"unit": "kW", "table": "agents.csv", "cost": "-p", "limits": [0, "inf"], "grid": keys}
    return {"graph": {"kind": "path"}, "problem": stated | problem}


def test_closed_forms_of_one_line(tmp_path):
    """At 0.95 it delivers 47.5 kW and loses 2.5; at 1.05 it takes 52.5 back, and loses as much."""
    metered = {"m": {"of": "source", "buy": 0.5, "peak_price": 0.1}}
    problems = [
        {},
        {"chi": 4},
        {"p_ref": 21},
        {"cost": "p", "limits": ["-inf", 0]},
        {"shared": {"m": {"of": "source", "max": 23}}},
        {"shared": {"m": {"max": 23}}},
        {"shared": metered},
    ]
    cases = [two_buses(tmp_path, own) for own in problems]
    cases.append(two_buses(tmp_path, {}, p_is="generation"))
    cases.append(two_buses(tmp_path, {}, source_voltage=1.05, voltage=[1, "inf"]))
    runs = [results.dispatch for results in run_scenarios(tmp_path, cases)]
    totals = [own.p.sum() for own in runs]
    assert totals == pytest.approx([40, 32, 32.5, -60, 19.6 - 7.5, 23, 40, 60, 42.5], rel=1e-8)
    assert runs[0].losses.item() == pytest.approx(2.5) and runs[0].bus_price[
        0, :, 0
    ] == pytest.approx([0, 1], abs=1e-8)
    assert runs[0].voltage_price[0, 1, 0] == pytest.approx(1)
    assert runs[6].mean_cost == pytest.approx(0.6 * 53 - 40) and runs[6].peak == pytest.approx(53)
    assert runs[6].agent_payment.sum() == pytest.approx(40)


def test_each_case_has_its_own_correction(tmp_path):
    cases = {"cases": {"chance": [0.5, 0.5], "homes": [10.5, 42]}, "p_ref": "homes"}
    dispatch = run(tmp_path, two_buses(tmp_path, cases)).dispatch
    assert dispatch.p.sum(axis=0).ravel() == pytest.approx([40, 17.5], rel=1e-8)


@pytest.mark.parametrize(("sign", "best"), [("", 20), ("-", 30)])
def test_a_size_ends_at_the_ac_limit(tmp_path, sign, best):
    sizing = {"cost": "-x", "limits": [f"{sign}x", f"{sign}x"], "x0": 1}
    data = two_buses(tmp_path, sizing) | {"methods": {"fast": {}}}
    method = run(tmp_path, data).methods["fast"]
    assert method.verdict == "converged" and method.mean_x[-1] == pytest.approx(best, rel=1e-6)
    assert "marginal losses" in method.remark


@pytest.mark.thorough
def test_a_size_that_flexible_agents_answer_ends_at_the_kink(tmp_path):
    shipped = Scenario.load(ROOT / "scenarios/feeder.yaml")

    def with_roofs(size):
        roof = {"limits": [f"-{size}*sun", 0], "cost": f"price*p + 0.02*{size}"}
        return shipped.with_values({"problem.kinds.solar": roof})

    sizing = {"problem.x0": 20, "problem.x_limits": [0, 500], "methods": {"fast": {}}}
    method = with_roofs("x").with_values(sizing).run(ranks=1).methods["fast"]
    less, at, more = (
        with_roofs(share * method.mean_x[-1, 0]).run(ranks=1).dispatch.mean_cost
        for share in (0.9999, 1, 1.0001)
    )
    assert method.verdict == "converged" and at < min(less, more)


def test_a_positive_p_may_be_a_load_on_a_dc_grid(tmp_path):
    (tmp_path / "buses.csv").write_text("bus,load\na,0\nb,2\n")
    (tmp_path / "lines.csv").write_text("from,to,susceptance,rating\na,b,1,7\n")
    (tmp_path / "agents.csv").write_text("bus,low,high,worth\na,-20,0,1\nb,0,10,3\n")
    problem = {"table": "agents.csv", "cost": "-worth*p", "limits": ["low", "high"]}
    problem["grid"] = {"buses": "buses.csv", "lines": "lines.csv", "p_is": "load"}
    cases = [{"graph": {"kind": "path"}, "problem": problem, "inner": {"solver": solver}}
             for solver in ("interior", "admm")]  # fmt: skip
    for results, close in zip(run_scenarios(tmp_path, cases), (1e-7, 0.15), strict=True):
        dispatch = results.dispatch
        assert dispatch.p.ravel() == pytest.approx([-7, 5], abs=close)
        assert dispatch.line_flow.item() == pytest.approx(7, abs=close)
        assert dispatch.bus_price.ravel() == pytest.approx([1, 3], abs=close)


OWN_SOLVER = """
import numpy as np
HANDLES_CONSTRAINTS = True

def solve(problem, network, delta):
    idle = network.sum(problem.share(np.zeros(1)))[0, 1, 0]
    per_kw = network.sum(problem.share(np.ones(1)))[0, 1, 0] - idle
    return np.full(1, (problem.shared_min[0, 1, 0] - idle) / per_kw)
"""


def test_a_users_solver_is_called_until_the_rows_settle(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_SOLVER)
    dispatch = run(tmp_path, two_buses(tmp_path, {}) | {"inner": {"solver": "mine.py"}}).dispatch
    assert dispatch.p.sum() == pytest.approx(40, rel=1e-6) and dispatch.violation < 1e-4


@pytest.mark.parametrize("solver", ["interior", "admm"])
def test_what_cannot_be_carried_is_an_error(tmp_path, solver):
    by_step = {"signals": {"need": [5, 30, 5]}, "limits": ["need", "need"], "start": "17:00"}
    cases = [
        two_buses(tmp_path, by_step),
        two_buses(tmp_path, {"limits": [0, 150]}, voltage=[0, 2]),
    ]
    cases = [own | {"inner": {"solver": solver}} for own in cases]
    too_low, collapsed = (own.error for own in run_scenarios(tmp_path, cases, may_fail=True))
    assert "the voltage at bus far cannot be met in step 1 (18:00 to 19:00)" in too_low
    assert "AC power flow does not converge" in collapsed
    if solver == "interior":
        amount = float(re.search(r"([\d.]+) per unit", too_low)[1])
        assert amount == pytest.approx(0.95 - (1 + (1 - 67.5 / 250) ** 0.5) / 2, abs=2e-7)


def test_charging_on_arrival_tells_what_it_breaks(tmp_path):
    cars = {"cost": "p^2", "limits": [0, "most"], "energy": "most", "steps": 10}
    for most, told in (
        (30, "at bus far; down to 0.92720"),
        (150, "more than the feeder can carry"),
    ):
        data = two_buses(tmp_path, cars | {"parameters": {"most": most}})
        printed = discrn(
            tmp_path, "run", write(tmp_path, data), "--ranks=1", f"-o={most}.h5"
        ).stdout
        assert told in printed and "nan" not in printed
