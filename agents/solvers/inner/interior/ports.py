"""Where agents meet the shared limits.

In each step there is a port for the total, one for each named limit, and on a grid one for each bus
with agents. An agent knows only its own ports and their prices. The root makes rows of them.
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


class Loads(NamedTuple):
    seats: np.ndarray
    keys: np.ndarray
    values: Floats


def ports_in_a_step(block: SampleBlock) -> int:
    """A port's key is its step times this, plus its place in the step."""
    return block.shared.first_line + block.shared.buses.size


def agents_coupling(
    blocks: Sequence[SampleBlock], programs: Programs, limits: np.ndarray
) -> Coupling:
    """To those of the total and the named limits that are marked."""
    shared, facts, weights = blocks[0].shared, [], list[Floats]()
    taken = [k for k in np.flatnonzero(limits).tolist() if k or not shared.grid]
    for seat, block in enumerate(blocks):
        own, span = block.own(block.constraints.weights), block.span
        ports = {limit: own[limit] for limit in taken if not limit or np.count_nonzero(own[limit])}
        if block.constraints.bus is not None:  # the total is the sum of all buses
            ports[shared.first_line + block.constraints.bus] = _ONE
        facts += [(seat, port, span.start, span.stop - span.start) for port in ports]
        weights += ports.values()
    seats, places, starts, lengths = np.array(facts, dtype=int).reshape(-1, 4).T
    table = np.empty((lengths.sum(), max((own.shape[1] for own in weights), default=1)))
    for stop, length, own in zip(lengths.cumsum().tolist(), lengths.tolist(), weights, strict=True):
        table[stop - length : stop] = own
    keys = ranges(starts, lengths) * ports_in_a_step(blocks[0]) + np.repeat(places, lengths)
    variables = ranges(programs.starts[seats], lengths)
    return Coupling(np.arange(keys.size), variables, table, keys, np.repeat(seats, lengths))


def agents_loads(blocks: Sequence[SampleBlock]) -> Loads:
    """Each agent's, at the ports where it has any. An agent that is to hear the total's load or
    price has that port in all its span."""
    shared, in_a_step = blocks[0].shared, ports_in_a_step(blocks[0])
    pieces = [(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty((0, blocks[0].count)))]
    for seat, block in enumerate(blocks):
        listens = block.constraints.moved_by_x or not block.problem.quadratic
        if not (listens or block.problem.load.any() or (shared.grid and block.problem.chi.any())):
            continue
        by_port = {0: block.table(block.problem.load)}
        # P_ref is spread over the buses, which the lines' weights allow for.
        if block.constraints.bus is not None:
            chi = block.table(block.problem.chi)
            by_port = {0: by_port[0] - chi, shared.first_line + block.constraints.bus: chi}
        for port, loads in by_port.items():
            has_any = np.asarray(loads.any(axis=1))
            has_any[block.span] |= listens and not port
            steps = np.flatnonzero(has_any)
            pieces.append((np.full(steps.size, seat), steps * in_a_step + port, loads[steps]))
    return Loads(*map(np.concatenate, zip(*pieces, strict=True)))
