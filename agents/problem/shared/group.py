"""Consecutive shared rows of one kind."""

from abc import ABC, abstractmethod
from typing import Any

from agents_comm.neighbourhood import Floats

Found = dict[str, Floats]  # results, by their names in `results/quantities.py`


class RowGroup(ABC):
    """Tables have its own rows first, and a `row` counts from its first."""

    reports: tuple[str, ...] = ()  # of every solve
    reports_on_arrival: tuple[str, ...] = ()

    def __init__(self, names: list[str], first: int) -> None:
        self.names, self.rows = names, slice(first, first + len(names))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.names})"

    @abstractmethod
    def title(self, row: int) -> str:
        """As a message calls it."""

    @abstractmethod
    def broken(self, excess: Floats, found: Found) -> Found:
        """From the most by which a schedule breaks each row, (realisations, rows), and from what
        the judge has `found` of it."""

    def as_stated(self, row: int, miss: float) -> tuple[float, str | None]:
        """How far the limit must give, for a sum that is so far above it, or if negative below it.
        With that comes its unit, unless it is p's."""
        return abs(miss), None

    def axes(self) -> dict[str, int]:
        """The lengths of those of its results."""
        return {}

    def stored(self) -> dict[str, Any]:
        """What a result file says of it, by path."""
        return {}
