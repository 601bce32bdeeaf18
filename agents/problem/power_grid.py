"""A DC power flow: a line carries susceptance × (its angle difference − its shift).

Each line is one shared limit, on its angle difference in the units of p. The load takes up what a
bus injects, spread over the buses in proportion, so no bus is special and P_ref moves no line by
itself. The grid is public, but only the tree's root works with it: agents know just their bus.
"""

from functools import cached_property
from typing import Any

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

_LINES_AT_ONCE = 256  # each takes a column as long as the buses


def has_proportions(loads: Floats) -> bool:
    return bool(abs(loads.sum()) > 1e-9 * np.abs(loads).sum())


class PowerGrid:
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
        self.buses, self.lines, self.loads = buses, lines, loads
        # Loads that cancel have no proportions, and are injections that never change.
        self.shares = (
            loads / loads.sum() if has_proportions(loads) else np.ones(loads.size) / loads.size
        )
        self.ends, self._susceptance, self._shift = ends, susceptance, shift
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

    def weights(self, lines: np.ndarray, buses: np.ndarray) -> Floats:
        """(lines, buses): how far an injection at each bus moves each line's sum."""
        weights = np.empty((lines.size, buses.size))
        for start in range(0, lines.size, _LINES_AT_ONCE):
            some = lines[start : start + _LINES_AT_ONCE]
            angles = self._angles(self._incidence[some].T.toarray())  # the matrix is symmetric
            shifts = (angles[buses] - self.shares @ angles) * self._scale[some]
            weights[start : start + _LINES_AT_ONCE] = shifts.T
        return np.where(np.abs(weights) > 1e-13, weights, 0.0)

    def sums(self, buses: np.ndarray, injections: Floats) -> Floats:
        """Of all lines, for injections at these buses; with a column for each case."""
        at_all = -self.shares[:, None] * injections.sum(axis=0)
        at_all[buses] += injections
        return np.asarray(self._incidence @ self._angles(at_all) * self._scale[:, None])

    def row_limits(self) -> Floats:
        """(lines, 2)."""
        return (self._angle_limits - self._differences_at_rest[:, None]) * self._scale[:, None]

    def flows(self, sums: Floats) -> Floats:
        """This and the next have a column for each case."""
        differences = sums / self._scale[:, None] + self._differences_at_rest[:, None]
        return np.asarray(self._susceptance[:, None] * (differences - self._shift[:, None]))

    def prices(self, of_sums: Floats, marginal_cost: Floats) -> tuple[Floats, Floats]:
        """Of the lines' flows and at the buses, from those of the lines' sums and of the total."""
        congestion = self._angles(self._incidence.T @ (of_sums * self._scale[:, None]))
        congestion -= self.shares @ congestion
        signs = np.where(self._susceptance < 0, -1.0, 1.0)[:, None]
        return of_sums * signs, marginal_cost - congestion

    def flow_limits(self) -> Floats:
        """(lines, 2), with the angle limits taken in."""
        flows = self._susceptance[:, None] * (self._angle_limits - self._shift[:, None])
        return np.sort(np.where(self._susceptance[:, None] != 0, flows, 0.0), axis=1)
