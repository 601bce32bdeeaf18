"""What a schedule comes to: its cost by parts, its peak, and each agent's payment.

This is measurement, on a network whose traffic is not counted.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.problem import charging_site
from agents.problem.inner import InnerProblem
from agents.problem.sample_block import SampleBlock
from agents.problem.shared_costs import SHARED_COSTS, shared_costs
from agents.solvers.inner.measuring import PortSums
from agents.solvers.objective.batch import Solved
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network
from agents_comm.pool.passes import Down, Pool


class _Account(NamedTuple):
    problem: InnerProblem
    found: dict[str, Any]  # with a row for each realisation


def bill(solved: Solved, network: Network) -> dict[str, Any]:
    """This agent's share, with a row for each realisation."""
    problem, shared = solved.problem, solved.problem.constraints.shared
    assert shared
    found = {"p": solved.solution.p.reshape(-1, problem.steps), **solved.solution.found}
    # First, so that a rank's agents do not all wait here with the tables below in memory.
    settled = network.pooled(_Account(problem, found), _settle)
    at_zero = _at_zero(problem)
    found |= _parts(solved, found, *at_zero)
    if shared.compares_with_arrival:
        found |= charging_site.comparison(
            problem, found["p"], at_zero[1], solved.batch.agent.chances
        )
        found["arrival_cost"] = found["arrival_cost"] + settled.pop("arrival_cost", 0.0)
    return found | settled


def _at_zero(problem: InnerProblem) -> tuple[Floats, Floats]:
    """The cost and its slope."""
    zeros = np.zeros(problem.size)
    return problem.value(zeros).reshape(-1, problem.steps), problem.slope(zeros).reshape(
        -1, problem.steps
    )


def _parts(solved: Solved, found: dict[str, Any], fixed: Floats, slope: Floats) -> dict[str, Any]:
    """Wear is what curves in the cost of an agent that has an energy or storage."""
    problem, p, hours = solved.problem, found["p"], solved.problem.constraints.clock.step_hours
    own = solved.costs.reshape(p.shape)
    for name in found.keys() & SHARED_COSTS:
        own = own - found[name]
    energy = own - found.get("shortfall_cost", 0.0) - np.where(np.isfinite(fixed), fixed, 0.0)
    parts = {"agent_cost": hours * own.sum(axis=1)}
    if {"energy", "storage"} & problem.constraints.devices.keys():
        if problem.quadratic:
            wear = problem.curvature(solved.solution.p).reshape(p.shape) * p**2 / 2
        else:
            wear = energy - found.get("piecewise_cost", 0.0) - slope * p
            wear[~np.isfinite(fixed + slope)] = 0.0
        parts["wear_cost"], energy = wear, energy - wear
    parts["energy_cost"] = energy + found.get("meter_cost", 0.0)
    shortfall = found.get("shortfall_cost", 0.0) + found.get("unmet_load_cost", 0.0)
    return parts | {"shortfall_cost": shortfall + np.zeros(p.shape)}


def _settle(pool: Pool, accounts: list[_Account]) -> list[dict[str, Any]]:
    (problem, found), prices, at_root = accounts[0], None, {}
    ports, count = (
        PortSums(pool, ((own.problem, _tables(own)) for own in accounts)),
        len(found["p"]),
    )
    if ports.sums is not None:
        at_root = _of_sums(problem, ports.sums)
        prices = _paid_at_ports(problem, found).reshape(count, -1).T[ports.pattern.keys]
    (paid,), bought = pool.from_root(Down(ports.pattern, count, prices)), ports.shares[0].T
    starts = np.flatnonzero(np.diff(ports.seats, prepend=-1))
    # A price that is not unique is NaN. It spoils the payment only of those who buy at it.
    is_real = np.abs(bought) > 1e-7 * np.maximum.reduceat(np.abs(bought), starts)[ports.seats]
    payments = np.add.reduceat(np.where(is_real | ~np.isnan(paid), paid * bought, 0.0), starts)
    hours = problem.constraints.clock.step_hours
    first, *others = ({"agent_payment": hours * own} for own in payments)
    return [first | at_root, *others]


def _tables(account: _Account) -> Floats:
    """p, p on arrival, and the load."""
    problem, p = account.problem, account.found["p"]
    compares = (shared := problem.constraints.shared) and shared.compares_with_arrival
    at_once = charging_site.on_arrival(problem, p) if compares else p
    return np.array([p, at_once, problem.load.reshape(p.shape)])


def _paid_at_ports(problem: InnerProblem, found: dict[str, Any]) -> Floats:
    """(realisations, ports, steps): what a unit of weight × p pays."""
    shared, price = problem.constraints.shared, found["price"].reshape(found["p"].shape)[:, None]
    assert shared
    named = found.get("shared_price", price[:, :0])
    if not shared.grid:
        return np.concatenate([-price, named], axis=1)
    return np.concatenate(
        [np.zeros(price.shape), named, -found["bus_price"][:, shared.buses]], axis=1
    )


def _of_sums(problem: InnerProblem, sums: Floats) -> dict[str, Any]:
    """At the root. Its `arrival_cost` is that of the meters alone."""
    constraints, (scheduled, on_arrival, loads) = problem.constraints, sums
    shared = constraints.shared
    assert shared
    meters = sorted(shared.meters, key=lambda meter: meter.periods is None)
    peaked = meters[0].limit if meters else 0
    more = {"peak": scheduled[:, peaked].max(axis=1)}
    if not shared.compares_with_arrival:
        return more
    more["arrival_peak"] = on_arrival[:, peaked].max(axis=1)
    named = on_arrival[:, : shared.first_line].swapaxes(0, 1)
    block = SampleBlock(problem, slice(0, problem.size))
    costs = shared_costs(block, {"shared_sum": block.tables(named[1:].swapaxes(0, 1))})
    cost = sum(map(block.by_realisation, costs.values()), np.zeros(on_arrival[:, 0].shape))
    size, (lower, upper) = np.abs(named).max(axis=2), constraints.shared_limits
    named[0] -= loads[:, 0]
    excess = np.maximum(named - upper[: len(named)], lower[: len(named)] - named).max(axis=2)
    excess = np.where(excess > 1e-7 * size, excess, 0.0)
    if shared.moved_by_x and excess.any():  # it would need another x, at another cost
        cost = cost + np.nan
    return more | {
        "arrival_cost": cost,
        "arrival_total_excess": excess[0],
        "arrival_excess": excess[1:].T,
    }
