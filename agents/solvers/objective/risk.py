"""F with a CVaR in it, which is a mean over the same realisations with other weights.

The weights follow from the order of the realisations' whole costs, so F has a kink wherever two
change places, and is minimised by cutting planes. Tables end in the axes (samples, cases).
"""

from typing import TYPE_CHECKING

import numpy as np

from agents.problem.decision import Risk
from agents_comm.neighbourhood import Floats

from .batch import Solved

if TYPE_CHECKING:
    from .kinked import KinkedBatch

_WIDTH = 0.1  # of x, as for the mean's Hessian


def by_realisation(solved: Solved) -> Floats:
    """This agent's shares of the cost, and then of its gradient."""
    return np.asarray(solved.terms().sum(axis=3) / solved.batch.agent.chances)


class Tail:
    """The dearest realisations, whose chances add up to 1 − level."""

    def __init__(self, costs: Floats, chances: Floats, risk: Risk) -> None:
        """`costs` are those of all agents together."""
        self._risk, self._chances = risk, chances
        each, order = np.resize(chances, costs.size) / len(costs), np.argsort(-costs.ravel())
        before = np.empty(costs.size)
        before[order] = each[order].cumsum() - each[order]
        inside = np.clip((1 - risk.level - before) / each, 0.0, 1.0)
        self._weights = inside.reshape(costs.shape) / (1 - risk.level)
        last, width = max(int(np.count_nonzero(inside)) - 1, 0), int(0.5 * len(costs) ** 0.5)
        self._around = order[max(last - width, 0) : last + width + 1]

    def mean(self, values: Floats) -> Floats:
        """Over the tail. That of the costs is their CVaR."""
        return np.asarray(((values * self._weights) @ self._chances).mean(axis=-1))

    def by_sample(self, values: Floats) -> Floats:
        """Terms whose mean is F's and whose scatter gives its error. The tail's edge moves with the
        draws, so values count from theirs there (Rockafellar and Uryasev, 2000)."""
        at_edge = values.reshape(*values.shape[:-2], -1)[..., self._around].mean(axis=-1)
        at_edge, weight = at_edge[..., None, None], self._risk.weight
        of_tail = at_edge + (values - at_edge) * self._weights
        return np.asarray(((1 - weight) * values + weight * of_tail) @ self._chances)

    def with_its_part(self, parts: Floats, values: Floats) -> Floats:
        """F's parts, from the mean's. The CVaR is convex only as a whole, so it is one part."""
        weight = self._risk.weight
        return np.column_stack([(1 - weight) * parts, weight * self.mean(values)])


def tail_of(solved: Solved, risk: Risk) -> tuple[Tail, Floats]:
    """With this agent's shares, `by_realisation`."""
    batch, values = solved.batch, by_realisation(solved)
    return Tail(batch.network.sum(values[0]), batch.agent.chances, risk), values


def risk_hessian(solved: Solved, some: "KinkedBatch", lengths: Floats, risk: Risk) -> Floats:
    """This agent's share, by central differences of the gradient on `some` of the samples."""
    x, limits = solved.problem.x, some.agent.x_limits
    inside, columns = limits and limits.just_inside(lengths), np.zeros((x.size, x.size))
    for j, move in enumerate(np.diag(_WIDTH * np.clip(np.abs(x), 0.01 * lengths, lengths))):
        ends = []
        for end in (x - move, x + move):
            there = some.attempt_near(solved, inside.clip(end) if inside else end)
            there = there or solved.of_first(some)
            tail, values = tail_of(there, risk)
            ends.append((there.problem.x[j], tail.by_sample(values[1:]).mean(axis=1)))
        (low, below), (high, above) = ends
        rise = above - below
        whole, size = some.network.sum([rise, np.abs(above) + np.abs(below)])
        if high > low and (np.abs(whole) > 1e-7 * size).any():
            columns[j] = rise / (high - low)
    return np.asarray((columns + columns.T) / 2)
