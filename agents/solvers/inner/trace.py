"""How an inner solver nears the optimum while it works. These sums are not counted as traffic."""

from array import array
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents.errors import RunError
from agents.judge.own import device_costs, summed_costs
from agents.judge.schedule import Case, Schedule
from agents.judge.together import judge
from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

if TYPE_CHECKING:
    from agents.solvers.objective.batch import Solved

# Entries are held until they are measured, which takes one pass of the tree however many they are.
_MOST_ENTRIES, _MOST_NUMBERS = 200, 1_000_000  # the latter at all agents together
_ROUNDING = 1e-12


class Optimum(NamedTuple):
    """What a trace is measured against. Only `p` is the agent's own."""

    p: Floats | float = np.nan  # NaN unless it is known to be the only one
    least_cost: float = np.nan
    cost_scale: float = np.nan
    p_scale: float = np.nan

    @classmethod
    def of(cls, solved: "Solved") -> "Optimum":
        """From an exact solve, on a network for measuring."""
        problem, p, network = solved.problem, solved.solution.p, solved.batch.network
        unshared = np.abs(problem.value(np.clip(problem.load, problem.lower, problem.upper)))
        terms = solved.cost_size + solved.mean(np.nan_to_num(unshared, posinf=0.0))
        least, gap, terms = network.sum([solved.mean_cost, solved.cost_gap, terms]).tolist()
        is_zero = abs(least) <= 10 * gap + _ROUNDING * terms
        sizes, loads = network.sum(np.abs([p, problem.load])).max(axis=1).tolist()
        return cls(
            p if _is_unique(solved) else np.nan,
            least,
            (terms or 1.0) if is_zero else abs(least),
            sizes if sizes > _ROUNDING * loads else loads or 1.0,
        )


def _is_unique(solved: "Solved") -> bool:
    """Under a total alone, one agent may have a linear cost at the price: it takes the rest."""
    problem, p, network = solved.problem, solved.solution.p, solved.batch.network
    is_flat = (problem.curvature(p) <= 0) & (problem.lower < problem.upper)
    if problem.constraints.shared:
        return not network.sum(is_flat.any())
    is_marginal = np.isclose(problem.gradient(p), solved.solution.found["price"], 1e-9, 0.0)
    return bool(network.sum(is_flat & is_marginal).max() <= 1)


class Trace:
    """All agents add their entries in step."""

    def __init__(
        self, problem: InnerProblem, network: Network, optimum: Optimum, is_built_in: bool
    ) -> None:
        self._problem, self._network = problem, network
        self._optimum, self._is_built_in = optimum, is_built_in
        self._room = min(_MOST_ENTRIES, max(1, _MOST_NUMBERS // (network.size * problem.size)))
        self._held: list[tuple[Floats, tuple[float, ...]]] = []
        self._rows: list[Floats] = []
        self._measured = 0  # entries
        self.series: dict[str, array[float]] = {}  # this agent's, up to their last values
        self.last = np.clip(0.0, problem.lower, problem.upper)

    def add(
        self, p: Floats, traffic: tuple[float, ...] | None = None, series: Mapping[str, float] = {}
    ) -> None:
        """A solver that works for a whole rank gives the `traffic`, and is not interrupted."""
        if not traffic and len(self._held) >= self._room:
            self._measure()
        for name, value in series.items():
            values = self.series.setdefault(name, array("d"))
            values.extend([*[np.nan] * (self._measured + len(self._held) - len(values)), value])
        self.last = np.array(p, dtype=float).reshape(self._problem.size)
        self._held.append((self.last, traffic or self._network.traffic()))

    def finish(self, answer: Schedule) -> dict[str, Any] | None:
        """At the root. The last entry has the solver's answer, and all its traffic."""
        count, network = self._measured + len(self._held), self._network.for_measuring()
        p = answer.p.ravel()
        most, differs = network.flood_max([count, not np.array_equal(p, self.last)])
        if count < most:
            raise RunError(f"it called report {count} times, and another agent {most:.0f} times.")
        if count and not differs:
            self._held.pop()
        self.add(p, self._network.traffic())
        self._measure(answer)
        return self._gathered()

    def cut_short(self) -> dict[str, Any] | None:
        """At the root: the entries that all agents had added when the solver failed."""
        own = [-len(self._held), self._measured, -self._measured]
        fewest, most_measured, least_measured = np.abs(self._network.for_measuring().flood_max(own))
        if fewest and most_measured == least_measured:
            self._held = self._held[: int(fewest)]
            self._measure()
        return self._gathered()

    def _gathered(self) -> dict[str, Any] | None:
        if not self._rows:
            return None
        cost, messages, volume, rounds, seconds, violation, distance = np.hstack(self._rows)
        counts = {"rounds": rounds, "messages": messages, "bytes": volume}
        return (
            {name: values.astype(np.int64) for name, values in counts.items()}
            | {"cost": cost, "violation": violation, "distance": distance}
            | {"simulated_seconds": seconds}
            | {name: getattr(self._optimum, name) for name in Optimum._fields[1:]}
        )

    def _measure(self, last: Schedule | None = None) -> None:
        problem, network = self._problem, self._network.for_measuring()
        (entries, traffic), self._held = zip(*self._held, strict=True), []
        self._measured += (count := len(entries))
        schedules = [Schedule(p.reshape(-1, problem.steps), {}, self._is_built_in) for p in entries]
        schedules[-1] = last or schedules[-1]
        judgement = judge(Case(problem, schedules), network)
        rates = np.empty((count, problem.size))
        for row, (p, *_), shared in zip(rates, schedules, judgement.shared, strict=True):
            extra = summed_costs(device_costs(problem.constraints, p) | shared)
            row[:] = problem.value(p.ravel()) + (0.0 if extra is None else extra.ravel())
        rounds, messages, volume, seconds = np.array(traffic, dtype=float).T
        offsets = (np.array(entries) - self._optimum.p).reshape(count, -1, problem.steps)
        squares = (offsets**2).sum(axis=2).ravel()  # by entry and sample
        summed = [squares, problem.weighted(rates).mean(axis=1), messages, volume]
        own = np.concatenate([*summed, rounds, seconds, judgement.violation.max(axis=1)])
        if (totals := network.to_root(own, sums=squares.size + 3 * count)) is not None:
            distance = np.sqrt(totals[: squares.size].reshape(count, -1).max(axis=1))
            self._rows.append(np.vstack([totals[squares.size :].reshape(-1, count), distance]))
