"""`discrn check` warns of runs that cannot work, and of no others."""

import re

import pytest
from scipy.stats import lognorm, norm

from agents import Scenario
from agents.check.describe import check
from agents.cluster import resources
from agents.commands.starter import shipped_names
from agents.scenario.document import Document
from support import SCENARIOS, scenario

LIMITED = {"problem.p_ref": 0, "problem.limits": [0, 2.5], "outer": {"iterations": 50, "batch": 20}}


def warnings(changes):
    return re.findall("^warning: (.*)", Scenario(scenario(changes)).check(), re.MULTILINE)


@pytest.mark.parametrize("name", shipped_names())
def test_the_shipped_scenarios_have_no_warning(name):
    assert "warning" not in Scenario.load(SCENARIOS / f"{name}.yaml").check()


def test_more_rounds_than_the_limit():
    uneven = {"problem.parameters.a": [1e-4, 1, 1, 100]}
    assert "fails at the limit of 200," in warnings(uneven)[0]
    assert "limit of 5." in warnings({"inner.max_rounds": 5})[0]
    assert warnings(uneven | {"methods": {"fast": {}}}) == []
    assert warnings(uneven | {"inner.max_rounds": 10**9}) == []


@pytest.mark.parametrize(
    ("chi", "words", "chance"),
    [
        ({"normal": [2, 0.28]}, "exceeds the upper", norm.sf(10, 8, 0.56)),
        ({"normal": [0.5, 0.28]}, "falls below the lower", norm.cdf(0, 2, 0.56)),
        ([{"lognormal": [-1, 1]}, 0, 0, 0], "exceeds", lognorm.sf(10, 1, scale=1 / 2.71828)),
    ],
)
def test_a_total_that_is_likely_to_leave_the_limits(chi, words, chance):
    (warning,) = warnings(LIMITED | {"problem.chi": chi})
    one_in = float(re.search(r"1 sample of ([\d,]+),", warning)[1].replace(",", ""))
    assert words in warning and one_in == pytest.approx(1 / chance, rel=0.4)


@pytest.mark.parametrize(
    "chi", [{"uniform": [0, 2.5]}, {"normal": [1.2, 0.2]}, 2.5, {"beta": [1, 1]}]
)
def test_a_total_that_stays_inside_them(chi):
    assert warnings(LIMITED | {"problem.chi": chi}) == []


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/slurm/job_7/step_0/task_1", "slurm/job_7/memory.max"),
        (
            "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0",
            "memory/slurm/job_7/memory.limit_in_bytes",
        ),
    ],
)
def test_a_limit_of_a_group_above_the_processes_own(tmp_path, monkeypatch, groups, file):
    for path, text in {"own": groups, file: "12345678\n", "memory.max": "max\n"}.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "own")
    assert resources.machine_bytes() == 12345678


def test_more_ranks_than_memory(monkeypatch):
    assert resources.machine_bytes() > 1e8
    monkeypatch.setattr(resources, "machine_bytes", lambda: 10**9)
    assert warnings({}) == []
    many = {"agents": 500, "problem.parameters": {"a": 1, "d": 1}, "inner.solver": "price"}
    assert "--ranks auto" in warnings(many)[0]
    assert "warning" not in check(Document(scenario(many), "scenario", "."), ranks=2)
    assert "Lower outer.batch" in warnings({"outer.batch": 2_000_000})[0]
