"""A block of samples of all the rank's agents, and the sizes that take the units out of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.problem.program import Program, Programs
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Pool
from agents_comm.pool.pattern import Pattern

from .costs import SmoothCosts
from .idle_rows import find_idle
from .kkt.stretches import choose_stretches
from .ports import Coupling, agents_coupling, agents_loads
from .scaling import agreed_price, find_sizes
from .shared_rows import Rows, Slack, first_rows, roots_slack


class InUse(NamedTuple):
    """Agents know only whether the total and each named limit has any row, and which of their
    own ports are idle."""

    limits: np.ndarray
    rows: Rows | None  # at the root
    idle_keys: np.ndarray | None = None
    idle_rows: np.ndarray | None = None  # at the root
    shifts: Floats | None = None  # at the root: of a feeder's rows, if they are held fixed


class Fleet:
    """`size` is that of all agents' p together, for each sample, and p starts at `first_size`.

    Only the root has `weights`, the largest in each limit, and the `loads` at all ports.
    """

    def __init__(self, pool: Pool, blocks: Sequence[SampleBlock], title: str = "") -> None:
        """`title` heads the lines that tell of progress."""
        self.title = title
        self.pool, self.blocks, self.block = pool, blocks, blocks[0]
        self.samples, self.ports = self.block.count, self.block.width * self.block.shared.ports
        self.programs = Programs([Program.of(block) for block in blocks], self.samples)
        self.costs = SmoothCosts(blocks, self.programs, pool.agents)
        self._couplings: dict[tuple[bytes, bytes], Coupling] = {}
        self._patterns: dict[int, Pattern] = {}
        rows = first_rows(self.block)
        limits = np.asarray(rows[self.block.shared.direct].any(axis=1))
        coupling, keys, idle = self.coupling(self.programs, limits), None, None
        if self.block.width > 1 and limits[1:].any() and not self.block.shared.moved_by_x:
            keys, idle = find_idle(
                pool, self.block, self.programs, coupling, self.pattern(coupling)
            )
        if idle is not None:
            idle &= rows  # of the others nothing was heard
            rows = rows & ~idle
        self.first = InUse(limits, Rows.where(rows) if pool.has_root else None, keys, idle)
        self.stretches = choose_stretches(
            pool,
            self.programs,
            coupling.without(keys),
            np.maximum(
                rows.sum(axis=0), grid.usual_rows if (grid := self.block.shared.grid) else 0
            ),
            bool(self.block.constraints.past),
        )
        self.own_loads = seats, keys, _ = agents_loads(blocks)
        self.of_loads = pool.pattern(seats, keys, self.ports)
        sizes, at_root = find_sizes(
            pool, blocks, self.programs, self.costs, self.own_loads, self.of_loads
        )
        self.size, self.first_size, self.share = sizes
        if at_root:
            self.weights = at_root.weights
            self.loads, self.load_sizes = (
                self.at_ports(self.of_loads.keys, own) for own in at_root[1:]
            )
        shared, self._dearest = self.block.shared, None
        if self.block.constraints.past or shared.may_give_way or shared.total_may_be_missed:
            self._dearest = agreed_price(pool, blocks, self.programs, self.costs, self.size)
            self.programs.price_wishes(self._dearest)

    def coupling(self, programs: Programs, limits: np.ndarray) -> Coupling:
        key = programs.starts.tobytes(), limits.tobytes()
        if key not in self._couplings:
            self._couplings[key] = agents_coupling(self.blocks, programs, limits)
        return self._couplings[key]

    def report(self, values: Floats) -> None:
        """To the agents' traces, if they have any. The first has the whole rank's traffic."""
        for seat, block in enumerate(self.blocks if self.block.trace else ()):
            p = block.trace.last.copy()
            block.table(p[block.entries])[block.span] = values[self.programs.places(seat, "p")]
            block.trace.add(p, (0, 0, 0, 0.0) if seat else self.pool.meter.total())

    def slack(self, rows: Rows) -> Slack:
        slack = roots_slack(self.block, rows, self.weights)
        if self._dearest is not None:
            slack.expect_little_shortfall(self._dearest)
            if self.block.shared.may_give_way:
                slack.let_give_way(self.block, rows, self._dearest)
        return slack

    def at_ports(self, keys: np.ndarray, values: Floats) -> Floats:
        """A table of all ports."""
        table = np.zeros((self.ports, self.samples))
        table[keys] = values
        return table

    def pattern(self, coupling: Coupling) -> Pattern:
        """Of its ports. All agents ask together, for a coupling that `coupling` has made."""
        if id(coupling) not in self._patterns:
            self._patterns[id(coupling)] = self.pool.pattern(
                coupling.seats, coupling.keys, self.ports
            )
        return self._patterns[id(coupling)]
