"""An agent's own constraints as numbers, and whether it could meet them if it were alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.errors import InputError, about
from agents_comm.neighbourhood import Floats

from .description import SLOPE_ROUNDING, AgentProblem, Formula, Interval, SharedLimits, StorageRule
from .expression import evaluate, parse

Range = tuple[Floats, Floats]  # each (samples or 1, time steps)
ROUNDING = 1e-12


class Storage(NamedTuple):
    initial: float
    limits: Range  # of the state after each step; `final` has narrowed the last
    charging: float  # the efficiencies
    discharging: float
    sign: int  # +1 if a positive p charges

    def inflow(self, p: Floats) -> Floats:
        """The rate at which p fills it."""
        charge = self.sign * p
        return np.where(charge > 0, self.charging * charge, charge / self.discharging)


class Constraints:
    def __init__(self, problem: AgentProblem, values: Mapping[str, Any], checked: bool) -> None:
        """`values` has the parameters, the signals, x and the uncertain values."""
        self._checked, self.cases = checked, len(problem.chances)
        self.moved_by_x = "x" in problem.varies_with
        self.formulas_in_x: dict[str, Mapping[str, Any]] = {}  # with the values that they use
        self.vary = bool(problem.varies_with)
        rules, self.clock = problem.rules, problem.clock
        self.shared, self.key = problem.shared, rules.key
        self._values, self._steps = values, problem.steps
        self.limits: Range | None = None
        self.energy: tuple[float, float] | None = None
        self.energy_price: float | None = None
        self.ramp: Range | None = None  # the most that p may fall and rise into each step
        self.storage: Storage | None = None
        self.piecewise: Range | None = None  # the points' p and costs: (points, steps)
        if problem.limits:
            with about(rules.key("limits")):
                self.limits = self._range(problem.limits, "p")
        if rules.window:
            with about(rules.key("window")):
                self.limits = self._within(rules.window)
        if rules.ramp:
            with about(rules.key("ramp")):
                self.ramp = self._ramp(rules.ramp)
        if rules.energy_price is not None and rules.energy:
            with about("problem.shortfall.energy"):
                self.energy_price = self._number(rules.energy_price, least=0)
        if rules.energy:
            with about(rules.key("energy")):
                self.energy = self._energy(rules.energy)
        if rules.storage:
            with about(rules.key("storage")):
                self.storage = self._storage(rules.storage)
        if rules.piecewise:
            with about(rules.key("piecewise")):
                self.piecewise = self._piecewise(rules.piecewise)
        if problem.shared:
            self.weights = self._weights(problem)
            self.shared_limits = self._shared_limits(problem.shared)
        self.p_ref = problem.p_ref
        if problem.varying_p_ref:
            self.p_ref = self._by_step(problem.varying_p_ref)
            if checked and not np.isfinite(self.p_ref).all():
                raise InputError("problem.p_ref: it must be finite.")

    def on_arrival(self) -> Floats:
        """The p of an agent that takes all it may, from the first step until it has its energy."""
        assert self.energy
        lower, upper = self._limits()
        idle = np.clip(0.0, lower, upper)
        needed = np.maximum(self.energy[0] / self.clock.step_hours - idle.sum(axis=1)[:, None], 0.0)
        taken = np.minimum(np.cumsum(upper - idle, axis=1), needed)
        return np.asarray(idle + np.diff(taken, prepend=0.0))

    def stored_limits(self) -> dict[str, Floats]:
        """Those of p and of the state, by their names in a result."""
        limits = dict(zip(("lower", "upper"), self.limits or (), strict=False))
        if self.storage:
            limits["state_min"], limits["state_max"] = self.storage.limits
        return limits

    def unmet_energy(self, p: Floats) -> Floats:
        """For schedules along the last axis."""
        needed = self.energy[0] if self.energy else -np.inf
        short = needed - self.clock.step_hours * p.sum(axis=-1)
        return np.where(short > 1e-9 * abs(needed), short, 0.0)

    def _evaluate(self, formula: Formula, values: Mapping[str, Any]) -> Any:
        if self.moved_by_x and isinstance(formula, str) and "x" in parse(formula).names:
            self.formulas_in_x[formula] = values
        return evaluate(formula, values)

    def _by_step(self, formula: Formula) -> Floats:
        return np.asarray(self._evaluate(formula, self._values) + np.zeros((1, self._steps)))

    def _number(self, formula: Formula, least: float = -np.inf) -> float:
        number = float(self._evaluate(formula, self._values))
        if not (np.isfinite(number) and number >= least):
            wanted = "a finite number" + f", {least:g} or more" * bool(least > -np.inf)
            raise InputError(f"{formula} is {number:g} for this agent. Give {wanted}.")
        return number

    def _first(self, wrong: np.ndarray) -> tuple[int, int] | None:
        """The sample and step of the first fault."""
        if not (self._checked and wrong.any()):
            return None
        return divmod(int(wrong.argmax()), int(wrong.shape[1]))

    def _pair(self, interval: Interval) -> Range:
        first, second = np.broadcast_arrays(*map(self._by_step, interval))
        return first.copy(), second.copy()

    def _range(self, interval: Interval, what: str) -> Range:
        lower, upper = self._pair(interval)
        wrong = ~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))
        if at := self._first(wrong):
            when = f" at time step {at[1]}" * (self._steps > 1 and (what == "p" or not wrong.all()))
            raise InputError(
                f"[{lower[at]:g}, {upper[at]:g}]{when} leaves no room for {what}. "
                "The lower limit comes first."
            )
        return lower, upper

    def _limits(self) -> Range:
        return self.limits or self._pair((-np.inf, np.inf))

    def _within(self, window: Interval) -> Range:
        arrive, leave = (float(evaluate(end, self._values)) for end in window)
        if not arrive <= leave:
            raise InputError(
                f"[{arrive:g}, {leave:g}] ends before it begins. Both are hours from the start, so "
                "a stay overnight ends after 24."
            )
        steps, hours = np.arange(self._steps), self.clock.step_hours
        share = np.clip(leave / hours - steps, 0, 1) - np.clip(arrive / hours - steps, 0, 1)
        lower, upper = (share * np.where(share > ROUNDING, limit, 0.0) for limit in self._limits())
        return lower, upper

    def _ramp(self, ramp: Interval) -> Range:
        down, up = self.ramp = self._pair(ramp)
        if at := self._first(~((down >= 0) & (up >= 0))):
            raise InputError(
                f"[{down[at]:g}, {up[at]:g}] are the most that p may fall and rise in a step. Give "
                "both as positive numbers."
            )
        lowest, highest = self._reachable()
        if at := self._first(lowest - highest > ROUNDING * np.abs(lowest)):
            raise InputError(
                f"p cannot follow its limits around {self.clock.spans([at[1]])}: it falls short by "
                f"{lowest[at] - highest[at]:.6g}. Raise the ramp, or widen the limits."
            )
        return down, up

    def _reachable(self) -> Range:
        """The lowest and the highest schedule that limits and ramp allow."""
        if not self.ramp:
            return self._limits()
        lowest, highest, down, up = np.array(np.broadcast_arrays(*self._limits(), *self.ramp)).mT
        for t in range(1, self._steps):
            lowest[t] = np.maximum(lowest[t], lowest[t - 1] - down[t])
            highest[t] = np.minimum(highest[t], highest[t - 1] + up[t])
        for t in reversed(range(1, self._steps)):
            lowest[t - 1] = np.maximum(lowest[t - 1], lowest[t] - up[t])
            highest[t - 1] = np.minimum(highest[t - 1], highest[t] + down[t])
        return lowest.T, highest.T

    def _energy(self, energy: Interval) -> tuple[float, float]:
        low, high = (float(end[0, 0]) for end in self._range(energy, "the energy"))
        lowest, highest = self._reachable()
        least, most = (self.clock.step_hours * end.sum(axis=1) for end in (lowest, highest))
        allow = f"its {'limits and ramp' if self.ramp else 'limits'} and window allow"
        is_hard = self.energy_price is None
        if self._checked and low - most.min() > ROUNDING * abs(low) and is_hard:
            raise InputError(
                f"it needs {low:.6g}, but {allow} at most {most.min():.6g}: {low - most.min():.6g} "
                "too little. Lower it, or give unmet energy a price with problem.shortfall: "
                "{energy: PRICE}."
            )
        if self._checked and least.max() - high > ROUNDING * abs(high):
            raise InputError(
                f"it is {high:.6g}, but {allow} no less than {least.max():.6g}. Raise it."
            )
        if self.vary:
            return low, high
        # A need that takes all there is leaves nothing to choose, and the solver no interior.
        if low > -np.inf and low - most[0] >= -ROUNDING * abs(low) and is_hard:
            self.limits = highest, highest
        elif high < np.inf and least[0] - high >= -ROUNDING * abs(high):
            self.limits = lowest, lowest
        return low, high

    def _storage(self, rule: StorageRule) -> Storage:
        charging, discharging = map(self._number, rule.efficiency)
        if not (0 < charging <= 1 and 0 < discharging <= 1):
            raise InputError(
                f"the efficiencies are {charging:g} and {discharging:g}. Give shares above 0 and "
                "at most 1, such as 0.95."
            )
        lower, upper = self._range(rule.limits, "the state")
        if rule.final:
            low, high = (end[0, 0] for end in self._range(rule.final, "the final state"))
            if at := self._first((low > upper[:, -1:]) | (high < lower[:, -1:])):
                raise InputError(
                    f"final lies outside the limits [{lower[at[0], -1]:g}, {upper[at[0], -1]:g}]. "
                    "Correct it."
                )
            lower[:, -1], upper[:, -1] = (
                np.maximum(lower[:, -1], low),
                np.minimum(upper[:, -1], high),
            )
        storage = Storage(
            self._number(rule.initial), (lower, upper), charging, discharging, rule.sign
        )
        if self._checked:
            self._check_reach(storage)
        return storage

    def _check_reach(self, storage: Storage) -> None:
        inflows = np.sort([storage.inflow(end) for end in self._reachable()], axis=0)
        by_step = np.array(np.broadcast_arrays(*self.clock.step_hours * inflows, *storage.limits))
        low = high = storage.initial
        for step, (least, most, lower, upper) in enumerate(by_step.transpose(2, 0, 1)):
            lows, highs = low + least, high + most
            slack = ROUNDING * (abs(storage.initial) + np.minimum(abs(lows), abs(highs)))
            if (wrong := (highs < lower - slack) | (lows > upper + slack)).any():
                at = wrong.argmax()
                raise InputError(
                    f"after {self.clock.spans([step])} the state must lie in [{lower[at]:g}, "
                    f"{upper[at]:g}], but can only reach [{lows[at]:.6g}, {highs[at]:.6g}]. Widen "
                    "the limits of the state or of p, or check initial, final and p_is."
                )
            low, high = np.maximum(lows, lower), np.minimum(highs, upper)

    def _piecewise(self, points: tuple[Interval, ...]) -> Range:
        table = np.array([[self._by_step(formula)[0] for formula in point] for point in points])
        # Agents with fewer points than others repeat one.
        distinct = np.append(True, np.diff(table, axis=0).any(axis=(1, 2)))
        p, costs = table[distinct].transpose(1, 0, 2)
        if len(p) < 2 or not (np.isfinite(table).all() and (np.diff(p, axis=0) > 0).all()):
            raise InputError("give two or more finite points [p, cost], in the order of rising p.")
        slopes = np.diff(costs, axis=0) / np.diff(p, axis=0)
        if (falls := np.diff(slopes, axis=0) < -SLOPE_ROUNDING * np.abs(slopes[1:])).any():
            point, step = np.argwhere(falls)[0]
            raise InputError(
                f"it is not convex: at p = {p[point + 1, step]:g} its slope falls from "
                f"{slopes[point, step]:.8g} to {slopes[point + 1, step]:.8g}. Slopes must rise."
            )
        return p, costs

    def _weights(self, problem: AgentProblem) -> Floats:
        """In each shared limit: (limits, samples or 1, steps or 1)."""
        assert problem.shared
        rules, rows = problem.rules, [np.ones((1, 1))]
        for name, formula in zip(problem.shared.names[1:], rules.weights, strict=False):
            rows.append(np.array(evaluate(formula, self._values), dtype=float, ndmin=2))
            if not np.isfinite(rows[-1]).all():
                raise InputError(f"problem.shared.{name}.weight: it is not finite. Correct it.")
        weights = np.array(np.broadcast_arrays(*rows))
        if rules.line_weights is None:
            return weights
        return np.vstack([weights, rules.line_weights[:, None, None] + 0 * weights[0]])

    def _shared_limits(self, shared: SharedLimits) -> Range:
        """Each (limits, samples or 1, steps or 1)."""
        if not shared.varying:
            return shared.lower[:, None], shared.upper[:, None]
        values = {**self._values, **shared.common_values}
        bounds = {at: self._evaluate(formula, values) for at, formula in shared.varying.items()}
        shape = np.broadcast_shapes((1, shared.lower.shape[1]), *map(np.shape, bounds.values()))
        sides = np.array([shared.lower, shared.upper])[:, :, None] + np.zeros(shape)
        for (limit, side), bound in bounds.items():
            sides[side, limit] = bound
        if at := self._first(~(sides[0] <= sides[1]).reshape(len(shared.names), -1)):
            raise InputError(
                f"problem.shared.{shared.names[at[0]]}: its min and max leave no room."
            )
        return sides[0], sides[1]
