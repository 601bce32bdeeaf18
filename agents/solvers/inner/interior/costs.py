"""The agents' smooth costs, as functions of a stack's variables.

Agents whose costs have one form are evaluated together, each number being an array.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from agents.problem.cost import Tapes
from agents.problem.inner import not_convex
from agents.problem.program import Programs
from agents.problem.sample_block import SampleBlock
from agents.problem.tape import Tape
from agents.solvers.inner.response import Responder
from agents_comm.neighbourhood import Floats
from agents_comm.pool.pattern import ranges

_MOST_HALVINGS = 80
_REFINEMENTS = 10  # more of them, so that one step reaches the foot of a sharp knee
_SHARES = 10.0 ** np.arange(-14, 1, 2)


class _Form:
    """The agents that have one form of cost. `rows` are their p among the variables."""

    def __init__(self, tapes: Tapes, blocks: list[SampleBlock], rows: np.ndarray) -> None:
        self.tapes, self.rows, self._blocks = tapes, rows, blocks
        self._sizes = [(block.span.stop - block.span.start) * block.count for block in blocks]
        self._operands: list[Any] = [None] * len(tapes.slope.uses)
        self._fixed: dict[Tape, list[Any]] = {}

    def at(self, tape: Tape, p: Floats) -> Floats:
        if tape not in self._fixed:
            for k in np.flatnonzero(tape.uses).tolist():
                self._operands[k] = (
                    self._operand(k) if self._operands[k] is None else self._operands[k]
                )
            self._fixed[tape] = tape.fix(self._operands)
        values = np.empty(p.shape)
        values.reshape(-1)[:] = tape.at(p.ravel(), self._fixed[tape])[0]
        return values

    def _operand(self, k: int) -> Floats:
        """Flat and whole even for one agent, so that NumPy takes the same way in any stack."""
        own: list[Any] = [block.problem.cost.operands[k] for block in self._blocks]
        if not np.ndim(own[0]):
            return np.repeat(own, self._sizes)
        pairs = zip(self._blocks, own, strict=True)
        return np.concatenate([block.table(flat)[block.span] for block, flat in pairs], axis=None)


class SmoothCosts:
    """Tables have a row for each variable. p has the same rows in all of a block's programs as long
    as their sizes are the same, and only those with the plain program have a cost."""

    def __init__(
        self, blocks: Sequence[SampleBlock], programs: Programs, agents: np.ndarray
    ) -> None:
        self._blocks, self._programs, self._agents = blocks, programs, agents
        lengths = np.array([block.span.stop - block.span.start for block in blocks])
        seats_of: dict[Tapes, list[int]] = {}
        for seat, block in enumerate(blocks):
            seats_of.setdefault(block.problem.cost.tapes, []).append(seat)
        self.slope_at_zero, self._curvature = np.zeros((2, *programs.lower.shape))
        self.is_p = programs.is_p
        self._forms: list[_Form] = []
        for tapes, seats in seats_of.items():
            rows = ranges(programs.starts[seats], lengths[seats])
            form = _Form(tapes, [blocks[seat] for seat in seats], rows)
            if tapes.quadratic:
                zeros = np.zeros((rows.size, programs.samples))
                self.slope_at_zero[rows] = form.at(tapes.slope, zeros)
                self._curvature[rows] = form.at(tapes.curvature, zeros)
            else:
                self._forms.append(form)
        self.is_curved = np.array([not block.problem.quadratic for block in blocks])
        self.curved_rows = self.is_curved[programs.owner] & self.is_p
        self._free = programs.lower < programs.upper
        self._check_convex(self._curvature, programs.lower)
        self._own = self.slope_at_zero, self._curvature
        self._added: tuple[Floats, Floats] | None = None

    def add(self, slope: Floats, curvature: Floats) -> None:
        """slope·v + curvature/2·v², in place of what was added before."""
        self._added = slope, curvature
        self.slope_at_zero, self._curvature = self._own[0] + slope, self._own[1] + curvature

    def quadratic_terms(self) -> tuple[Floats, Floats]:
        """The slope at zero and the curvature, where the cost is quadratic."""
        return self.slope_at_zero, self._curvature

    def _check_convex(self, curvature: Floats, p: Floats) -> None:
        if (wrong := (curvature < 0) & self._free).any():
            seat = min(self._programs.owner[wrong.any(axis=1)], key=self._agents.__getitem__)
            own = self._free & (self._programs.owner == seat)[:, None]
            error = not_convex(curvature[own], p[own])
            error.agent = int(self._agents[seat])
            raise error

    def preferred(self) -> Floats:
        """Where a quadratic cost is least; zero if nowhere."""
        best = self.slope_at_zero / self._curvature
        return np.where(np.isfinite(best), -best, 0.0)

    def start(self, proposed: Floats, size: Floats, share: Floats) -> Floats:
        """A curved cost may be undefined or huge far out, so it starts near the agent's share."""
        if not self._forms:
            return proposed
        lower, upper = self._programs.lower, self._programs.upper
        margin = 0.1 * np.minimum(upper - lower, np.where(share != 0, np.abs(share), size))
        p = np.where(
            self.curved_rows[:, None], np.clip(share, lower + margin, upper - margin), proposed
        )
        undefined = ~self._is_defined(p)
        for seat in np.unique(self._programs.owner[undefined.any(axis=1)]).tolist():
            block, rows = self._blocks[seat], self._programs.places(seat, "p")
            known, hair = block.table(Responder(block.problem).p)[block.span], 1e-3 * margin[rows]
            inside = np.clip(known, lower[rows] + hair, upper[rows] - hair)
            p[rows] = np.where(undefined[rows], inside, p[rows])
        return p

    def slope(self, v: Floats) -> Floats:
        of_parabolas = self.slope_at_zero + self._curvature * v
        return self._evaluate("slope", v, of_parabolas) if self._forms else of_parabolas

    def derivatives(self, v: Floats) -> tuple[Floats, Floats]:
        if not self._forms:
            return self.slope(v), self._curvature
        curvature = self._evaluate("curvature", v, self._curvature)
        self._check_convex(curvature, v)
        return self.slope(v), curvature

    def flatness(self, v: Floats, delta: float) -> Floats:
        """1/ω within Δ of p, which is all that the certificate needs. Unless the cost is quadratic,
        ω is half the least of three values."""
        omega = self._curvature
        if self._forms:
            limits = self._programs.lower, self._programs.upper
            near = (np.clip(v + offset, *limits) for offset in (-delta, 0, delta))
            least = np.fmin.reduce([self._evaluate("curvature", p, 2 * omega) for p in near])
            omega = np.maximum(least, 0.0) / 2
        return np.where(self._free & self.is_p[:, None], 1 / (omega + 0.0), 0.0)

    def trusted_share(self, v: Floats, step: Floats, allowed: Floats, noise: Floats) -> Floats:
        """Of each variable's step: at its end the cost is defined, and the slope is within half of
        `allowed`, for each unit of that share, of what the curvature foretold."""
        (gradient, curvature), zeros = self.derivatives(v), np.zeros(v.shape)
        hopeless = ~np.isfinite(step) | (step == 0) | ~self.curved_rows[:, None]

        def is_fine(share: Floats) -> np.ndarray:
            there = v + share * step
            surprise = self._evaluate("slope", there, zeros) - gradient - share * curvature * step
            fine = np.abs(surprise) <= 0.5 * share * allowed + noise + 1e-14 * np.abs(gradient)
            return np.asarray((fine & self._is_defined(there)) | hopeless)

        share = np.ones(v.shape)
        for _ in range(_MOST_HALVINGS):
            if (fine := is_fine(share)).all():
                break
            share = np.where(fine, share, share / 2)
        more = share * (share < 1)
        for _ in range(_REFINEMENTS if more.any() else 0):
            more /= 2
            share = share + more * is_fine(share + more)
        return share

    def most_gain(self, v: Floats, force: Floats, furthest: Floats) -> Floats:
        """By moving each p the way of its `force`, which only falls as p goes. So it is at most the
        sum of some stretches, each times the force where it begins."""
        lower, upper, zeros = self._programs.lower, self._programs.upper, np.zeros(v.shape)
        way, here = np.sign(force), self._evaluate("slope", v, zeros)
        whole = np.minimum(np.abs(np.where(way > 0, upper, lower) - v), furthest)
        gain = np.abs(force) * whole * _SHARES[0]
        for share, following in pairwise(_SHARES):
            change = self._evaluate("slope", v + way * share * whole, zeros) - here
            gain += (
                np.fmin(np.maximum(way * (force - change), 0), np.abs(force))
                * whole
                * (following - share)
            )
        return np.asarray(gain)

    def change_over(self, v: Floats, sizes: Floats) -> Floats:
        """Of the cost, to both sides. It is finite where a slope at a bound is not."""
        limits, unknown = (self._programs.lower, self._programs.upper), np.full(v.shape, np.nan)
        below, here, above = (
            self._evaluate("value", np.clip(v + side * sizes, *limits), unknown)
            for side in (-1, 0, 1)
        )
        return np.asarray(np.abs(below - here) + np.abs(above - here))

    def _is_defined(self, v: Floats) -> np.ndarray:
        zeros = np.zeros(v.shape)
        sums = self._evaluate("value", v, zeros) + self._evaluate("slope", v, zeros)
        return np.asarray(np.isfinite(sums) | ~self._free)

    def _evaluate(self, tape: str, v: Floats, elsewhere: Floats) -> Floats:
        values = elsewhere.copy()
        for form in self._forms:
            values[form.rows] = form.at(getattr(form.tapes, tape), v[form.rows])
        if self._added:
            slope, curvature = self._added
            terms = {"value": (slope + curvature * v / 2) * v, "slope": slope + curvature * v}
            values[self.curved_rows] += terms.get(tape, curvature)[self.curved_rows]
        return values
