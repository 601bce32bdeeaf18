"""Where agents meet the shared limits.

In each step there is a port for the total, one for each named limit, and on a grid one for each bus
with agents. An agent knows only its own ports and their prices. The root makes rows of them.
A port's key is its step times their number in a step, plus its place among those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.problem.program import Programs
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats
from agents_comm.pool.pattern import ranges

_ONE = np.ones((1, 1))


class Coupling(NamedTuple):
    """Variables enter ports by weights. Each port belongs to one of the stack's programs."""

    ports: np.ndarray
    variables: np.ndarray
    weights: Floats  # (entries, samples or 1)
    keys: np.ndarray  # of each port
    seats: np.ndarray  # of each port; they rise

    def without(self, keys: np.ndarray | None) -> "Coupling":
        """The ports whose keys are not marked."""
        if keys is None or (stays := ~keys[self.keys]).all():
            return self
        entries, places = stays[self.ports], np.cumsum(stays) - 1
        of_entries = places[self.ports[entries]], self.variables[entries], self.weights[entries]
        return Coupling(*of_entries, self.keys[stays], self.seats[stays])

    def followed_by(self, other: "Coupling", programs: Programs) -> "Coupling":
        """That of a program which stands after these."""
        ones = np.ones(max(self.weights.shape[1], other.weights.shape[1]))
        return Coupling(
            np.append(self.ports, self.keys.size + other.ports),
            np.append(self.variables, programs.starts[-1] + other.variables),
            np.vstack([self.weights * ones, other.weights * ones]),
            np.append(self.keys, other.keys),
            np.append(self.seats, len(programs.each) + other.seats),
        )

    def at_ports(self, by_entry: Floats) -> Floats:
        if self.ports.size == self.keys.size and (np.diff(self.ports) > 0).all():
            return by_entry
        sums = np.zeros((self.keys.size, by_entry.shape[1]))
        np.add.at(sums, self.ports, by_entry)
        return sums


class Loads(NamedTuple):
    seats: np.ndarray
    keys: np.ndarray
    values: Floats


def agents_coupling(
    blocks: Sequence[SampleBlock], programs: Programs, limits: np.ndarray
) -> Coupling:
    """To those of the total and the named limits that are marked."""
    shared, facts, weights = blocks[0].shared, [], list[Floats]()
    carried = shared.grid.carried.tolist() if shared.grid else []
    taken = [k for k in np.flatnonzero(limits).tolist() if k not in carried]
    for seat, block in enumerate(blocks):
        own, span = block.own(block.constraints.weights), block.span
        ports = {limit: own[limit] for limit in taken if not limit or np.count_nonzero(own[limit])}
        if shared.grid:
            ports[shared.port_of(block.constraints.bus)] = shared.grid.direction * _ONE
        facts += [(seat, port, span.start, span.stop - span.start) for port in ports]
        weights += ports.values()
    seats, places, starts, lengths = np.array(facts, dtype=int).reshape(-1, 4).T
    table = np.empty((lengths.sum(), max((own.shape[1] for own in weights), default=1)))
    for stop, length, own in zip(lengths.cumsum().tolist(), lengths.tolist(), weights, strict=True):
        table[stop - length : stop] = own
    keys = ranges(starts, lengths) * blocks[0].shared.ports + np.repeat(places, lengths)
    variables = ranges(programs.starts[seats], lengths)
    of_p = Coupling(np.arange(keys.size), variables, table, keys, np.repeat(seats, lengths))
    if shared.load_prices is None or not shared.grid:
        return of_p
    return _joined(of_p, feeds_coupling(blocks[0], programs))


def feeds_coupling(block: SampleBlock, programs: Programs) -> Coupling:
    """Of the variables besides p that feed a grid's buses."""
    pieces = [np.empty((4, 0), dtype=int)]
    for seat, program in enumerate(programs.each):
        for name, (buses, sign) in program.feeds.items():
            own = program.variables[name]
            keys = own.steps * block.shared.ports + block.shared.port_of(buses)
            fields = seat, keys, programs.starts[seat] + own.places, sign
            pieces.append(np.array(np.broadcast_arrays(*fields), dtype=int))
    seats, keys, variables, signs = np.hstack(pieces)
    return _joined(Coupling(np.arange(keys.size), variables, 1.0 * signs[:, None], keys, seats))


def _joined(*parts: Coupling) -> Coupling:
    """With one port for each seat and key."""
    seats, keys = (np.concatenate([own[k][own.ports] for own in parts]) for k in (4, 3))
    tagged, ports = np.unique(
        seats * (bound := keys.max(initial=0) + 1) + keys, return_inverse=True
    )
    ones = np.ones(max(own.weights.shape[1] for own in parts))
    weights = np.vstack([own.weights * ones for own in parts])
    variables = np.concatenate([own.variables for own in parts])
    return Coupling(ports, variables, weights, tagged % bound, tagged // bound)


def agents_loads(blocks: Sequence[SampleBlock]) -> Loads:
    """Each agent's, at the ports where it has any. An agent that is to hear the total's load or
    price has that port in all its span."""
    shared, in_a_step = blocks[0].shared, blocks[0].shared.ports
    pieces = [(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty((0, blocks[0].count)))]
    for seat, block in enumerate(blocks):
        listens = block.constraints.moved_by_x or not block.problem.quadratic
        if not (listens or block.problem.load.any() or (shared.grid and block.problem.chi.any())):
            continue
        by_port = {0: block.table(block.problem.load)}
        # P_ref is spread over the buses, which the lines' weights allow for.
        if block.constraints.bus is not None:
            chi = block.table(block.problem.chi)
            by_port = {0: by_port[0] - chi, shared.port_of(block.constraints.bus): chi}
        for port, loads in by_port.items():
            has_any = np.asarray(loads.any(axis=1))
            has_any[block.span] |= listens and not port
            steps = np.flatnonzero(has_any)
            pieces.append((np.full(steps.size, seat), steps * in_a_step + port, loads[steps]))
    return Loads(*map(np.concatenate, zip(*pieces, strict=True)))
