"""`energy`: what p must add up to over the horizon."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.errors import InputError
from agents.problem.description import CARRIED_ROUNDING, Formula, Past, interval
from agents_comm.neighbourhood import Floats

from .device import Device, Key, Schedules, Violation
from .wishes import keep_pace, prefer_early

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock

_TRACE = 1e-9  # of a need: what an interior point leaves unmet, and a high price would magnify
_MAY_REVERSE = (
    "p may have either sign, so the unmet energy can exceed the energy that is asked for. Keep "
    "problem.shortfall.energy above what that would earn, or bound it with a storage."
)


class Energy(Device):
    key = Key("energy", "formula or pair", "a number, a formula, or [low, high]", ("x",))
    links_steps = counts_hours = True

    def __init__(self, stated: Formula | list[Formula], own: "Constraints") -> None:
        self._hours, self._price = own.clock.step_hours, own.shortfall_prices.get("energy")
        self.shortfall_price = self._price or 0.0
        self._trace = CARRIED_ROUNDING if own.is_online else _TRACE  # as `is_spent` has it
        ends = own.range(interval(stated), "the energy", by_step=False)
        self._stated = low, high = float(ends[0][0, 0]), float(ends[1][0, 0])
        slack, self._pace = [own.rounding * abs(end) for end in self._stated], (-np.inf, np.inf)
        if own.past:
            taken = self._taken(own.past)
            low, high = low - taken, high - taken
        if own.rest:
            low, high = self._leaving_for_later(low, high, own.rest, own.steps)
        self._low, self._high = low, high
        lowest, highest = own.reachable or own.all_limits()
        least, most = (self._hours * end.sum(axis=1) for end in (lowest, highest))
        allow = f"its {'limits and ramp' if own.reachable else 'limits'} and window allow"
        # A shortfall is on the side towards zero: 1 below a need to take, −1 above one to give.
        self._short_side = 0 if self._price is None else -1 if self._stated[1] < 0 else 1
        low_is_hard, high_is_hard = self._short_side != 1, self._short_side != -1
        if self._short_side and (highest > 0 if low_is_hard else lowest < 0).any():
            self.caution = _MAY_REVERSE
        priced = ", or give unmet energy a price with problem.shortfall: {energy: PRICE}"
        if own.is_checked and low - most.min() > slack[0] and low_is_hard:
            raise InputError(
                f"it needs {low:.6g}, but {allow} at most {most.min():.6g}: {low - most.min():.6g} "
                f"too little. Lower it{priced if self._stated[1] >= 0 else ''}."
            )
        if own.is_checked and least.max() - high > slack[1] and high_is_hard:
            raise InputError(
                f"it is {high:.6g}, but {allow} no less than {least.max():.6g}. Raise it"
                f"{priced if self._stated[1] < 0 else ''}."
            )
        self._steps_there = own.stay.stop - own.stay.start
        stay = own.past.stay if own.past else own.stay
        self._share_of_stay = self._steps_there / max(stay.stop - stay.start, 1)
        if own.vary:
            return
        # A need that takes all there is leaves nothing to choose, and the solver no interior.
        if low > -np.inf and low - most[0] >= -slack[0] and low_is_hard:
            own.hold_at(highest)
        elif high < np.inf and least[0] - high >= -slack[1] and high_is_hard:
            own.hold_at(lowest)

    def _taken(self, past: Past) -> float:
        return self._hours * float(past.results["p"][past.stay.start : past.steps].sum())

    def is_spent(self, past: Past) -> bool:
        """Whether it may take no more."""
        most = self._stated[1]
        return bool(most > 0 and self._taken(past) >= (1 - CARRIED_ROUNDING) * most)

    def _leaving_for_later(
        self, low: float, high: float, rest: "Constraints", steps: int
    ) -> tuple[float, float]:
        """What the first steps must take. They should take their share of it, by their room."""
        lowest, highest = (self._hours * end[0] for end in rest.reachable or rest.all_limits())
        room = highest - lowest
        floor = lowest if np.isfinite(room).all() else np.zeros(room.size)
        room = room if np.isfinite(room).all() else 1.0 * (room > 0)
        share = room[:steps].sum() / room.sum() if room.any() else 0.0
        fair = [
            floor[:steps].sum() + share * (end - floor.sum()) if np.isfinite(end) else end
            for end in (low, high)
        ]
        # A need may be met early. A budget should not be spent early.
        self._pace = (
            fair[0] if self._stated[1] >= 0 else -np.inf,
            fair[1] if self._stated[0] <= 0 else np.inf,
        )
        return float(np.fmax(low - highest[steps:].sum(), -np.inf)), float(
            np.fmin(high - lowest[steps:].sum(), np.inf)
        )

    @classmethod
    def reports(cls, stated: Any, priced: Collection[str]) -> tuple[str, ...]:
        return ("unmet_energy",) if "energy" in priced else ()

    def add_to(self, program: "Program", block: "SampleBlock") -> None:
        p = program.variables["p"]
        terms = [(1.0, p.places[None])]
        if self._short_side and np.isfinite(self._need):
            short = program.add("unmet", None, 0.0, np.inf, self.shortfall_price, p.steps.size)
            terms.append((1.0 * self._short_side, short))
        elif not block.constraints.moved_by_x and (p.lower == p.upper).all():
            return
        low, high = self._low / self._hours, self._high / self._hours
        taken = program.add("energy", None, low, high, size=p.steps.size)
        program.require("energy", 0.0, *terms, (-1.0, taken))
        if block.constraints.past:
            unmet = [(-sign, places) for sign, places in terms[1:]]
            low, high = (end / self._hours for end in self._pace)
            keep_pace(program, block, "energy", low, high, (1.0, taken), *unmet)
            prefer_early(program, block, -1.0 if self._stated[1] < 0 else 1.0)

    def needed_energy(self) -> float:
        return abs(min(max(0.0, self._stated[0]), self._stated[1])) * self._share_of_stay

    @property
    def _need(self) -> float:
        """The end that an agent falls short of."""
        return self._high if self._stated[1] < 0 else self._low

    def costs(self, p: Floats) -> dict[str, Floats]:
        if not self._short_side:
            return {}
        short = self._short_side * (self._need - self._hours * p.sum(axis=-1))
        unmet = np.where(short > self._trace * abs(self._need), short, 0.0)
        rate = self.shortfall_price * unmet / (self._hours * p.shape[-1])
        return {"unmet_energy": unmet, "shortfall_cost": np.broadcast_to(rate[..., None], p.shape)}

    def violation(self, schedules: Schedules) -> Violation:
        taken = self._hours * schedules.p.sum(axis=-1)
        low = -np.inf if self._short_side == 1 else self._low
        high = np.inf if self._short_side == -1 else self._high
        return Violation(np.maximum(low - taken, taken - high), self._hours * self._steps_there)

    def missing(self, p: Floats) -> Floats:
        """For each realisation, what Σp must gain to lie within the energy."""
        total = p.sum(axis=-1)
        return np.asarray(total.clip(self._low / self._hours, self._high / self._hours) - total)
