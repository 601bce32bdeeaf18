"""Named x, constraints on x and risk, against the extensive form. DISCRN_RISKS=100 takes more."""

import os

import numpy as np
import pytest

from agents import InputError, Scenario, load_results
from support import call, discrn, mpiexec, run, run_scenarios, scenario, write

SEEDS = range(int(os.environ.get("DISCRN_RISKS", 6)))
FAST = {"graph": {"kind": "path"}, "methods": {"fast": {}}}


def size(start, unit=None, most="inf"):
    return {"start": start, "limits": [0, most], "unit": unit}


def crop(name, planting, harvest, needed, prices, most="inf"):
    """p is what is sold, or bought if it is negative. `prices` are for each of its pieces."""
    return {"cost": f"{planting}*{name}", "limits": [needed, f"{harvest}*luck*{name} + {needed}"],
            "piecewise": prices}  # fmt: skip


FARMER = FAST | {
    "agents": 3,
    "problem": {
        "x": {name: size(100, "acres") for name in ("wheat", "corn", "beets")},
        "x_constraints": ["wheat + corn + beets <= 500"],
        "cases": {"luck": [1.2, 1, 0.8]},
        "total": "none",
        "kind": ["wheat", "corn", "beets"],
        "kinds": {
            "wheat": crop("wheat", 150, 2.5, -200, [[-200, 200 * 238], [0, 0], [2e3, -170 * 2e3]]),
            "corn": crop("corn", 230, 3, -240, [[-240, 240 * 210], [0, 0], [2e3, -150 * 2e3]]),
            "beets": crop("beets", 260, 20, 0, [[0, 0], [6e3, -216e3], [2e4, -216e3 - 14e4]]),
        },
    },
}
LANDS = FAST | {
    "agents": 4,
    "problem": {
        "x": {f"plant_{k}": size(3) for k in range(4)},
        "x_constraints": [
            "10*plant_0 + 7*plant_1 + 16*plant_2 + 6*plant_3 <= 120",
            "plant_0 + plant_1 + plant_2 + plant_3 >= 12",
        ],
        "signals": {"lasts": [10, 6, 1], "first": [1, 0, 0], "others": [0, 3, 2]},
        "cases": {"chance": [0.3, 0.4, 0.3], "d": [3, 5, 7]},
        "p_ref": "d*first + others",
        "limits": [0, "inf"],
        "kind": list("abcd"),
        "kinds": {
            "abcd"[k]: {
                "cost": f"{build}*plant_{k} + 3*{runs}*lasts*p",
                "energy": [0, f"plant_{k}"],
            }
            for k, (build, runs) in enumerate([(10, 4), (7, 4.5), (16, 3.2), (6, 5.5)])
        },
    },
}


def test_lands_and_the_farmer_come_out_as_published(tmp_path):
    risks = [{"problem.risk": {"level": 0.9, "weight": weight}} for weight in (0, 0.5, 1)]
    runs = run_scenarios(tmp_path, [*(scenario(own, FARMER) for own in risks), LANDS])
    *farmers, lands = (own.methods["fast"] for own in runs)
    published = [(170, 80, 250, -108390), (100, 100, 300, -81950), (100, 25, 375, -59950)]
    for method, (*acres, objective) in zip(farmers, published, strict=True):
        assert method.verdict == "converged" and "wheat + corn + beets <= 500" in method.remark
        assert method.final_x == pytest.approx(acres, abs=1e-3)
        assert method.objective[-1] == pytest.approx(objective, rel=1e-7)
    assert farmers[0].final["sample_cost"][0] == pytest.approx([-167000, -109350, -48820])
    assert farmers[0].final["sample_cost_at_zero"][0] == pytest.approx([98000] * 3)
    assert lands.verdict == "converged" and lands.objective[-1] == pytest.approx(381.8533, abs=1e-4)
    assert "sample_cost_at_zero" not in lands.final


class Plants:
    """Sizes under a budget, for loads and fuel prices by case."""

    def __init__(self, seed):
        chance = np.random.default_rng([32, seed])
        n, steps, cases = (
            int(chance.integers(low, high)) for low, high in ((2, 5), (1, 5), (2, 9))
        )
        self.unit = 10.0 ** chance.integers(-2, 4)
        self.build, self.runs = chance.uniform(0.5, 3, n), chance.uniform(1, 6, n)
        self.curves = chance.uniform(0, 0.3, n) * (seed % 3 == 2) / self.unit
        self.shape, self.chances = chance.uniform(0.3, 1, steps), chance.dirichlet([3] * cases)
        self.load, self.fuel = (
            self.unit * chance.uniform(3, 10, cases),
            chance.uniform(0.5, 2, cases),
        )
        self.prices, self.budget = chance.uniform(1, 4, n), self.unit * chance.uniform(6, 25)
        self.level, self.weight = chance.choice([0, 0.5, 0.8, 0.95]), chance.choice([0, 0.3, 1])
        self.is_tied = seed % 4 == 1

    def scenario(self):
        names = [f"size_{k}" for k in range(self.build.size)]
        spent = " + ".join(f"{a}*{name}" for a, name in zip(self.prices, names, strict=True))
        fuels = ["fuel", *"1" * len(names)]
        kinds = {
            name: {"cost": f"{a}*{name} + {b}*{fuel}*p + {c}*p^2", "limits": [0, name]}
            for name, a, b, c, fuel in zip(
                names, self.build, self.runs, self.curves, fuels, strict=False
            )
        }
        cases = {"chance": self.chances, "load": self.load, "fuel": self.fuel}
        problem = {
            "x": dict.fromkeys(names, size(0)),
            "x_constraints": [f"{spent} <= {self.budget}", *["size_0 == 2*size_1"] * self.is_tied],
            "risk": {"level": float(self.level), "weight": float(self.weight)},
            "signals": {"shape": self.shape.tolist()},
            "cases": {name: own.tolist() for name, own in cases.items()},
            "p_ref": "load*shape",
            "shortfall": {"load": 20},
        }
        return FAST | {"agents": len(names), "problem": problem | {"kind": names, "kinds": kinds}}

    def least(self, at=None):
        import cvxpy as cp

        x, costs = cp.Variable(self.build.size, nonneg=True), []
        rules = [self.prices @ x <= self.budget / self.unit, *[x[0] == 2 * x[1]] * self.is_tied]
        rules = rules if at is None else [x == at / self.unit]
        for load, fuel in zip(self.load / self.unit, self.fuel, strict=True):
            p = cp.Variable((x.size, self.shape.size), nonneg=True)
            rules.append(p <= x[:, None])
            runs = self.runs * np.where(np.arange(x.size), 1, fuel)
            rates = runs @ p + self.unit * self.curves @ p**2
            rates += 20 * cp.abs(load * self.shape - cp.sum(p, axis=0))
            costs.append(self.build @ x + cp.sum(rates) / self.shape.size)
        costs, edge = cp.hstack(costs), cp.Variable()
        cvar = edge + self.chances @ cp.pos(costs - edge) / (1 - self.level)
        risky = (1 - self.weight) * self.chances @ costs + self.weight * cvar
        return self.unit * cp.Problem(cp.Minimize(risky), rules).solve(cp.CLARABEL)


@pytest.mark.thorough
def test_generated_budgets_and_risks_agree_with_the_extensive_form(tmp_path):
    problems, verdicts = list(map(Plants, SEEDS)), []
    runs = run_scenarios(tmp_path, [own.scenario() for own in problems])
    for seed, (problem, results) in enumerate(zip(problems, runs, strict=True)):
        method = results.methods["fast"]
        assert problem.prices @ method.final_x <= problem.budget * (1 + 2e-9), seed
        assert method.objective[-1] == pytest.approx(problem.least(method.final_x), rel=1e-6), seed
        assert method.objective[-1] == pytest.approx(problem.least(), rel=1e-6), seed
        verdicts.append(method.verdict)
    print({verdict: verdicts.count(verdict) for verdict in verdicts})
    assert set(verdicts) <= {"converged", "flat"}


NEWSVENDOR = FAST | {
    "agents": 1,
    "problem": {
        "x": {"stock": size(3)},
        "cost": "stock + 0*p",
        "limits": [0, "stock"],
        "chi": {"uniform": [0, 10]},
        "shortfall": {"load": 4},
        "risk": {"level": 0.5},
    },
    "outer": {"batch": 1000, "iterations": 4},
    "evaluate": {"samples": 2000},
}


@pytest.mark.thorough
def test_a_drawn_cvar_has_its_closed_form_within_its_errors_or_is_undersampled(tmp_path):
    """CVaR = x + 4·(10 − x)²/10, which is least at 8.75."""
    thin = scenario({"outer.batch": 100, "problem.risk.level": 0.95}, NEWSVENDOR)
    enough, few = (own.methods["fast"] for own in run_scenarios(tmp_path, [NEWSVENDOR, thin]))
    (x,), (doubt,) = enough.final_x, enough.x_distance
    assert enough.verdict == "converged" and abs(x - 8.75) <= 3 * doubt < 0.6
    assert abs(enough.objective[-1] - x - 0.4 * (10 - x) ** 2) <= 3 * enough.objective_error < 0.15
    assert few.verdict == "undersampled" and "worst 5 of 100 samples" in few.remark


def test_a_smooth_cost_ends_on_its_constraint(tmp_path):
    problem = {"cost": "(p - x[0])^2 + (x[1] - 3)^2", "x0": [0, 0], "p_ref": 8}
    data = FAST | {"agents": 2, "problem": problem | {"x_constraints": "0 <= x[0] + x[1] <= 5"}}
    method = run(tmp_path, data).methods["fast"]
    assert method.verdict == "converged"
    assert (np.abs(method.final_x - [3, 2]) <= 3 * method.x_distance).all()
    assert method.x_distance.max() < 1e-2


@pytest.mark.thorough
def test_names_are_shown_and_carried_into_a_dispatch(tmp_path):
    printed = discrn(tmp_path, "run", write(tmp_path, FARMER), "--ranks=1", "-o=a.h5").stdout
    assert "beets = 250" in printed and "acres" in printed and "x[" not in printed
    discrn(tmp_path, "run", "scenario.yaml", "--x-from=a.h5", "--ranks=1", "-o=b.h5")
    assert load_results(tmp_path / "b.h5").dispatch.mean_cost == pytest.approx(-108390)
    assert "wheat = 170 acres" in load_results(tmp_path / "b.h5").notes[0]
    words = "-m", "agents.run", "scenario.yaml", "--x-from=a.h5", "-o=c.h5"
    command, environment = mpiexec(3, *words, "--set=problem.parameters.wheat=160")
    assert call(command, tmp_path, environment).returncode == 0
    lost = 10 * (2.5 * 170 - 150)  # by ten acres less of wheat
    assert load_results(tmp_path / "c.h5").dispatch.mean_cost == pytest.approx(lost - 108390)
    assert "wheat" not in load_results(tmp_path / "c.h5").notes[0]
    rounded = Scenario(FARMER).with_x(tmp_path / "a.h5").with_values({"problem.parameters.corn": 1})
    assert "wheat = 170 acres, beets = 250 acres." in rounded.check()
    assert "<li>x is from a.h5: wheat = 170" in load_results(tmp_path / "b.h5").report()
    with pytest.raises(InputError, match="corn in ha, and the run in acres"):
        Scenario(FARMER).with_values({"problem.x.corn.unit": "ha"}).with_x(tmp_path / "a.h5")
    assert "x[corn]" in load_results(tmp_path / "a.h5").summary()
    by_place = {"cost": "(p - x[0])^2 - 2*x[ 1 ] + x[1]^2", "x0": [0, 0], "p_ref": -8}
    unnamed = Scenario(FAST | {"agents": 2, "problem": by_place})
    assert unnamed.with_x(unnamed.run(ranks=1)).run(ranks=1).dispatch.mean_cost == pytest.approx(-2)
    with pytest.raises(InputError, match="x0 has 2 component"):
        unnamed.with_x(tmp_path / "a.h5")


@pytest.mark.parametrize(
    ("values", "told"),
    [
        ({"problem.x_constraints": ["wheat*corn <= 5e4"]}, "not linear"),
        ({"problem.x_constraints": ["abs(wheat) <= 500"]}, "not linear"),
        ({"problem.x_constraints": ["wheat + corn"]}, "compares nothing"),
        ({"problem.x_constraints": ["wheet <= 500"]}, "Did you mean 'wheat'"),
        ({"problem.x_constraints": ["wheat + corn <= 150"]}, "wheat = 100, .* breaks it by 50"),
        ({"problem.x.rye": size(1)}, "no formula has it"),
        ({"problem.x.luck": size(1)}, "in problem.cases too"),
        ({"problem.x.corn.start": -1}, "corn's start of -1"),
        ({"problem.x0": [1, 1, 1]}, "Remove it"),
        ({"problem.risk": {"level": 90}}, "a share below 1"),
        ({"methods": {"discrn": {}}}, "cannot serve problem.x_constraints"),
        ({"methods.fast.rho": 5}, "cannot serve problem.x_constraints"),
    ],
)
def test_mistakes_are_named(values, told):
    with pytest.raises(InputError, match=told):
        Scenario(FARMER).with_values(values).check()


def test_check_shows_x_its_constraints_and_the_risk():
    told = Scenario(FARMER).with_values({"problem.risk": {"level": 0.9, "weight": 0.25}}).check()
    assert "corn starts at 100 acres, within [0, inf]" in told
    assert "wheat + corn + beets <= 500" in told and "3, each with a chance of 0.333333" in told
    assert "F = 0.75·mean + 0.25·CVaR, the mean cost of the worst 10 %" in told


def test_a_name_of_x_leaves_the_words_of_other_keys_alone(tmp_path):
    meter = {"buy": 1, "peak_price": 10, "peak_every": "month"}
    problem = {"x": {"month": size(5, most=9)}, "cost": "0.01*month + 0*p", "limits": [1, "month"]}
    problem |= {"start": "2031-03-01 00:00", "step_hours": 12, "steps": 4, "total": "none"}
    data = FAST | {"agents": 1, "problem": problem | {"shared": {"m": meter}}}
    assert run(tmp_path, data).methods["fast"].objective[-1] == pytest.approx(1.01 + 10 / 48)
