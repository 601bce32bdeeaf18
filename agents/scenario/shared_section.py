"""The limits that agents share: the total, those under `shared`, and a grid's lines."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents import bounds
from agents.errors import InputError
from agents.problem import charging_site
from agents.problem.description import Formula, interval
from agents.problem.devices import DEVICES
from agents.problem.devices.device import BY_STEP
from agents.problem.expression import normal_name
from agents.problem.shared import meter
from agents.problem.shared.grid import Grid
from agents.problem.shared.group import RowGroup
from agents.problem.shared.limit import NamedLimits
from agents.problem.shared.rows import MeterTerms, SharedLimits
from agents.problem.shared.total import Total

from . import schema
from .common_values import CommonValues
from .document import Findings
from .grid_section import is_feeder
from .horizon import Horizon
from .kinds import Kinds
from .meters import is_meter, meter_terms
from .values import Use, per_agent
from .yaml_file import Key

_MAY_USE = {"weight": BY_STEP[1:], "min": BY_STEP, "max": BY_STEP}
_MAY_USE |= {key.name: key.may_use for key in meter.KEYS if key.has_formulas}
_NO_SHEDDING = (
    "a feeder sheds no load. Give a load that may be shed to an agent, with its price as the cost."
)
_DRAWN_PEAK_PRICE = (
    "problem.shared.{}.peak_price is drawn, so each period's highest price is paid on the peak of "
    "all its steps."
)


class SharedSection:
    def __init__(
        self, spec: schema.Problem, kinds: Kinds, findings: Findings, may_leave: bool
    ) -> None:
        """Agents who `may_leave` early can have unmet energy without a price for it."""
        self._may_leave = may_leave
        self._spec, self._kinds, self._findings = spec, kinds, findings
        self._limits = spec.shared or {}
        self._shortfall = spec.shortfall or schema.Shortfall()

    def entries(self) -> list[tuple[Use, Any]]:
        """Its formulas, and the names that they may use."""
        entries: list[tuple[Use, Any]] = [
            (Use(("problem", "shared", name, key), may_use), getattr(limit, key))
            for name, limit in self._limits.items()
            for key, may_use in _MAY_USE.items()
        ]
        return [
            *entries,
            (Use(("problem", "shortfall", "energy")), self._shortfall.energy),
            (Use(("problem", "shortfall", "state")), self._shortfall.state),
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
        horizon: Horizon,
        common: CommonValues,
        grid: Grid | None,
        moved_by_x: bool,
    ) -> SharedLimits:
        steps, meters = horizon.steps, list[MeterTerms]()
        varying, drawn = (
            dict[tuple[int, int], str](),
            set(map(normal_name, self._spec.uncertain or ())),
        )
        total = Total("none" if is_feeder(self._spec) else self._spec.total or "equal")
        named = NamedLimits(list(self._limits))
        groups: list[RowGroup] = [total, named]
        rows: list[Any] = [total.bounds]
        for index, (name, limit) in enumerate(self._limits.items(), start=1):
            with self._findings.at("problem", "shared", name):
                rows.append(_bounds(name, limit, common, steps))
                if terms := meter_terms(index, limit, common, horizon, drawn):
                    meters.append(terms)
                    if terms.is_drawn and steps > 1:
                        self._findings.notes.append(_DRAWN_PEAK_PRICE.format(name))
                for side, formula in enumerate((limit.min, limit.max)):
                    if isinstance(formula, str) and common.varies(formula):
                        varying[index, side] = formula
        width = steps if any(np.ndim(side) for row in rows for side in row) else 1
        table = np.array([[np.full(width, side) for side in row] for row in rows])
        if grid:
            of_source = [k for k, own in enumerate(self._limits.values(), start=1) if own.of]
            grid.follow(named, of_source)
            groups.append(grid)
            table = np.vstack([table, np.repeat(grid.bounds()[:, :, None], width, axis=2)])
        load_prices = None
        with self._findings.at("problem", "shortfall", "load"):
            if self._shortfall.load is not None:
                prices = interval(self._shortfall.load)
                load_prices = np.array([np.full(steps, common.of(price)) for price in prices])
                if not (np.isfinite(load_prices) & (load_prices >= 0)).all():
                    raise InputError("give finite prices of 0 or more.")
        kinds, spec = self._kinds, self._spec
        linking: list[Key] = [("problem", name) for name in kinds.devices("links_steps")]
        linking += [
            ("problem", "shared", list(self._limits)[own.limit - 1], "peak_price")
            for own in meters
            if own.periods is not None
        ]
        self._check_sense(steps, linking)
        devices = [set(kinds.rules(kind).devices) for kind in kinds.in_use]
        return SharedLimits(
            total,
            named,
            grid,
            [name for group in groups for name in group.names],
            table[:, 0],
            table[:, 1],
            load_prices,
            steps_are_linked=bool(linking),
            devices=tuple(kinds.devices()),
            reports=self._reports(devices, groups),
            varying=varying,
            common_values={k: v for k, v in common.items() if k not in horizon.signals},
            moved_by_x=moved_by_x,
            agent_names=names,
            unit=spec.unit or "",
            meters=tuple(meters),
            compares_with_arrival=any("energy" in own for own in devices),
            total_is_unstated=total_is_unstated(spec),
            advice=spec.if_infeasible or "",
        )

    def _reports(self, devices: list[set[str]], groups: list[RowGroup]) -> tuple[str, ...]:
        names, kinds = ["cost_gap", "p_error", "interior_iterations"], self._kinds
        priced = [
            k
            for k, own in DEVICES.items()
            if getattr(self._shortfall, own.priced_by, None) is not None
        ]
        priced += ["energy"] if self._may_leave else []
        for kind in kinds.in_use:
            for device, stated in kinds.rules(kind).devices.items():
                names += DEVICES[device].reports(stated, priced)
        names += [name for group in groups for name in group.reports]
        if self._shortfall.load is not None:
            names.append("unmet_load")
        if all("energy" in own and not {"storage", "piecewise"} & own for own in devices):
            names += charging_site.REPORTS
        return tuple(dict.fromkeys(names))

    def _check_sense(self, steps: int, linking: Sequence[Key]) -> None:
        spec, error = self._spec, self._findings.error
        if linking and steps > bounds.LINKED_STEPS:
            self._findings.refuse(
                linking[0],
                f"it links {steps:,} time steps, past the limit of {bounds.LINKED_STEPS:,}. "
                "Take fewer or longer steps.",
            )
        for name, limit in self._limits.items():
            if limit.of and not is_feeder(spec):
                error(("problem", "shared", name, "of"), "only a feeder has a source. Remove it.")
            elif limit.of and limit.weight is not None:
                error(("problem", "shared", name, "weight"), "the source supplies all. Remove it.")
        if is_feeder(spec):
            if spec.total not in (None, "none"):
                error(("problem", "total"), "a feeder's source supplies what is taken. Remove it.")
            if self._shortfall.load is not None:
                error(("problem", "shortfall", "load"), _NO_SHEDDING)
        elif spec.grid and spec.total not in (None, "equal"):
            error(("problem", "total"), "on a grid, supply equals demand. Remove it.")
        elif spec.total == "none" and (spec.p_ref != 0 or spec.chi != 0 or self._shortfall.load):
            error(
                ("problem", "total"),
                "with none, p_ref, chi and shortfall.load have no effect. Remove them, or "
                "use at_most.",
            )
        if self._shortfall.energy is not None and not self._kinds.have("energy"):
            error(("problem", "shortfall", "energy"), "no agent has an energy to meet. Remove it.")
        if self._shortfall.state is not None and not self._kinds.have("storage"):
            error(("problem", "shortfall", "state"), "no agent has a storage. Remove it.")
        if self._may_leave and not self._kinds.have("window"):
            error(("online", "leaves"), "no agent has a window to leave early. Remove it.")


def total_is_unstated(spec: schema.Problem) -> bool:
    """And zero, which is seldom meant."""
    return spec.total is None and spec.p_ref == 0 and spec.chi == 0 and not spec.grid


def _bounds(
    name: str, limit: schema.SharedLimit, common: CommonValues, steps: int
) -> tuple[Any, Any]:
    if name == "total":
        raise InputError("that name is taken by problem.total. Rename it.")
    if limit.min is None and limit.max is None and not is_meter(limit):
        raise InputError("give it a min, a max, or both; or a price such as buy.")
    lower = -np.inf if limit.min is None else common.by_step(limit.min, steps, "min")
    upper = np.inf if limit.max is None else common.by_step(limit.max, steps, "max")
    if lower is None or upper is None:
        return -1.0 if lower is None else lower, 1.0 if upper is None else upper
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise InputError("its min and max leave no room in some step. Check them.")
    return lower, upper
