"""A stretch of a batch, as a table with a row for each independent problem."""

from collections.abc import Iterator

import numpy as np

from agents.problem.description import SharedLimits
from agents.problem.inner import InnerProblem
from agents.problem.x_moves import independent_groups
from agents_comm.neighbourhood import Floats

_MOST_NUMBERS = 2**24  # in all agents' matrices together
_USUAL_ROWS = 128


class Frame:
    """A row is a whole sample if any agent links the steps, and else one step of a sample."""

    def __init__(self, whole: InnerProblem, entries: slice) -> None:
        self._whole, self.entries = whole, entries
        self.constraints = whole.constraints
        assert self.constraints.shared
        self.shared: SharedLimits = self.constraints.shared
        self.steps = whole.steps
        self.width = whole.steps if self.shared.steps_are_linked else 1
        self.problem = whole if entries.stop - entries.start == whole.size else whole.part(entries)
        self.count = self.problem.size // self.width
        if self.width == whole.steps:
            self.step_of = np.arange(self.width)[None]
        else:
            self.step_of = np.arange(entries.start, entries.stop)[:, None] % whole.steps

    def table(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(self.count, self.width)

    def of_steps(self, by_step: Floats) -> Floats:
        """Its last axis becomes (rows or 1, width)."""
        taken: Floats = by_step[
            ..., self.step_of if by_step.shape[-1] > 1 else 0 * self.step_of[:1]
        ]
        return taken

    def of_samples(self, by_sample: Floats) -> Floats:
        """Its last axes, (samples or 1, steps or 1), become (rows or 1, width)."""
        if by_sample.shape[-2] == 1:
            return self.of_steps(by_sample[..., 0, :])
        leading = by_sample.shape[:-2]
        flat = by_sample.reshape(*leading, -1)
        return flat[..., self.entries].reshape(*leading, self.count, self.width)

    def beside_x(self) -> Iterator[tuple["Frame", "Frame", Floats]]:
        """On either side of x, for each group of the components that move the agent's constraints.

        With them comes 1 / the distance, for each component and the rows that it moves: (d, rows).
        """
        if (moves := self._whole.x_moves) is None:
            return
        start, stop = self.entries.start, self.entries.stop
        realisations = slice(start // self.steps, -(-stop // self.steps))
        entries = slice(start % self.steps, start % self.steps + stop - start)
        in_steps = np.asarray(
            moves.in_steps.reshape(len(moves.in_steps), -1, self.width).any(axis=2)
        )
        in_rows = in_steps[:, self.step_of[:, 0]]
        for components in independent_groups(in_steps):
            below, above, distances = moves.beside(components, realisations)
            per_unit = np.where(distances > 0, 1 / distances, 0.0)[:, None] * in_rows
            yield Frame(below, entries), Frame(above, entries), per_unit

    def sample_of(self, row: int) -> "Frame":
        """All of that row's sample that is in this frame."""
        start = (self.entries.start + row * self.width) // self.steps * self.steps
        entries = slice(max(start, self.entries.start), min(start + self.steps, self.entries.stop))
        return Frame(self._whole, entries)


def frames(problem: InnerProblem, agents: int) -> Iterator[Frame]:
    """Their size does not depend on how many agents share a rank, and so neither do the results."""
    shared = problem.constraints.shared
    assert shared
    width = problem.steps if shared.steps_are_linked else 1
    rows = len(shared.names) * width
    each = max(min(rows, max(_USUAL_ROWS, 2 * width)) ** 2, 4 * rows, 100 * width)
    size = width * max(1, _MOST_NUMBERS // (max(agents, 20) * each))
    for start in range(0, problem.size, size):
        yield Frame(problem, slice(start, min(start + size, problem.size)))
