"""The neighbour interface over links that fail, lose messages and take time.

MPI still delivers every message. The receiver decides what the modelled link would have done
with it, from a stamp that the message carries: the sender's simulated time and round count.
"""

from collections.abc import Sequence

import numpy as np

from .channel import Channel
from .neighbourhood import Floats, Imperfections, Neighbourhood
from .network import STAMP, Network, Traffic
from .timed_link import Link
from .wire import Wire

_STAMP = 2  # a channel needs only the clock and the count of rounds
# Where links fail, a veto gets this many rounds to cross one before the two ends wait for it.
_ROUNDS_PER_HOP_WITH_FAILURES = 4


class Timeline:
    """One agent's simulated clock and counters. Messages are counted where they arrive."""

    def __init__(self, compute_seconds: float) -> None:
        self._compute_seconds = compute_seconds
        self.restart({}, 0.0)

    def restart(self, links: dict[int, Link], clock: float) -> None:
        self.links = links
        self.clock = clock
        self.rounds = self.messages = self.bytes = 0

    def stamp(self) -> tuple[float, int]:
        """Do the work that precedes a message, and say when it leaves."""
        self.clock += self._compute_seconds
        return self.clock, self.rounds

    def arrive(self, link: Link, sent: float, rounds: int, waited: int, size: int) -> None:
        lost, seconds = link.carry(size)
        self.messages += 1 + lost
        self.bytes += (1 + lost) * size
        self.reach(sent + waited * link.nominal_seconds(size) + seconds, rounds + waited + lost + 1)

    def reach(self, clock: float, rounds: int) -> None:
        self.clock = max(self.clock, clock)
        self.rounds = max(self.rounds, rounds)


class ImperfectChannel(Channel):
    """A neighbour behind a failed link appears to have sent the agent's own buffer.

    Every difference across that link is then zero at both ends. So the round is an exact round
    on the graph without the link: Laplacian flow conserves its sum, W stays doubly stochastic.
    """

    _HIDDEN_COLUMNS = _STAMP

    def __init__(
        self, wire: Wire, place: Neighbourhood, width: int, timeline: Timeline, links_fail: bool
    ) -> None:
        super().__init__(wire, place, width)
        self._ROUNDS_PER_HOP = _ROUNDS_PER_HOP_WITH_FAILURES if links_fail else 1
        self._deliver, self._swap = self._swap, self._swap_over_modelled_links
        self._timeline = timeline
        self._neighbours = place.neighbours
        self._unheard: set[int] = set()
        self._waits = False

    def hear_all(self) -> None:
        self._unheard = set(self._neighbours)
        self._waits = True

    def _hear_missing(self) -> None:
        self._waits = True

    def _swap_over_modelled_links(self) -> None:
        table, timeline, size = self._table, self._timeline, self.message_bytes
        table[0, -_STAMP:] = clock, rounds = timeline.stamp()
        self._deliver()
        stamps = table[1:, -_STAMP:].tolist()
        for row, neighbour in enumerate(self._neighbours, start=1):
            link, (sent, sender_rounds) = timeline.links[neighbour], stamps[row - 1]
            if self._waits and neighbour in self._unheard:
                timeline.arrive(link, sent, int(sender_rounds), link.rounds_until_up(), size)
            elif link.is_up():
                timeline.arrive(link, sent, int(sender_rounds), 0, size)
                self._unheard.discard(neighbour)
            else:
                table[row] = table[0]
                timeline.reach(clock + link.nominal_seconds(size), rounds + 1)
        if self._waits:
            self._unheard, self._waits = set(self._neighbours), False


class ImperfectNetwork(Network):
    """Floods and tree sums wait for a failed link to come back, so their results are exact."""

    stamps_messages = is_timed = True

    def __init__(self, wire: Wire, place: Neighbourhood, imperfections: Imperfections) -> None:
        super().__init__(wire, place)
        self.availability = imperfections.availability
        self._imperfections = imperfections
        self._timeline = Timeline(imperfections.compute_seconds)

    def begin_iteration(self, iteration: int, clock: float) -> None:
        super().begin_iteration(iteration, clock)
        seed = f"{self._imperfections.seed} {iteration}"
        links = {
            neighbour: Link(quality, seed, self.agent, neighbour)
            for neighbour, quality in self._imperfections.links.items()
        }
        self._timeline.restart(links, clock)

    @property
    def rounds(self) -> int:
        return self._timeline.rounds

    def traffic(self) -> Traffic:
        timeline = self._timeline
        return Traffic(timeline.rounds, timeline.messages, timeline.bytes, timeline.clock)

    def _open_channel(self, width: int) -> Channel:
        links_fail = self.availability < 1
        return ImperfectChannel(self._wire, self.place, width, self._timeline, links_fail)

    def count(self, rounds: int, messages: int, volume: int) -> None:
        self._timeline.rounds += rounds
        self._timeline.messages += messages
        self._timeline.bytes += volume

    def end_round(self) -> None:
        self._timeline.rounds += 1
        self.round += 1

    def links_up(self) -> dict[int, bool]:
        """Moves them on by one round."""
        return {other: link.is_up() for other, link in self._timeline.links.items()}

    def stamp(self) -> tuple[float, int]:
        self._left = self._timeline.stamp()
        return self._left

    def end_timed_round(self, stamps: list[list[float]], sizes: list[int]) -> None:
        """From each in-neighbour. Where none was sent, the size is negative."""
        timeline, (clock, rounds) = self._timeline, self._left
        for other, (sent, its_rounds), size in zip(self.in_neighbours, stamps, sizes, strict=True):
            if size < 0:
                timeline.reach(clock + timeline.links[other].nominal_seconds(0), rounds + 1)
            else:
                timeline.arrive(timeline.links[other], sent, int(its_rounds), 0, size)
        self.round += 1

    def depart(self, agents: Sequence[int]) -> tuple[float, int, int]:
        for agent in agents:
            self._timeline.links[agent].rounds_until_up()  # keeps step with the receiver's draws
        return *self._timeline.stamp(), self.round

    def arrive(self, agent: int, stamp: Sequence[float], volume: int) -> None:
        link, (sent, rounds, round) = self._timeline.links[agent], stamp
        waited, lost = self._wait_for(agent, int(round))
        self._timeline.arrive(link, sent, int(rounds), link.rounds_until_up() + waited, volume)
        self.count(0, lost, lost * volume)

    def _wait_for(self, sender: int, round: int) -> tuple[int, int]:
        """The rounds that other faults add to an exact message, and the copies that they lose."""
        return 0, 0

    def _send(self, agents: Sequence[int], message: Floats) -> None:
        if agents:
            self._wire.send(agents, np.append(message, self.depart(agents)))

    def _receive(self, agent: int, width: int) -> Floats:
        message = super()._receive(agent, width + STAMP)
        self.arrive(agent, message[width:].tolist(), 8 * width)
        return message[:width]
