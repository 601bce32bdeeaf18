"""The limits that agents share: the total, those under `shared`, and a grid's lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents import bounds
from agents.errors import InputError
from agents.problem import charging_site
from agents.problem.description import Formula, SharedLimits, interval
from agents.problem.devices import DEVICES
from agents.problem.devices.device import BY_STEP
from agents.problem.expression import CONSTANTS, evaluate, parse
from agents.problem.power_grid import PowerGrid
from agents_comm.neighbourhood import Floats

from . import schema
from .document import Findings
from .kinds import Kinds
from .values import Use, per_agent

_TOTALS = {
    "equal": (0.0, 0.0),
    "at_most": (-np.inf, 0.0),
    "at_least": (0.0, np.inf),
    "none": (-np.inf, np.inf),
}


class SharedSection:
    def __init__(self, spec: schema.Problem, kinds: Kinds, findings: Findings) -> None:
        self._spec, self._kinds, self._findings = spec, kinds, findings
        self._limits = spec.shared or {}
        self._shortfall = spec.shortfall or schema.Shortfall()

    def entries(self) -> list[tuple[Use, Any]]:
        """Its formulas, and the names that they may use."""
        entries: list[tuple[Use, Any]] = [
            (Use(("problem", "shared", name, key), BY_STEP[key == "weight" :]), getattr(limit, key))
            for name, limit in self._limits.items()
            for key in ("weight", "min", "max")
        ]
        return [
            *entries,
            (Use(("problem", "shortfall", "energy")), self._shortfall.energy),
            (Use(("problem", "shortfall", "load"), ("signals",)), self._shortfall.load),
        ]

    def beyond_price(self) -> list[str]:
        """The keys that one price for each step cannot serve."""
        own = [key for key in ("shared", "grid", "shortfall") if getattr(self._spec, key)]
        own += ["total"] * (self._spec.total not in (None, "equal"))
        limiting = self._kinds.limiting()
        return [*(name for name in self._kinds.devices() if name not in limiting), *own]

    def weights(self, agents: int) -> list[tuple[Formula, ...]]:
        columns = []
        for name, limit in self._limits.items():
            with self._findings.at("problem", "shared", name, "weight"):
                columns.append(per_agent(1.0 if limit.weight is None else limit.weight, agents))
        return [tuple(column[agent] for column in columns) for agent in range(agents)]

    def limits(
        self,
        names: list[str],
        steps: int,
        parameters: Mapping[str, Any],
        signals: Mapping[str, Floats],
        grid: PowerGrid | None,
        buses: np.ndarray,
        varying_names: set[str],
        moved_by_x: bool,
    ) -> SharedLimits:
        self._check_sense(steps)
        common = CommonValues(parameters, signals, varying_names)
        varying: dict[tuple[int, int], str] = {}
        rows: list[Any] = [_TOTALS[self._spec.total or "equal"]]
        for index, (name, limit) in enumerate(self._limits.items(), start=1):
            with self._findings.at("problem", "shared", name):
                rows.append(_bounds(name, limit, common))
                for side, formula in enumerate((limit.min, limit.max)):
                    if isinstance(formula, str) and common.varies(formula):
                        varying[index, side] = formula
        width = steps if any(np.ndim(side) for row in rows for side in row) else 1
        table = np.array([[np.full(width, side) for side in row] for row in rows])
        if grid:
            table = np.vstack([table, np.repeat(grid.row_limits()[:, :, None], width, axis=2)])
        load_prices = None
        with self._findings.at("problem", "shortfall", "load"):
            if self._shortfall.load is not None:
                prices = interval(self._shortfall.load)
                load_prices = np.array([np.full(steps, common.of(price)) for price in prices])
                if not (np.isfinite(load_prices) & (load_prices >= 0)).all():
                    raise InputError("give finite prices of 0 or more.")
        kinds = self._kinds
        return SharedLimits(
            ["total", *self._limits, *(grid.lines if grid else ())],
            grid,
            buses,
            table[:, 0],
            table[:, 1],
            load_prices,
            steps_are_linked=bool(kinds.devices("links_steps")),
            devices=tuple(kinds.devices()),
            reports=self._reports(),
            varying=varying,
            common_values={k: v for k, v in common.items() if k not in signals},
            moved_by_x=moved_by_x,
            agent_names=names,
            unit=self._spec.unit or "",
        )

    def _reports(self) -> tuple[str, ...]:
        names, kinds = ["cost_gap", "p_error", "interior_iterations"], self._kinds
        priced = [name for name in DEVICES if getattr(self._shortfall, name, None) is not None]
        names += [name for device in kinds.devices() for name in DEVICES[device].reports(priced)]
        if self._limits:
            names += ["shared_sum", "shared_price"]
        if self._spec.grid:
            names += ["line_flow", "line_price", "bus_price"]
        if self._shortfall.load is not None:
            names.append("unmet_load")
        if charging_site.is_charging_site(kinds.devices_of_all(), kinds.devices()):
            names += charging_site.REPORTS
        return tuple(names)

    def _check_sense(self, steps: int) -> None:
        spec, error, linking = self._spec, self._findings.error, self._kinds.devices("links_steps")
        if linking and steps > bounds.LINKED_STEPS:
            error(
                ("problem", linking[0]),
                f"it links {steps:,} time steps, past the limit of {bounds.LINKED_STEPS:,}. "
                "Take fewer or longer steps.",
            )
        if spec.grid and spec.total not in (None, "equal"):
            error(("problem", "total"), "on a grid, supply equals demand. Remove it.")
        if spec.total == "none" and (spec.p_ref != 0 or spec.chi != 0 or self._shortfall.load):
            error(
                ("problem", "total"),
                "with none, p_ref, chi and shortfall.load have no effect. Remove them, or "
                "use at_most.",
            )
        if self._shortfall.energy is not None and "energy" not in linking:
            error(("problem", "shortfall", "energy"), "no agent has an energy to meet. Remove it.")


class CommonValues(dict[str, Any]):
    """Signals, and the parameters that are the same for all agents.

    `varying` are x and the uncertain values that are common.
    """

    def __init__(
        self, parameters: Mapping[str, Any], signals: Mapping[str, Floats], varying: set[str]
    ) -> None:
        super().__init__(signals)
        self._parameters, self._varying = dict(parameters), varying

    def varies(self, formula: Formula | None) -> bool:
        return isinstance(formula, str) and bool(parse(formula).names & self._varying)

    def of(self, formula: Formula) -> Any:
        """None if it varies."""
        names = parse(formula).names if isinstance(formula, str) else set()
        for name in sorted(names - set(self) - self._varying):
            spec = self._parameters.pop(name, None)  # so that a circle ends
            if isinstance(spec, float | str):
                self[name] = self.of(spec)
            elif name not in CONSTANTS or spec is not None:
                raise InputError(
                    f"'{name}' is an agent's own, but this must be the same for all. Use signals, "
                    "parameters that are one number, and uncertain values with common: true."
                )
        return None if self.varies(formula) else evaluate(formula, self)


def _bounds(name: str, limit: schema.SharedLimit, common: CommonValues) -> tuple[Any, Any]:
    if name == "total":
        raise InputError("that name is taken by problem.total. Rename it.")
    if limit.min is None and limit.max is None:
        raise InputError("give it a min, a max, or both.")
    lower = -np.inf if limit.min is None else common.of(limit.min)
    upper = np.inf if limit.max is None else common.of(limit.max)
    if lower is None or upper is None:
        return -1.0 if lower is None else lower, 1.0 if upper is None else upper
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise InputError("its min and max leave no room in some step. Check them.")
    return lower, upper
