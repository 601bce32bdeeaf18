"""The lines below the final table that tell of a feeder's voltages and losses."""

import numpy as np

from agents.readers.source import some

from .split import Split

NOT_THE_AC_OPTIMUM = (
    "that proof is for the linear model, corrected to this schedule's AC power flow; the AC "
    "optimum may be lower"
)


def voltage_lines(split: Split) -> list[str]:
    voltages, losses = split.get("bus_voltage"), split.get("losses")
    if voltages is None:
        return []
    lowest, highest = (_at(split, voltages, int(k)) for k in (voltages.argmin(), voltages.argmax()))
    unit, mean = split.run.setting["agents/unit"], "mean " * (split.samples > 1)
    lost = f"{losses[0]:.6g} {unit}"
    if losses.size > 1:
        lost = f"{losses.sum() * split.clock.step_hours:.6g} {unit}h"
    return [f"{mean}AC voltages: {lowest} to {highest}; losses {lost}"]


def _at(split: Split, voltages: np.ndarray, place: int) -> str:
    bus, step = divmod(place, voltages.shape[1])
    times = split.times() or [f"step {k}" for k in range(voltages.shape[1])]
    when = f", {times[step]}" if times[1:] else ""
    return f"{voltages[bus, step]:.5f} (bus {split.run.setting['grid/buses'][bus]}{when})"


def voltages_broken_on_arrival(split: Split) -> list[str]:
    if (excess := split.get("arrival_voltage_excess")) is None:
        return []
    lines, voltages = [], split.get("arrival_bus_voltage")
    if collapsed := np.flatnonzero(np.isnan(voltages).any(axis=0)).tolist():
        when = f" in {split.clock.spans(collapsed)}" if voltages.shape[1] > 1 else ""
        lines.append(f"charging on arrival is more than the feeder can carry{when}")
    if count := int((excess > 0).sum()):
        lowest, highest = split.run.setting["grid/voltage"]
        beyond = np.nan_to_num(np.maximum(lowest - voltages, voltages - highest), nan=-np.inf)
        beyond[split.run.setting["grid/source"]] = -np.inf
        order = np.argsort(-np.nan_to_num(excess), kind="stable")[:count]
        buses = some([split.run.setting["grid/buses"][bus] for bus in order])
        worst = "on average, at worst" if split.samples > 1 else "down to"
        at_worst = int(beyond.argmax())
        if split.samples == 1 and voltages.flat[at_worst] > highest:
            worst = "up to"
        lines.append(
            f"charging on arrival breaks the voltage at bus {buses}; {worst} "
            f"{_at(split, voltages, at_worst)}"
        )
    return lines
