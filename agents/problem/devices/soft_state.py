"""`shortfall.state`: limits of a storage's state that may be passed at a price."""

from typing import TYPE_CHECKING

import numpy as np

from agents.problem.description import Range
from agents_comm.neighbourhood import Floats

from .state_flows import StateFlows
from .state_range import WASTE_TOLERANCE

if TYPE_CHECKING:
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock


class SoftState:
    """The price is for each unit and hour past the `limits`, and for each unit past `final`."""

    def __init__(
        self, price: float, flows: StateFlows, limits: Range, final: tuple[float, float] | None
    ) -> None:
        self._price, self._flows, self._limits = price, flows, limits
        self._final = final or (-np.inf, np.inf)

    def add_to(self, program: "Program", block: "SampleBlock", origin: float) -> None:
        """The program's states count from the `origin`."""
        state, flows = program.variables["state"], self._flows
        unit, final = block.columns(flows.unit), np.reshape(self._final, (2, 1, 1))
        for name, sides, hours, own in (
            ("state limits", map(block.columns, self._limits), flows.hours_there.T, slice(None)),
            ("final state", final, np.ones((1, 1)), slice(-1, None)),
        ):
            lower, upper = ((side - origin) / unit for side in sides)
            steps, cost, size = (
                state.steps[own],
                self._price * unit * hours / flows.hours,
                state.size,
            )
            terms = [
                (sign, program.add(f"{way} {name}", steps, 0.0, np.inf, cost, size))
                for way, sign, side in (("under", 1.0, lower), ("over", -1.0, upper))
                if np.isfinite(side).any()
            ]
            if terms:
                within = program.add(f"within {name}", steps, lower, upper, size=size)
                program.require(name, 0.0, (1.0, state.places[own]), (-1.0, within), *terms)

    def costs(self, states: Floats) -> tuple[Floats, Floats, Floats]:
        """How far the state is past a limit, for the share of each step that the agent is there;
        by how much it misses `final`; and the cost as a rate in each step."""
        trace = WASTE_TOLERANCE * np.abs(states).max(axis=-1, keepdims=True)

        def past(values: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
            amounts = np.maximum(lower - values, values - upper)
            return np.where(amounts > 1e-2 * trace, amounts, 0.0)

        unmet, at_end = past(states, *self._limits), past(states[..., -1:], *self._final)
        unmet = unmet * (self._flows.hours_there / self._flows.hours)
        rates = self._price * unmet
        rates[..., -1:] += self._price * at_end / self._flows.hours
        return unmet, at_end[..., 0], rates
