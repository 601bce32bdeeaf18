"""What any schedules come to in the shared rows, summed over the spanning tree as measurement."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from agents.problem.inner import InnerProblem
from agents.problem.sample_block import SampleBlock
from agents.problem.shared_costs import shared_costs
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network
from agents_comm.pool.passes import Pool, Up
from agents_comm.pool.pattern import ranges


class PortSums:
    """A port is the total, a named limit or a bus. An agent sends only the steps that it uses."""

    def __init__(self, pool: Pool, items: Iterable[tuple[InnerProblem, Floats]]) -> None:
        """With each agent's problem come some tables like p: (tables, realisations, steps)."""
        facts, shares = [], []
        for seat, (problem, own) in enumerate(items):
            shared, steps = problem.constraints.shared, problem.steps
            used = np.flatnonzero(own.any(axis=(0, 1)))
            span = slice(used[0], used[-1] + 1) if used.size else slice(0, 1)
            for port, weights in _ports_of(problem):
                facts.append((seat, port * steps + span.start, span.stop - span.start))
                shares.append(
                    own[..., span] * (weights[:, span] if weights.shape[1] > 1 else weights)
                )
        ports = shared.first_line + shared.buses.size if shared else 1
        seats, firsts, lengths = np.array(facts).T
        self.seats = np.repeat(seats, lengths)
        self.shares: Floats = np.concatenate(shares, axis=-1)  # the last axis is like `seats`
        self.pattern = pool.pattern(self.seats, ranges(firsts, lengths), ports * steps)
        self.sums: Floats | None = None  # at the root: (tables, realisations, ports, steps)
        if totals := pool.to_root(Up(self.pattern, self.shares.reshape(-1, self.seats.size).T)):
            sums = np.zeros((totals[0].shape[1], ports * steps))
            sums[:, self.pattern.keys] = totals[0].T
            self.sums = sums.reshape(*own.shape[:2], ports, steps)


def _ports_of(problem: InnerProblem) -> list[tuple[int, Floats]]:
    constraints, one = problem.constraints, np.ones((1, 1))
    if not (shared := constraints.shared):
        return [(0, one)]
    ports = [(port, own) for port, own in enumerate(constraints.weights) if own.any()]
    return (
        ports if constraints.bus is None else [*ports, (shared.first_line + constraints.bus, one)]
    )


def device_costs(block: SampleBlock, p: Floats) -> Floats:
    """What an agent's devices add to its smooth cost; (realisations, steps), like p."""
    costs = np.zeros(p.shape)
    for device in block.constraints.devices.values():
        own = (
            device.outcome(block, block.table(p), dict[str, Floats]().__getitem__)
            if device.has_cost
            else {}
        )
        for name in (name for name in own if name.endswith("_cost")):
            costs += block.by_realisation(own[name])
    return costs


def measure(problem: InnerProblem, schedules: Floats, network: Network) -> list[dict[str, Any]]:
    """At the root, for each of the `schedules`: the sums, their costs and the `violation`."""
    loads = np.reshape([problem.load, problem.chi], (2, *schedules.shape[1:]))

    def work(pool: Pool, items: list[tuple[InnerProblem, Floats]]) -> list[list[dict[str, Any]]]:
        found: list[list[dict[str, Any]]] = [[] for _ in items]
        if (sums := PortSums(pool, items).sums) is not None:
            found[0] = [_of_sums(items[0][0], own, *sums[-2:]) for own in sums[:-2]]
        return found

    return network.pooled((problem, np.concatenate([schedules, loads])), work)


def _of_sums(problem: InnerProblem, sums: Floats, loads: Floats, chi: Floats) -> dict[str, Any]:
    """Each is (realisations, ports, steps)."""
    total = sums[:, :1] - loads[:, :1]
    if not (shared := problem.constraints.shared):
        return {"violation": np.abs(total).max()}
    named = sums[:, 1 : shared.first_line]
    rows, found = [total, named], {"shared_sum": named} if named.size else {}
    if shared.grid:
        at_buses = (sums - chi)[:, shared.first_line :].swapaxes(0, 1)
        lines = shared.grid.sums(shared.buses, at_buses.reshape(len(at_buses), -1))
        lines, found["line_flow"] = (
            own.reshape(len(own), len(sums), -1).swapaxes(0, 1)
            for own in (lines, shared.grid.flows(lines))
        )
        rows.append(lines)
    levels, (lower, upper) = np.hstack(rows).swapaxes(0, 1), problem.constraints.shared_limits
    missing = np.clip(levels, lower, upper) - levels
    if shared.load_prices is not None:
        found["unmet_load"], missing[0] = missing[0].copy(), 0.0
    block = SampleBlock(problem, slice(0, problem.size))
    costs = shared_costs(block, {name: block.tables(own) for name, own in found.items()})
    found |= {name: block.by_realisation(own) for name, own in costs.items()}
    return found | {"violation": np.abs(missing).max()}
