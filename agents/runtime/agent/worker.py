"""One agent's working life: iterate, measure, and fill in its record."""

import time
from collections.abc import Collection
from typing import Any

import numpy as np

from agents.results.agent_file import AgentFile
from agents.results.quantities import PARTS
from agents.results.record import Records, recorded_names, whole_run_names
from agents.results.shares import Share, shares_of
from agents.solvers.inner import InnerSolver
from agents.solvers.objective.batch import Solved, Solver
from agents.solvers.outer.step import State
from agents.solvers.sizes import Agreed
from agents.verdict.measurement import Answer, Question, Stress
from agents_comm.network import Network
from agents_comm.wire import Wire

from .evaluation import Evaluator, exact_solver, unexplained
from .final_share import FinalShare
from .notes import Notes, certified_by, note_traffic
from .orders import Checkpoint, Orders
from .probing import measure
from .start import Started

_OF_FORESIGHT = "cost", "p", "peak", "violation", "unmet_state"


class Worker:
    """All agents take each of these steps together."""

    def __init__(self, started: Started, agreed: Agreed, orders: Orders, wire: Wire) -> None:
        self._is_random = bool(agreed.is_random)
        started = started.as_agreed(orders.stored_delta or agreed.delta, self._is_random)
        self._own, self._agent, self._methods = started.own, started.agent, started.methods
        self._orders = orders
        self._wire = wire
        self._file = AgentFile(orders.output, self._agent.index, orders.template)
        self._trace: Any = None
        self._optimum: Any = None
        self.shares: dict[str, Share] = {}  # of the last iteration's quantities

    def begin_method(self, index: int, record: Records) -> None:
        """`record` is filled in here, and again by each iteration."""
        self._index, self._record, self._network = index, record, self._metered_network()
        recorded = self._orders.template.shape.samples
        fresh = Checkpoint(self._methods[index].start(self._agent, recorded), 0.0)
        self.state, self._clock = self._orders.checkpoints.get(
            self._own.methods[index].label, fresh
        )

    def measure_start(self) -> None:
        self._evaluator, x = self._evaluator_for(self._own.evaluation_samples), self.state.x
        self._record["x"], self._record["objective"] = x, self._evaluator.objective_share(x)

    def advance(self) -> None:
        self.state = self._iterate()
        self._record["objective"] = self._evaluator.objective_share(self.state.x)
        self._clock = self._record["clock"].item()

    def _iterate(self) -> State:
        record, method, began = self._record, self._methods[self._index], time.perf_counter()
        self._network.begin_iteration(self.state.iterations, self._clock)
        following, solved, decision = method.iterate(self._agent, self._network, method, self.state)
        record["seconds"] = time.perf_counter() - began
        record["x"], record["converged"] = following.x, decision.has_arrived
        record["batch"] = solved.batch.samples
        record["next_batch"] = 0 if decision.gives_up else following.batch_size
        record["weight"], record["next_weight"] = decision.weight, decision.next_weight
        record["model_decrease"] = decision.model_decrease
        record["rejections"] = decision.rejections
        names = recorded_names(self._own.shared_under(self._own.methods[self._index]))
        notes = Notes(solved, self._unmetered(), None)
        self._note(record, notes, names, self._index, following.iterations)
        return following

    def _note(
        self, record: Records, notes: Notes, names: Collection[str], method: int, iteration: int
    ) -> None:
        found = notes.outcome(names, self._own.methods[method].recorded_samples)
        note_traffic(record, notes.solved)
        self._file.append(method, iteration, found | {"x": record["x"][0]})
        self.shares = shares_of(found)

    def answer(self, question: Question) -> Answer:
        solver = unexplained(exact_solver(self._agent)), 0.0
        if isinstance(question, Stress):
            from .stress import measure_stress  # which loads much that most runs never need

            return measure_stress(question, self._evaluator_for(0, *solver))
        if question.own_solver:
            method = self._methods[self._index]
            solver = unexplained(method.inner), method.delta
        return measure(question, self._evaluator_for(question.samples, *solver), self.state.x)

    def begin_final(self) -> None:
        solver = exact_solver(self._agent, for_show=True)
        evaluator = self._evaluator_for(self._own.evaluation_samples, solver)
        self.final = FinalShare(evaluator, self.state.x, self._own.has_private_limits)

    def solve_final_chunk(self) -> None:
        self._notes = self.final.solve_chunk()

    def charge_on_arrival(self) -> None:
        self._notes.charge_on_arrival()

    def add_final_chunk(self, with_arrival: bool) -> None:
        self.final.add_chunk(self._notes, with_arrival)
        del self._notes

    def _evaluator_for(
        self, samples: int, inner: InnerSolver | None = None, delta: float = 0.0
    ) -> Evaluator:
        unmetered, inner = self._unmetered(), inner or exact_solver(self._agent)
        samples = samples if self._is_random else min(samples, 1)
        return Evaluator(Solver(self._agent, unmetered, inner, delta), samples)

    def dispatch(self, record: Records) -> None:
        agent, method, began = self._agent, self._methods[0], time.perf_counter()
        network = self._metered_network()
        network.begin_iteration(0, 0.0)
        batch = method.batch(agent, network, method.recipe.settings.batch)
        problem, inner = batch.at(agent.x0), self._own.methods[0].inner
        if inner.is_traced:
            from agents.solvers.inner.trace import Optimum, Trace

            optimum = self._optimum or Optimum()
            self._trace = problem.trace = Trace(problem, network, optimum, inner.is_built_in)
        solved = batch.solve(problem)
        record["seconds"] = time.perf_counter() - began
        self._notes = self._notes_of_dispatch(solved)

    def _notes_of_dispatch(self, solved: Solved) -> Notes:
        inner, delta = self._own.methods[0].inner, self._methods[0].delta
        if not inner.is_built_in:
            return Notes(solved, self._unmetered(), None)
        # ‖p − p*‖ ≤ Δ bounds each p by that, and their sum by √n·Δ.
        distance = 0.0 if inner.serves.constraints else self._own.place.size**0.5 * delta
        return Notes(solved, self._unmetered(), certified_by(solved, inner.inaccuracy, distance))

    def end_dispatch(self, record: Records, with_arrival: bool) -> None:
        notes, solved = self._notes, self._notes.solved
        names = (*whole_run_names(self._own.problem, with_arrival), "batch_violation")
        self._note(record, notes, names, 0, 1)
        record["objective"], record["batch"] = notes.mean_cost, solved.batch.samples
        if self._trace:
            from .bill import schedule_of

            answer = schedule_of(solved, self._own.methods[0].inner.is_built_in)
            self.traced = self._trace.finish(answer), self._trace.series
        del self._notes

    def cut_trace_short(self) -> None:
        """Of a dispatch that has failed."""
        self.traced = (self._trace.cut_short(), self._trace.series) if self._trace else (None, {})

    def find_optimum(self) -> None:
        """For the trace, which no solver can read."""
        from agents.solvers.inner.trace import Optimum

        self._optimum = Optimum.of(self._solved_by(unexplained(exact_solver(self._agent))))

    def _solved_by(self, inner: InnerSolver) -> Solved:
        method = self._methods[0]._replace(inner=inner, delta=0.0)
        batch = method.batch(self._agent, self._unmetered(), method.recipe.settings.batch)
        return batch.solve(batch.at(self._agent.x0))

    def begin_online(self) -> None:
        from .operator import Operator

        agent, method, network = self._agent, self._methods[0], self._metered_network()
        assert self._orders.operated
        batch = method.batch(agent, network, method.recipe.settings.batch)
        # The default Δ is for the whole horizon, and a plan may be unable to prove it.
        solver = Solver(agent, network, method.inner, self._own.methods[0].inner.delta or 0.0)
        self.operator, self._foresight = (
            Operator(solver, batch, self._orders.operated),
            dict[str, Any](),
        )
        self._orders = self._orders._replace(operated=None)

    def operate(self, plans: int) -> None:
        """On a new network each time, whose channels the crew can then free."""
        self.operator.go_on(plans, self._metered_network())

    def solve_with_foresight(self) -> None:
        from .bill import parts_of

        solved = self._solved_by(exact_solver(self._agent, for_show=True))
        realisations = self._own.methods[0].recorded_samples
        notes, kept = Notes(solved, self._unmetered(), certified_by(solved)), _OF_FORESIGHT
        found = notes.outcome({*kept, *PARTS.values(), "unmet_energy"}, realisations)
        own = {name: found[name] for name in kept if name in found}
        own["unmet"] = found.get("unmet_energy", np.zeros(realisations))
        own["parts"] = parts_of(found, self._own.problem.clock.step_hours)
        self._foresight = shares_of({f"foresight_{name}": values for name, values in own.items()})
        self._least_cost = notes.mean_cost - solved.cost_gap

    def settle(self) -> None:
        settled = self.operator.settled(self._own.methods[0].inner.is_built_in)
        self._notes = self._notes_of_dispatch(settled)

    def end_online(self, record: Records, with_arrival: bool, has_foresight: bool) -> None:
        """Without foresight nothing bounds the excess cost."""
        self.end_dispatch(record, with_arrival)
        gap = record["objective"].item() - self._least_cost if has_foresight else np.inf
        self.shares |= shares_of({"cost_gap": gap, "p_error": np.inf})
        self.shares |= self._foresight if has_foresight else {}

    def close(self, stored_elsewhere: bool) -> None:
        if stored_elsewhere and not self._orders.keep_agent_file:
            self._file.remove()

    def _unmetered(self) -> Network:
        return self._seeded(Network(self._wire, self._own.place))

    def _metered_network(self) -> Network:
        if (links := self._own.imperfections) is None:
            return self._unmetered()
        if links.changes_messages:
            from agents_comm.links.network import FaultyNetwork

            return self._seeded(FaultyNetwork(self._wire, self._own.place, links))
        from agents_comm.imperfect import ImperfectNetwork

        return self._seeded(ImperfectNetwork(self._wire, self._own.place, links))

    def _seeded(self, network: Network) -> Network:
        network.seed = self._own.problem.seed
        return network
