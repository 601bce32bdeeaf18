"""The answers of all a rank's agents to their prices, in the same array calls."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from agents.problem.inner import InnerProblem
from agents.problem.program import Program, Programs
from agents.problem.sample_block import SampleBlock
from agents.solvers.inner.interior.alone import Alone, own_size
from agents.solvers.inner.interior.costs import SmoothCosts
from agents.solvers.inner.interior.kkt.arrays import Segments
from agents_comm.neighbourhood import Floats

from .one_equation import OneEquation


class Terms(NamedTuple):
    """slope·p + curvature/2·p², each (realisations, steps)."""

    slope: Floats
    curvature: Floats


class Least(NamedTuple):
    """For each realisation."""

    p: Floats
    beside_smooth: Floats  # the least cost is no lower than this and p's smooth cost together
    is_boxed_in: bool


class Answers:
    """Its methods take an item for each agent, and return a result for each."""

    def __init__(self, problems: Sequence[InnerProblem], agents: np.ndarray) -> None:
        self.blocks = [SampleBlock(own, slice(0, own.size)) for own in problems]
        self.programs = Programs([Program.of(block) for block in self.blocks], self.blocks[0].count)
        self.costs = costs = SmoothCosts(self.blocks, self.programs, agents)
        self._places = [self.programs.places(seat, "p") for seat in range(len(problems))]
        self._size = np.array([own_size(block) for block in self.blocks])
        self._by_agent = Segments(self.programs.starts, self.programs.samples)
        self._quick = OneEquation(self.programs, costs.is_p, ~costs.is_curved)
        self._alone: Alone | None = None
        self._values = np.zeros(self.programs.lower.shape)
        self.is_sound = np.ones(self._size.shape, dtype=bool)  # the last answers

    def respond(self, items: Sequence[Terms], is_exact: bool) -> list[Floats]:
        self.costs.add(*map(self._stacked, zip(*items, strict=True)))
        slope, curvature = self.costs.quadratic_terms()
        is_found, values = self._quick.serves(curvature, is_exact), self._values
        if is_found.any():
            slope = slope + self.programs.cost
            values, is_found = self._quick.solve(slope, curvature, values, is_found)
        self.is_sound = is_found
        if not is_found.all():
            self._alone = self._alone or Alone(self.programs, self.costs, self._size)
            optimum = self._alone.solve()
            values = np.where(is_found[self.programs.owner], values, optimum.values)
            self.is_sound = is_found | (optimum.gap < np.inf)
        self._values = values
        return self._schedules(values)

    def values(self, seat: int, name: str) -> Floats:
        return self._values[self.programs.places(seat, name)]

    def linear_cost(self, seat: int) -> Floats:
        """Of the last answer, for each realisation: what its program adds to the smooth cost."""
        own = slice(*self.programs.starts[seat : seat + 2])
        return self._by_realisation((self.programs.cost[own] * self._values[own]).sum(axis=0))

    def constant_cost(self, seat: int) -> float:
        """What `linear_cost` leaves out, for all realisations together."""
        return float(np.sum(self.programs.each[seat].constant + np.zeros(self.programs.samples)))

    def least(self, items: Sequence[tuple[Floats, float]], with_cost: bool) -> list[Least]:
        """At each agent's slope, with its p no further out than its reach."""
        programs, (slopes, reaches) = copy(self.programs), zip(*items, strict=True)
        reach = np.where(self.costs.is_p, np.array(reaches)[programs.owner], np.inf)[:, None]
        programs.lower, programs.upper = (
            np.clip(own, -reach, reach) for own in (programs.lower, programs.upper)
        )
        programs.cost = self._stacked(slopes) + with_cost * programs.cost
        self.costs.add(*np.zeros((2, *programs.cost.shape)))
        values, gap = Alone(programs, self.costs if with_cost else None, self._size).solve()
        linear = self._by_agent.sum(programs.cost * values) - gap
        is_out = np.asarray(self._by_agent.largest(np.abs(values) / reach).max(axis=1) > 0.99)
        return list(map(Least, self._schedules(values), map(self._by_realisation, linear), is_out))

    def _stacked(self, by_agent: Sequence[Floats]) -> Floats:
        table = np.zeros(self.programs.lower.shape)
        for block, places, own in zip(self.blocks, self._places, by_agent, strict=True):
            table[places] = block.table(own)[block.span]
        return table

    def _schedules(self, values: Floats) -> list[Floats]:
        first = self.blocks[0]
        p = np.zeros((len(self.blocks), first.count, first.width))
        for own, block, places in zip(p, self.blocks, self._places, strict=True):
            own.T[block.span] = values[places]
        return list(p.reshape(len(p), -1, first.steps))

    def _by_realisation(self, by_column: Floats) -> Floats:
        first = self.blocks[0]
        return np.asarray(by_column.reshape(-1, first.steps // first.width).sum(axis=1))
