"""A crew whose agents take turns."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

from greenlet import GreenletExit, getcurrent, greenlet

from agents_comm.crew import Crew
from agents_comm.errors import UNLIKE_CALLS, Failure, PeerFailed, Silence, Stopped, blame
from agents_comm.neighbourhood import Floats, Neighbourhood
from agents_comm.waiting import Edge
from agents_comm.wire import Pooled
from agents_comm.world import World

from .mail import Mail, checked
from .meeting import Meeting
from .own_globals import Keeper
from .pulse import Pulse
from .swaps import Layout, Swap

T = TypeVar("T")
Turn = Callable[[], object]  # returns where the agent stopped: a `Swap`, or one of these

_MAIL, _WAY, _MEETING, _DONE = object(), object(), object(), object()
_SECONDS_AFTER_FAILURE = 0.05


class SharedCrew(Crew):
    """Each agent has its own of the `keepers`, which keep global state for it."""

    def __init__(
        self,
        world: World,
        places: Sequence[Neighbourhood],
        rank_of: Sequence[int],
        keepers: Sequence[type[Keeper]],
    ) -> None:
        super().__init__(world, places, rank_of)
        self._layout = Layout(places, rank_of)
        self._swaps: dict[tuple[int, int], Swap] = {}
        self._opened = [0] * len(places)
        self._mail = Mail(world.post, [place.agent for place in places], rank_of)
        self._pulse = Pulse(world.waiter)
        self._failures: dict[int, BaseException] = {}
        self.courier = self._meeting = Meeting(self._mail, world.post, self._pulse)
        self.wires = [
            _SharedWire(place.agent, self._mail, self._meeting, partial(self._open_swap, seat))
            for seat, place in enumerate(places)
        ]
        self._keepers = [(seat, keeper()) for seat in range(len(places)) for keeper in keepers]

    def each(self, work: Callable[[int], T], title: Callable[[int], str], stage: str) -> list[T]:
        try:
            return super().each(work, title, stage)
        except Failure:
            self._mail.clear()
            self._meeting.clear()
            self.release()
            raise

    def release(self) -> None:
        super().release()
        self._swaps.clear()
        self._opened = [0] * len(self._places)

    def _open_swap(self, seat: int, width: int) -> Swap:
        """All agents open their channels in one order, and the first lays out everybody's."""
        key = (self._opened[seat], width)
        self._opened[seat] += 1
        if key not in self._swaps:
            self._swaps[key] = Swap(self._layout, width, self._world.post)
        return self._swaps[key]

    def _run(self, work: Callable[[int], T], title: Callable[[int], str], stage: str) -> list[T]:
        results: list[Any] = [None] * len(self._places)
        failures = self._failures = {}

        def live(seat: int) -> object:
            try:
                results[seat] = work(seat)
            except GreenletExit:
                pass
            except (PeerFailed, Silence):  # while it waited on behalf of all
                raise
            except BaseException as error:
                failures[seat] = error
                if isinstance(error, Stopped):  # the others' turns could take long
                    raise PeerFailed from None
            return _DONE

        agents = [greenlet(partial(live, seat)) for seat in range(len(results))]
        for agent in agents:
            agent.gr_context = copy_context()  # which has NumPy's settings
        turns: list[Turn] = [agent.switch for agent in agents]
        for seat, keeper in self._keepers:
            turns[seat] = partial(keeper.during, turns[seat])
        try:
            with self._pulse:
                self._take_turns(turns)
        except PeerFailed:
            if not (failures or self._pulse.stuck):
                raise
        finally:
            for agent in agents:
                with suppress(PeerFailed):
                    if agent and agent is not self._pulse.left_behind:  # it is still waiting
                        agent.throw()
        if stuck := self._pulse.stuck:  # whatever its code has made of that
            failures = {k: error for k, error in failures.items() if isinstance(error, Stopped)}
            failures.setdefault(agents.index(stuck[0]), stuck[1])
        if failures:
            seat = min(failures, key=lambda seat: (not isinstance(failures[seat], Stopped), seat))
            raise blame(self._places[seat].agent, failures[seat], title(seat), stage)
        return results

    def _take_turns(self, turns: list[Turn]) -> None:
        mail, pulse, everybody = self._mail, self._pulse, len(turns)
        stops = [turn() for turn in turns]
        while True:
            if pulse.stuck:
                raise PeerFailed
            pulse.rounds += 1
            if mail.parcels:
                mail.dispatch()
            first = stops[0]
            if first is not _MAIL and stops.count(first) == everybody:
                if isinstance(first, Swap):
                    first.deliver()
                elif first is _DONE:
                    break
                stops = [turn() for turn in turns]
            elif mail.collect() or self._wait_for_mail(stops):
                woken, mail.woken = mail.woken, []
                for seat in woken:
                    stops[seat] = turns[seat]()
            else:
                break
        if not self._failures:
            self._world.post.finish_sending()

    def _wait_for_mail(self, stops: list[object]) -> bool:
        """Returns False if no agent can go on any more."""
        mail, post = self._mail, self._world.post
        awaited = self._awaited_from_afar()
        if awaited is None:
            if not self._failures:
                self._fail_as_deadlocked(stops)
        elif self._failures:  # agents that would fail too get the time, so the first is named
            end = time.monotonic() + _SECONDS_AFTER_FAILURE
            post.wait_until(lambda: mail.collect() or time.monotonic() > end, lambda: awaited)
        else:
            post.wait_until(mail.collect, lambda: awaited)
        return bool(mail.woken)

    def _awaited_from_afar(self) -> Edge | None:
        for place, other in zip(self._places, self._mail.awaited, strict=True):
            if other is not None and other not in self._mail.seat_of:
                return place.agent, other
        return None

    def _fail_as_deadlocked(self, stops: list[object]) -> None:
        seat = next(seat for seat, stop in enumerate(stops) if stop is not _DONE)
        if (awaited := self._mail.awaited[seat]) is not None:
            other = self._mail.seat_of[awaited]
        else:
            other = next(other for other, stop in enumerate(stops) if stop is not stops[seat])
        state = "has finished" if stops[other] is _DONE else "waits for another message"
        self._failures[seat] = Failure(
            f"it waits for agent {self._places[other].agent}, which {state}. {UNLIKE_CALLS}"
        )


class _SharedWire:
    """Made by the scheduler's greenlet, to which it hands the turn back."""

    def __init__(
        self, agent: int, mail: Mail, meeting: Meeting, open_swap: Callable[[int], Swap]
    ) -> None:
        self._agent = agent
        self._seat = mail.seat_of[agent]
        self._mail = mail
        self._meeting = meeting
        self._open_swap = open_swap
        self._stop_at = getcurrent().switch

    def swapper(self, width: int) -> tuple[Floats, Callable[[], object]]:
        swap = self._open_swap(width)
        return swap.tables[self._seat], partial(self._stop_at, swap)

    def send(self, agents: Sequence[int], message: Floats) -> None:
        self._mail.send(self._agent, agents, message)

    def receive(self, agent: int, width: int) -> Floats:
        box = self._mail.boxes[self._seat]
        if not box.get(agent):
            self._mail.awaited[self._seat] = agent
            self._stop_at(_MAIL)
        return checked(box[agent].pop(0), agent, width)

    def pooled(self, item: Any, work: Pooled) -> Any:
        return self._meeting.attend(
            self._agent, item, work, lambda goes_on: self._stop_at(_MEETING if goes_on else _MAIL)
        )

    def give_way(self) -> None:
        if self._mail.crosses_ranks:
            self._stop_at(_WAY)
