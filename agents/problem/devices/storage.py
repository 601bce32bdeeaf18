"""`storage`: a state that p fills and empties, such as a battery's charge or a room's warmth."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.errors import InputError
from agents.problem.description import LATER, interval
from agents_comm.neighbourhood import Floats

from .device import BY_STEP, Device, Key, Schedules, Values, Violation
from .reach import highest, lowest
from .soft_state import SoftState
from .state_flows import StateFlows
from .state_range import WASTE_TOLERANCE, StateRange
from .wishes import keep_pace, prefer_early

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program, Term
    from agents.problem.sample_block import SampleBlock

_CYCLIC, _NOT_X = "cyclic", BY_STEP[1:]
_PARTS = (
    Key("initial", "formula", "a state, or cyclic", ("x",), is_required=True, words=_CYCLIC),
    Key("limits", "pair", "[lowest, highest] state after every step", BY_STEP),
    Key("final", "formula or pair", "the state at the end, or [low, high]", ("x",)),
    Key("efficiency", "formula or pair", "[charging, discharging], such as [0.95, 0.9]", _NOT_X),
    Key("p_is", "choice", "charging or discharging", choices=("charging", "discharging")),
    Key("loss", "formula", "the share of the state that is lost in an hour", _NOT_X),
    Key("inflow", "formula", "what the state gains in an hour, besides p", BY_STEP),
    Key("spill", "flag", "true if inflow may be let go"),
    Key("unit", "text", "the state's own unit, such as °C"),
)  # fmt: skip
_MAY_OVERDRAW = (
    "under problem.shortfall.state a store may give more than it holds. Keep that price above what "
    "this would earn, or make it inf for this agent."
)
_LED_THERE = (
    "Earlier plans have led there by what they could foresee, and a cyclic state must end where "
    "the first one let it begin. "
)


class Storage(Device):
    """Its tables have only the `active` steps. Before and after those the state stays."""

    key = Key("storage", "section", "keys such as {initial: 5, limits: [0, 10]}", parts=_PARTS)
    links_steps = counts_hours = True
    gives_way, priced_by = "storage", "state"
    active: slice

    def __init__(self, stated: dict[str, Any], own: "Constraints") -> None:
        if own.presence.ndim > 1:
            raise InputError("its window differs by case. Give a storage the same one in all.")
        self.active = own.stay if own.presence.size else slice(0, 1)
        self._flows, self._steps = StateFlows(stated, own, self.active), own.steps
        limits = own.range(interval(stated["limits"] or [0.0, "inf"]), "the state")
        lower, upper = (side[:, self.active].copy() for side in limits)
        if not own.presence.size:
            lower[:], upper[:] = -np.inf, np.inf
        self._limits, self._pace = (lower, upper), -np.inf
        self._price = own.shortfall_prices.get("storage")
        self._soft: SoftState | None = None
        # Without a plan's end.
        self._stated_limits = (
            (lower.copy(), upper.copy()) if own.past or self._price is not None else None
        )
        self._final: tuple[float, float] | None = None
        if stated["final"] is not None:
            ends = own.range(interval(stated["final"]), "the final state", by_step=False)
            self._final = ends[0][0, 0], ends[1][0, 0]
        self._is_cyclic = stated["initial"] == _CYCLIC and not own.knows(_CYCLIC)
        if own.departure is not None and (self._is_cyclic or (self._final and self._price is None)):
            raise InputError(
                "it leaves early, so it may miss its final state. Give that a price with "
                "problem.shortfall: {state: PRICE}; a cyclic one cannot be served."
            )
        self._set_ends(stated, own, self._final if self._price is None else self._soften(own))
        self.is_fully_checked = not self._is_cyclic
        if own.is_checked and not self._is_open_cycle:
            self._check_reach(own)

    def _soften(self, own: "Constraints") -> tuple[float, float] | None:
        """Returns what stays hard of the final state. A store that can be rid of a surplus has no
        need to pass its upper limits, and keeps them."""
        flows, (lower, upper), past = self._flows, self._limits, own.past
        assert self._price is not None
        if self._is_cyclic and (flows.can_shed or (flows.kept == 1).all(axis=1).any()):
            raise InputError(
                "p does not tell where its cycle begins, so a shortfall cannot be priced. State "
                "its initial and final state, or give this agent a shortfall.state of inf."
            )
        ends_here = not (past and past.stay.stop > past.steps + own.steps)
        if self._is_cyclic and not ends_here:
            raise InputError(
                "a plan that does not see the end of its cycle would begin it too high, and could "
                "not close it. State its initial and final state, or remove online.look_ahead."
            )
        low, high = (ends_here and self._final) or (-np.inf, np.inf)
        soft = lower.copy(), upper + (np.inf if flows.can_shed else 0.0)
        self._soft = SoftState(self._price, flows, soft, (low, np.inf if flows.can_shed else high))
        self.shortfall_price = self._price * float(flows.unit.max()) / flows.hours
        self.caution = "" if flows.only_charges else _MAY_OVERDRAW
        lower[:] = -np.inf
        if not flows.can_shed:
            upper[:] = np.inf
        return (-np.inf, self._final[1]) if self._final and flows.can_shed else None

    def _set_ends(
        self, stated: dict[str, Any], own: "Constraints", final: tuple[float, float] | None
    ) -> None:
        (lower, upper), past = self._limits, own.past
        self._initial = first = 0.0 if self._is_cyclic else own.number(stated["initial"])
        self._stated_start = first
        if past and past.steps > past.stay.start:
            self._initial = past.results["state"][past.steps - 1]
            if self._is_cyclic:  # the first plan chose it
                first, self._is_cyclic = past.results["cyclic_state"], False
                final = first, first
        stays_on = past and past.stay.stop > past.steps + own.steps
        rest = own.rest.devices["storage"] if own.rest and stays_on else None
        self._is_open_cycle = self._is_cyclic and bool(rest)  # it closes after the plan
        self._cycle_ends = None
        if self._is_open_cycle and isinstance(rest, Storage):
            final, self._cycle_ends = None, tuple(side[0, -1] for side in rest._limits)
        if past and isinstance(rest, Storage) and not self._is_cyclic:
            done = (past.steps + own.steps - past.stay.start) / (past.stay.stop - past.stay.start)
            low = (final if self._soft is None else self._final) or (-np.inf,)
            aim = low[0] if low[0] > -np.inf else first
            self._pace = first + done * (aim - first)
            final = tuple(np.clip(rest._leaving_room(own.steps), lower[0, -1], upper[0, -1]))
        if final:
            if at := own.first_fault((final[0] > upper[:, -1:]) | (final[1] < lower[:, -1:])):
                raise InputError(
                    f"final lies outside the limits [{lower[at[0], -1]:g}, {upper[at[0], -1]:g}]. "
                    "Correct it."
                )
            lower[:, -1] = np.maximum(lower[:, -1], final[0])
            upper[:, -1] = np.minimum(upper[:, -1], final[1])
        if self._is_cyclic:  # only an origin for the program's states
            self._initial = self._stated_start = float(np.clip(0.0, lower[0, -1], upper[0, -1]))

    def _leaving_room(self, steps: int) -> tuple[float, float]:
        """The states after so many steps from which all later limits can be kept."""
        flows, (lower, upper), back = self._flows, self._limits, np.s_[:, : steps - 1 : -1]
        (least, most), per_kept = flows.extremes(), 1 / flows.kept[back]
        earlier = np.s_[:, -2 : steps - 2 if steps > 1 else None : -1]
        low = lowest(lower[0, -1], per_kept, -most[back] * per_kept, lower[earlier])[0, -1]
        high = highest(upper[0, -1], per_kept, -least[back] * per_kept, upper[earlier])[0, -1]
        return min(low, upper[0, steps - 1]), max(high, min(low, upper[0, steps - 1]))

    def _check_reach(self, own: "Constraints") -> None:
        (lower, upper), (least, most), kept = self._limits, self._flows.extremes(), self._flows.kept
        starts: Any = (lower[:, -1:], upper[:, -1:]) if self._is_cyclic else (self._initial,) * 2
        # Each step's own limit is left out here, and holds for the next.
        before = [np.insert(side[:, :-1], 0, np.nan, axis=1) for side in self._limits]
        lows = lowest(starts[0], kept, least, kept * before[0] + least)
        highs = highest(starts[1], kept, most, kept * before[1] + most)
        slack = own.rounding * (abs(self._initial) + np.fmin(abs(lows), abs(highs)))
        slack += own.rounding * np.minimum(abs(least), abs(most)).max(initial=0.0)
        wrong = (highs < lower - slack) | (lows > upper + slack)
        if wrong.any():
            step = int(wrong.any(axis=0).argmax())
            at = wrong[:, step].argmax(), step
            lower, upper, lows, highs = np.broadcast_arrays(lower, upper, lows, highs)
            raise InputError(
                f"after {own.clock.spans([self.active.start + step])} the state must lie in "
                f"[{lower[at]:g}, {upper[at]:g}], but can only reach [{lows[at]:.6g}, "
                f"{highs[at]:.6g}]. {_LED_THERE if own.past and own.past.steps else ''}Widen the "
                "limits of the state or of p, check initial, final and p_is, or price what is "
                "missed with problem.shortfall: {state: PRICE}." + self._flows.advice
            )
        if own.past:  # a carried state may miss by rounding, and a solver needs a schedule to exist
            hair = np.fmin(4 * np.spacing(np.fmin(abs(lows), abs(highs))), (highs - lows) / 2)
            np.fmin(lower, highs - hair, out=lower)
            np.fmax(upper, lows + hair, out=upper)

    @classmethod
    def reports(cls, stated: dict[str, Any], priced: Collection[str]) -> tuple[str, ...]:
        more = {"spill": stated["spill"], "cyclic_state": stated["initial"] == _CYCLIC}
        more["unmet_state"] = "storage" in priced
        more["unmet_final"] = "storage" in priced and stated["final"] is not None
        return "state", "wasted_energy", *(name for name, has in more.items() if has)

    def add_to(self, program: "Program", block: "SampleBlock") -> None:
        flows, steps = self._flows, np.arange(self.active.start, self.active.stop)
        # The state counts from where it began, since a large offset would cost digits.
        lower, upper = (block.columns((side - self._initial) / flows.unit) for side in self._limits)
        state = program.add("state", steps, lower, upper, size=steps.size)
        kept, before = block.columns(flows.kept), np.roll(state, 1)
        before[0] = before[0] if self._is_cyclic else -1
        if self._is_open_cycle:
            before[:1] = program.add("start", steps[:1], -np.inf, np.inf, size=steps.size)
            keep_pace(program, block, "storage", 0.0, np.inf, (1.0, state[-1:]), (-1.0, before[:1]))
        change: list[Term] = [(1.0, state), (-kept, before)]
        if before[0] == state[0]:
            change = [(1 - kept, state)]
        drift = block.columns((flows.inflow - (1 - flows.kept) * self._initial) / flows.unit)
        program.require("storage", drift, *change, *flows.add_to(program, block))
        if self._soft:
            self._soft.add_to(program, block, self._initial)
        if self._pace > -np.inf:
            pace = (min(self._pace, self._limits[1][0, -1]) - self._initial) / flows.unit.item()
            keep_pace(program, block, "storage", pace, np.inf, (1.0, state[-1:]))
        if block.constraints.past and flows.only_charges and "window" in block.constraints.devices:
            prefer_early(program, block, flows.sign)

    def join(self, program: "Program", rest: Device | None) -> None:
        """The state at the plan's end, and where a cycle begins."""
        assert isinstance(rest, Storage)
        own, later = (program.variables[name].places for name in ("state", LATER + "state"))
        pairs = np.array([[own[-1], later[own.size - 1]]])
        if self._is_open_cycle:
            pairs = np.vstack([pairs, [*program.variables["start"].places, later[-1]]])
        unit, ratio = self._flows.unit.item(), (rest._flows.unit / self._flows.unit).item()
        offset = (rest._initial - self._initial) / unit
        program.require("same state", offset, (1.0, pairs[:, 0]), (-ratio, pairs[:, 1]))

    def needed_energy(self) -> float:
        flows, start = self._flows, self._stated_start
        held = np.clip(start, *(self._stated_limits or self._limits))
        drift = np.abs(flows.inflow - (1 - flows.kept) * held).sum(axis=1).max()
        return float((np.abs(held - start).max() + drift) * flows.hours / flows.unit.min())

    def stored_limits(self) -> dict[str, Any]:
        stated = self._stated_limits if self._soft and self._stated_limits else self._limits
        lower, upper = (np.full((len(side), self._steps), np.inf) for side in stated)
        lower[:, self.active], upper[:, self.active] = -stated[0], stated[1]
        initial = np.nan if self._is_cyclic else self._initial
        return {"state_min": 0.0 - lower, "state_max": upper, "initial_state": initial}

    def costs(self, p: Floats) -> dict[str, Floats]:
        if not self._soft:
            return {}
        each, (unmet, rates) = p.reshape(-1, *p.shape[-2:]), np.zeros((2, *p.shape))
        schedules = Schedules(each, np.full(each.shape[:2], np.nan), np.ones((len(each), 1, 1)))
        states = self._states(schedules).fullest()[0].reshape(p[..., self.active].shape)
        unmet[..., self.active], at_end, rates[..., self.active] = self._soft.costs(states)
        return {"unmet_state": unmet, "unmet_final": at_end, "shortfall_cost": rates}

    def outcome(self, block: "SampleBlock", p: Floats, values: Values) -> dict[str, Floats]:
        """The states that follow from p, and what must be wasted to keep their limits.

        The solver's own states may waste more.
        """
        flows, unit, found = self._flows, block.columns(self._flows.unit), dict[str, Floats]()
        solved, spilt = self._initial + unit * values("state"), np.zeros(1)
        if flows.may_spill:
            found["spill"], spilt = np.zeros(p.shape), unit * values("spill")
            found["spill"][self.active] = spilt / flows.hours
        first = solved[-1] if self._is_cyclic else np.full(block.count, self._initial)
        if self._cycle_ends:
            first = np.clip(self._initial + unit[0] * values("start")[0], *self._cycle_ends)
        kept, (lower, upper) = block.columns(flows.kept), map(block.columns, self._limits)
        gains = flows.gains(p[self.active], block.columns) + block.columns(flows.inflow) - spilt
        states = highest(first[:, None], kept.T, gains.T, np.full(1, np.inf)).T
        turnover = np.abs(gains).sum(axis=0) + np.ptp(states, axis=0)
        tolerance = WASTE_TOLERANCE * (turnover + np.abs(solved).max(axis=0))
        overflows = (states > upper + tolerance).any(axis=0)
        overflows |= (self._is_cyclic and not self._is_open_cycle) & (
            states[-1] > first + tolerance
        )
        wasted = kept * np.vstack([first, solved[:-1]]) + gains - solved
        wasted = np.where(overflows & (wasted > tolerance / block.width), wasted, 0.0)
        within = np.clip(np.where(overflows, solved, states), lower, upper)
        found["state"] = state = np.empty(p.shape)
        state[: self.active.start], state[self.active.start :] = first, within[-1]
        state[self.active] = within
        found |= {"cyclic_state": first} if self._is_cyclic else {}
        return found | {"wasted_energy": wasted.sum(axis=0)}

    def _states(self, schedules: Schedules) -> StateRange:
        start = schedules.cyclic_state if self._is_cyclic else None
        p, may_waste = schedules.p[..., self.active], schedules.may_waste
        return StateRange(self._flows, self._limits, self._initial, start, p, may_waste)

    def violation(self, schedules: Schedules) -> Violation:
        per_p = self._flows.most_per_p * (self.active.stop - self.active.start)
        states = self._states(schedules)
        return Violation(states.violation, per_p, states.rounding)

    def follow(self, schedules: Schedules) -> dict[str, Floats]:
        possible, (state, spill) = self._states(schedules), np.zeros((2, *schedules.p.shape))
        states, spilt, wasted = possible.fullest()
        state[..., : self.active.start] = possible.first
        state[..., self.active], state[..., self.active.stop :] = states, states[..., -1:]
        spill[..., self.active] = spilt / self._flows.hours
        found = {"state": state, "wasted_energy": wasted}
        found |= {"spill": spill} if self._flows.may_spill else {}
        return found | ({"cyclic_state": possible.first[..., 0]} if self._is_cyclic else {})

    def avoid_waste(self, program: "Program", values: Values, penalty: Floats) -> None:
        """The lesser of the two flows."""
        if "charge" in program.variables:
            charges = values("charge") > values("discharge")
            program.change("charge", cost=~charges * penalty)
            program.change("discharge", cost=charges * penalty)
