"""The job of `discrn sweep`: many scenarios, in turn or side by side."""

import os
import pickle
import sys
import time
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

from agents.errors import kind_of_failure
from agents_comm.environment import tune_process
from agents_comm.errors import Failure, Silence

from .shell.options import RESUME_VARIABLE, RunOptions
from .teams import shifts

if TYPE_CHECKING:
    from agents.scenario.document import Document
    from agents.scenario.plan import Plan
    from agents_comm.world import World


class Task(NamedTuple):
    title: str
    document: "Document"
    options: RunOptions
    agents: int


def ticket(manifest: str, index: int) -> str:
    """An empty file that stands for a task which no team has taken."""
    return f"{manifest}.{index}"


class _Tasks:
    """The launcher's list. The leaders of teams take from it, so they must be on its host."""

    def __init__(self, path: str) -> None:
        with open(path, "rb") as file:
            self.most_teams, tasks = pickle.load(file)
        self.all = [Task(*task) for task in tasks]
        self._path = path
        self._next = 0

    def take(self, among: range) -> Task | None:
        for index in range(max(self._next, among.start), among.stop):
            self._next = index + 1
            with suppress(FileNotFoundError):  # only one can remove it, even on a full disk
                os.unlink(ticket(self._path, index))
                return self.all[index]
        return None

    def show_progress(self, task: Task, outcome: str, quiet: bool) -> None:
        """In a notebook. Teams share the bar, so it counts the points that any has taken."""
        from .shell.console import Console

        console, total = Console(quiet), len(self.all)
        if outcome != "complete":
            console.say(f"{task.title}: {outcome}".ljust(50), over_the_bar=True)
        waiting = sum(os.path.exists(ticket(self._path, k)) for k in range(self._next, total))
        console.progress("sweep", total - waiting, total, "")


def _plan(task: Task | None) -> "Plan":
    from agents.scenario.load import make_plan

    assert task is not None
    return make_plan(task.document)


def _run_tasks(world: "World", path: str, quiet: bool) -> None:
    read = cache(partial(_Tasks, path))
    plan = None
    if tasks := world.on_leader(read):
        most_teams = tasks.most_teams if len(set(world.hosts)) == 1 else 1
        plan = list(shifts([task.agents for task in tasks.all], world.size, most_teams))
    try:
        for shift in world.broadcast(plan):
            trouble = None
            with world.in_teams(shift.teams, shift.size) as team:
                try:
                    if team:
                        tasks = team.on_leader(read)
                        _work_off(team, tasks, shift.tasks, quiet)
                except Failure as failure:
                    trouble = failure
                    while tasks and tasks.take(shift.tasks):  # so that the other teams end too
                        pass
            world.together(partial(_raise, trouble))
    except (Failure, Silence) as error:
        raise type(error)(f"{error}\nTo go on: {os.getenv(RESUME_VARIABLE)}") from None


def _raise(trouble: Failure | None) -> None:
    if trouble:
        raise trouble


def _work_off(team: "World", tasks: _Tasks | None, among: range, quiet: bool) -> None:
    from .course import is_passing, run_scenario
    from .shell.console import Console

    console = Console(quiet or not team.leads)
    while True:
        task = tasks.take(among) if tasks else None
        if (options := team.broadcast(task and task.options)) is None:
            return
        outcome = "complete"
        try:
            since = time.monotonic()
            verdicts = run_scenario(team, options, partial(_plan, task), since, keep_going=True)
            if doubts := [f"{label}: {v}" for label, v in verdicts.items() if v != "converged"]:
                outcome += f", but not converged ({', '.join(doubts)})"
        except Failure as failure:
            if is_passing(failure):
                raise
            outcome = (
                f"{'refused' if kind_of_failure(failure) == 'refused' else 'failed'}: {failure}"
            )
        if task and tasks and console.caller == "notebook":
            tasks.show_progress(task, outcome, quiet)
        elif task:
            console.say(f"{task.title}: {outcome}")


def main() -> int:
    tune_process()
    from .job import run_job

    return run_job(lambda world: _run_tasks(world, sys.argv[1], "--quiet" in sys.argv[2:]))


if __name__ == "__main__":
    sys.exit(main())
