"""Cuts a long horizon into stretches, so that no response ties far steps together.

An agent's equation that crosses a cut is not eliminated, but joins the root's system. It is the
same Newton step in another order. Short stretches make small responses and many such equations,
so their length is the one that takes least time.
"""

from typing import NamedTuple

import numpy as np

from agents import bounds
from agents.errors import TooLarge
from agents.problem.program import Programs
from agents_comm.pool.passes import Pool, Up
from agents_comm.pool.pattern import distinct, ranges

from .elimination import KEPT, turns_of
from .messages import spread_numbers
from .ports import Coupling
from .shared_system import check_front

_LENGTHS = 24, 48, 96, 192, 384, 768
_MOST_KEYS = 2**24  # so that a pair of them, and an agent, fit in one integer
# Seconds that were measured: for a front, for the square and the cube of its size, and for a number
# of an agent's response.
_FOR_A_FRONT, _FOR_ITS_SQUARE, _FOR_ITS_CUBE, _FOR_A_NUMBER = 4e-4, 1e-8, 5e-11, 3e-8


class Stretches(NamedTuple):
    length: int
    stride: int  # the most equations that any agent has across cuts

    def turns(self, programs: Programs) -> np.ndarray:
        first, last = programs.equations_steps()
        return np.where(first // self.length == last // self.length, turns_of(first, last), KEPT)


def choose_stretches(
    pool: Pool, programs: Programs, coupling: Coupling, rows: np.ndarray
) -> Stretches:
    """`rows` has their number in each step."""
    if (width := rows.size) == 1:
        return Stretches(1, 0)
    lengths = np.array([*(own for own in _LENGTHS if own < width > bounds.UNCUT_STEPS), width])
    (first, last), agents = programs.equations_steps(), len(programs.each)
    owner = np.repeat(np.arange(agents), np.diff(programs.equation_starts))
    ports = np.bincount(coupling.seats, minlength=agents)
    steps = np.array([program.variables["p"].steps.size for program in programs.each])
    offsets = np.append(0, np.cumsum(-(-width // lengths)))
    numbers, strides, tagged = (
        np.zeros((agents, lengths.size)),
        np.zeros((agents, lengths.size)),
        [],
    )
    for k, length in enumerate(lengths.tolist()):
        begins, ends = first // length, last // length
        links = np.bincount(owner, (begins == ends) & (first < last), agents) > 0
        numbers[:, k] = (
            links * ports / 2 * np.minimum(length * np.ceil(ports / np.maximum(steps, 1)), ports)
        )
        crosses = begins < ends
        strides[:, k] = np.bincount(owner[crosses], minlength=agents)
        spans = (ends - begins + 1)[crosses]
        tagged.append(ranges(owner[crosses] * offsets[-1] + offsets[k] + begins[crosses], spans))
    parts = [Up(pool.each, numbers), Up(pool.each, strides, is_maximum=True)]
    if lengths.size > 1:
        keys = distinct(every := np.sort(np.concatenate(tagged)))
        pattern = pool.pattern(keys // offsets[-1], keys % offsets[-1], int(offsets[-1]))
        repeats = np.diff(np.searchsorted(every, keys), append=every.size)
        parts.append(Up(pattern, 1.0 * repeats[:, None]))
    chosen = 0, 0
    if totals := pool.to_root(*parts):
        sizes = np.hstack([np.add.reduceat(1.0 * rows, range(0, width, own)) for own in lengths])
        if lengths.size > 1:
            sizes[pattern.keys] += totals[2][:, 0]
        else:
            check_front(sizes[0])
        best = _quickest(
            lengths, np.split(sizes, offsets[1:-1]), totals[0][0], totals[1][0] * pool.size
        )
        chosen = lengths[best], totals[1][0, best]
    if lengths.size == 1:  # all know the answer, and the root has seen that it fits
        return Stretches(width, 0)
    return Stretches(*map(int, spread_numbers(pool, chosen, 2)))


def _quickest(
    lengths: np.ndarray, fronts: list[np.ndarray], numbers: np.ndarray, keys: np.ndarray
) -> int:
    seconds = _FOR_A_NUMBER * numbers
    seconds += [
        (_FOR_A_FRONT * (own > 0) + (_FOR_ITS_SQUARE + _FOR_ITS_CUBE * own) * own**2).sum()
        for own in fronts
    ]
    fits = (numbers <= bounds.RESPONSE_NUMBERS) & (keys < _MOST_KEYS / 2)
    fits &= [own.max() <= bounds.SHARED_ROWS for own in fronts]
    if not fits.any():
        raise TooLarge(
            "problem: so many agents link so many steps that, however the horizon is cut, their "
            f"responses to prices take more than {bounds.RESPONSE_NUMBERS:,} numbers, or more than "
            f"{bounds.SHARED_ROWS:,} rows meet at the root. Take fewer agents, or longer steps."
        )
    return int(np.lexsort((seconds, lengths < bounds.USUAL_STRETCH, ~fits))[0])
