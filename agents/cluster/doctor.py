"""`discrn doctor`: finds what would stop a job, before it is queued."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from agents.errors import InputError

from .handshake import MET
from .hostfile import Host, is_local, read_hostfile, share_out
from .launch import Where
from .mpiexec import SSH_OPTIONS, Command, Mpiexec

_SECONDS = 60


class Finding(NamedTuple):
    fine: bool
    text: str


def examine(where: Where, output: str) -> Iterator[Finding]:
    listed = read_hostfile(where.hostfile) if where.hostfile else []
    try:
        mpiexec = Mpiexec.find(where.mpiexec)
    except InputError as error:
        yield Finding(False, str(error))
        return
    folder = os.path.realpath(output)
    if folder.endswith(".h5"):
        folder = os.path.dirname(folder)
    remote = [host.name for host in listed if not is_local(host.name)]
    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(lambda host: _probe(host, folder, mpiexec), [None, *remote]))
    findings = list(_about_hosts(dict(zip(["this host", *remote], answers, strict=True)), folder))
    if isinstance(answers[0], dict):
        findings.insert(0, _about_mpiexec(mpiexec, answers[0]))
    yield from findings
    if all(finding.fine for finding in findings):
        ranks = max(2, len(remote) + 1)
        hosts = share_out([Host(host.name, 1) for host in listed], ranks) if listed else None
        yield _handshake(mpiexec.command(ranks, hosts, ["-m", "agents.cluster.handshake"]), ranks)


def _run(command: Command) -> tuple[str, str]:
    """What it printed, and the last words of its complaint."""
    with subprocess.Popen(
        command.words,
        env=os.environ | command.environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
    ) as process:
        try:
            output, errors = process.communicate(timeout=_SECONDS)
        except subprocess.TimeoutExpired:
            process.terminate()
            return "", f"nothing within {_SECONDS} s"
    lines = [line.strip() for line in errors.splitlines() if line.strip("- ")]
    return output, " ".join(lines[-3:])


def _probe(host: str | None, folder: str, mpiexec: Mpiexec) -> dict[str, Any] | str:
    given = mpiexec.forwarded() | mpiexec.environment()
    settings = [f"{name}={value}" for name, value in given.items()]
    words = ["env", *settings, sys.executable, "-P", "-m", "agents.cluster.probe", folder]
    try:
        output, complaint = _run(
            Command(["ssh", *SSH_OPTIONS, host, shlex.join(words)] if host else words, {})
        )
    except FileNotFoundError:
        return "ssh is not installed here"
    try:
        description: dict[str, Any] = json.loads(output.splitlines()[-1])
    except (IndexError, ValueError):
        return complaint or "no output"
    return description


def _about_mpiexec(mpiexec: Mpiexec, own: dict[str, Any]) -> Finding:
    if (library := own["versions"]["MPI"]) is None:
        return Finding(False, own["no_library"])
    if mpiexec.is_open_mpi != ("Open MPI" in library):
        return Finding(
            False,
            f"{mpiexec.path} ({mpiexec.version}) does not match mpi4py's library ({library}): "
            "every rank would believe it is alone. Name the right one with --mpiexec, or set "
            "MPI4PY_LIBMPI to this one's library.",
        )
    return Finding(True, f"{mpiexec.path} matches mpi4py's library, {library}")


def _about_hosts(answers: dict[str, dict[str, Any] | str], folder: str) -> Iterator[Finding]:
    own, hostnames = answers["this host"], dict[str, str]()
    for host, answer in answers.items():
        if isinstance(answer, str):
            yield Finding(
                False,
                f"{host} does not answer: {answer.rstrip('.')}. It needs ssh without a password, "
                f"and discrn installed for {sys.executable}.",
            )
            continue
        yield Finding(True, f"{host} answers as {answer['hostname']}, with {answer['cores']} cores")
        if (twin := hostnames.setdefault(answer["hostname"], host)) != host:
            yield Finding(False, f"{host} and {twin} have the same hostname. Give each its own.")
        for name, version in answer["versions"].items():
            if isinstance(own, dict) and version != own["versions"].get(name):
                yield Finding(
                    False,
                    f"{host} has {name} {version or 'missing'}, and this host "
                    f"{own['versions'].get(name)}. Install the same on both.",
                )
        if cause := answer["cannot_write"]:
            yield Finding(
                False, f"{host} cannot write to {folder}: {cause}. Choose another with -o."
            )
        elif answer is own and (cause := answer["cannot_lock"]):
            yield Finding(
                False,
                f"{folder} does not support file locks ({cause}), which a run needs. Choose "
                "another folder with -o, or mount it with flock.",
            )
        else:
            yield Finding(True, f"{host} can write to {folder}")


def _handshake(command: Command, ranks: int) -> Finding:
    output, complaint = _run(command)
    if f"{MET} {ranks}\n" in output:
        return Finding(True, f"{ranks} ranks started and exchanged messages")
    return Finding(
        False,
        f"{ranks} ranks could not exchange messages: {complaint or 'each was alone'}. Check that "
        "mpiexec belongs to mpi4py's library, and that no firewall stands between the hosts.",
    )
