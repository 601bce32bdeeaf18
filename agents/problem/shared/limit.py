"""`problem.shared`: named sums, in which each agent knows its own weight."""

from agents_comm.neighbourhood import Floats

from .group import Found, RowGroup


class NamedLimits(RowGroup):
    def __init__(self, names: list[str]) -> None:
        super().__init__(names, 1)
        if names:
            self.reports = ("shared_sum", "shared_price")
            self.reports_on_arrival = ("arrival_excess",)

    def title(self, row: int) -> str:
        return f"the {self.names[row]} limit"

    def broken(self, excess: Floats, found: Found) -> Found:
        return {"excess": excess}

    def axes(self) -> dict[str, int]:
        return {"L": len(self.names)}

    def stored(self) -> dict[str, list[str]]:
        return {"shared/names": self.names}
