"""A radial feeder, with a row for each bus's voltage and then one for each line's rating.

The rows' weights are LinDistFlow's (Baran and Wu, 1989), in which a squared voltage is linear in
the injections. That leaves the losses out, so the rows' levels are those of the AC power flow, and
solvers shift each row by the difference. All is in the unit of p: a voltage's row by the injection
at its own bus that would move it so far.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .grid import NO_WEIGHT, Flow, Grid, has_proportions
from .group import Found
from .radial import Radial

_LEAST_IMPEDANCE = 1e-3  # of the largest, as the scale of a bus that only a switch feeds
_MOST_USUAL = 10  # of the branches' ends, which bind first. With more, a long horizon would not fit


class Buses(NamedTuple):
    names: list[str]
    loads: np.ndarray  # complex
    shunts: np.ndarray  # the complex admittance to earth
    source: int
    source_voltage: float
    band: tuple[float, float]


class Lines(NamedTuple):
    names: list[str]
    ends: np.ndarray
    impedances: np.ndarray  # complex, per unit on a base of one unit of p; at the second end
    ratios: Floats  # of an ideal transformer at the first end
    ratings: Floats  # of the apparent power


class Feeder(Grid):
    is_linear = False
    carried_weight = -1.0  # what the source supplies
    reports = (
        "bus_voltage", "losses", "voltage_price", "line_flow", "line_apparent", "line_price",
        "bus_price",
    )  # fmt: skip
    reports_on_arrival = ("arrival_bus_voltage", "arrival_voltage_excess", "arrival_line_excess")

    def __init__(self, buses: Buses, lines: Lines, unit: str) -> None:
        self._apparent_unit = unit.replace("W", "VA")
        names = [*buses.names, *lines.names]
        super().__init__(names, buses.names, buses.loads.real, lines.names, lines.ends)
        self._buses, self._ratings = buses, lines.ratings
        self._tree = tree = Radial(len(buses.names), lines.ends, buses.source)
        self._away = np.where(tree.fed_by == lines.ends[:, 1], 1.0, -1.0)[:, None]
        # Transformers are taken out, by referring all beyond them to the source's side.
        steps = -self._away * np.log(lines.ratios)[:, None]
        self._turns = np.exp(tree.upstream(self._by_bus(steps)))
        self._shunts = buses.shunts[:, None] * self._turns**2
        self._impedances = self._by_bus(
            lines.impedances[:, None] / self._turns[lines.ends[:, 1]] ** 2
        )
        self._to_source = tree.upstream(self._impedances)
        sizes = np.abs(self._to_source)
        self._scale = np.maximum(sizes, _LEAST_IMPEDANCE * sizes.max())
        self.usual_rows = min(len(buses.names) - np.unique(tree.parent).size, _MOST_USUAL)
        self.reactive_shares = np.empty(0)  # q ÷ p, at each connection

    def _by_bus(self, by_line: np.ndarray) -> Any:
        table = np.zeros((len(self.buses), by_line.shape[1]), dtype=by_line.dtype)
        table[self._tree.fed_by] = by_line
        return table

    def title(self, row: int) -> str:
        if row < len(self.buses):
            return f"the voltage at bus {self.buses[row]}"
        return f"line {self.names[row]}"

    def as_stated(self, row: int, miss: float) -> tuple[float, str | None]:
        if row >= len(self.buses):
            return abs(miss), self._apparent_unit
        limit = self._buses.band[int(miss > 0)]
        square = limit**2 + 2 * miss * (self._scale * self._turns**2)[row, 0]
        return abs(max(square, 0.0) ** 0.5 - limit), "per unit"

    @cached_property
    def _band(self) -> Floats:
        """(buses, 2). The source is held, and has none."""
        band = np.tile(self._buses.band, (len(self.buses), 1))
        band[self._buses.source] = 0.0, np.inf
        return band

    def bounds(self) -> Floats:
        of_buses = self._level_of((self._band / self._turns) ** 2)
        of_buses[self._band == 0] = -np.inf
        return np.vstack([of_buses, self.flow_limits()])

    def flow_limits(self) -> Floats:
        return np.column_stack([-self._ratings, self._ratings])

    def _level_of(self, squares: Floats) -> Floats:
        return np.asarray((squares - self._buses.source_voltage**2) / (2 * self._scale))

    def _transposed(self, of_rows: Floats) -> np.ndarray:
        """The rows' weights times these: for p at each bus, and in the imaginary part for q."""
        of_buses, of_lines = np.split(of_rows, [len(self.buses)])
        by_line = self._impedances * self._tree.downstream(of_buses / self._scale)
        return np.asarray(self._tree.upstream(by_line - self._by_bus(self._away * of_lines)))

    def weights(self, rows: np.ndarray) -> Floats:
        both = self._transposed(1.0 * (np.arange(len(self.names))[:, None] == rows))
        both = both[self.connections].T
        weights = both.real + both.imag * self.reactive_shares
        return np.where(np.abs(weights) >= NO_WEIGHT, weights, 0.0)

    def _drawn(self, injections: Floats) -> np.ndarray:
        """By bus."""
        drawn = np.zeros((len(self.buses), injections.shape[1]), dtype=complex)
        np.add.at(drawn, self.connections, -injections * (1 + 1j * self.reactive_shares[:, None]))
        return drawn

    def _lossless(self, drawn: np.ndarray) -> tuple[Floats, np.ndarray]:
        """The voltages' levels, and the power that flows into each bus."""
        flows = self._tree.downstream(drawn)
        return -self._tree.upstream((self._impedances * flows.conj()).real) / self._scale, flows

    def sums(self, injections: Floats) -> Floats:
        levels, flows = self._lossless(self._drawn(injections))
        return np.vstack([levels, self._away * flows[self._tree.fed_by].real])

    def flow(self, injections: Floats, p_ref: Floats) -> Flow:
        """Where the power flow does not converge, the results are NaN, and the levels lossless."""
        tree, buses, fed = self._tree, self._buses, self._tree.fed_by
        spread = p_ref / self.loads.sum() if has_proportions(self.loads) else 1.0
        drawn = self._drawn(injections) + buses.loads[:, None] * spread
        voltages, currents = tree.solve(drawn, self._impedances, self._shunts, buses.source_voltage)
        sizes = np.abs(voltages)
        near, far = voltages[tree.parent] * currents.conj(), voltages * currents.conj()
        levels, flows = self._level_of(sizes**2), np.where(sizes > sizes[tree.parent], far, near)
        losses = self._impedances.real * np.abs(currents) ** 2 + self._shunts.real * sizes**2
        found = {"bus_voltage": sizes * self._turns, "losses": losses.sum(axis=0)}
        found["line_flow"] = np.where(self._away > 0, near[fed], -far[fed]).real
        found["line_apparent"] = np.abs(flows[fed])
        if (fails := np.isnan(sizes[0])).any():
            levels[:, fails], flows[:, fails] = self._lossless(drawn[:, fails])
        of_lines = self._away * self._loading(flows[fed])
        return Flow(np.vstack([levels, of_lines]), flows[buses.source].real, found, fails)

    def _loading(self, flows: np.ndarray) -> Floats:
        """The active power, plus what the reactive power takes of the rating. So it reaches the
        rating just when the apparent power does, as fast as the active one. Beyond, it is that."""
        rating = np.where(np.isfinite(self._ratings), self._ratings, 0.0)[:, None]
        reactive = np.abs(flows.imag) * (rating > 0)
        left = np.sqrt(np.maximum(rating**2 - reactive**2, 0.0))
        side = np.where(flows.real < 0, -1.0, 1.0)
        np.divide(2 * flows.real, left, out=side, where=2 * np.abs(flows.real) < left)
        is_over = (np.abs(flows) > rating) & (rating > 0)
        within = flows.real + side * (rating - left)
        return np.asarray(np.where(is_over, np.copysign(np.abs(flows), flows.real), within))

    def foremost(self, violations: Floats) -> Floats:
        """Neighbouring buses have nearly the same row, so only the worst around counts."""
        (of_buses, of_lines), parent = np.split(violations, [len(self.buses)]), self._tree.parent
        around = of_buses[parent]
        np.maximum.at(around, parent, of_buses)
        return np.vstack([of_buses * (of_buses >= around), of_lines])

    def priced(self, of_rows: Floats, marginal_cost: Floats) -> Found:
        of_buses, of_lines = np.split(of_rows, [len(self.buses)])
        return {
            "voltage_price": 0.0 - of_buses * self._to_source.real / self._scale,
            "line_price": of_lines,
            "bus_price": marginal_cost - self._transposed(of_rows).real,
        }

    def broken(self, excess: Floats, found: Found) -> Found:
        voltages, (lowest, highest) = found["bus_voltage"], self._band.T
        beyond = np.fmax.reduce(
            np.maximum(lowest[:, None] - voltages, voltages - highest[:, None]), 2
        )
        over = np.fmax.reduce(found["line_apparent"], axis=2) - self._ratings
        of_buses, of_lines = np.split(excess > 0, [len(self.buses)], axis=1)
        return {
            "bus_voltage": voltages,
            "voltage_excess": np.where(of_buses, beyond, 0.0),
            "line_excess": np.where(of_lines, over, 0.0),
        }

    def stored(self) -> dict[str, Any]:
        datasets = {"grid/source": self._buses.source, "grid/voltage": np.array(self._buses.band)}
        return super().stored() | datasets
