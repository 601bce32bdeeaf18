"""A solved batch before the judge, beside charging on arrival: its bill, and each agent's payment.

This is measurement, on a network whose traffic is not counted.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.errors import RunError
from agents.judge.own import Tariff
from agents.judge.port_sums import PortSums
from agents.judge.schedule import Case, Certified, Schedule
from agents.judge.together import Judgement, judge_in_pool
from agents.problem import charging_site
from agents.problem.inner import InnerProblem
from agents.results.quantities import PARTS
from agents.solvers.objective.batch import Solved
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network
from agents_comm.pool.passes import Down, Pool

_TRACE = 1e-7  # of the largest p: what an interior solve leaves on any sum


def schedule_of(solved: Solved, is_built_in: bool) -> Schedule:
    solution = solved.solution
    return Schedule(solution.p.reshape(-1, solved.problem.steps), solution.found, is_built_in)


def on_arrival(problem: InnerProblem, network: Network) -> Schedule:
    """All agents call it together. It fails where the solve for those who follow does."""
    p, constraints = charging_site.on_arrival(problem), problem.constraints
    assert constraints.shared
    sheds = "shortfall" in constraints.devices
    if constraints.shared.has_only_cars or not network.sum(p is None or sheds):
        assert p is not None
        return Schedule(p)
    from agents.solvers.inner.interior.solver import InteriorPoint

    beside = charging_site.beside_arrivals(problem, p)
    if (solution := InteriorPoint().attempt(beside, network, 0.0)) is None:
        error = RunError(
            "no cheapest schedule beside it was found for the agents without an energy."
        )
        error.is_everybodys = True
        raise error
    return Schedule(solution.p.reshape(-1, problem.steps) if p is None else p, solution.found)


class _Settled(NamedTuple):
    judgement: Judgement
    payment: Floats | None


def bill(
    solved: Solved,
    certified: Certified | None,
    arrival: Schedule | None,
    stored: int,
    network: Network,
) -> dict[str, Any]:
    """This agent's share, with a row for each realisation. Single numbers are of the first
    `stored` ones, or of all if that is 0. Nothing is `certified` of a user's solver."""
    problem, rows = solved.problem, slice(stored or None)
    scheduled = schedule_of(solved, certified is not None)
    case = Case(problem, [scheduled, *([arrival] if arrival else [])], certified)
    # First, so that a rank's agents do not all wait here with the tables below in memory.
    judgement, payment = network.pooled(case, _settle)
    violation = judgement.violation
    found = {"violation": violation[0, rows].max(), "batch_violation": violation[0].max()}
    if not problem.constraints.shared:
        return found
    tariff, shared = Tariff(problem), judgement.shared[0]
    found |= shared | tariff.bill(scheduled.p, shared) | {"agent_payment": payment}
    if arrival:
        own = tariff.bill(arrival.p, judgement.shared[1])
        found |= _of_arrival(solved, arrival, own, judgement, rows)
    return found


def parts_of(found: dict[str, Any], hours: float) -> Floats:
    """(realisations, parts), over the horizon."""
    parts = np.zeros((len(found["cost"]), len(PARTS)))
    for column, name in enumerate(PARTS.values()):
        if name in found:
            parts[:, column] = hours * found[name].sum(axis=1)
    return parts


def _of_arrival(
    solved: Solved, arrival: Schedule, own: dict[str, Floats], judgement: Judgement, rows: slice
) -> dict[str, Any]:
    constraints, shared, unmet = solved.problem.constraints, judgement.shared[1], 0.0
    assert constraints.shared
    if "unmet_energy" in own:
        chances, short = solved.batch.agent.chances, own["unmet_energy"][rows]
        unmet = (short.reshape(-1, chances.size) @ chances).mean()
    worst = off = _beyond_trace(judgement.own_violation[1], arrival.p)
    found: dict[str, Any] = {
        "p": arrival.p,
        "cost": own["cost"],
        "bill": own["bill"],
        "unmet": unmet,
    }
    found |= {"parts": parts_of(own, constraints.clock.step_hours), "agent_excess": off}
    if shared:
        excess = _beyond_trace(shared["excess"], shared["size"])
        for group in constraints.shared.groups:
            found |= group.broken(excess[:, group.rows], shared)
        found["peak"], worst = shared["peak"], np.maximum(off, excess.max(axis=1))
        if constraints.shared.moved_by_x and excess.any():  # it needs another x, at another cost
            found |= {name: found[name] + np.nan for name in ("cost", "parts")}
    return {f"arrival_{k}": v for k, v in (found | {"violation": worst[rows].max()}).items()}


def _beyond_trace(excess: Floats, p: Floats) -> Floats:
    return np.where(excess > _TRACE * np.abs(p).max(), excess, 0.0) if excess.any() else excess


def _settle(pool: Pool, cases: list[Case]) -> list[_Settled]:
    judgements, ports = judge_in_pool(pool, cases)
    if not cases[0].problem.constraints.shared:
        return [_Settled(judgement, None) for judgement in judgements]
    return list(map(_Settled, judgements, _payments(pool, cases[0], ports)))


def _payments(pool: Pool, first: Case, ports: PortSums) -> Floats:
    """(agents, realisations)."""
    problem, schedule, prices = first.problem, first.schedules[0], None
    if ports.sums is not None:
        prices = (
            _paid_at_ports(problem, schedule).reshape(len(schedule.p), -1).T[ports.pattern.keys]
        )
    (paid,) = pool.from_root(Down(ports.pattern, len(schedule.p), prices))
    starts, bought = np.flatnonzero(np.diff(ports.seats, prepend=-1)), ports.shares[0].T
    # A price that is not unique is NaN. It spoils the payment only of those who buy at it.
    is_real = np.abs(bought) > _TRACE * np.maximum.reduceat(np.abs(bought), starts)[ports.seats]
    payments = np.add.reduceat(np.where(is_real | ~np.isnan(paid), paid * bought, 0.0), starts)
    return np.asarray(problem.constraints.clock.step_hours * payments)


def _paid_at_ports(problem: InnerProblem, schedule: Schedule) -> Floats:
    """(realisations, ports, steps): what a unit of weight × p pays."""
    shared, found = problem.constraints.shared, schedule.chosen
    assert shared
    price = found["price"].reshape(schedule.p.shape)[:, None]
    named = found.get("shared_price", price[:, :0])
    if not (grid := shared.grid):
        return np.concatenate([-price, named], axis=1)
    at_buses = -grid.direction * found["bus_price"][:, grid.connections]
    paid = np.concatenate([np.zeros(price.shape), named, at_buses], axis=1)
    paid[:, grid.carried] = 0.0  # their prices are part of the buses'
    return paid
