"""F where x moves the constraints.

A sample's cost then has kinks, and with linear costs nothing else, and some x leave no schedule.
So besides derivatives this F has tangent planes, and edges.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.inner import InnerProblem
from agents.solvers.inner import Edge
from agents.solvers.inner.interior.solver import InteriorPoint
from agents_comm.neighbourhood import Floats

from .batch import Batch, Fall, Solved
from .differences import Differences
from .risk import risk_hessian, tail_of

_MOST_TRIED = 1000  # realisations; only the curvature's part of a step's outcome is in doubt
_USUAL_SHARE = 0.05  # which leaves fifty among those
_MOST_DIFFERENCED = 256  # realisations; a rough Hessian does for a step, and takes several solves
# F is cut into parts, each with planes of its own. More of them save solves, and enlarge the LP.
_PARTS_FOR_A_COMPONENT, _MOST_PARTS = 16, 128


class Glance(NamedTuple):
    """This agent's shares of F at one x."""

    x: Floats
    parts: Floats  # (1 + d, parts): they add up to the cost and its gradient
    cost_size: float
    gap: float
    gradients: Floats  # (d, samples)


class KinkedBatch(Batch):
    _tried: "KinkedBatch | None" = None

    @property
    def _interior(self) -> InteriorPoint:
        assert isinstance(self._solver.inner, InteriorPoint)
        return self._solver.inner

    def attempt(self, problem: InnerProblem) -> Solved | None:
        with self._counting_rounds():
            solution = self._interior.attempt(problem, self.network, self._solver.delta)
        return solution and Solved(self, problem, solution)

    def has_schedule(self, problem: InnerProblem) -> bool:
        return self.attempt(problem) is not None

    def attempt_near(self, here: Solved, x: Floats) -> Solved | None:
        """Also None beyond an agent's cost or own constraints, as `here` judges them."""
        if (problem := here.problem_at(x)) is None:
            return None
        return self.attempt(problem if self is here.batch else self.at(x))

    def edges(self, x: Floats) -> list[Edge]:
        with self._counting_rounds():
            return self._interior.edges(
                self.agent.inner_problem(x, self.draws, False), self.network
            )

    def lengths(self, solved: Solved) -> Floats:
        """For each component, the change that would move a bound by the whole size of p."""
        x, own = solved.problem.x, solved.solution.x_steepness
        steepness, total = self.network.sum([0 * x if own is None else own, x])
        size = np.maximum(np.abs(total) / self.network.size, np.abs(self.agent.x0))
        return np.where(steepness > 0, 1 / steepness, np.where(size > 0, size, 1.0))

    def is_linear(self, solved: Solved) -> bool:
        """Whether all agents' costs and constraints are, in p and x together."""
        if (shared := self.agent.constraints.shared) and not shared.is_linear:
            return False
        problem, p = solved.problem, solved.solution.p
        curves = problem.curvature(p).any() or problem.coupling(p).any() or solved.x_hessian.any()
        return not self.network.sum(
            curves or not (problem.x_moves is None or problem.x_moves.is_linear)
        )

    def for_derivatives(self, solved: Solved) -> Solved:
        """At a limit of x, such as a battery of size zero, the multipliers are not unique and say
        little of what growing would gain. Those from just inside do."""
        if (limits := self.agent.x_limits) is None:
            return solved
        inside = limits.just_inside(self.lengths(solved)).clip(solved.problem.x)
        if not self.network.sum((inside != solved.problem.x).any()):
            return solved
        return self.attempt_near(solved, inside) or solved

    def differences(self, solved: Solved, realisations: int = _MOST_DIFFERENCED) -> Differences:
        return Differences(solved, self.first(realisations), self.lengths(solved))

    def exact_hessian(self, solved: Solved, realisations: int = _MOST_DIFFERENCED) -> Floats:
        if risk := self.agent.description.risk:
            return risk_hessian(solved, self.first(realisations), self.lengths(solved), risk)
        return self.differences(solved, realisations).hessian()

    def parts(self, solved: Solved, samples: int) -> Floats:
        """The means of `solved.terms()`, added up in groups: by piece first, since components often
        act on different steps. The number of groups is that for so many `samples`."""
        terms = solved.terms() / solved.batch.samples
        room = min(_PARTS_FOR_A_COMPONENT * solved.problem.x.size, _MOST_PARTS)
        for axis, size in ((3, self.pieces), (2, self.agent.chances.size), (1, samples)):
            count = min(size, room)
            groups = np.array_split(terms, count, axis=axis)
            terms, room = np.stack([own.sum(axis=axis) for own in groups], axis), room // count
        return terms.reshape(len(terms), -1)

    def has_usual_scatter(self, here: Solved) -> bool:
        """Samples that stand out from the others' slopes have the kinks, so a part can stand for
        the whole only if there are many of them."""
        if self.agent.description.risk:
            return False
        slopes = self.network.sum(here.x_gradients)
        offsets = np.abs(slopes - np.median(slopes, axis=1, keepdims=True))
        carriers = offsets.sum(axis=1) ** 2 / (offsets**2).sum(axis=1)
        scatters = offsets.max(axis=1) > 1e-6 * np.abs(slopes).max(axis=1)
        return bool((scatters & (carriers >= _USUAL_SHARE * self.samples)).all())

    def to_try_on(self, here: Solved) -> "KinkedBatch":
        """The first samples of a large batch, if they are like the rest."""
        if self._tried is None:
            some = self.first(_MOST_TRIED)
            self._tried = some if some is not self and self.has_usual_scatter(here) else self
        return self._tried

    def glance(self, here: Solved, x: Floats) -> Glance | None:
        """None as for `attempt_near`. If only the batch's first samples are solved, the
        rest enter by their gradients at `here`."""
        some = self.to_try_on(here)
        if x is here.problem.x:
            there: Solved | None = here.of_first(some)
        else:
            there = some.attempt_near(here, x)
        if there is None:
            return None
        parts = self.parts(there, some.samples)
        if risk := self.agent.description.risk:
            tail, values = tail_of(there, risk)
            parts, gradients = tail.with_its_part(parts, values), tail.by_sample(values[1:])
            return Glance(x, parts, there.cost_size, there.cost_gap, gradients)
        unseen = here.x_gradient - here.x_gradients[:, : some.samples].mean(axis=1)
        if some is not self:
            parts[:, 0] += np.append(unseen @ (x - here.problem.x), unseen)
        return Glance(x, parts, there.cost_size, there.cost_gap, there.x_gradients)

    def fall(self, here: Solved, problem: InnerProblem) -> Fall | None:
        start, end = self.glance(here, here.problem.x), self.glance(here, problem.x)
        # Beside a kink the gap is wide enough to let a real rise through, so none is allowed for.
        return start and end and Fall(float((start.parts - end.parts)[0].sum()), 0.0)
