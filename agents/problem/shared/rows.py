"""All shared rows in one table, and the ports at which agents meet them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.errors import RunError
from agents_comm.neighbourhood import Floats

from .grid import Grid
from .group import Found, RowGroup
from .limit import NamedLimits
from .total import Total


class MeterTerms(NamedTuple):
    """As formulas, or by step."""

    limit: int
    buy: float | str | Floats
    sell: float | str | Floats
    peak_price: float | str | Floats
    peak_so_far: float | str
    # With a peak price, for each step of the whole horizon: the number of its period, and that of
    # the block of steps whose mean counts as its value.
    periods: np.ndarray | None
    blocks: np.ndarray | None
    is_drawn: bool  # the peak price
    earlier: Mapping[str, Any] = {}  # in a plan: the values of the steps before it


class Levels(NamedTuple):
    """What a schedule comes to."""

    sums: Floats  # of all rows
    found: Found
    has_no_flow: np.ndarray  # where a feeder's power flow does not converge


def no_power_flow(when: str) -> RunError:
    """`when` may be empty."""
    return RunError(
        f"the feeder's AC power flow does not converge {when}".strip() + ", so it cannot carry "
        "that load. Check problem.grid.kv, the unit of p and the lines' ohms, or narrow the "
        "limits of the voltage or of p."
    )


class SharedLimits(NamedTuple):
    """lower ≤ Σᵢ weightᵢ·pᵢ ≤ upper in each step. They are public, and the same for all agents.

    The total and the named limits are `direct`: each has a port, at which agents add their own
    weight × p. A grid adds a port for each connection, and its rows weigh those. So the grid's
    rows and its ports both come last, `on_grid`.
    """

    total: Total
    limits: NamedLimits
    grid: Grid | None
    names: list[str]  # of all rows
    lower: Floats  # (limits, steps or 1)
    upper: Floats
    load_prices: Floats | None  # (2, steps): of a shortfall in the total, and of a surplus
    steps_are_linked: bool  # by any agent's devices
    devices: tuple[str, ...]  # that any agent has
    reports: tuple[str, ...]  # the results that they and these limits add
    agent_names: list[str]
    unit: str  # of p, if it is stated
    # Bounds with x or uncertain values, by limit and side. ∓1 stands in for them above.
    varying: dict[tuple[int, int], str]
    common_values: dict[str, Any]  # the parameters that those use
    moved_by_x: bool  # any agent's constraints, or these
    meters: tuple[MeterTerms, ...] = ()
    compares_with_arrival: bool = False
    may_give_way: bool = False  # where they cannot be met, by as little as possible
    total_is_unstated: bool = False  # and zero, as if `total: none` had been forgotten
    advice: str = ""  # the scenario's own, for when there is no schedule
    by_planes: bool = False  # whether risk or constraints on x call for cutting planes
    x_names: tuple[str, ...] = ()

    @property
    def groups(self) -> list[RowGroup]:
        return [self.total, self.limits, *([self.grid] if self.grid else [])]

    @property
    def named(self) -> slice:
        return self.limits.rows

    @property
    def direct(self) -> slice:
        return slice(0, self.limits.rows.stop)

    @property
    def on_grid(self) -> slice:
        return slice(self.limits.rows.stop, None)

    @property
    def is_linear(self) -> bool:
        return self.grid is None or self.grid.is_linear

    @property
    def ports(self) -> int:
        return self.limits.rows.stop + (self.grid.connections.size if self.grid else 0)

    def port_of(self, connection: Any) -> Any:
        return self.limits.rows.stop + connection

    def group_of(self, row: int) -> RowGroup:
        return next(group for group in self.groups if row < group.rows.stop)

    def title(self, row: int) -> str:
        group = self.group_of(row)
        return group.title(row - group.rows.start)

    def as_stated(self, row: int, miss: float) -> tuple[float, str]:
        group = self.group_of(row)
        number, unit = group.as_stated(row - group.rows.start, miss)
        return number, unit or self.unit

    def levels(self, at_ports: Floats) -> Levels:
        """`at_ports` is Σ weight·p less the loads, with the ports first. On a grid the total's has
        only P_ref."""
        sums, found, fails = at_ports, Found(), np.zeros(at_ports.shape[1:], dtype=bool)
        if grid := self.grid:
            cases = at_ports.reshape(len(at_ports), -1)
            flow = grid.flow(cases[self.on_grid], -cases[0])
            sums = np.vstack([cases[self.direct], flow.levels])
            sums[grid.carried] = flow.carried
            sums, fails = sums.reshape(-1, *fails.shape), flow.fails.reshape(fails.shape)
            found = _shaped(flow.found, at_ports)
        if self.limits.names:
            found["shared_sum"] = sums[self.named]
        return Levels(sums, found, fails)

    def prices(self, of_rows: Floats) -> Found:
        """As results, from what one more unit of each row's sum would save."""
        found = {"price": 0.0 - of_rows[0]}
        if self.limits.names:
            found["shared_price"] = of_rows[self.named]
        if grid := self.grid:
            cases = of_rows.reshape(len(of_rows), -1)
            marginal_cost = 0.0 - grid.carried_weight * cases[grid.carried].sum(axis=0)
            found |= _shaped(grid.priced(cases[self.on_grid], marginal_cost), of_rows)
        return found

    @property
    def has_only_cars(self) -> bool:
        """Then nobody has to follow those who charge on arrival."""
        return "arrival_p" in self.reports

    @property
    def peaked(self) -> MeterTerms | None:
        """The meter whose peak is reported: the first with a peak price, or else the first."""
        return min(self.meters, key=lambda meter: meter.periods is None, default=None)

    @property
    def total_may_be_missed(self) -> bool:
        """On a grid it is always met, by shedding at the buses."""
        return self.load_prices is not None and not self.grid


def _shaped(found: Found, like: Floats) -> Found:
    """Their last axis becomes those that `like` has after its first."""
    return {
        name: table.reshape(*table.shape[:-1], *like.shape[1:]) for name, table in found.items()
    }
