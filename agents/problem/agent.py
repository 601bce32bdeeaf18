"""All that one agent holds of the problem."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from agents.errors import InputError, about
from agents_comm.neighbourhood import Floats

from .constraints import Constraints
from .cost import Cost, CostAtX
from .decision import describe_x
from .description import AgentProblem
from .expression import evaluate
from .extremes import at_scores
from .inner import InnerProblem
from .randomness import (
    Distribution,
    Draws,
    Sampler,
    Value,
    draw_once,
    names_in,
    sampler_for,
    stream,
)
from .x_moves import XMoves

CHI = "problem.chi"  # which no uncertain value can be called
_EVERYBODY = 2**32 - 1  # the "agent" whose stream all share


class Agent:
    def __init__(self, problem: AgentProblem) -> None:
        self.index = problem.agent
        self.steps = problem.steps
        self.x0: Floats = np.array(() if problem.x0 is None else problem.x0, dtype=float).ravel()
        self.description = problem
        self.parameters: dict[str, float] = {}
        for name, value in problem.parameters.items():
            with about(f"problem.parameters.{name}"):
                self.parameters[name] = self.own_number(value, name)
        self.signals = problem.signals | problem.profiles if problem.profiles else problem.signals
        self._values: dict[str, Any] = {**self.parameters, **self.signals}
        with about(problem.rules.key("cost")):
            self.cost = Cost(
                problem.cost,
                self.parameters,
                [*self.signals, *dict(problem.uncertain)],
                self.x0.size,
                x_is_number=isinstance(problem.x0, float),
                agent=self.index,
            )
        self._uncertain: dict[str, tuple[Sampler, int]] = {}
        for name, (law, is_common) in problem.uncertain:
            with about(f"problem.uncertain.{name}"):
                sampler = law if isinstance(law, Sampler) else sampler_for(law, self._values)
                self._uncertain[name] = sampler, _EVERYBODY if is_common else self.index
        # None if it depends on the uncertain values, and so differs by sample.
        self._chi = None if names_in(problem.chi) & set(self._uncertain) else self._law_of_chi({})
        self.is_random = any(law.is_random for law, _ in self._uncertain.values()) or (
            self._chi.is_random if self._chi else isinstance(problem.chi, Distribution)
        )
        self.chances: Floats = np.array(problem.chances)
        self.x_limits = problem.x_limits
        # Where they vary, these are the constraints at x⁰, for the first sample.
        self.constraints = self.constraints_at(
            self.x0, self.draw(1, "batch") if self._uncertain else None
        )
        self.limited = self.constraints.limits is not None

    def own_number(self, value: Value, name: str) -> float:
        return draw_once(value, self.parameters, self.description.seed, self.index, name)

    def draw(self, samples: int, purpose: str, iteration: int = 0) -> Draws:
        """Each sample in all its cases. A larger batch begins with the smaller one."""
        return next(self.draw_in_chunks(samples, samples, purpose, iteration))

    def draw_in_chunks(
        self, samples: int, chunk: int, purpose: str, iteration: int = 0
    ) -> Iterator[Draws]:
        """The same draws, `chunk` samples at a time."""
        return self._draws(self.description.seed, samples, chunk, purpose, iteration)

    def _draws(self, seed: int, samples: int, chunk: int, purpose: str, k: int) -> Iterator[Draws]:
        def generator(owner: int, law: Sampler | None, name: str) -> "np.random.Generator":
            return stream(seed, owner, f"{purpose} {(law and law.stream) or name}".strip(), k)

        of_chi = generator(
            _EVERYBODY if self.description.chi_is_joint else self.index, self._chi, ""
        )
        others = [(n, law, generator(owner, law, n)) for n, (law, owner) in self._uncertain.items()]
        for start in range(0, samples, chunk):
            shape = min(chunk, samples - start) * self.chances.size, self.steps
            uncertain = {n: _finite(law.draw(g, shape), f"uncertain.{n}") for n, law, g in others}
            chi = (self._chi or self._law_of_chi(uncertain)).draw(of_chi, shape)
            yield Draws(_finite(chi, "chi"), uncertain)

    def law_of(self, name: str) -> tuple[Sampler, bool]:
        """Of χ or an uncertain value, and whether all agents see one draw."""
        if name == CHI:
            usual = self.at_scores(CHI, np.zeros((1, self.steps))).uncertain
            return self._chi or self._law_of_chi({k: v[:1] for k, v in usual.items()}), False
        law, owner = self._uncertain[name]
        return law, owner == _EVERYBODY

    def at_scores(self, name: str, scores: Floats) -> Draws:
        """A sample for each row: that value as far out as its scores, all else at its median."""
        scores = np.repeat(scores, self.chances.size, axis=0)
        uncertain = {
            own: at_scores(law, scores * (own == name)) for own, (law, _) in self._uncertain.items()
        }
        chi = at_scores(self._chi or self._law_of_chi(uncertain), scores * (name == CHI))
        return Draws(chi, uncertain)

    def _law_of_chi(self, uncertain: dict[str, Floats]) -> Sampler:
        with about("problem.chi"):
            chi = self.description.chi
            return chi if isinstance(chi, Sampler) else sampler_for(chi, self._values | uncertain)

    def chi_range(self) -> Floats:
        """The least and the greatest χ that can be drawn: (2, time steps)."""
        ends = self._chi.range() if self._chi else (-np.inf, np.inf)
        return np.array([np.full(self.steps, end) for end in ends])

    def typical_load(self) -> float:
        """The mean size of χ, with P_ref if the agent holds it. The seed has no part in it."""
        samples = 1 + 1000 // (self.steps * self.chances.size)
        if self._chi:
            shape = samples * self.chances.size, self.steps
            chi = self._chi.draw(stream(0, 0, "typical"), shape)
        else:
            chi = next(self._draws(0, samples, samples, "typical", 0)).chi
        by_case = chi.reshape(samples, self.chances.size, self.steps)
        return float(np.abs(by_case + self.constraints.p_ref).mean())

    def inner_problem(self, x: Floats, draws: Draws, checked: bool = True) -> InnerProblem:
        """Unless `checked`, constraints that cannot be met raise no error."""

        is_lean = self.description.shared is not None  # a long horizon's arrays are not held twice

        def spread(by_step: Any) -> Floats:
            if is_lean and len(draws.chi) == 1 and np.size(by_step) == self.steps:
                return np.ravel(by_step)
            values = np.empty(draws.chi.shape)
            values[:] = by_step
            return values.ravel()

        problem, constraints = self.description, self.constraints
        if problem.varies_with:
            constraints = self.constraints_at(x, draws, checked)
        signals = [spread(own) for own in (*self.signals.values(), *draws.uncertain.values())]
        by_step = constraints.limits
        limits = by_step and (spread(by_step[0]), spread(by_step[1]))
        stated = None
        if problem.curvature:
            values = {**self._values, **draws.uncertain, "x": list(x)}
            low, high = (spread(evaluate(bound, values)) for bound in problem.curvature)
            stated = (low, high)
        chi, weights = draws.chi.reshape(-1), None
        load = (
            chi
            if is_lean and not constraints.p_ref.any()
            else (draws.chi + constraints.p_ref).ravel()
        )
        if (cases := self.chances.size) > 1:
            weights = spread(np.resize(cases * self.chances, len(draws.chi))[:, None])
        cost = CostAtX(self.cost, x, signals, weights)
        inner = InnerProblem(cost, load, self.steps, limits, stated, constraints, chi)
        if constraints.moved_by_x:
            inner.x_moves = XMoves(inner, self.x0, self.x_limits, partial(self._unchecked, draws))
        return inner

    def _unchecked(self, draws: Draws, x: Floats, realisations: slice) -> InnerProblem:
        return self.inner_problem(x, draws.part(realisations), checked=False)

    def within_limits(self, x: Floats) -> Floats:
        return self.x_limits.clip(x) if self.x_limits else x

    def constraints_at(self, x: Floats, draws: Draws | None, checked: bool = True) -> Constraints:
        values = {**self._values, **(draws.uncertain if draws else {}), "x": list(x)}
        try:
            return Constraints(self.description, values, checked)
        except InputError as error:
            if "x" not in self.description.varies_with:
                raise
            raise InputError(
                f"at {describe_x(self.description.x_names, x)}, {error} Bound x with "
                "problem.x_limits, or price what is unmet with problem.shortfall."
            ) from None


def _finite(draws: Floats, key: str) -> Floats:
    if not np.isfinite(draws).all():
        raise InputError(f"problem.{key}: a draw is not finite. Check its arguments.")
    return draws
