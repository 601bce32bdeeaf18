"""Agents that each solve a problem of their own, such as their answer to given prices.

It is the iteration of `iteration.py` without ports, so nothing is sent, and every agent is its own
root. A rank's agents still work in the same array calls.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.program import Programs
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats

from . import reports
from .control import Control
from .costs import SmoothCosts
from .iteration import minimise
from .kkt.agents import AgentsSystem
from .kkt.elimination import turns_of
from .newton import Newton
from .ports import Coupling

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
        self._system = AgentsSystem(programs, _NO_PORTS, turns_of(*programs.equations_steps))
        self._no_prices = np.empty((0, programs.samples))

    def solve(self) -> OwnOptimum:
        newton = Newton(self._programs, self._system, self._costs)
        best = minimise(newton, self, self._size, np.zeros(self._programs.lower.shape)).best
        ended = self._control.termination
        return OwnOptimum(best.v, np.where(ended.certificate <= 1, ended.gap, np.inf))

    def scale(self, start: reports.Start, size: Floats) -> reports.Scale:
        self._control = Control(start, size, self._size, 0.0)
        return self._control.scale

    def predictor(self, status: reports.Status) -> reports.Predictor:
        return reports.Predictor(self._no_prices, *self._control.judge(status))

    def corrector(self, prediction: reports.Prediction) -> reports.Corrector:
        return reports.Corrector(self._no_prices, self._control.target(prediction))

    def stride(self, blocking: reports.Blocking) -> reports.Stride:
        return reports.Stride(
            self._no_prices, *self._control.lengths(blocking), *self._control.scale
        )

    def growth(self) -> Floats:
        return self._control.growth.amount
