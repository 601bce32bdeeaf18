"""The split at a method's final x: from what each agent found, to the datasets of final/LABEL."""

from typing import Any

from agents_comm.neighbourhood import Floats

from .moments import Moments
from .record import OF_A_SITE, OfLimits, stacked
from .schedule_row import ScheduleRows

_ADDED_UP = ("cost", "cost_gap", "p_ref", "arrival_unmet", *OF_A_SITE)
_THE_SAME_FOR_ALL = ("x", "samples", "price", "price_sd", "shared_min", "shared_max")
_OVER_THE_HORIZON = ("unmet_energy", "wasted_energy")


class FinalSplit:
    def __init__(self, rows: ScheduleRows, chances: Floats) -> None:
        self._rows, self._of_limits = rows, Moments(chances)

    def add_limits(self, chunk: OfLimits | None) -> None:
        if chunk:
            self._of_limits.add(self._rows.of_limits(chunk))

    def datasets(self, by_agent: list[dict[str, Floats]]) -> dict[str, Any]:
        datasets: dict[str, Any] = {}
        for name, values in stacked(by_agent).items():
            if name in _THE_SAME_FOR_ALL:
                datasets[name] = values[-1]
            elif name in _ADDED_UP:
                datasets[name] = values.sum(axis=0)
            elif name in _OVER_THE_HORIZON:
                datasets[name] = values.sum(axis=1)
            else:
                datasets[name] = values.max() if name == "p_error" else values
        return datasets | self._of_limits.result()
