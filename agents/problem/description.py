"""An agent's problem as plain data, which the leader can hand out."""

from typing import NamedTuple

from agents_comm.neighbourhood import Floats

from .randomness import Sampler, Value
from .user_code import UserCode

Interval = tuple[float | str, float | str]


class AgentProblem(NamedTuple):
    """An agent's problem as the scenario describes it, before its own draws."""

    agent: int
    seed: int
    cost: str | UserCode
    x0: float | tuple[float, ...] | None
    parameters: dict[str, Value]  # each may name those before it
    signals: dict[str, Floats]
    steps: int
    p_ref: Floats  # by time step; zero except at agent 0
    chi: Value | Sampler
    chi_is_joint: bool
    limits: Interval | None
    curvature: Interval | None
