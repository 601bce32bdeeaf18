"""All agents' iteration, in three passes of the tree each: reports go up, and decisions down."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from agents.problem.program import Programs
from agents_comm.neighbourhood import Floats

from . import reports
from .fleet import Fleet, InUse
from .iteration import minimise
from .kkt.agents import AgentsSystem
from .kkt.elimination import KEPT
from .kkt.stretches import check_rows
from .messages import Keyed, M, Paired, combine, kinds_of, spread, spread_numbers
from .newton import Newton, Point
from .root import Nodes, Root
from .shared_rows import Rows, Slack

D = TypeVar("D", bound=tuple[Any, ...])


class Task(NamedTuple):
    """What is minimised: the programs' linear costs, the slack's, and perhaps the smooth ones."""

    programs: Programs
    with_cost: bool
    slack: Callable[[Rows], Slack]  # at the root
    delta: float = 0.0


class Solution(NamedTuple):
    """Of a rank's programs, which at the root end with the slack."""

    programs: Programs
    v: Floats
    multipliers: Floats  # of their equations
    reduced_costs: Callable[[], Floats]

    def values(self, seat: int, name: str) -> Floats:
        return self.v[self.programs.places(seat, name)]


class _Responses(NamedTuple):
    response: Paired
    moves: Keyed


class _Freedom(NamedTuple):
    response: Paired


class _Answers(NamedTuple):
    steps: Keyed


class Together:
    """Its constructor solves the task, leaving each sample at its best iterate."""

    def __init__(self, fleet: Fleet, task: Task, in_use: InUse, last_round: float) -> None:
        self._fleet, self._pool, self._task, self._last_round = fleet, fleet.pool, task, last_round
        programs, system, keys = self._side_by_side(in_use)
        self._newton = Newton(programs, system, fleet.costs if task.with_cost else None, task.delta)
        agents, slack = self._lay_out_messages(system, keys)
        self.root = in_use.rows and Root(fleet, in_use, agents, slack, task.delta)
        best, self._scale, self.iterations = minimise(
            self._newton, self, fleet.first_size, fleet.share, self._watch
        )
        self._best = best
        self.solution = Solution(
            programs, best.v, best.u, partial(self._newton.reduced_costs, best)
        )

    def _side_by_side(self, in_use: InUse) -> tuple[Programs, AgentsSystem, np.ndarray]:
        """At the root the slack stands after the agents, so that the same array calls serve it.
        With the programs come their equations, and each node's key."""
        fleet, programs = self._fleet, self._task.programs
        coupling = fleet.coupling(programs, in_use.limits).without(in_use.idle_keys)
        turns = fleet.stretches.turns(programs)
        keys = self._keys(programs, turns == KEPT)
        if in_use.rows is not None:
            slack = self._task.slack(in_use.rows)
            own = Programs([slack.program], fleet.samples)
            own_turns = np.full(len(own.target), KEPT)  # for the sparse factorisation
            if not fleet.stretches.length:
                check_rows(slack.rows.size)
                own_turns = fleet.stretches.turns(own)
            keys = np.append(keys, slack.rows.size - 1 + np.cumsum(own_turns == KEPT))
            coupling = coupling.followed_by(slack.coupling(), programs)
            programs, turns = programs.followed_by(own), np.append(turns, own_turns)
        return programs, AgentsSystem(programs, coupling, turns), np.append(keys, coupling.keys)

    def _lay_out_messages(self, system: AgentsSystem, keys: np.ndarray) -> tuple[Nodes, Nodes]:
        """Returns the nodes that the root hears of: all agents', and the slack's."""
        fleet, seats = self._fleet, len(self._task.programs.each)
        universe = fleet.ports + self._pool.size * fleet.stretches.stride
        of_kept, counts = system.seats[system.kept], system.elimination.counts
        kept, partners = int(of_kept.searchsorted(seats)), system.elimination.partners
        pairs, own_keys = int(counts[:kept].sum()), keys[system.kept]
        self._of_agents = {"keyed": kept, "paired": pairs, "plain": seats, "largest": seats}
        pair_keys = _pair_keys(
            own_keys[:kept].repeat(counts[:kept]), keys[partners[:pairs]], universe
        )
        self._patterns = {
            "keyed": self._pool.pattern(of_kept[:kept], own_keys[:kept], universe),
            "paired": self._pool.pattern(of_kept[:kept], pair_keys, universe**2, counts[:kept]),
        }
        heard, heard_pairs = (pattern.keys for pattern in self._patterns.values())
        j, i = (heard.searchsorted(side) for side in np.divmod(heard_pairs, universe))
        of_slack = system.kept[kept:]
        slacks_pairs = (
            of_slack.searchsorted(partners[pairs:]),
            np.arange(of_slack.size).repeat(counts[kept:]),
        )
        return Nodes(heard, (i, j)), Nodes(own_keys[kept:], slacks_pairs)

    def _keys(self, programs: Programs, crosses: np.ndarray) -> np.ndarray:
        """Of the agents' equations. Those that cross a cut come after all ports."""
        fleet, seats, keys = self._fleet, programs.equations_owner[crosses], 0 * crosses
        within = np.arange(seats.size) - seats.searchsorted(seats)
        keys[crosses] = fleet.ports + self._pool.agents[seats] * fleet.stretches.stride + within
        return np.asarray(keys)

    def _watch(self, count: int, point: Point, gaps: Floats) -> None:
        self._pool.tell_progress(f"{self._fleet.title}iteration {count}, gap {gaps.max():.0e}")
        if self._task.with_cost:
            self._fleet.report(point.v)

    def _up(self, report: M) -> M | None:
        """At the root, all agents' total together with the slack's."""
        if self.root is None:
            return combine(self._pool, report, **self._patterns)
        kinds = kinds_of(type(report))
        agents = [own[: self._of_agents[kind]] for own, kind in zip(report, kinds, strict=True)]
        total, fields = combine(self._pool, type(report)(*agents), **self._patterns), []
        for heard, own, kind in zip(total or (), report, kinds, strict=True):
            if kind in self._patterns:
                fields.append(np.concatenate([heard, own[self._of_agents[kind] :]]))
            else:
                fields.append(np.maximum(heard, own[-1]) if kind == "largest" else heard + own[-1])
        return type(report)(*fields)

    def _down(self, kind: type[D], decision: D | None, *shapes: tuple[int, ...]) -> D:
        """The root's, as this rank's programs hear it. Only its first field may be keyed."""
        if decision is None or kinds_of(kind)[0] != "keyed":
            return spread(self._pool, kind, decision, *shapes, **self._patterns)
        (nodes, *others), agents = decision, self._patterns["keyed"].keys.size
        heard = spread(self._pool, kind, kind(nodes[:agents], *others), *shapes, **self._patterns)
        return kind(np.concatenate([heard[0], nodes[agents:]]), *others)

    def _ask(self, report: M, kind: type[D], decide: Callable[..., D], *more: object) -> D:
        total, shapes = self._up(report), [(self._fleet.samples,)] * len(kinds_of(kind))
        return self._down(kind, decide(self.root, total, *more) if self.root else None, *shapes)

    def scale(self, start: reports.Start, size: Floats) -> reports.Scale:
        return self._ask(start, reports.Scale, Root.scale, size)

    def predictor(self, status: reports.Status) -> reports.Predictor:
        in_time = self._pool.rounds < self._last_round
        return self._ask(status, reports.Predictor, Root.predictor, in_time)

    def corrector(self, prediction: reports.Prediction) -> reports.Corrector:
        return self._ask(prediction, reports.Corrector, Root.corrector)

    def stride(self, blocking: reports.Blocking) -> reports.Stride:
        return self._ask(blocking, reports.Stride, Root.stride)

    def growth(self) -> Floats:
        amount = self.root and self.root.control.growth.amount
        return spread_numbers(self._pool, amount, self._fleet.samples)

    def doubts(self, count: int) -> Floats | None:
        """At the root: changes of the rows' prices that are huge only where no variable that is
        free to move would answer them. It takes a pass."""
        usual = spread_numbers(
            self._pool, self.root and self.root.control.usual_cost, self._fleet.samples
        )
        response = self._newton.freedom(self._best, self._scale.size, usual)
        total = self._up(_Freedom(response))
        if self.root is None or total is None:
            return None
        self.root.factor(total.response)
        return self.root.doubts(count)

    def sensitivity(self, forces: Floats) -> Floats:
        """How the agents' variables follow each of these changes in the slopes. It takes a pass."""
        system, answers = self._newton.system, None
        response = self._newton.response(self._best, self._scale)
        forces = np.pad(forces, ((0, 0), (0, len(self._best.v) - forces.shape[1]), (0, 0)))
        reduced = [system.reduce(force) for force in forces]
        moves = np.stack([own[system.kept] for own in reduced], axis=1)
        if (total := self._up(_Responses(response, moves))) and (root := self.root):
            root.factor(total.response)
            steps = [root.answer(own) for own in total.moves.swapaxes(0, 1)]
            answers = _Answers(np.stack(steps, axis=1))
        (heard,) = self._down(_Answers, answers, moves.shape[1:])
        each = zip(forces, reduced, heard.swapaxes(0, 1), strict=True)
        return np.array([system.expand(*own)[0] for own in each])


def _pair_keys(first: np.ndarray, second: np.ndarray, universe: int) -> np.ndarray:
    """The same in either order. Writes over both, which may have millions of entries."""
    second += first
    np.minimum(first, second - first, out=first)
    first *= universe - 1
    first += second
    return first
