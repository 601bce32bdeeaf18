"""What every kind of constraint provides."""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from agents_comm.neighbourhood import Floats

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock

BY_STEP = ("x", "signals", "uncertain")
Values = Callable[[str], Floats]  # of a solved program's variables, by their name
Shape = Literal[
    "formula", "pair", "formula or pair", "formula or list", "points", "choice", "flag", "text",
    "section",
]  # fmt: skip


class Key(NamedTuple):
    """A key of the scenario, from which its schema is made."""

    name: str
    shape: Shape
    expected: str  # completes the sentence "expected ..."
    may_use: tuple[str, ...] = ()  # in its formulas, besides parameters
    choices: tuple[str, ...] = ()
    parts: tuple[Any, ...] = ()  # a section's keys
    is_required: bool = False
    words: str = ""  # a pattern for what it takes in place of a formula

    @property
    def has_formulas(self) -> bool:
        return self.shape not in ("choice", "flag", "text")


class Device:
    """One agent's, as numbers for one x and batch. Energies count in p × steps in a program.

    In a plan that is made online, it goes on from the constraints' `past`, and leaves enough room
    for their `rest`.
    """

    key: ClassVar[Key]
    only_narrows_limits: ClassVar[bool] = False  # so that it needs no program
    links_steps: ClassVar[bool] = False
    has_cost: ClassVar[bool] = False  # which its `outcome` then tells from p alone
    counts_hours: ClassVar[bool] = False
    reach: ClassVar[int] = 0  # steps beside a window that its rows look at
    # Its equation that may give way, to see whether the agent's devices can be met together.
    gives_way: ClassVar[str] = ""
    is_fully_checked = True  # by its constructor, if the agent has no other device
    active: slice | None = None  # the steps that it needs even where p is held at zero
    shortfall_price = usual_price = 0.0  # the highest of each, for a unit of p

    def __init__(self, stated: Any, own: "Constraints") -> None:
        """From its key's value. Raises `InputError` for what the agent cannot meet even alone."""

    @classmethod
    def reports(cls, stated: Any, priced: Collection[str]) -> tuple[str, ...]:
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
        """Tables like p, or a number for each sample. Those named …_cost are added to the cost."""
        return {}

    def values_in(self, block: "SampleBlock", tables: Mapping[str, Floats]) -> Values:
        """For `outcome`, from what it reported of the steps that were carried out online."""
        return tables.__getitem__

    def avoid_waste(self, program: "Program", values: Values, penalty: Floats) -> None:
        """Make the part of a schedule dear that only wastes energy."""
