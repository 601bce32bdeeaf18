"""An agent opens its private files, assembles its methods and checks its own problem."""

from typing import NamedTuple

import numpy as np

from agents.errors import InputError, RunError
from agents.problem.agent import Agent
from agents.problem.user_code import seed_global_generators
from agents.readers.source import Log
from agents.scenario.plan import AgentSlice
from agents.scenario.report import Report
from agents.solvers.assemble import assemble
from agents.solvers.inner.suitability import check_cost
from agents.solvers.outer.iteration import Method
from agents.solvers.sizes import Size

_MOST_STORED_LIMITS = 1_000_000


class Started(NamedTuple):
    own: AgentSlice
    agent: Agent
    methods: list[Method]
    size: Size

    def as_agreed(self, delta: float, is_random: bool) -> "Started":
        """The run's Δ goes to the methods that have none of their own."""
        methods = [
            method._replace(
                delta=settings.inner.delta or delta,
                recipe=method.recipe._replace(is_random=is_random),
            )
            for method, settings in zip(self.methods, self.own.methods, strict=True)
        ]
        return self._replace(methods=methods)


def start_agent(own: AgentSlice, log: Log | None = None) -> tuple[Started | None, Report]:
    """Bad input is put in the report, so that all agents' errors can be shown at once."""
    report = Report(own.place.agent, own.name)
    try:
        with np.errstate(all="ignore"):
            problem = own.problem
            if own.private_paths:
                from agents.scenario.private import with_private_data

                problem = with_private_data(own, report, log := log or Log())
                report.notes = log.notes
            if own.user_code:  # which may draw as it is loaded
                seed_global_generators(problem.seed, own.place.agent, 0, "start")
            agent = Agent(problem)
            if (links := own.imperfections) and links.faults:
                from agents.solvers.plugins.channel import with_loaded_channel

                own = own._replace(imperfections=with_loaded_channel(links, agent.index))
            methods = [assemble(settings, agent, links) for settings in own.methods]
            size = _check_at_start(own, agent, report)
    except (InputError, RunError) as error:
        report.error = str(error)
        return None, report
    return Started(own, agent, methods, size), report


def _check_at_start(own: AgentSlice, agent: Agent, report: Report) -> Size:
    problem = agent.inner_problem(agent.x0, agent.draw(1, "batch"))
    omega = theta = 0.0
    if not all(method.inner.serves.any_curvature for method in own.methods):
        omega, theta = problem.curvature_bounds()
        problem.check_curvature(problem.load, strongly=True)
    size = Size.of(agent, problem, check_cost(problem))._replace(minus_omega=-omega, theta=theta)
    constraints = agent.constraints
    cautions = (device.caution for device in constraints.devices.values() if device.caution)
    report.notes = [*report.notes, *(f"agent {own.place.agent}: {text}" for text in cautions)]
    linking = [device for device in constraints.devices.values() if device.links_steps]
    if any(own.gives_way and (linking[1:] or not own.is_fully_checked) for own in linking):
        from agents.solvers.inner.interior.infeasibility import check_alone

        check_alone(problem)
    if (
        not (own.has_private_limits or constraints.vary)
        and own.place.size * agent.steps <= _MOST_STORED_LIMITS
    ):
        limits = constraints.stored_limits().items()
        report.to_draw |= {name: side[0] if np.ndim(side) else side for name, side in limits}
    return size
