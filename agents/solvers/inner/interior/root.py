"""What only the tree's root does: solve for the multipliers' step, and apply the step rule.

Its unknowns are the shared rows, then the agents' equations that cross a cut, then its own.
"""

from typing import NamedTuple

import numpy as np

from agents.problem.program import Programs
from agents_comm.neighbourhood import Floats

from .fleet import Fleet
from .messages import Keyed, M, kinds_of
from .ports import ports_in_a_step
from .shared_rows import RowMap, Rows, Slack
from .shared_system import SharedSystem
from .stack import Blocking, Prediction, Stack, Stakes, Standing
from .step_rule import StepRule


class Start(NamedTuple):
    cost_scale: Floats  # of one variable


class Predictor(NamedTuple):
    step: Keyed
    is_best: Floats
    goes_on: Floats
    gap: Floats  # the worst sample's, relatively, to show


class Corrector(NamedTuple):
    step: Keyed
    second_order: Floats  # the weights of the two corrections
    centring: Floats


class Stride(NamedTuple):
    multipliers: Keyed  # at its end
    length: Floats
    cost_scale: Floats


class Root:
    """Keyed fields have a row for each unknown here. `for_agents` and `for_slack` take them on."""

    def __init__(
        self,
        fleet: Fleet,
        rows: Rows,
        slack: Slack,
        keys: np.ndarray,
        pairs: tuple[np.ndarray, np.ndarray],
        is_bold: bool,
    ) -> None:
        """`keys` are those of the agents' kept nodes, between `pairs` of which they respond."""
        self._fleet, self.rows, self._size = fleet, rows, rows.limit.size
        programs = Programs([slack.program], fleet.samples)
        self.slack = Stack(
            programs, slack.coupling(), fleet.stretches.turns(programs), None, is_bold
        )
        self._is_bold, equations = is_bold, self.slack.kept.size - self._size
        self.row_map = self._row_map(fleet, rows)
        self._ports = keys[: np.searchsorted(keys, fleet.ports)]
        self._crossing = slice(self._size, self._size + keys.size - self._ports.size)
        # The slack's kept nodes are its equations that cross a cut, then the rows.
        self._of_slack = np.append(self._crossing.stop + np.arange(equations), slack.rows)
        self._lay_out(keys, pairs)
        self._loads = self.row_map.sums(fleet.loads)
        self._load_sizes = self.row_map.sums(fleet.load_sizes, by_size=True)
        self._multipliers = self.best = np.zeros(
            (self._of_slack.size - self._size + self._crossing.stop, fleet.samples)
        )

    @staticmethod
    def _row_map(fleet: Fleet, rows: Rows) -> RowMap:
        if not fleet.block.shared.grid:
            return RowMap(fleet.block, rows)
        from .grid_rows import GridRowMap  # which loads SciPy

        return GridRowMap(fleet.block, rows)

    def _lay_out(self, keys: np.ndarray, pairs: tuple[np.ndarray, np.ndarray]) -> None:
        length, ports = self._fleet.stretches.length, self._ports.size
        of_rows, equations = self.rows.step // length, self._of_slack.size - self._size
        known = np.append(
            self._ports // ports_in_a_step(self._fleet.block) // length,
            np.full(keys.size - ports, -1),
        )
        begins, ends = _stretches_of(known, pairs)
        i, j = (np.searchsorted(self.slack.kept, side) for side in self.slack.pairs)
        own = _stretches_of(np.append(np.full(equations, -1), of_rows), (i, j))
        self._system = SharedSystem(
            *(
                np.concatenate([of_rows, agents[ports:], slacks[:equations]])
                for agents, slacks in zip((begins, ends), own, strict=True)
            )
        )
        front_of = np.minimum(ends[pairs[0]], ends[pairs[1]])
        self._assemble = self.row_map.assembly(self._system, keys, pairs, front_of)
        self._slack_places = self._system.places(self._of_slack[i], self._of_slack[j])

    def total(self, agents: M, slack: M) -> M:
        """Of two messages; but the responses are left as a pair."""
        fields = list(agents)
        for kind, indices in kinds_of(type(agents)).items():
            for k in indices:
                if kind == "keyed":
                    is_size = agents._fields[k] == "magnitude"  # type: ignore[attr-defined]
                    fields[k] = self._at_unknowns(agents[k], slack[k], is_size)
                elif kind == "paired":
                    fields[k] = agents[k], slack[k]
                else:
                    fields[k] = (np.maximum if kind == "largest" else np.add)(
                        agents[k], slack[k][0]
                    )
        return type(agents)(*fields)

    def _at_unknowns(self, agents: Floats, slack: Floats | float, by_size: bool = False) -> Floats:
        values, ports = np.zeros(self._multipliers.shape), self._ports
        values[: self._size] = self.row_map.sums(
            self._fleet.at_ports(ports, agents[: ports.size]), by_size
        )
        values[self._crossing] = agents[ports.size :]
        values[self._of_slack] += slack
        return values

    def for_agents(self, unknowns: Floats) -> Floats:
        at_ports = self.row_map.prices(unknowns[: self._size])[self._ports]
        return np.concatenate([at_ports, unknowns[self._crossing]])

    def for_slack(self, unknowns: Floats) -> Floats:
        return unknowns[self._of_slack]

    @property
    def prices(self) -> Floats:
        """Of the rows, at each sample's best iterate."""
        return self.best[: self._size]

    def start(self, stakes: Stakes, delta: float) -> Start:
        self.rule = StepRule(stakes, delta, self._is_bold)
        self.termination = self.rule.termination
        return Start(self.rule.cost_scale)

    def factor(self, agents: Floats, slack: Floats) -> None:
        entries = np.zeros((self._system.entries, self._fleet.samples))
        self._assemble(entries, agents)
        entries[self._slack_places] += slack
        self._system.factor(np.ascontiguousarray(entries.T))

    def predictor(self, standing: Standing, may_go_on: bool) -> Predictor:
        rows, termination = slice(self._size), self.termination
        standing.predicted[rows] -= self._loads
        of_rows = standing._replace(
            imbalance=standing.imbalance[rows] - self._loads,
            magnitude=standing.magnitude[rows] + self._load_sizes,
        )
        is_best = self.rule.judge(of_rows, self._multipliers[rows])
        self.best = np.where(is_best, self._multipliers, self.best)
        self.factor(*standing.response)
        self._step = self._system.solve(standing.predicted)
        goes_on = np.array([may_go_on and termination.running.any()], dtype=float)
        return Predictor(
            self._step, 1.0 * is_best, goes_on, termination.relative_gap.max(keepdims=True)
        )

    def corrector(self, prediction: Prediction) -> Corrector:
        second_order, centring = self.rule.corrections(prediction)
        moved = second_order * prediction.second_order + centring * prediction.centring
        self._step = self._step + self._system.solve(moved)
        return Corrector(self._step, second_order, centring)

    def stride(self, worst: Blocking) -> Stride:
        length = self.rule.length(worst)
        self._multipliers = np.where(
            length > 0, self._multipliers + length * self._step, self._multipliers
        )
        return Stride(self._multipliers, length, self.rule.cost_scale)

    def answer(self, moves: Floats) -> Floats:
        """The step of the agents' multipliers that makes up for these moves of their kept nodes."""
        return self.for_agents(self._system.solve(self._at_unknowns(moves, 0.0)))

    def doubts(self, count: int) -> Floats:
        """Random changes of the rows' prices that move the variables by about 1, as the system was
        last factorised: (count, rows, samples)."""
        noise = np.random.default_rng(0).standard_normal((count, len(self.best), 1))
        noise = noise + np.zeros(self._fleet.samples)
        return np.array([self._system.scatter(own)[: self._size] for own in noise])


def _stretches_of(
    known: np.ndarray, pairs: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last in which each node takes part. An equation, whose stretch is not
    `known`, lasts as long as the ports or rows that it touches."""
    ends = np.maximum(known, 0)
    if (known >= 0).all():
        return ends, ends
    both = np.append(pairs[0], pairs[1]), np.append(pairs[1], pairs[0])
    own, other = (side[known[both[0]] < 0] for side in both)
    np.maximum.at(ends, own, known[other])
    begins = ends.copy()
    np.minimum.at(begins, own, ends[other])
    return begins, ends
