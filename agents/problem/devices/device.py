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


class Schedules(NamedTuple):
    """One agent's, to be judged."""

    p: Floats  # (schedules, realisations, steps)
    cyclic_state: Floats  # (schedules, realisations); NaN where no solver has chosen it
    may_waste: Floats  # (schedules, 1, 1): 1 where a store may charge while it discharges


class Violation(NamedTuple):
    amount: Floats  # (schedules, realisations); negative where there is room
    per_p: float = 1.0  # the most by which it changes if every p is off by one
    rounding: float = 0.0  # of a state, which may be far larger than any p


class Device:
    """One agent's, as numbers for one x and batch. Energies count in p × steps in a program.

    `add_to` states it for solvers. `costs`, `violation` and `follow` judge a given p by plain
    arithmetic, and use nothing of a program.

    In a plan that is made online, it goes on from the constraints' `past`, and leaves enough room
    for their `rest`.
    """

    key: ClassVar[Key]
    priced_by: ClassVar[str] = ""  # its key under `shortfall`
    only_narrows_limits: ClassVar[bool] = False  # so that it needs no program
    links_steps: ClassVar[bool] = False
    counts_hours: ClassVar[bool] = False
    reach: ClassVar[int] = 0  # steps beside a window that its rows look at
    # Its equation that may give way, to see whether the agent's devices can be met together.
    gives_way: ClassVar[str] = ""
    caution = ""  # a note for the user
    is_fully_checked = True  # by its constructor, if the agent has no other device
    active: slice | None = None  # the steps that it needs even where p is held at zero
    shortfall_price = usual_price = 0.0  # the highest of each, for a unit of p

    def __init__(self, stated: Any, own: "Constraints") -> None:
        """From its key's value. Raises `InputError` for what the agent cannot meet even alone."""

    @classmethod
    def reports(cls, stated: Any, priced: Collection[str]) -> tuple[str, ...]:
        """The results that it adds, if these kinds of shortfall are `priced`."""
        return ()

    def add_to(self, program: "Program", block: "SampleBlock") -> None:
        pass

    def join(self, program: "Program", rest: "Device | None") -> None:
        """Ties what p leaves open to the same in the program's part for the `rest` of the stay."""

    def needed_energy(self) -> float:
        """That it calls for, which tells the size of p. It is as stated, since what a plan carries
        over may be mere rounding."""
        return 0.0

    def stored_limits(self) -> dict[str, Any]:
        """For figures, by their names in a result."""
        return {}

    def costs(self, p: Floats) -> dict[str, Floats]:
        """For schedules along the last axis. Those named …_cost are rates, and add to the cost."""
        return {}

    def violation(self, schedules: Schedules) -> Violation | None:
        return None

    def follow(self, schedules: Schedules) -> dict[str, Floats]:
        """The results that follow from p alone."""
        return {}

    def outcome(self, block: "SampleBlock", p: Floats, values: Values) -> dict[str, Floats]:
        """Those that a solver has chosen: tables like p, or a number for each sample."""
        return {}

    def avoid_waste(self, program: "Program", values: Values, penalty: Floats) -> None:
        """Make the part of a schedule dear that only wastes energy."""
