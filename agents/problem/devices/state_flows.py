"""What moves a storage's state in a step: p, the loss, the inflow and the spill."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.errors import InputError
from agents.problem.description import Formula, Range, interval
from agents_comm.neighbourhood import Floats

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program, Term
    from agents.problem.sample_block import SampleBlock


class StateFlows:
    """Tables are (samples or 1, the `active` steps). `unit` is about what a step of p = 1 adds to
    the state, and a program counts the state in that."""

    def __init__(self, stated: dict[str, Any], own: "Constraints", active: slice) -> None:
        def by_step(formula: Formula) -> Floats:
            return own.by_step(formula)[:, active].copy()

        self._active, self.hours = active, own.clock.step_hours
        self.sign = -1 if stated["p_is"] == "discharging" else 1  # of a p that charges
        self._p_limits = least, most = self._of_charge(own.reachable or own.all_limits())
        self.only_charges, only_discharges = not (least < 0).any(), not (most > 0).any()
        self._has_one_sign = self.only_charges or only_discharges
        # A ramp holds back p, and not the two flows that make it up.
        self._flow_limits = self._p_limits
        if own.reachable and not self._has_one_sign:
            self._flow_limits = self._of_charge(own.all_limits())
        efficiency = 1.0 if stated["efficiency"] is None else stated["efficiency"]
        self._charging, self._discharging = map(by_step, interval(efficiency))
        self._check_efficiencies(own, has_unit=bool(stated["unit"]))
        self._only_way = self._charging if self.only_charges else 1 / self._discharging
        # Where x moves the limits, the program must be alike for nearby x, and for any samples.
        self._is_direct = self._has_one_sign and not own.moved_by_x
        usual = self._only_way if self._is_direct else self._charging
        self.unit: Floats = self.hours * usual.max(axis=1, keepdims=True)
        if not any(map(own.is_uncertain, interval(efficiency))):
            self._is_direct |= bool(np.all(self._charging * self._discharging == 1))

        loss, inflow = (by_step(stated[name] or 0.0) for name in ("loss", "inflow"))
        if at := own.first_fault(~((loss >= 0) & (loss < 1))):
            raise InputError(
                f"the loss is {loss[at]:g}. Give the share that is lost in an hour, from 0 to "
                "below 1, such as 0.01 for 1 %."
            )
        if own.first_fault(~np.isfinite(inflow)):
            raise InputError("the inflow is not finite. Correct it.")
        inside = self.hours * (own.presence if own.presence.size else 0.0)
        self.hours_there: Floats = np.atleast_2d(inside)
        self.kept, self.inflow = (1 - loss) ** inside, inflow * inside
        self.may_spill = bool(stated["spill"])
        is_lossy = (self._charging * self._discharging < 1).any()
        self.can_shed = self.may_spill or bool(is_lossy and not self._has_one_sign)
        could_spill = not self.may_spill and (inflow > 0).any()
        self.advice = " If inflow may be let go, add spill: true." if could_spill else ""

    def _of_charge(self, limits: Range) -> Floats:
        """The least and the most, from these limits of p."""
        ends = np.broadcast_arrays(*(side[:, self._active] for side in limits))
        return np.sort(self.sign * np.array(ends), axis=0)

    def _check_efficiencies(self, own: "Constraints", has_unit: bool) -> None:
        """In a unit of its own a state may gain more than p gives, if it gives no more back."""
        charging, discharging = np.broadcast_arrays(self._charging, self._discharging)
        gain = charging * discharging if has_unit else np.maximum(charging, discharging)
        is_valid = (np.minimum(charging, discharging) > 0) & np.isfinite(gain)
        is_valid &= has_unit | (gain < 50) | (gain > 100)  # or it is surely in per cent
        if at := own.first_fault(~(is_valid & ((gain <= 1 + 1e-12) | self._has_one_sign))):
            raise InputError(
                f"the efficiencies are {charging[at]:g} and {discharging[at]:g}. Give shares above "
                "0 and at most 1, such as 0.95. One may exceed 1 only if the limits keep p to one "
                "sign, or if the state has a unit and their product is at most 1. One of 50 to 100 "
                "always needs a unit."
            )

    def gains(self, p: Floats, shaped: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """Of the state, by p alone. `shaped` makes a table of these like p."""
        return self._by_charge(self.sign * p, shaped(self._charging), shaped(self._discharging))

    def most_waste(self, p: Floats) -> Floats:
        """Of the state, by charging and discharging at once within the limits of p."""
        (least, most), charge = self._flow_limits, self.sign * p
        both_ways = np.minimum(most - np.maximum(charge, 0.0), np.minimum(charge, 0.0) - least)
        loss = self.hours * (1 / self._discharging - self._charging)
        return np.where((both_ways > 0) & (loss > 0), both_ways * loss, 0.0)

    @property
    def most_per_p(self) -> float:
        return self.hours * float(np.maximum(self._charging, 1 / self._discharging).max())

    def _by_charge(self, charge: Floats, charging: Floats, discharging: Floats) -> Floats:
        return self.hours * np.where(charge > 0, charging * charge, charge / discharging)

    def extremes(self) -> Range:
        """The least and the most that a step can add to the state, after its loss."""
        least, most = (
            self._by_charge(p, self._charging, self._discharging) for p in self._p_limits
        )
        unspilt = np.minimum(self.inflow, 0.0) if self.may_spill else self.inflow
        return least + unspilt, most + self.inflow

    def add_to(self, program: "Program", block: "SampleBlock") -> list["Term"]:
        """Returns what p and the spill take off the state."""
        p, per_unit = program.variables["p"], self.hours / block.columns(self.unit)
        own = slice(self._active.start - block.span.start, self._active.stop - block.span.start)
        steps, terms = p.steps[own], list["Term"]()
        if self.may_spill:
            most = block.columns(np.maximum(self.inflow, 0.0) / self.unit)
            terms.append((1.0, program.add("spill", steps, 0.0, most)))
        if self._is_direct:
            return [*terms, (-self.sign * per_unit * block.columns(self._only_way), p.places[own])]
        least, most = np.sort([self.sign * p.lower[own], self.sign * p.upper[own]], axis=0)
        charge = program.add("charge", steps, 0.0, np.maximum(most, 0.0))
        discharge = program.add("discharge", steps, 0.0, np.maximum(-least, 0.0))
        program.require("flows", 0.0, (self.sign, p.places[own]), (-1.0, charge), (1.0, discharge))
        charging, discharging = map(block.columns, (self._charging, self._discharging))
        return [*terms, (-per_unit * charging, charge), (per_unit / discharging, discharge)]
