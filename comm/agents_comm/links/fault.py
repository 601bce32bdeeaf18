"""What every kind of fault provides."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats, Worst

from .edges import Edges

# What a fault is given for each edge, from the scenario's key:
Shape = Literal[
    "number",  # the link's own
    "whole",
    "range",  # (lowest, highest), both whole
    "by agent",  # (the sender's number, the receiver's)
    "spans",  # (the sender's, the receiver's), each a list of (first round, last + 1)
    "edge lists",  # whether it is in each
    "file",  # the function from it
]


class Key(NamedTuple):
    """A key of the scenario's `network`, from which its schema and its checks are made."""

    name: str
    shape: Shape
    expected: str  # completes the sentence "expected ..."
    harmless: tuple[
        Any, ...
    ] = ()  # values with which it does nothing. The first is a link's default
    least: float = 0
    most: float = math.inf

    @property
    def is_per_link(self) -> bool:
        return self.shape in ("number", "whole", "range")


class Messages(NamedTuple):
    """Of one round, with a row for each edge. Faults write to these arrays."""

    round: int
    values: Floats  # each row filled up with zeros
    lengths: np.ndarray
    arrive: np.ndarray  # whether each was sent, and is not lost
    bits: Floats  # for each number; infinite for an exact one


class Fault:
    """On some edges, in one outer iteration. `rounds` have a row for each round, and what is said
    of them must not depend on what was asked before."""

    key: ClassVar[Key]

    def __init__(self, stated: Sequence[Any], edges: Edges) -> None:
        self._stated, self._edges = stated, edges

    @classmethod
    def worsen(cls, worst: Worst, stated: Sequence[Any]) -> Worst:
        """What all agents may know of it, given all edges of the graph."""
        return worst._replace(only_quantises=False)

    def silences(self, rounds: np.ndarray) -> np.ndarray | bool:
        """Where the sender knows that it cannot send."""
        return False

    def delays(self, rounds: np.ndarray) -> np.ndarray | int:
        return 0

    def loses(self, rounds: np.ndarray, due: np.ndarray) -> np.ndarray | bool:
        """The messages of those rounds, which would arrive in the rounds that are `due`."""
        return False

    def alter(self, messages: Messages) -> None:
        """Only in ordinary rounds. Floods, tree sums and test rounds stay exact."""
