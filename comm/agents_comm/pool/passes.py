"""The tree as a rank's agents see it together."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats
from agents_comm.network import STAMP
from agents_comm.wire import Courier

from .levels import Crossing, Level, levels_of
from .meter import DOWN, UP, Member, Meter, Shapes
from .pattern import Layer, Move, Pattern, distinct, one_each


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
            courier.layout = levels, one_each(levels, np.arange(len(members)))
        self._levels: list[Level] = courier.layout[0]
        self.each: Pattern = courier.layout[1]  # a row for each agent
        self._by_agent = dict(zip(self.agents.tolist(), members, strict=True))
        self._seats: np.ndarray | None = None
        self._first_seats = [*(level.seats.start for level in self._levels), len(members)]
        self._nodes = np.concatenate([level.own for level in self._levels])  # of each seat
        # Otherwise no level has more to do than arithmetic.
        self._is_shared = self._is_stamped or len(members) < self.size
        self.meter = Meter(members, self._levels)

    def among(self, seats: np.ndarray) -> "Pool":
        """For work that only these seats, the first among them, take part in. The others still pass
        every message on."""
        some = copy(self)
        some.each = one_each(self._levels, seats)
        some.each.counts = self.each.counts
        some.agents, some._seats = self.agents[seats], seats
        return some

    @property
    def rounds(self) -> int:
        return self.meter.rounds

    def tell_progress(self, text: str) -> None:
        self._courier.tell_progress(text)

    def pattern(
        self, seats: np.ndarray, keys: np.ndarray, universe: int, rows: np.ndarray | None = None
    ) -> Pattern:
        """For values whose rows belong to these seats, which rise and may each stand for so many
        `rows`. An agent has no key twice.

        The keys, which lie below `universe`, go up the tree ahead of the first values.
        """
        layers, places, first = list[Layer](), np.empty(keys.size, dtype=int), 0
        below, seats = np.empty(0, dtype=int), seats if self._seats is None else self._seats[seats]
        self.meter.add_up()
        rows = np.ones(seats.size, dtype=int) if rows is None else rows
        tags, starts = self._nodes[seats] * universe, seats.searchsorted(self._first_seats)
        of_seats, of_rows = starts.tolist(), np.append(0, rows.cumsum())[starts].tolist()
        for index, level in reversed(list(enumerate(self._levels))):
            chosen, own_rows = (slice(*ends[index : index + 2]) for ends in (of_seats, of_rows))
            own = tags[chosen].repeat(rows[chosen])
            own += keys[own_rows]
            borders = universe * np.arange(len(level.agents) + 1)
            tagged = distinct(np.concatenate([own, below]))
            if level.to_parents or level.to_children:
                tagged = self._swap_keys(level, tagged, borders)
            if layers:
                layers[-1].targets = tagged.searchsorted(below)
            ends, attached = tagged.searchsorted(borders), level.parents.size
            layers.append(layer := Layer(level, ends[1:] - ends[:-1], first))
            places[own_rows], first = first + tagged.searchsorted(own), layer.rows.stop
            below = (level.parents * universe - borders[:attached]).repeat(layer.counts[:attached])
            below += tagged[: below.size]
            self._stamp_upwards(level, layer.counts)
        pattern = Pattern(layers[::-1], places, tagged[: self.has_root * first])
        self.meter.count_pass(UP, [(pattern, 1)], takes_rounds=False)
        return pattern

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
        shapes = [(pattern, values.shape[1]) for pattern, values, _ in parts]
        self.meter.count_pass(UP, shapes)
        self._courier.beat()
        tables = [self._gathered(*part) for part in parts]
        for index in reversed(range(len(self._levels))) if self._is_shared else ():
            self._swap_rows(index, shapes, tables, upwards=True)
            self._stamp_upwards(self._levels[index], self._widths(index, shapes))
            for (pattern, values, is_maximum), table in zip(parts, tables, strict=True):
                _pass_on(table, [pattern.moves(values.shape[1])[-1 - index]], is_maximum)
        if not self.has_root:
            return None
        rows = (len(own) - part.pattern.keys.size for own, part in zip(tables, parts, strict=True))
        return [own[first:].copy() for own, first in zip(tables, rows, strict=True)]

    def _gathered(self, pattern: Pattern, values: Floats, is_maximum: bool) -> Floats:
        """A table with the agents' own rows. Without other ranks, it ends with the total."""
        if is_maximum and pattern is self.each and not self._is_shared:  # in any order
            return np.asarray(values.max(axis=0, keepdims=True, initial=0.0))
        table = np.zeros((pattern.size, values.shape[1]))
        _put(table, pattern.places, values)
        if not self._is_shared:
            _pass_on(table, pattern.moves(values.shape[1]), is_maximum)
        return table

    def from_root(self, *parts: Down) -> list[Floats]:
        """For each part, the root's values at the agents' own keys."""
        shapes = [(pattern, columns) for pattern, columns, _ in parts]
        self.meter.count_pass(DOWN, shapes)
        self._courier.beat()
        if not self._is_shared:
            return [
                np.asarray(values).take(pattern.origins, axis=0) for pattern, _, values in parts
            ]
        tables = [np.empty((pattern.size, columns)) for pattern, columns in shapes]
        stamps: dict[int, Sequence[float]] = {}
        for index, level in enumerate(self._levels):
            for (pattern, _, values), table in zip(parts, tables, strict=True):
                if not index and self.has_root:
                    table[pattern.layers[0].rows] = values
                elif (layer := pattern.layers[index]).targets.size:
                    rows = table[layer.rows.stop :].take(layer.targets, axis=0)
                    table[layer.rows][: len(rows)] = rows
            self._swap_rows(index, shapes, tables, upwards=False)
            stamps = self._stamp_downwards(level, stamps, self._widths(index, shapes))
        return [
            own.take(part.pattern.places, axis=0) for own, part in zip(tables, parts, strict=True)
        ]

    def _swap_rows(self, index: int, shapes: Shapes, tables: list[Floats], upwards: bool) -> None:
        """With other ranks."""
        level, layers = self._levels[index], [pattern.layers[index] for pattern, _ in shapes]
        sides = [(level.to_parents, "to_parents"), (level.to_children, "to_children")]
        (outgoing, sent), (incoming, heard) = sides if upwards else sides[::-1]
        for k, crossing in enumerate(outgoing):
            pairs = zip(layers, tables, strict=True)
            message = [rows.take(getattr(layer, sent)[k], axis=0) for layer, rows in pairs]
            self._courier.post(*_ends(crossing, upwards), np.concatenate(message, axis=None))
        for k, crossing in enumerate(incoming):
            places = [getattr(layer, heard)[k] for layer in layers]
            sizes = [own.size * rows.shape[1] for own, rows in zip(places, tables, strict=True)]
            whole, start = self._courier.fetch(*_ends(crossing, not upwards), sum(sizes)), 0
            for own, rows, size in zip(places, tables, sizes, strict=True):
                _put(rows, own, whole[start : (start := start + size)].reshape(-1, rows.shape[1]))

    def _widths(self, index: int, shapes: Shapes) -> Any:
        """If they are stamped, the numbers in the message of each node's edge."""
        return self._is_stamped and sum(own.counts[index] * columns for own, columns in shapes)

    def _stamp_upwards(self, level: Level, widths: np.ndarray) -> None:
        if not self._is_stamped:
            return
        stamps, members = np.zeros((len(level.agents), STAMP)), self._by_agent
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
        stamps, onwards = np.zeros((len(level.agents), STAMP)), dict[int, Sequence[float]]()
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
            heard = self._courier.fetch(*_ends(crossing, not upwards), STAMP * crossing.nodes.size)
            stamps[crossing.nodes] = heard.reshape(-1, STAMP)


def _ends(crossing: Crossing, child_first: bool) -> tuple[int, int]:
    return (crossing.child, crossing.parent) if child_first else (crossing.parent, crossing.child)


def _pass_on(table: Floats, moves: Sequence[Move], is_maximum: bool) -> None:
    flat, how = table.ravel(), np.maximum.at if is_maximum else np.add.at
    for above, targets, children in moves:
        if targets.size:
            how(flat[above], targets, flat[children])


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
