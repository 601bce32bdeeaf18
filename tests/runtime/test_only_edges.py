"""Only messages along edges steer an iterate, from set-up to the last iteration."""

import pickle

import pytest

from agents import load_results
from support import ROOT, call, mpiexec, scenario, write

CUBIC = {"model": "cubic", "rho": "auto"}
METHODS = {
    "discrn": {"rho": 1},
    "gradient": {"eta": 100},
    "newton": {"eta": 100},
    "momentum": CUBIC | {"inner": {"solver": "accelerated"}, "outer": {"subsolver": "tracking"}},
    "fast": {},
}
POINT_TO_POINT = {"Send_init", "Recv_init", "Isend", "Irecv"}


def spied(folder, last_agents_load, further=None):
    """Each rank's notes, and the result."""
    for agent, load in enumerate([1, 1, 1, last_agents_load]):
        (folder / f"own-{agent}.csv").write_text(f"a,d,load\n{1 + load},1,{load}\n")
    changes = {"problem.parameters": None, "problem.table": "own-{agent}.csv"}
    changes |= {"problem.chi": {"uniform": [0, "load"]}, "graph.kind": "path", "methods": METHODS}
    changes |= {"outer.tolerance": 1e-9, "outer.max_batch": 9}
    path = write(folder, scenario(changes | (further or {})))
    words, environment = mpiexec(4, ROOT / "tests/ranks/spy.py", path, "--overwrite")
    done = call(words, folder, environment)
    assert done.returncode == 0, done.stderr
    notes = [pickle.loads((folder / f"spy-{rank}.pickle").read_bytes()) for rank in range(4)]
    return notes, load_results(folder / "scenario.h5")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """They differ only in the last agent's private file."""
    folder = tmp_path_factory.mktemp("spy")
    return spied(folder, 1), spied(folder, 60)


def test_messages_are_float64_along_edges_and_an_iteration_calls_no_collective(runs):
    for rank, (calls, _) in enumerate(runs[0][0]):
        messages = [call for call in calls if call[1] in POINT_TO_POINT]
        assert {stage for stage, *_ in messages} == {"set-up", "method", "iteration", "verdict"}
        assert {kind for _, _, kind, _ in messages} == {"float64"}
        assert {int(peer) for *_, peer in messages} == {rank - 1, rank + 1} & set(range(4))
        in_iterations = {name for stage, name, *_ in calls if stage == "iteration"}
        assert in_iterations - {"Iprobe"} == POINT_TO_POINT


def test_poor_links_too_carry_only_messages_along_edges(tmp_path):
    network = {"drop": 0.2, "delay": [0, 1], "bits": 4, "awake": 0.9, "latency": 0.01}
    keys = {"methods": {"discrn": {"rho": 1}}, "outer.iterations": 1, "network": network}
    for rank, (calls, _) in enumerate(spied(tmp_path, 1, keys)[0]):
        made = [call for call in calls if call[0] == "iteration" and call[1] != "Iprobe"]
        assert {name for _, name, *_ in made} <= POINT_TO_POINT
        assert {int(peer) for *_, peer in made} == {rank - 1, rank + 1} & set(range(4))


def test_no_collective_hands_an_agent_anything_of_anothers_private_file(runs):
    (notes, results), (other_notes, other_results) = runs
    assert other_results.delta == 10 * results.delta
    for (_, one), (_, other) in zip(notes, other_notes, strict=True):
        handed, otherwise = (
            [note for note in own if note[0] != "verdict" and note[1] != "gather"]
            for own in (one, other)
        )
        assert len(handed) >= 3 and handed == otherwise


def test_at_set_up_the_leader_learns_only_a_private_files_digest(runs):
    def gathered(notes):
        values = [pickle.loads(v) for *kind, v in notes[0][1] if kind == ["set-up", "gather"]]
        reports = [vars(own[0]) for own in values.pop()]
        return values, reports, [report.pop("digests") for report in reports]

    (*one, digests), (*other, other_digests) = (gathered(notes) for notes, _ in runs)
    assert one == other and digests[3] != other_digests[3]
