"""One agent: `mpiexec -n N python -m agents.run SCENARIO`."""

import gc
import sys

from agents.runtime.options import parse_run_options
from agents.runtime.planner import Planner
from agents_comm.environment import launched_as, tune_process


def main() -> int:
    gc.disable()  # importing makes no garbage; `run_job` turns it on again
    tune_process()
    size, rank = launched_as()
    options = parse_run_options(sys.argv[1:], speaks=rank == 0)
    planner = Planner(options.scenario, options.overrides)
    if size > 1 and rank == 0:
        planner.start()  # while MPI starts

    # NumPy must be imported after `tune_process`.
    from agents.runtime.job import run_job
    from agents.runtime.single import run_single

    if rank == 0:  # now rather than later, when all the others would wait for it
        import agents.runtime.leader  # noqa: F401

    return run_job(lambda world: run_single(world, options, planner), options.timeout)


if __name__ == "__main__":
    sys.exit(main())
