"""What a split comes to over the horizon: the cost by its parts, the peak and the unmet energy."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .quantities import PARTS
from .split import Split

SCHEDULED, FORESIGHT, ON_ARRIVAL = "scheduled", "foresight", "on arrival"
PAID = "the agents' payments add up to the bill"
_COLUMNS = PARTS | {"fixed": "fixed_cost"}
_PAYMENTS_WITHIN = 1e-5  # of the sizes. Prices are less exact than the cost


class Bill(NamedTuple):
    hours: float
    cost: float  # NaN where it is not known
    parts: dict[str, float]  # empty if the result has none; `fixed` is what p has no part in
    peak: float
    unmet_energy: float
    violation: float
    remark: str = ""

    @property
    def title(self) -> str:
        return f"cost over the {self.hours:g} h"

    def columns(self) -> dict[str, float]:
        return {
            "horizon_cost": self.cost,
            **{_COLUMNS[part]: cost for part, cost in self.parts.items()},
            "peak": self.peak,
            "unmet_energy": self.unmet_energy,
        }


def over_time(split: Split, name: str) -> float:
    rates = split.get(name)
    return 0.0 if rates is None else float(rates.sum() * split.clock.step_hours)


def bill_of(split: Split) -> Bill | None:
    """None for a single hour, whose cost is the mean cost, and where costs are not stored."""
    is_one_hour = split.p.shape[1] == 1 and split.clock.step_hours == 1
    return None if is_one_hour else _scheduled(split)


def _scheduled(split: Split) -> Bill | None:
    if split.get("cost") is None or split.is_unfinished:
        return None
    has_parts = split.get("energy_cost") is not None
    parts = [over_time(split, name) for name in PARTS.values()] if has_parts else None
    return _bill(split, "", parts, split.get("unmet_energy"))


def _bill(split: Split, prefix: str, amounts: Iterable[float] | None, unmet: Any) -> Bill:
    cost, parts = over_time(split, f"{prefix}cost"), {}
    if amounts is not None:
        parts = dict(zip(PARTS, map(float, amounts), strict=True))
        size, parts["fixed"] = sum(map(abs, parts.values())), cost - sum(parts.values())
        # An interior point leaves a trace of every part.
        parts = {part: 0.0 if abs(own) <= 1e-9 * size else own for part, own in parts.items()}
    if (peak := split.get(f"{prefix}peak")) is None:
        peak = np.atleast_2d(split.get(f"{prefix}p")).sum(axis=0).max()
    peak = peak * (abs(peak) > 1e-9 * np.abs(split.p).max()) + 0.0
    violation = np.nan if (own := split.get(f"{prefix}violation")) is None else float(own)
    unmet = 0.0 if unmet is None else float(np.sum(unmet))
    return Bill(split.hours, cost, parts, float(peak), unmet, violation)


def comparisons(split: Split) -> dict[str, Bill]:
    """The run itself first, then what it is compared with."""
    if (scheduled := _scheduled(split)) is None:
        return {}
    bills = {SCHEDULED: scheduled}
    for title, prefix in ((FORESIGHT, "foresight_"), (ON_ARRIVAL, "arrival_")):
        if split.get(f"{prefix}cost") is not None:
            parts, unmet = split.get(f"{prefix}parts"), split.get(f"{prefix}unmet")
            bills[title] = _bill(split, prefix, parts, unmet)
    if ON_ARRIVAL in bills:
        bills[ON_ARRIVAL] = _with_remark(split, bills[ON_ARRIVAL])
    return bills


def comparison_titles(split: Split) -> dict[str, str]:
    is_online = split.run.dispatch and split.run.dispatch.plans is not None
    return {
        SCHEDULED: "online" if is_online else "as scheduled",
        FORESIGHT: "with foresight",
        ON_ARRIVAL: "charging on arrival",
    }


def _with_remark(split: Split, arrival: Bill) -> Bill:
    if split.get("arrival_peak") is None and "shared_max" in split.arrays:
        arrival = arrival._replace(cost=np.nan)  # an early release stored it at an x too small
    if not np.isfinite(arrival.cost):
        needs_x = split.run.setting.get("shared/moved_by_x") or "shared_max" in split.arrays
        why = "it needs another x" if needs_x else "the cost is not defined there"
        return arrival._replace(cost=np.nan, remark=f"no cost, as {why}")
    if not arrival.parts and arrival.unmet_energy:
        return arrival._replace(remark="stored without the price of its unmet energy")
    return arrival


def not_compared(split: Split) -> list[str]:
    titles = {FORESIGHT: "with foresight", ON_ARRIVAL: "with charging on arrival"}
    failed = split.run.not_compared.get(split.method, {})
    return [f"no comparison {titles[rival]}: {why}" for rival, why in failed.items()]


def peak_title(split: Split) -> str:
    """As in 'peak of home_a over 30 minutes'."""
    meter, minutes = map(split.run.setting.get, ("shared/peak_of", "shared/peak_minutes"))
    words = [
        "peak",
        f"of {meter}" if meter else "",
        f"over {minutes:.4g} minutes" if minutes else "",
    ]
    return " ".join(filter(None, words))


def unmet_states(split: Split, name: str = "unmet_state") -> dict[str, tuple[float, list[str]]]:
    """By unit: how far states are past their limits, and whose. What has steps is added up over
    the hours, as in °C·h."""
    if (unmet := split.get(name)) is None:
        return {}
    setting, by_step = split.run.setting, unmet.ndim > 1
    amounts = unmet.sum(axis=1) * split.clock.step_hours if by_step else unmet
    energy = f"{unit}h" if (unit := setting.get("agents/unit")) else "unit"
    found: dict[str, tuple[float, list[str]]] = {}
    for agent in np.flatnonzero(amounts > 0):
        unit = setting.get("agents/state_unit", [""] * amounts.size)[agent] or energy
        total, names = found.get(unit := f"{unit}·h" if by_step else unit, (0.0, []))
        found[unit] = total + amounts[agent], [*names, split.run.names[agent]]
    return found


def by_agent(split: Split) -> dict[str, np.ndarray]:
    """Over the horizon. An agent's cost at the prices is its own, and what its p pays or earns."""
    columns = {"energy": split.p.sum(axis=1) * split.clock.step_hours}
    if (unmet := split.get("unmet_energy")) is not None:
        columns["unmet_energy"] = unmet
    if (unmet := split.get("unmet_state")) is not None:
        columns["unmet_state_hours"] = unmet.sum(axis=1) * split.clock.step_hours
    if (own := split.get("agent_cost")) is not None:
        columns |= {"own_cost": own, "cost_at_prices": own + split.get("agent_payment")}
    return columns


def payments(split: Split) -> str:
    """Whether the agents' costs at the prices add up to the bill. Empty if there are none."""
    costs = by_agent(split).get("cost_at_prices")
    if costs is None or split.is_users:
        return ""
    if np.isnan(costs).any():
        return "the agents' payments do not add up to the bill, as some prices are not unique"
    total, cost = float(costs.sum()), over_time(split, "cost")
    size = np.abs(costs).sum() + abs(cost) + 1e-6 * np.abs(split.p).sum() * split.clock.step_hours
    if abs(total - cost) <= _PAYMENTS_WITHIN * size:
        return PAID
    return (
        f"the agents' payments do not add up to the bill: with their own costs they come to "
        f"{total:.7g}, not {cost:.7g}"
    )


def about_bill(split: Split) -> dict[str, Any]:
    """Columns that say what a bill's figures are of, where that is not plain."""
    columns = {}
    if (title := peak_title(split)) != "peak":
        columns["peak_is"] = title
    if split.run.dispatch and split.run.dispatch.batch:
        columns["bill_is"] = split.basis
    return columns
