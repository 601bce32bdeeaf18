"""Single messages between agents. Those for another rank travel together, in a parcel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents_comm.errors import UNLIKE_CALLS, Failure
from agents_comm.neighbourhood import Floats
from agents_comm.post import Post


def checked(message: Floats, sender: int, width: int) -> Floats:
    if message.size != width:
        raise Failure(f"agent {sender} sent a message of another size. {UNLIKE_CALLS}")
    return message


class _Parcel(NamedTuple):
    """Sent as the number of messages, then their labels, then the messages."""

    labels: list[int]  # each message's sender, receiver and width
    messages: list[Floats]


class Mail:
    def __init__(self, post: Post, agents: Sequence[int], rank_of: Sequence[int]) -> None:
        self._post = post
        self.rank_of = rank_of
        self.crosses_ranks = len(agents) < len(rank_of)
        self.seat_of = {agent: seat for seat, agent in enumerate(agents)}
        self.boxes: list[dict[int, list[Floats]]] = [{} for _ in agents]  # by sender
        self.awaited: list[int | None] = [None] * len(agents)
        self.woken: list[int] = []  # the seats whose awaited message has come
        self.parcels: dict[int, _Parcel] = {}

    def send(self, sender: int, receivers: Sequence[int], message: Floats) -> None:
        for receiver in receivers:
            if receiver in self.seat_of:
                self._drop(sender, receiver, message.copy())
            else:
                rank = self.rank_of[receiver]
                if rank not in self.parcels:
                    self.parcels[rank] = _Parcel([], [])
                labels, messages = self.parcels[rank]
                labels += (sender, receiver, message.size)
                messages.append(message.copy())

    def dispatch(self) -> None:
        self._post.forget_sent()
        for rank, (labels, messages) in self.parcels.items():
            head = np.array([len(messages), *labels], dtype=float)
            self._post.send(rank, np.concatenate([head, *messages]))
        self.parcels.clear()

    def collect(self) -> bool:
        """Open the parcels that have come. Returns whether any agent can go on."""
        while sender := self._post.next_sender():
            parcel = self._post.receive(*sender)
            start = 1 + 3 * int(parcel[0])
            for source, receiver, width in parcel[1:start].astype(int).reshape(-1, 3).tolist():
                self._drop(source, receiver, parcel[start : start + width])
                start += width
        return bool(self.woken)

    def clear(self) -> None:
        for box in self.boxes:
            box.clear()
        self.awaited[:] = [None] * len(self.awaited)
        self.woken.clear()
        self.parcels.clear()

    def _drop(self, sender: int, receiver: int, message: Floats) -> None:
        seat = self.seat_of[receiver]
        self.boxes[seat].setdefault(sender, []).append(message)
        if self.awaited[seat] == sender:
            self.awaited[seat] = None
            self.woken.append(seat)
