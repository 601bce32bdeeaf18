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
    key = Key("energy", "formula or pair", "a number, a formula, or [low, high]", ("x", "cases"))
    priced_by = "energy"
    links_steps = counts_hours = True

    def __init__(self, stated: Formula | list[Formula], own: "Constraints") -> None:
        self._hours, self._price = own.clock.step_hours, own.shortfall_prices.get("energy")
        self.shortfall_price = self._price or 0.0
        self._trace = CARRIED_ROUNDING if own.is_online else _TRACE  # as `is_spent` has it
        ends = own.range(interval(stated), "the energy", by_step=False)
        # Numbers, or one for each realisation where it uses cases.
        low, high = tuple(_each(own.by_case(end)) for end in interval(stated))
        gives = ends[1].min() < 0 and ends[1].max() <= 0
        self._stated = tuple(float(end.min() if gives else end.max()) for end in ends)
        slack, self._pace = [own.rounding * abs(end) for end in self._stated], (-np.inf, np.inf)
        if own.past:
            taken = self._taken(own.past)
            low, high = low - taken, high - taken
        if own.rest:
            low, high = self._leaving_for_later(low, high, own.rest, own.steps)
        self._need = high if gives else low  # the end that an agent falls short of
        lowest, highest = own.reachable or own.all_limits()
        least, most = (self._hours * end.sum(axis=1) for end in (lowest, highest))
        # A shortfall is on the side towards zero: 1 below a need to take, −1 above one to give.
        self._short_side = 0 if self._price is None else -1 if gives else 1
        self._may_leave = own.leaves is not None
        self._has_left: Any = False  # early, with no price on what it is then owed
        if own.departure is not None and self._price is None:
            self._has_left = np.isfinite(own.departure)
            low, high = self._after_leaving(low, high, (_each(least), _each(most)), own)
        self._low, self._high = low, high
        low_is_hard, high_is_hard = self._short_side != 1, self._short_side != -1
        if self._short_side and (highest > 0 if low_is_hard else lowest < 0).any():
            self.caution = _MAY_REVERSE
        if own.is_checked:
            self._check(own, least, most, slack)
        self._steps_there = own.stay.stop - own.stay.start
        stay = own.past.stay if own.past else own.stay
        self._share_of_stay = self._steps_there / max(stay.stop - stay.start, 1)
        if own.moved_by_x or (own.vary and own.cases == 1):
            return
        # A need that takes all there is leaves nothing to choose, and the solver no interior.
        takes_all = (low > -np.inf) & (low - most >= -slack[0]) & low_is_hard
        takes_least = (high < np.inf) & (least - high >= -slack[1]) & high_is_hard & ~takes_all
        if takes_all.all() or takes_least.all():
            own.hold_at(highest if takes_all.all() else lowest)
        elif takes_all.any() and not own.reachable:
            own.limits = np.where(takes_all[:, None], highest, lowest), highest + 0 * lowest

    def _check(self, own: "Constraints", least: Floats, most: Floats, slack: list[float]) -> None:
        low, high, least, most = np.broadcast_arrays(self._low, self._high, least, most)
        allow = f"its {'limits and ramp' if own.reachable else 'limits'} and window allow"
        priced = ", or give unmet energy a price with problem.shortfall: {energy: PRICE}"

        def where(k: np.intp) -> str:
            return f"in case {k % own.cases + 1} " if own.cases > 1 and low.size > 1 else ""

        if self._short_side != 1 and (low - most)[k := (low - most).argmax()] > slack[0]:
            raise InputError(
                f"{where(k)}it needs {low[k]:.6g}, but {allow} at most {most[k]:.6g}: "
                f"{low[k] - most[k]:.6g} too little. Lower it"
                f"{priced if self._stated[1] >= 0 else ''}."
            )
        if self._short_side != -1 and (least - high)[k := (least - high).argmax()] > slack[1]:
            raise InputError(
                f"{where(k)}it is {high[k]:.6g}, but {allow} no less than {least[k]:.6g}. Raise it"
                f"{priced if self._stated[1] < 0 else ''}."
            )

    def _after_leaving(
        self, low: Any, high: Any, reach: tuple[Any, Any], own: "Constraints"
    ) -> tuple[Any, Any]:
        """With foresight it gets what fits. A plan only tries to, since it is taken by surprise."""
        fitted = np.minimum(low, reach[1]), np.maximum(high, reach[0])
        if not own.past:
            return tuple(
                _each(np.where(self._has_left, a, b))
                for a, b in zip(fitted, (low, high), strict=True)
            )
        if self._stated[1] < 0:
            self._pace = -np.inf, fitted[1]
            return low, np.inf
        self._pace = fitted[0], np.inf
        return -np.inf, high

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
        if self._short_side and np.isfinite(self._need).any():
            short = program.add("unmet", None, 0.0, np.inf, self.shortfall_price, p.steps.size)
            terms.append((1.0 * self._short_side, short))
        elif not block.constraints.moved_by_x and (p.lower == p.upper).all():
            return
        low, high = (
            block.columns(end[:, None] / self._hours) if np.ndim(end) else end / self._hours
            for end in (self._low, self._high)
        )
        taken = program.add("energy", None, low, high, size=p.steps.size)
        program.require("energy", 0.0, *terms, (-1.0, taken))
        if block.constraints.past:
            unmet = [(-sign, places) for sign, places in terms[1:]]
            low, high = (end / self._hours for end in self._pace)
            keep_pace(program, block, "energy", low, high, (1.0, taken), *unmet)
            prefer_early(program, block, -1.0 if self._stated[1] < 0 else 1.0)

    def needed_energy(self) -> float:
        return abs(min(max(0.0, self._stated[0]), self._stated[1])) * self._share_of_stay

    def costs(self, p: Floats) -> dict[str, Floats]:
        if not (self._short_side or self._may_leave):
            return {}
        short = (-1 if self._stated[1] < 0 else 1) * (self._need - self._hours * p.sum(axis=-1))
        unmet = np.where(short > self._trace * abs(self._need), short, 0.0)
        unmet *= np.logical_or(self._has_left, self._short_side)
        rate = self.shortfall_price * unmet / (self._hours * p.shape[-1])
        return {"unmet_energy": unmet, "shortfall_cost": np.broadcast_to(rate[..., None], p.shape)}

    def violation(self, schedules: Schedules) -> Violation:
        taken, gives = self._hours * schedules.p.sum(axis=-1), self._stated[1] < 0
        may_fall_short = np.logical_or(self._has_left, self._short_side)
        low = np.where(may_fall_short & (not gives), -np.inf, self._low)
        high = np.where(may_fall_short & gives, np.inf, self._high)
        return Violation(np.maximum(low - taken, taken - high), self._hours * self._steps_there)

    def missing(self, p: Floats) -> Floats:
        """For each realisation, what Σp must gain to lie within the energy."""
        total = p.sum(axis=-1)
        return np.asarray(total.clip(self._low / self._hours, self._high / self._hours) - total)


def _each(values: Floats) -> Any:
    """By realisation, or one number for all."""
    return values.item() if values.size == 1 else values
