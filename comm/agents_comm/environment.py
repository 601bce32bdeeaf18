"""What must be settled before NumPy and MPI are loaded."""

import os
from contextlib import suppress

# (size, rank) as exported by Open MPI's mpiexec, by MPICH's or Intel's, and by srun.
_LAUNCHER_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD. By default it hands a batch's temporary tables back
# to the system, whose fresh pages then cost a tenth of a solve.
_KEEP_FREED_MEMORY = {-1: 2**26, -3: 2**24}


def tune_process() -> None:
    """Choose defaults that suit many small ranks. Anything the user has set stays."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    _keep_freed_memory()
    # Open MPI yields only if it knows it is oversubscribed, which a hostfile can hide.
    os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
    size = os.environ.get("OMPI_COMM_WORLD_SIZE")
    alone = launched_as()[0] == 1 and "PMIX_RANK" not in os.environ
    if alone or (size and size == os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE")):
        # On one machine, probing for network hardware is a third of start-up.
        os.environ.setdefault("OMPI_MCA_pml", "ob1")
        # Shared memory is `vader` in Open MPI 4, which aborts on `sm`; 5 takes either name.
        os.environ.setdefault("OMPI_MCA_btl", "self,vader")


def _keep_freed_memory() -> None:
    import ctypes

    if not any(name.startswith("MALLOC_") for name in os.environ):
        with suppress(AttributeError):  # another C library
            for option, size in _KEEP_FREED_MEMORY.items():
                ctypes.CDLL(None).mallopt(option, size)


def launched_as() -> tuple[int, int]:
    """The job's size and this process's rank according to the launcher, not to MPI."""
    for size, rank in _LAUNCHER_VARIABLES:
        if os.environ.get(size, "").isdigit():
            return int(os.environ[size]), int(os.environ.get(rank, "0"))
    return 1, 0


def foreign_launcher(library: str) -> bool:
    """Whether the mpiexec that started this process belongs to another MPI than `library`."""
    open_mpi_launcher = "OMPI_COMM_WORLD_SIZE" in os.environ
    if "Open MPI" in library:
        return "PMI_SIZE" in os.environ and not open_mpi_launcher and "PMIX_RANK" not in os.environ
    return open_mpi_launcher


def started_by_srun() -> bool:
    """Directly, and not by an mpiexec that itself runs under Slurm."""
    return _parent_name() == "slurmstepd" and "SLURM_STEP_NUM_TASKS" in os.environ


def is_one_of_many() -> bool:
    """Whether a launcher started this very process as a rank, and not a shell that it runs in."""
    directly = _parent_name() in ("hydra_pmi_proxy", "slurmstepd")
    return "OMPI_COMM_WORLD_SIZE" in os.environ or (directly and launched_as()[0] > 1)


def _parent_name() -> str:
    try:
        with open(f"/proc/{os.getppid()}/comm") as name:
            return name.read().strip()
    except OSError:
        return ""
