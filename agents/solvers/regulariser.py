"""The weight of a model's regulariser (ρ or η): fixed, or adapted by trying steps out."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from agents_comm.neighbourhood import Floats

from .batch import Batch, Solved

_MOST_TRIALS = 16
_GROWTH, _SHRINKAGE = 4.0, 0.2
_SMALLEST_RHO = 1e-8


class Proposal(NamedTuple):
    x: Floats
    model_decrease: float  # this agent's share


class Decision(NamedTuple):
    proposal: Proposal
    weight: float
    next_weight: float
    rejections: int = 0
    stalled: bool = False


class Regulariser(Protocol):
    @property
    def first_weight(self) -> float: ...

    def decide(
        self, propose: Callable[[float], Proposal], weight: float, batch: Batch, here: Solved
    ) -> Decision: ...


class Fixed(NamedTuple):
    first_weight: float

    def decide(
        self, propose: Callable[[float], Proposal], weight: float, batch: Batch, here: Solved
    ) -> Decision:
        return Decision(propose(weight), weight, weight)


class Adaptive(NamedTuple):
    """Accepts a step if the batch's cost falls by a tenth of what the model promised.

    Otherwise ρ grows and the step is tried again, on the same batch. ρ shrinks after a step that
    kept nine tenths of the promise.
    """

    first_weight: float = 1.0

    def decide(
        self, propose: Callable[[float], Proposal], weight: float, batch: Batch, here: Solved
    ) -> Decision:
        rho = weight
        for rejections in range(_MOST_TRIALS):
            proposal = propose(rho)
            if _solvable_everywhere(proposal.x, batch, here):
                there = batch.solve(proposal.x)
                # Differences below rounding, or below what Δ leaves open, say nothing about ρ.
                noise = 1e-13 * abs(here.mean_cost) + there.solution.cost_gap
                own = [here.mean_cost - there.mean_cost, proposal.model_decrease, noise]
                actual, promised, noise = batch.network.sum(own).tolist()
                if actual + noise >= promised - 0.9 * abs(promised):
                    generous = promised > noise and actual >= 0.9 * promised
                    next_rho = max(rho * _SHRINKAGE, _SMALLEST_RHO) if generous else rho
                    return Decision(proposal, rho, next_rho, rejections)
            rho *= _GROWTH
        return Decision(Proposal(here.problem.x, 0.0), weight, weight, _MOST_TRIALS, stalled=True)


def _solvable_everywhere(x: Floats, batch: Batch, here: Solved) -> bool:
    """A trial that leaves the cost's domain, or its convex part, is a rejection and no error."""
    problem, p = batch.agent.inner_problem(x, batch.chi), here.solution.p
    curvature = problem.curvature(p)
    convex = curvature >= 0 if problem.limited or not problem.quadratic else curvature > 0
    fine = np.isfinite(problem.value(p)).all() and convex.all()
    return not batch.network.sum([float(not fine)])[0]
