"""What each agent tells the leader at set-up, and the checks that need all of it."""

import hashlib
import re

import numpy as np

from agents.errors import InputError, RunError, all_at_once
from agents.problem.agent import Agent
from agents.problem.description import AgentProblem
from agents.readers.source import some
from agents.solvers.inner.suitability import check_cost
from agents_comm.neighbourhood import Floats

from .plan import Plan


class Report:
    """What the leader learns of an agent at set-up. It serves messages and the result alone."""

    def __init__(self, agent: int, name: str) -> None:
        self.agent = agent
        self.name = name
        self.error: str | None = None
        self.digests: dict[str, str] = {}
        self.notes: list[str] = []
        self.recorded_rows = 0
        self.to_draw: dict[str, Floats | float] = {}  # its limits, unless they are private


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def first_problem_error(problems: list[AgentProblem], names: list[str]) -> str | None:
    """For a scenario whose other errors keep its agents from being started."""
    for own, name in zip(problems, names, strict=True):
        try:
            with np.errstate(all="ignore"):
                agent = Agent(own)
                check_cost(agent.inner_problem(agent.x0, agent.draw(1, "batch")))
        except (InputError, RunError) as error:
            return f"{agent_title(own.agent, name)}: {error}"
    return None


def check_reports(plan: Plan, reports: list[Report]) -> None:
    """`reports` are in the agents' order."""
    by_error: dict[str, list[Report]] = {}
    for report in reports:
        if report.error:
            # The same fault shows with other numbers at each agent.
            by_error.setdefault(re.sub(r"= \S+", "", report.error), []).append(report)
    errors = []
    for group in by_error.values():
        others = f" and {len(group) - 1} more" if len(group) > 1 else ""
        errors.append(
            f"{plan.source}: {agent_title(group[0].agent, group[0].name)}{others}: {group[0].error}"
        )
    if errors:
        raise all_at_once(errors, most=5)
    if len({report.recorded_rows for report in reports}) > 1:
        raise InputError(
            f"{plan.source}: problem.chi: joint draws need the same number of rows in every "
            "agent's file. Make them equal, or remove joint."
        )


def private_notes(reports: list[Report]) -> list[str]:
    """Agents' files are usually alike, so a note that many share is given once."""
    files: dict[str, list[str]] = {}
    for note in dict.fromkeys(note for report in reports for note in report.notes):
        file, _, text = note.partition(": ")
        files.setdefault(text, []).append(file)
    return [f"{some(names, 3)}: {text}" for text, names in files.items()]


def agent_title(agent: int, name: str) -> str:
    return f"agent {agent}" if name == str(agent) else f"agent {agent} ({name})"
