"""From the leader's plan to started agents on every rank."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from agents.errors import InputError, Refused
from agents.scenario.delta import with_delta
from agents.scenario.plan import AgentSlice, Plan
from agents.scenario.report import Report, check_reports
from agents.solvers.sizes import LARGEST_DELTA, Agreed, agree
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .agent.orders import Orders
from .agent.start import Started, start_agent

if TYPE_CHECKING:
    from agents_comm.crew import Crew
    from agents_comm.world import World

    from .leader.leader import Leader

T = TypeVar("T")


class Seated(NamedTuple):
    """This rank's agents, by seat."""

    crew: "Crew"
    started: list[Started]
    agreed: Agreed
    orders: list[Orders]


def set_up(
    world: "World",
    leader: "Leader | None",
    make_plan: Callable[[], Plan],
    timeout: float | None,
    record_refusal: bool,
) -> Seated:
    """The plan lives only in here: afterwards the leader too holds just its own agents' slices."""

    def prepare() -> Plan:
        assert leader is not None
        plan = make_plan()
        leader.claim_output()
        if plan.refusal:
            blank = [Report(own.place.agent, own.name) for own in plan.slices]
            leader.write_header(with_delta(plan, LARGEST_DELTA), blank, [""] * plan.size)
            raise Refused(plan.refusal)
        return plan

    plan = world.on_leader(prepare)
    rank_of, scenario_timeout, signals = world.broadcast(
        (_seat(world, plan), plan and plan.timeout, plan and plan.signals)
    )
    # Signals are the same for all, and would otherwise be copied once for each.
    slices = plan and _by_rank([_with_signals(own, {}) for own in plan.slices], rank_of)
    mine = [_with_signals(own, signals) for own in world.scatter(slices)]
    crew = _crew(world, mine, rank_of)

    def title(seat: int) -> str:
        return f"agent {mine[seat].place.agent}"

    outcomes = crew.each(lambda seat: start_agent(mine[seat]), title, "")
    by_rank = world.gather([report for _, report in outcomes])
    reports = sorted((report for own in by_rank for report in own), key=lambda r: r.agent)

    hosts = [world.hosts[rank] for rank in rank_of]

    def unless_refused(work: Callable[["Leader", Plan], T]) -> T:
        assert leader is not None and plan is not None
        try:
            return work(leader, plan)
        except InputError:
            if record_refusal:
                leader.write_header(with_delta(plan, LARGEST_DELTA), reports, hosts)
            raise

    world.on_leader(lambda: unless_refused(lambda _, plan: check_reports(plan, reports)))
    started = [one for one, _ in outcomes if one]
    agreed = crew.each(
        lambda seat: agree(started[seat].size, Network(crew.wires[seat], mine[seat].place)),
        title,
        "set-up",
    )[0]

    def begin(leader: "Leader", plan: Plan) -> list[list[Orders]]:
        return _by_rank(leader.begin(plan, reports, agreed, hosts, rank_of), rank_of)

    orders = world.scatter(world.on_leader(lambda: unless_refused(begin)))
    world.waiter.timeout = timeout or scenario_timeout
    return Seated(crew, started, agreed, orders)


def _with_signals(own: AgentSlice, signals: dict[str, Floats]) -> AgentSlice:
    return own._replace(problem=own.problem._replace(signals=signals))


def _by_rank(of_agents: Sequence[T], rank_of: Sequence[int]) -> list[list[T]]:
    groups: list[list[T]] = [[] for _ in range(max(rank_of) + 1)]
    for item, rank in zip(of_agents, rank_of, strict=True):
        groups[rank].append(item)
    return groups


def _crew(world: "World", mine: list[AgentSlice], rank_of: Sequence[int]) -> "Crew":
    if len(rank_of) == world.size > 1:
        from agents_comm.crew import LoneAgent

        return LoneAgent(world, mine[0].place, rank_of)
    from agents_comm.shared.own_globals import keepers_for
    from agents_comm.shared.turns import SharedCrew

    keepers = keepers_for("".join(code.all_text for code in mine[0].user_code))
    return SharedCrew(world, [own.place for own in mine], rank_of, keepers)


def _seat(world: "World", plan: Plan | None) -> list[int] | None:
    """The rank of each agent, at the leader."""
    by_host = {}
    if len(set(world.hosts)) > 1:
        paths = world.broadcast(plan and [own.private_paths for own in plan.slices])
        looks = world.hosts.index(world.hosts[world.rank]) == world.rank  # one rank for each host
        found = world.gather([all(map(os.path.exists, own)) for own in paths] if looks else None)
        by_host = {world.hosts[rank]: seen for rank, seen in enumerate(found) if seen is not None}

    def place() -> list[int]:
        from .leader.placement import place_agents

        assert plan is not None
        return place_agents([own.place.neighbours for own in plan.slices], world.hosts, by_host)

    return world.on_leader(place)
