"""The three ways with cars that came before the horizon, or stay past it. Each adds remarks."""

import math

import numpy as np

from .cars import Cars

_OTHER_WAYS = "--edges share or --edges whole"


def cut(cars: Cars, hours: float, left_out: float, remarks: list[str]) -> tuple[Cars, str]:
    """Also returns advice for a run that has no schedule. `left_out` is the energy that earlier
    cars would have taken in the horizon."""
    leave, effects, advice = np.minimum(cars.leave, hours), [], ""
    whole, need = (
        np.minimum(cars.need, cars.power * (end - cars.arrive)) for end in (cars.leave, leave)
    )
    moved = (need - whole * (leave - cars.arrive) / (cars.leave - cars.arrive)).sum()
    if count := (cars.leave > hours).sum():
        remarks.append(f"{count:,} stay past the horizon, and are cut at its end.")
        effects.append(f"moves {moved:.6g} kWh into the horizon that could be taken after it")
        advice = (
            f"The import cut {count:,} stay(s) at the horizon's end, which moved {moved:.6g} kWh "
            f"into it. The site may need less: import with {_OTHER_WAYS}."
        )
    if (lost := (whole - need).sum()) > 0:
        effects.append(f"drops {lost:.6g} kWh that no longer fit")
    if left_out:
        effects.append(f"drops {left_out:.6g} kWh that earlier cars would take in the horizon")
    if effects:
        remarks.append(f"Cutting {', and '.join(effects)}. To avoid that, use {_OTHER_WAYS}.")
    return cars._replace(leave=leave), advice


def shared_out(cars: Cars, hours: float, remarks: list[str]) -> Cars:
    arrive, leave = np.maximum(cars.arrive, 0.0), np.minimum(cars.leave, hours)
    need = cars.need * ((leave - arrive) / (cars.leave - cars.arrive))
    if count := (need < cars.need).sum():
        remarks.append(
            f"{count:,} are there only in part, and keep that share of their energy: "
            f"{(cars.need - need).sum():.6g} kWh fall outside the horizon."
        )
    return cars._replace(arrive=arrive, leave=leave, need=need)


def made_whole(
    cars: Cars, hours: float, step: float, remarks: list[str]
) -> tuple[Cars, float, float]:
    """With the hours that are added before and after."""
    before, after = (
        step * max(0, math.ceil(over / step - 1e-9))
        for over in (-cars.arrive.min(), cars.leave.max() - hours)
    )
    if before or after:
        remarks.append(
            f"The horizon begins {before:g} h earlier and ends {after:g} h later, so that all "
            "stays are whole. Cars that are there only in those hours are left out."
        )
    later = {name: getattr(cars, name) + before for name in ("arrive", "leave", "left")}
    return cars._replace(**later), before, after


def fitted(cars: Cars, remarks: list[str]) -> Cars:
    need = np.minimum(cars.need, cars.power * (cars.leave - cars.arrive))
    if lowered := (need < cars.need).sum():
        remarks.append(
            f"The energy of {lowered:,} was lowered to what fits their windows, by "
            f"{(cars.need - need).sum():.6g} kWh in all."
        )
    return cars._replace(need=need)
