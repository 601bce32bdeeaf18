"""Solves a block, taking shared rows in as they are violated."""

from typing import NamedTuple

import numpy as np

from agents.problem.program import Programs
from agents.problem.sample_block import SampleBlock
from agents.problem.shared.rows import Levels
from agents_comm.neighbourhood import Floats

from . import settings
from .fleet import Fleet, InUse
from .held_shifts import HeldShifts
from .messages import Keyed, combine, spread
from .root import Root
from .shared_rows import Rows, real_rows
from .together import Solution, Task, Together

_FIRST_ADDED = 30
_FEW_IN_A_STRETCH, _FEW_UNCUT = 500, 1000  # rows, whose factorisation then takes under 0.1 s


class Attempt(NamedTuple):
    iteration: Together
    in_use: InUse
    failed: int | None  # the first sample that is not certified
    runs_away: bool
    iterations: int
    levels: Levels | None  # at the root, with tables of (limits, width, samples)

    @property
    def solution(self) -> Solution:
        return self.iteration.solution

    @property
    def root(self) -> Root | None:
        return self.iteration.root


def by_limit(block: SampleBlock, rows: Rows, prices: Floats) -> Floats:
    """(limits, width, samples): the cost that one more unit of each limit's sum would save."""
    table = np.zeros((len(block.shared.names), block.width, block.count))
    np.add.at(table, rows, prices)
    return table


class _Sums(NamedTuple):
    sums: Keyed
    magnitudes: Keyed


class _Outcome(NamedTuple):
    failed: Floats
    runs_away: Floats
    goes_on: Floats
    limits: Floats


def search(fleet: Fleet, task: Task, in_use: InUse, last_round: float = np.inf) -> Attempt:
    iterations, named, held = 0, in_use.limits.size, HeldShifts()
    while True:
        iteration = Together(fleet, task, in_use, last_round)
        iterations += iteration.iterations
        outcome, levels, rows = None, None, in_use.rows
        if (
            (totals := _sums_of(fleet, task.programs, iteration.solution.v))
            and iteration.root
            and rows is not None
        ):
            levels, failing = totals[0], ~(iteration.root.termination.certificate <= 1)
            runs_away = bool(iteration.root.control.growth.runs_away[failing].any())
            left_out = real_rows(fleet.block)
            left_out[rows] = False
            if in_use.idle_rows is not None:
                left_out &= ~in_use.idle_rows
            added = left_out & runs_away
            # Without the rows that it breaks, a feeder can be led to where it has no power flow.
            if left_out.any() and not (failing.any() and fleet.block.shared.is_linear):
                added |= _violated(fleet, levels.sums, totals[1], left_out, rows.limit.size)
            failing |= levels.has_no_flow.any(axis=0) & task.with_cost
            goes_on = added.any()
            if goes_on:
                held.shifts = None
            elif held.shifts is not None and not failing.any():
                failing = held.correct(iteration.root, fleet.block, levels.sums, totals[1])
                goes_on = failing.any() and held.may_go_on
            elif held.shifts is None and failing.any() and not fleet.block.shared.is_linear:
                goes_on = not runs_away
                held.begin(iteration.root)
            rows = Rows(*np.hstack([rows, Rows.where(added)]))
            news = failing.argmax() if failing.any() else -1, runs_away, goes_on
            limits = in_use.limits | added[:named].any(axis=1)
            outcome = _Outcome._make([*np.array(news, dtype=float), limits])
        outcome = spread(fleet.pool, _Outcome, outcome, (), (), (), (named,))
        if not outcome.goes_on:
            failed = int(outcome.failed) if outcome.failed >= 0 else None
            in_use = in_use._replace(shifts=None)
            return Attempt(iteration, in_use, failed, bool(outcome.runs_away), iterations, levels)
        in_use = in_use._replace(limits=outcome.limits > 0, rows=rows, shifts=held.shifts)
        del iteration


def _sums_of(fleet: Fleet, programs: Programs, values: Floats) -> tuple[Levels, Floats] | None:
    """At the root, by limit, with the sizes of their terms."""
    block, shared = fleet.block, fleet.block.shared
    limits = np.asarray(real_rows(block)[shared.direct].any(axis=1))
    coupling = fleet.coupling(programs, limits)
    shares = coupling.weights * values[coupling.variables]
    pattern = fleet.pattern(coupling)
    own = _Sums(coupling.at_ports(shares), coupling.at_ports(np.abs(shares)))
    totals = combine(fleet.pool, own, keyed=pattern)
    if totals is None:
        return None
    sums, sizes = (
        table.reshape(block.width, -1, block.count).swapaxes(0, 1)
        for table in (
            fleet.at_ports(pattern.keys, totals.sums) - fleet.loads,
            fleet.at_ports(pattern.keys, totals.magnitudes),
        )
    )
    levels = shared.levels(sums)
    if grid := shared.grid:
        of_buses = sizes[shared.on_grid].sum(axis=0)
        sizes = np.vstack([sizes[shared.direct], np.zeros(levels.sums[grid.rows].shape) + of_buses])
        sizes[grid.carried] = of_buses
    return levels, sizes


def _violated(
    fleet: Fleet, sums: Floats, sizes: Floats, left_out: np.ndarray, taken: int
) -> np.ndarray:
    """The worst of them, since meeting those mends many others."""
    (lower, upper), width = fleet.block.shared_limits(), fleet.block.width
    excess = np.maximum(lower - sums, sums - upper)
    size = sizes.max(axis=1, keepdims=True) + np.abs(sums)
    shares = np.where(excess > 0, excess / size, 0.0).max(axis=2) * left_out
    if grid := fleet.block.shared.grid:
        shares[grid.rows] = grid.foremost(shares[grid.rows])
    most = max(_FIRST_ADDED, taken, 2 * width)
    worst = np.sort(shares, axis=None)[-min(most, shares.size)]
    violated = (shares >= worst) & (shares > settings.AIM)
    # What is held back in one step moves to another, so whole limits are taken while they are few.
    whole = left_out & violated.any(axis=1, keepdims=True)
    few = _FEW_IN_A_STRETCH * width / length if (length := fleet.stretches.length) else _FEW_UNCUT
    return np.asarray(whole if taken + whole.sum() <= few else violated)
