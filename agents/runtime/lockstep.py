"""Takes a rank's agents through a method, in step with all other ranks and the leader."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from agents.errors import InputError, RunError
from agents.results.record import Records, Reports, blank_record
from agents.results.shares import Parcel, pack, put_together
from agents.scenario.report import agent_title
from agents.solvers.settings import OWN_STEP, MethodSettings

from .agent.worker import Worker
from .hand_out import Seated

if TYPE_CHECKING:
    from agents_comm.world import World

    from .leader.leader import Leader

T = TypeVar("T")


class Lockstep:
    def __init__(self, world: "World", leader: "Leader | None", seated: Seated) -> None:
        self._world = world
        self._leader = leader
        self._crew, started, agreed, orders = seated
        self._titles = [agent_title(one.agent.index, one.own.name) for one in started]
        self._agents = [one.agent.index for one in started]
        self._crew.courier.watcher = leader.tell_of_solve if leader else None
        # Labels, sizes and numbers of iterations are the same for all agents.
        self.common, self._dimension = started[0].own, started[0].agent.x0.size
        self._workers = self._crew.each(
            lambda seat: Worker(started[seat], agreed, orders[seat], self._crew.wires[seat]),
            lambda seat: f"{self._titles[seat]} on host {world.hosts[world.rank]}",
            "",
        )

    def run_method(self, index: int) -> None:
        settings, any_worker = self.common.methods[index], self._workers[0]
        records = blank_record(self._dimension).repeat(len(self._workers))
        for seat, worker in enumerate(self._workers):
            worker.begin_method(index, records[seat : seat + 1])
        k = any_worker.state.iterations
        self._each(Worker.measure_start, f"method {settings.label}, iteration {k}")
        keeps = settings.model == OWN_STEP
        self._report(records, lambda leader, rows: leader.begin_method(settings, rows), keeps)
        while k < settings.outer.iterations and not any_worker.state.ended:
            self._each(Worker.advance, f"method {settings.label}, iteration {k}")
            self._report(records, lambda leader, rows: leader.append(settings, rows), keeps)
            k += 1
        self._crew.release()
        if self.common.evaluation_samples:
            self._find_final_split(settings.label)
        self._reach_verdict(settings)

    def _find_final_split(self, label: str) -> None:
        stage = f"method {label}, at the final x"
        self._each(Worker.begin_final, stage)
        with_arrival = True
        for _ in range(self._workers[0].final.chunks):
            self._each(Worker.solve_final_chunk, stage)
            with_arrival = with_arrival and self._charge_on_arrival(label)
            self._each(methodcaller("add_final_chunk", with_arrival), stage)
            self._crew.release()
        if (shared := self.common.problem.shared) and shared.moved_by_x:
            with suppress(InputError, RunError):  # a cost need not be defined there
                self._each(lambda worker: worker.final.build_nothing(), stage)
            self._crew.release()
        shares = [worker.final.shares(with_arrival) for worker in self._workers]
        by_rank, basis = (
            self._world.gather(pack(self._agents, shares)),
            self._workers[0].final.basis(),
        )
        self._at_leader(lambda leader: leader.store_final(label, self._together(by_rank) | basis))

    def _charge_on_arrival(self, label: str) -> bool:
        """Where that takes a solve, which may fail."""
        shared = self.common.problem.shared
        if not shared or not shared.compares_with_arrival or shared.has_only_cars:
            return True
        return self._compare(Worker.charge_on_arrival, label, "on arrival")

    def _compare(self, work: Callable[[Worker], None], label: str, rival: str) -> bool:
        """A comparison that fails must not lose the schedule, and the result tells why it did."""
        try:
            self._each(work, "")
        except (InputError, RunError) as error:
            self._at_leader(methodcaller("store_no_comparison", label, rival, str(error)))
            return False
        return True

    def _reach_verdict(self, settings: MethodSettings) -> None:
        """Measure F wherever the leader asks, until it has made up its mind."""
        samples = self.common.evaluation_samples
        probe = self._at_leader(lambda leader: leader.begin_verdict(settings, samples))
        while (probe := self._world.broadcast(probe)) is not None:
            answer = None
            # Unlike the method, a probe may go where the inner problem cannot be solved.
            with suppress(InputError, RunError):
                context = f"method {settings.label}, verdict"
                answer = self._each(methodcaller("answer", probe), context)[0]
            self._crew.release()
            probe = self._at_leader(methodcaller("continue_verdict", answer))

    def run_dispatch(self) -> None:
        records = blank_record(0).repeat(len(self._workers))
        is_traced = self.common.methods[0].inner.is_traced
        if is_traced:
            with suppress(InputError, RunError):  # a user's solver may answer where there is none
                self._each(Worker.find_optimum, "")
        try:
            self._each_with(records, Worker.dispatch, "dispatch")
        except (InputError, RunError):
            if is_traced:
                with suppress(InputError, RunError):
                    self._each(Worker.cut_trace_short, "")
                    self._store_trace()
            raise
        end = partial(Worker.end_dispatch, with_arrival=self._charge_on_arrival("dispatch"))
        self._each_with(records, end, "dispatch")
        self._crew.release()
        self._report(records, lambda leader, rows: leader.store_dispatch(rows))
        if is_traced:
            self._store_trace()

    def _store_trace(self) -> None:
        by_rank = self._world.gather((self._agents, [worker.traced for worker in self._workers]))

        def store(leader: "Leader") -> None:
            traces, series = zip(*_in_agents_order(by_rank), strict=True)
            for trace in filter(None, traces):  # the root's
                leader.store_trace(trace, series)

        self._at_leader(store)

    def run_online(self) -> None:
        self._each(Worker.begin_online, "online")
        plans = 1
        while not self._workers[0].operator.is_finished:
            try:
                self._each(methodcaller("operate", plans), "online")
            except (InputError, RunError):
                self._store_plans()
                raise
            self._crew.release()
            plans = self._store_plans()
        has_foresight = self._compare(Worker.solve_with_foresight, "dispatch", "foresight")
        self._each(Worker.settle, "online")
        with_arrival = self._charge_on_arrival("dispatch")
        records = blank_record(0).repeat(len(self._workers))
        end = partial(Worker.end_online, with_arrival=with_arrival, has_foresight=has_foresight)
        self._each_with(records, end, "online")
        self._crew.release()
        self._report(records, lambda leader, rows: leader.store_dispatch(rows))

    def _store_plans(self) -> int:
        """Those that all agents have carried out. Returns how many to make next."""
        from .agent.operator import joined

        operators, world = [worker.operator for worker in self._workers], self._world
        logs = [operator.log for operator in operators if operator.log is not None]
        done = world.gather(min(map(len, logs), default=0))
        if not (plans := world.broadcast(min(done, default=0))):
            return 0
        log, stop = joined([own[:plans] for own in logs]), logs[0][plans - 1].step
        by_rank = world.gather((log, pack(self._agents, [own.report(stop) for own in operators])))

        def store(leader: "Leader") -> int:
            logs, parcels = zip(*by_rank, strict=True)
            return leader.store_plans(joined(logs), parcels)

        return int(world.broadcast(self._at_leader(store)))

    def complete(self) -> None:
        self._at_leader(lambda leader: leader.complete())

    def close(self, stored_elsewhere: bool) -> None:
        for worker in self._workers:
            worker.close(stored_elsewhere)

    def _each(self, work: Callable[[Worker], T], stage: str) -> list[T]:
        return self._crew.each(
            lambda seat: work(self._workers[seat]), self._titles.__getitem__, stage
        )

    def _each_with(
        self, records: Records, work: Callable[[Worker, Records], None], stage: str
    ) -> None:
        self._crew.each(
            lambda seat: work(self._workers[seat], records[seat : seat + 1]),
            self._titles.__getitem__,
            stage,
        )

    def _report(
        self, records: Records, store: Callable[["Leader", Reports], None], keeps: bool = False
    ) -> None:
        """With the state of a method that `keeps` one."""
        kept = [worker.state.kept for worker in self._workers if keeps]
        parcels = pack(self._agents, [worker.shares for worker in self._workers])
        for worker in self._workers:
            worker.shares = {}
        # As plain numbers, since a record's type is slow to pickle.
        by_rank = self._world.gather((self._agents, records.view(np.float64), parcels, kept))

        def put_in_order(leader: "Leader") -> None:
            agents, numbers, parcels, kept = zip(*by_rank, strict=True)
            rows = np.concatenate(numbers).view(records.dtype)[np.argsort(np.concatenate(agents))]
            states = _in_agents_order(zip(agents, kept, strict=True)) if keeps else []
            store(leader, Reports(rows, self._together(parcels), states))

        self._at_leader(put_in_order)

    def _together(self, by_rank: Sequence[dict[str, Parcel]]) -> dict[str, Any]:
        return put_together(by_rank, self.common.place.size, self.common.problem.steps)

    def _at_leader(self, work: Callable[["Leader"], T]) -> T | None:
        return self._world.together(lambda: work(self._leader) if self._leader else None)


def _in_agents_order(by_rank: Iterable[tuple[Sequence[int], Sequence[T]]]) -> list[T]:
    """From each rank's agents and their items."""
    items = {k: item for agents, own in by_rank for k, item in zip(agents, own, strict=True)}
    return [items[agent] for agent in range(len(items))]
