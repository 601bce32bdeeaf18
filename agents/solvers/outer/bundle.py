"""A step for a kinked F, by cutting planes.

Raising ρ would only shorten a step that a kink has spoilt, and x would creep along the kink. Planes
from both of its sides show the way along it. The tree's root searches, and the agents solve the
batch wherever it asks. Among many samples' kinks F is nearly smooth, so Newton's step comes first.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.solvers.cutting_planes.planes import Planes, Tangent
from agents.solvers.cutting_planes.search import Outcome, Patience, descend
from agents.solvers.inner import Edge
from agents.solvers.objective.kinked import KinkedBatch
from agents_comm.neighbourhood import Floats

from .adaptive import MOST_TRIALS, natural_rho
from .step import Decision, Models, Proposal, State, finite
from .stopping import is_within

# Of components. The Hessian takes two solves or more for each, and with linear costs the planes
# take about a dozen in all.
_MOST_GROUPS_IF_LINEAR, _MOST_GROUPS = 4, 30
# Newton's step, in units of the reach. Without a kink in sight it has no length of its own, and
# where F may not be convex it could leap into another valley.
_LONGEST_IF_LINEAR, _LONGEST = 30, 3
_OUTCOMES = [None, *Outcome]


def _patience(is_random: bool, d: int, iteration: int) -> Patience:
    """A random batch is not worth minimising beyond its noise. A fixed one is, but planes are not
    kept between iterations: doubling the probes shows progress early, and wastes at most half."""
    if is_random:
        return Patience(min(10 + 6 * d, 40), of_noise=0.05, of_fall=0.02)
    return Patience(min(30 * 2 ** min(iteration, 10), 60 + 20 * d), of_noise=0.0)


class Bundle(NamedTuple):
    """All agents must hold the same x."""

    first_weight: float = math.nan

    def step(self, models: Models, state: State) -> Decision:
        probes, rho, rejections = _Probes(models), 0.0, 0
        is_random, tolerance = models.recipe.is_random, models.recipe.settings.tolerance
        if probes.is_newton_worth_trying():
            proposal = models.minimise(rho := natural_rho(models))
            lowers, eases = probes.try_newton(proposal)
            if eases:
                has_arrived = is_within(tolerance, models, proposal)
                return Decision(proposal.x, proposal.model_decrease, rho, rho, 0, has_arrived)
            rejections = int(not lowers)
        patience = _patience(is_random, models.x.size, state.iterations)
        outcome, x, fall = probes.search(patience)
        has_arrived = outcome is Outcome.MINIMISER and (
            not is_random or (tolerance is not None and math.dist(x, models.x) <= tolerance)
        )
        stays = not (x != models.x).any()
        if outcome is Outcome.BLOCKED and stays:
            rejections = MOST_TRIALS
        would_repeat = (
            patience == _patience(False, x.size, state.iterations + 1) or outcome is Outcome.BLOCKED
        )
        gives_up = outcome is Outcome.ENDLESS or (stays and would_repeat and not is_random)
        return Decision(x, fall, rho, rho, rejections, has_arrived, gives_up and not has_arrived)


class _Probes:
    """All agents measure, and the root keeps the planes."""

    def __init__(self, models: Models) -> None:
        assert isinstance(models.batch, KinkedBatch)
        self._models, self._batch, self._network = models, models.batch, models.network
        lengths = self._batch.lengths(models.here)
        self._is_linear = self._batch.is_linear(models.here)
        finite(models.here.x_gradient, models.x)
        start, self._planes = self._measure(models.x), None
        if isinstance(start, Tangent):
            self._planes = Planes(start, lengths, self._batch.agent.x_limits, self._is_linear)

    def _measure(self, x: Floats) -> Tangent | list[Edge]:
        """A tangent only at the root."""
        if (glance := self._batch.glance(self._models.here, x)) is None:
            return self._batch.to_try_on(self._models.here).edges(x)
        own = glance.parts, np.array([glance.cost_size, glance.gap]), glance.gradients
        if (totals := self._network.to_root(np.concatenate(own, axis=None))) is None:
            return []
        parts, (cost_size, gap), gradients = np.split(totals, glance.parts.size + np.array([0, 2]))
        if not np.isfinite(totals).all():
            return []
        covariance = np.cov(gradients.reshape(x.size, -1), bias=True).reshape(x.size, x.size)
        covariance /= self._batch.samples
        return Tangent(x, parts.reshape(glance.parts.shape), cost_size, gap, covariance)

    def is_newton_worth_trying(self) -> bool:
        models, batch = self._models, self._batch
        limits = batch.agent.x_limits
        if batch.agent.description.risk or (limits and limits.binding(models.x)):
            return False
        if self._is_linear and not models.recipe.is_random:
            return False
        if models.recipe.settings.hessian != "exact":
            return True
        most = _MOST_GROUPS_IF_LINEAR if self._is_linear else _MOST_GROUPS
        return len(batch.differences(models.here).groups) <= most

    def try_newton(self, proposal: Proposal) -> tuple[bool, bool]:
        """Whether it lowers the cost as promised, and whether it does as well as on a smooth F."""
        network, planes, step = self._network, self._planes, proposal.x - self._models.x
        if not step.any() or (
            (limits := self._batch.agent.x_limits) and not limits.allows(proposal.x)
        ):
            return True, False
        totals, share = network.to_root(np.append(proposal.model.g, proposal.model_decrease)), None
        if planes:
            longest = _LONGEST_IF_LINEAR if self._is_linear else _LONGEST
            share = np.array([min(1.0, longest / np.abs(step / planes.reach).max())])
        (taken,), outcome = network.from_root(share, 1), None
        found = self._measure(proposal.x if taken == 1 else self._models.x + taken * step)
        if planes and totals is not None:
            outcome, start, gradient, promise = np.zeros(2), planes.best, totals[:-1], totals[-1]
            if isinstance(found, Tangent):
                fall = start.value - found.value
                # A slope can still tell what is too small a fall to show in F.
                has_cause = max(fall, float(np.abs(gradient) @ planes.reach)) > planes.floor
                outcome[0] = has_cause and fall + start.gap + found.gap >= 0.1 * promise
                outcome[1] = (
                    outcome[0] and taken == 1 and self._eases(gradient, start, found, planes.reach)
                )
            planes.add(found)
        lowers, eases = network.from_root(outcome, 2).astype(bool).tolist()
        return lowers, eases

    def _eases(self, gradient: Floats, start: Tangent, end: Tangent, reach: Floats) -> bool:
        """Whether every slope that stands above the noise has halved. Without noise it must shrink
        tenfold, since the planes would finish what Newton's steps only creep up on."""
        limits, noise = self._batch.agent.x_limits, 2 * np.sqrt(np.diag(start.covariance))

        def steepness(x: Floats, gradient: Floats) -> Floats:
            free = ~limits.hold(x, -gradient) if limits else True
            return np.asarray(np.maximum(np.abs(gradient) * free - noise, 0.0) * reach)

        before, after = steepness(start.x, gradient), steepness(end.x, end.parts[1:].sum(axis=1))
        allowed = before / (2 if self._models.recipe.is_random else 10)
        return bool((after <= np.maximum(allowed, before.sum() / 100)).all())

    def search(self, patience: Patience) -> tuple[Outcome, Floats, float]:
        """How it ended, the best x, and this agent's share of the fall."""
        planes, d, found = self._planes, self._models.x.size, None
        search = planes and descend(planes, patience)
        while True:
            order = None
            if planes and search:
                try:
                    order = np.append(search.send(found), 0)  # type: ignore[arg-type]
                except StopIteration as end:
                    order = np.append(planes.best.x, _OUTCOMES.index(end.value))
            order = self._network.from_root(order, d + 1)
            if outcome := _OUTCOMES[int(order[-1])]:
                fall = planes.tangents[0].value - planes.best.value if planes else 0.0
                return outcome, order[:-1], fall
            found = self._measure(order[:-1])
