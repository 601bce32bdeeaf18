"""One scenario, from plan to closed result file, however it ends."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from agents.errors import OutputError
from agents.scenario.plan import Plan
from agents_comm.errors import Failure, Silence, Stopped, Stuck

from .hand_out import set_up
from .lockstep import Lockstep
from .shell.options import RunOptions

if TYPE_CHECKING:
    from agents_comm.world import World

    from .leader.leader import Leader

# launch/slurm.sbatch requeues a job only if it finds these words.
PROGRESS_KEPT = "with new iterations stored"


def run_scenario(
    world: "World",
    options: RunOptions,
    make_plan: Callable[[], Plan],
    since: float,
    keep_going: bool = False,
) -> dict[str, str]:
    """With `keep_going`, a method that fails is recorded and the next one still runs.

    `since` is when the run began, by `time.monotonic`. The leader returns each method's verdict.
    """
    leader = world.on_leader(lambda: _new_leader(options, since))
    agents, all_stored = None, False
    try:
        agents = Lockstep(
            world, leader, set_up(world, leader, make_plan, options.timeout, keep_going)
        )
        if agents.common.problem.online:
            agents.run_online()
        elif agents.common.is_dispatch:
            agents.run_dispatch()
        else:
            _run_methods(agents, leader, keep_going)
        agents.complete()
        all_stored = True
    except (Failure, Silence) as trouble:
        # After an orderly end the result holds every iteration that all agents finished.
        all_stored = not isinstance(trouble, Silence | OutputError)
        if leader:
            leader.give_up("interrupted" if is_passing(trouble) else "failed", trouble)
            if isinstance(trouble, Stopped) and leader.made_progress:
                raise Stopped(f"{trouble}, {PROGRESS_KEPT}") from None
        raise
    finally:
        if agents:
            agents.close(all_stored)
        if leader:
            leader.release()
    return leader.verdicts if leader else {}


def is_passing(trouble: BaseException) -> bool:
    """Whether the machine was the cause, so that the same run can go on later."""
    return isinstance(trouble, Stopped | OutputError | Silence | Stuck)


def _new_leader(options: RunOptions, since: float) -> "Leader":
    from .leader.leader import Leader
    from .shell.console import Console

    return Leader(options, Console(options.quiet), since)


def _run_methods(agents: Lockstep, leader: "Leader | None", keep_going: bool) -> None:
    failures = []
    for index, method in enumerate(agents.common.methods):
        try:
            agents.run_method(index)
        except Failure as failure:
            if is_passing(failure):
                raise
            if leader:
                leader.fail_method(method.label, str(failure))
            if not keep_going:
                raise
            failures.append(failure)
    if failures:
        raise failures[0]
