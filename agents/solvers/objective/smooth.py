"""F where x is only in the costs. Its derivatives are exact."""

import numpy as np

from agents.problem.inner import InnerProblem
from agents.solvers.inner import Edge
from agents_comm.neighbourhood import Floats

from .batch import Batch, Fall, Solved

_FLATTEST = 1e-100  # a lower curvature counts as linear


class SmoothBatch(Batch):
    def attempt(self, problem: InnerProblem) -> Solved:
        return self.solve(problem)

    def edges(self, x: Floats) -> list[Edge]:
        return []

    def has_schedule(self, problem: InnerProblem) -> bool:
        return True

    def for_derivatives(self, solved: Solved) -> Solved:
        return solved

    def fall(self, here: Solved, problem: InnerProblem) -> Fall:
        there = self.solve(problem)
        return Fall(here.mean_cost - there.mean_cost, there.cost_gap)

    def exact_hessian(self, solved: Solved) -> Floats:
        """With c = ∇²ₓₚf and h = ∇²ₚₚf, for an agent that is not at a limit:

            ∇²ₓₓf − (c − c̄)(c − c̄)ᵀ/h,      c̄ = dλ/dx = Σ(c/h) / Σ(1/h)

        An agent with a linear cost between its limits sets the price alone, so c̄ is its c.
        """
        problem, p = solved.problem, solved.solution.p
        curvature, coupling = problem.curvature(p), problem.coupling(p)
        if solved.solution.sensitivity:  # with further constraints, ∇²ₓₓf − h·(dp/dx)(dp/dx)ᵀ
            slopes = solved.solution.sensitivity(coupling)
            pushed = problem.weighted(np.where(slopes != 0, curvature * slopes, 0.0))
            return np.asarray(solved.x_hessian - pushed @ slopes.T / problem.size)
        free = (problem.lower < p) & (p < problem.upper)
        coupling[:, ~free] = 0.0
        weight = np.where(free, 1 / np.maximum(curvature, _FLATTEST), 0.0)
        sums = self.network.sum(np.vstack([weight, weight * coupling]))
        deviation = coupling - np.where(sums[0] > 0, sums[1:] / sums[0], 0.0)
        # A nearly flat cost's weight would magnify what is only rounding.
        deviation[np.abs(deviation) <= 1e-14 * np.abs(coupling)] = 0.0
        weight[curvature <= _FLATTEST] = 0.0
        pushed = problem.weighted(weight) * deviation
        return np.asarray(solved.x_hessian - pushed @ deviation.T / problem.size)
