"""The agents of one rank: their wires, and work that all of them do."""

import gc
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .errors import PeerFailed, Silence, blame
from .neighbourhood import Floats, Neighbourhood
from .post import Post, Route
from .wire import Courier, Pooled, Wire
from .world import World

T = TypeVar("T")

_OBJECTS_PER_AGENT = 150


class Crew(ABC):
    """An agent's seat is its index in `places`, which are in the agents' order."""

    wires: Sequence[Wire]
    courier: Courier

    def __init__(
        self, world: World, places: Sequence[Neighbourhood], rank_of: Sequence[int]
    ) -> None:
        self._world = world
        self._places = places
        # All agents' temporaries are alive at once, which the collector would take for growth.
        gc.set_threshold(700 + _OBJECTS_PER_AGENT * len(places))
        linked = {rank_of[other] for place in places for other in place.neighbours}
        world.seat(rank_of, sorted(linked - {world.rank}))

    def each(self, work: Callable[[int], T], title: Callable[[int], str], stage: str) -> list[T]:
        """Run `work(seat)` for all agents of all ranks. If it fails for any, all ranks raise the
        `Failure` of the first such agent, headed by its `title(seat)` and the `stage`."""
        return self._world.together(lambda: self._run(work, title, stage))

    @abstractmethod
    def _run(
        self, work: Callable[[int], T], title: Callable[[int], str], stage: str
    ) -> list[T]: ...

    def release(self) -> None:
        """Free all swappers. None may be in use."""
        self._world.post.release()


class LoneAgent(Crew):
    """Every rank is one agent."""

    def __init__(self, world: World, place: Neighbourhood, rank_of: Sequence[int]) -> None:
        super().__init__(world, [place], rank_of)
        self.courier = wire = _DirectWire(world.post, place, rank_of)
        self.wires = [wire]

    def _run(self, work: Callable[[int], T], title: Callable[[int], str], stage: str) -> list[T]:
        try:
            return [work(0)]
        except (PeerFailed, Silence):
            raise
        except BaseException as error:
            raise blame(self._places[0].agent, error, title(0), stage) from None


class _DirectWire(Courier):
    """One MPI message for each edge."""

    def __init__(self, post: Post, place: Neighbourhood, rank_of: Sequence[int]) -> None:
        self._post = post
        self._agent = place.agent
        self._rank_of = {other: rank_of[other] for other in place.neighbours}
        self._posted: list[tuple[int, int]] = []

    def swapper(self, width: int) -> tuple[Floats, Callable[[], object]]:
        table = np.zeros((1 + len(self._rank_of), width))
        routes = [
            Route(rank, table[0], table[row], (self._agent, other))
            for row, (other, rank) in enumerate(self._rank_of.items(), start=1)
        ]
        return table, self._post.swapper(routes)

    def send(self, agents: Sequence[int], message: Floats) -> None:
        for other in agents:
            self._post.send(self._rank_of[other], message)
        self._post.finish_sending([(self._agent, other) for other in agents])

    def receive(self, agent: int, width: int) -> Floats:
        return self._post.receive(self._rank_of[agent], width, [(self._agent, agent)])

    def pooled(self, item: Any, work: Pooled) -> Any:
        (result,) = work(self, [item])
        self.beat()
        return result

    def rank_of(self, agent: int) -> int:
        return self._rank_of[agent]

    def post(self, sender: int, receiver: int, message: Floats) -> None:
        """Waiting for each in turn would let all other ranks of the core go first, every time."""
        self._post.send(self._rank_of[receiver], message)
        self._posted.append((sender, receiver))

    def beat(self) -> None:
        posted, self._posted = self._posted, []
        self._post.finish_sending(posted)

    def fetch(self, receiver: int, sender: int, width: int) -> Floats:
        return self.receive(sender, width)

    def give_way(self) -> None:
        pass
