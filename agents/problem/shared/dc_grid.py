"""A DC power flow: a line carries susceptance × (its angle difference − its shift).

Each line is one shared limit, on its angle difference in the units of p. The load takes up what a
bus injects, spread over the buses in proportion, so no bus is special and P_ref moves no line by
itself.
"""

from functools import cached_property
from typing import Any

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .grid import NO_WEIGHT, Flow, Grid, has_proportions
from .group import Found

_LINES_AT_ONCE = 256  # each takes a column as long as the buses


class DcGrid(Grid):
    reports = ("line_flow", "line_price", "bus_price")
    reports_on_arrival = ("arrival_line_excess",)

    def __init__(
        self,
        buses: list[str],
        loads: Floats,
        lines: list[str],
        ends: np.ndarray,
        susceptance: Floats,
        shift: Floats,
        angle_limits: Floats,
    ) -> None:
        """Angles are in radians; `ends` and `angle_limits` have a row for each line."""
        super().__init__(lines, buses, loads, lines, ends)
        self.carried = np.zeros(1, dtype=int)  # the total is the sum of all buses
        self._susceptance, self._shift = susceptance, shift
        self._angle_limits = angle_limits
        sizes = np.abs(susceptance)
        self._scale = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    @cached_property
    def _incidence(self) -> Any:
        from scipy.sparse import csr_array

        count = len(self.lines)
        entries = np.tile([1.0, -1.0], count), (np.arange(count).repeat(2), self.ends.ravel())
        return csr_array(entries, shape=(count, len(self.buses)))

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse.linalg import splu

        incidence = self._incidence[:, 1:]
        try:
            return splu((incidence.T @ (incidence * self._susceptance[:, None])).tocsc())
        except RuntimeError:
            raise InputError("its susceptances cancel, so flows are not determined.") from None

    def _angles(self, injections: Floats) -> Floats:
        """A column for each case; the first bus has the angle 0."""
        return np.vstack([np.zeros((1, injections.shape[1])), self._factors.solve(injections[1:])])

    @cached_property
    def _differences_at_rest(self) -> Floats:
        """Those that the shifts cause, and loads that cancel."""
        injections = self._incidence.T @ (self._susceptance * self._shift)
        if not has_proportions(self.loads):
            injections = injections - self.loads
        return np.asarray(self._incidence @ self._angles(injections[:, None]))[:, 0]

    def title(self, row: int) -> str:
        return f"line {self.lines[row]}"

    def bounds(self) -> Floats:
        return (self._angle_limits - self._differences_at_rest[:, None]) * self._scale[:, None]

    def weights(self, rows: np.ndarray) -> Floats:
        weights = np.empty((rows.size, self.connections.size))
        for start in range(0, rows.size, _LINES_AT_ONCE):
            some = rows[start : start + _LINES_AT_ONCE]
            angles = self._angles(self._incidence[some].T.toarray())  # the matrix is symmetric
            shifts = (angles[self.connections] - self.shares @ angles) * self._scale[some]
            weights[start : start + _LINES_AT_ONCE] = shifts.T
        return np.where(np.abs(weights) >= NO_WEIGHT, weights, 0.0)

    def sums(self, injections: Floats) -> Floats:
        at_all = -self.shares[:, None] * injections.sum(axis=0)
        at_all[self.connections] += injections
        return np.asarray(self._incidence @ self._angles(at_all) * self._scale[:, None])

    def flow(self, injections: Floats, p_ref: Floats) -> Flow:
        levels = self.sums(injections)
        differences = levels / self._scale[:, None] + self._differences_at_rest[:, None]
        flows = self._susceptance[:, None] * (differences - self._shift[:, None])
        return Flow(
            levels, injections.sum(axis=0) - p_ref, {"line_flow": flows}, np.zeros(p_ref.size, bool)
        )

    def priced(self, of_rows: Floats, marginal_cost: Floats) -> Found:
        congestion = self._angles(self._incidence.T @ (of_rows * self._scale[:, None]))
        congestion -= self.shares @ congestion
        signs = np.where(self._susceptance < 0, -1.0, 1.0)[:, None]
        return {"line_price": of_rows * signs, "bus_price": marginal_cost - congestion}

    def broken(self, excess: Floats, found: Found) -> Found:
        return {"line_excess": excess}

    def flow_limits(self) -> Floats:
        """With the angle limits taken in."""
        flows = self._susceptance[:, None] * (self._angle_limits - self._shift[:, None])
        return np.sort(np.where(self._susceptance[:, None] != 0, flows, 0.0), axis=1)
