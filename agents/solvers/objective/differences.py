"""The Hessian of a kinked F, from differences of its gradient across many samples' kinks."""

from typing import TYPE_CHECKING

import numpy as np

from agents.problem.x_moves import independent_groups
from agents_comm.neighbourhood import Floats

from .batch import Solved

if TYPE_CHECKING:
    from .kinked import KinkedBatch

# As shares of the change in x that would move a bound by the whole size of p.
_WIDEST, _NARROWEST = 0.1, 1e-3
_MOST_NARROWINGS = 2  # each costs two more solves


class Differences:
    """Components that act on different steps are moved together, in one pair of solves for each of
    the `groups`. One that F presses firmly against its limit is not moved at all."""

    def __init__(self, solved: Solved, some: "KinkedBatch", lengths: Floats) -> None:
        """`some` are the first samples of the batch that was `solved`."""
        self._solved, self._some, self._lengths = solved, some, lengths
        self._centre = centre = solved.of_first(some)
        network, problem, limits = some.network, centre.problem, some.agent.x_limits
        self._limits = limits and limits.just_inside(lengths)
        d, x = problem.x.size, problem.x

        totals = network.sum(centre.x_gradients)
        slopes, noise = totals.mean(axis=1), totals.std(axis=1) / some.samples**0.5
        self._enough = np.maximum(4 * np.abs(slopes), 8 * noise)
        self._rounding = 1e-7 * np.abs(totals).mean(axis=1)

        acts = problem.coupling(centre.solution.p).reshape(d, -1, problem.steps).any(axis=1)
        if problem.x_moves:
            acts |= problem.x_moves.in_steps
        is_free = ~(np.abs(slopes) > 8 * noise)
        is_free |= ~self._limits.hold(x, -slopes) if self._limits else True
        own = np.column_stack([x, is_free, acts.reshape(d, some.pieces, -1).any(axis=2)])
        sums = network.sum(own)
        self._sizes = np.abs(sums[:, 0]) / network.size
        self._acts_on = (sums[:, 2:] > 0) & (sums[:, 1:2] > 0)
        self.groups = independent_groups(self._acts_on)

    def hessian(self) -> Floats:
        """This agent's share.

        A width is narrowed while it spans far more of a change in the gradient than the step or the
        noise will, since a bend out there would damp the step for nothing.
        """
        lengths = self._lengths
        widths = np.clip(_WIDEST * self._sizes, _NARROWEST * lengths, _WIDEST * lengths)
        columns, changes = np.zeros((lengths.size,) * 2), np.zeros(lengths.size)
        for moved in self.groups:
            for _ in range(1 + _MOST_NARROWINGS):
                found, narrower = self._across(widths * moved)
                moved = moved & ~((changes > 0) & (narrower <= 1e-6 * changes))  # between two kinks
                columns[moved], changes[moved] = found[moved], narrower[moved]
                widths = np.where(moved, widths / 4, widths)
                moved &= (changes > 3 * self._enough) & (widths >= _NARROWEST * lengths)
                if not moved.any():
                    break
        return np.asarray(self._solved.x_hessian + (columns + columns.T) / 2)

    def _across(self, widths: Floats) -> tuple[Floats, Floats]:
        """Its share of the moved components' columns, and the change in each one's own slope."""
        centre, limits, ends = self._centre, self._limits, []
        for side in (-widths, widths):
            end = centre.problem.x + side
            there = self._some.attempt_near(self._solved, limits.clip(end) if limits else end)
            solution = (there or centre).solution
            # With the cost's own x held, only a step's own components change its gradient.
            terms = centre.by_piece(centre.problem.x_gradients(solution.p), solution.x_gradients)
            ends.append(((there or centre).problem.x, terms.sum(axis=2).mean(axis=1)))
        (low, below), (high, above) = ends
        rises = (self._acts_on & (widths > 0)[:, None]) @ (above - below).T
        changes = np.abs(self._some.network.sum(rises))
        is_real = (changes > self._rounding).any(axis=1)
        per_unit = np.where(is_real & (high > low), 1 / (high - low), 0.0)
        return rises * per_unit[:, None], np.diag(changes) * is_real
