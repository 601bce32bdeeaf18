"""What every kind of constraint provides."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from agents_comm.neighbourhood import Floats

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock

BY_STEP = ("x", "signals", "uncertain")
Values = Callable[[str], Floats]  # of a solved program's variables, by their name


class Key(NamedTuple):
    """A key of the scenario, from which its schema is made."""

    name: str
    shape: Literal["formula", "pair", "formula or pair", "points", "choice", "section"]
    expected: str  # completes the sentence "expected ..."
    may_use: tuple[str, ...] = ()  # in its formulas, besides parameters
    choices: tuple[str, ...] = ()
    parts: tuple[Any, ...] = ()  # a section's keys
    is_required: bool = False


class Device:
    """One agent's, as numbers for one x and batch. Energies count in p × steps in a program."""

    key: ClassVar[Key]
    only_narrows_limits: ClassVar[bool] = False  # so that it needs no program
    links_steps: ClassVar[bool] = False
    counts_hours: ClassVar[bool] = False
    reach: ClassVar[int] = 0  # steps beside a window that its rows look at
    # Its equation that may give way, to see whether the agent's devices can be met together.
    gives_way: ClassVar[str] = ""
    dearest = 0.0  # its highest price for a unit of p

    def __init__(self, stated: Any, own: "Constraints") -> None:
        """From its key's value. Raises `InputError` for what the agent cannot meet even alone."""

    @classmethod
    def reports(cls, priced: Collection[str]) -> tuple[str, ...]:
        """The results that `outcome` adds, if these kinds of shortfall are `priced`."""
        return ()

    def add_to(self, program: "Program", block: "SampleBlock") -> None:
        pass

    def needed_energy(self) -> float:
        """That it calls for, which tells the size of p."""
        return 0.0

    def stored_limits(self) -> dict[str, Any]:
        """For figures, by their names in a result."""
        return {}

    def outcome(self, block: "SampleBlock", p: Floats, values: Values) -> dict[str, Floats]:
        """Tables like p, or a number for each sample. `extra_costs` is added to the cost."""
        return {}

    def avoid_waste(self, program: "Program", values: Values, penalty: Floats) -> None:
        """Make the part of a schedule dear that only wastes energy."""
