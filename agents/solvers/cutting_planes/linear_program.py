"""Planes and edges as a linear program, scaled so that steep and gentle planes both count.

Its variables are the step, in units of a box, and then each part's rise above a slope that is taken
out of all its planes. That makes the rows sparse. SciPy is loaded only by the agent that searches.
"""

from typing import Any, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

_EXACT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_NO_SLOPE = 1e-9  # which HiGHS would drop too


class LinearProgram(NamedTuple):
    cost: Floats  # F's rise, in `unit`s
    unit: float
    rows: Any
    most: Floats
    eased: Floats  # in place of `most`, if that leaves no room
    bounds: Floats
    is_used: np.ndarray  # for each component, whether anything depends on it

    @classmethod
    def of_planes(
        cls, slopes: Floats, below: Floats, ends: Floats, cost_size: float
    ) -> "LinearProgram":
        """`slopes` are across the box: (planes, parts, d). At its centre a plane lies so far
        `below` its part. `ends` has the least and the greatest step."""
        from scipy import sparse

        planes, parts, d = slopes.shape
        gentlest = np.take_along_axis(slopes, np.abs(slopes).argmin(axis=0)[None], axis=0)[0]
        change = float(np.abs(gentlest).sum())
        # A cost that vanishes here is only rounding, and no measure of those nearby.
        unit = 1e-3 * (cost_size if cost_size > 1e-7 * change else change or 1.0)
        rest = ((slopes - gentlest) / unit).reshape(-1, d)
        rest[np.abs(rest) < _NO_SLOPE] = 0.0
        # Halfway, in orders of magnitude, so that the solver drops neither side of a steep row.
        sizes = np.sqrt(np.maximum(np.abs(rest).max(axis=1), 1.0))
        of_part = sparse.vstack([-sparse.eye_array(parts)] * planes)
        rows = sparse.hstack([sparse.csr_array(rest), of_part]).multiply(1 / sizes[:, None])
        cost = np.append(gentlest.sum(axis=0) / unit, np.ones(parts))
        most, bounds = below.ravel() / unit / sizes, np.tile([-np.inf, np.inf], (d + parts, 1))
        bounds[:d] = ends.T
        is_used = rest.any(axis=0) | (np.abs(cost[:d]) > _NO_SLOPE)
        return cls(cost, unit, rows, most, most, bounds, is_used)

    def with_rows(self, rows: Floats, most: Floats) -> "LinearProgram":
        """Columns that are left out are zero. A row may be eased until it allows no step at all."""
        from scipy import sparse

        whole = np.pad(rows, ((0, 0), (0, self.cost.size - rows.shape[1])))
        return self._replace(
            rows=sparse.vstack([self.rows, sparse.csr_array(whole)]),
            most=np.append(self.most, most),
            eased=np.append(self.eased, np.maximum(most, 0.0)),
            is_used=self.is_used | rows[:, : self.is_used.size].any(axis=0),
        )

    def lowest(self) -> tuple[Floats, float] | None:
        """The step, and F's rise. What nothing depends on stays."""
        bounds = self.bounds.copy()
        bounds[: self.is_used.size] *= self.is_used[:, None]
        if (found := self._solve(self.cost, bounds)) is None:
            return None
        return found[: self.is_used.size], float(self.cost @ found) * self.unit

    def furthest(self, direction: Floats, rise: float) -> Floats:
        level = self.with_rows(self.cost[None], np.array([rise / self.unit]))
        found = level._solve(np.pad(-direction, (0, self.cost.size - direction.size)), self.bounds)
        return np.zeros(direction.size) if found is None else found[: direction.size]

    def _solve(self, cost: Floats, bounds: Floats) -> Floats | None:
        from scipy.optimize import linprog

        for most, method, options in (
            (self.most, "highs", _EXACT),
            (self.eased, "highs", _EXACT),
            (self.eased, "highs", {}),
            (self.eased, "highs-ipm", {}),  # the simplex can give up on slopes 10⁹ apart
        ):
            found = linprog(cost, self.rows, most, bounds=bounds, method=method, options=options)
            if found.success:
                return np.asarray(found.x)
        return None
