"""Keys of constraints: what they mean to one agent, and what `check` refuses."""

import numpy as np
import pytest

from agents import InputError, Scenario
from agents.problem.agent import Agent
from support import plan_of, scenario

CARS = {
    "methods": None,
    "problem": {"cost": "p^2", "steps": 4, "step_hours": 0.5, "limits": [0, 10], "total": "none"},
}
BATTERY = {"initial": 5, "limits": [0, 10]}


def test_a_window_shrinks_each_step_to_its_share(tmp_path):
    plan = plan_of(tmp_path, CARS | {"problem.window": [0.1, 1.25], "problem.limits": [-2, "inf"]})
    (lower,), (upper,) = Agent(plan.slices[1].problem).constraints.limits
    np.testing.assert_allclose(lower, [-1.6, -2, -1, 0])
    assert upper.tolist() == [np.inf, np.inf, np.inf, 0]


def test_the_default_solver_is_the_simplest_that_serves(tmp_path):
    def solvers(changes):
        plan = plan_of(tmp_path, {"methods.fast": {}} | changes)
        return [method.inner.solver for method in plan.slices[0].methods]

    assert solvers({"problem.total": "equal", "problem.steps": 3}) == ["laplacian", "price"]
    assert solvers({"problem.window": [0, 1]}) == ["price", "price"]
    assert solvers({"problem.ramp": 1}) == solvers({"problem.total": "at_most"}) == ["interior"] * 2


def test_a_kind_needs_only_its_own_cells_and_parameters(tmp_path):
    (tmp_path / "t.csv").write_text(
        "name,Kind,a,size\nA,unit,2,\nB,store,,8\nC,,3,n/a\nD,unit,4,\n"
    )
    store = {"cost": 0, "limits": ["-rate", "rate"], "storage": {"initial": "size/2"}}
    problem = {"table": "t.csv", "cost": "a*p^2", "parameters": {"rate": "size/4"}}
    kinds = {"kinds": {"unit": {"ramp": 1}, "store": store}}
    plan = plan_of(tmp_path, {"methods": None, "problem": problem | kinds})
    agents = [Agent(own.problem) for own in plan.slices]
    assert [agent.parameters for agent in agents] == [
        {"a": 2},
        {"size": 8, "rate": 2},
        {"a": 3},
        {"a": 4},
    ]
    assert ["ramp" in agent.constraints.devices for agent in agents] == [True, False, False, True]
    (tmp_path / "t.csv").write_text("name,kind,a,size\nA,unit,2,\nB,store,1,\nC,,3,\nD,unit,4,\n")
    with pytest.raises(InputError, match="line 3, column 'size': the cell is empty"):
        plan_of(tmp_path, {"methods": None, "problem": problem | kinds})


def test_quarter_hours_in_a_file_are_not_taken_for_hours(tmp_path):
    (tmp_path / "w.csv").write_text("time,w\n08:00,1\n08:15,2\n08:30,3\n08:45,4\n")
    changes = CARS | {"problem.signals.w": "w.csv", "problem.energy": 1}
    assert "0.25 h apart, but" in plan_of(tmp_path, changes).notes[0]
    with pytest.raises(InputError, match=r"Give step_hours: 0\.25"):
        plan_of(tmp_path, changes | {"problem.step_hours": None})
    assert plan_of(tmp_path, changes).slices[0].problem.clock.label(1) == "08:30"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"energy": "e", "parameters.e": [1, 1, 25, 1]},
            "agent 2: problem.energy: it needs 25, "
            "but its limits and window allow at most 20: 5 too little",
        ),
        ({"energy": 8, "window": [1, 1.5]}, "at most 5"),
        (
            {"energy": 14, "window": [0.5, 2], "ramp": 4},
            "limits and ramp and window allow at most 11",
        ),
        ({"energy": 1, "limits": [1, 2]}, "no less than 2"),
        ({"energy": [3, 1]}, "leaves no room"),
        ({"window": [22, 6]}, "a stay overnight ends after 24"),
        ({"ramp": [-3, 3]}, "Give both as positive numbers"),
        ({"ramp": 1, "limits": [5, 10], "window": [1, 2]}, "cannot follow its limits"),
        ({"storage": BATTERY | {"efficiency": [95, 90]}}, "such as 0.95"),
        ({"storage": BATTERY | {"final": 2}}, "can only reach [5, 15]"),
        ({"storage": BATTERY | {"final": 12}}, "final lies outside"),
        (
            {"storage": BATTERY, "energy": 9},
            "cannot be kept together with the agent's energy; they must give by 4",
        ),
        ({"storage": {"limits": [0, 1]}}, "storage.initial: missing"),
        ({"piecewise": [[0, 0], [1, 5], [2, 6]]}, "its slope falls from 5 to 1"),
        ({"piecewise": [[1, 0], [0, 5]]}, "rising p"),
        ({"shared.a": {"weight": 2}}, "a min, a max, or both"),
        ({"shared.a": {"min": 2, "max": 1}}, "no room"),
        ({"shared.a": {"max": "c"}, "parameters.c": [1, 2, 3, 4]}, "must be the same for all"),
        ({"shared.a": {"max": 1, "weight": [1, 0]}}, "2 values for 4 agents"),
        ({"kinds.a": {"ramp": 1}}, "problem.kind: missing"),
        ({"kinds.van": {"ramp": 1}, "kind": ["van", "vann", "van", "van"]}, "Did you mean 'van'?"),
        ({"kinds.van": {"limits": [3, 1]}, "kind": "van"}, "problem.kinds.van.limits"),
        (
            {"cost": None, "kinds.van": {"ramp": 1}, "kind": "van"},
            "problem.kinds.van.cost: missing",
        ),
        ({"p_ref": 3}, "have no effect"),
        ({"shortfall.energy": 3}, "no agent has an energy"),
        ({"signals.w": [1, 2]}, "the signals have 2"),
        ({"signals.w": [1, 2, 3, 4], "energy": "w"}, "cannot depend on w"),
        ({"start": "soon"}, "is no time"),
        ({"steps": 200_000, "ramp": 1}, "past the limit of 110,000"),
    ],
)
def test_check_refuses_by_name(changes, words):
    data = scenario(CARS | {f"problem.{key}": value for key, value in changes.items()})
    with pytest.raises(InputError) as refusal:
        Scenario(data).check()
    assert words in str(refusal.value)


def test_another_solver_is_refused_with_the_one_that_serves():
    with pytest.raises(
        InputError, match=r"price cannot serve problem.ramp. Use inner: \{solver: int"
    ):
        Scenario(scenario({"problem.ramp": 1, "inner.solver": "price"})).check()
