"""An agent's own part: its costs, and the constraints that it has to itself."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.problem.constraints import Constraints
from agents.problem.devices.device import Schedules, Violation
from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats

from .schedule import Schedule


def side_by_side(schedules: Sequence[Schedule]) -> Schedules:
    p = np.array([schedule.p for schedule in schedules])
    starts = np.empty(p.shape[:2])
    for start, schedule in zip(starts, schedules, strict=True):
        start[:] = schedule.chosen.get("cyclic_state", np.nan)
    may_waste = np.array([schedule.may_waste for schedule in schedules], dtype=float)
    return Schedules(p, starts, may_waste[:, None, None])


def violations(constraints: Constraints, schedules: Schedules) -> dict[str, Violation]:
    """By the constraints' keys."""
    found = {}
    if limits := constraints.stated_limits:
        excess = np.maximum(limits[0] - schedules.p, schedules.p - limits[1])
        found["limits"] = Violation(excess.max(axis=-1))
    for name, device in constraints.devices.items():
        if violation := device.violation(schedules):
            found[name] = violation
    return found


def states(constraints: Constraints, schedule: Schedule) -> dict[str, Floats]:
    """What follows from p in the agent's devices."""
    one = side_by_side([schedule])
    devices = constraints.devices.values()
    return {name: rows[0] for device in devices for name, rows in device.follow(one).items()}


def device_costs(constraints: Constraints, p: Floats) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for device in constraints.devices.values():
        found |= {k: found[k] + v if k in found else v for k, v in device.costs(p).items()}
    return found


def summed_costs(found: Mapping[str, Any]) -> Floats | None:
    """Of the results that are rates of cost."""
    parts = [values for name, values in found.items() if name.endswith("_cost")]
    return sum(parts[1:], parts[0]) if parts else None


class Tariff:
    """Splits an agent's cost into the parts of a bill. Tables are (realisations, steps)."""

    def __init__(self, problem: InnerProblem) -> None:
        self._problem, constraints, zeros = problem, problem.constraints, np.zeros(problem.size)
        self._at_zero, self._slope = (
            function(zeros).reshape(-1, problem.steps)
            for function in (problem.value, problem.slope)
        )
        self._fixed = np.where(np.isfinite(self._at_zero), self._at_zero, 0.0)
        if piecewise := constraints.devices.get("piecewise"):
            self._fixed += piecewise.costs(np.zeros(problem.steps))["piecewise_cost"]
        self._wears = "energy" in constraints.devices or "storage" in constraints.devices

    def bill(self, p: Floats, shared: Mapping[str, Floats]) -> dict[str, Floats]:
        """With what the root has found of the `shared` costs. Wear is what curves in the cost of
        an agent that has an energy or storage."""
        problem = self._problem
        smooth = problem.value(p.ravel()).reshape(p.shape)
        found = device_costs(problem.constraints, p)
        own = smooth + found.pop("piecewise_cost") if "piecewise_cost" in found else smooth
        energy = own - self._fixed
        if self._wears:
            if problem.quadratic:
                wear = problem.curvature(p.ravel()).reshape(p.shape) * p**2 / 2
            else:
                wear = smooth - self._at_zero - self._slope * p
                wear[~np.isfinite(self._at_zero + self._slope)] = 0.0
            found["wear_cost"], energy = wear, energy - wear
        own = own + found["shortfall_cost"] if "shortfall_cost" in found else own
        found["agent_cost"] = problem.constraints.clock.step_hours * own.sum(axis=1)
        found |= {"cost": own, "energy_cost": energy}
        found["bill"] = p * (self._slope if problem.quadratic else np.nan)
        for name, part in _PART_OF.items():
            if name in shared:
                found[part] = found.get(part, 0.0) + shared[name]
                found["cost"] = found["cost"] + shared[name]
        return found


_PART_OF = {
    "meter_cost": "energy_cost",
    "peak_cost": "peak_cost",
    "unmet_load_cost": "shortfall_cost",
}
