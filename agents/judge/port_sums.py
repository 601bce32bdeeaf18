"""Adds schedules up over the spanning tree."""

from collections.abc import Iterable

import numpy as np

from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Pool, Up
from agents_comm.pool.pattern import ranges


class PortSums:
    """A port is the total, a named limit or a bus. An agent sends only the steps that it uses."""

    def __init__(self, pool: Pool, items: Iterable[tuple[InnerProblem, Floats]]) -> None:
        """With each agent's problem come some tables like p: (tables, realisations, steps)."""
        facts, shares, sizes = [], [], []
        for seat, (problem, own) in enumerate(items):
            shared, steps = problem.constraints.shared, problem.steps
            used = np.flatnonzero(own.any(axis=(0, 1)))
            span = slice(used[0], used[-1] + 1) if used.size else slice(0, 1)
            for port, weights in _ports_of(problem):
                facts.append((seat, port * steps + span.start, span.stop - span.start))
                shares.append(
                    own[..., span] * (weights[:, span] if weights.shape[1] > 1 else weights)
                )
            sizes.append(np.abs(own[..., span]).max())
        self.sizes = np.array(sizes)  # the largest number of each agent
        ports = shared.ports if shared else 1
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
    return ports if constraints.bus is None else [*ports, (shared.port_of(constraints.bus), one)]
