"""One outer iteration of DiSCRN, or of the methods it is compared with."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.problem.agent import Agent
from agents.solvers.inner import InnerSolver
from agents.solvers.objective.batch import Batch, Solved, Solver
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .batch_size import next_batch_size
from .step import LARGEST_X, Decision, Models, Recipe, State, Stepper, check_divergence


class Method(NamedTuple):
    objective: type[Batch]
    inner: InnerSolver
    delta: float
    recipe: Recipe
    stepper: Stepper
    iterate: Callable[[Agent, Network, "Method", State], "Step"]
    most_first_samples: float = math.inf

    def batch(self, agent: Agent, network: Network, samples: int, k: int = 0) -> Batch:
        draws = agent.draw(samples if self.recipe.is_random else 1, "batch", k)
        return self.objective(Solver(agent, network, self.inner, self.delta), draws)

    def start(self, agent: Agent, recorded_samples: int) -> State:
        samples = min(self.recipe.settings.batch, max(self.most_first_samples, recorded_samples))
        return State(agent.x0, int(samples), self.stepper.first_weight, 0, math.inf)


class Step(NamedTuple):
    state: State
    solved: Solved
    decision: Decision


def iterate(agent: Agent, network: Network, method: Method, state: State) -> Step:
    settings = method.recipe.settings
    batch = method.batch(agent, network, state.batch_size, state.iterations)
    solved = batch.solve(batch.at(state.x))
    is_part = method.recipe.is_random and batch.samples < settings.batch
    if is_part and not batch.has_usual_scatter(solved):
        return iterate(agent, network, method, state._replace(batch_size=settings.batch))
    models = Models(solved, method.recipe)
    decision = method.stepper.step(models, state)
    check_divergence(decision.x, settings.x_bound or LARGEST_X)
    if is_part:
        decision = decision._replace(has_arrived=False)
    following = State(
        decision.x,
        next_batch_size(models, decision.x),
        decision.next_weight,
        state.iterations + 1,
        state.x_bound if state.iterations else default_x_bound(state.x, decision.x),
        decision.has_arrived or decision.gives_up,
    )
    return Step(following, solved, decision)


def default_x_bound(x0: Floats, x1: Floats) -> float:
    return min(1e6 * float(np.abs([x0, x1]).max(initial=1.0)), LARGEST_X)
