"""Finds mpiexec, and writes its command line."""

import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from agents.errors import InputError
from agents.runtime.shell.messages import NO_MPI

from .hostfile import Host

SSH_OPTIONS = ("-o", "BatchMode=yes", "-o", "ConnectTimeout=15")  # a prompt would hang the job
_LIBRARIES = {True: ("libmpi.so.40",), False: ("libmpich.so.12", "libmpi.so.12")}
# Open MPI gives other hosts only the variables that it is told to. These choose the libraries, and
# their kernels, on which the last bit of an iterate depends.
_FORWARDED = ("MPI4PY_LIBMPI", "LD_LIBRARY_PATH", "OPENBLAS_", "MKL_", "NPY_")


@dataclass(frozen=True)
class Command:
    words: list[str]
    environment: dict[str, str]  # in addition to the caller's

    def __str__(self) -> str:
        settings = [f"{name}={shlex.quote(value)}" for name, value in self.environment.items()]
        return " ".join([*settings, shlex.join(self.words)])


@dataclass(frozen=True)
class Mpiexec:
    path: str
    version: str
    library: str | None  # the MPI library that mpi4py must load, if not the one it would find

    @classmethod
    def find(cls, wanted: str | None = None) -> "Mpiexec":
        """The one asked for, else this environment's own, else the one on PATH."""
        own = shutil.which("mpiexec", path=os.path.dirname(sys.executable))
        path = shutil.which(wanted) if wanted else own or shutil.which("mpiexec")
        if path is None:
            raise InputError(
                f"--mpiexec {wanted}: no such program. Check it." if wanted else NO_MPI
            )
        path = os.path.abspath(path)
        try:
            answer = subprocess.run(
                [path, "--version"], capture_output=True, text=True, timeout=30, check=False
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise InputError(
                f"{path} does not run: {error}. Name another with --mpiexec."
            ) from None
        found = cls(path, " ".join((answer.stdout + answer.stderr).split()[:6]), None)
        return cls(path, found.version, found._own_library()) if wanted and path != own else found

    @property
    def is_open_mpi(self) -> bool:
        return "Open MPI" in self.version or "OpenRTE" in self.version

    def _own_library(self) -> str | None:
        prefix = Path(self.path).resolve().parent.parent
        for name in _LIBRARIES[self.is_open_mpi]:
            for folder in ("lib", "lib64", "lib/*-linux-gnu", "lib/release"):
                if found := next(prefix.glob(f"{folder}/{name}"), None):
                    return str(found)
        return None

    def environment(self) -> dict[str, str]:
        settings = {}
        if self.library and "MPI4PY_LIBMPI" not in os.environ:
            settings["MPI4PY_LIBMPI"] = self.library
        if self.is_open_mpi and os.geteuid() == 0:
            settings |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
        return settings

    def forwarded(self) -> dict[str, str]:
        """The variables that ranks on other hosts get."""
        given = {**os.environ, **self.environment()}
        return {name: given[name] for name in sorted(given) if name.startswith(_FORWARDED)}

    def command(self, ranks: int, hosts: list[Host] | None, python: list[str]) -> Command:
        """`python` are the interpreter's arguments; `hosts` have their final numbers of ranks."""
        words, environment = [self.path, "-n", str(ranks)], self.environment()
        listed = ",".join(f"{host.name}:{host.slots}" for host in hosts or ())
        if self.is_open_mpi:
            words += ["--oversubscribe", "--bind-to", "none"]
            if hosts:
                words += ["--host", listed]
                environment |= _daemon_settings(version_4=" 4." in self.version)
            for name in self.forwarded():
                words += ["-x", name]
        elif hosts:
            words += ["-hosts", listed]
        # -P: a file of the user's, such as random.py, must not shadow a module.
        return Command([*words, sys.executable, "-P", *python], environment)


def _daemon_settings(version_4: bool) -> dict[str, str]:
    settings = {
        "OMPI_MCA_plm_rsh_args" if version_4 else "PRTE_MCA_plm_ssh_args": " ".join(SSH_OPTIONS),
        # Open MPI's daemon on a host that is cut off then ends within a minute.
        "PRTE_MCA_oob_tcp_keepalive_time": "20",
        "PRTE_MCA_oob_tcp_keepalive_intvl": "10",
        "PRTE_MCA_oob_tcp_keepalive_probes": "3",
    }
    return {name: value for name, value in settings.items() if name not in os.environ}
