"""Mistakes and failures end the whole job, with one message."""

import shutil
import sys

import pytest

from agents import load_results
from agents.cluster.mpiexec import Mpiexec
from support import DISPATCH, call, discrn, mpiexec, one_message, run_apart, scenario, write


def plain_mpiexec(folder, data, ranks=4, *options):
    words, environment = mpiexec(ranks, "-m", "agents.run", write(folder, data).name, *options)
    return call(words, folder, environment)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        pytest.param(
            {"outer.itertions": 3}, "Did you mean 'iterations'?", marks=pytest.mark.portable
        ),
        ({"graph": {"edges": [[0, 1], [2, 3]]}}, "disconnected"),
        ({"inner.step": 0.06}, "0 < η < 2/(θλₙ) = 0.05"),
        ({"problem.parameters.a": [1, 2, -3, 5]}, "agent 2: problem.cost is not strongly convex"),
        ({"problem.cost": "a*p + x"}, "agent 0 and 3 more: problem.cost is not strongly convex"),
        ({"problem.cost": "exp(p) + x"}, "Give problem.curvature"),
        ({"methods.discrn.rho": [1, 1, 0, 1]}, "agent 2: methods.discrn.rho"),
    ],
)
def test_mistakes_give_one_message_and_leave_no_file(tmp_path, changes, words):
    done = plain_mpiexec(tmp_path, scenario(changes))
    assert done.returncode == 2
    assert "scenario.yaml" in one_message(done) and words in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["scenario.yaml"]


def test_a_wrong_rank_count_prints_the_right_command(tmp_path):
    done = plain_mpiexec(tmp_path, scenario(), 3)
    assert done.returncode == 2
    assert "mpiexec -n 4 python -m agents.run scenario.yaml" in one_message(done)


def test_a_wrong_option_is_explained_once(tmp_path):
    done = plain_mpiexec(tmp_path, scenario(), 4, "--overwirte")
    assert (done.returncode, done.stderr.count("unrecognized arguments")) == (2, 1)


@pytest.mark.portable
@pytest.mark.thorough
def test_the_launcher_of_another_mpi_is_recognised(tmp_path):
    size, rank = ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK")
    if Mpiexec.find().is_open_mpi:
        size, rank = "PMI_SIZE", "PMI_RANK"
    words = [sys.executable, "-m", "agents.run", write(tmp_path, scenario())]
    first, second = (call(words, tmp_path, {size: "4", rank: str(r)}) for r in (0, 1))
    assert (first.returncode, second.returncode, second.stderr) == (2, 2, "")
    assert "believes it is alone" in one_message(first)


def test_a_missing_mpi_library_is_one_message(tmp_path, monkeypatch):
    monkeypatch.setenv("MPI4PY_LIBMPI", "/nowhere/libmpi.so")
    assert "no MPI library" in one_message(
        discrn(tmp_path, "run", write(tmp_path, scenario()), status=2)
    )
    assert "no MPI library" in discrn(tmp_path, "doctor", status=2).stdout


@pytest.mark.thorough
def test_a_result_is_replaced_only_on_request_and_not_by_bad_input(tmp_path):
    run_apart(tmp_path, scenario(), output="scenario.h5")
    before = (tmp_path / "scenario.h5").read_bytes()
    assert "--overwrite" in one_message(discrn(tmp_path, "run", "scenario.yaml", status=2))
    assert "--overwrite" in one_message(plain_mpiexec(tmp_path, scenario()))
    discrn(tmp_path, "run", "scenario.yaml", "--overwrite", "--set", "inner.step=9", status=2)
    discrn(tmp_path, "run", "scenario.yaml", "--overwrite", "-o", "scenario.yaml", status=2)
    assert (tmp_path / "scenario.h5").read_bytes() == before
    assert run_apart(tmp_path, scenario({"seed": 9}), "--overwrite", output="scenario.h5").seed == 9


RAISES = """
import itertools
calls = itertools.count()

def minimise(model, network):
    network.mix([0.0] * 50000)
    if network.agent == 2 and next(calls) == 1:
        {statement}
    network.mix([0.0] * 50000)
    return model.centre
"""


@pytest.mark.portable
@pytest.mark.parametrize(
    ("statement", "words"),
    [("1 / 0", "own.py, line 8: ZeroDivisionError"), ("raise SystemExit(0)", "SystemExit")],
)
def test_an_exception_on_one_rank_names_agent_iteration_and_cause(tmp_path, statement, words):
    (tmp_path / "own.py").write_text(RAISES.format(statement=statement))
    done = plain_mpiexec(tmp_path, scenario({"outer.subsolver": "own.py"}))
    assert done.returncode == 1
    assert f"agent 2, method discrn, iteration 1: {words}" in one_message(done)
    results = load_results(tmp_path / "scenario.h5")
    assert (results.status, results.methods["discrn"].iterations) == ("failed", 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"methods": {"gradient": {"eta": 0.1}}, "outer.iterations": 99}, "diverged"),
        ({"inner": {"max_rounds": 9, "delta": 1e-9}}, "round limit"),
        ({"inner.delta": 1e-300}, "round limit"),
        ({"inner": {"delta": 1e-300, "solver": "price"}}, "cannot be certified"),
        ({"problem.cost": "a*p**2 + 90*x + sqrt(x)"}, "not finite"),
        (
            {
                "problem.cost": "a*p**2 - x**2",
                "methods": {"newton": {"eta": 1}},
                "outer.subsolver": "exact",
            },
            "no minimum",
        ),
    ],
)
def test_numerical_failures_name_agent_iteration_and_cause(tmp_path, changes, words):
    message = one_message(discrn(tmp_path, "run", write(tmp_path, scenario(changes)), status=1))
    assert "agent " in message and "iteration " in message and words in message
    assert load_results(tmp_path / "scenario.h5").status == "failed"


def test_an_uncertified_dispatch_stores_no_p(tmp_path):
    data = scenario(DISPATCH | {"inner": {"max_rounds": 3}})
    discrn(tmp_path, "run", write(tmp_path, data), status=1)
    assert load_results(tmp_path / "scenario.h5").dispatch is None


def test_the_doctor_finds_a_bad_folder_and_a_foreign_mpiexec(tmp_path):
    (tmp_path / "file").touch()
    assert "cannot write" in discrn(tmp_path, "doctor", "-o", "file/results", status=2).stdout
    other = tmp_path / "elsewhere/bin/mpiexec"
    other.parent.mkdir(parents=True)
    banner = "HYDRA build details" if Mpiexec.find().is_open_mpi else "mpiexec (Open MPI) 4.1"
    other.write_text(f"#!{shutil.which('sh')}\necho '{banner}'\n")
    other.chmod(0o755)
    assert "does not match" in discrn(tmp_path, "doctor", "--mpiexec", other, status=2).stdout
