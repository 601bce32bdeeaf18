"""Rounds of messages for all of a rank's agents at once, in a few array calls."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from agents_comm.neighbourhood import Floats
from agents_comm.wire import Courier

from .bits import Bits, message_bytes, quantised
from .edges import Edges
from .fates import Fates
from .fault import Messages
from .stream import Batch, Stream
from .transport import Pairs, Transport

if TYPE_CHECKING:
    from agents_comm.imperfect import ImperfectNetwork
    from agents_comm.network import Network

_NOT_SENT = -1  # for a length


class Side:
    """The edges that reach the rank's agents, or that leave them, agent by agent."""

    def __init__(self, others: Sequence[Sequence[int]], agents: Sequence[int]) -> None:
        self.seats = np.repeat(np.arange(len(agents)), list(map(len, others)))
        self.others = np.array([other for of_one in others for other in of_one], dtype=int)
        self.agents = np.array(agents)[self.seats]
        self.starts: list[int] = np.cumsum([0, *map(len, others)]).tolist()
        self.size = self.seats.size

    def by_agent(self, rows: np.ndarray) -> list[np.ndarray]:
        return [rows[start:stop] for start, stop in zip(self.starts, self.starts[1:], strict=False)]

    def sums(self, rows: Floats) -> Floats:
        """For each agent. One without edges is alone in its graph."""
        if not self.size:
            return np.zeros((1, rows.shape[1]))
        return np.asarray(np.add.reduceat(rows, self.starts[:-1], axis=0))


class Rounds:
    """For one outer iteration. The receiver's rank applies the faults, and counts what was sent."""

    def __init__(self, members: Sequence["Network"], courier: Courier) -> None:
        self.members, agents = members, [member.agent for member in members]
        self.incoming = Side([member.in_neighbours for member in members], agents)
        self.outgoing = Side([member.out_neighbours for member in members], agents)
        self._in_pairs = _pairs(self.incoming.others, self.incoming.agents)
        self._out_pairs = _pairs(self.outgoing.agents, self.outgoing.others)
        self._transport = Transport(self._out_pairs, self._in_pairs, set(agents), courier)
        self._fates = self._fates_of(self._in_pairs, self.incoming)
        self._streams: dict[Hashable, Stream] = {}
        self._timed = cast(Sequence["ImperfectNetwork"], members if members[0].is_timed else ())
        self._links_up: list[Mapping[int, bool]] | None = None
        self.is_up = np.ones(self.incoming.size, dtype=bool)  # under `failure`, in the last round

    def _fates_of(self, pairs: Pairs, side: Side) -> Fates:
        first, seats = self.members[0], side.seats.tolist()
        stated: dict[str, list[Any]] = {"bits": [math.inf] * len(pairs)}
        for name in first.faults:
            stated[name] = [self.members[k].faults[name][pairs[e]] for e, k in enumerate(seats)]
        return Fates(stated, Edges(pairs, first.fault_seed, first.iteration))

    @cached_property
    def _outgoing_fates(self) -> Fates:
        return self._fates_of(self._out_pairs, self.outgoing)

    @cached_property
    def mixing_weights(self) -> tuple[Floats, Floats]:
        """As columns: of each agent's own values, and of each incoming edge's."""
        rows = [member.mixing_row[:, None] for member in self.members]
        return np.array([row[0] for row in rows]), np.concatenate([row[1:] for row in rows])

    @property
    def now(self) -> int:
        """The round that was sent last."""
        return self.members[0].round - 1

    def stream(self, key: Hashable, width: int) -> Stream:
        if (key, width) not in self._streams:
            self._streams[key, width] = Stream(self.incoming.size, width)
        return self._streams[key, width]

    def forget(self) -> None:
        self._streams.clear()

    def can_send(self) -> np.ndarray:
        """Of the outgoing edges, in the next round, as far as their senders know."""
        fate = self._outgoing_fates.at(self.members[0].round)
        return np.asarray(fate.is_sent & self._up_at(self.outgoing))

    def _up_at(self, side: Side) -> np.ndarray | bool:
        if not self._timed:
            return True
        ups = self._links_up = self._links_up or [member.links_up() for member in self._timed]
        edges = zip(side.seats.tolist(), side.others.tolist(), strict=True)
        return np.array([ups[seat][other] for seat, other in edges], dtype=bool)

    def as_received(self, rows: Floats) -> Floats:
        """What `bits` make of these messages, on an undirected graph."""
        bits = self._fates.faults["bits"]
        assert isinstance(bits, Bits)
        return quantised(rows, bits.of_links, np.full(len(rows), rows.shape[1]))

    def send(
        self, rows: Floats, lengths: np.ndarray | None = None, bits: Floats | None = None
    ) -> list[Batch]:
        """An ordinary round, with a row for each outgoing edge. Returns what will arrive."""
        round, size = self.members[0].round, self.incoming.size
        fate, self.is_up[:] = self._fates.at(round), self._up_at(self.incoming)
        if lengths is None or bits is None:
            values, bits = self._transport.carry(rows), np.full(size, math.inf)
            is_sent, lengths = fate.is_sent & self.is_up, np.full(size, rows.shape[1])
        else:
            values, lengths, (bits,) = self._carry_ragged(rows, lengths, bits[:, None])
            is_sent = fate.is_sent & self.is_up & (lengths != _NOT_SENT)
        messages = Messages(round, values, lengths, is_sent & fate.arrives, bits)
        for fault in self._fates.faults.values():
            fault.alter(messages)
        self._count(is_sent, message_bytes(lengths, bits))
        edges = np.flatnonzero(messages.arrive)
        delays = fate.delay[edges]
        return [
            Batch(round, round + delay, edges[delays == delay], values, lengths)
            for delay in set(delays.tolist())
        ]

    def _carry_ragged(
        self, rows: Floats, lengths: np.ndarray, labels: Floats
    ) -> tuple[Floats, np.ndarray, Floats]:
        """The lengths and some more `labels` go ahead. Returns those as columns."""
        heard = self._transport.carry(np.column_stack([lengths, labels])).T
        heard_lengths = heard[0].astype(int)
        return self._transport.carry(rows, (lengths, heard_lengths)), heard_lengths, heard[1:]

    def _count(self, is_sent: np.ndarray, sizes: np.ndarray) -> None:
        if not self._timed:
            for member in self.members:
                member.end_round()
            self.members[0].count(0, int(is_sent.sum()), int(sizes.dot(is_sent)))
            return
        stamps = np.array([member.stamp() for member in self._timed])[self.outgoing.seats]
        heard = self._transport.carry(stamps), np.where(is_sent, sizes, _NOT_SENT).astype(int)
        for member, *its in zip(self._timed, *map(self.incoming.by_agent, heard), strict=True):
            member.end_timed_round(*(own.tolist() for own in its))
        self._links_up = None

    def send_exactly(self, rows: Floats, lengths: np.ndarray) -> tuple[Floats, np.ndarray]:
        """A round that waits until every message has arrived as it was sent."""
        others = self.outgoing.by_agent(np.where(lengths != _NOT_SENT, self.outgoing.others, -1))
        stamps = [
            member.depart(receivers[receivers >= 0].tolist())
            for member, receivers in zip(self.members, others, strict=True)
        ]
        labels = np.array(stamps, dtype=float)[self.outgoing.seats]
        values, lengths, heard = self._carry_ragged(rows, lengths, labels)
        edges = zip(self.incoming.seats.tolist(), self._in_pairs, heard.T.tolist(), strict=True)
        for (seat, (sender, _), stamp), length in zip(edges, lengths.tolist(), strict=True):
            if length != _NOT_SENT:
                self.members[seat].arrive(sender, stamp, 8 * length)
        return values, lengths

    def laid_out(self, messages: Sequence[Mapping[int, Floats]]) -> tuple[Floats, np.ndarray]:
        """From each agent's, by their receivers, to the rows of the outgoing edges and their
        lengths."""
        width = max((values.size for own in messages for values in own.values()), default=0)
        rows = np.zeros((self.outgoing.size, max(width, 1)))
        lengths = np.full(self.outgoing.size, _NOT_SENT)
        for member, own, start in zip(self.members, messages, self.outgoing.starts, strict=False):
            for row, other in enumerate(member.out_neighbours if own else (), start):
                if (values := own.get(other)) is not None:
                    rows[row, : values.size], lengths[row] = values, values.size
        return rows, lengths


def _pairs(senders: np.ndarray, receivers: np.ndarray) -> Pairs:
    return list(zip(senders.tolist(), receivers.tolist(), strict=True))


def run_in_rounds(
    work: Callable[[Rounds, list[Any]], Sequence[Any]],
    courier: Courier,
    entries: list[tuple["Network", Any]],
) -> list[Any]:
    """`entries` have each agent's item. The first agent keeps the rank's `Rounds`."""
    members, items = map(list, zip(*entries, strict=True))
    if members[0].kept_rounds is None:
        members[0].kept_rounds = Rounds(members, courier)
    return list(work(members[0].kept_rounds, items))
