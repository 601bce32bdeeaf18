"""`storage`: a state that p fills and empties."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.errors import InputError
from agents.problem.description import ROUNDING, interval
from agents_comm.neighbourhood import Floats

from .device import BY_STEP, Device, Key, Values

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock

_WASTE_TOLERANCE = 1e-7  # of the turnover
_PARTS = (
    Key("initial", "formula", "the energy that it holds at the start", ("x",), is_required=True),
    Key("limits", "pair", "[lowest, highest] energy after every step", BY_STEP),
    Key("final", "formula or pair", "the energy at the end, or [low, high]", ("x",)),
    Key("efficiency", "formula or pair", "[charging, discharging], such as [0.95, 0.9]"),
    Key("p_is", "choice", "charging or discharging", choices=("charging", "discharging")),
)


class Storage(Device):
    key = Key("storage", "section", "keys such as {initial: 5, limits: [0, 10]}", parts=_PARTS)
    links_steps = counts_hours = True
    gives_way = "storage"

    def __init__(self, stated: dict[str, Any], own: "Constraints") -> None:
        efficiency = 1.0 if stated["efficiency"] is None else stated["efficiency"]
        self._charging, self._discharging = both = tuple(map(own.number, interval(efficiency)))
        if not all(0 < share <= 1 for share in both):
            raise InputError(
                f"the efficiencies are {both[0]:g} and {both[1]:g}. Give shares above 0 and at "
                "most 1, such as 0.95."
            )
        self._sign = -1 if stated["p_is"] == "discharging" else 1  # of a p that charges
        self._hours = own.clock.step_hours
        self._limits = lower, upper = own.range(
            interval(stated["limits"] or [0.0, "inf"]), "the state"
        )
        if stated["final"] is not None:
            ends = own.range(interval(stated["final"]), "the final state", by_step=False)
            low, high = (end[0, 0] for end in ends)
            if at := own.first_fault((low > upper[:, -1:]) | (high < lower[:, -1:])):
                raise InputError(
                    f"final lies outside the limits [{lower[at[0], -1]:g}, {upper[at[0], -1]:g}]. "
                    "Correct it."
                )
            lower[:, -1] = np.maximum(lower[:, -1], low)
            upper[:, -1] = np.minimum(upper[:, -1], high)
        self._initial = own.number(stated["initial"])
        if own.is_checked:
            self._check_reach(own)

    def _gains(self, p: Floats) -> Floats:
        """Of the state, in a step."""
        charge = self._sign * p
        rate = np.where(charge > 0, self._charging * charge, charge / self._discharging)
        return self._hours * rate

    def _check_reach(self, own: "Constraints") -> None:
        """The highest state is the least, over earlier steps, of a limit plus all gains since."""
        least, most = np.sort([self._gains(end) for end in own.reachable or own.all_limits()], 0)
        lower, upper = self._limits
        highs, lows = self._furthest(most, upper, 1), self._furthest(least, lower, -1)
        slack = ROUNDING * (abs(self._initial) + np.minimum(abs(lows), abs(highs)))
        wrong = (highs < lower - slack) | (lows > upper + slack)
        if wrong.any():
            step = int(wrong.any(axis=0).argmax())
            at = wrong[:, step].argmax(), step
            lower, upper, lows, highs = np.broadcast_arrays(lower, upper, lows, highs)
            raise InputError(
                f"after {own.clock.spans([step])} the state must lie in [{lower[at]:g}, "
                f"{upper[at]:g}], but can only reach [{lows[at]:.6g}, {highs[at]:.6g}]. Widen "
                "the limits of the state or of p, or check initial, final and p_is."
            )

    def _furthest(self, gains: Floats, limits: Floats, sign: int) -> Floats:
        """After each step, before its limit holds. By doubling: a stretch of steps takes a state s
        to min(s + gain, cap)."""
        gain, limit = (sign * table for table in np.broadcast_arrays(gains, limits))
        cap, length = gain + np.insert(limit[:, :-1], 0, np.inf, axis=1), 1
        while length < gain.shape[1]:
            cap[:, length:] = np.fmin(cap[:, :-length] + gain[:, length:], cap[:, length:])
            gain[:, length:] = gain[:, :-length] + gain[:, length:]
            length *= 2
        return np.asarray(sign * np.fmin(sign * self._initial + gain, cap))

    @classmethod
    def reports(cls, priced: Collection[str]) -> tuple[str, ...]:
        return "state", "wasted_energy"

    def add_to(self, program: "Program", block: "SampleBlock") -> None:
        p, (start, stop) = program.variables["p"], (block.span.start, block.span.stop)
        # The state counts from where it began, since a large offset would cost digits.
        lower, upper = (
            (block.of_samples(side) - self._initial) / self._hours for side in self._limits
        )
        # After the window it stays, so all later limits hold for its last step.
        lower[stop - 1], upper[stop - 1] = lower[stop - 1 :].max(0), upper[stop - 1 :].min(0)
        state = program.add(
            "state", p.steps, lower[start:stop], upper[start:stop], size=p.steps.size
        )
        gain = (1.0, state), (-1.0, np.append(-1, state[:-1]))
        if self._charging == self._discharging == 1:
            program.require("storage", 0.0, *gain, (-self._sign, p.places))
            return
        least, most = np.sort([self._sign * p.lower, self._sign * p.upper], axis=0)
        charge = program.add("charge", p.steps, 0.0, np.maximum(most, 0.0))
        discharge = program.add("discharge", p.steps, 0.0, np.maximum(-least, 0.0))
        program.require("flows", 0.0, (self._sign, p.places), (-1.0, charge), (1.0, discharge))
        losses = (-self._charging, charge), (1 / self._discharging, discharge)
        program.require("storage", 0.0, *gain, *losses)

    def needed_energy(self) -> float:
        return float(np.abs(np.clip(self._initial, *self._limits) - self._initial).max())

    def stored_limits(self) -> dict[str, Any]:
        lower, upper = self._limits
        return {"state_min": lower, "state_max": upper, "initial_state": self._initial}

    def outcome(self, block: "SampleBlock", p: Floats, values: Values) -> dict[str, Floats]:
        """The states that follow from p, and the energy that must be wasted to keep their limits.

        The solver's own states may waste more.
        """
        gains, within = self._gains(p), values("state")
        solved = np.zeros(p.shape)
        solved[block.span], solved[block.span.stop :] = within, within[-1]
        solved, states = self._initial + self._hours * solved, self._initial + gains.cumsum(axis=0)
        turnover = np.abs(gains).sum(axis=0) + np.ptp(states, axis=0)
        tolerance = _WASTE_TOLERANCE * (turnover + np.abs(solved).max(axis=0))
        lowest, highest = map(block.of_samples, self._limits)
        overflows = (states > highest + tolerance).any(axis=0)
        wasted = np.diff(states - solved, axis=0, prepend=0.0)
        wasted = np.where(overflows & (wasted > tolerance / block.width), wasted, 0.0)
        state = np.clip(np.where(overflows, solved, states), lowest, highest)
        return {"state": state, "wasted_energy": wasted.sum(axis=0)}

    def avoid_waste(self, program: "Program", values: Values, penalty: Floats) -> None:
        """The lesser of the two flows."""
        if "charge" in program.variables:
            charges = values("charge") > values("discharge")
            program.change("charge", cost=~charges * penalty)
            program.change("discharge", cost=charges * penalty)
