"""DC optimal power flows against CVXPY on the angles. The cases are made up."""

import cvxpy as cp
import numpy as np
import pytest

from agents import InputError
from agents.importers.grid_case import import_case
from agents.readers.matpower import read_case
from agents.scenario.yaml_file import parse_yaml
from support import discrn, one_message, plan_of, run, run_scenarios, scenario

BUS = np.array(
    [[10, 3, 0, 0, 0], [20, 1, 90, 0, 5], [30, 1, 120, 0, 0], [40, 2, -10, 0, 0], [50, 4, 77, 0, 0]]
)
GEN = np.array(
    [[bus, 0, 0, 0, 0, 1, 100, 1, most, 5] for bus, most in ((10, 250), (40, 150), (30, 80))]
)
COST = np.array(
    [
        [2, 0, 0, 3, 0.02, 10, 7, 0, 0, 0],
        [2, 0, 0, 2, 25, 0, 0, 0, 0, 0],
        [1, 0, 0, 3, 10, 400, 30, 1000, 60, 2500],
    ]
)
# From, to, r, x, b, three ratings, tap, shift, status, and the angle limits.
BRANCH = np.array(
    [
        [10, 20, 0.02, 0.10, 0, 0, 0, 0, 0, 0, 1, -360, 360],
        [10, 30, 0.03, 0.12, 0, 60, 0, 0, 0.95, 2, 1, 0, 0],
        [20, 30, 0.01, -0.03, 0, 70, 0, 0, 0, 0, 1, -30, 30],
        [30, 40, 0.05, 0.20, 0, 500, 0, 0, 0, 0, 1, -1.5, 30],
        [40, 30, 0.05, 0.25, 0, 500, 0, 0, 1.1, 0, 1, -30, 30],
        [10, 40, 0.01, 0.10, 0, 500, 0, 0, 0, 0, 0, -30, 30],
        [10, 50, 0.01, 0.10, 0, 500, 0, 0, 0, 0, 1, -30, 30],
    ]
)


def case_text(branch=BRANCH, bus=BUS):
    matrices = {"bus": bus, "gen": GEN, "gencost": COST, "branch": branch}
    rows = {name: ";\n".join(" ".join(map(str, row)) for row in m) for name, m in matrices.items()}
    return "mpc.baseMVA = 100;\n" + "".join(
        f"mpc.{name} = [{text}];\n" for name, text in rows.items()
    )


def by_angles(convention, scale=1.0, chi=(0, 0, 0)):
    start, end, r, x, _, rating, _, _, tap, shift, _, low, high = BRANCH[:5].T
    theta, p, buses = cp.Variable(4), cp.Variable(3), BUS[:4, 0]
    incidence = 1.0 * (start[:, None] == buses) - (end[:, None] == buses)
    angles, tap = incidence @ theta, np.where(tap == 0, 1, tap)
    flow = cp.multiply(100 / (x * tap), angles - np.radians(shift))
    if convention == "powermodels":
        flow = cp.multiply(100 * x / (r**2 + x**2) / [1, 1, 1, 1, 1.1**2], angles)
    load = scale * (BUS[:4, 2] + BUS[:4, 4])
    balance = 1.0 * (buses[:, None] == GEN[:, 0]) @ (p - chi) - incidence.T @ flow == load
    rules = [balance, p >= 5, p <= GEN[:, 8], cp.abs(flow[1:]) <= rating[1:]]
    rules += [angles[2:] >= np.radians(low[2:]), angles[2:] <= np.radians(high[2:])]
    cost = (
        0.02 * p[0] ** 2 + 10 * p[0] + 7 + 25 * p[1] + cp.maximum(30 * p[2] + 100, 50 * p[2] - 500)
    )
    least = cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
    return least, flow.value, -balance.dual_value


def imported(folder, convention):
    files = import_case(read_case(case_text().encode(), "case.m"), convention).files
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return parse_yaml(files["scenario.yaml"].decode(), "scenario.yaml")[0]


@pytest.mark.parametrize("convention", ["matpower", "powermodels"])
def test_cost_flows_and_bus_prices(tmp_path, convention):
    dispatch = run(tmp_path, imported(tmp_path, convention)).dispatch
    least, flows, prices = by_angles(convention)
    assert dispatch.mean_cost == pytest.approx(least, rel=1e-7) and np.ptp(prices) > 5
    np.testing.assert_allclose(dispatch.line_flow.ravel(), flows, atol=1e-3)
    np.testing.assert_allclose(dispatch.bus_price.ravel(), prices, atol=1e-3)
    discrn(tmp_path, "plot", "run.h5", "--figure", "limits")


def test_p_ref_scales_the_buses_loads_and_chi_lies_at_each_agents_bus(tmp_path):
    changes = {"problem.p_ref": [205 * 0.8, 205 * 0.9], "problem.chi": {"uniform": [0, 9]}}
    dispatch = run(tmp_path, scenario(changes, imported(tmp_path, "matpower"))).dispatch
    for step, scale in enumerate((0.8, 0.9)):
        least, flows, _ = by_angles("matpower", scale, dispatch.chi[:, 0, step])
        assert dispatch.cost[0, step] == pytest.approx(least, rel=1e-7)
        np.testing.assert_allclose(dispatch.line_flow[0, :, step], flows, atol=1e-3)


def test_without_lines_piecewise_costs_make_a_dispatch(tmp_path):
    # The first unit's marginal cost stays below the others' slopes.
    dispatch = run(tmp_path, imported(tmp_path, None)).dispatch
    assert dispatch.mean_cost == pytest.approx(0.02 * 190**2 + 1907 + 125 + 250)


def test_an_infeasible_grid_names_its_lines(tmp_path):
    tight = BRANCH.copy()
    tight[[0, 2], 5] = 40
    (tmp_path / "case.m").write_text(case_text(tight))
    discrn(tmp_path, "import", "case.m", "--lines", "powermodels")
    message = one_message(discrn(tmp_path, "run", "scenario.yaml", "--ranks", 1, status=2))
    assert "line 10 to 20" in message and "line 20 to 30" in message and "MW more" in message


def small_case(loads, units, branches, more=""):
    """Units are (bus, least, most, price), and branches (from, to, rating)."""
    types = [3] + [1] * len(loads)
    matrices = {
        "bus": [[k + 1, types[k], load, 0, 0, 0, 1, 1, 0] for k, load in enumerate(loads)],
        "gen": [[bus, 0, 0, 0, 0, 1, 100, 1, most, least] for bus, least, most, _ in units],
        "gencost": [[2, 0, 0, 2, price, 0, 0, 0, 0, 0] for *_, price in units],
        "branch": [[a, b, 0, 0.1, 0, rating, 0, 0, 0, 0, 1] for a, b, rating in branches],
    }
    rows = {name: ";".join(" ".join(map(str, row)) for row in m) for name, m in matrices.items()}
    return "mpc.baseMVA = 100;" + "".join(f"mpc.{k} = [{v}];\n" for k, v in rows.items()) + more


def dc_line(start, end, least, most, loss=0, rate=0):
    return f"mpc.dcline = [{start} {end} 1 0 0 0 0 1 1 {least} {most} 0 0 0 0 {loss} {rate}];"


PAIR = [(1, 0, 300, 10), (2, 0, 300, 30)]
TRIANGLE = [(1, 2, 0), (1, 3, 0), (2, 3, 0)]
# Each with its cost, worked out by hand.
SPECIAL = {
    "a DC line": (small_case([0, 90], PAIR, [(1, 2, 50)], dc_line(1, 2, -20, 20)), 700 + 600),
    "with losses and a price": (
        small_case([0, 90], PAIR, [(1, 2, 50)], dc_line(1, 2, 0, 20, 1, 0.1))
        + "mpc.dclinecost = [1 0 0 3 0 0 10 10 20 40];",
        70 * 10 + (90 - 50 - 17) * 30 + 40,
    ),
    "backwards": (
        small_case([0, 90], PAIR, [(1, 2, 50)], dc_line(2, 1, -18, 0, 0, 0.1))
        + "mpc.dclinecost = [2 0 0 2 -1 0];",
        68 * 10 + 20 * 30 + 20,
    ),
    "islands": (small_case([0, 5, 40, 7], PAIR, [(1, 3, 0), (2, 4, 0)]), 400 + 360),
    "joined by a DC line": (
        small_case([0, 90], PAIR, [(1, 2, 0)], dc_line(1, 2, 0, 20) + "mpc.branch(1, 11) = 0;"),
        200 + 2100,
    ),
    "only dispatchable loads": (
        small_case([0, 0], [PAIR[0], (2, -80, 0, 100)], [(1, 2, 60)]),
        60 * (10 - 100),
    ),
    "loads that cancel": (
        small_case([-40, 40], [PAIR[0], (2, -80, 0, 100)], [(1, 2, 60)]),
        20 * -90,
    ),
    "loads that add up": (small_case([40, 70, 110], PAIR, TRIANGLE), 2200),
    "two references": (small_case([0, 0, 100], PAIR, TRIANGLE, "mpc.bus(2, 2) = 3;"), 2000),
    "at other angles": (
        small_case([0, 0, 100], PAIR, TRIANGLE, "mpc.bus(2, 2) = 3; mpc.bus(1, 9) = 1.8/pi;"),
        65 * 10 + 35 * 30,
    ),
    "rounded points": (
        small_case([0, 351], PAIR, [(1, 2, 0)], "mpc.gen(1, 9) = 301; mpc.gen(1, 10) = 300;")
        + "mpc.gencost = [1 0 0 3 300 2114 300.33333 2116.33333 301 2121; 2 0 0 2 30 0 0 0 0 0];",
        2121 + 50 * 30,
    ),
    "flows of format 1": (
        small_case([0, 90], PAIR, [], "mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -1 1 1 -1];"),
        900,
    ),
}


def test_what_matpowers_own_cases_have(tmp_path):
    scenarios = []
    for index, (text, _) in enumerate(SPECIAL.values()):
        files = import_case(read_case(text.encode(), "case.m"), "matpower").files
        keys = files.pop("scenario.yaml").decode()
        for name, data in files.items():
            (tmp_path / f"{index}{name}").write_bytes(data)
            keys = keys.replace(name, f"{index}{name}")
        scenarios.append(parse_yaml(keys, "scenario.yaml")[0])
    costs = [one.dispatch.mean_cost for one in run_scenarios(tmp_path, scenarios, ranks=1)]
    expected = {name: cost for name, (_, cost) in SPECIAL.items()}
    assert dict(zip(SPECIAL, costs, strict=True)) == pytest.approx(expected, rel=1e-7)


def test_a_cost_that_is_really_concave_is_refused():
    costs = "mpc.gencost = [1 0 0 3 0 0 50 1010 100 2000; 2 0 0 2 30 0 0 0 0 0];"
    with pytest.raises(InputError, match="concave in part"):
        import_case(read_case(small_case([0, 9], PAIR, [(1, 2, 0)], costs).encode(), "case.m"))


def grid_of(folder, lines, buses="bus,load\nA,0\nB,100", **more):
    for name, text in {"l.csv": lines, "b.csv": buses, "g.csv": "name,bus\nElm,A\nOak,B"}.items():
        (folder / name).write_text(text)
    problem = {"table": "g.csv", "cost": "p^2", "grid": {"buses": "b.csv", "lines": "l.csv"}} | more
    return plan_of(folder, {"agents": None, "methods": None, "problem": problem})


@pytest.mark.parametrize(
    "lines",
    [
        "from,to,susceptance,angle_max\nA,B,1000,2.8647889756541",
        "from,to,susceptance,angle_max (rad)\nA,B,1000,0.05",
        "from,to,susceptance,angle_max\n,,MW/rad,radians\nA,B,1000,0.05",
        "Angles in radians\nfrom,to,susceptance,angle_max\nA,B,1000,0.05",
        "from,to,susceptance [MW/deg],angle_max [rad]\nA,B,17.45329251994,0.05",
        "from,to,susceptance,rating (kW)\nA,B,1000,50000",
        "from,to,susceptance (p.u.),rating,unit\nA,B,10,0.05,GW",
        "from,to,susceptance,rating,status\nA,B,1000,9,0\nA,B,1000,50,1",
        "from,to,susceptance,rating,In service\nA,B,1000,50,True\nA,B,1000,9,False",
    ],
    ids=range(9),
)
def test_a_grids_units_and_status_are_heeded_and_shown(tmp_path, lines):
    plan = grid_of(tmp_path, lines, unit="MW")
    assert plan.slices[0].problem.shared.grid.flow_limits()[:, 1].tolist() == pytest.approx([50])
    assert "load ← b.csv, column 'load': 0 to 100 MW" in plan.facts
    assert any(fact.startswith("susceptance ← l.csv") for fact in plan.facts)


@pytest.mark.parametrize(
    ("lines", "buses", "more", "words"),
    [
        ("rating (kW)\nA,B,9,5", "load (MW)\nA,0\nB,1", {}, "problem.unit: MW"),
        ("rating (A)\nA,B,9,5", "load\nA,0\nB,1", {}, "is said to be in A"),
        ("status\nA,B,9,2", "load\nA,0\nB,1", {}, "line 2.*Write 1 or 0"),
        ("status\nA,B,9,0", "load\nA,0\nB,1", {}, "no line is in service"),
        ("angle_max\n,,pu,\nA,B,9,3", "load\nA,0\nB,1", {}, "power per radian"),
        ("rating\nA,B,9,5", "load\nA,0\nB,0", {"p_ref": 3}, "cannot be spread"),
    ],
    ids=range(6),
)
def test_a_grid_in_doubt(tmp_path, lines, buses, more, words):
    with pytest.raises(InputError, match=words):
        grid_of(tmp_path, f"from,to,susceptance,{lines}", f"bus,{buses}", **more)
