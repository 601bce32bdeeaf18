"""Work that one of a rank's agents does for all of them, while the others wait."""

from collections.abc import Callable
from typing import Any

from agents_comm.errors import Failure
from agents_comm.neighbourhood import Floats
from agents_comm.post import Post
from agents_comm.wire import Courier, Pooled

from .mail import Mail, checked
from .pulse import Pulse


class Meeting(Courier):
    """All agents bring an item and stop. The first that goes on then does the work."""

    def __init__(self, mail: Mail, post: Post, pulse: Pulse) -> None:
        self._mail, self._post, self._pulse = mail, post, pulse
        self.clear()

    def clear(self) -> None:
        self._items: dict[int, Any] = {}
        self._results: dict[int, Any] = {}
        self._failure: tuple[int, Exception] | None = None

    def attend(self, agent: int, item: Any, work: Pooled, stop: Callable[[bool], object]) -> Any:
        """`stop` hands the turn on: until all have come, or else for good."""
        self._items[agent] = item
        stop(True)
        if agent not in self._results and self._failure is None:
            items, self._items = self._items, {}
            agents = sorted(items)
            try:
                results = work(self, [items[own] for own in agents])
                self._results = dict(zip(agents, results, strict=True))
            except Exception as error:
                named = error.agent if isinstance(error, Failure) else agent
                self._failure = named if named in items else agent, error
        if self._failure:
            if self._failure[0] == agent:
                raise self._failure[1]
            stop(False)
        return self._results.pop(agent)

    def rank_of(self, agent: int) -> int:
        return self._mail.rank_of[agent]

    def post(self, sender: int, receiver: int, message: Floats) -> None:
        self._mail.send(sender, [receiver], message)
        self._mail.dispatch()

    def fetch(self, receiver: int, sender: int, width: int) -> Floats:
        box = self._mail.boxes[self._mail.seat_of[receiver]]

        def has_come() -> bool:
            self._mail.collect()
            self._pulse.rounds += 1  # the waiter has a timeout of its own
            return bool(box.get(sender))

        if not box.get(sender):
            self._post.wait_until(has_come, lambda: (receiver, sender))
        return checked(box[sender].pop(0), sender, width)

    def beat(self) -> None:
        self._pulse.rounds += 1
