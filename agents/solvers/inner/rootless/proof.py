"""The test that ends ADMM, without any sum over the agents.

Mixing keeps a mean, so after it n times the flooded least and greatest of a number bound its sum.
The d bound the imbalance in this way. At a common price, each agent finds how far it is from its
best answer, and those gaps bound the excess cost. All agents hear the same, and so end together.
"""

from typing import NamedTuple, NoReturn

import numpy as np

from agents.errors import Infeasible, OutOfRounds
from agents.judge.own import device_costs, summed_costs
from agents.problem.description import FORGOTTEN_TOTAL, name_of
from agents.solvers.inner import InnerSolution
from agents.solvers.inner.interior.conflict import ONLY_THE_LINEAR_MODEL, limits_in_conflict
from agents.solvers.inner.interior.settings import REACH
from agents_comm.neighbourhood import Floats

from .levels import Levels
from .mixing import Mixing
from .penalty import Penalty
from .rows import SharedRows

_MOST_ITERATIONS = 5000
_FIRST_SUSPICION = 100.0  # iterations. Before, prices that still rise look like a conflict
_LEAST_ROW_SIZE = 0.1  # of its largest in any step
_LEAST_COST_SIZE = 1e-3  # of an agent's p at the dearest price
_LEAST_P = 1e-2  # of what was first guessed, where nobody takes anything


class Iterate(NamedTuple):
    p: Floats
    share: Floats
    s: Floats
    d: Floats
    prices: Floats


class _Heard(NamedTuple):
    """Common to all agents."""

    prices: Floats  # that fit `levels`
    levels: Floats
    imbalance: Floats  # bounds it from below and from above
    violation: Floats
    rows_off: Floats  # the worst violation of each realisation, by its row's size
    largest_p: float
    rounds: float


class Proof:
    def __init__(
        self, rows: SharedRows, levels: Levels, mix: Mixing, accuracy: float, max_rounds: int | None
    ) -> None:
        self._rows, self._levels, self._mix, self._network = rows, levels, mix, rows.network
        self._accuracy, self._max_rounds, self._penalty = accuracy, max_rounds, Penalty(rows)
        self._iterations, self._rounds, self._rows_off = 0, 0.0, np.inf
        self._own_cost = self._mean_cost = np.zeros(1)
        self._next_suspicion = _FIRST_SUSPICION

    @property
    def penalty(self) -> Floats:
        return self._penalty.c

    def iterations_to_go(self) -> int:
        """Until the next test: about as many rounds as one takes, or a fifth of all so far."""
        mix, diameter = self._mix, self._network.diameter / self._network.availability**2
        count = max(int((mix.test_rounds + diameter) / mix.brief_rounds), 10, self._iterations // 5)
        left = _MOST_ITERATIONS - self._iterations
        if self._max_rounds:
            left = int(self._max_rounds - self._rounds) // mix.brief_rounds
        self._iterations += (count := max(1, min(count, left)))
        return count

    def attempt(self, at: Iterate) -> InnerSolution | None:
        """Mixes the iterate's d and prices in place, and may change the `penalty`."""
        heard, accuracy, cost_off = self._hear(at), self._accuracy, np.full(1, np.inf)
        self._rounds = heard.rounds
        is_last = self._iterations >= (self._max_rounds or _MOST_ITERATIONS)  # alone, no rounds
        is_last |= heard.rounds >= (self._max_rounds or np.inf)
        keeps_rows = bool((heard.rows_off <= accuracy).all())
        if keeps_rows or is_last:
            excess, cost_off, size = self._bound_cost(at, heard)
            certificate = max(cost_off.max(), heard.rows_off.max()) / accuracy
            if certificate <= 1:
                gap = float(np.maximum(excess, 0).mean()) / self._rows.block.steps
                return self._solution(at, heard, certificate)._replace(
                    cost_gap=gap / self._network.size, program_cost=self._program_cost(at, size)
                )
        has_stalled = heard.rows_off.max() > max(0.8 * self._rows_off, 1e-3 * accuracy)
        self._rows_off, is_due = heard.rows_off.max(), self._iterations >= self._next_suspicion
        if has_stalled and is_due:
            self._next_suspicion = 1.5 * self._iterations
        if ((has_stalled and is_due) or is_last) and (conflict := self._conflict(heard)).any():
            # Online, the last plan's accuracy can leave a conflict that small.
            if keeps_rows and self._rows.block.constraints.past:
                return self._solution(at, heard, self._rows_off / accuracy)
            self._refuse(conflict)
        if is_last:
            error = OutOfRounds(
                f"admm is too slow: after {heard.rounds:,.0f} rounds it has proven the cost only "
                f"within {cost_off.max():.4g} and the shared limits within {self._rows_off:.4g}, "
                f"not {accuracy:g}. It has found no conflict among them. Raise inner.max_rounds "
                "or inner.accuracy, or use inner: {solver: interior}."
            )
            error.is_everybodys = True
            raise error
        return None

    def _solution(self, at: Iterate, heard: _Heard, certificate: float) -> InnerSolution:
        solution = self._rows.solution(at.p, heard.prices, self._rows.chosen(at.p))
        return solution._replace(certificate=certificate)

    def _program_cost(self, at: Iterate, size: Floats) -> tuple[float, float]:
        """The levels are off the true sums, and unequal. The proof bounds the cost of each of
        these, and that of the gap, by the accuracy."""
        answers, seat = self._rows.answers, self._rows.seat
        cost = (answers.linear_cost(seat) + self._levels.cost(at.s)).sum()
        error = 3 * self._accuracy * size.sum() / self._network.size
        return cost + answers.constant_cost(seat), error

    def _bounds(self, mixed: Floats, *own: float) -> tuple[Floats, Floats, Floats]:
        """The least and the greatest of mixed numbers, and the greatest of `own`."""
        heard = self._network.flood_max(np.concatenate([-mixed, mixed, own]))
        return -heard[: mixed.size], heard[mixed.size : 2 * mixed.size], heard[2 * mixed.size :]

    def _hear(self, at: Iterate) -> _Heard:
        rows, levels, n, c = self._rows, self._levels, self._network.size, self.penalty
        moves = self._penalty.own_moves(at.share, at.s)
        own = np.array([at.d, at.prices, at.s, np.abs(at.share + rows.loads)])
        mixed = self._mix.thoroughly(np.append(own, moves))
        at.d[:], at.prices[:] = mixed[: own.size].reshape(own.shape)[:2]
        *ends, (largest_p, rounds) = self._bounds(mixed, np.abs(at.p).max(), self._network.rounds)
        d, prices, s, sizes = np.array(ends)[:, : own.size].reshape(2, *own.shape).swapaxes(0, 1)
        self._penalty.balance(prices.mean(axis=0), ends[1][own.size :])

        common = levels.nearest(wanted := s.mean(axis=0) + prices.mean(axis=0) / c, c)
        sums = np.clip(s, levels.lower, levels.upper) + d
        violation = n * np.maximum(np.maximum(levels.lower - sums[0], sums[1] - levels.upper), 0.0)
        least = _LEAST_ROW_SIZE * np.maximum(
            n * sizes[0].max(axis=2, keepdims=True, initial=0.0),
            _LEAST_P * self._penalty.size * self._penalty.weights,
        )
        off = violation / np.maximum(n * sizes[0] - violation, least)
        rows_off = off.max(axis=(1, 2), initial=0.0)
        return _Heard(c * (wanted - common), common, n * d, violation, rows_off, largest_p, rounds)

    def _reach(self, heard: _Heard) -> float:
        """The optimum is taken to lie within it, as by the interior solver."""
        return REACH * self._network.size * max(heard.largest_p, self._penalty.size)

    def _bound_cost(self, at: Iterate, heard: _Heard) -> tuple[Floats, Floats, Floats]:
        """For each realisation: the most that it exceeds the least, the most that it is off that as
        a share, and of what."""
        rows, levels, n, prices = self._rows, self._levels, self._network.size, heard.prices

        def paid(amounts: Floats) -> Floats:
            return np.asarray((prices * amounts).sum(axis=(1, 2)))

        smooth, of_level = rows.smooth_cost(at.p), levels.cost(at.s)
        own = smooth + rows.answers.linear_cost(rows.seat) + of_level + paid(at.share - at.s - at.d)
        is_sound = rows.answers.is_sound[rows.seat].all()
        best = rows.least(prices, self._reach(heard), with_cost=True)[0]
        gap = own - best - levels.cost(heard.levels) + paid(heard.levels)
        is_unsound = not (is_sound and np.isfinite(gap).all())
        # Each test mixes the costs further.
        of_devices = summed_costs(device_costs(rows.block.constraints, at.p))
        cost = smooth + of_level + (0.0 if of_devices is None else of_devices.sum(axis=1))
        tracked, self._own_cost = self._mean_cost + cost - self._own_cost, cost
        mixed = self._mix.thoroughly(np.append(np.nan_to_num(gap, posinf=0, neginf=0), tracked))
        self._mean_cost = mixed[gap.size :]
        slope = np.nan_to_num(np.abs(rows.problem.gradient(at.p.ravel()))).max()
        *ends, (any_unsound, slope) = self._bounds(mixed, is_unsound, slope)
        gaps, costs = n * np.array(ends).reshape(2, 2, -1).swapaxes(0, 1)

        distance = np.abs(heard.imbalance).max(axis=0)
        excess = gaps[1] + levels.most_change(distance)
        # A broken limit saves what its best price is, to which the prices may still be rising.
        further = np.abs(prices) + self._iterations * self.penalty * distance / n
        saved = (further * heard.violation).sum(axis=(1, 2)) + levels.most_change(distance)
        error = np.maximum(excess, 0.0 if rows.block.constraints.past else saved)
        size = np.maximum(np.maximum(costs[0], -costs[1]) - error, self._least_size(heard, slope))
        off = error / size * self._penalty.has_prices
        return excess, np.where(any_unsound, np.inf, off), size

    def _least_size(self, heard: _Heard, slope: float) -> float:
        """Of a cost that cancels or vanishes. The first guesses alone would not do: a bound that is
        far off makes p seem large, and a steep cost's price there is vast."""
        price, size = self._penalty.price, self._penalty.size
        usual_p = min(max(heard.largest_p, _LEAST_P * size), size)
        return _LEAST_COST_SIZE * min(slope or price, price) * usual_p

    def _conflict(self, heard: _Heard) -> Floats:
        """Prices at which no schedule of the agents earns what the limits would cost (Farkas). The
        imbalance that remains tends to such prices. They are zero where they prove nothing."""
        levels, way = self._levels, self.penalty * heard.imbalance.mean(axis=0)
        bound = np.where(way > 0, levels.upper, levels.lower)
        way = way * np.isfinite(bound)
        way *= np.abs(way) > 1e-3 * np.abs(way).max(axis=(1, 2), keepdims=True, initial=0.0)
        least, is_boxed_in = self._rows.least(way, self._reach(heard), with_cost=False)
        allowed = way * np.where(way != 0, bound, 0.0)
        margin = least - allowed.sum(axis=(1, 2)) - 1e-9 * np.abs(allowed).sum(axis=(1, 2))
        is_void, margin = (
            is_boxed_in or not np.isfinite(margin).all(),
            np.nan_to_num(margin, neginf=0),
        )
        for _ in range(3):  # its terms nearly cancel
            margin = self._mix.thoroughly(margin)
        lowest, _, (any_void,) = self._bounds(margin, is_void)
        return np.asarray(way * ((lowest > 0) & (not any_void))[:, None, None])

    def _refuse(self, conflict: Floats) -> NoReturn:
        block, realisation = self._rows.block, int(conflict.any(axis=(1, 2)).argmax())
        own, shared = np.abs(conflict[realisation]), block.shared
        table = np.zeros((len(conflict), len(shared.names), block.steps))
        table[realisation, self._rows.limits] = own > 0.05 * own.max()
        titles, when = limits_in_conflict(block, block.tables(table))
        which = f", in {name_of(realisation, block.constraints.cases)}" if conflict[1:].size else ""
        lines = [f"{f'{titles} cannot be met {when}'.strip()}{which}. admm has proven that."]
        lines += [FORGOTTEN_TOTAL] if shared.total_is_unstated and table[:, 0].any() else []
        lines += [] if shared.is_linear else [ONLY_THE_LINEAR_MODEL]
        lines += [
            "inner: {solver: interior} tells by how much, and who is in the way.",
            shared.advice,
        ]
        raise Infeasible("\n".join(filter(None, lines)))
