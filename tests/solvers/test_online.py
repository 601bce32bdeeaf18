"""Operating without foresight."""

import os
import signal
import sys

import h5py
import numpy as np
import pytest

from agents import InputError, load_results
from sites import Site, check_schedule
from support import (
    DISCRN,
    ROOT,
    call,
    descendants,
    discrn,
    finish,
    kill,
    one_message,
    plan_of,
    run,
    run_scenarios,
    started,
    wait_for,
    write,
)  # fmt: skip

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore::UserWarning")


def site(problem, agents=1, **online):
    problem = {"total": "none"} | problem
    return {"agents": agents, "graph": {"kind": "path"}, "problem": problem, "online": online}


def depot(cars, days=1, seed=3, **shared):
    """The first cars of one list, which is in the order of arrival."""
    chance = np.random.default_rng(seed)
    arrive = np.sort(chance.uniform(0, 24 * days - 9, 12 * days)).round(2)
    stay = chance.uniform(2, 9, arrive.size).round(2)
    need = (7 * stay * chance.uniform(0.1, 0.7, arrive.size)).round(2)
    columns = {"arrive": arrive, "leave": arrive + stay, "need": need}
    problem = {
        "step_hours": 0.5, "cost": "price*p", "limits": [0, 7], "window": ["arrive", "leave"],
        "signals": {"price": np.tile(np.repeat([0.1, 0.3, 0.2, 0.1], 12), days).tolist()},
        "parameters": {name: own[:cars].tolist() for name, own in columns.items()},
        "energy": "need", "shared": {"site": shared or {"peak_price": 2}},
    }  # fmt: skip
    return site(problem, cars) | {"graph": {"kind": "random"}}


def dispatches(folder, cases):
    return [results.dispatch for results in run_scenarios(folder, cases)]


def assert_same(one, other):
    for name, values in vars(one).items():
        if name != "seconds" and values is not None:
            np.testing.assert_array_equal(values, getattr(other, name), err_msg=name)


def test_generated_sites_keep_their_constraints_and_cost_no_less_than_with_foresight(tmp_path):
    sites = [Site(seed) for seed in range(int(os.environ.get("DISCRN_SITES", 6)))]
    sites, cases = [*sites, *(Site(own.seed, edges=True) for own in sites)], []
    for own in sites:
        for meter in own.meters:  # which a car that comes later could not keep
            meter.pop("max", None)
        choices = [{}, {"every": 2 * own.hours}, {"every": own.hours, "look_ahead": 4 * own.hours}]
        cases.append(own.scenario() | {"online": choices[own.seed % 3]})
    for own, case, dispatch in zip(sites, cases, dispatches(tmp_path, cases), strict=True):
        bills, least = check_schedule(own, dispatch), [own.optimum(m) for m in own.markups]
        stored = dispatch.foresight_cost.sum(axis=1) * own.hours / own.cost_unit
        assert stored == pytest.approx(least, rel=1e-6, abs=1e-6), own.seed
        assert (bills >= stored - 1e-6 * (1 + np.abs(stored))).all(), own.seed
        late = any(agent["share"][0] == 0 < agent["share"].max() for agent in own.agents)
        if not late and "look_ahead" not in case["online"]:
            assert bills == pytest.approx(least, rel=1e-4, abs=1e-4), own.seed


def test_the_same_plans_solved_centrally_give_the_same_bill(tmp_path):
    rows = depot(36, days=3)["problem"]["parameters"]
    start = np.datetime64("2031-03-03T00:00")
    stamps = [start + np.round(60 * np.array(rows[k])).astype("m8[m]") for k in ("arrive", "leave")]
    lines = [",".join(map(str, row)) for row in zip(*stamps, rows["need"], strict=True)]
    (tmp_path / "s.csv").write_text("\n".join(["arrival,departure,kWh", *lines]))
    (tmp_path / "t.csv").write_text("from,price\n00:00,0.1\n08:00,0.3\n17:00,0.2\n")
    options = "--start=2031-03-03 --hours=72 --max-power=7 --tariff=t.csv --peak-price=3"
    discrn(tmp_path, "import", "s.csv", *options.split())
    printed = discrn(tmp_path, "run", "scenario.yaml", "--set=online={}", "--ranks=1", "-o=r.h5")
    dispatch = load_results(tmp_path / "r.h5").dispatch
    rival = call([sys.executable, ROOT / "benchmarks/rivals/highs_online.py", "."], tmp_path)
    bill, peak, plans = map(float, rival.stdout.split())
    assert (dispatch.cost.sum() / 4, dispatch.peak[0]) == pytest.approx((bill, peak), rel=1e-3)
    assert dispatch.plans == plans
    assert dispatch.foresight_cost.sum() < dispatch.cost.sum() < dispatch.arrival_cost.sum()
    for words in ("online:", "with foresight:", "charging on arrival:"):
        assert words in printed.stdout


def test_later_cars_and_later_loads_leave_earlier_steps_as_they_were(tmp_path):
    fewer, more = depot(7), depot(12)
    load = 5 + 4 * np.sin(np.arange(72))
    storage = {"initial": 5, "limits": [0, 12], "efficiency": 0.9}
    kinds = {"home": {"limits": ["load + gust", "load + gust"]}}
    kinds["battery"] = {"limits": [-4, 4], "storage": storage}
    problem = {"cost": 0, "kinds": kinds, "kind": list(kinds)}
    problem |= {"shared": {"m": {"buy": "0.1 + load/50", "sell": 0, "peak_price": 1}}}
    cases = [fewer, more]
    for later in (1, 3):
        for forecast in ("yesterday", "guess"):
            true = load * np.where(np.arange(72) >= 40, later, 1)
            signals = {"load": true.tolist(), "guess": [5.0] * 72}
            gust = {"gust": {"uniform": [0, "load/5"]}}
            own = problem | {"signals": signals, "uncertain": gust}
            cases.append(site(own, 2, look_ahead=30, forecast={"load": forecast}))
    fewer, more, *homes = dispatches(tmp_path, cases)
    first_new = int(2 * cases[1]["problem"]["parameters"]["arrive"][7])
    assert more.p[:7, 0, :first_new] == pytest.approx(fewer.p[:, 0, :first_new], abs=1e-6)
    assert not np.allclose(more.p[:7], fewer.p, atol=0.1)
    for usual, changed in zip(homes[:2], homes[2:], strict=True):
        assert np.array_equal(usual.p[..., :40], changed.p[..., :40])
        assert not np.allclose(usual.p[1], changed.p[1], atol=0.1)
        assert usual.plans == 72 and (usual.p[0, 0] >= load - 1e-9).all()


@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_ties_go_to_the_earliest_step_and_the_soonest_to_leave(tmp_path, unit):
    problem = {"steps": 8, "limits": [0, 2], "window": [0, "leave"], "energy": 4}
    problem |= {"parameters": {"leave": [8, 5]}, "shared": {"site": {"max": 2}}}
    costs = [{"cost": f"{unit}*p"}, {"cost": 0}, {"cost": 0, "shortfall": {"energy": unit}}]
    for dispatch in dispatches(tmp_path, [site(problem | own, 2) for own in costs]):
        expected = [[0, 0, 2, 2, 0, 0, 0, 0], [2, 2, 0, 0, 0, 0, 0, 0]]
        assert dispatch.p[:, 0] == pytest.approx(np.array(expected), abs=1e-4)


def test_the_end_of_a_look_ahead_drains_no_battery_and_puts_off_no_car(tmp_path):
    battery = {"steps": 24, "cost": "0.2*p", "limits": [-5, 5]}
    battery["storage"] = {"initial": 10, "limits": [0, 20], "efficiency": 0.9}
    car = {"steps": 12, "cost": "0.2*p", "limits": [0, 10], "energy": 24}
    capped = car | {"shared": {"site": {"max": 2}}}
    dark = battery | {"shared": {"sun": {"max": [-2] * 5 + [5] * 19}}}
    dark["storage"] = battery["storage"] | {"efficiency": 1, "final": 10}
    peaked = car | {"cost": 0, "shared": {"site": {"peak_price": 1000}}}
    cases = [site(own, every=1, look_ahead=3) for own in (battery, capped, dark, peaked)]
    battery, capped, dark, peaked = dispatches(tmp_path, cases)
    assert battery.state[0, 0, :21] == pytest.approx(np.full(21, 10), abs=1e-6)
    assert capped.p[0, 0] == pytest.approx(np.full(12, 2), abs=1e-6)
    assert dark.state[0, 0, [4, -1]] == pytest.approx([0, 10], abs=1e-6)
    assert peaked.peak[0] == pytest.approx(2, rel=1e-6)


def test_a_wrong_price_forecast_costs_money_but_calls_for_no_plan(tmp_path):
    signals = {"price": [2, 5, 3, 1], "guess": [9, 1, 3, 3]}
    problem = {"signals": signals, "cost": "price*p", "limits": [0, 1], "energy": 1}
    once, hourly = dispatches(
        tmp_path, [site(problem, forecast={"price": "guess"}, **own) for own in ({}, {"every": 1})]
    )
    assert (once.plans, once.cost.sum(), once.foresight_cost.sum()) == pytest.approx((1, 5, 1))
    assert hourly.cost.sum() == pytest.approx(3, rel=1e-6)


def test_a_plan_that_cannot_be_met(tmp_path):
    problem = {"signals": {"price": [2, 2, 1, 1]}, "start": "18:00", "cost": "price*p"}
    problem |= {"limits": [0, 3], "window": ["arrive", 4], "energy": "need"}
    problem |= {"parameters": {"arrive": [0, 2], "need": [7, 4]}, "shared": {"site": {"max": 3}}}
    write(tmp_path, site(problem, 2))
    done = discrn(tmp_path, "run", "scenario.yaml", "-o", "r.h5", status=2)
    assert (
        "the plan at 20:00 (step 2): the site limit cannot be met in steps 2 to 3"
        in one_message(done)
    )
    kept = load_results(tmp_path / "r.h5")
    assert kept.status == "failed" and kept.dispatch.steps_done == 2
    assert kept.dispatch.p[0, 0] == pytest.approx([1, 0, np.nan, np.nan], abs=1e-4, nan_ok=True)
    assert "before step 2 (20:00) were carried out" in kept.report()
    kept.export(tmp_path / "r.xlsx")
    priced = run(tmp_path, site(problem | {"shortfall": {"energy": 9}}, 2)).dispatch
    assert (priced.unmet_energy.sum(), priced.foresight_unmet[0]) == pytest.approx((4, 0), abs=1e-6)


@pytest.mark.thorough
def test_ranks_change_no_bit_and_no_count(tmp_path):
    data = depot(6) | {"network": {"failure": 0.2, "latency": 0.01}}
    for own in (depot(6), data):
        one, *others = (run(tmp_path, own, "--overwrite", ranks=k).dispatch for k in (1, 2, None))
        for other in others:
            assert_same(one, other)
    assert one.simulated_seconds > 0


@pytest.mark.thorough
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_it_resumes_after_a_kill(tmp_path, how):
    data = depot(36, days=3) | {"online": {"every": 1, "look_ahead": 6}}
    storage = {"initial": "cyclic", "limits": [0, 9], "inflow": 1, "spill": True, "loss": 0.01}
    tank = {"limits": [-2, 2], "window": [0, 72], "energy": ["-inf", "inf"], "storage": storage}
    data["problem"] |= {
        "kinds": {"car": {"ramp": 7}, "tank": tank},
        "kind": ["tank"] + ["car"] * 35,
    }
    whole = run(tmp_path, data, ranks=1).dispatch

    def steps_done():
        try:
            return getattr(load_results(tmp_path / "cut.h5").dispatch, "steps_done", 0)
        except InputError:
            return 0

    with started([DISCRN, "run", "scenario.yaml", "-o=cut.h5", "--ranks=1"], tmp_path) as job:
        wait_for(lambda: steps_done() > 20)
        kill([*descendants(job.pid), job.pid] if how == signal.SIGKILL else [job.pid], how)
        finish(job)
    assert 20 < (done := steps_done()) < 144
    with h5py.File(tmp_path / "cut.h5") as file:
        assert np.array_equal(file["dispatch/p"][..., :done], whole.p[..., :done])
    resumed = discrn(tmp_path, "run", "scenario.yaml", "-o=cut.h5", "--ranks=2", "--resume")
    assert f"resuming after step: {done}" in resumed.stdout
    assert_same(whole, load_results(tmp_path / "cut.h5").dispatch)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"online.every": 0.7}, "no whole number of steps"),
        ({"online.forecast": {"prise": "yesterday"}}, "Did you mean 'price'"),
        ({"online.forecast": {"price": "yesteday"}}, "Did you mean 'yesterday'"),
        ({"problem.cost": "price*p + x^2", "problem.x0": 1}, "whose x is settled"),
        ({"inner.solver": "price", "problem.energy": None, "problem.total": None}, "serve online"),
    ],
)
def test_refusals(tmp_path, changes, words):
    problem = {"signals": {"price": [1, 2]}, "cost": "price*p", "limits": [0, 1], "energy": 1}
    with pytest.raises(InputError, match=words):
        plan_of(tmp_path, site(problem) | {"methods": None} | changes)
