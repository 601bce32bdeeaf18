"""One agent's working life: iterate, measure, and fill in its record."""

import time

from agents.results.agent_file import AgentFile
from agents.results.record import OfLimits, Records
from agents.solvers.batch import Batch
from agents.solvers.outer import State, iterate
from agents.solvers.sizes import Agreed
from agents.verdict.landscape import Landscape, Probe
from agents_comm.network import Network
from agents_comm.wire import Wire

from .evaluation import Evaluator, exact_solver
from .final_share import FinalShare
from .notes import note_allocation
from .orders import Checkpoint, Orders
from .start import Started


class Worker:
    """All agents take each of these steps together."""

    def __init__(self, started: Started, agreed: Agreed, orders: Orders, wire: Wire) -> None:
        started = started.with_delta(orders.stored_delta or agreed.delta)
        self._own, self._agent, self._methods = started.own, started.agent, started.methods
        self._orders = orders
        self._wire = wire
        self._file = AgentFile(orders.output, self._agent.index, orders.template)
        self.of_limits: OfLimits | None = None  # of the last interior solve, at the tree's root

    def begin_method(self, index: int, record: Records) -> None:
        """`record` is filled in here, and again by each iteration."""
        agent, settings = self._agent, self._own.methods[index]
        self._index, self._record, self._network = index, record, self._metered_network()
        self.of_limits = None
        fresh = State(agent.x0, settings.outer.batch, self._methods[index].regulariser.first_weight)
        self.first_iteration, self.state, self._clock = self._orders.checkpoints.get(
            settings.label, Checkpoint(0, fresh, 0.0)
        )

    def measure_start(self) -> None:
        unmetered, x = Network(self._wire, self._own.place), self.state.x
        self._evaluator = Evaluator(self._agent, unmetered, self._own.evaluation_samples)
        self._record["x"], self._record["objective"] = x, self._evaluator.objective_share(x)

    def advance(self, k: int) -> None:
        self.state = self._iterate(k)
        self._record["objective"] = self._evaluator.objective_share(self.state.x)
        self._clock = self._record["clock"].item()

    def _iterate(self, k: int) -> State:
        record, state, began = self._record, self.state, time.perf_counter()
        self._network.begin_iteration(k, self._clock)
        step = iterate(self._agent, self._network, self._methods[self._index], state, k)
        record["seconds"] = time.perf_counter() - began
        self.of_limits = note_allocation(record, step.batch, step.solved)
        decision, following = step.decision, step.state
        record["x"], record["converged"] = following.x, following.ended
        record["batch"], record["next_batch"] = state.batch_size, following.batch_size
        record["weight"], record["next_weight"] = decision.weight, decision.next_weight
        record["model_decrease"] = decision.model_decrease
        record["rejections"] = decision.rejections
        self._file.append(self._index, k + 1, record)
        return following

    def measure(self, probe: Probe) -> Landscape | None:
        method, network = self._methods[self._index], Network(self._wire, self._own.place)
        solver = (method.inner, method.delta) if probe.own_solver else ()
        evaluator = Evaluator(self._agent, network, probe.samples, *solver)
        return evaluator.landscape(
            self._agent.within_limits(probe.x.copy()), self.state.x, probe.with_hessian
        )

    def begin_final(self) -> None:
        network, solver = Network(self._wire, self._own.place), exact_solver(self._agent, True)
        evaluator = Evaluator(self._agent, network, self._own.evaluation_samples, solver)
        self.final = FinalShare(evaluator, self.state.x, bool(self._own.private_table))

    def dispatch(self, record: Records) -> None:
        agent, method, began = self._agent, self._methods[0], time.perf_counter()
        network = self._metered_network()
        network.begin_iteration(0, 0.0)
        draws = agent.draw(method.settings.batch, "batch")
        batch = Batch(agent, network, method.inner, method.delta, draws)
        solved = batch.solve(batch.at(agent.x0))
        record["seconds"], record["objective"] = time.perf_counter() - began, solved.mean_cost
        self.of_limits = note_allocation(record, batch, solved)
        self._file.append(0, 1, record)

    def close(self, stored_elsewhere: bool) -> None:
        if stored_elsewhere and not self._orders.keep_agent_file:
            self._file.remove()

    def _metered_network(self) -> Network:
        if self._own.imperfections is None:
            return Network(self._wire, self._own.place)
        from agents_comm.imperfect import ImperfectNetwork

        return ImperfectNetwork(self._wire, self._own.place, self._own.imperfections)
