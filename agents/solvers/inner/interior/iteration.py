"""Mehrotra's predictor and corrector, for all agents together, in three passes of the tree."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np

from agents.problem.program import Programs
from agents_comm.neighbourhood import Floats

from .elimination import KEPT
from .fleet import Fleet, InUse
from .messages import Keyed, M, Paired, combine, kinds_of, spread, spread_numbers
from .root import Corrector, Predictor, Root, Start, Stride
from .shared_rows import Rows, Slack
from .stack import Stack
from .tolerances import TOLERANCES

D = TypeVar("D", Start, Predictor, Corrector, Stride)
_BOLD_FROM = 32  # agents; with fewer it saves nothing


class Task(NamedTuple):
    """What is minimised: the programs' linear costs, the slack's, and perhaps the smooth ones."""

    programs: Programs
    with_cost: bool
    slack: Callable[[Rows], Slack]  # at the root
    delta: float = 0.0
    is_second_try: bool = False  # without bold steps, and ready to go to the furthest bounds


class _Responses(NamedTuple):
    response: Paired
    moves: Keyed


class _Freedom(NamedTuple):
    response: Paired


class _Answers(NamedTuple):
    steps: Keyed


class Iteration:
    def __init__(self, fleet: Fleet, task: Task, in_use: InUse) -> None:
        self._fleet, self._pool, self._task = fleet, fleet.pool, task
        # Among many agents one is always near a bound, or a knee of its cost. Bold steps are as
        # long as the agents' mean, and variables that would pass either stop short of it. The next
        # step mends what that upsets. They often fail on the near ties of a plan that is online.
        is_worth_it = bool(fleet.agents >= _BOLD_FROM and not fleet.block.constraints.past)
        is_worth_it |= bool(fleet.is_curved and task.with_cost)
        self.is_bold = is_worth_it and not task.is_second_try
        coupling = fleet.coupling(task.programs, in_use.limits).without(in_use.idle_keys)
        turns, costs = fleet.stretches.turns(task.programs), fleet.costs if task.with_cost else None
        self.agents = agents = Stack(task.programs, coupling, turns, costs, self.is_bold)
        keys, universe = self._keys(turns == KEPT, coupling.keys)
        first, second = (keys[side] for side in agents.pairs)
        pair_keys = np.maximum(first, second) * universe + np.minimum(first, second)
        self._patterns = {
            "keyed": self._pool.pattern(agents.seats[agents.kept], keys[agents.kept], universe),
            "paired": self._pool.pattern(agents.seats[agents.pairs[0]], pair_keys, universe**2),
        }
        self.root: Root | None = None
        self._stacks, self.count = [agents], 0
        if in_use.rows is not None:
            keys, pairs = (pattern.keys for pattern in self._patterns.values())
            first, second = (np.searchsorted(keys, side) for side in np.divmod(pairs, universe))
            slack = task.slack(in_use.rows)
            self.root = Root(fleet, in_use.rows, slack, keys, (first, second), self.is_bold)
            self._stacks.append(self.root.slack)

    def _keys(self, crosses: np.ndarray, ports: np.ndarray) -> tuple[np.ndarray, int]:
        """Of all nodes, and their bound. Equations that cross a cut come after the ports."""
        fleet, seats = self._fleet, self.agents.seats[: crosses.size][crosses]
        keys, stride = np.append(np.zeros(crosses.size, dtype=int), ports), fleet.stretches.stride
        within = np.arange(seats.size) - np.searchsorted(seats, seats)
        keys[np.flatnonzero(crosses)] = fleet.ports + self._pool.agents[seats] * stride + within
        return keys, fleet.ports + self._pool.size * stride

    def run(self, last_round: float) -> None:
        """Leaves the stacks and the prices at each sample's best iterate."""
        fleet, delta, goes_far = self._fleet, self._task.delta, self._task.is_second_try
        stakes = self._up(lambda stack, k: stack.place(fleet.size, fleet.share, goes_far))
        (scale,), *_ = self._down(Start, Root.start, stakes, delta)
        for stack in self._stacks:
            stack.centre(scale)
        while True:
            standing = self._up(lambda stack, k, scale=scale: stack.standing(scale, delta))
            in_time = self.count < TOLERANCES.most_iterations and self._pool.rounds < last_round
            predictor = self._down(Predictor, Root.predictor, standing, in_time)
            for stack in self._stacks:
                stack.keep(predictor[0].is_best > 0)
            if not predictor[0].goes_on[0]:
                break
            self.count += 1
            self._pool.tell_progress(
                f"{fleet.title}iteration {self.count}, gap {predictor[0].gap[0]:.0e}"
            )

            prediction = self._up(lambda stack, k, own=predictor: stack.predict(own[k].step))
            corrector = self._down(Corrector, Root.corrector, prediction)

            worst = self._up(lambda stack, k, own=corrector: stack.correct(*own[k]))
            stride = self._down(Stride, Root.stride, worst)
            for stack, own in zip(self._stacks, stride, strict=True):
                stack.advance(own.length, own.multipliers)
            scale = stride[0].cost_scale
            if self._task.with_cost:
                fleet.report(self.agents.at.v)
        self._cost_scale = scale
        for stack in self._stacks:
            stack.settle()

    def _up(self, report: Callable[..., M]) -> M | None:
        """The total of all stacks' reports, at the root."""
        total = combine(self._pool, report(self.agents, 0), **self._patterns)
        if self.root is None or total is None:
            return None
        return self.root.total(total, report(self.root.slack, 1))

    def _down(self, kind: type[D], decide: Callable[..., D], *heard: object) -> list[D]:
        """The root's decision as each stack hears it. Only its first field may be keyed."""
        root, is_keyed = self.root, "keyed" in kinds_of(cast(type, kind))
        shapes = [
            (1,) if name in ("goes_on", "gap") else (self._fleet.samples,) for name in kind._fields
        ]
        if root is None:
            return [spread(self._pool, kind, None, *shapes, **self._patterns)]
        message = decide(root, *heard)
        to_agents, to_slack = (
            kind(view(message[0]), *message[1:]) if is_keyed else message
            for view in (root.for_agents, root.for_slack)
        )
        return [spread(self._pool, kind, to_agents, *shapes, **self._patterns), to_slack]

    def doubts(self, count: int) -> Floats | None:
        """At the root: changes of the rows' prices that are huge only where no variable that is
        free to move would answer them. It takes a pass."""
        usual = spread_numbers(
            self._pool, self.root and self.root.rule.usual_cost, self._fleet.samples
        )
        total = combine(self._pool, _Freedom(self.agents.freedom(usual)), **self._patterns)
        if self.root is None or total is None:
            return None
        self.root.factor(total.response, self.root.slack.freedom(usual))
        return self.root.doubts(count)

    def sensitivity(self, forces: Floats) -> Floats:
        """How the agents' variables follow each of these changes in the slopes. It takes a pass."""
        agents, root, answers = self.agents, self.root, None
        response = agents.factor(self._cost_scale)
        reduced = [agents.reduced(force) for force in forces]
        moves = np.stack([own[agents.kept] for own in reduced], axis=1)
        total = combine(self._pool, _Responses(response, moves), **self._patterns)
        if root and total:
            root.factor(total.response, root.slack.factor(self._cost_scale))
            answers = _Answers(
                np.stack([root.answer(own) for own in total.moves.swapaxes(0, 1)], 1)
            )
        (steps,) = spread(self._pool, _Answers, answers, moves.shape[1:], **self._patterns)
        each = zip(forces, reduced, steps.swapaxes(0, 1), strict=True)
        return np.array([agents.response(*own)[0] for own in each])
