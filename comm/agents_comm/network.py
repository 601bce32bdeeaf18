"""The neighbour interface: all that a solver knows of the other agents."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from .channel import Channel
from .neighbourhood import ByEdge, Floats, Neighbourhood, TreeWay, Worst
from .wire import Wire

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .links.calls import Arrival
    from .links.rounds import Rounds
    from .pool.passes import Pool

Item = TypeVar("Item")
Result = TypeVar("Result")

STAMP = 3  # numbers: when a message left, by the clock, by the count of rounds, and by `round`


class Traffic(NamedTuple):
    """Since the iteration began. `clock` is the simulated time since the method began."""

    rounds: int
    messages: int
    bytes: int
    clock: float


class Network:
    """One agent's links. All agents must make the same calls in the same order."""

    availability, worst = 1.0, Worst()
    stamps_messages = is_timed = False
    faults: Mapping[str, ByEdge] = {}
    seed = fault_seed = iteration = 0
    round = 0  # by which faults go: from the iteration's start, without what `loss` adds
    kept_rounds: "Rounds | None" = None

    def __init__(self, wire: Wire, place: Neighbourhood) -> None:
        self.agent = place.agent
        self.neighbours = self.in_neighbours = self.out_neighbours = place.neighbours
        self.size = place.size
        self.diameter = place.diameter
        self.lambda_2 = place.lambda_2
        self.lambda_n = place.lambda_n
        degree = len(place.neighbours)
        # This agent's rows of L and of W = I − L/λₙ: itself first, then its neighbours.
        self.laplacian_row: Floats = np.array([degree, *[-1.0] * degree], dtype=float)
        self.mixing_row: Floats = -self.laplacian_row / place.lambda_n
        self.mixing_row[0] += 1
        self._wire = wire
        self.place = place
        above = () if place.parent is None else (place.parent,)
        self._way_up, self._way_down = (
            TreeWay(place.children, above),
            TreeWay(above, place.children),
        )
        self._channels: dict[tuple[str, int], Channel] = {}
        self._rounds = self._messages = self._bytes = 0
        self._for_measuring: Network | None = None

    def channel(self, width: int, purpose: str = "solver") -> Channel:
        """The channel for buffers of `width` numbers; the same one for the same arguments."""
        if (purpose, width) not in self._channels:
            self._channels[purpose, width] = self._open_channel(width)
        return self._channels[purpose, width]

    @property
    def awake(self) -> bool:
        """Whether the agent sends and receives in the next round."""
        return True

    @cached_property
    def rng(self) -> "np.random.Generator":
        return np.random.default_rng([self.agent, self.iteration, self.seed, *b"solver"])

    def exchange(
        self, messages: Mapping[int, "ArrayLike"], bits: int | None = None
    ) -> list["Arrival"]:
        """One round, which sends only these. Returns what has arrived, the oldest first."""
        from .links.calls import checked_exchange, one_round

        call = checked_exchange(messages, bits, self.agent, self.out_neighbours)
        arrivals: list[Arrival] = self.in_rounds(call, one_round)
        return arrivals

    def push(self, values: "ArrayLike") -> Floats:
        """One round: equal shares for itself and its `out_neighbours`. Returns what it then has."""
        share = np.asarray(values, dtype=float) / (1 + len(self.neighbours))
        return np.asarray(share + self.swap(share).sum(axis=0))

    def forget(self) -> None:
        """What was last heard, and what is on its way. A new problem begins."""
        if self.kept_rounds:
            self.kept_rounds.forget()

    def swap(self, values: "ArrayLike") -> Floats:
        """One round: the neighbours' values, in the order of `neighbours`."""
        own = np.asarray(values, dtype=float)
        channel = self.channel(own.size, "mix")
        channel.outbox[:] = own.ravel()
        channel.exchange()
        return channel.inbox.reshape(len(self.neighbours), *own.shape).copy()

    def mix(self, values: "ArrayLike") -> Floats:
        """One round: this agent's row of W·values. W is symmetric and doubly stochastic."""
        own = np.asarray(values, dtype=float)
        channel = self.channel(own.size, "mix")
        channel.outbox[:] = own.ravel()
        return channel.combine(self.mixing_row).reshape(own.shape).copy()

    def mixer(self, width: int) -> Callable[[Any], Any]:
        """`mix` for a hot loop. For width 1 it takes and returns a float, which spares NumPy."""
        return self.mix if width > 1 else self.channel(1, "mix").mix_number

    def flood_max(self, values: "ArrayLike") -> Floats:
        """The largest of each value over all agents, after `diameter` rounds."""
        own = np.asarray(values, dtype=float)
        channel = self.channel(own.size, "flood")
        channel.outbox[:] = own.ravel()
        for _ in range(self.diameter):
            channel.hear_all()
            channel.exchange()
            np.maximum(channel.outbox, channel.inbox.max(axis=0), out=channel.outbox)
        return channel.outbox.reshape(own.shape).copy()

    def to_root(self, message: Floats, sums: int | None = None) -> Floats | None:
        """Combine a vector up the spanning tree; the root gets the result, the others None.

        The first `sums` entries (all by default) are added, and the largest of the rest is kept.
        """
        total = message.copy()
        for child in self._way_up.hears:
            part = self._receive(child, total.size)
            if sums is None or sums == total.size:
                total += part
            else:
                total[:sums] += part[:sums]
                np.maximum(total[sums:], part[sums:], out=total[sums:])
        self._send(self._way_up.tells, total)
        self._rounds += self.place.tree_depth
        return None if self._way_up.tells else total

    def from_root(self, message: Floats | None, width: int) -> Floats:
        """Pass the root's vector down the spanning tree."""
        if message is None:
            message = self._receive(self._way_down.hears[0], width)
        if self._way_down.tells:
            self._send(self._way_down.tells, message)
        self._wire.give_way()
        self._rounds += self.place.tree_depth
        return message

    def sum(self, values: "ArrayLike") -> Floats:
        """The sum over all agents, identical at each of them to the last bit."""
        own = np.asarray(values, dtype=float)
        return self.from_root(self.to_root(own.ravel()), own.size).reshape(own.shape)

    def pooled(self, item: Item, work: Callable[["Pool", list[Item]], Sequence[Result]]) -> Result:
        """`work` runs once on each rank, from its agents' items to a result for each.

        A `Failure` that it raises is that of its `agent`, if it names one.
        """
        from .pool.passes import run_pooled

        result: Result = self._wire.pooled((self, item), partial(run_pooled, work))
        return result

    def in_rounds(
        self, item: Item, work: Callable[["Rounds", list[Item]], Sequence[Result]]
    ) -> Result:
        """Like `pooled`, but for rounds with the neighbours."""
        from .links.rounds import run_in_rounds

        result: Result = self._wire.pooled((self, item), partial(run_in_rounds, work))
        return result

    def for_measuring(self) -> "Network":
        """The same links, perfect, and with a meter of their own."""
        if self._for_measuring is None:
            self._for_measuring = Network(self._wire, self.place)
        return self._for_measuring

    def announced(self, work: Callable[["Network"], Result]) -> Result:
        """For what all agents are told, such as a meter's reading. It goes over perfect links, and
        is counted as this network's traffic."""
        perfect = Network(self._wire, self.place)
        result = work(perfect)
        self.count(*perfect.traffic()[:3])
        return result

    def count(self, rounds: int, messages: int, volume: int) -> None:
        self._rounds += rounds
        self._messages += messages
        self._bytes += volume

    def end_round(self) -> None:
        self._rounds += 1
        self.round += 1

    def depart(self, agents: Sequence[int]) -> tuple[float, int, int]:
        """The stamp of an exact message that leaves for these agents now."""
        return 0.0, 0, 0

    def arrive(self, agent: int, stamp: Sequence[float], volume: int) -> None:
        """Only imperfect links take note."""

    def begin_iteration(self, iteration: int, clock: float) -> None:
        self.iteration, self.round, self.kept_rounds = iteration, 0, None
        vars(self).pop("rng", None)
        self._rounds = self._messages = self._bytes = 0
        for channel in self._channels.values():
            channel.exchanges = 0

    @property
    def rounds(self) -> int:
        return self.traffic().rounds if self._channels else self._rounds

    def traffic(self) -> Traffic:
        degree, channels = len(self.neighbours), self._channels.values()
        exchanges = sum(channel.exchanges for channel in channels) if degree else 0
        volume = sum(channel.exchanges * channel.message_bytes for channel in channels)
        return Traffic(
            self._rounds + exchanges,
            self._messages + degree * exchanges,
            self._bytes + degree * volume,
            clock=0.0,
        )

    def _open_channel(self, width: int) -> Channel:
        return Channel(self._wire, self.place, width)

    def _send(self, agents: Sequence[int], message: Floats) -> None:
        self._wire.send(agents, message)
        self._messages += len(agents)
        self._bytes += len(agents) * message.nbytes

    def _receive(self, agent: int, width: int) -> Floats:
        return self._wire.receive(agent, width)
