"""A solver's calls on its network, each as the work of one round for a whole rank."""

import math
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from types import CodeType, FrameType
from typing import Any, NamedTuple

import numpy as np

from agents_comm.errors import UNLIKE_CALLS, Failure
from agents_comm.neighbourhood import Floats

from .bits import Bits
from .rounds import Rounds
from .stream import Batch, Stream


class Arrival(NamedTuple):
    sender: int
    values: Floats
    age: int  # in rounds


class Call(NamedTuple):
    name: str
    values: Any
    detail: Any = None


def checked_exchange(messages: Any, bits: Any, agent: int, receivers: Sequence[int]) -> Call:
    if not isinstance(messages, Mapping):
        raise TypeError("exchange takes a dict, from each receiver to its values")
    for other in messages.keys() - set(receivers):
        raise ValueError(f"agent {agent} has no link to {other!r}. It can reach {list(receivers)}")
    if bits is not None and not (Bits.key.least <= bits <= Bits.key.most and bits == int(bits)):
        raise ValueError(f"bits is {bits}. Give a whole number from 1 to {Bits.key.most}")
    if any(values is None for values in messages.values()):
        raise ValueError("a message is None. To send nothing, leave its receiver out")
    vectors = {other: np.array(values, dtype=float, ndmin=1) for other, values in messages.items()}
    if shapes := [values.shape for values in vectors.values() if values.ndim > 1]:
        raise ValueError(f"a message has the shape {shapes[0]}. Send a vector, as by ravel()")
    return Call("exchange", vectors, bits or math.inf)


def call_site() -> Hashable:
    """Where in the code it was called from. A late x must not be taken for a y."""
    frame: FrameType | None = sys._getframe(1)
    positions = []
    while frame:
        positions.append(_position(frame.f_code, frame.f_lasti))
        frame = frame.f_back
    return tuple(positions)


@cache
def _position(code: CodeType, instruction: int) -> Hashable:
    return next(islice(code.co_positions(), instruction // 2, None))


def one_round(rounds: Rounds, calls: list[Call]) -> list[Any]:
    """Each agent's result."""
    kinds = [(name, 0 if isinstance(values, dict) else values.size) for name, values, _ in calls]
    for member, kind in zip(rounds.members, kinds, strict=True):
        if kind != kinds[0]:
            first = rounds.members[0].agent
            raise Failure(f"agents {first} and {member.agent} made other calls. {UNLIKE_CALLS}")
    return _WORK[calls[0].name](rounds, calls)


def _exchange(rounds: Rounds, calls: list[Call]) -> list[list[Arrival]]:
    bits = np.array([call.detail for call in calls], dtype=float)[rounds.outgoing.seats]
    stream, arrivals = rounds.stream("exchange", 0), [list[Arrival]() for _ in calls]
    stream.add(rounds.send(*rounds.laid_out([call.values for call in calls]), bits))
    seats, senders = rounds.incoming.seats, rounds.incoming.others
    for sent, _, edges, values, lengths in stream.take(rounds.now):
        for edge, seat, sender in np.array([edges, seats[edges], senders[edges]]).T.tolist():
            row = values[edge, : lengths[edge]].copy()
            arrivals[seat].append(Arrival(sender, row, rounds.now - sent))
    return [sorted(own, key=lambda arrival: (-arrival.age, arrival.sender)) for own in arrivals]


def _exchange_exactly(rounds: Rounds, calls: list[Call]) -> list[dict[int, Floats]]:
    values, lengths = rounds.send_exactly(*rounds.laid_out([call.values for call in calls]))
    each = map(rounds.incoming.by_agent, (rounds.incoming.others, values, lengths))
    return [
        {int(sender): row[:length] for sender, row, length in zip(*own, strict=True) if length >= 0}
        for own in zip(*each, strict=True)
    ]


def _by_site(
    rounds: Rounds, calls: list[Call], batches: list[Batch]
) -> Iterator[tuple[Stream, np.ndarray]]:
    """Adds messages to the stream of their receiver's call. Yields each, and its edges."""
    sites = [call.detail for call in calls]
    of_edges, distinct = np.array(sites)[rounds.incoming.seats], set(sites)
    for site in distinct:
        stream, is_its = rounds.stream(site, calls[0].values.size), of_edges == site
        if len(distinct) > 1:
            stream.add([own._replace(edges=own.edges[is_its[own.edges]]) for own in batches])
        else:
            stream.add(batches)
        yield stream, is_its


def _heard(rounds: Rounds, calls: list[Call], own: Floats) -> Floats:
    """A row for each incoming edge."""
    rows = own[rounds.incoming.seats]
    for stream, is_its in _by_site(rounds, calls, rounds.send(own[rounds.outgoing.seats])):
        stream.listen(rounds.now)
        is_heard = is_its & rounds.is_up & (stream.sent_in >= 0)
        np.copyto(rows, stream.last_heard, where=is_heard[:, None])
    return np.asarray(rows)


def _swap(rounds: Rounds, calls: list[Call]) -> list[Floats]:
    own = np.array([call.values for call in calls])
    return rounds.incoming.by_agent(_heard(rounds, calls, own))


def _mix(rounds: Rounds, calls: list[Call]) -> list[Floats]:
    own, (kept, weights) = np.array([call.values for call in calls]), rounds.mixing_weights
    return list(kept * own + rounds.incoming.sums(weights * _heard(rounds, calls, own)))


def _push(rounds: Rounds, calls: list[Call]) -> list[Floats]:
    own, seats = np.array([call.values for call in calls]), rounds.outgoing.seats
    shares = own / (1 + np.diff(rounds.outgoing.starts))[:, None]
    kept = 1 + np.bincount(seats, ~rounds.can_send(), len(calls))
    heard = np.zeros((rounds.incoming.size, own.shape[1]))
    for stream, is_its in _by_site(rounds, calls, rounds.send(shares[seats])):
        for _, _, edges, values, _ in stream.take(rounds.now):
            heard[edges[is_its[edges]]] += values[edges[is_its[edges]]]
    return list(kept[:, None] * shares + rounds.incoming.sums(heard))


_WORK: dict[str, Callable[[Rounds, list[Call]], list[Any]]] = {
    "exchange": _exchange,
    "exchange exactly": _exchange_exactly,
    "swap": _swap,
    "mix": _mix,
    "push": _push,
}
