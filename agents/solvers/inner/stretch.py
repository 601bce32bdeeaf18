"""The ordinary rounds of Laplacian flow between two tests, for all of a rank's agents at once.

Tables have a row for each agent and neighbour. Messages hold only what has changed since the test,
so what a link rounds off shrinks as the flow settles.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats

if TYPE_CHECKING:
    from agents_comm.links.rounds import Rounds

_ENTRIES = 25  # in a trace, for each stretch. A poor link takes tens of thousands of rounds


class Stretch(NamedTuple):
    step: float
    rounds: int


class Start(NamedTuple):
    """An agent at the last test."""

    problem: InnerProblem
    p: Floats
    gradient: Floats
    differences: Floats  # from each neighbour's gradient


class _ByOwners:
    """An owner adds η(gᵢ − gⱼ) to its transfer whenever it hears a newer gⱼ, and sends the transfer
    itself. The other end uses the newest that it has heard. So no error of a message adds up."""

    def __init__(self, rounds: "Rounds", differences: Floats) -> None:
        self._rounds, self._differences = rounds, differences
        self._is_owner = (rounds.incoming.agents < rounds.incoming.others)[:, None]
        self._stream = rounds.stream("transfers", differences.shape[1])

    def advance(self, transfers: Floats, rises: Floats, step: float) -> Floats:
        stream, before = self._stream, self._stream.sent_in.copy()
        stream.add(self._rounds.send(np.where(self._is_owner, transfers, rises)))
        stream.listen(self._rounds.now)
        moves = self._differences + rises - stream.last_heard
        moves *= (step * (stream.sent_in > before))[:, None]
        return np.where(self._is_owner, transfers + moves, -stream.last_heard)


class _ByCopies:
    """Where links only round, each end knows the copy of its gradient that the other holds, and
    sends what that lacks. Both use the same two copies, so the full step is stable."""

    def __init__(self, rounds: "Rounds", differences: Floats) -> None:
        self._rounds, self._differences = rounds, differences
        self._own, self._others = np.zeros((2, *differences.shape))

    def advance(self, transfers: Floats, rises: Floats, step: float) -> Floats:
        lacks = rises - self._own
        for batch in self._rounds.send(lacks):
            is_up = self._rounds.is_up[:, None]
            self._own += is_up * self._rounds.as_received(lacks)
            self._others += is_up * batch.values
            transfers = transfers + is_up * step * (self._differences + (self._own - self._others))
        return transfers


def flow(stretch: Stretch, rounds: "Rounds", starts: list[Start]) -> list[Floats]:
    """What each agent has given to each neighbour, as far as it knows."""
    rounds.forget()
    edges, rise = rounds.incoming, _rise_of_gradients(starts)
    differences = np.concatenate([start.differences for start in starts])
    rule = (_ByCopies if rounds.members[0].worst.only_quantises else _ByOwners)(rounds, differences)
    transfers, every = np.zeros(differences.shape), math.ceil(stretch.rounds / _ENTRIES)
    for done in range(stretch.rounds):
        given = edges.sums(transfers)
        if done and done % every == 0 and starts[0].problem.trace:
            for start, member, amount in zip(starts, rounds.members, given, strict=True):
                start.problem.trace.add(start.p - amount, member.traffic())
        transfers = rule.advance(transfers, rise(given).take(edges.seats, axis=0), stretch.step)
    return edges.by_agent(transfers)


def _rise_of_gradients(starts: list[Start]) -> Callable[[Floats], Floats]:
    """From what each agent has given."""
    falls = -np.array([start.problem.curvature(start.p) for start in starts])
    curved = [(seat, start) for seat, start in enumerate(starts) if not start.problem.quadratic]

    def rise(given: Floats) -> Floats:
        rises = falls * given
        for seat, start in curved:
            rises[seat] = start.problem.gradient(start.p - given[seat]) - start.gradient
        return np.asarray(rises)

    return rise
