"""A stretch of a batch, as tables with a column for each independent problem."""

from collections.abc import Iterator

import numpy as np

from agents_comm.neighbourhood import Floats

from .description import Range
from .inner import InnerProblem
from .shared.rows import SharedLimits
from .x_moves import independent_groups


class SampleBlock:
    """A column is a whole sample if any agent links the steps, and else one step of a sample.

    So a table is (`width`, `count`). The agent takes part only in the rows of its `span`.
    """

    def __init__(self, whole: InnerProblem, entries: slice) -> None:
        self._whole, self.entries, self.x_moves = whole, entries, whole.x_moves
        self.constraints, self.trace = whole.constraints, whole.trace
        assert self.constraints.shared
        self.shared: SharedLimits = self.constraints.shared
        self.steps = whole.steps
        self.width = whole.steps if self.shared.steps_are_linked else 1
        self.problem = whole if entries.stop - entries.start == whole.size else whole.part(entries)
        self.count = self.problem.size // self.width
        self.span = self.constraints.span if self.width > 1 else slice(0, 1)
        if self.constraints.is_away:
            self.span = slice(0, 0)

    def step_of(self) -> np.ndarray:
        """(width, count)."""
        return self.table(np.arange(self.entries.start, self.entries.stop) % self.steps)

    def table(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(self.count, self.width).T

    def tables(self, rows: Floats) -> Floats:
        """Of a whole batch: (realisations, ..., steps) become (..., width, count)."""
        return np.moveaxis(rows, 0, -2).reshape(*rows.shape[1:-1], self.count, self.width).mT

    def by_realisation(self, table: Floats) -> Floats:
        """The other way, for a table like p or a number for each sample."""
        return table if table.ndim == 1 else table.T.reshape(-1, self.steps)

    def of_steps(self, by_step: Floats) -> Floats:
        """Its last axis, of the steps or 1, becomes (width or 1, count or 1)."""
        if self.width == self.steps or by_step.shape[-1] == 1:
            return by_step[..., None]
        return np.asarray(by_step[..., self.step_of()])

    def of_samples(self, by_sample: Floats) -> Floats:
        """Its last axes, (samples or 1, steps or 1), become (width or 1, count or 1)."""
        if by_sample.shape[-2] == 1:
            return self.of_steps(by_sample[..., 0, :])
        leading = by_sample.shape[:-2]
        flat = by_sample.reshape(*leading, -1)
        return flat[..., self.entries].reshape(*leading, self.count, self.width).mT

    def columns(self, by_sample: Floats) -> Floats:
        """Where steps are linked: (samples or 1, some steps) become (those steps, count or 1)."""
        if len(by_sample) > 1:
            by_sample = by_sample[
                self.entries.start // self.steps : self.entries.stop // self.steps
            ]
        return by_sample.T

    def own(self, by_sample: Floats) -> Floats:
        """The same, within the span."""
        table = self.of_samples(by_sample)
        return table[..., self.span, :] if table.shape[-2] > 1 or not self.span.stop else table

    def own_limits(self) -> Range:
        return self.table(self.problem.lower)[self.span], self.table(self.problem.upper)[self.span]

    def shared_limits(self) -> Range:
        """Each (limits, width, count or 1)."""
        lower, upper = (
            self.of_samples(side) + np.zeros((self.width, 1))
            for side in self.constraints.shared_limits
        )
        return lower, upper

    def needs(self) -> Floats:
        """For each column, the size of p that the agent's load and constraints call for."""
        lower, upper = self.own_limits()
        if self.constraints.past and self.constraints.stated_limits:
            lower, upper = map(self.own, self.constraints.stated_limits)
        sizes = np.abs(self.table(self.problem.load))
        sizes[self.span] += np.abs(np.minimum(np.maximum(lower, 0.0), upper))
        energy = sum(device.needed_energy() for device in self.constraints.devices.values())
        moving = np.count_nonzero((lower < upper).any(axis=1)) or np.inf  # a fixed p has it already
        return np.asarray(sizes.max(axis=0) + energy / self.constraints.clock.step_hours / moving)

    def forced_size(self, weights: Floats) -> Floats:
        """The size of p that the total and the named limits call for, at these weights."""
        named = np.flatnonzero(weights)
        lower, upper = (self.of_samples(side[named]) for side in self.constraints.shared_limits)
        nearest = np.abs(np.minimum(np.maximum(lower, 0.0), upper)).max(axis=1)
        return np.asarray((nearest / weights[named, None]).max(axis=0))

    def beside_x(self) -> Iterator[tuple["SampleBlock", "SampleBlock", Floats]]:
        """On either side of x, for each group of the components that move the agent's constraints.

        With them comes 1 / the distance, for each component and the columns that it moves.
        """
        if (moves := self.x_moves) is None:
            return
        start, stop = self.entries.start, self.entries.stop
        realisations = slice(start // self.steps, -(-stop // self.steps))
        entries = slice(start % self.steps, start % self.steps + stop - start)
        in_steps = np.asarray(
            moves.in_steps.reshape(len(moves.in_steps), -1, self.width).any(axis=2)
        )
        in_columns = in_steps[:, self.step_of()[0]]
        for components in independent_groups(in_steps):
            below, above, distances = moves.beside(components, realisations)
            per_unit = np.where(distances > 0, 1 / distances, 0.0)[:, None] * in_columns
            yield SampleBlock(below, entries), SampleBlock(above, entries), per_unit

    def sample_of(self, column: int) -> "SampleBlock":
        """All of that column's sample that is in this block."""
        start = (self.entries.start + column * self.width) // self.steps * self.steps
        entries = slice(max(start, self.entries.start), min(start + self.steps, self.entries.stop))
        return SampleBlock(self._whole, entries)
