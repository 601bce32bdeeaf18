"""The interior solver with all agents in the test's process, where its settings can be changed."""

from functools import partial
from typing import NamedTuple

import numpy as np

from agents.problem.outlook import Outlook
from agents.results.streamed import streamed_names
from agents.runtime.agent.start import start_agent
from agents.scenario.document import Document
from agents.scenario.load import make_plan
from agents.solvers.inner.interior.solver import InteriorPoint
from agents.solvers.inner.interior.team import TreeTeam
from agents.solvers.online import Operation, Site
from agents.solvers.sizes import foresee
from agents_comm.neighbourhood import Neighbourhood
from agents_comm.pool.passes import Pool
from agents_comm.wire import Courier


class _Member(NamedTuple):
    place: Neighbourhood
    stamps_messages: bool = False

    def traffic(self):
        return 0, 0, 0, 0.0


def _started(data):
    plan = make_plan(Document(data, "scenario", "."))
    started = [start_agent(own)[0] for own in sorted(plan.slices, key=lambda own: own.place.depth)]
    pool = Pool([_Member(own.own.place) for own in started], Courier())
    return started, [own.agent for own in started], pool


@np.errstate(all="ignore")
def sensitivities(data):
    """dp/dx of each agent, in their order."""
    _, agents, pool = _started(data)
    problems = [agent.inner_problem(agent.x0, agent.draw(1, "batch")) for agent in agents]
    solutions = InteriorPoint().solve_all(0.0, pool, problems)
    couplings = [problem.coupling(own.p) for problem, own in zip(problems, solutions, strict=True)]
    return np.array(solutions[0].sensitivity(pool, couplings))[np.argsort(pool.agents)]


@np.errstate(all="ignore")
def certificate(data):
    """Of a dispatch, or the worst of an online run's plans. Raises as a run would."""
    started, agents, pool = _started(data)
    if "online" not in data:
        problems = [agent.inner_problem(agent.x0, agent.draw(1, "batch")) for agent in agents]
        delta = foresee([own.size for own in started]).delta
        return InteriorPoint().solve_all(delta, pool, problems)[0].certificate
    kept = set(streamed_names(agents[0].description))
    operations = [Operation(Outlook(agent, agent.draw(1, "batch")), {}, kept) for agent in agents]
    site, step, worst = (
        Site(operations, TreeTeam(pool, partial(InteriorPoint().solve_all, 0.0))),
        0,
        0.0,
    )
    while step < agents[0].steps:
        entry = site.plan(step, step)
        step, worst = entry.step, max(worst, entry.certificate)
    return worst
