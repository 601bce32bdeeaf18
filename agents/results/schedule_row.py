"""The datasets that an interior solve adds to a dispatch, or to an iteration's row."""

from typing import Any, NamedTuple

import numpy as np

from agents.problem.description import SharedLimits
from agents.problem.power_grid import PowerGrid

from .record import OF_A_SITE, OfLimits, Reports


class ScheduleRows(NamedTuple):
    shared: SharedLimits | None
    grid: PowerGrid | None

    def of(self, reports: Reports) -> dict[str, Any]:
        records, shared = reports.records, self.shared
        if shared is None or "cost_gap" not in (records.dtype.names or ()):
            return {}
        samples, steps = records["p"].shape[1:]
        blank = np.zeros((samples, len(shared.names), steps))  # before the first iteration
        row = {
            "cost": records["cost"].sum(axis=0),
            "cost_gap": records["cost_gap"].sum(),
            "p_error": records["p_error"].max(),
            "interior_iterations": np.int64(records["interior_iterations"].max()),
        }
        row |= self.of_limits(reports.of_limits or OfLimits(blank[:, 0], blank, blank))
        if shared.prices_energy:
            row["unmet_energy"] = records["unmet_energy"].sum(axis=2)
        if shared.has_storage:
            row |= {
                "state": records["state"],
                "wasted_energy": records["wasted_energy"].sum(axis=2),
            }
        if shared.is_charging_site:
            row |= {name: records[name].sum(axis=0) for name in OF_A_SITE}
            row["arrival_unmet"] = records["arrival_unmet"].sum()
        return row

    def of_limits(self, found: OfLimits) -> dict[str, Any]:
        """Each has the samples along its first axis."""
        (unmet_load, sums, prices), shared = found, self.shared
        assert shared
        row: dict[str, Any] = {}
        first_line = shared.first_line
        if first_line > 1:
            row |= {"shared_sum": sums[:, 1:first_line], "shared_price": prices[:, 1:first_line]}
        if self.grid and len(sums):
            row |= self.grid.outcome(sums[:, first_line:], prices[:, first_line:], -prices[:, 0])
        if shared.load_prices is not None:
            row["unmet_load"] = unmet_load
        return row
