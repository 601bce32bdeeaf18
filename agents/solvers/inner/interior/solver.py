"""The interior solver as an inner solver: from a batch to its certified schedule."""

from functools import partial
from typing import NamedTuple

import numpy as np

from agents.problem.inner import InnerProblem
from agents.solvers.inner import Edge, InnerSolution, Schedule
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .frame import Frame, frames
from .idle_shortfall import without_idle_shortfall
from .messages import combine, spread
from .program import agents_program, piecewise_cost
from .referee import GAP_AIM
from .scales import Scales, find_scales
from .search import Attempt, Task, search
from .shared_rows import Rows, first_rows, roots_slack
from .through_constraints import through_constraints

_WASTE_TOLERANCE = 1e-7  # of the storage's turnover


class _Found(NamedTuple):
    """For one frame. Each array's last axis is flat, like p."""

    p: Floats
    price: Floats
    extra_costs: Floats
    state: Floats
    unmet_energy: Floats
    wasted_energy: Floats
    unmet_load: Floats
    shared_values: Floats
    shared_prices: Floats


class InteriorPoint(NamedTuple):
    """With a `delta` of 0 it certifies only the cost, for measurement."""

    max_rounds: int | None = None
    for_show: bool = False  # so that a measured schedule is rid of needless waste too

    def attempt(
        self, problem: InnerProblem, network: Network, delta: float
    ) -> InnerSolution | None:
        """None at all agents where `solve` would fail."""
        try:
            return self.solve(problem, network, delta, explains=False)
        except _Unsolved:
            return None

    def edges(self, problem: InnerProblem, network: Network) -> list[Edge]:
        """Of a problem that may be unchecked."""
        from .edges import find_edges

        return find_edges(problem, network)

    def solve(
        self, problem: InnerProblem, network: Network, delta: float, explains: bool = True
    ) -> InnerSolution:
        last_round = network.rounds + (self.max_rounds or np.inf)
        aims = _Aims(delta, last_round, explains, ends_waste=bool(delta) or self.for_show)
        solves = [_Solve(frame, network, aims) for frame in frames(problem, network.size)]
        pieces = zip(*(solve.found for solve in solves), strict=True)
        found = _Found(*(np.concatenate(piece, axis=-1) for piece in pieces))
        iterations = max(solve.iterations for solve in solves)
        schedule = Schedule(found.state, found.unmet_energy, found.wasted_energy, iterations, 0.0)
        certificate = gap = 0.0
        if referees := [solve.referee for solve in solves if solve.referee]:
            certificate = max(referee.certificate.max() for referee in referees)
            gap = sum(referee.gap.sum() for referee in referees) / problem.size
            schedule = schedule._replace(
                p_error=max(referee.p_error.max() for referee in referees),
                limits=(found.unmet_load, found.shared_values, found.shared_prices),
            )

        def sensitivity(coupling: Floats) -> Floats:
            return np.hstack([solve.sensitivity(coupling) for solve in solves])

        solution = InnerSolution(
            found.p, found.price, certificate, gap, found.extra_costs, schedule, sensitivity
        )
        if not solves[0].x_slopes:
            return solution
        by_row, steepness = zip(*(own.x_slopes for own in solves if own.x_slopes), strict=True)
        return solution._replace(
            sensitivity=None, x_gradients=np.hstack(by_row), x_steepness=np.max(steepness, axis=0)
        )


class _Unsolved(Exception):
    pass


class _Waste(NamedTuple):
    cost: Floats  # summed
    wasted: Floats  # whether any agent does


class _Choice(NamedTuple):
    chosen: Floats
    penalty: Floats


class _Aims(NamedTuple):
    delta: float
    last_round: float
    explains: bool
    ends_waste: bool


def _task_of(frame: Frame) -> Task:
    return Task(agents_program(frame), True, partial(roots_slack, frame))


class _Solve:
    def __init__(self, frame: Frame, network: Network, aims: _Aims) -> None:
        delta, last_round, explains, ends_waste = aims
        self._frame, self._network = frame, network
        scales = find_scales(frame, network)
        task = _task_of(frame)._replace(delta=delta)
        attempt = search(frame, network, scales, task, Rows.where(first_rows(frame)), last_round)
        if frame.shared.moved_by_x and frame.shared.load_prices is not None:
            attempt = without_idle_shortfall(frame, network, scales, task, attempt, last_round)
        if attempt.failed is not None:
            if not explains:
                raise _Unsolved
            from .infeasibility import explain

            explain(frame, network, attempt, delta, out_of_rounds=network.rounds >= last_round)
        self._iteration, self.iterations = attempt.iteration, attempt.iterations
        self.referee = attempt.iteration.referee
        self.found = self._read(attempt)
        self.x_slopes = None
        if frame.shared.moved_by_x:
            gradients, steepness = through_constraints(frame, _task_of, attempt, scales)
            self.x_slopes = gradients, steepness / scales.size.mean()
        if ends_waste and frame.shared.has_storage:
            self._end_needless_waste(attempt, scales, task)
        for part in attempt.iteration.parts:
            part.forget_factors()
        if self.x_slopes:  # its Hessian comes from differences, so memory can stay flat
            del self._iteration, self._frame

    def sensitivity(self, coupling: Floats) -> Floats:
        frame = self._frame
        own = coupling[:, frame.entries].reshape(len(coupling), frame.count, frame.width)
        slopes = self._iteration.sensitivity(np.nan_to_num(own))
        for part in self._iteration.parts:
            part.forget_factors()
        return slopes.reshape(len(coupling), -1)

    def _read(self, attempt: Attempt) -> _Found:
        frame, own, p = self._frame, attempt.own, attempt.p
        constraints, hours = frame.constraints, frame.constraints.clock.step_hours
        extra_costs = piecewise_cost(frame, p)
        unmet_energy, wasted, unmet_load = np.zeros((3, *p.shape))
        state = np.full(p.shape, np.nan)
        if constraints.energy_price is not None:
            unmet_energy[:, -1] = constraints.unmet_energy(p)
            extra_costs += constraints.energy_price * unmet_energy[:, -1:] / (hours * frame.width)
        if storage := constraints.storage:
            state, wasted = _states(frame, p, storage.initial + hours * own.values("state"))
        prices, sums = attempt.prices(frame), np.empty((0, *p.shape))
        if attempt.sums is not None:
            sums, shared = attempt.sums, frame.shared
            if shared.load_prices is not None:
                limits = frame.of_steps(shared.lower[0]), frame.of_steps(shared.upper[0])
                unmet_load = np.clip(sums[0], *limits) - sums[0]
                short_price, surplus_price = frame.of_steps(shared.load_prices)
                price = np.where(unmet_load > 0, short_price, -surplus_price)
                # Below that price none is unmet. What is left is rounding, which it would magnify.
                unmet_load *= np.abs(prices[0]) >= np.abs(price) / 2
                extra_costs += price * unmet_load
        own_arrays = (p, 0.0 - prices[0], extra_costs, state, unmet_energy, wasted, unmet_load)
        shared_arrays = (sums, prices[: len(sums)])
        return _Found(
            *(array.ravel() for array in own_arrays),
            *(array.reshape(-1, p.size) for array in shared_arrays),
        )

    def _end_needless_waste(self, attempt: Attempt, scales: Scales, task: Task) -> None:
        """Where energy is free, charging and discharging at once may only tie with not doing so.

        A second solve makes the lesser of the two flows dear. Its schedule is taken if it costs no
        more; the first one's prices hold for it too.
        """
        frame, network, referee = self._frame, self._network, self.referee
        first, choice = combine(network, [self._waste(self.found)], 1), None
        if first and referee:
            choice = _Choice(first.wasted, 1e-2 * referee.cost_size / scales.size / frame.width)
        wasteful, penalty = spread(network, _Choice, choice, (frame.count,), (frame.count,))
        if not wasteful.any():
            return
        if attempt.own.has("charge"):
            charges = attempt.own.values("charge") > attempt.own.values("discharge")
            for name, is_lesser in (("charge", ~charges), ("discharge", charges)):
                flow = task.program.variables[name]
                task.program.variables[name] = flow._replace(cost=is_lesser * penalty[:, None])
        again = search(frame, network, scales, task._replace(delta=0.0), attempt.rows, np.inf)
        found = self._read(again)
        second, choice = combine(network, [self._waste(found)], 1), None
        if first and second and referee:
            dearer = np.maximum(second.cost - first.cost, 0.0)
            as_good = (dearer <= referee.gap + 100 * GAP_AIM * referee.cost_size) & (wasteful > 0)
            as_good &= (referee.p_error == np.inf) & (again.failed is None)
            referee.gap += as_good * dearer
            choice = _Choice(as_good, penalty)
        chosen = spread(network, _Choice, choice, (frame.count,), (frame.count,)).chosen
        found = found._replace(price=self.found.price, shared_prices=self.found.shared_prices)
        taken = np.repeat(chosen > 0, frame.width)
        self.found = _Found(
            *(np.where(taken, *both) for both in zip(found, self.found, strict=True))
        )

    def _waste(self, found: _Found) -> _Waste:
        costs = self._frame.table(self._frame.problem.value(found.p) + found.extra_costs)
        return _Waste(
            costs.sum(axis=1), np.sign(self._frame.table(found.wasted_energy).max(axis=1))
        )


def _states(frame: Frame, p: Floats, solved: Floats) -> tuple[Floats, Floats]:
    """The states that follow from p, and the energy that must be wasted to keep their limits.

    `solved` are the solver's own, which may waste more.
    """
    storage = frame.constraints.storage
    assert storage
    gains = frame.constraints.clock.step_hours * storage.inflow(p)
    states = storage.initial + np.cumsum(gains, axis=1)
    turnover = np.abs(gains).sum(axis=1, keepdims=True) + np.ptp(states, axis=1, keepdims=True)
    tolerance = _WASTE_TOLERANCE * (turnover + np.abs(solved).max(axis=1, keepdims=True))
    lowest, highest = map(frame.of_samples, storage.limits)
    overflows = (states > highest + tolerance).any(axis=1, keepdims=True)
    wasted = np.diff(states - solved, axis=1, prepend=0.0)
    wasted = np.where(overflows & (wasted > tolerance / frame.width), wasted, 0.0)
    return np.clip(np.where(overflows, solved, states), lowest, highest), wasted
