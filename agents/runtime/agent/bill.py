"""What a schedule comes to: its cost by parts, its peak, and each agent's payment.

This is measurement, on a network whose traffic is not counted.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.problem import charging_site
from agents.problem.inner import InnerProblem
from agents.problem.sample_block import SampleBlock
from agents.problem.shared_costs import SHARED_COSTS, shared_costs
from agents.solvers.objective.batch import Solved
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network
from agents_comm.pool.passes import Down, Pool, Up
from agents_comm.pool.pattern import ranges


class _Account(NamedTuple):
    problem: InnerProblem
    found: dict[str, Any]  # with a row for each realisation


def bill(solved: Solved, network: Network) -> dict[str, Any]:
    """This agent's share, with a row for each realisation."""
    problem, shared = solved.problem, solved.problem.constraints.shared
    assert shared
    found = {"p": solved.solution.p.reshape(-1, problem.steps), **solved.solution.found}
    at_zero = _at_zero(problem)
    found |= _parts(solved, found, *at_zero)
    if shared.compares_with_arrival:
        found |= charging_site.comparison(
            problem, found["p"], at_zero[1], solved.batch.agent.chances
        )
    return network.pooled(_Account(problem, found), _settle)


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
    """A port is the total, a named limit or a bus. Its key in a step is port × steps + step."""
    (problem, found), facts, shares = accounts[0], [], []
    shared, (count, steps) = problem.constraints.shared, found["p"].shape
    assert shared
    for seat, account in enumerate(accounts):
        for port, span, own in _shares_of(account, shared.first_line):
            facts.append((seat, port * steps + span.start, span.stop - span.start))
            shares.append(own)
    seats, firsts, lengths = np.array(facts).T
    ports, table = shared.first_line + shared.buses.size, np.concatenate(shares, axis=-1)
    pattern = pool.pattern(np.repeat(seats, lengths), ranges(firsts, lengths), ports * steps)
    prices = None
    if totals := pool.to_root(Up(pattern, table.reshape(-1, lengths.sum()).T)):
        sums = np.zeros((len(table) * count, ports * steps))
        sums[:, pattern.keys] = totals[0].T
        found |= _of_sums(problem, found, sums.reshape(len(table), count, ports, steps))
        prices = _paid_at_ports(problem, found).reshape(count, -1).T[pattern.keys]
    (paid,) = pool.from_root(Down(pattern, count, prices))
    # A price that is not unique is NaN. It spoils the payment only of those who buy at it.
    is_real = np.abs(table[0].T) > 1e-7 * _by_seat(
        np.maximum, np.abs(table[0].T), seats, lengths, True
    )
    payments = np.where(is_real | ~np.isnan(paid), paid * table[0].T, 0.0)
    hours = problem.constraints.clock.step_hours
    return [
        account.found | {"agent_payment": hours * own}
        for account, own in zip(accounts, _by_seat(np.add, payments, seats, lengths), strict=True)
    ]


def _by_seat(
    how: np.ufunc, table: Floats, seats: np.ndarray, lengths: np.ndarray, repeated: bool = False
) -> Floats:
    starts = (lengths.cumsum() - lengths)[np.flatnonzero(np.diff(seats, prepend=-1))]
    reduced: Floats = how.reduceat(table, starts)
    return reduced[np.repeat(seats, lengths)] if repeated else reduced


def _shares_of(account: _Account, first_bus: int) -> list[tuple[int, slice, Floats]]:
    """At each of its ports: (p, p on arrival, the load; realisations, the steps of the span)."""
    problem, found = account
    constraints, load = problem.constraints, problem.load.reshape(found["p"].shape)
    span = slice(0, problem.steps) if load.any() else constraints.span
    own = np.array([table[:, span] for table in (found["p"], found.get("arrival_p", load), load)])
    shares = [(0, span, own)]
    for port, weights in enumerate(constraints.weights[1:], start=1):
        if weights.any():
            shares.append(
                (port, span, own * (weights[:, span] if weights.shape[1] > 1 else weights))
            )
    return (
        shares if constraints.bus is None else [*shares, (first_bus + constraints.bus, span, own)]
    )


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


def _of_sums(problem: InnerProblem, found: dict[str, Any], sums: Floats) -> dict[str, Any]:
    """At the root."""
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
    cost = found["arrival_cost"] + sum(map(block.by_realisation, costs.values()))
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
