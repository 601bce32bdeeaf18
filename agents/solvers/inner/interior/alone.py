"""Agents that each solve a problem of their own, such as their answer to given prices.

It is the iteration of `iteration.py` without ports, so nothing is sent, and every agent is its own
root. A rank's agents still work in the same array calls.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.program import Programs
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats

from .costs import SmoothCosts
from .elimination import turns_of
from .messages import M
from .ports import Coupling
from .stack import Stack
from .step_rule import StepRule
from .tolerances import TOLERANCES

_NONE = np.empty(0, dtype=int)
_NO_PORTS = Coupling(_NONE, _NONE, np.empty((0, 1)), _NONE, _NONE)


class OwnOptimum(NamedTuple):
    values: Floats  # (variables, samples)
    gap: Floats  # (agents, samples): bounds the excess cost; infinite if it is not certified


def own_size(block: SampleBlock) -> Floats:
    """Of an agent's p, for each sample: what it needs, or else what its limits allow."""
    ends = np.abs(block.own_limits())
    widest = ends.max(axis=(0, 1), initial=0.0, where=ends < np.inf)
    return np.where((needs := block.needs()) > 0, needs, np.where(widest > 0, widest, 1.0))


class Alone:
    def __init__(self, programs: Programs, costs: SmoothCosts | None, size: Floats) -> None:
        """`size` is that of each agent's p: (agents, samples)."""
        self._programs, self._costs, self._size = programs, costs, size
        turns = turns_of(*programs.equations_steps())
        self.stack = Stack(programs, _NO_PORTS, turns, costs, is_bold=False)

    def solve(self) -> OwnOptimum:
        stack, owner, shape = self.stack, self._programs.owner, self._size.shape
        no_prices = np.empty((0, shape[1]))

        def flat(message: M) -> M:
            """An entry for each agent and sample."""
            rows = (field[:, None] if field.ndim == 1 else field for field in message)
            nothing = np.empty((0, self._size.size))
            return type(message)(
                *(np.broadcast_to(own, shape).ravel() if len(own) else nothing for own in rows)
            )

        stakes = stack.place(self._size[owner], np.zeros(self._programs.lower.shape), True)
        rule = StepRule(flat(stakes), 0.0, is_bold=False)
        stack.centre(rule.cost_scale.reshape(shape)[owner])
        for _ in range(TOLERANCES.most_iterations):
            standing = flat(stack.standing(rule.cost_scale.reshape(shape)[owner], 0.0))
            stack.keep(rule.judge(standing, standing.imbalance).reshape(shape))
            if not rule.termination.running.any():
                break
            weights = rule.corrections(flat(stack.predict(no_prices)))
            worst = stack.correct(no_prices, *(own.reshape(shape) for own in weights))
            stack.advance(rule.length(flat(worst)).reshape(shape), no_prices)
        stack.settle()
        ended = rule.termination
        gap = np.where(ended.certificate <= 1, ended.gap, np.inf)
        return OwnOptimum(stack.solution, gap.reshape(shape))
