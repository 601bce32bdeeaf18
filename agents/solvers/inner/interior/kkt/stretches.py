"""Cuts a horizon into stretches, so that no agent's response ties far steps together.

An equation that crosses a cut is not eliminated by its agent, but joins the root's system. It is
the same Newton step in another order. Uncut, a car's response is a number for each pair of steps,
which can be added to the others'. Cut at every step it is a diagonal and one vector, which cannot.
"""

from typing import NamedTuple

import numpy as np

from agents import bounds
from agents.errors import TooLarge
from agents.problem.program import Programs
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Pool

from ..messages import Largest, combine, spread_numbers
from ..ports import Coupling
from .elimination import KEPT, turns_of

_LENGTHS = np.array([1, 8, 24, 48, 96, 192, 384, 768])
_MOST_KEYS = 2**24  # so that a pair of them, and an agent, fit in one integer
# Seconds that were measured: for a number of a response, and for the cube of the size of a dense
# matrix or of a sparse one's part.
_FOR_A_NUMBER, _FOR_A_DENSE_CUBE, _FOR_A_SPARSE_CUBE = 3e-8, 2e-10, 1e-10
_TO_LOAD_SCIPY = 5e-3  # spread over the iterations of one solve


class Stretches(NamedTuple):
    length: int  # 0 if the horizon is whole
    stride: int  # the most equations that any agent has across cuts

    def turns(self, programs: Programs) -> np.ndarray:
        first, last = programs.equations_steps
        crosses = first // self.length != last // self.length if self.length else False
        return np.where(crosses, KEPT, turns_of(first, last))


class _Sizes(NamedTuple):
    """For each length that is tried."""

    responses: Floats  # numbers between ports
    crossings: Floats  # of an equation with a stretch
    stride: Largest


def check_rows(rows: float) -> None:
    if rows > bounds.SHARED_ROWS:
        raise TooLarge(
            f"problem.shared: {rows:,.0f} of the limits' steps bind or may bind together, which is "
            f"past the limit of {bounds.SHARED_ROWS:,}. Take fewer or longer steps, or fewer "
            "limits."
        )


def choose_stretches(
    pool: Pool, programs: Programs, coupling: Coupling, rows: np.ndarray, is_online: bool
) -> Stretches:
    """`rows` has their number in each step."""
    if (width := rows.size) == 1:
        return Stretches(0, 0)
    is_long = width > bounds.UNCUT_STEPS
    lengths = np.append(_LENGTHS[width > _LENGTHS] if is_long else 1, width)
    chosen = None
    if sizes := combine(pool, _own_sizes(programs, coupling, lengths)):
        stretches = np.ceil(width / lengths)
        fronts = (rows.sum() + sizes.crossings) / stretches
        numbers = sizes.responses + sizes.crossings * (1 + np.minimum(lengths, fronts))
        seconds = _FOR_A_NUMBER * numbers + stretches * fronts**3 * np.where(
            lengths < width, _FOR_A_SPARSE_CUBE, _FOR_A_DENSE_CUBE
        )
        seconds[:-1] += 0.0 if is_online else _TO_LOAD_SCIPY / programs.samples
        fits = (numbers <= bounds.RESPONSE_NUMBERS) & (fronts <= bounds.SHARED_ROWS)
        fits &= sizes.stride * pool.size < _MOST_KEYS / 2
        # Where the sum is the smaller message, it is also the more discreet one.
        if not is_long and rows.sum() <= bounds.SHARED_ROWS:
            fits = np.array([fits[0] and numbers[0] < rows.sum() ** 2 / 2, True])
        best = _quickest(seconds, fits)
        chosen = lengths[best] % width, sizes.stride[best]
    return Stretches(*map(int, spread_numbers(pool, chosen, 2)))


def _own_sizes(programs: Programs, coupling: Coupling, lengths: np.ndarray) -> _Sizes:
    agents, owner = len(programs.each), programs.equations_owner
    first, last = programs.equations_steps
    spans = last[:, None] // lengths - first[:, None] // lengths

    def by_agent(table: np.ndarray) -> Floats:
        return np.array([np.bincount(owner, column, agents) for column in table.T], dtype=float).T

    ports = np.bincount(coupling.seats, minlength=agents)[:, None]
    steps = np.array([[max(program.variables["p"].steps.size, 1)] for program in programs.each])
    links = by_agent((spans == 0) & (first < last)[:, None]) > 0
    responses = links * ports / 2 * np.minimum(lengths * np.ceil(ports / steps), ports)
    return _Sizes(responses, by_agent(spans + (spans > 0)), by_agent(spans > 0))


def _quickest(seconds: Floats, fits: np.ndarray) -> int:
    if not fits.any():
        raise TooLarge(
            "problem: so many agents link so many steps that, however the horizon is cut, their "
            f"responses to prices take more than {bounds.RESPONSE_NUMBERS:,} numbers, or more than "
            f"{bounds.SHARED_ROWS:,} rows meet at the root. Take fewer agents, or longer steps."
        )
    return int(np.where(fits, seconds, np.inf).argmin())
