"""`problem.total`: all p together, less P_ref and all χ. It is always the first row."""

import numpy as np

from agents_comm.neighbourhood import Floats

from .group import Found, RowGroup

BOUNDS = {
    "equal": (0.0, 0.0),
    "at_most": (-np.inf, 0.0),
    "at_least": (0.0, np.inf),
    "none": (-np.inf, np.inf),
}


class Total(RowGroup):
    reports_on_arrival = ("arrival_total_excess",)

    def __init__(self, sense: str) -> None:
        super().__init__(["total"], 0)
        self.sense, self.bounds = sense, BOUNDS[sense]

    def title(self, row: int) -> str:
        return "the total (p_ref + Σχ)"

    def broken(self, excess: Floats, found: Found) -> Found:
        return {"total_excess": excess[:, 0]}

    def stored(self) -> dict[str, str]:
        return {"shared/total": self.sense}
