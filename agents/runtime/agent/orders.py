"""Where an agent starts or resumes."""

from typing import NamedTuple

from agents.results.agent_file import Template
from agents.solvers.outer.step import State


class Checkpoint(NamedTuple):
    state: State
    clock: float


class Orders(NamedTuple):
    output: str
    template: Template
    keep_agent_file: bool
    stored_delta: float | None  # of a run that is resumed
    checkpoints: dict[str, Checkpoint]
