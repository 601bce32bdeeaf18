"""Each agent's answer to given prices, with no network."""

import numpy as np
import pytest

from agents.problem.agent import Agent
from agents.problem.program import Program, Programs
from agents.problem.sample_block import SampleBlock
from agents.scenario.document import Document
from agents.scenario.load import make_plan
from agents.solvers.inner.interior.alone import Alone, own_size
from agents.solvers.inner.interior.costs import SmoothCosts
from schedules import Mixed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")


def answers(blocks, prices, penalty):
    programs = Programs([Program.of(block) for block in blocks], blocks[0].count)
    slope, curvature = np.zeros((2, *programs.lower.shape))
    for seat, block in enumerate(blocks):
        slope[programs.places(seat, "p")] = block.table(prices)[block.span]
        curvature[programs.places(seat, "p")] = penalty
    costs = SmoothCosts(blocks, programs, np.arange(len(blocks)))
    alone = Alone(programs, costs, np.array([own_size(block) for block in blocks]))
    costs.add(slope, curvature)
    found, p = alone.solve(), np.zeros((len(blocks), prices.size))
    assert np.isfinite(found.gap).all()
    for seat, block in enumerate(blocks):
        block.table(p[seat])[block.span] = found.values[programs.places(seat, "p")]
    return p


@pytest.mark.parametrize("seed", range(20))
def test_answers_are_those_of_cvxpy_and_the_same_in_any_stack(seed):
    mixed = Mixed(seed, units=False)
    mixed.total, mixed.shared, mixed.load_price = "none", [], None
    plan = make_plan(Document(mixed.scenario(), "test", "."))
    agents = [Agent(own.problem) for own in plan.slices]
    problems = [agent.inner_problem(agent.x0, agent.draw(1, "batch")) for agent in agents]
    blocks = [SampleBlock(problem, slice(0, mixed.steps)) for problem in problems]
    p = answers(blocks, 0.7 * mixed.tariff, 0.4)
    assert np.array_equal(p[-1], answers(blocks[-1:], 0.7 * mixed.tariff, 0.4)[0])
    for agent in mixed.agents:
        agent["a"], agent["b"] = agent["a"] + 0.2, agent["b"] + 0.7
    assert p == pytest.approx(mixed.optimum()[1], abs=1e-3)
