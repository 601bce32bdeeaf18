"""Starts real MPI jobs for the tests, each with a timeout."""

import copy
import json
import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory, mkdtemp

import numpy as np

import warm
from agents import InputError, load_results, load_sweep
from agents.cluster.mpiexec import Mpiexec
from agents.scenario.document import Document
from agents.scenario.load import make_plan
from agents.study.grid import make_points

ROOT = Path(__file__).resolve().parent.parent
SCENARIOS = ROOT / "scenarios"
DISCRN = str(Path(sys.executable).parent / "discrn")
TIMEOUT = 180
_SCRATCH = TemporaryDirectory(ignore_cleanup_errors=True)

SMALL = {
    "seed": 3,
    "agents": 4,
    "graph": {"kind": "ring"},
    "problem": {
        "cost": "a*(p - d*x)**2 + x**2",
        "parameters": {"a": [1, 2, 3, 5], "d": [1, 0.5, 2, 1]},
        "x0": 2,
        "p_ref": 3,
        "chi": {"uniform": [0, 1]},
    },
    "outer": {"iterations": 3, "batch": 4},
    "methods": {"discrn": {"rho": 1}},
    "evaluate": {"samples": 20},
}
DISPATCH = {"methods": None, "problem.x0": None, "problem.cost": "a*(p - d)**2"}


def scenario(changes=None, base=SMALL):
    """`base` with dotted keys replaced."""
    document = Document(copy.deepcopy(base), "test", ".")
    for key, value in (changes or {}).items():
        document.set(key, copy.deepcopy(value))
    return document.data


def write(folder, data, name="scenario.yaml"):
    path = Path(folder, name)
    path.write_text(json.dumps(data, ensure_ascii=False, indent=1), encoding="utf-8")
    return path


def plan_of(folder, changes=None):
    return make_plan(Document.read(str(write(folder, scenario(changes)))))


@contextmanager
def started(words, folder, environment=None):
    """A process that is ended, with its job, when the block is left."""
    process = subprocess.Popen(
        list(map(str, words)),
        cwd=folder,
        env=os.environ | (environment or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            kill([*descendants(process.pid), process.pid])
        process.wait()


def finish(process):
    output, errors = process.communicate(timeout=TIMEOUT)
    assert "Traceback" not in errors, errors
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def call(words, folder, environment=None):
    with started(words, folder, environment) as process:
        return finish(process)


def _call_warm(arguments, folder, timeout=TIMEOUT):
    with NamedTemporaryFile("r") as output, NamedTemporaryFile("r") as errors:
        process = warm.start(list(map(str, arguments)), folder, output.name, errors.name)
        process.join(timeout)
        if process.exitcode is None:
            kill([*descendants(process.pid), process.pid])
            raise subprocess.TimeoutExpired(arguments, timeout)
        done = subprocess.CompletedProcess(
            arguments, process.exitcode, output.read(), errors.read()
        )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def discrn(folder, *arguments, status=0):
    done = _call_warm(arguments, folder) if warm.can_start() else call([DISCRN, *arguments], folder)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def mpiexec(ranks, *python):
    """The words and the environment of a plain mpiexec call."""
    command = Mpiexec.find().command(ranks, None, list(map(str, python)))
    # Not among the folders that killed jobs leave, which stop a later one with their process id.
    return command.words, command.environment | {"TMPDIR": mkdtemp(dir=_SCRATCH.name)}


def _on(ranks):
    return ["--ranks", ranks] if ranks else []


def run(folder, data, *options, output="run.h5", ranks="auto"):
    """Agents share ranks, which is quicker, unless `ranks` is None."""
    discrn(folder, "run", write(folder, data), "-o", output, *_on(ranks), *options)
    return load_results(Path(folder, output))


def run_each(folder, data, key, values, *options, ranks="auto"):
    """One MPI job for many variants of one key."""
    vary = f"{key}={json.dumps(values)[1:-1]}"
    options = ["--vary", vary, *_on(ranks), *options]
    discrn(folder, "sweep", write(folder, data), "-o", "sweep.h5", *options)
    runs = [point.results for point in load_sweep(Path(folder, "sweep.h5")).points]
    assert [one.error for one in runs if one.status != "complete"] == []
    return runs


def run_scenarios(folder, scenarios, may_fail=False, ranks="auto", in_turn=False, seconds_each=1):
    """Unrelated scenarios as the points of one sweep, which spares a job's start for each."""
    documents = [Document(data, "scenario", str(folder)) for data in scenarios]
    points = [
        make_points(document, {"name": [f"case {index}"]}, None)[0]
        for index, document in enumerate(documents)
    ]
    Path(folder, "points.pickle").write_bytes(pickle.dumps((points, ranks, in_turn)))
    script = ROOT / "tests/ranks/sweep_points.py"
    if warm.can_start():
        done = _call_warm([script], folder, TIMEOUT + seconds_each * len(points))
    else:
        done = call([sys.executable, script], folder)
    assert done.returncode == 0, done.stderr
    runs = [point.results for point in load_sweep(Path(folder, "sweep.h5")).points]
    failures = [(one.name, one.error) for one in runs if one.status != "complete"]
    assert may_fail or not failures, failures
    return runs


# For the tests of the paper's algorithm, of failures and of launchers.
run_apart = partial(run, ranks=None)
run_each_apart = partial(run_each, ranks=None)


def one_message(done):
    """The job's error, which must appear exactly once."""
    assert done.stderr.count("discrn: ") == 1, done.stderr
    return done.stderr


def descendants(pid):
    parents = {}
    for entry in filter(str.isdecimal, os.listdir("/proc")):
        with suppress(OSError):
            fields = Path("/proc", entry, "stat").read_text().rpartition(")")[2].split()
            parents[int(entry)] = int(fields[1])
    found = [pid]
    for ancestor in found:
        found += [child for child, parent in parents.items() if parent == ancestor]
    return found[1:]


def rank_processes(pid):
    """The processes of a job's ranks, by rank."""
    ranks = {}
    for child in descendants(pid):
        with suppress(OSError):
            for entry in Path(f"/proc/{child}/environ").read_bytes().split(b"\0"):
                if entry.startswith((b"OMPI_COMM_WORLD_RANK=", b"PMI_RANK=")):
                    ranks.setdefault(int(entry.partition(b"=")[2]), child)
    return ranks


def kill(pids, how=signal.SIGKILL):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, how)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_for(condition, seconds=TIMEOUT):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def iterations_in(path):
    try:
        return sum(method.iterations for method in load_results(path).methods.values())
    except InputError:
        return 0


def assert_same_iterates(one, other, up_to_the_shorter=False):
    """Bit for bit, in everything but wall time."""
    assert up_to_the_shorter or list(one.methods) == list(other.methods)
    for label, method in one.methods.items():
        for name, mine in {} if up_to_the_shorter else method.final.items():
            np.testing.assert_array_equal(mine, other.methods[label].final[name], err_msg=name)
        for name, mine in vars(method).items():
            if isinstance(mine, np.ndarray) and name != "iteration_seconds":
                theirs = getattr(other.methods[label], name)
                if not up_to_the_shorter:
                    np.testing.assert_array_equal(mine, theirs, err_msg=f"{label} {name}")
                elif name not in ("x_error", "x_distance"):
                    np.testing.assert_array_equal(mine, theirs[: len(mine)], err_msg=name)


def best_split(h, b, total):
    """The minimiser of Σ(hᵢpᵢ²/2 + bᵢpᵢ) with Σp = total; agents along the first axis."""
    price = (total + (b / h).sum(axis=0)) / (1 / h).sum(axis=0)
    return (price - b) / h
