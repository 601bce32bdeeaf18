"""Agents that share ranks are the same simulation, and keep the same promises."""

import resource
import shlex
import signal
import subprocess

import h5py
import numpy as np
import pytest

from agents import InputError, Scenario, load_results, load_sweep
from agents.cluster import launch, resources
from agents.runtime.teams import shifts
from agents_comm.shared.own_globals import keepers_for
from support import (
    DISCRN,
    DISPATCH,
    ROOT,
    SCENARIOS,
    TIMEOUT,
    assert_same_iterates,
    call,
    descendants,
    discrn,
    finish,
    is_running,
    iterations_in,
    kill,
    mpiexec,
    one_message,
    rank_processes,
    run,
    run_apart,
    run_scenarios,
    scenario,
    started,
    wait_for,
    write,
)

SEVEN = scenario(
    {
        "agents": 7,
        "graph": {"kind": "random", "edge_count": 9},
        "problem.parameters": {"a": {"uniform": [1, 3]}, "d": {"uniform": [0, 2]}},
        "outer": {"iterations": 3, "batch": 3, "max_batch": 12, "subsolver_rounds": 30},
    }
)
FAULTS = {"failure": 0.2, "burst": 2, "loss": 0.1, "latency": 0.01, "jitter": 0.01}
LONG_X = {"problem.cost": "a*(p - d*x[0])**2 + (x[0] - x[1])**2 + x[1]**2", "problem.x0": [2, 1]}
CURVED = {"problem.cost": "a*softplus(p - d*x) + (p - 1)**2/9 + x**2", "problem.limits": [0, 1.5]}
VARIANTS = [
    {"methods.newton": {"eta": 5}, "methods.gradient": {"eta": [9, 8, 7, 9, 8, 7, 9]}},
    {"methods.fast": {}, "network": FAULTS},
    LONG_X | {"inner.solver": "accelerated", "outer.subsolver": "tracking"},
    LONG_X | {"methods.discrn.rho": "auto", "outer.tolerance": 0.01, "network": FAULTS},
    CURVED | {"methods": {"fast": {}}, "graph": {"kind": "path"}, "outer.batch": 12},
    {"graph": {"kind": "star"}, "outer.subsolver": str(SCENARIOS / "extra.py")},
    {"outer": {"iterations": 1, "batch": 9000, "subsolver_rounds": 5}, "methods.fast": {}},
    {"problem.cost": "a*(p - x)**2 + x**2 + 1e-9*exp(p)", "inner.solver": "price"},
]
RUN = [DISCRN, "run", "scenario.yaml", "-o", "run.h5"]
ENDLESS = ["--set", "outer.iterations=1000000"]


@pytest.fixture(scope="module")
def apart(tmp_path_factory):
    variants = [scenario(changes, SEVEN) for changes in VARIANTS]
    return run_scenarios(tmp_path_factory.mktemp("apart"), variants, ranks=None)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.portable), 5])
def test_every_number_is_the_same_for_any_number_of_ranks(tmp_path, apart, ranks):
    variants = [scenario(changes, SEVEN) for changes in VARIANTS]
    shared = run_scenarios(tmp_path, variants, ranks=ranks, in_turn=True)
    assert apart[1].methods["fast"].simulated_seconds[-1] > 0
    for one, other in zip(apart, shared, strict=True):
        assert_same_iterates(one, other)
        assert [m.verdict for m in one.methods.values()] == [
            m.verdict for m in other.methods.values()
        ]


def test_the_papers_cost_file_pays_for_no_global_state_of_its_own():
    assert keepers_for((SCENARIOS / "nonconvex.py").read_text()) == []


def test_a_dispatch_is_the_same_too(tmp_path):
    data = scenario(DISPATCH | {"network": FAULTS}, SEVEN | {"outer": {"batch": 3}})
    one = run_apart(tmp_path, data, output="apart.h5").dispatch
    other = run(tmp_path, data, ranks=2).dispatch
    for name in set(vars(one)) - {"seconds"}:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)


def test_a_run_goes_on_under_any_other_number_of_ranks(tmp_path, apart):
    data = scenario(VARIANTS[1], SEVEN)
    for iterations, ranks in enumerate((3, None, 1), start=1):
        resumed = run(
            tmp_path, data, "--resume", f"--set=outer.iterations={iterations}", ranks=ranks
        )
    assert_same_iterates(resumed, apart[1])


STATEFUL_COST = """
import random, sys
calls = []

def cost(x, p, a):
    calls.append(a)
    sys.modules[__name__].sum = sum(calls)
    random.seed(a)
    return len(calls) * (p - x)**2 + (x - random.random())**2
"""
STATEFUL_SOLVER = """
import random, sys, warnings
import numpy as np
np.random.seed(1)
random.seed(2)
calls = 0

def minimise(model, network):
    sys.modules[__name__].calls += 1 + network.agent
    noise = np.random.normal(size=1 + network.agent)[-1] + random.random()
    warnings.simplefilter("ignore" if network.agent else "error")
    seen = network.swap(model.centre)
    try:
        warnings.warn("heard by agent 0 alone")
    except UserWarning:
        noise += 1
    total = network.sum(model.centre)
    mixed = network.mix(model.centre + calls + total)
    total[:] = seen[:] = np.nan  # its own copies
    return mixed / 9 + noise + np.random.normal()
"""


def test_users_code_shares_no_state_between_agents(tmp_path):
    (tmp_path / "cost.py").write_text(STATEFUL_COST)
    (tmp_path / "own.py").write_text(STATEFUL_SOLVER)
    changes = {"problem.cost": "cost.py", "problem.parameters.d": None, "outer.subsolver": "own.py"}
    one = run_apart(tmp_path, scenario(changes), output="apart.h5")
    assert_same_iterates(one, run(tmp_path, scenario(changes), ranks=1))


@pytest.mark.thorough
def test_a_rank_streams_more_agents_than_it_may_open_files(tmp_path):
    changes = {"agents": 300, "graph": {"kind": "grid"}, "methods": {"fast": {}}}
    write(tmp_path, scenario(changes | {"record.keep_agent_files": True}, SEVEN))
    subprocess.run(
        [*RUN, "--ranks", "1"],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128)),
        check=True,
        timeout=TIMEOUT,
    )
    method = load_results(tmp_path / "run.h5").methods["fast"]
    for agent in (0, 157, 299):
        with h5py.File(tmp_path / f"run.h5.agents/agent-{agent}.h5") as file:
            np.testing.assert_array_equal(file["iterates"]["p"], method.p[:, agent])


def with_subsolver(folder, body, changes=None):
    lines = "\n    ".join(["def minimise(model, network):", *body, "return model.centre"])
    (folder / "own.py").write_text(f"import time\n{lines}\n")
    return write(folder, scenario({"outer.subsolver": "own.py"} | (changes or {})))


@pytest.mark.parametrize(
    ("call_of_agent_2", "words"),
    [
        ("network.mix([0.0, 1.0])", "it waits for agent 2, which waits for another message"),
        ("network.sum([0.0])", "waits for agent 2"),
        ("network.mix([0.0]); network.mix([0.0])", "waits for another message"),
    ],
)
def test_agents_that_wait_for_each_other_give_an_error(tmp_path, call_of_agent_2, words):
    body = [f"if network.agent == 2: {call_of_agent_2}", "else: network.mix([0.0])"]
    done = discrn(tmp_path, "run", with_subsolver(tmp_path, body), "--ranks", 1, status=1)
    assert "agent 0, method discrn, iteration 0" in one_message(done) and words in done.stderr


def test_sums_of_unlike_sizes_give_an_error(tmp_path):
    path = with_subsolver(tmp_path, ["network.sum([0.0] * (1 + (network.agent == 3)))"])
    done = discrn(tmp_path, "run", path, "--ranks", 2, status=1)
    assert "agent 3 sent a message of another size" in one_message(done)


def test_agents_on_two_ranks_that_wait_for_each_other_time_out(tmp_path):
    body = ["(network.sum if network.agent < 2 else network.mix)([0.0])"]
    path = with_subsolver(tmp_path, body, {"graph": {"kind": "path"}, "timeout": 1})
    message = one_message(discrn(tmp_path, "run", path, "--ranks", 2, status=1))
    assert "agent 1 " in message and "agent 2 " in message and "heard nothing" in message


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.portable)])
def test_an_error_names_the_first_agent_that_has_it(tmp_path, ranks):
    body = ["network.sum([0.0] * 50000)", "1 / (network.agent < 2)", "network.mix([0.0] * 50000)"]
    done = discrn(tmp_path, "run", with_subsolver(tmp_path, body), "--ranks", ranks, status=1)
    assert "agent 2, method discrn, iteration 0: own.py, line 4: Zero" in one_message(done)
    assert load_results(tmp_path / "scenario.h5").status == "failed"


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_agent_that_never_ends_its_step_is_named(tmp_path, ranks):
    path = with_subsolver(tmp_path, ["while network.agent == 3: pass"], {"timeout": 1})
    message = one_message(discrn(tmp_path, "run", path, "--ranks", ranks, status=1))
    assert "agent 3, method discrn, iteration 0: one step has taken more than 1 s" in message
    assert "--resume" in message and load_results(tmp_path / "scenario.h5").status == "interrupted"


@pytest.mark.parametrize(
    "body",
    [
        ["try: time.sleep(4 * (network.agent == 3))", "except Exception: pass"],
        ["try: time.sleep(4 * (network.agent == 3))", "except BaseException: pass"],
        ["while network.agent == 3:", "    try: time.sleep(0.3)", "    except: pass"],
    ],
    ids=["a fallback", "a fallback from anything", "endless tries"],
)
def test_a_users_code_cannot_swallow_a_timeout(tmp_path, body):
    path = with_subsolver(tmp_path, body, {"timeout": 1})
    message = one_message(discrn(tmp_path, "run", path, "--ranks", 1, status=1))
    assert "agent 3, method discrn, iteration 0: one step has taken more than 1 s" in message


@pytest.mark.thorough
def test_nor_the_silence_of_a_neighbour(tmp_path):
    body = ["time.sleep(60 * (network.agent == 1))", "while True:"]
    body += ["    try: network.mix([0.0]); break", "    except Exception: pass"]
    path = with_subsolver(tmp_path, body, {"timeout": 3})
    assert "no answer for 3 s from agent 1" in one_message(discrn(tmp_path, "run", path, status=1))


@pytest.mark.thorough
def test_a_rank_that_is_busy_with_many_agents_is_not_taken_for_frozen(tmp_path):
    changes = {"agents": 28, "graph": {"kind": "path"}, "timeout": 1, "outer.iterations": 1}
    changes |= {"problem.parameters": {"a": 1, "d": 1}, "inner.solver": "price"}
    path = with_subsolver(tmp_path, ["time.sleep(0.2 * (network.agent >= 14))"], changes)
    discrn(tmp_path, "run", path, "--ranks", 2)


@pytest.mark.parametrize(("ranks", "named"), [(1, "a rank's agents on host"), (2, ", agent ")])
@pytest.mark.thorough
def test_a_frozen_rank_ends_the_job(tmp_path, ranks, named):
    write(tmp_path, scenario())
    with started([*RUN, *ENDLESS, "--timeout", "1", "--ranks", ranks], tmp_path) as job:
        wait_for(lambda: iterations_in(tmp_path / "run.h5") >= 2)
        everyone = descendants(job.pid)
        kill([rank_processes(job.pid)[ranks - 1]], signal.SIGSTOP)
        done = finish(job)
    assert done.returncode == 1 and "no answer for 1 s" in one_message(done)
    assert named in done.stderr and f"--ranks {ranks} --resume" in done.stderr
    wait_for(lambda: not any(map(is_running, everyone)), 10)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.thorough
def test_a_stopped_or_killed_run_resumes_exactly(tmp_path, how):
    data = scenario({"network": FAULTS, "outer.iterations": 10**6}, SEVEN)
    write(tmp_path, data)
    with started([*RUN, "--ranks", "2"], tmp_path) as job:
        wait_for(lambda: iterations_in(tmp_path / "run.h5") >= 3)
        kill([job.pid if how == signal.SIGINT else rank_processes(job.pid)[1]], how)
        assert "--ranks 2 --resume" in one_message(finish(job))
    data["outer"]["iterations"] = iterations_in(tmp_path / "run.h5") + 2
    resumed = run(tmp_path, data, "--resume", ranks=3)
    assert_same_iterates(resumed, run(tmp_path, data, output="whole.h5", ranks=1))


@pytest.mark.parametrize(
    ("size", "ranks", "mend"),
    [(2, [], "-n 2"), (2, ["--ranks", "3"], "-n 3"), (5, ["--ranks", "auto"], "-n 4")],
)
def test_a_job_of_the_wrong_size_is_given_a_command_that_works(tmp_path, size, ranks, mend):
    write(tmp_path, scenario())
    words, environment = mpiexec(size, "-m", "agents.run", "scenario.yaml", *ranks)
    done = call(words, tmp_path, environment)
    command = next(line for line in one_message(done).splitlines() if mend in line)
    assert done.returncode == 2
    arguments = shlex.split(command.partition(" python ")[2])
    words, environment = mpiexec(int(mend[-1]), *arguments)
    assert call(words, tmp_path, environment).returncode == 0


@pytest.mark.parametrize("ranks", [0, -1, 1.5, "many", True, ""])
def test_a_bad_number_of_ranks_is_refused(ranks):
    with pytest.raises(InputError, match="ranks: expected a positive whole number or auto"):
        Scenario(scenario()).run(ranks=ranks)


def test_too_many_ranks_draw_one_line_that_names_the_flag(monkeypatch, capsys):
    monkeypatch.setattr(launch, "machine_cores", lambda: 2)
    monkeypatch.setattr(resources, "machine_cores", lambda: 2)
    monkeypatch.setattr(resources, "machine_bytes", lambda: 8e9)

    def advice(agents, ranks):
        launch.advise_on_ranks(resources.Footprint(agents, 1e5), ranks, launch.Where(), False)
        return capsys.readouterr().err

    assert advice(8, 8) == advice(10_000, 2) == ""
    for agents, words in ((40, "slow"), (200, "GB of memory")):
        (line,) = advice(agents, agents).splitlines()
        assert words in line and "--ranks auto" in line
    with pytest.raises(InputError, match="--ranks auto"):
        advice(10_000, 10_000)
    assert [launch.Where().ranks_for(n, "auto") for n in (1, 4, 40)] == [1, 1, 2]


def test_points_run_side_by_side_and_fail_apart(tmp_path):
    body = [
        "import os; open(f'{os.getpid()}.pid', 'w').close()",
        "while sum(name.endswith('.pid') for name in os.listdir()) < 2: time.sleep(0.01)",
        "1 / (network.size - 3)",
    ]
    path = with_subsolver(tmp_path, body, {"problem.parameters": {"a": 1, "d": 1}, "timeout": 20})
    discrn(tmp_path, "sweep", path, "--vary", "agents=4,3,1,5,2", "--ranks", 2, "-o", "s.h5")
    runs = [point.results for point in load_sweep(tmp_path / "s.h5").points]
    assert [(len(one.names), one.status) for one in runs] == [
        (n, "failed" if n == 3 else "complete") for n in (4, 3, 1, 5, 2)
    ]


@pytest.mark.thorough
def test_an_interrupted_sweep_of_teams_gives_one_message_and_resumes(tmp_path):
    write(tmp_path, scenario({"outer.iterations": 150}))
    words = ["sweep", "scenario.yaml", "--seeds", "5", "-o", "s.h5"]
    with started([DISCRN, *words, "--ranks", "2"], tmp_path) as job:
        wait_for(lambda: len(list(tmp_path.glob("s.h5.points/*.h5"))) >= 2)
        job.send_signal(signal.SIGINT)
        done = finish(job)
    assert done.returncode == 130
    discrn(tmp_path, *shlex.split(one_message(done).partition("To go on: discrn ")[2]))
    discrn(tmp_path, *words[:-1], "whole.h5", "--ranks", 1)
    for one, other in zip(
        *(load_sweep(tmp_path / n).points for n in ("s.h5", "whole.h5")), strict=True
    ):
        assert_same_iterates(one.results, other.results)


def test_shifts_cover_each_point_once_and_never_have_more_ranks_than_agents():
    chance = np.random.default_rng(0)
    for _ in range(300):
        agents = chance.choice([1, 3, 40, 1000], chance.integers(1, 30)).tolist()
        ranks, most = chance.integers(1, 20, 2).tolist()
        plan = list(shifts(agents, ranks, most))
        assert [task for shift in plan for task in shift.tasks] == list(range(len(agents)))
        for teams, size, tasks in plan:
            assert teams <= most and 1 <= teams * size <= ranks
            assert all(size <= agents[task] for task in tasks)
    assert list(shifts([40] * 5, 2, 5)) == [(2, 1, range(4)), (1, 2, range(4, 5))]


def test_draws_are_freed_without_waiting_for_the_collector(tmp_path):
    data = scenario({"outer.iterations": 30, "methods": {"fast": {}}})
    script = ROOT / "tests/ranks/most_batches.py"
    words, environment = mpiexec(1, script, write(tmp_path, data), "--ranks", 1, "--quiet")
    most, made = map(int, call(words, tmp_path, environment).stdout.split())
    assert most <= 4 * data["agents"] < made / 4
