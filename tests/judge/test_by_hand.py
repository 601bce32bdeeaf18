"""Bills, violations and comparisons whose right values are known by hand."""

import numpy as np
import pandas as pd
import pytest

from agents import InputError, Scenario, load_results
from agents.results.schedule_summary import schedule_lines
from agents.results.summary import summarise
from support import discrn, one_message, run, run_scenarios, write

CAR = {"limits": [0, 10], "energy": 20}
BATTERY = {"limits": [-5, 5], "storage": {"initial": 0, "limits": [0, 5.5], "efficiency": 0.95}}
FIXED = """\
import numpy as np
HANDLES_CONSTRAINTS = {}
HANDLES_LIMITS = True

def solve(problem, network, delta, p):
    problem.load[:] = problem.upper[:] = p = np.array(p[network.agent], dtype=float)
    problem.report(p)
    return p
"""


def site(*kinds, **problem):
    """An agent of each kind."""
    more = {
        key: problem.pop(key) for key in ("online", "inner", "record", "outer") if key in problem
    }
    kinds = {f"k{index}": kind for index, kind in enumerate(kinds)}
    problem = {"cost": 0, "total": "none", "kinds": kinds, "kind": list(kinds)} | problem
    return {"agents": len(kinds), "graph": {"kind": "path"}, "problem": problem} | more


def text_of(results):
    return "\n".join(schedule_lines(results))


def row_of(results, schedule):
    return results.comparison().set_index("schedule").loc[schedule]


def grid(folder, loads, rating, agents):
    (folder / "b.csv").write_text("bus,load\nA,{}\nB,{}\n".format(*loads))
    (folder / "l.csv").write_text(f"name,from,to,susceptance,rating\nAB,A,B,10,{rating}\n")
    (folder / "a.csv").write_text(f"name,kind,bus\n{agents}")
    return {
        "table": "a.csv",
        "grid": {"buses": "b.csv", "lines": "l.csv"},
        "kind": None,
        "total": None,
    }


def test_charging_on_arrival_is_a_fair_rival(tmp_path):
    tariff, pv = [0.4, 0.1, 0.2, 0.3], {"limits": [-10, 0]}
    meter = {"m": {"buy": tariff, "sell": 0, "min": 0}}
    diesel = {"cost": "-2*p", "limits": [-3, 0]}
    emptying = {"limits": [-5, 5], "storage": {"initial": 3, "final": 1}}
    cases = [
        site(CAR, pv, shared=meter),
        site(CAR, BATTERY, shared=meter),
        site(CAR, emptying, shared=meter),
        site(CAR, diesel, shared={"m": {"buy": tariff, "max": 5}}),
        site(CAR, {"cost": "p^2", "limits": [-20, 0]}, total="equal", steps=4),
        site(
            {"limits": [0, 5], "energy": 15}, cost="p", steps=2, shortfall={"energy": 10}, online={}
        ),
    ]
    sunny, idle, owing, backed, balanced, short = run_scenarios(tmp_path, cases)
    row = row_of(sunny, "on arrival")
    assert (row.horizon_cost, row.peak, row.violation) == pytest.approx((0, 0, 0), abs=1e-8)
    assert "breaks" not in text_of(sunny)
    assert row_of(idle, "on arrival").horizon_cost == pytest.approx(5)
    assert row_of(owing, "on arrival").violation == pytest.approx(2)
    assert "charging on arrival breaks the constraints of 1 by 2" in text_of(owing)
    row = row_of(backed, "on arrival")  # the diesel helps as far as it can, though it is dear
    assert (row.horizon_cost, row.peak, row.violation) == pytest.approx((12 + 3.5, 7, 2))
    assert row_of(balanced, "on arrival").horizon_cost == pytest.approx(200)
    table = short.comparison()
    assert table.schedule.tolist() == ["scheduled", "foresight", "on arrival"]
    assert set(table) >= {
        *short.summary().filter(like="_cost"),
        "peak",
        "unmet_energy",
        "violation",
    }
    columns = table[["horizon_cost", "energy_cost", "shortfall_cost", "unmet_energy", "violation"]]
    assert columns.to_numpy() == pytest.approx(np.tile([60, 10, 50, 5, 0], (3, 1)), abs=1e-8)
    short.export(tmp_path / "book.xlsx")
    sheet = pd.read_excel(tmp_path / "book.xlsx", "comparison")
    assert sheet.horizon_cost.tolist() == pytest.approx(table.horizon_cost.tolist())


def test_a_car_on_a_grid_has_a_negative_energy_and_may_fall_short_of_it(tmp_path):
    kinds = {"cost": "tariff*p", "limits": [0, 100]}, {"limits": [-11, 0], "energy": -25}
    problem = grid(tmp_path, (0, 10), 15, "feed,k0,A\ncar,k1,B\n")
    problem |= {"signals": {"tariff": [0.3, 0.1, 0.2, 0.4]}, "shortfall": {"energy": 2}}
    cases = [site(*kinds, **problem), site(*kinds, **problem, online={"look_ahead": 2, "every": 1})]
    for results in run_scenarios(tmp_path, cases):
        row, rival = row_of(results, "scheduled"), row_of(results, "on arrival")
        assert (row.horizon_cost, row.unmet_energy) == pytest.approx((25, 5))
        assert (rival.horizon_cost, rival.violation) == pytest.approx((10 + 3.3 + 1.1 + 0.6, 6))
        assert "charging on arrival breaks line AB by 6" in text_of(results)


def test_a_car_that_charges_on_arrival_is_not_shed_as_if_it_were_load(tmp_path):
    kinds = {"cost": "p", "limits": [0, 30]}, {"limits": [-8, 0], "energy": -8}
    problem = grid(tmp_path, (0, 1), 3, "feed,k0,A\ncar,k1,B\n")
    results = run(tmp_path, site(*kinds, **problem, steps=4, shortfall={"load": 20}), ranks=1)
    rival = row_of(results, "on arrival")
    assert (rival.shortfall_cost, rival.violation) == pytest.approx((20, 5))
    assert "charging on arrival breaks line AB by 5" in text_of(results)


@pytest.mark.parametrize(
    ("limits", "energy", "is_noted"),
    [([-9, 9], 5, True), ([-9, 9], -5, True), ([0, 9], 5, False), ([-9, 0], -5, False)],
)
def test_an_agent_that_can_fall_short_by_more_than_its_energy_gets_a_note(limits, energy, is_noted):
    data = site({"limits": limits, "energy": energy}, cost="p", steps=2, shortfall={"energy": 1})
    assert ("can exceed the energy" in Scenario(data).check()) == is_noted


def test_an_energy_with_an_open_side_is_served_online(tmp_path):
    cars = [([0, 5], [6, "inf"], "p"), ([-5, 0], ["-inf", -6], "-p"), ([0, 5], ["-inf", 6], "-p")]
    cases = [
        site({"limits": limits, "energy": energy}, cost=cost, steps=3, online=online)
        for limits, energy, cost in cars
        for online in ({}, {"every": 1, "look_ahead": 1})
    ]
    taken = [results.dispatch.p.sum() for results in run_scenarios(tmp_path, cases)]
    assert taken == pytest.approx([6, 6, -6, -6, 6, 6])


def test_a_users_p_is_held_against_what_was_stated_whatever_it_writes_to(tmp_path):
    (tmp_path / "plain.py").write_text(FIXED.format(False))
    (tmp_path / "able.py").write_text(FIXED.format(True))

    def given(solver, p):
        return {"inner": {"solver": solver, "options": {"p": p}}, "record": {"trace": True}}

    split = {"cost": "p^2", "total": "equal", "p_ref": 7, "limits": [0, 4]}
    cyclic = {"limits": [-5, 5], "storage": {"initial": "cyclic", "limits": [2, 5]}}
    cases = [
        site({}, {}, **split, **given("plain.py", [[0], [0]])),
        site({}, {}, **split, **given("plain.py", [[5], [2]])),
        site(BATTERY, steps=3, **given("able.py", [[2, 2, 2]])),
        site(cyclic, steps=2, **given("able.py", [[3, -3]])),
        site(cyclic, steps=2, **given("able.py", [[2, -1]])),
    ]
    runs = run_scenarios(tmp_path, cases)
    for results, violation in zip(runs, [7, 1, 0.2, 0, 1], strict=True):
        found = results.dispatch.violation, results.trace["violation"][-1]
        assert found == pytest.approx((violation, violation))
        assert (f"broken by up to {violation}" in text_of(results)) == bool(violation)
    assert runs[2].dispatch.state[0, 0] == pytest.approx([1.9, 3.8, 5.7])
    assert runs[3].dispatch.state[0, 0] == pytest.approx([5, 2])
    assert pd.read_csv(tmp_path / "sweep.csv").violation[0] == 7


def test_a_figure_says_what_it_is_of(tmp_path):
    homes = {"limits": [1, 1]}, {"limits": [9, 9]}
    meters = {k: {"weight": w, "peak_price": 1} for k, w in (("a", [1, 0]), ("b", [0, 1]))}
    drawn = {"steps": 4, "chi": {"uniform": [0, 4]}, "cost": "p^2", "ramp": 10, "total": "equal"}
    cars = {"limits": [0, 11], "energy": 8}, {"limits": [0, 11], "energy": 10, "window": [2, 4]}
    billed = {"steps": 4, "shared": {"m": {"buy": 0.1, "peak_price": 3}}}
    plants = [{"cost": f"{price}*p", "limits": [0, 10], "ramp": 100} for price in (1, 10, 30)]
    demand = {"cases": {"chance": [0.99, 0.01], "d": [20, 5]}, "p_ref": "d", "total": "equal"}
    cases = [
        site(*homes, steps=2, unit="kW", shared=meters),
        site({}, {}, **drawn, outer={"batch": 5}, record={"samples": 1}),
        site(*cars, **billed, online={}),
        site(*cars, **billed),
        site(*plants, steps=2, **demand),
        site({"limits": [0, 10], "energy": 12, "piecewise": [[0, 5], [10, 25]]}, steps=3),
        site(
            {"limits": [10, 10]},
            **grid(tmp_path, (0, 10), 4, "g,k0,A\n"),
            shortfall={"load": [100, 1]},
        ),
    ]
    metered, partial, online, ahead, tied, pieces, shed = run_scenarios(tmp_path, cases)
    assert "peak of a 1 kW" in text_of(metered) and metered.summary().peak_is[0] == "peak of a"
    assert summarise(partial).headings[0] == "mean cost"
    for words in (text_of(partial), partial.summary().bill_is[0]):
        assert "1 of the batch's 5 samples" in words
    for words in (text_of(online), online.summary().payments[0], online.report()):
        assert "do not add up to the bill: with their own costs they come to 25.8" in words
    assert ahead.summary().payments[0] == "the agents' payments add up to the bill"
    assert "not unique" in summarise(tied).rows[0] and tied.prices().price.isna().all()
    assert pieces.summary()[["energy_cost", "fixed_cost"]].iloc[0].tolist() == pytest.approx(
        [24, 15]
    )
    assert shed.dispatch.unmet_load == pytest.approx(6) and shed.dispatch.surplus == pytest.approx(
        6
    )
    assert "unmet load: up to 6, at bus B\nsurplus over the total: up to 6, at bus A" in text_of(
        shed
    )


def test_a_peak_price_is_paid_on_the_steps_that_have_it(tmp_path):
    cars, signals = [{"limits": [0, 7], "energy": 20}] * 2, {"on_peak": [0, 1, 1, 0]}

    def case(price, **more):
        meter = {"m": {"buy": [0.2, 0.1, 0.1, 0.2], "peak_price": price}}
        return site(*cars, signals=signals, shared=meter, **more)

    cases = [case("3*on_peak"), case([0, 3, 3, 0]), case([0, 0.1 + 0.2 + 2.7, 3, 0])]
    cases += [case("3*on_peak", online={"every": 1}), case("c*on_peak", cases={"c": [3, 3]})]
    cases += [case("3*on_peak", inner={"solver": "admm", "accuracy": 1e-6})]
    cases += [case("c*on_peak", uncertain={"c": {"uniform": [3, 3], "common": True}})]
    *runs, drawn = run_scenarios(tmp_path, cases)
    assert [own.summary().horizon_cost[0] for own in runs] == pytest.approx([24.8] * 6, rel=1e-5)
    assert drawn.summary().horizon_cost[0] == pytest.approx(36)
    assert "peak_price is drawn" in drawn.notes[0] and not runs[4].notes


@pytest.mark.parametrize(
    ("start", "hours", "minutes", "means"),
    [
        ("00:00", 0.25, 30, [5, 4, 5]),
        ("23:45", 0.25, 30, [1, 7.5, 3, 6]),
        ("2031-03-01 00:10", 1 / 12, 15, [1, 17 / 3, 5]),
        (None, 1, 60, [1, 9, 6, 2, 4, 6]),
    ],
)
def test_a_peak_is_the_greatest_mean_over_the_clocks_blocks(tmp_path, start, hours, minutes, means):
    problem = {"signals": {"use": [1, 9, 6, 2, 4, 6]}, "start": start, "step_hours": hours}
    problem["shared"] = {"m": {"peak_price": 2, "peak_minutes": minutes}}
    row = run(tmp_path, site({"limits": ["use", "use"]}, **problem)).summary().iloc[0]
    assert (row.peak, row.peak_cost) == pytest.approx((max(means), 2 * max(means)))


@pytest.mark.parametrize(
    ("meter", "start", "words"),
    [
        ({"peak_minutes": 20}, None, "peak_minutes is 20, and a step has 15"),
        ({"peak_minutes": 0}, None, "peak_minutes is 0"),
        ({"peak_minutes": 105}, None, "goes evenly into a day"),
        ({"peak_minutes": 30}, "00:10", "straddle"),
        ({"peak_minutes": 30, "peak_price": None}, None, "no effect without peak_price"),
        ({"peak_minutes": 30, "peak_price": [0, 1, 1, 1]}, None, "changes at 0.25 h, inside"),
    ],
)
def test_blocks_that_do_not_fit_are_refused(meter, start, words):
    shared = {"m": {"peak_price": 1} | meter}
    with pytest.raises(InputError, match=words):
        Scenario(
            site({"limits": [0, 1]}, steps=4, step_hours=0.25, start=start, shared=shared)
        ).check()


def test_a_comparison_that_could_not_be_made_says_why(tmp_path):
    (tmp_path / "able.py").write_text(
        "HANDLES_CONSTRAINTS = True\ndef solve(problem, network, delta): return problem.upper\n"
    )
    given = {"inner": {"solver": "able.py"}, "steps": 2}
    blocked = site(CAR, shared={"m": {"max": 3}}, online={}, **given)
    endless = site(CAR, {"cost": "p", "limits": ["-inf", 0]}, **given)
    blocked, endless = run_scenarios(tmp_path, [blocked, endless])
    assert blocked.comparison().schedule.tolist() == ["scheduled", "on arrival"]
    for words in (text_of(blocked), blocked.comparison().remark[0], blocked.report()):
        assert "no comparison with foresight: the m limit cannot be met" in words.lower()
    assert endless.comparison().schedule.tolist() == ["scheduled"]
    assert "no comparison with charging on arrival: " in text_of(endless)


def test_a_size_of_zero_at_no_cost_is_converged(tmp_path):
    storage = {"initial": "cyclic", "limits": [0, 5000], "inflow": "d", "spill": True}
    storage |= {"p_is": "discharging", "efficiency": 0.9, "loss": 0.01}
    data = site(
        {"cost": "-pr*p + 0.2*x", "limits": [0, 2000], "storage": storage},
        signals={"pr": [2, 1], "d": [10000, 0]},
        shared={"m": {"buy": "pr", "peak_price": 10, "peak_so_far": "x", "max": "x"}},
        x0=20000,
        x_limits=[0, "inf"],
    )
    method = run(tmp_path, data | {"methods": {"fast": {}}}).methods["fast"]
    assert method.verdict == "converged" and method.mean_x[-1] == 0
    assert method.final["violation"] < 1e-7


SABOTAGED = """\
from agents.problem.devices.{module} import {kind}
{kind}.add_to = lambda *_: None

def cost(p, tariff):
    return tariff * p + 0.01 * p**2
"""


@pytest.mark.parametrize("solver", ["interior", "admm"])
@pytest.mark.parametrize(
    ("module", "kind", "words"),
    [
        (
            "ramp",
            "Ramp",
            "agent 0, dispatch: the solver has certified a schedule that breaks its ramp",
        ),
        ("piecewise", "Piecewise", "dispatch: the solver has certified a mean cost that is"),
    ],
)
def test_a_false_certificate_fails_the_run(tmp_path, solver, module, kind, words):
    (tmp_path / "cost.py").write_text(SABOTAGED.format(module=module, kind=kind))
    car = CAR | {"ramp": 1, "piecewise": [[0, 0], [1, 1], [9, 30]]}
    problem = {"cost": "cost.py", "signals": {"tariff": [1, 4, 2, 3]}, "shared": {"m": {"max": 30}}}
    path = write(tmp_path, site(car, car, **problem, inner={"solver": solver}))
    assert words in one_message(discrn(tmp_path, "run", path, "--ranks", 2, status=1))
    results = load_results(tmp_path / "scenario.h5")
    assert results.status == "failed" and results.dispatch is None


def test_so_does_a_shared_limit_that_the_solver_has_overlooked(tmp_path):
    (tmp_path / "cost.py").write_text(
        "from agents.problem.sample_block import SampleBlock\n"
        "if not hasattr(SampleBlock, 'stated'):\n"
        "    SampleBlock.stated = SampleBlock.shared_limits\n"
        "    SampleBlock.shared_limits = lambda self: [2 * side for side in self.stated()]\n"
        "def cost(p, tariff): return tariff * p\n"
    )
    problem = {"cost": "cost.py", "signals": {"tariff": [1, 4, 2, 3]}, "shared": {"m": {"max": 6}}}
    done = discrn(tmp_path, "run", write(tmp_path, site(CAR, **problem)), status=1)
    assert "certified a schedule that breaks the m limit by 4" in one_message(done)


def test_no_load_on_a_grid_is_not_taken_for_its_own_loads_in_silence(tmp_path):
    data = site({"cost": "p^2"}, **grid(tmp_path, (0, 3), 9, "g,k0,A\n"))
    cases = [
        data | {"problem": data["problem"] | own} for own in ({}, {"p_ref": 0}, {"p_ref": [0]})
    ]
    usual, zero, listed = run_scenarios(tmp_path, cases)
    assert [own.dispatch.p.item() for own in (usual, zero, listed)] == pytest.approx([3, 3, 0])
    assert "stands for the buses' own loads" in zero.notes[0] and not usual.notes + listed.notes
