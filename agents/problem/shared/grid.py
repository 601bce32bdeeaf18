"""Rows that weigh what is injected at buses. A grid is public, but agents know just their bus.

Agents who inject at the same place share a *connection*, and only the sum at each counts.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .group import Found, RowGroup

NO_WEIGHT = 1e-12  # less is rounding, of an injection that does not reach the row


class Flow(NamedTuple):
    """What injections come to. Each table has a column for each case."""

    levels: Floats  # of the grid's own rows
    carried: Floats  # the level of each of its `carried` rows
    found: Found
    fails: np.ndarray  # where there is no power flow


def has_proportions(loads: Floats) -> bool:
    return bool(abs(loads.sum()) > 1e-9 * np.abs(loads).sum())


class Grid(RowGroup):
    """Injections are (connections, cases), and P_ref is spread over the buses like their loads."""

    is_linear = True  # so that its `flow` is what its `weights` foretell
    carried_weight = 1.0  # of every injection, in the `carried` rows
    usual_rows = 0  # that a solver should expect to take in, in a step

    def __init__(
        self, names: list[str], buses: list[str], loads: Floats, lines: list[str], ends: np.ndarray
    ) -> None:
        super().__init__(names, 0)
        self.buses, self.loads, self.lines, self.ends = buses, loads, lines, ends
        # Loads that cancel have no proportions, and are injections that never change.
        self.shares = (
            loads / loads.sum() if has_proportions(loads) else np.ones(loads.size) / loads.size
        )
        self.direction = 1.0  # the injection of a unit of p
        self.connections = np.empty(0, dtype=int)  # the bus of each
        self.carried = np.empty(0, dtype=int)  # rows of other groups that reach p through it

    def follow(self, limits: RowGroup, of_source: list[int]) -> None:
        """Its rows come after these, some of which may sum up what a source supplies."""
        self.carried = np.append(self.carried, np.array(of_source, dtype=int))
        self.rows = slice(limits.rows.stop, limits.rows.stop + len(self.names))

    @abstractmethod
    def bounds(self) -> Floats:
        """(rows, 2)."""

    @abstractmethod
    def weights(self, rows: np.ndarray) -> Floats:
        """(rows, connections): how far an injection moves each of these rows."""

    @abstractmethod
    def sums(self, injections: Floats) -> Floats:
        """All `weights` times these."""

    @abstractmethod
    def flow(self, injections: Floats, p_ref: Floats) -> Flow: ...

    @abstractmethod
    def priced(self, of_rows: Floats, marginal_cost: Floats) -> Found:
        """From the prices of its rows, and what the `carried` ones charge for a load."""

    @abstractmethod
    def flow_limits(self) -> Floats:
        """(lines, 2)."""

    def foremost(self, violations: Floats) -> Floats:
        """Of its rows, without those that are likely to hold once another does."""
        return violations

    def axes(self) -> dict[str, int]:
        return {"E": len(self.lines), "B": len(self.buses)}

    def stored(self) -> dict[str, Any]:
        lowest, highest = self.flow_limits().T
        datasets = {"grid/buses": self.buses, "grid/lines": self.lines, "grid/ends": self.ends}
        return datasets | {"grid/flow_min": lowest, "grid/flow_max": highest}
