"""The neighbour interface over links that change what arrives, or that go only one way."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from agents_comm.channel import Channel
from agents_comm.errors import Failure
from agents_comm.imperfect import ImperfectNetwork
from agents_comm.neighbourhood import Floats, Imperfections, Neighbourhood
from agents_comm.network import Item, Result
from agents_comm.wire import Wire

from .calls import Call, call_site, one_round
from .edges import Edges
from .fates import MOST_WAITING, Fates

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from agents_comm.pool.passes import Pool


class FaultyNetwork(ImperfectNetwork):
    """Faults go by the `round`, which all agents share. Floods and tree sums let some agents wait
    longer than others, and so end when the last is done."""

    def __init__(self, wire: Wire, place: Neighbourhood, imperfections: Imperfections) -> None:
        super().__init__(wire, place, imperfections)
        self.faults, self.worst = imperfections.faults, imperfections.worst
        self.fault_seed, self.is_timed = imperfections.seed, imperfections.is_timed
        self._sites: dict[Hashable, int] = {}
        if ways := imperfections.directions:
            self.neighbours = self.in_neighbours = ways.senders
            self.out_neighbours, self.diameter = ways.receivers, ways.diameter
            self._way_up, self._way_down = ways.to_root, ways.from_root
            self.mixing_row = np.full(1 + len(ways.senders), 1 / (1 + len(ways.senders)))

    def begin_iteration(self, iteration: int, clock: float) -> None:
        super().begin_iteration(iteration, clock)
        pairs = [(other, self.agent) for other in (self.agent, *self.in_neighbours)]
        stated = {name: [by_edge[pair] for pair in pairs] for name, by_edge in self.faults.items()}
        self._fates = Fates(stated, Edges(pairs, self.fault_seed, iteration))
        self._edge_from = {sender: edge for edge, (sender, _) in enumerate(pairs)}

    @property
    def awake(self) -> bool:
        return bool(self._fates.at(self.round).is_sent[0])

    def forget(self) -> None:
        super().forget()
        self._sites = {}

    def _round_with(self, name: str, values: Floats, site: Hashable) -> Floats:
        number = self._sites.setdefault(site, len(self._sites))
        rows: Floats = self.in_rounds(Call(name, values.ravel(), number), one_round)
        return rows

    def swap(self, values: "ArrayLike") -> Floats:
        own = np.array(values, dtype=float)
        rows = self._round_with("swap", own, call_site())
        return rows.reshape(len(self.in_neighbours), *own.shape).copy()

    def mix(self, values: "ArrayLike") -> Floats:
        own = np.array(values, dtype=float)
        return self._round_with("mix", own, call_site()).reshape(own.shape).copy()

    def mixer(self, width: int) -> Callable[[Any], Any]:
        self.forget()
        if width > 1:
            return lambda values: self._round_with("mix", values, None).reshape(values.shape)
        return lambda value: self._round_with("mix", np.array(value), None).item()

    def push(self, values: "ArrayLike") -> Floats:
        own = np.array(values, dtype=float)
        return self._round_with("push", own, call_site()).reshape(own.shape).copy()

    def exchange_exactly(self, messages: Mapping[int, Floats]) -> dict[int, Floats]:
        """A round that waits for its messages. A flood or a tree sum must follow it."""
        heard: dict[int, Floats] = self.in_rounds(Call("exchange exactly", messages), one_round)
        return heard

    def flood_max(self, values: "ArrayLike") -> Floats:
        own = np.array(values, dtype=float)
        largest = own.ravel()
        for _ in range(self.diameter):
            heard = self.exchange_exactly(dict.fromkeys(self.out_neighbours, largest))
            largest = np.max([largest, *heard.values()], axis=0)
        self._wait_for_the_last()
        return largest.reshape(own.shape)

    def from_root(self, message: Floats | None, width: int) -> Floats:
        message = super().from_root(message, width)
        self._wait_for_the_last()
        return message

    def pooled(self, item: Item, work: Callable[["Pool", list[Item]], Sequence[Result]]) -> Result:
        result = super().pooled(item, work)
        self._wait_for_the_last()
        return result

    def _wait_for_the_last(self) -> None:
        """The simulator's own business, like the stamps, and so not counted."""
        network, own = self.for_measuring(), np.array([self.round], dtype=float)
        last = int(network.from_root(network.to_root(own, sums=0), 1)[0])
        self.count(last - self.round, 0, 0)
        self.round = last

    def _wait_for(self, sender: int, round: int) -> tuple[int, int]:
        if (found := self._fates.until_delivered(self._edge_from[sender], round)) is None:
            error = Failure(
                f"a flood, a tree sum or a test has waited {MOST_WAITING:,} rounds for a message "
                f"from agent {sender}. They need every link to deliver in the end. Lower "
                "network.drop, let the agents wake, or take the edge out of the graph."
            )
            error.agent = self.agent
            raise error
        self.round = max(self.round, round + found[0] + 1)
        return found

    def _open_channel(self, width: int) -> Channel:
        raise Failure("over these links, use exchange, swap, mix or push, and not a channel.")
