"""An agent's part in operating online: each realisation in turn, and what it all came to."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from agents.errors import InputError, RunError
from agents.judge.own import states
from agents.judge.schedule import Schedule
from agents.problem.description import name_of
from agents.problem.outlook import Outlook
from agents.results.quantities import QUANTITIES
from agents.results.shares import Share, shares_of
from agents.results.streamed import streamed_names
from agents.solvers.inner import costed
from agents.solvers.objective.batch import Batch, Solved, Solver
from agents.solvers.online import Entry, Operation, Site, Team
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .orders import Operated


def joined(logs: Sequence[Any]) -> Floats:
    """One log for several agents, or ranks."""
    tables, summed = (
        np.array(logs, dtype=float),
        [Entry._fields.index(k) for k in ("messages", "bytes")],
    )
    whole: Floats = tables.max(axis=0)
    whole[:, summed] = tables[:, :, summed].sum(axis=0)
    return whole


class Operator:
    """A team's plans are in the `log` of its first agent."""

    def __init__(self, solver: Solver, batch: Batch, resumed: Operated) -> None:
        self._solver, self._batch, self._steps = solver, batch, solver.agent.steps
        self._names = set(streamed_names(solver.agent.description))
        self._results = [resumed.of(r, self._steps) for r in range(len(batch.draws.chi))]
        self._reported, self._operations = resumed.steps, dict[int, Operation]()
        self.log: list[Entry] | None = None  # since the last report

    @property
    def is_finished(self) -> bool:
        return self._reported == len(self._results) * self._steps

    def go_on(self, plans: int, network: Network) -> None:
        """For so many plans, or to the end of a realisation."""
        agent, _, inner, delta = self._solver
        if (realisation := self._reported // self._steps) not in self._operations:
            outlook = Outlook(agent, self._batch.draws.part(slice(realisation, realisation + 1)))
            operation = Operation(outlook, self._results[realisation], self._names)
            self._operations, self._results[realisation] = (
                {realisation: operation},
                operation.results,
            )
        cast(Any, inner).in_teams(self, partial(self._plan, plans), network, delta)

    def _plan(self, plans: int, team: Team, operators: list["Operator"]) -> None:
        realisation, step = divmod(self._reported, self._steps)
        site, log = Site([own._operations[realisation] for own in operators], team), list[Entry]()
        operators[0].log = log
        while len(log) < plans and step < self._steps:
            try:
                log.append(site.plan(step, realisation * self._steps + step))
            except (InputError, RunError) as error:
                error.args = (f"{self._title(realisation, step)}: {error}",)
                raise
            step = log[-1].step

    def _title(self, realisation: int, step: int) -> str:
        agent = self._solver.agent
        title = f"the plan at {agent.description.clock.label(step)} (step {step})"
        return (
            f"{title} of {name_of(realisation, agent.chances.size)}" if self._results[1:] else title
        )

    def _reports(self, name: str) -> bool:
        """Without a root all agents read the meters, but one tells of them."""
        return QUANTITIES[name].axes[0] == "n" or self._solver.network.place.parent is None

    def report(self, stop: int) -> dict[str, Share]:
        """What was carried out since the last report and before that step, counted from there."""
        realisation, start = divmod(self._reported, self._steps)
        self._reported, self.log = self._reported + stop - start, None
        found = {
            name: values[..., start:stop] if np.ndim(values) else values
            for name, values in self._results[realisation].items()
            if self._reports(name)
        }
        return shares_of({name: np.asarray(values)[None] for name, values in found.items()})

    def settled(self, is_built_in: bool) -> Solved:
        """What was carried out, at the true costs."""
        problem, found = self._batch.at(self._solver.agent.x0), dict[str, Any]()
        for name in filter(self._reports, {name for own in self._results for name in own}):
            like = next(own[name] for own in self._results if name in own)
            blank = np.full(np.shape(like), QUANTITIES[name].absent)
            found[name] = np.array([own.get(name, blank) for own in self._results])
        p, stay = found.pop("p"), problem.constraints.stay
        of_stores = states(problem.constraints, Schedule(p, found, is_built_in))
        if (
            is_built_in and "state" in of_stores and "state" in found
        ):  # it has spilt when its plans chose to
            of_stores["state"][:, stay] = found["state"][:, stay]
            of_stores["state"][:, stay.stop :] = found["state"][:, stay.stop - 1, None]
            of_stores |= {"spill": found["spill"]} if "spill" in found else {}
        return Solved(self._batch, problem, costed(problem, p, found | of_stores))
