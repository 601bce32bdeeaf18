"""The command line that starts ranks on other hosts."""

from agents.cluster.hostfile import Host
from agents.cluster.mpiexec import Mpiexec


def test_what_chooses_the_arithmetic_reaches_every_host(monkeypatch):
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Haswell")
    monkeypatch.setenv("MKL_CBWR", "AVX2")
    monkeypatch.setenv("A_SECRET", "stays here")
    line = str(Mpiexec("mpiexec", "Open MPI 5.0", None).command(2, [Host("far", 2)], []))
    assert "-x OPENBLAS_CORETYPE" in line and "-x MKL_CBWR" in line and "A_SECRET" not in line
