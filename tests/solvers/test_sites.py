"""Meters, profiles, stores that lose and gain, and shedding on a grid."""

import os

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize_scalar

from agents import InputError, Scenario
from sites import Site, compare_with_cvxpy
from support import discrn, one_message, run, run_scenarios, write

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore::UserWarning")


def site(problem, agents=1, **more):
    problem = {"total": "none", "cost": 0} | problem
    return {"agents": agents, "graph": {"kind": "path"}, "problem": problem} | more


def dispatches(folder, cases):
    return [results.dispatch for results in run_scenarios(folder, cases)]


def test_generated_sites_agree_with_cvxpy(tmp_path):
    sites = [Site(seed) for seed in range(int(os.environ.get("DISCRN_SITES", 12)))]
    sites += [Site(seed, edges=True) for seed in range(len(sites))]
    sites += [Site(1, steps=450), Site(4, steps=450), Site(4, steps=450, edges=True)]
    assert compare_with_cvxpy(tmp_path, sites) == []


@pytest.mark.thorough
def test_generated_sites_with_x_agree_with_cvxpy(tmp_path):
    sites = [Site(seed) for seed in (2, 5, 9)]
    more = {"methods": {"fast": {}}, "outer": {"iterations": 6}}
    runs = run_scenarios(tmp_path, [own.scenario(with_x=True) | more for own in sites])
    for own, results in zip(sites, runs, strict=True):

        def mean_cost(x, own=own):
            bills = [own.optimum(markup, x) for markup in own.markups]
            return np.dot(own.chances, bills) / own.steps / own.hours + own.n * (x - 2) ** 2

        best, method = minimize_scalar(mean_cost, bounds=(0, 5)), results.methods["fast"]
        assert method.verdict == "converged"
        assert method.objective[-1] / own.cost_unit == pytest.approx(best.fun, rel=1e-6, abs=1e-6)


def test_ranks_and_failing_links_change_no_bit(tmp_path):
    data = Site(4, steps=450).scenario()
    one = run(tmp_path, data, ranks=1).dispatch
    other = run(tmp_path, data | {"network": {"failure": 0.3}}, "--overwrite", ranks=None).dispatch
    for name in ("p", "state", "cost", "shared_price", "agent_payment"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


def test_peaks_are_paid_by_the_calendar(tmp_path):
    load = [3, 9, 2, 4, 1, 5]
    problem = {"signals": {"load": load}, "limits": ["load", "load"], "step_hours": 12}
    problem["start"] = "2031-01-30 12:00"
    terms = [{}, {"peak_every": "day"}, {"peak_every": "month"}]
    terms.append({"peak_every": "month", "peak_so_far": 20})
    cases = [site(problem | {"shared": {"m": {"peak_price": 2} | own}}) for own in terms]
    found = dispatches(tmp_path, cases)
    assert [12 * own.cost.sum() for own in found] == pytest.approx([18, 42, 28, 50])
    assert 12 * found[2].cost[0] == pytest.approx([6, 6, 6, 10 / 3, 10 / 3, 10 / 3])


def test_a_contracted_peak_is_sized_under_drawn_prices(tmp_path):
    problem = {"steps": 4, "cost": "0.1*(x - 1)^2", "limits": [0, 9], "energy": 12, "x0": 8}
    problem["uncertain"] = {"fee": {"uniform": [1, 3], "common": True}}
    problem["shared"] = {"m": {"peak_price": "fee", "peak_so_far": "x", "buy": "fee"}}
    data = site(problem, methods={"fast": {}}, outer={"iterations": 4, "batch": 30})
    method = run(tmp_path, data | {"evaluate": {"samples": 30}}).methods["fast"]
    assert method.mean_x[-1, 0] == pytest.approx(1, abs=1e-3)


def test_the_bill_and_what_each_agent_pays(tmp_path):
    kinds = {"home": {"limits": ["load", "load"], "cost": 0.5}}
    kinds["car"] = {"cost": "0.01*p^2", "limits": [0, 9], "energy": 8}
    meter = {"buy": [1, 1, 1, 1], "peak_price": 2}
    problem = {"signals": {"load": [4, 2, 2, 0]}, "kinds": kinds, "kind": list(kinds), "unit": "kW"}
    write(tmp_path, site(problem | {"shared": {"m": meter}, "shortfall": {"energy": 9}}, 2))
    printed = discrn(tmp_path, "run", "scenario.yaml", "-o", "r.h5").stdout
    assert (
        "cost over the 4 h: 26.24\n  energy 16 + peak charge 8 + wear 0.24 + fixed 2\n" in printed
    )
    assert "peak 4 kW, unmet energy 0 kWh" in printed and "binds" not in printed
    assert "charging on arrival: cost 42.64, peak 12," in printed
    discrn(tmp_path, "export", "r.h5")
    sheets = pd.read_excel(tmp_path / "r.xlsx", None)
    columns = ["horizon_cost", "energy_cost", "peak_cost", "wear_cost", "peak", "objective"]
    assert sheets["summary"][columns].iloc[0].tolist() == pytest.approx(
        [26.24, 16, 8, 0.24, 4, 6.56]
    )
    assert sheets["agents"].energy.tolist() == pytest.approx([8, 8])
    assert sheets["agents"].own_cost.tolist() == pytest.approx([2, 0.24])
    assert sheets["by_time"]["1"].tolist() == pytest.approx([0, 2, 2, 4], abs=1e-4)
    assert sheets["signals"]["load"].tolist() == [4, 2, 2, 0]


def test_payments_at_the_prices_add_up_to_the_meters_bill(tmp_path):
    problem = {"cost": "a*p^2", "parameters": {"a": [0.01, 0.03], "need": [9, 5]}, "steps": 3}
    problem |= {"energy": "need", "limits": [0, 9]}
    problem["shared"] = {"m": {"buy": [1, 1.2, 1.1], "peak_price": 2}}
    results = run(tmp_path, site(problem, 2))
    assert results.agents().cost_at_prices.sum() == pytest.approx(results.dispatch.cost.sum())


def test_charging_on_arrival_is_not_priced_at_an_x_that_it_breaks(tmp_path):
    problem = {"steps": 4, "cost": "0.1*p + 0.5*x", "limits": [0, 10], "energy": 10, "x0": 20}
    more = {"outer": {"iterations": 3, "batch": 1}, "methods": {"fast": {}}}
    results = run(tmp_path, site(problem | {"shared": {"peak": {"max": "x"}}}, 2, **more))
    final = results.methods["fast"].final
    assert np.isnan(final["arrival_cost"]).all() and final["arrival_excess"] == pytest.approx(15)
    assert "Charging on arrival breaks the peak limit by 15" in results.report()
    assert "the size" in results.plot().get_suptitle()


def test_a_stores_limits_loss_and_inflow_hold_only_inside_its_window(tmp_path):
    car = {"steps": 4, "cost": "0.1*p", "limits": [-11, 11], "window": [1, 3]}
    storage = {"initial": 4, "limits": [10, 50], "final": [20, 50]}
    leaky = storage | {"loss": 0.5, "inflow": 6, "final": [10, 50]}
    plain, leaking = dispatches(tmp_path, [site(car | {"storage": s}) for s in (storage, leaky)])
    assert plain.cost.sum() == pytest.approx(1.6)
    assert leaking.state[0, 0] == pytest.approx([4, 10, 10, 10])
    assert leaking.p[0, 0] == pytest.approx([0, 2, -1, 0])


def test_load_is_shed_where_it_is_short(tmp_path):
    (tmp_path / "b.csv").write_text("bus,load\n1,90\n2,20\n3,30\n")
    (tmp_path / "l.csv").write_text(
        "from,to,susceptance,rating\n1,2,500,10\n1,3,100,20\n2,3,100,99\n"
    )
    (tmp_path / "g.csv").write_text("name,bus,c,low,high\na,1,10,0,200\nb,1,20,0,50\nc,3,5,7,9\n")
    problem = {"table": "g.csv", "cost": "c*p", "limits": ["low", "high"], "total": None}
    problem |= {"grid": {"buses": "b.csv", "lines": "l.csv"}, "shortfall": {"load": [1000, 300]}}
    ramped = problem | {"p_ref": [140, 70, 2.8], "ramp": 500}
    runs = run_scenarios(
        tmp_path, [site(problem, 3), site(ramped, 3), site(ramped, 3, online={"every": 1})]
    )
    incidence, susceptance = (
        np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]]),
        np.array([500, 100, 100]),
    )
    flows = np.hstack([np.zeros((3, 7)), susceptance[:, None] * incidence])
    feeds = np.hstack(
        [[[1, 1, 0], [0, 0, 0], [0, 0, 1]], np.eye(3), [[0], [0], [-1]], np.zeros((3, 3))]
    )
    least = []
    for share in (1, 0.5, 0.02):
        loads = share * np.array([90, 20, 30])
        bounds = [
            (0, 200),
            (0, 50),
            (7, 9),
            *((0, own) for own in loads),
            (0, 9),
            *[(None, None)] * 3,
        ]
        costs, balance = [10, 20, 5, 1000, 1000, 1000, 300, 0, 0, 0], feeds - incidence.T @ flows
        least.append(
            linprog(costs, np.vstack([flows, -flows]), [10, 20, 99] * 2, balance, loads, bounds)
        )
    assert runs[0].dispatch.bus_unmet[0, :, 0] == pytest.approx(least[0].x[3:6], abs=1e-6)
    assert np.array_equal(runs[0].dispatch.bus_unmet[0, :, 0] > 0, least[0].x[3:6] > 1e-6)
    for results in runs[1:]:
        assert results.dispatch.cost[0] == pytest.approx([own.fun for own in least], rel=1e-7)
    drawn = runs[0].plot("grid")
    assert {"1", "2", "3"} <= {text.get_text() for text in drawn.axes[0].texts}


def test_profiles_come_from_a_table_a_frame_or_private_files(tmp_path):
    times = pd.date_range("2031-06-01 10:00", periods=3, freq="30min", name="time")
    roofs = pd.DataFrame({"oak": [1.0, 2, 3], "elm": [4.0, 5, 6]}, times)
    roofs.to_csv(tmp_path / "roofs.csv")
    (tmp_path / "t.csv").write_text("name,kind\nelm,pv\nash,other\noak,pv\n")
    for agent, name in ((0, "elm"), (2, "oak")):
        roofs[name].rename("sun").to_csv(tmp_path / f"own-{agent}.csv")
    kinds = {"pv": {"cost": "-sun*p", "limits": [0, "sun"]}, "other": {"limits": [0, 0]}}
    problem = {"table": "t.csv", "kinds": kinds, "step_hours": 0.5}
    private = {"profiles": {"sun": "own-{agent}.csv"}, "steps": 3, "start": "10:00"}
    cases = [site(problem | own, 3) for own in ({"profiles": {"sun": "roofs.csv"}}, private)]
    runs = run_scenarios(tmp_path, cases)
    framed = Scenario(site(problem | {"profiles": {"sun": roofs}}, 3), tmp_path)
    for results in (*runs, framed.run(ranks=1, quiet=True)):
        assert results.dispatch.p[:, 0] == pytest.approx(
            np.array([[4, 5, 6], [0, 0, 0], [1, 2, 3]])
        )
    assert runs[0].schedule().time[0] == times[0] and "agents/upper" in runs[0].setting
    assert np.isnan(runs[1].setting["agents/upper"][0]).all()
    with pytest.raises(InputError, match=r"own-0.csv has 3 time steps, and the horizon 4"):
        Scenario(site(problem | private | {"steps": 4}, 3), tmp_path).check()


def test_windows_by_the_clock(tmp_path):
    (tmp_path / "t.csv").write_text("name,a,b\nu,18:00,07:00\nv,2:30,06:00\nw,07:00,17:00\n")
    problem = {"steps": 24, "start": "12:00", "cost": "-p", "limits": [0, 1]}
    cases = [site(problem | {"table": "t.csv", "window": ["a", "b"]}, 3)]
    cases += [
        site(problem | {"window": own}) for own in (["18:00", "24:00"], [1, "09:00"], ["08:00", 22])
    ]
    found = [own.p[agent, 0] for own in dispatches(tmp_path, cases) for agent in range(len(own.p))]
    stays = [(np.flatnonzero(p)[0], round(p.sum(), 6)) for p in found]
    assert stays == [(6, 13), (14, 3.5), (0, 5), (6, 6), (1, 20), (20, 2)]


def test_conflicts_are_explained(tmp_path):
    cars = {"steps": 2, "cost": "p", "limits": [0, 5], "energy": 6}
    room = {"initial": 20, "limits": [20, 22], "loss": 0.1, "inflow": 0.5, "efficiency": 3}
    heated = {"steps": 4, "limits": [0, 5], "storage": room | {"initial": "cyclic"}}
    heated["shared"] = {"m": {"max": 0.3, "buy": 1, "sell": 0, "peak_price": 1}}
    forgotten, cold = run_scenarios(tmp_path, [site(cars | {"total": None}, 2), site(heated)], True)
    assert "Most likely problem.total: none is missing" in forgotten.error
    assert "The m limit needs at least 0.5, not 0.3" in cold.error
    write(tmp_path, site({"cost": "p^2", "limits": [1, 2], "total": None}, 2))
    assert "total: none is missing" in one_message(
        discrn(tmp_path, "check", "scenario.yaml", status=2)
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"shared": {"m": {"buy": [1, 2], "sell": 1.5}}}, "sell is 1.5 and buy only 1 in step 0"),
        ({"shared": {"m": {"sell": 1}}}, "sell needs buy"),
        ({"shared": {"m": {"buy": 1, "peak_every": "day"}}}, "no effect without peak_price"),
        ({"shared": {"m": {"peak_price": 1, "peak_every": "month"}}}, "month needs dates"),
        ({"shared": {"m": {"peak_price": -1}}}, "Give 0 or more"),
        ({"shared": {"m": {"max": [1, 2, 3]}}}, "max has 3 values for 2 time steps"),
        ({"shared": {"m": {"max": "sun"}}, "profiles": {"sun": [[1, 2]]}}, "an agent's own"),
        ({"profiles": {"sun": [[1, 2, 3]]}, "cost": "sun*p"}, "3 time steps, and the horizon 2"),
        ({"storage": {"initial": 0, "efficiency": 1.2}}, "only if the limits keep p to one sign"),
        ({"storage": {"initial": 0, "loss": 5}}, "such as 0.01 for 1 %"),
        ({"storage": {"initial": 0, "limits": [0, 1], "inflow": 9}}, "add spill: true"),
        ({"storage": {"initial": "cyclic", "limits": [0, 99], "inflow": 2}}, "to end as it began"),
        ({"window": ["25:00", "26:00"]}, "no time of day"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        Scenario(site({"steps": 2, "limits": [-1, 1]} | changes)).check()
