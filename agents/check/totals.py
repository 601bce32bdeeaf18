"""Whether the agents' limits can hold the totals that a run will draw, and bound its cost."""

import numpy as np
from scipy.special import ndtr

from agents.errors import InputError
from agents.problem.agent import Agent
from agents.scenario.plan import Plan
from agents.solvers.inner.price import NO_LEAST_COST, check_feasible
from agents.solvers.inner.price_search import ROUNDING
from agents.solvers.inner.response import TIE, Responder
from agents_comm.neighbourhood import Floats

_DRAWS = 20_000_000  # in all, for estimating a chance
_WORTH_A_WARNING = 0.01


def check_first_batch(plan: Plan, agents: list[Agent]) -> None:
    """At x0, on the draws that the run will make."""
    shared = agents[0].constraints.shared
    batch, sums = plan.slices[0].methods[0].outer.batch, np.zeros((4, 1))
    batch = batch if any(agent.is_random for agent in agents) else 1
    floor, ceiling = np.full(1, -np.inf), np.full(1, np.inf)  # of a price at which no p runs away
    for agent in agents:
        if agent.limited:
            problem = agent.inner_problem(agent.x0, agent.draw(batch, "batch"))
            sums = sums + np.array([problem.load, problem.lower, problem.upper, abs(problem.load)])
        problem = agent.inner_problem(agent.x0, agent.draw(1, "batch"))
        leaves, reaches = Responder(problem).find_limit_prices()
        floor = np.maximum(floor, np.where(np.isinf(problem.lower), leaves, -np.inf))
        ceiling = np.minimum(ceiling, np.where(np.isinf(problem.upper), reaches, np.inf))
    least, most = sums[1:3] + _slack_of_total(agents[0])
    try:
        check_feasible(sums[0], least, most, problem, ROUNDING * sums[3].max())
        if shared is None and (floor - ceiling > TIE * np.abs(floor)).any():
            raise InputError(NO_LEAST_COST)
    except InputError as error:
        raise InputError(f"{plan.source}: {error}") from None


def _slack_of_total(agent: Agent) -> Floats:
    """How far the total may lie below the lower limits' sum, and above the upper ones': (2, 1)."""
    shared = agent.constraints.shared
    if shared is None:
        return np.zeros((2, 1))
    if shared.load_prices is not None:
        return np.array([[-np.inf], [np.inf]])
    return -np.array([shared.upper[0, :1], shared.lower[0, :1]])


def limit_warnings(plan: Plan, agents: list[Agent]) -> list[str]:
    """One total outside the limits ends a run, so even a rare one matters."""
    own, steps = plan.slices[0], agents[0].steps
    if own.is_dispatch or not agents[0].limited:  # a dispatch has only its first batch
        return []
    if any(agent.constraints.vary for agent in agents) or not any(a.is_random for a in agents):
        return []
    drawn = own.evaluation_samples + max(
        (method.outer.max_batch or method.outer.batch) * method.outer.iterations
        for method in own.methods
    )
    cases = agents[0].chances.size
    samples = int(np.clip(_DRAWS // (len(agents) * steps * cases), 30, 100_000))
    totals, bounds = np.zeros((samples * cases, steps)), np.zeros((4, steps))
    for agent in agents:
        totals += agent.draw(samples, "evaluation").chi
        problem = agent.inner_problem(
            agent.x0, agent.draw(1, "batch").part(slice(1))._replace(chi=np.zeros((1, steps)))
        )
        bounds[:2] += [problem.lower - problem.load, problem.upper - problem.load]
        bounds[2:] += agent.chi_range()
    bounds[:2] += _slack_of_total(agents[0])
    least, most, lowest, highest = bounds
    mean, spread = totals.mean(axis=0), totals.std(axis=0)
    rounding = ROUNDING * len(agents) * np.abs(totals).max()
    # Counting sees heavy tails, and the normal law sees what is too rare to count.
    chances = np.zeros((2, steps))
    for row, (side, limit, extreme) in enumerate([(-1, least, lowest), (1, most, highest)]):
        counted = (side * (totals - limit) > rounding).mean(axis=0)
        possible = side * (extreme - limit) > rounding
        chances[row] = possible * np.fmax(counted, ndtr(side * (mean - limit) / spread))
    in_a_run = -np.expm1(drawn * cases * np.log1p(-np.minimum(chances.sum(axis=0), 1)).sum())
    if not in_a_run >= _WORTH_A_WARNING:
        return []
    above, step = np.unravel_index(chances.argmax(), chances.shape)
    leaves = "exceeds the upper" if above else "falls below the lower"
    when = f" in time step {step}" if steps > 1 else ""
    return [
        f"the total {leaves} limits{when} in about 1 sample of {1 / chances.max():,.0f}, and one "
        f"such sample ends the run. It draws {drawn:,}: a chance of about {in_a_run:.0%}. Widen "
        "problem.limits, bound problem.chi, or price the rest with problem.shortfall: "
        "{load: PRICE}."
    ]
