"""`discrn run`: starts the ranks, and turns how the job ended into one error or none."""

import math
import os
import pickle
import shlex
import sys
import tempfile
import time
from contextlib import suppress
from typing import NamedTuple

from agents.errors import InputError, RunError, about
from agents.readers.source import some
from agents.results.lock import check_output
from agents.runtime.leader.planner import PLAN_VARIABLE
from agents.runtime.shell.options import ELAPSED_VARIABLE, RunOptions
from agents.runtime.teams import ranks_worth_having
from agents.scenario.plan import Plan
from agents_comm.errors import Failure, Stopped

from .hostfile import read_hostfile, share_out
from .mpiexec import Command, Mpiexec
from .resources import Footprint, machine_cores
from .supervise import Outcome, supervise

_RANKS_PER_CORE = 4
_FEW_RANKS = 15


class Where(NamedTuple):
    hostfile: str | None = None
    mpiexec: str | None = None

    def arguments(self) -> list[str]:
        return [word for name, v in self._asdict().items() if v for word in (f"--{name}", v)]

    @property
    def is_this_machine(self) -> bool:
        return not self.hostfile and os.environ.get("SLURM_JOB_NUM_NODES", "1") == "1"

    def slots(self) -> int:
        if self.hostfile:
            return sum(min(h.slots, h.most or h.slots) for h in read_hostfile(self.hostfile))
        tasks = os.environ.get("SLURM_NTASKS", "")
        return int(tasks) if tasks.isdecimal() and int(tasks) else machine_cores()

    def ranks_for(
        self, agents: int, wanted: int | str | None, runs: int = 1, busy: float = math.inf
    ) -> int:
        """The job's size, for `runs` of that many agents. No rank is left without an agent."""
        if wanted is None:
            return agents
        if not self.is_this_machine:  # every host may be needed for its private files
            return min(self.slots() if wanted == "auto" else int(wanted), agents)
        if wanted == "auto":
            return min(self.slots(), runs * ranks_worth_having(min(agents, busy)))
        return min(int(wanted), runs * agents)

    def command(self, ranks: int, python: list[str]) -> Command:
        hosts = None
        if self.hostfile:
            listed = read_hostfile(self.hostfile)
            with about(self.hostfile):
                hosts = share_out(listed, ranks)
            if bare := [host for host in listed if host.guessed]:
                names = some([host.name for host in bare])
                print(
                    f"note: {self.hostfile} gives no slots for {names}, so the other hosts' mean "
                    f"of {bare[0].slots} is assumed. Add slots=N.",
                    file=sys.stderr,
                )
        return Mpiexec.find(self.mpiexec).command(ranks, hosts, python)


def run_command(plan: Plan, options: RunOptions, where: Where) -> Command:
    ranks = where.ranks_for(plan.size, options.ranks, busy=Footprint.of(plan).busy_agents)
    options = options._replace(ranks=options.ranks and ranks)
    return where.command(ranks, ["-m", "agents.run", *options.arguments()])


def advise_on_ranks(footprint: Footprint, ranks: int, where: Where, quiet: bool) -> None:
    """One line if so many ranks would be slow or may not fit; an error if they cannot."""
    warning = footprint.warning(ranks) if where.is_this_machine else None
    if warning and footprint.cannot_start(ranks):
        raise InputError(warning)
    slots = where.slots()
    if not warning and ranks > max(_RANKS_PER_CORE * slots, _FEW_RANKS):
        warning = (
            f"{ranks:,} ranks on {slots} core(s) are slow. --ranks auto gives the same results "
            "several times sooner."
        )
    if warning and not quiet:
        print(f"note: {warning}", file=sys.stderr, flush=True)


def launch(
    plan: Plan, options: RunOptions, where: Where, since: float, resume: str | None = None
) -> None:
    """`resume` tells the user how to go on after an interruption; by default, the command."""
    may_exist = options.overwrite or options.resume
    check_output(options.output, options.output, options.scenario, may_exist)
    if resume is None:
        script = os.environ.get("DISCRN_RUN_COMMAND")
        words = [script] if script else ["discrn", "run"]
        resume = shlex.join([*words, *options.resuming().arguments(), *where.arguments()])
    footprint = Footprint.of(plan)
    ranks = where.ranks_for(plan.size, options.ranks, busy=footprint.busy_agents)
    advise_on_ranks(footprint, ranks, where, options.quiet)
    command = run_command(plan, options, where)
    descriptor, plan_path = tempfile.mkstemp(prefix="discrn-plan-")
    try:
        with open(descriptor, "wb") as file:
            pickle.dump(plan, file)
        environment = {PLAN_VARIABLE: plan_path} | options.environment(resume)
        environment[ELAPSED_VARIABLE] = f"{time.monotonic() - since:.3f}"
        outcome = supervise(command, environment, options.timeout or plan.timeout)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(plan_path)
    if outcome.status and not outcome.message:
        _trim(options.output)
    raise_unless_done(outcome, resume)


def raise_unless_done(outcome: Outcome, resume: str) -> None:
    if outcome.frozen:
        raise RunError(f"{outcome.frozen}\nTo go on: {resume}")
    if outcome.status == 0 and not outcome.message:
        return
    if outcome.interrupted or outcome.status == Stopped.exit_status:
        raise Stopped(outcome.message or f"interrupted\nTo go on: {resume}")
    if outcome.message:
        raise (InputError if outcome.status == InputError.exit_status else RunError)(
            outcome.message
        )
    raise RunError(
        f"the job ended early, with status {outcome.status}: a rank or a host was lost, or did not "
        f"start (`discrn doctor` checks for that).\n{outcome.launcher_says}\nTo go on: {resume}"
    )


def _trim(output: str) -> None:
    """The leader was killed, so drop the room that it had set aside. The file is valid as it is."""
    from agents.results.lock import OutputLock
    from agents.results.result_file import ResultFile
    from agents.results.stored import open_results

    path = os.path.realpath(output)
    with suppress(Failure), OutputLock(path):
        with open_results(path) as file:
            if not any("checksum" in group for group in file.get("methods", {}).values()):
                return
        result = ResultFile(path)
        result.adopt()
        result.close("interrupted")
