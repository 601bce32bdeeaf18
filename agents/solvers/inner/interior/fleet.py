"""A block of samples of all the rank's agents, and the sizes that take the units out of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.problem.program import Program, Programs
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Pool

from .costs import SmoothCosts
from .idle_rows import find_idle
from .messages import Keyed, Largest, combine, spread, spread_numbers
from .ports import Coupling, agents_coupling, agents_loads, ports_in_a_step
from .price_scale import dearest_price, own_prices
from .shared_rows import Rows, Slack, first_rows, roots_slack
from .sparse import Segments
from .stretches import choose_stretches


class _Hints(NamedTuple):
    loads: Keyed
    load_sizes: Keyed
    needs: Floats
    agents: Floats
    narrowness: Largest  # 1 / the agent's largest finite limit
    weights: Largest
    is_curved: Largest


class _Sizes(NamedTuple):
    size: Floats
    share: Keyed
    is_curved: Floats  # any agent's cost
    agents: Floats  # that are not away


class _Prices(NamedTuple):
    usual: Largest
    of_shortfall: Largest


class InUse(NamedTuple):
    """Agents know only whether the total and each named limit has any row, and which of their
    own ports are idle."""

    limits: np.ndarray
    rows: Rows | None  # at the root
    idle_keys: np.ndarray | None = None
    idle_rows: np.ndarray | None = None  # at the root


class Fleet:
    """`size` is that of all agents' p together, for each sample.

    Only the root has `weights`, the largest in each limit, and the `loads` at all ports.
    """

    def __init__(self, pool: Pool, blocks: Sequence[SampleBlock], title: str = "") -> None:
        """`title` heads the lines that tell of progress."""
        self.title = title
        self.pool, self.blocks, self.block = pool, blocks, blocks[0]
        self.samples, self.ports = self.block.count, self.block.width * ports_in_a_step(self.block)
        self.programs = Programs([Program.of(block) for block in blocks], self.samples)
        self.costs = SmoothCosts(blocks, self.programs, pool.agents)
        self._couplings: dict[tuple[bytes, bytes], Coupling] = {}
        rows = first_rows(self.block)
        limits = np.asarray(rows[: self.block.shared.first_line].any(axis=1))
        coupling, keys, idle = self.coupling(self.programs, limits), None, None
        if self.block.width > 1 and limits[1:].any() and not self.block.shared.moved_by_x:
            keys, idle = find_idle(pool, self.block, self.programs, coupling)
        if idle is not None:
            idle &= rows  # of the others nothing was heard
            rows = rows & ~idle
        self.first = InUse(limits, Rows.where(rows) if pool.has_root else None, keys, idle)
        self.stretches = choose_stretches(
            pool, self.programs, coupling.without(keys), rows.sum(axis=0)
        )
        self._find_sizes()
        if self.block.constraints.past:
            self.programs.price_wishes(self._dearest_price())
        self._dearest = self._dearest_price() if self.block.shared.may_give_way else None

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
            slack.let_give_way(self.block, rows, self._dearest)
        return slack

    def at_ports(self, keys: np.ndarray, values: Floats) -> Floats:
        """A table of all ports."""
        table = np.zeros((self.ports, self.samples))
        table[keys] = values
        return table

    def _find_sizes(self) -> None:
        """From what must be served. Limits count only if nothing must: they may be huge."""
        pool, self.own_loads = self.pool, agents_loads(self.blocks)
        seats, keys, loads = self.own_loads
        self.of_loads = pool.pattern(seats, keys, self.ports)
        needs = np.array([block.needs() for block in self.blocks])
        weights = np.array(
            [np.abs(own.constraints.weights).max(axis=(1, 2)) for own in self.blocks]
        )
        is_here = np.array([float(not own.constraints.is_away) for own in self.blocks])
        own = _Hints(
            loads, np.abs(loads), needs, is_here, self._narrowness(), weights * is_here[:, None],
            is_here * self.costs.is_curved,
        )  # fmt: skip
        hints, sizes = combine(pool, own, keyed=self.of_loads), None
        if hints:
            sizes = self._conclude(hints)
        each = (self.samples,)
        self.size, shares, self.is_curved, self.agents = spread(
            pool, _Sizes, sizes, each, each, (), (), keyed=self.of_loads
        )
        self.share = None  # an equal one of the total, for the p of curved costs
        if self.costs.is_curved.any():
            rows = np.flatnonzero(self.costs.curved_rows)
            wanted = self.programs.steps[rows] * ports_in_a_step(self.block)
            wanted += self.programs.owner[rows] * self.ports
            order = np.argsort(tagged := seats * self.ports + keys)
            self.share = np.zeros(self.programs.lower.shape)
            self.share[rows] = shares[order[np.searchsorted(tagged[order], wanted)]]

    def _dearest_price(self) -> Floats:
        """Of a unit of p; that of a shortfall only if there is no other."""
        usual, of_shortfall = own_prices(self.blocks, self.programs, self.costs, self.size)
        found = combine(self.pool, _Prices(usual, of_shortfall))
        return spread_numbers(self.pool, found and dearest_price(self.block, *found), self.samples)

    def _narrowness(self) -> Floats:
        ends, best = (
            np.abs([self.programs.lower, self.programs.upper]),
            np.abs(self.costs.preferred()),
        )
        ends = np.where(best > 0, np.minimum(ends, best), ends)
        finite = np.where(np.isfinite(ends), ends, 0.0).max(axis=(0, 2)) * self.costs.is_p
        widest = Segments(self.programs.starts, 1).largest(finite[:, None])
        return np.where(widest > 0, 1 / widest, 0.0)

    def _conclude(self, hints: _Hints) -> _Sizes:
        block, keys, shared = self.block, self.of_loads.keys, self.block.shared
        named = np.where(hints.weights > 0, hints.weights, 1.0)
        self.weights = np.append(named, np.ones(len(shared.names) - named.size))  # a line's are ≲ 1
        self.loads, self.load_sizes = (self.at_ports(keys, own) for own in hints[:2])
        needed = np.maximum(hints.needs, block.forced_size(named))
        room = np.abs(block.shared_limits()) / self.weights[:, None, None]
        narrowest = min(1 / hints.narrowness[0], room.min(initial=np.inf, where=room > 0))
        size = np.where(needed > 0, needed, narrowest if narrowest < np.inf else 1.0)
        by_step = self.loads.reshape(block.width, -1, self.samples).sum(axis=1)
        shares = by_step[keys // ports_in_a_step(block)] / max(hints.agents, 1)
        return _Sizes(size, shares, hints.is_curved, hints.agents)
