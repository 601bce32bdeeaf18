"""What only the tree's root does: solve for the multipliers' step, and control the iteration.

Its unknowns are the shared rows, then the agents' equations that cross a cut, then its own. A
feeder's rows are shifted to the AC power flow's values at each iterate, so the iteration that
solves the linear model also corrects it. Where that fails, `held_shifts.py` takes over.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats

from . import reports
from .control import Control
from .fleet import Fleet, InUse
from .kkt.arrays import Sparse
from .kkt.dense import DenseSystem, ManySmallSystems
from .kkt.row_map import Pairs, RowMap
from .shared_rows import Rows

if TYPE_CHECKING:
    from .kkt.sparse import SparseSystem

_SAMPLES_FOR_AN_UNKNOWN = 10  # from which `ManySmallSystems` was measured to be quicker


class Nodes(NamedTuple):
    """Those that are kept, and the pairs of them between which there is a response."""

    keys: np.ndarray
    pairs: Pairs


class Root:
    """Keyed and paired fields have all agents' total, and then the slack's rows."""

    def __init__(
        self, fleet: Fleet, in_use: InUse, agents: Nodes, slack: Nodes, delta: float
    ) -> None:
        """The slack's keys are its equations' numbers, after those of all rows."""
        rows, self._held = in_use.rows, in_use.shifts
        assert rows is not None
        self._fleet, self.rows, self._rows = fleet, rows, slice(rows.limit.size)
        self._delta, self.row_map = delta, _row_map(fleet.block, rows)
        self._ports = agents.keys[: np.searchsorted(agents.keys, fleet.ports)]
        crossing = agents.keys.size - self._ports.size
        of_slack = slack.keys + crossing * (slack.keys >= rows.limit.size)
        self._assembly, self._agents_pairs = self.row_map.assembly(*agents), agents.pairs[0].size
        first, second = (
            np.append(own, of_slack[side])
            for own, side in zip(self._assembly[:2], slack.pairs, strict=True)
        )
        self._shape = slack.keys.size + crossing, fleet.samples
        unknowns = self.row_map.unknowns(agents.keys)
        nodes = np.append(np.nonzero(unknowns >= 0)[1], agents.keys.size + np.arange(of_slack.size))
        self._direct = Sparse(
            np.append(unknowns[unknowns >= 0], of_slack),
            nodes,
            np.ones((1, 1)),
            (self._shape[0], agents.keys.size + of_slack.size, fleet.samples),
        )
        kind = _system(bool(fleet.stretches.length and first.size), *self._shape)
        self._system = kind(self._shape[0], first, second, fleet.samples)
        self._loads = self.row_map.sums(fleet.loads)
        self._load_sizes = self.row_map.sums(fleet.load_sizes, by_size=True)

    def _at_unknowns(self, nodes: Floats, by_size: bool = False) -> Floats:
        values, ports = self._direct.times(nodes), self._ports
        self.row_map.add_through_grid(values[self._rows], ports, nodes[: ports.size], by_size)
        return values

    def _at_nodes(self, unknowns: Floats) -> Floats:
        values, ports = self._direct.transposed_times(unknowns), self._ports
        self.row_map.price_through_grid(values[: ports.size], ports, unknowns[self._rows])
        return values

    def factor(self, responses: Floats) -> None:
        agents, slack = responses[: self._agents_pairs], responses[self._agents_pairs :]
        self._system.factor(np.concatenate([self._assembly.values(agents), slack]))

    @property
    def prices(self) -> Floats:
        """Of the rows, at each sample's best iterate."""
        return self._best[self._rows]

    def scale(self, start: reports.Start, size: Floats) -> reports.Scale:
        self.control = Control(start, size, self._fleet.size, self._delta)
        self.termination = self.control.termination
        self._multipliers = self._best = np.zeros(self._shape)
        self.true_shifts = np.zeros((self.rows.limit.size, self._fleet.samples))  # at the best
        return self.control.scale

    def predictor(self, status: reports.Status, may_go_on: bool) -> reports.Predictor:
        at_ports = self._ports, status.imbalance[: self._ports.size]
        shifts = self.row_map.corrections(*at_ports, self._fleet.loads)
        loads = self._loads - (shifts if self._held is None else self._held)
        imbalance = np.abs(self._at_unknowns(status.imbalance)[self._rows] - loads)
        terms = self._at_unknowns(status.terms, by_size=True)[self._rows] + self._load_sizes
        prices, shares = np.abs(self._multipliers[self._rows]), imbalance / (terms + 1e-300)
        whole = status._replace(
            primal_gap=status.primal_gap + 2 * (prices * imbalance).sum(axis=0),
            infeasibility=np.maximum(status.infeasibility, shares.max(axis=0, initial=0.0)),
        )
        is_best, gap = self.control.judge(whole, (prices * terms).sum(axis=0), may_go_on)
        self._best = np.where(is_best, self._multipliers, self._best)
        np.copyto(self.true_shifts, shifts, where=is_best > 0)
        self._step = sides = self._at_unknowns(status.predicted)
        if gap.any():
            sides[self._rows] -= loads
            self.factor(status.response)
            self._step = self._system.solve(sides)
        return reports.Predictor(self._at_nodes(self._step), is_best, gap)

    def corrector(self, prediction: reports.Prediction) -> reports.Corrector:
        target = self.control.target(prediction)
        moves = prediction.second_order + target * prediction.centring
        self._step = self._step + self._system.solve(self._at_unknowns(moves))
        return reports.Corrector(self._at_nodes(self._step), target)

    def stride(self, blocking: reports.Blocking) -> reports.Stride:
        primal, dual = self.control.lengths(blocking)
        moved = self._multipliers + dual * self._step
        self._multipliers = np.where(primal > 0, moved, self._multipliers)
        return reports.Stride(self._at_nodes(self._multipliers), primal, dual, *self.control.scale)

    def answer(self, moves: Floats) -> Floats:
        """The step of the multipliers that makes up for these moves of the kept nodes."""
        return self._at_nodes(self._system.solve(self._at_unknowns(moves)))

    def doubts(self, count: int) -> Floats:
        """Random changes of the rows' prices that move the variables by about 1, as the system was
        last factorised: (count, rows, samples)."""
        noises = np.random.default_rng(0).standard_normal((count, self._shape[0], 1))
        return self._system.scatter(noises + np.zeros(self._shape))[:, self._rows]


def _row_map(block: SampleBlock, rows: Rows) -> RowMap:
    if not block.shared.grid:
        return RowMap(block, rows)
    from .kkt.grid_map import GridRowMap  # which loads SciPy

    return GridRowMap(block, rows)


def _system(
    is_sparse: bool, size: int, samples: int
) -> "type[DenseSystem | ManySmallSystems | SparseSystem]":
    if not is_sparse:
        return ManySmallSystems if samples >= _SAMPLES_FOR_AN_UNKNOWN * size > 0 else DenseSystem
    from .kkt.sparse import SparseSystem  # which loads SciPy

    return SparseSystem
