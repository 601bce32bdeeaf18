"""`shortfall: {load}` on a grid: load is shed, and a surplus let go, at the bus where it is."""

from typing import TYPE_CHECKING

import numpy as np

from agents.problem.description import Range
from agents_comm.neighbourhood import Floats

from .device import Device

if TYPE_CHECKING:
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock


class Shedding(Device):
    """An agent may shed its own χ and what it must draw, and let go of what it can feed in. The
    one that holds P_ref does so for the buses' loads."""

    def __init__(self, holds_p_ref: bool, limits: Range | None = None) -> None:
        """`limits` are p's own, where a problem holds p at some value."""
        self.holds_p_ref, self._limits = holds_p_ref, limits

    def add_to(self, program: "Program", block: "SampleBlock") -> None:
        problem, shared = block.problem, block.shared
        assert shared.grid and shared.load_prices is not None
        limits = np.array([problem.lower, problem.upper])
        if self._limits is not None:
            limits = np.array(self._limits)[:, block.entries]
        chi = block.table(problem.chi)
        upper = block.table((shared.grid.direction * limits).max(axis=0))  # of its injection
        buses = np.array([block.constraints.bus])
        drawn, fed = (chi - np.minimum(upper, 0.0))[None], (np.maximum(upper, 0.0) - chi)[None]
        if self.holds_p_ref:
            shares = shared.grid.shares[shared.grid.connections]
            loaded = np.flatnonzero(shares)
            loads = shares[loaded, None, None] * (block.table(problem.load) - chi)
            buses, drawn, fed = (
                np.append(buses, loaded),
                np.vstack([drawn, loads]),
                np.vstack([fed, -loads]),
            )
        prices: Floats = block.of_steps(shared.load_prices) + np.zeros((block.width, 1))
        for name, sign, most, price in zip(
            ("shed", "let go"), (1, -1), (drawn, fed), prices, strict=True
        ):
            # The program must be alike for nearby x.
            bus, step = np.nonzero((most > 0).any(axis=2) | block.constraints.moved_by_x)
            program.add(name, step, 0.0, np.maximum(most[bus, step], 0.0), price[step])
            program.feeds[name] = buses[bus], sign
