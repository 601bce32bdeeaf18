"""Three hosts in network namespaces, with ssh between them and no shared folder."""

import shutil
import tempfile
from importlib import metadata
from pathlib import Path

import h5py
import pytest

from agents import load_results
from support import (
    DISCRN,
    ROOT,
    assert_same_iterates,
    call,
    finish,
    iterations_in,
    one_message,
    run_apart,
    scenario,
    started,
    wait_for,
    write,
)

pytestmark = pytest.mark.thorough
RING = scenario(
    {
        "agents": 6,
        "graph": {"edges": [[0, 3], [3, 1], [1, 4], [4, 2], [2, 5], [5, 0]]},
        "problem.parameters": {"a": {"uniform": [1, 3]}, "d": 1},
        "outer.iterations": 60,
    }
)
RUN = [DISCRN, "run", "scenario.yaml", "-o", "run.h5", "--hostfile", "../hostfile"]


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.home = folder / "node1"
        self._environment = {"DISCRN_CLUSTER": str(folder)}

    def start(self, *words):
        return started([ROOT / "launch/test-cluster", *words], "/", self._environment)

    def do(self, *words):
        return call([ROOT / "launch/test-cluster", *words], "/", self._environment)

    def leftovers(self):
        names = (
            self.do("on", f"node{i}", "sh", "-c", "cat /proc/[0-9]*/comm").stdout for i in (1, 2, 3)
        )
        return [
            name
            for text in names
            for name in text.split()
            if name.startswith(("python", "prte", "hydra"))
        ]


@pytest.fixture
def cluster():
    with tempfile.TemporaryDirectory() as parent:
        hosts = Cluster(Path(parent, "cluster"))
        up = hosts.do("up", "3")
        if up.returncode and any(
            why in up.stderr for why in ("need root", "is missing", "not available")
        ):
            pytest.skip(up.stderr.strip())
        try:
            assert up.returncode == 0, up.stderr
            yield hosts
        finally:
            hosts.do("down")


@pytest.mark.portable
def test_three_hosts_give_the_one_machine_iterates(cluster, tmp_path):
    write(cluster.home, RING)
    assert cluster.do("on", "node1", DISCRN, "doctor", "--hostfile", "../hostfile").returncode == 0
    (cluster.home / "hosts").write_text("localhost:2\nnode2:2\nnode3:2\n")
    done = cluster.do("on", "node1", *RUN, "--hostfile", "hosts")
    assert "3 hosts; 3 of 6 edges (50%) cross the network" in done.stdout, done.stderr
    assert_same_iterates(load_results(cluster.home / "run.h5"), run_apart(tmp_path, RING))
    assert not any((cluster.folder / "node2").iterdir()) and not cluster.leftovers()


def test_the_doctor_finds_another_version_and_a_read_only_folder(cluster):
    record = next(path for path in metadata.files("numpy") if path.name == "METADATA").locate()
    (cluster.folder / "node2/older").write_text("Name: numpy\nVersion: 1.0\n")
    cluster.do("on", "node2", "mount", "--bind", "older", record)  # only node2 sees this
    cluster.do("on", "node3", "mount", "-o", "remount,bind,ro", cluster.folder / "work")
    report = cluster.do("on", "node1", DISCRN, "doctor", "--hostfile", "../hostfile").stdout
    assert "node2 has numpy 1.0" in report and "node3 cannot write" in report


def test_private_files_pin_agents_to_their_hosts(cluster):
    homes = ["node3", "node3", "node2", "node1", "node1", "node2"]
    for agent, host in enumerate(homes):
        (cluster.folder / host / f"agent-{agent}.csv").write_text(f"d\n{agent}\n")
    private = {
        "problem.parameters.d": None,
        "problem.table": "agent-{agent}.csv",
        "outer.iterations": 1,
    }
    write(cluster.home, scenario(private, RING))
    done = cluster.do("on", "node1", *RUN)
    assert done.returncode == 0, done.stderr
    with h5py.File(cluster.home / "run.h5") as file:
        assert list(file["agents/hosts"].asstr()) == homes


def test_a_dead_host_is_named_and_the_run_resumes_without_it_or_its_disk(cluster, tmp_path):
    write(cluster.home, RING)
    with cluster.start("on", "node1", *RUN, "--timeout", "4") as job:
        wait_for(lambda: iterations_in(cluster.home / "run.h5") >= 2 or job.poll() is not None)
        cluster.do("kill", "node3")
        done = finish(job)
    assert done.returncode == 1 and "on host node3" in one_message(done)
    assert "daemon" not in done.stdout
    shutil.rmtree(cluster.folder / "node3/run.h5.agents")
    doctor = cluster.do("on", "node1", DISCRN, "doctor", "--hostfile", "../hostfile")
    assert doctor.returncode == 2 and "node3 does not answer" in doctor.stdout
    (cluster.home / "two").write_text("node1:1\nnode2:1\n")
    assert cluster.do("on", "node1", *RUN, "--resume", "--hostfile", "two").returncode == 0
    assert_same_iterates(load_results(cluster.home / "run.h5"), run_apart(tmp_path, RING))
    wait_for(lambda: not cluster.leftovers(), 60)


def test_agents_share_two_ranks_on_each_host(cluster, tmp_path):
    private = {"problem.parameters.d": None, "problem.table": "agent-{agent}.csv", "agents": 24}
    data = scenario(private | {"graph": {"kind": "ring"}, "network.failure": 0.1}, RING)
    data["methods"] = {"fast": {}, "discrn": {"rho": 1}}
    data["outer"] = {"iterations": 3, "subsolver_rounds": 50}
    homes = ["node3"] * 14 + ["node1"] * 4 + ["node2"] * 6  # more than node3's share
    for agent, host in enumerate(homes):
        for folder in (cluster.folder / host, tmp_path):
            (folder / f"agent-{agent}.csv").write_text(f"d\n{agent / 9}\n")
    write(cluster.home, data)
    (cluster.home / "hosts").write_text("node1:2\nnode2:2\nnode3:2\n")
    done = cluster.do("on", "node1", *RUN, "--hostfile", "hosts", "--ranks", "auto")
    assert "6 ranks; 6 of 24 edges" in done.stdout and "3 hosts; 3 of 24" in done.stdout, done
    with h5py.File(cluster.home / "run.h5") as file:
        assert list(file["agents/hosts"].asstr()) == homes
    alone = run_apart(tmp_path, data, ranks=1)
    assert_same_iterates(load_results(cluster.home / "run.h5"), alone)

    endless = ["--set", "outer.iterations=9999", "--timeout", "3", "--overwrite"]
    with cluster.start("on", "node1", *RUN, "--hostfile", "hosts", "--ranks", "6", *endless) as job:
        wait_for(lambda: iterations_in(cluster.home / "run.h5") > 6 or job.poll() is not None)
        cluster.do("cut", "node2")
        message = one_message(finish(job))
    assert "agent 18, agent 19, agent 20, agent 21, agent 22, agent 23 on host node2" in message
