"""One agent's view of the shared rows. Arrays are (realisations, rows, steps); p has no rows."""

from functools import partial
from typing import Any

import numpy as np

from agents.judge.schedule import Case, Schedule
from agents.judge.together import judge
from agents.problem.inner import InnerProblem
from agents.problem.shared.grid import NO_WEIGHT
from agents.problem.shared.rows import no_power_flow
from agents.solvers.inner import InnerSolution, costed
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network
from agents_comm.pool.passes import Pool

from .ac_correction import Correction, correct
from .answers import Answers, Least, Terms


class SharedRows:
    """`limits` are the rows' places among the total, the named limits and a grid's."""

    def __init__(self, problem: InnerProblem, network: Network, only_real: bool) -> None:
        """Otherwise it has all rows, but for a total that is `none`."""
        self.problem, self.network, constraints = problem, network, problem.constraints
        self.answers, self.seat = network.pooled(problem, _open)
        self.block = self.answers.blocks[self.seat]
        shared, shape = self.block.shared, (problem.size // problem.steps, problem.steps)
        is_real = np.asarray(np.isfinite([shared.lower, shared.upper]).any(axis=(0, 2)))
        is_real[[meter.limit for meter in shared.meters]] = True
        self.limits = np.flatnonzero(is_real | ((np.arange(is_real.size) > 0) & (not only_real)))
        weights, loads = constraints.weights, np.zeros((len(shared.names), *shape))
        if grid := shared.grid:
            column = np.zeros((len(shared.names), 1, 1))
            unit = 1.0 * (np.arange(grid.connections.size) == constraints.bus)[:, None]
            column[grid.carried], column[grid.rows, 0] = grid.carried_weight, grid.sums(unit)
            column[np.abs(column) < NO_WEIGHT] = 0.0
            loads, direct = column * problem.chi.reshape(shape), weights
            weights = grid.direction * column + np.zeros(direct.shape[1:])
            are_own = np.isin(np.r_[shared.direct], grid.carried, invert=True)
            weights[shared.direct][are_own] = direct[are_own]
        loads[0] = problem.load.reshape(shape)
        self.weights, self.loads, self.lower, self.upper = (
            (table[self.limits] + np.zeros(shape)).swapaxes(0, 1).copy()
            for table in (weights, loads, *constraints.shared_limits)
        )
        self._own_loads = self.loads
        self._correction: Correction | None = None
        self.follow_power_flow(np.zeros(shape))

    def follow_power_flow(self, p: Floats) -> float:
        """Shifts a feeder's rows, so that this p's shares add up to their AC values. Each agent
        takes an nth. Returns how far they moved, by the size of all injections."""
        if self.block.shared.is_linear:
            return 0.0
        found = self.network.pooled((self.problem, p.ravel()), partial(correct, self.limits))
        before, self._correction = self._correction or found, found
        self.loads = self._own_loads - found.shifts / self.network.size
        return float(np.abs(found.shifts - before.shifts).max(initial=0.0) / (found.size or 1.0))

    def share(self, p: Floats) -> Floats:
        return self.weights * p[:, None] - self.loads

    def respond(
        self,
        prices: Floats,
        penalty: Floats | float,
        target: Floats | float,
        is_exact: bool = False,
    ) -> Floats:
        """The p of least cost + prices·share + penalty/2·‖share − target‖²."""
        slope = (self.weights * (prices - penalty * (self.loads + target))).sum(axis=1)
        terms = Terms(slope, (penalty * self.weights**2).sum(axis=1))
        return self._together(Answers.respond, terms, is_exact=is_exact)  # type: ignore[no-any-return]

    def least(self, prices: Floats, reach: float, with_cost: bool) -> tuple[Floats, bool]:
        """For each realisation, at most the least of cost + prices·share, for |p| within `reach`;
        and whether p went that far."""
        item = (self.weights * prices).sum(axis=1), reach
        found: Least = self._together(Answers.least, item, with_cost=with_cost)
        smooth = self.smooth_cost(found.p) if with_cost else 0.0
        return smooth + found.beside_smooth - (prices * self.loads).sum(
            axis=(1, 2)
        ), found.is_boxed_in

    def smooth_cost(self, p: Floats) -> Floats:
        """For each realisation, summed over the steps."""
        return np.asarray(self.problem.value(p.ravel()).reshape(p.shape).sum(axis=1))

    def chosen(self, p: Floats) -> dict[str, Floats]:
        """What the last answer has chosen besides its p."""
        block, found = self.block, dict[str, Floats]()
        for device in block.constraints.devices.values():
            own = device.outcome(block, block.table(p), partial(self.answers.values, self.seat))
            found |= {name: block.by_realisation(table) for name, table in own.items()}
        return found

    def measure(self, schedule: Schedule) -> dict[str, Floats]:
        """At the root, the sums that it comes to. They steer nothing, and are not counted."""
        sums = judge(Case(self.problem, [schedule]), self.network.for_measuring()).shared[0]
        names = [name for group in self.block.shared.groups for name in group.reports]
        return {name: sums[name] for name in ("excess", "unmet_load", *names) if name in sums}

    def solution(self, p: Floats, prices: Floats, found: dict[str, Any]) -> InnerSolution:
        """With the sums that p comes to. `prices` are common."""
        block = self.block
        if self._correction and (steps := np.flatnonzero(self._correction.has_no_flow).tolist()):
            when = f"in {block.constraints.clock.spans(steps)}" if block.steps > 1 else ""
            error = no_power_flow(when)
            error.is_everybodys = True
            raise error
        if measured := self.measure(Schedule(p, found)):
            found |= measured | self._named(prices) | {"p_error": np.inf, "interior_iterations": 0}
        if block.constraints.past and block.shared.meters:  # all can read a meter afterwards
            shape = len(p), len(block.shared.limits.names), block.steps
            sums = found["shared_sum"].ravel() if measured else None
            told = self.network.announced(lambda links: links.from_root(sums, int(np.prod(shape))))
            found["shared_sum"] = told.reshape(shape)
        return costed(self.problem, p, found)

    def _named(self, prices: Floats) -> dict[str, Floats]:
        shared = self.block.shared
        table = np.zeros((len(shared.names), len(prices), self.block.steps))
        table[self.limits] = prices.swapaxes(0, 1)
        return {name: np.moveaxis(own, -2, 0) for name, own in shared.prices(table).items()}

    def _together(self, method: Any, item: Any, **options: Any) -> Any:
        return self.network.pooled(item, lambda _, items: method(self.answers, items, **options))


def _open(pool: Pool, problems: list[InnerProblem]) -> list[tuple[Answers, int]]:
    answers = Answers(problems, pool.agents)
    return [(answers, seat) for seat in range(len(problems))]
