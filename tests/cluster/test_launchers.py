"""What is assumed of mpiexec, Slurm and the file system."""

import json
import os
import shlex
import signal
import socket
import sys

import h5py
import pytest

from agents import InputError, load_results, load_sweep
from agents.cluster import supervise
from agents.cluster.hostfile import Host, read_hostfile, share_out
from agents.cluster.mpiexec import Command, Mpiexec
from agents.results.atomic import replacing
from support import (
    DISCRN,
    ROOT,
    assert_same_iterates,
    call,
    discrn,
    finish,
    is_running,
    iterations_in,
    mpiexec,
    one_message,
    run,
    run_apart,
    scenario,
    started,
    wait_for,
    write,
)

pytestmark = pytest.mark.thorough

ENDLESS = ["--set", "outer.iterations=1000000"]
STUCK = "import time\ndef minimise(model, network):\n    open('stuck', 'w')\n    time.sleep(99)\n"


@pytest.mark.parametrize(
    ("text", "shares"),
    [
        ("localhost slots=2\nnodeb max_slots=30", [10, 30]),
        ("localhost slots=2 max-slots=5\nnodeb slots=2", [5, 35]),
        ("localhost slots=16\nnodeb", [20, 20]),
        ("localhost:3\nnodeb", [30, 10]),
        ("localhost\nnodeb\nnodeb\nnodeb", [10, 30]),
    ],
)
def test_a_hostfile_means_what_it_means_to_its_mpi(tmp_path, monkeypatch, text, shares):
    monkeypatch.setattr("agents.cluster.hostfile.is_local", lambda name: name == "localhost")
    (tmp_path / "hosts").write_text(text)
    hosts = read_hostfile(str(tmp_path / "hosts"))
    assert share_out(hosts, 40) == [Host(socket.gethostname(), shares[0]), Host("nodeb", shares[1])]


def test_max_slots_are_never_exceeded(tmp_path):
    (tmp_path / "hosts").write_text("localhost slots=2 max_slots=3")
    with pytest.raises(InputError, match="allow 3 ranks, and the job needs 4"):
        share_out(read_hostfile(str(tmp_path / "hosts")), 4)


@pytest.mark.portable
def test_the_command_for_the_right_rank_count_works(tmp_path):
    data = scenario({"agents": os.cpu_count() + 1, "problem.parameters": {"a": 1, "d": 1}})
    words, environment = mpiexec(1, "-m", "agents.run", write(tmp_path, data).name)
    command = one_message(call(words, tmp_path, environment)).partition("Run:")[2].split("\n")[1]
    environment["PATH"] = f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"
    assert call(shlex.split(command), tmp_path, environment).returncode == 0


@pytest.mark.portable
def test_discrn_run_under_mpiexec_is_one_message(tmp_path):
    words, environment = mpiexec(3, DISCRN, "run", write(tmp_path, scenario()))
    done = call(words, tmp_path, environment)
    assert done.returncode == 2 and "starts its own ranks" in one_message(done)
    assert not list(tmp_path.glob("*.h5*"))


@pytest.mark.portable
def test_the_doctor_starts_ranks_as_a_run_does_and_tries_the_lock(tmp_path, monkeypatch):
    assert "exchanged messages" in discrn(tmp_path, "doctor").stdout
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (tmp_path / "sitecustomize.py").write_text(
        "import agents_comm.environment as e\ne.tune_process = lambda: exit('tuning failed')"
    )
    assert "could not exchange" in discrn(tmp_path, "doctor", status=2).stdout
    (tmp_path / "sitecustomize.py").write_text(
        "import fcntl\ndef refuse(*_): raise OSError(38, 'Not implemented')\nfcntl.flock = refuse"
    )
    assert "does not support file locks" in discrn(tmp_path, "doctor", status=2).stdout


@pytest.mark.portable
def test_a_sweep_stopped_in_its_first_point_can_go_on(tmp_path):
    (tmp_path / "own.py").write_text(STUCK)
    write(tmp_path, scenario())
    words = ["sweep", "scenario.yaml", "-o", "s.h5"]
    with started([DISCRN, *words, "--set", "outer.subsolver=own.py"], tmp_path) as job:
        wait_for((tmp_path / "stuck").exists)
        assert (
            tmp_path / "s.h5.points/tasks.pickle"
        ).exists()  # where every host's rank 0 finds it
        job.send_signal(signal.SIGINT)
        assert finish(job).returncode == 130
    discrn(tmp_path, *words, "--overwrite")
    assert load_sweep(tmp_path / "s.h5").status == "complete"


def test_slices_arrive_whole_when_scattered_in_pieces(tmp_path):
    data = scenario({"problem.signals.s": [1, 2], "problem.chi": [0, "s", {"uniform": [0, 1]}, 2]})
    words, environment = mpiexec(4, ROOT / "tests/ranks/in_pieces.py", write(tmp_path, data))
    assert call(words, tmp_path, environment).returncode == 0
    assert_same_iterates(load_results(tmp_path / "scenario.h5"), run_apart(tmp_path, data))


def test_a_file_name_need_not_be_utf_8_and_other_versions_are_noted(tmp_path):
    name = os.fsdecode(b"caf\xe9")
    write(tmp_path, scenario(), f"{name}.yaml")
    discrn(tmp_path, "run", f"{name}.yaml")
    assert load_results(tmp_path / f"{name}.h5").name == "caf\ufffd"
    with h5py.File(tmp_path / f"{name}.h5", "r+") as file:
        file.attrs["versions"] = json.dumps(json.loads(file.attrs["versions"]) | {"python": "3.0"})
    assert "(was 3.0)" in discrn(tmp_path, "run", f"{name}.yaml", "--resume").stdout


def test_a_rename_is_synced_through_its_folder(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(os.readlink(f"/proc/self/fd/{fd}")))
    with replacing(str(tmp_path / "f")):
        pass
    assert synced == [f"{tmp_path}/f.partial", str(tmp_path)]


def test_the_watchdog_follows_ranks_into_their_own_sessions(tmp_path, monkeypatch):
    """Like MPICH's, this launcher lingers after its rank, and leaves a helper behind."""
    monkeypatch.setattr(supervise, "_SECONDS_TO_STOP", 0.2)
    rank = shlex.join([sys.executable, "-c", "import time; time.sleep(1.6)"])
    script = f"setsid sleep 60 & echo $! > {tmp_path}/helper; setsid -w {rank}; exec sleep 60"
    assert supervise.supervise(Command(["sh", "-c", script], {}), {}).status == -signal.SIGTERM
    wait_for(lambda: not is_running(int((tmp_path / "helper").read_text())), 5)


@pytest.mark.parametrize("stuck", [False, True])
def test_the_batch_script_requeues_only_a_job_that_gets_on(tmp_path, stuck):
    (tmp_path / "own.py").write_text(STUCK)
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" > requeued\n')
    (tmp_path / "scontrol").chmod(0o755)
    write(tmp_path, scenario({"outer.subsolver": "own.py" if stuck else "dgd"}))
    path = f"{tmp_path}:{os.path.dirname(DISCRN)}:{os.environ['PATH']}"
    words = ["bash", ROOT / "launch/slurm.sbatch", "scenario.yaml", "-o", "run.h5", *ENDLESS]
    with started(words, tmp_path, {"PATH": path, "SLURM_JOB_ID": "7"}) as job:
        wait_for(lambda: (tmp_path / "stuck").exists() or iterations_in(tmp_path / "run.h5") > 1)
        job.send_signal(signal.SIGUSR1)
        done = finish(job)
    assert done.returncode == 130 and "To go on" in one_message(done)
    assert (tmp_path / "requeued").exists() != stuck and ("Raise --time" in done.stderr) == stuck


def test_the_folder_of_a_killed_open_mpi_does_not_stop_the_next_job(tmp_path):
    launcher = tmp_path / "mpiexec"
    launcher.write_text(
        f"""#!/bin/sh
export TMPDIR={tmp_path}
if [ "$1" != --version ] && [ ! -e {tmp_path}/tried ]; then
  touch {tmp_path}/tried
  mkdir $TMPDIR/ompi.$$ && touch $TMPDIR/ompi.$$/pmix.$(hostname -s).tool.$$
fi
exec {Mpiexec.find().path} "$@"
"""
    )
    launcher.chmod(0o755)
    assert run(tmp_path, scenario(), "--mpiexec", launcher, ranks=1).status == "complete"
