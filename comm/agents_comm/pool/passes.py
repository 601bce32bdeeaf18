"""The tree as a rank's agents see it together."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats
from agents_comm.wire import Courier

from .levels import Crossing, Level, levels_of
from .meter import DOWN, UP, Member, Meter
from .pattern import Layer, Pattern, distinct, one_each

_STAMP = 2


class Up(NamedTuple):
    """A part of every agent's message to its parent."""

    pattern: Pattern
    values: Floats  # (the pattern's rows, columns)
    is_maximum: bool = False  # of numbers that are not negative; otherwise they are added


class Down(NamedTuple):
    pattern: Pattern
    columns: int
    values: Floats | None  # at the root: (keys, columns)


class Pool:
    """Its `agents` are in the order of their depth, so the root comes first if it is here."""

    def __init__(self, members: Sequence[Member], courier: Courier) -> None:
        self._courier = courier
        places = [member.place for member in members]
        self.agents = np.array([place.agent for place in places])
        self.size, self.has_root = places[0].size, places[0].parent is None
        self._is_stamped = members[0].stamps_messages
        if courier.layout is None:
            levels = levels_of(places, courier.rank_of)
            courier.layout = levels, one_each(levels)
        self._levels: list[Level] = courier.layout[0]
        self.each: Pattern = courier.layout[1]  # a row for each agent
        self._by_agent = dict(zip(self.agents.tolist(), members, strict=True))
        self._seats: np.ndarray | None = None
        self.meter = Meter(members, self._levels)

    def among(self, seats: np.ndarray) -> "Pool":
        """For work that only these seats, the first among them, take part in. The others still pass
        every message on."""
        some, layers = copy(self), []
        for level, layer in zip(self._levels, self.each.layers, strict=True):
            layers.append(own := copy(layer))
            own.own = slice(*np.searchsorted(seats, [level.seats.start, level.seats.stop]))
            own.places = level.own[seats[own.own] - level.seats.start]
        some.agents, some._seats = self.agents[seats], seats
        some.each = Pattern(layers, seats.size, self.each.keys)
        return some

    @property
    def rounds(self) -> int:
        return self.meter.rounds

    def tell_progress(self, text: str) -> None:
        self._courier.tell_progress(text)

    def pattern(self, seats: np.ndarray, keys: np.ndarray, universe: int) -> Pattern:
        """For values whose rows belong to these seats, which rise. An agent has no key twice.

        The keys, which lie below `universe`, go up the tree ahead of the first values.
        """
        layers: list[Layer] = []
        below, seats = np.empty(0, dtype=int), seats if self._seats is None else self._seats[seats]
        self.meter.add_up()
        for index, level in reversed(list(enumerate(self._levels))):
            rows = slice(*np.searchsorted(seats, [level.seats.start, level.seats.stop]))
            own = level.own[seats[rows] - level.seats.start] * universe + keys[rows]
            borders = universe * np.arange(len(level.agents) + 1)
            tagged = self._swap_keys(level, distinct(np.concatenate([own, below])), borders)
            starts = np.searchsorted(tagged, borders)
            if layers:
                layers[-1].targets = np.searchsorted(tagged, below)
            layers.append(Layer(level, np.diff(starts), rows, np.searchsorted(tagged, own)))
            attached = level.parents.size
            shifts = (level.parents - np.arange(attached)) * universe
            below = tagged[: starts[attached]] + np.repeat(shifts, layers[-1].counts[:attached])
            self.meter.count_rows(UP, index, layers[-1], 1)
            self._stamp_upwards(level, layers[-1].counts)
        self.meter.count_pass(UP, takes_rounds=False)
        return Pattern(layers[::-1], keys.size, tagged if self.has_root else tagged[:0])

    def _swap_keys(self, level: Level, tagged: np.ndarray, borders: np.ndarray) -> np.ndarray:
        starts, pieces = np.searchsorted(tagged, borders), [tagged]
        for child, parent, nodes in level.to_parents:
            own = [tagged[starts[node] : starts[node + 1]] - borders[node] for node in nodes]
            self._courier.post(child, parent, np.array(list(map(len, own)), dtype=float))
            self._courier.post(child, parent, np.concatenate(own, dtype=float))
        for child, parent, nodes in level.to_children:
            counts = self._courier.fetch(parent, child, nodes.size).astype(int)
            keys = self._courier.fetch(parent, child, int(counts.sum())).astype(int)
            pieces.append(keys + np.repeat(borders[nodes], counts))
        return np.sort(np.concatenate(pieces), kind="stable") if pieces[1:] else tagged

    def to_root(self, *parts: Up) -> list[Floats] | None:
        """The root gets each part's total, (keys, columns); the others None."""
        below: list[Floats] = []
        for index in reversed(range(len(self._levels))):
            level, here = self._levels[index], []
            for k, (pattern, values, is_maximum) in enumerate(parts):
                layer, columns = pattern.layers[index], values.shape[1]
                here.append(rows := np.zeros((layer.size, columns)))
                _put(rows, layer.places, values[layer.own])
                if below and (targets := pattern.layers[index + 1].flat_targets(columns)).size:
                    children = below[k].ravel()[: targets.size]
                    (np.maximum if is_maximum else np.add).at(rows.ravel(), targets, children)
            layers = [part.pattern.layers[index] for part in parts]
            self._swap_rows(level, layers, here, upwards=True)
            self._stamp_upwards(level, self._count(index, layers, here, UP))
            below = here
        self.meter.count_pass(UP)
        self._courier.beat()
        return below if self.has_root else None

    def from_root(self, *parts: Down) -> list[Floats]:
        """For each part, the root's values at the agents' own keys."""
        own = [np.empty((part.pattern.rows, part.columns)) for part in parts]
        above: list[Floats] = []
        stamps: dict[int, Sequence[float]] = {}
        for index, level in enumerate(self._levels):
            layers, here = [part.pattern.layers[index] for part in parts], []
            for k, (layer, part) in enumerate(zip(layers, parts, strict=True)):
                here.append(rows := np.empty((layer.size, part.columns)))
                if index:
                    rows[: layer.targets.size] = above[k].take(layer.targets, axis=0)
                elif self.has_root:
                    rows[:] = part.values
            self._swap_rows(level, layers, here, upwards=False)
            stamps = self._stamp_downwards(level, stamps, self._count(index, layers, here, DOWN))
            for mine, layer, rows in zip(own, layers, here, strict=True):
                mine[layer.own] = rows.take(layer.places, axis=0)
            above = here
        self.meter.count_pass(DOWN)
        self._courier.beat()
        return own

    def _swap_rows(
        self, level: Level, layers: list[Layer], here: list[Floats], upwards: bool
    ) -> None:
        """With other ranks."""
        sides = [(level.to_parents, "to_parents"), (level.to_children, "to_children")]
        (outgoing, sent), (incoming, heard) = sides if upwards else sides[::-1]
        for k, crossing in enumerate(outgoing):
            pairs = zip(layers, here, strict=True)
            message = [rows.take(getattr(layer, sent)[k], axis=0) for layer, rows in pairs]
            self._courier.post(*_ends(crossing, upwards), np.concatenate(message, axis=None))
        for k, crossing in enumerate(incoming):
            places = [getattr(layer, heard)[k] for layer in layers]
            sizes = [own.size * rows.shape[1] for own, rows in zip(places, here, strict=True)]
            whole, start = self._courier.fetch(*_ends(crossing, not upwards), sum(sizes)), 0
            for own, rows, size in zip(places, here, sizes, strict=True):
                _put(rows, own, whole[start : (start := start + size)].reshape(-1, rows.shape[1]))

    def _count(self, index: int, layers: list[Layer], here: list[Floats], way: int) -> Any:
        """If they are stamped, returns the numbers in the message of each node's edge."""
        for layer, rows in zip(layers, here, strict=True):
            self.meter.count_rows(way, index, layer, rows.shape[1])
        if self._is_stamped:
            return sum(
                layer.counts * rows.shape[1] for layer, rows in zip(layers, here, strict=True)
            )
        return None

    def _stamp_upwards(self, level: Level, widths: np.ndarray) -> None:
        if not self._is_stamped:
            return
        stamps, members = np.zeros((len(level.agents), _STAMP)), self._by_agent
        for node in level.own.tolist():
            if (parent := level.parent_agents[node]) >= 0:
                stamps[node] = members[level.agents[node]].depart([parent])
        self._swap_stamps(stamps, level.to_parents, level.to_children, upwards=True)
        for node in range(level.parents.size):
            hearer = members[level.parent_agents[node]]
            hearer.arrive(level.agents[node], stamps[node].tolist(), 8 * int(widths[node]))

    def _stamp_downwards(
        self, level: Level, of_parents: dict[int, Sequence[float]], widths: np.ndarray
    ) -> dict[int, Sequence[float]]:
        """Returns the stamps with which the level's agents pass the message on."""
        if not self._is_stamped:
            return {}
        stamps, onwards = np.zeros((len(level.agents), _STAMP)), dict[int, Sequence[float]]()
        for node in range(level.parents.size):
            stamps[node] = of_parents[level.parent_agents[node]]
        self._swap_stamps(stamps, level.to_children, level.to_parents, upwards=False)
        for node in level.own.tolist():
            member = self._by_agent[level.agents[node]]
            if (parent := level.parent_agents[node]) >= 0:
                member.arrive(parent, stamps[node].tolist(), 8 * int(widths[node]))
            if member.place.children:
                onwards[member.place.agent] = member.depart(member.place.children)
        return onwards

    def _swap_stamps(
        self, stamps: Floats, outgoing: list[Crossing], incoming: list[Crossing], upwards: bool
    ) -> None:
        for crossing in outgoing:
            self._courier.post(*_ends(crossing, upwards), stamps[crossing.nodes].ravel())
        for crossing in incoming:
            heard = self._courier.fetch(*_ends(crossing, not upwards), _STAMP * crossing.nodes.size)
            stamps[crossing.nodes] = heard.reshape(-1, _STAMP)


def _ends(crossing: Crossing, child_first: bool) -> tuple[int, int]:
    return (crossing.child, crossing.parent) if child_first else (crossing.parent, crossing.child)


def _put(rows: Floats, places: np.ndarray, values: Floats) -> None:
    if rows.shape[1] == 1:  # several times quicker along one axis
        rows.ravel()[places] = values.ravel()
    else:
        rows[places] = values


def run_pooled(
    work: Callable[[Pool, list[Any]], Sequence[Any]],
    courier: Courier,
    entries: list[tuple[Member, Any]],
) -> list[Any]:
    """`entries` have each agent's item. Returns each one's result, in their order."""
    order = sorted(range(len(entries)), key=lambda seat: entries[seat][0].place.depth)
    pool = Pool([entries[seat][0] for seat in order], courier)
    by_seat = dict(zip(order, work(pool, [entries[seat][1] for seat in order]), strict=True))
    pool.meter.close()
    return [by_seat[seat] for seat in range(len(entries))]
