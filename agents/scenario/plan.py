"""A checked scenario, cut into what each agent may know."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents.problem.description import AgentProblem
from agents.problem.shared.rows import SharedLimits
from agents.problem.user_code import UserCode
from agents.readers.source import DataSource
from agents.solvers.settings import MethodSettings
from agents_comm.neighbourhood import Floats, Imperfections, Neighbourhood

if TYPE_CHECKING:
    from .horizon import Timing


class AgentSlice(NamedTuple):
    name: str
    problem: AgentProblem
    place: Neighbourhood
    methods: list[MethodSettings]
    imperfections: Imperfections | None
    evaluation_samples: int
    private_table: DataSource | None = None
    private_columns: tuple[str, ...] = ()
    private_chi: DataSource | None = None
    private_profiles: tuple[tuple[str, DataSource], ...] = ()
    timing: "Timing | None" = None  # for those

    @property
    def private_paths(self) -> list[str]:
        sources = self.private_table, self.private_chi, *dict(self.private_profiles).values()
        return [source.path for source in sources if source]

    @property
    def has_private_limits(self) -> bool:
        """Perhaps; it then keeps them out of the result."""
        return bool(self.private_table or self.private_profiles)

    @property
    def user_code(self) -> list[UserCode]:
        solvers = [part for m in self.methods for part in (m.inner.solver, m.outer.subsolver)]
        channel = self.imperfections.faults.get("channel", {}) if self.imperfections else {}
        parts = self.problem.cost, *solvers, *set(channel.values())
        return [part for part in parts if isinstance(part, UserCode)]

    def shared_under(self, method: MethodSettings) -> SharedLimits | None:
        """If that method's solver reports on them."""
        return self.problem.shared if method.inner.serves.constraints else None

    @property
    def is_dispatch(self) -> bool:
        return self.methods[0].model is None


class Plan(NamedTuple):
    source: str
    name: str
    seed: int
    timeout: float
    slices: list[AgentSlice]
    edges: np.ndarray
    signals: dict[str, Floats]
    resolved: str  # the scenario as YAML, with overrides and defaults filled in
    settings: dict[str, Any]  # the same by dotted key, to compare on resuming
    inputs: dict[str, bytes]  # the shared files that it names
    unkept: set[str]  # those of them that the result does not carry
    notes: list[str]
    facts: list[str]  # what was read from which column
    times: list[str]  # when each file is for
    span: str  # the first and last time of the steps, if a file gives them
    versions: dict[str, str]  # of the libraries that only the planning used
    keep_agent_files: bool
    stamps: np.ndarray | None  # when each step begins, as text
    refusal: str = ""  # why a solver cannot serve this point of a sweep

    @property
    def is_directed(self) -> bool:
        return bool(self.settings.get("graph.directed"))

    @property
    def diameter(self) -> int:
        links = self.slices[0].imperfections
        return ((links and links.directions) or self.slices[0].place).diameter

    @property
    def size(self) -> int:
        return len(self.slices)
