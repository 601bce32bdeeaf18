"""`window`: the agent is there only between two times."""

from typing import TYPE_CHECKING

import numpy as np

from agents.errors import InputError
from agents.problem.description import ROUNDING, Formula

from .device import Device, Key

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints


class Window(Device):
    key = Key("window", "pair", "[arrive, leave], in hours from the start")
    only_narrows_limits = counts_hours = True

    def __init__(self, stated: list[Formula], own: "Constraints") -> None:
        arrive, leave = (float(own.evaluate(end)) for end in stated)
        if not arrive <= leave:
            raise InputError(
                f"[{arrive:g}, {leave:g}] ends before it begins. Both are hours from the start, so "
                "a stay overnight ends after 24."
            )
        steps, hours = np.arange(own.steps), own.clock.step_hours
        share = (leave / hours - steps).clip(0, 1) - (arrive / hours - steps).clip(0, 1)
        lower, upper = (share * np.where(share > ROUNDING, side, 0.0) for side in own.all_limits())
        own.limits = lower, upper
