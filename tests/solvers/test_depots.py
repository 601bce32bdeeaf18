"""Sites whose numbers sit on ties and kinks, offline and online, against HiGHS.

DISCRN_DEPOTS=300 takes more of each kind.
"""

import os

import numpy as np
import pytest

from depots import Depot
from support import run_scenarios

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDS = range(int(os.environ.get("DISCRN_DEPOTS", 12)))


def bills(folder, depots, scenarios=None, **options):
    runs = run_scenarios(folder, scenarios or [depot.scenario() for depot in depots], **options)
    return [d.hours * own.dispatch.cost.sum() for d, own in zip(depots, runs, strict=True)], runs


def assert_least(folder, depots):
    for depot, bill in zip(depots, bills(folder, depots)[0], strict=True):
        assert bill == pytest.approx(depot.optimum(), rel=2e-7, abs=2e-7), depot.seed


def test_sites_at_their_best_sizes(tmp_path):
    assert_least(tmp_path, [Depot(seed).at_best_sizes([5, 9, 16][seed % 3]) for seed in SEEDS])


def test_states_and_limits_within_a_hair_of_a_bound_or_of_zero(tmp_path):
    assert_least(tmp_path, [Depot(seed, [4, 24, 48][seed % 3]).near_bounds() for seed in SEEDS])


def test_a_battery_that_dwarfs_the_site(tmp_path):
    assert_least(tmp_path, [Depot(seed, 24).oversized() for seed in SEEDS])


@pytest.mark.thorough
def test_one_peak_charge_over_thousands_of_steps(tmp_path):
    """Its price must gather in a few of them, along the chain of its copies."""
    depots = [Depot(seed, 6000) for seed in (1, 4)]
    for depot in depots:
        depot.cars, depot.peak_price = depot.cars[:60], 15.0
        depot.sizes, depot.sell, depot.price[:] = {"size": 0.0, "panels": 0.0}, 0.06, 0.06
    for depot, bill, results in zip(depots, *bills(tmp_path, depots), strict=True):
        assert bill == pytest.approx(depot.optimum(), rel=2e-7)
        assert results.dispatch.interior_iterations <= 14  # 18 if the copies had a δ


def operated(seeds):
    return [Depot(seed, [12, 24, 48][seed % 3]).to_operate() for seed in seeds]


@pytest.mark.parametrize("solver", ["interior", "admm"])
@pytest.mark.thorough
def test_no_online_run_aborts_or_beats_foresight(tmp_path, solver):
    depots = operated(SEEDS if solver == "interior" else SEEDS[::3])
    keys = [d.scenario() | {"online": d.online, "inner": {"solver": solver}} for d in depots]
    found = bills(tmp_path, depots, keys, seconds_each=20 if solver == "admm" else 1)
    for depot, bill, results in zip(depots, *found, strict=True):
        least = depot.optimum()
        assert bill >= least - 1e-6 and results.dispatch.violation <= 1e-6, depot.seed
        foresight = results.comparison().set_index("schedule").horizon_cost["foresight"]
        assert foresight == pytest.approx(least, rel=2e-7, abs=2e-7), depot.seed


def test_with_nothing_unknown_the_bill_is_that_of_foresight(tmp_path):
    """But for the nudge to charge early, of 10⁻⁴ of the dearest price on what the cars take."""
    depots = operated(SEEDS[: len(SEEDS) // 2])
    for depot in depots:
        depot.cars = [[0, leave, need] for _, leave, need in depot.cars]
    keys = [depot.scenario() | {"online": {"every": 2}} for depot in depots]
    for depot, bill in zip(depots, bills(tmp_path, depots, keys)[0], strict=True):
        dearest = max(depot.price.max(), depot.peak_price / depot.hours)
        nudge = 1e-4 * dearest * np.sum(depot.cars, axis=0)[2]
        assert -1e-6 <= bill - depot.optimum() <= nudge + 1e-6, depot.seed


def one_agent(online, **problem):
    problem = {"total": "none", "cost": "pr*p"} | problem
    return {"agents": 1, "graph": {"kind": "path"}, "problem": problem, "online": online}


def test_no_plan_leads_into_a_dead_end(tmp_path):
    rising = {"signals": {"pr": [-1, -1, 4, 4, 5, 9]}, "limits": [0, 5], "ramp": 1}
    store = {"initial": "cyclic", "limits": ["lo", 10], "loss": 0.01}
    cycle = {"signals": {"lo": [0, 0, 8, 0, 0, 0], "pr": [1, 2] * 3}, "limits": [-2, 2]}
    cases = [
        one_agent({"look_ahead": 2}, **rising, energy=9),
        one_agent({"look_ahead": 2}, **rising, storage={"initial": 0, "limits": [0, 9]}),
        one_agent({"look_ahead": 2}, **rising, energy=9, shortfall={"energy": 20}),
        one_agent({"look_ahead": 2}, **cycle, storage=store),
        one_agent({"look_ahead": 1}, **cycle, storage=store, ramp=1),
        # It leaves as a plan ends, and must still ramp down to zero.
        one_agent({"look_ahead": 2}, **rising, window=[0, 2]),
        one_agent({"look_ahead": 2}, **rising, window=[0, 2], storage={"initial": 0, "final": 2}),
    ]
    runs = [results.dispatch for results in run_scenarios(tmp_path, cases)]
    assert all(own.violation <= 1e-8 for own in runs)
    # By hand: at most 3.75 and 2.75 can be ramped down from within 9.
    assert runs[0].cost.sum() == pytest.approx(3.5)
    assert runs[3].state[0, 0, 2] >= 8 - 1e-8
    assert runs[3].state[0, 0, -1] == pytest.approx(runs[3].cyclic_state.item())


def test_rounding_that_is_carried_over_sets_no_size(tmp_path):
    store = {"initial": 0, "limits": [0, 3], "loss": 0.01}
    small = one_agent({"every": 1}, signals={"pr": [5, 1, 5, 1]}, limits=[-3, 3], storage=store)
    store = {"initial": 3, "limits": [0, 10], "loss": 0.01, "efficiency": 0.9}
    metered = {"cost": 0, "limits": [-5, 5], "storage": store, "shared": {"m": {"buy": "pr"}}}
    by_admm = one_agent({"every": 1}, signals={"pr": [5, 4, 1, 5]}, **metered)
    runs = run_scenarios(tmp_path, [small, by_admm | {"inner": {"solver": "admm"}}])
    assert runs[0].dispatch.cost.sum() == pytest.approx(3 * (1 - 5 * 0.99))
    assert runs[1].dispatch.cost.sum() == pytest.approx(-28.4125, rel=0.01)


def test_a_stay_that_ends_a_hair_after_a_step_and_a_cyclic_store_of_size_zero(tmp_path):
    prices = {"signals": {"pr": [0.18, 0.18, 0.18, 0.31, 0.31, 0.31, 0.38, 0.38, 0.38, 0.14]}}
    car = {"cost": 0, "limits": [-11, 11], "step_hours": 1 / 3, **prices}
    car["storage"] = {"initial": 10, "limits": [0, 25], "final": [25, "inf"], "efficiency": 0.9}
    car["shared"] = {"meter": {"buy": "pr", "sell": 0, "peak_price": 0.5}}
    leaves = [round(8 / 3, digits) for digits in (6, 7, 8, 9, 10, 16)]
    cases = [one_agent({"every": 1 / 3}, **car, window=[0, leave]) for leave in leaves]
    empty = {"storage": {"initial": "cyclic", "limits": [0, 0], "efficiency": 0.95}, **prices}
    cases += [one_agent({"every": 1, "look_ahead": 2}, limits=[-p, p], **empty) for p in (0, 5)]
    costs = [own.dispatch.cost.sum() for own in run_scenarios(tmp_path, cases)]
    assert costs == pytest.approx([costs[5]] * 6 + [0, 0], rel=1e-5, abs=1e-9)


def test_a_need_that_is_rounding_beside_the_others_passes_the_judge(tmp_path):
    room = {"initial": 20, "limits": [20, 21], "loss": 0.05, "inflow": 0.3}
    kinds = {"car": {"limits": [0, 3.7], "energy": 3.7e-15}, "pump": {"limits": [0, 6]}}
    kinds["pump"]["storage"] = room
    problem = {"cost": 0, "kinds": kinds, "kind": list(kinds), "steps": 6, "step_hours": 1}
    problem |= {"total": "none", "shortfall": {"energy": 10}}
    data = {"agents": 2, "graph": {"kind": "path"}, "problem": problem}
    assert abs(run_scenarios(tmp_path, [data])[0].dispatch.cost.sum()) < 1e-12


def test_a_forecast_cannot_make_true_prices_invalid(tmp_path):
    signals = {"pr": [1, 3, 5, 2], "fi": [0.5, 2, 4, 1]}
    common = {"signals": signals, "cost": 0, "limits": [-1, 1]}
    common["storage"] = {"initial": 1, "limits": [0, 2]}
    variants = [
        {"shared": {"m": {"buy": "pr", "sell": "fi"}}},
        {"shared": {"m": {"buy": 1, "peak_price": "pr - fi"}}},
        {"piecewise": [[-1, "-fi"], [0, 0], [1, "pr"]]},
        {"total": "equal", "p_ref": 0.9, "shortfall": {"load": "pr - fi"}},
    ]
    online = {"every": 1, "forecast": {"pr": "yesterday"}}
    runs = run_scenarios(tmp_path, [one_agent(online, **common | own) for own in variants])
    assert [results.dispatch.plans for results in runs] == [4] * 4
