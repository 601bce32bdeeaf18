"""The result file's fixed names, the Python interface, and the installed product."""

import json
import os
import pty
import subprocess
import sys
import zipfile
from contextlib import suppress

import h5py
import numpy as np
import pytest
import yaml

import agents
from support import (
    DISCRN,
    DISPATCH,
    ROOT,
    SCENARIOS,
    TIMEOUT,
    assert_same_iterates,
    call,
    discrn,
    mpiexec,
    run,
    scenario,
    write,
)

HORIZON = {"problem.signals.s": [1, 2, 3], "record.samples": 2}


def test_plain_h5py_finds_the_fixed_names_and_shapes(tmp_path):
    run(
        tmp_path,
        scenario(HORIZON | {"methods.none": {"model": "cubic", "outer": {"iterations": 0}}}),
    )
    with h5py.File(tmp_path / "run.h5") as file:
        assert (file.attrs["format"], file.attrs["status"], file.attrs["seed"]) == (
            1,
            "complete",
            3,
        )
        assert yaml.safe_load(file.attrs["scenario"])["inner"]["delta"] == 1e-4
        assert json.loads(file.attrs["versions"])["numpy"] == np.__version__
        assert file["graph/edges"].shape == (4, 2)
        for label, k in (("discrn", 3), ("none", 0)):
            shapes = {"x": (k + 1, 4, 1), "objective": (k + 1,), "disagreement": (k + 1,)}
            shapes |= dict.fromkeys(["p", "chi"], (k, 4, 2, 3))
            shapes |= dict.fromkeys(["inner_rounds", "outer_rounds", "messages", "bytes"], (k,))
            assert {name: file["methods"][label][name].shape for name in shapes} == shapes
        assert file["methods/discrn"].attrs["seconds"] > 0
    run(tmp_path, scenario(DISPATCH | HORIZON), "--overwrite")
    with h5py.File(tmp_path / "run.h5") as file:
        shapes = [file["dispatch"][name].shape for name in ("p", "chi", "cost", "price")]
        assert shapes == [(4, 2, 3), (4, 2, 3), (2, 3), (2, 3)]


def test_measuring_and_recording_do_not_touch_the_iterates(tmp_path):
    usual = run(tmp_path, scenario()).methods["discrn"]
    bare = scenario({"evaluate.samples": 0, "record": {"samples": 0, "keep_agent_files": True}})
    method = run(tmp_path, bare, "--overwrite").methods["discrn"]
    np.testing.assert_array_equal(method.x, usual.x)
    np.testing.assert_array_equal(method.messages, usual.messages)
    assert np.isnan(method.objective).all() and method.p.size == 0
    with h5py.File(tmp_path / "run.h5.agents/agent-2.h5") as file:
        np.testing.assert_array_equal(file["iterates"]["x"], usual.x[1:, 2])


def test_a_result_carries_all_that_is_needed_to_repeat_it(tmp_path):
    short = ["--set", "outer.iterations=2", "--set", "agents=5", "--set", "graph={kind: ring}"]
    discrn(tmp_path, "run", SCENARIOS / "nonconvex.yaml", "-o", "first.h5", "--ranks", "2", *short)
    discrn(tmp_path, "init", "first.h5", "-o", "again")
    discrn(tmp_path, "run", "again/scenario.yaml", "-o", "second.h5", "--ranks", "1")
    assert_same_iterates(*(agents.load_results(tmp_path / n) for n in ("first.h5", "second.h5")))


NOTEBOOK = """
import numpy as np, agents

built = agents.Scenario({
    "agents": np.int64(3), "graph": {"kind": "path"},
    "problem": {"cost": "a*(p - x)**2", "parameters": {"a": 2.0 ** np.arange(3)},
                "x0": 0, "p_ref": 6},
    "inner": {"delta": 1e-9}, "outer": {"subsolver": "exact", "hessian": "exact", "iterations": 12},
})
frame = built.run(quiet=True).to_dataframe()
print(round(frame.x.iloc[-1], 6), len(frame))
try:
    built.with_values({"problem.parameters.a": (1, -1, 1)}).run()
except agents.InputError as error:
    print(error)
fixed = built.with_values({"problem.cost": "own.py", "problem.x0": None, "inner.solver": "own.py"})
results = fixed.run("kept.h5", quiet=True, ranks=2)
print(results.to_dataframe().p.round(6).tolist(), results.dispatch.certificate)
"""
OWN = """
from agents import softplus

def cost(p, a, unused=0.0):
    return a * p**2 + unused * softplus(p)

def solve(problem, network, delta):
    slope = 1 / problem.curvature(problem.load)
    assert network.swap(network.agent).tolist() == list(network.neighbours)
    total, slopes = network.sum([problem.load, slope])
    return total * slope / slopes
"""


def test_the_python_interface_builds_runs_and_reads(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    done = call([sys.executable, "-c", NOTEBOOK], tmp_path)
    solved, refused, dispatched = done.stdout.splitlines()
    assert solved == "2.0 4"  # nothing is random, so it ends once x has settled
    assert "agent 1: problem.cost is not strongly convex" in refused
    assert dispatched == f"{[round(24 / 7 / a, 6) for a in (1, 2, 4)]} nan"


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in agents.__all__ if not getattr(agents, name) or name not in page] == []


@pytest.mark.portable
@pytest.mark.parametrize("launcher", ["discrn", "mpiexec"])
@pytest.mark.thorough
def test_progress_is_a_bar_on_a_terminal_and_plain_lines_elsewhere(tmp_path, launcher):
    arguments = [
        str(write(tmp_path, scenario({"methods": {"discrn": {}, "[b]": {"model": "cubic"}}}))),
        "--overwrite",
    ]
    words, environment = [DISCRN, "run", *arguments], {}
    if launcher == "mpiexec":
        words, environment = mpiexec(4, "-m", "agents.run", *arguments)
    plain = call(words, tmp_path, environment).stdout
    assert "\x1b" not in plain and "discrn: 3/3" in plain and "disagreement" in plain
    screen, terminal = pty.openpty()
    environment = os.environ | environment | {"TERM": "xterm"}
    with open(screen, "rb", buffering=0) as reader:
        subprocess.run(
            words,
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=terminal,
            timeout=TIMEOUT,
            check=True,
        )
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while data := reader.read(65536):
                shown += data
    assert "━" in shown.decode() and "[b]" in shown.decode()


@pytest.mark.thorough
def test_the_wheel_runs_outside_the_checkout_and_leaves_jupyters_comm_alone(tmp_path):
    pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, ROOT]
    assert call(pip, tmp_path).returncode == 0
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert {p.name for p in (tmp_path / "site").iterdir() if "." not in p.name} == {
        "agents",
        "agents_comm",
        "discrn",
    }
    installed = {"PYTHONPATH": str(tmp_path / "site")}
    where = call(
        [sys.executable, "-c", "import agents; print(agents.__file__)"], tmp_path, installed
    )
    assert str(tmp_path) in where.stdout
    for words in (
        ["init", "fleet"],
        ["run", "scenario.yaml", "--set", "outer.iterations=1"],
        ["report", "scenario.h5"],
    ):
        assert call([DISCRN, *words], tmp_path, installed).returncode == 0


def test_an_agent_loads_no_heavy_library(tmp_path):
    program = (
        "import sys, agents.run, agents.runtime.job, agents.runtime.job_of_run; print(*sys.modules)"
    )
    loaded = set(call([sys.executable, "-c", program], tmp_path).stdout.split())
    assert "symengine" in loaded
    assert not loaded & {"h5py", "networkx", "scipy", "matplotlib", "pandas", "yaml", "rich"}
    assert "greenlet" not in loaded
