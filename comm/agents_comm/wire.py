"""How an agent's buffers reach its neighbours, wherever they sit."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from .neighbourhood import Floats


class Courier:
    """Carries the messages of a rank's pooled agents to other ranks. Alone, an agent has none."""

    layout: Any = None  # kept for the pool, from one piece of work to the next
    watcher: Callable[[str], None] | None = None

    def rank_of(self, agent: int) -> int:
        raise NotImplementedError

    def post(self, sender: int, receiver: int, message: Floats) -> None:
        raise NotImplementedError

    def fetch(self, receiver: int, sender: int, width: int) -> Floats:
        raise NotImplementedError

    def beat(self) -> None:
        """After each pass, which shows that the work is getting on."""

    def tell_progress(self, text: str) -> None:
        if self.watcher:
            self.watcher(text)


Pooled = Callable[[Courier, list[Any]], list[Any]]


class Wire(Protocol):
    """Float64 buffers, along edges. A receiver always gets a copy of its own."""

    def swapper(self, width: int) -> tuple[Floats, Callable[[], object]]:
        """A table, and a function that sends its row 0 to all neighbours and fills the other rows
        from them."""
        ...

    def send(self, agents: Sequence[int], message: Floats) -> None: ...

    def receive(self, agent: int, width: int) -> Floats: ...

    def pooled(self, item: Any, work: Pooled) -> Any:
        """`work` runs once for all the rank's agents, from their items to a result for each."""

    def give_way(self) -> None:
        """Called by all agents once they have passed a broadcast on. Those that share a rank then
        let it reach everybody before they work, so that no other rank idles."""
