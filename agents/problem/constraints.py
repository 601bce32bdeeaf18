"""An agent's limits, devices and weights as numbers, for one x and batch."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from agents.errors import InputError, about
from agents_comm.neighbourhood import Floats

from .description import CARRIED_ROUNDING, ROUNDING, AgentProblem, Formula, Interval, Past, Range
from .devices import DEVICES, Device
from .devices.shedding import Shedding
from .expression import evaluate, parse
from .shared.meter import Meter
from .shared.rows import SharedLimits

_ALONE = np.ones((1, 1, 1))


class Constraints:
    """Devices work out their formulas with its methods, and may narrow its `limits` and `stay`."""

    is_away = False  # from a plan, in which it has at most its load

    def __init__(
        self,
        problem: AgentProblem,
        values: Mapping[str, Any],
        checked: bool,
        past: Past | None = None,
        rest: "Constraints | None" = None,
    ) -> None:
        """`values` has the parameters, the signals, x and the uncertain values. An online plan has
        a `past`. If the agent stays beyond it, `rest` goes from its start to that end."""
        self.past, self.rest, self.is_online = past, rest, problem.online is not None
        self.rounding = CARRIED_ROUNDING if past else ROUNDING
        self.is_checked, self.cases = checked, len(problem.chances)
        self.moved_by_x = "x" in problem.varies_with
        self.formulas_in_x: dict[str, Mapping[str, Any]] = {}  # with the values that they use
        self.vary, self._varies_with = bool(problem.varies_with), problem.varies_with
        rules, self.clock, self.steps = problem.rules, problem.clock, problem.steps
        self.shared, self.key, self.bus = problem.shared, rules.key, rules.bus
        self._values = values
        self.limits: Range | None = None
        self.reachable: Range | None = None  # the lowest and the highest schedule, if narrower
        self.stay = self.stated_stay = slice(0, self.steps)
        self.leaves = problem.online.leaves if problem.online else None
        self.departure: Floats | None = None  # by realisation, the step of one that is early
        self.presence: Floats = _ALONE[0, 0]  # the share of each of its steps, or of all
        if problem.limits:
            with about(rules.key("limits")):
                self.limits = self.range(problem.limits, "p")
        self.stated_limits = self.limits  # within its window, and otherwise never narrowed
        self.shortfall_prices = {}
        for name, price in rules.shortfall_prices.items():
            with about(f"problem.shortfall.{DEVICES[name].priced_by}"):
                if name != "storage" or self.evaluate(price) != np.inf:  # which keeps it hard
                    self.shortfall_prices[name] = self.number(price, least=0)
        self.devices: dict[str, Device] = {}
        for name, stated in rules.devices.items():
            with about(rules.key(name)):
                self.devices[name] = DEVICES[name](stated, self)
        if problem.shared:
            self.weights = self._weights(problem.shared, rules.weights)
            self.shared_limits = self._shared_limits(problem.shared)
            if problem.shared.grid and problem.shared.load_prices is not None:
                self.devices["shortfall"] = Shedding(holds_p_ref=problem.agent == 0)
        self.p_ref = problem.p_ref
        if problem.varying_p_ref:
            self.p_ref = self.by_step(problem.varying_p_ref)
            if checked and not np.isfinite(self.p_ref).all():
                raise InputError("problem.p_ref: it must be finite.")

    @cached_property
    def span(self) -> slice:
        """The steps outside of which the agent has no part in a schedule."""
        if self.limits is None or self.moved_by_x:  # a p held at zero still has x's multiplier
            return slice(0, self.steps)
        there = np.flatnonzero(np.logical_or(*self.limits).any(axis=0))
        ends = there[:1].tolist() + there[-1:].tolist()
        for steps in filter(None, (device.active for device in self.devices.values())):
            ends += [steps.start, steps.stop - 1]
        reach = max((device.reach for device in self.devices.values()), default=0)
        first, last = min(ends, default=0), max(ends, default=0)
        return slice(max(first - reach, 0), min(last + 1 + reach, self.steps))

    @cached_property
    def meters(self) -> list[Meter]:
        return [Meter(terms, self) for terms in self.shared.meters] if self.shared else []

    def knows(self, name: str) -> bool:
        return name in self._values

    def is_uncertain(self, formula: Formula) -> bool:
        return isinstance(formula, str) and bool(parse(formula).names & self._varies_with - {"x"})

    def common(self, stated: Formula | Floats) -> Floats:
        """By step, for what is the same at all agents."""
        assert self.shared
        if not isinstance(stated, np.ndarray):
            stated = self.evaluate(stated, {**self._values, **self.shared.common_values})
        return np.asarray(stated + np.zeros((1, self.steps)))

    def stored_limits(self) -> dict[str, Any]:
        """Those of p and of its devices, by their names in a result."""
        limits = dict(zip(("lower", "upper"), self.limits or (), strict=False))
        for device in self.devices.values():
            limits |= device.stored_limits()
        return limits

    def all_limits(self) -> Range:
        return self.limits or self.pair((-np.inf, np.inf))

    def hold_at(self, p: Floats) -> None:
        self.limits, self.reachable = (p, p), self.reachable and (p, p)

    def evaluate(self, formula: Formula, values: Mapping[str, Any] | None = None) -> Any:
        values = values or self._values
        if self.moved_by_x and isinstance(formula, str) and "x" in parse(formula).names:
            self.formulas_in_x[formula] = values
        return evaluate(formula, values)

    def by_step(self, formula: Formula) -> Floats:
        return np.asarray(self.evaluate(formula) + np.zeros((1, self.steps)))

    def by_case(self, formula: Formula) -> Floats:
        """(realisations or 1,), for what may use cases but is the same in all steps."""
        if not (values := np.asarray(self.evaluate(formula), dtype=float)).ndim:
            return values[None]
        if np.ptp(values := np.atleast_2d(values), axis=1).any():
            raise InputError(f"{formula} changes over time. Give each case one number for it.")
        return values[:, 0] if np.ptp(values) else values[:1, 0]

    def number(self, formula: Formula, least: float = -np.inf) -> float:
        number = float(self.evaluate(formula))
        if not (np.isfinite(number) and number >= least):
            wanted = "a finite number" + (f", {least:g} or more" if least > -np.inf else "")
            raise InputError(f"{formula} is {number:g} for this agent. Give {wanted}.")
        return number

    def pair(self, interval: Interval, by_step: bool = True) -> Range:
        first, second = map(self.evaluate, interval)
        zeros = np.zeros(
            np.broadcast(first, second, np.empty((1, self.steps if by_step else 1))).shape
        )
        return first + zeros, second + zeros

    def range(self, interval: Interval, what: str, by_step: bool = True) -> Range:
        lower, upper = self.pair(interval, by_step)
        wrong = ~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))
        if at := self.first_fault(wrong):
            tells_step = self.steps > 1 and (what == "p" or not wrong.all())
            when = f" at time step {self.clock.first + at[1]}" if tells_step else ""
            raise InputError(
                f"[{lower[at]:g}, {upper[at]:g}]{when} leaves no room for {what}. The lower limit "
                "comes first."
            )
        return lower, upper

    def first_fault(self, wrong: np.ndarray) -> tuple[int, int] | None:
        """Its sample and step."""
        if not (self.is_checked and wrong.any()):
            return None
        return divmod(int(wrong.argmax()), int(wrong.shape[1]))

    def _weights(self, shared: SharedLimits, formulas: tuple[Formula, ...]) -> Floats:
        """In the total and each named limit: (limits, samples or 1, steps or 1)."""
        if not formulas:
            return _ALONE
        rows = [1.0, *(evaluate(formula, self._values) for formula in formulas)]
        if any(isinstance(row, np.ndarray) and row.ndim for row in rows):
            weights = np.array(np.broadcast_arrays(*rows, _ALONE[0])[:-1], dtype=float)
        else:
            weights = np.array(rows, dtype=float)[:, None, None]
        if not np.isfinite(weights).all():
            name = shared.names[np.isfinite(weights).all(axis=(1, 2)).argmin()]
            raise InputError(f"problem.shared.{name}.weight: it is not finite. Correct it.")
        return weights

    def _shared_limits(self, shared: SharedLimits) -> Range:
        """Each (limits, samples or 1, steps or 1)."""
        if not shared.varying:
            return shared.lower[:, None], shared.upper[:, None]
        values = {**self._values, **shared.common_values}
        bounds = {at: self.evaluate(formula, values) for at, formula in shared.varying.items()}
        shape = np.broadcast_shapes((1, shared.lower.shape[1]), *map(np.shape, bounds.values()))
        sides = np.array([shared.lower, shared.upper])[:, :, None] + np.zeros(shape)
        for (limit, side), bound in bounds.items():
            sides[side, limit] = bound
        if at := self.first_fault(~(sides[0] <= sides[1]).reshape(len(shared.names), -1)):
            raise InputError(
                f"problem.shared.{shared.names[at[0]]}: its min and max leave no room."
            )
        return sides[0], sides[1]
