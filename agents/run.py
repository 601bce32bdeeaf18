"""One agent: `mpiexec -n N python -m agents.run SCENARIO`."""

import sys

from agents.runtime.options import parse_run_options
from agents.runtime.planner import Planner
from agents_comm.environment import launched_as, tune_process


def main() -> int:
    tune_process()
    size, rank = launched_as()
    options = parse_run_options(sys.argv[1:], speaks=rank == 0)
    planner = Planner(options.scenario, options.overrides)
    if size > 1 and rank == 0:
        planner.start()  # while MPI starts

    # NumPy must be imported after `tune_process`.
    from agents.runtime.job import run_job
    from agents.runtime.single import run_single

    return run_job(lambda world: run_single(world, options, planner), options.timeout)


if __name__ == "__main__":
    sys.exit(main())
