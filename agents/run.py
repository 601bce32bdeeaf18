"""One agent: `mpiexec -n N python -m agents.run SCENARIO`."""

import gc
import sys
import time

from agents_comm.environment import launched_as, tune_process


def main() -> int:
    since = time.monotonic()
    gc.disable()  # importing makes no garbage; `run_job` turns it on again
    tune_process()  # before anything imports NumPy
    size, rank = launched_as()
    options = planner = None
    if rank == 0:  # alone, so that a mistake in the command line is explained once
        from agents.runtime.leader.planner import Planner
        from agents.runtime.shell.arguments import parse_run_options

        options = parse_run_options(sys.argv[1:])
        planner = Planner(options)
        if size > 1:
            planner.start()  # while MPI starts
        import agents.runtime.leader.leader  # noqa: F401  (later, all the others would wait for it)
    elif {"-h", "--help"} & set(sys.argv):
        return 0

    from agents.runtime.job import run_job
    from agents.runtime.job_of_run import run_single

    return run_job(lambda world: run_single(world, options, planner, since))


if __name__ == "__main__":
    sys.exit(main())
