"""The lines below the final table that tell of a feeder's voltages and losses."""

import numpy as np

from agents.problem.description import name_of
from agents.readers.source import some

from .split import Split

NOT_THE_AC_OPTIMUM = (
    "that proof is for the linear model, corrected to this schedule's AC power flow; the AC "
    "optimum may be lower"
)


def all_voltages(split: Split, name: str) -> np.ndarray:
    """(realisations, buses, steps). At a method's final x only their mean is stored."""
    return np.asarray(
        getattr(split.run.dispatch, name) if split.run.dispatch else [split.get(name)]
    )


def voltage_lines(split: Split) -> list[str]:
    if (losses := split.get("losses")) is None:
        return []
    voltages = all_voltages(split, "bus_voltage")
    lowest, highest = (_at(split, voltages, int(k)) for k in (voltages.argmin(), voltages.argmax()))
    unit, mean = split.run.setting["agents/unit"], "mean " if split.samples > 1 else ""
    lost = f"{losses[0]:.6g} {unit}"
    if losses.size > 1:
        lost = f"{losses.sum() * split.clock.step_hours:.6g} {unit}h"
    of_voltages = "" if split.run.dispatch else mean
    return [f"{of_voltages}AC voltages: {lowest} to {highest}; {mean}losses {lost}"]


def _at(split: Split, voltages: np.ndarray, place: int) -> str:
    realisation, bus, step = map(int, np.unravel_index(place, voltages.shape))
    times = split.times() or [f"step {k}" for k in range(voltages.shape[2])]
    where = [f"bus {split.run.setting['grid/buses'][bus]}", *([times[step]] if times[1:] else [])]
    if len(voltages) > 1:
        where.append(name_of(realisation, np.size(split.run.setting.get("cases/chance", 1))))
    return f"{voltages.flat[place]:.5f} ({', '.join(where)})"


def voltages_broken_on_arrival(split: Split) -> list[str]:
    if (excess := split.get("arrival_voltage_excess")) is None:
        return []
    lines, voltages = [], all_voltages(split, "arrival_bus_voltage")
    if collapsed := np.flatnonzero(np.isnan(voltages).any(axis=(0, 1))).tolist():
        when = f" in {split.clock.spans(collapsed)}" if voltages.shape[2] > 1 else ""
        lines.append(f"charging on arrival is more than the feeder can carry{when}")
    if count := int((excess > 0).sum()):
        lowest, highest = split.run.setting["grid/voltage"]
        beyond = np.nan_to_num(np.maximum(lowest - voltages, voltages - highest), nan=-np.inf)
        beyond[:, split.run.setting["grid/source"]] = -np.inf
        order = np.argsort(-np.nan_to_num(excess), kind="stable")[:count]
        buses = some([split.run.setting["grid/buses"][bus] for bus in order])
        at_worst = int(beyond.argmax())
        side = "up" if voltages.flat[at_worst] > highest else "down"
        worst = f"{side} to {_at(split, voltages, at_worst)}"
        if not split.run.dispatch and split.samples > 1:
            worst = f"on average by up to {np.nanmax(excess):.2g} per unit"
        lines.append(f"charging on arrival breaks the voltage at bus {buses}; {worst}")
    return lines
