"""What a split comes to over the horizon: the cost by its parts, the peak and the unmet energy."""

from typing import NamedTuple

import numpy as np

from .split import Split

_PARTS = {
    "energy": "energy_cost",
    "peak charge": "peak_cost",
    "wear": "wear_cost",
    "shortfall": "shortfall_cost",
}


class Outcome(NamedTuple):
    """Of one way to run a site. The cost is NaN where it is not known."""

    cost: float
    peak: float
    unmet_energy: float


class Bill(NamedTuple):
    hours: float
    cost: float
    parts: dict[str, float]  # empty if the result has none; `fixed` is what p has no part in
    peak: float
    unmet_energy: float

    @property
    def title(self) -> str:
        return f"cost over the {self.hours:g} h"

    def columns(self) -> dict[str, float]:
        names = _PARTS | {"fixed": "fixed_cost"}
        parts = {names[part]: cost for part, cost in self.parts.items()}
        return {
            "horizon_cost": self.cost,
            **parts,
            "peak": self.peak,
            "unmet_energy": self.unmet_energy,
        }


def over_time(split: Split, name: str) -> float:
    rates = split.get(name)
    return 0.0 if rates is None else float(rates.sum() * split.clock.step_hours)


def bill_of(split: Split) -> Bill | None:
    """None for a single hour, whose cost is the mean cost, and where costs are not stored."""
    hours = split.p.shape[1] * split.clock.step_hours
    if split.get("cost") is None or split.is_unfinished or (hours == 1 and split.p.shape[1] == 1):
        return None
    cost, parts = over_time(split, "cost"), {}
    if split.get("energy_cost") is not None:
        parts = {part: over_time(split, name) for part, name in _PARTS.items()}
        size, parts["fixed"] = sum(map(abs, parts.values())), cost - sum(parts.values())
        # An interior point leaves a trace of every part.
        parts = {part: own if abs(own) > 1e-9 * size else 0.0 for part, own in parts.items()}
    peak, unmet = split.get("peak"), split.get("unmet_energy")
    peak = split.p.sum(axis=0).max() if peak is None else peak
    peak *= abs(peak) > 1e-9 * np.abs(split.p).max()
    return Bill(hours, cost, parts, float(peak + 0.0), 0.0 if unmet is None else float(unmet.sum()))


def comparisons(split: Split) -> dict[str, Outcome]:
    """The run itself first, then what it is compared with. Empty if there is nothing."""
    if (bill := bill_of(split)) is None:
        return {}
    others = {}
    if split.get("foresight_cost") is not None:
        peak, unmet = split.get("foresight_peak"), split.get("foresight_unmet")
        others["with foresight"] = Outcome(over_time(split, "foresight_cost"), peak, unmet)
    if (on_arrival := split.get("arrival_p")) is not None:
        peak, cost = split.get("arrival_peak"), over_time(split, "arrival_cost")
        if peak is None and split.method != "dispatch" and split.get("shared_max") is not None:
            cost = (
                np.nan if "shared_max" in split.arrays else cost
            )  # stored at an x that is too small
        others["charging on arrival"] = Outcome(
            cost, on_arrival.max() if peak is None else peak, split.get("arrival_unmet")
        )
    own = (
        "online" if split.run.dispatch and split.run.dispatch.plans is not None else "as scheduled"
    )
    return {own: Outcome(bill.cost, bill.peak, bill.unmet_energy), **others} if others else {}


def by_agent(split: Split) -> dict[str, np.ndarray]:
    """Over the horizon. An agent's cost at the prices is its own, and what its p pays or earns."""
    columns = {"energy": split.p.sum(axis=1) * split.clock.step_hours}
    if (unmet := split.get("unmet_energy")) is not None:
        columns["unmet_energy"] = unmet
    if (own := split.get("agent_cost")) is not None:
        columns |= {"own_cost": own, "cost_at_prices": own + split.get("agent_payment")}
    return columns
