"""The agents' answer to one of the verdict's probes: F and its derivatives at one x."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from agents.problem.description import has_kinks
from agents.solvers.inner import Edge
from agents.solvers.objective.batch import Solved
from agents.solvers.objective.risk import Tail, by_realisation
from agents.verdict.measurement import INTERIOR_PRECISION, Kinks, Measurement, Probe
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .evaluation import Evaluator

if TYPE_CHECKING:
    from agents.solvers.objective.kinked import KinkedBatch

_MOST_DIFFERENCED = 1000  # realisations: more than for a step, since x's ± rests on this Hessian


def measure(probe: Probe, evaluator: Evaluator, own_x: Floats) -> Measurement | list[Edge]:
    """Where F has no value or no finite derivative, the edges that are to blame, if any."""
    agent, network = evaluator.agent, evaluator.network
    x, d, shared = agent.within_limits(probe.x.copy()), own_x.size, agent.constraints.shared
    curving = (_Kinked if has_kinks(shared) else _Smooth)(d, probe, evaluator.samples)
    values, sizes, partial, scatter = np.zeros(2), np.zeros(d), np.zeros((d, d)), _Scatter()
    risk, at_x, beside_x = agent.description.risk, list[Floats](), list[Floats]()
    for batch in evaluator.batches():
        problem = batch.at_if_possible(x)
        if network.sum(problem is None) or not (solved := problem and batch.attempt(problem)):
            return batch.edges(x)
        share = batch.samples / evaluator.samples
        slopes = batch.for_derivatives(solved) if probe.with_hessian else solved
        p = slopes.solution.p
        values += share * np.array([solved.mean_cost, solved.cost_size])
        sizes += share * np.abs(slopes.x_gradients).mean(axis=1)
        sizes += share * np.nan_to_num(
            slopes.by_sample(np.abs(slopes.problem.coupling(p) * p)).mean(axis=1)
        )
        partial += share * slopes.x_hessian
        curving.add(share, solved, slopes)
        if risk:  # whose weights are known only once all chunks are
            at_x.append(network.sum(by_realisation(solved)))
            beside_x.append(at_x[-1] if slopes is solved else network.sum(by_realisation(slopes)))
        else:
            own = np.vstack([solved.by_sample(solved.costs), slopes.x_gradients])
            scatter.add(network.sum(own))
    kinks = curving.kinks(network)
    if risk and kinks:
        exactly, nearly = np.hstack(at_x), np.hstack(beside_x)
        tail = Tail(exactly[0], agent.chances, risk)
        scatter.add(tail.by_sample(np.concatenate([exactly[:1], nearly[1:]])))
        kinks = kinks._replace(parts=tail.with_its_part(kinks.parts, exactly))
    stiffness = np.abs(curving.stiffness(partial))
    terms = [sizes + stiffness @ np.abs(x), np.diag(stiffness), stiffness @ np.abs(own_x - x)]
    gradient_sizes, curvature_sizes, disagreement_sizes = network.sum(terms)
    (value, value_size), (exact, partial) = (
        network.sum(values),
        network.sum([curving.hessian, partial]),
    )
    covariance, value = scatter.covariance(), scatter.mean()[0] if risk else value
    found = Measurement(
        x, evaluator.samples, value, value_size, covariance[0, 0], scatter.mean()[1:],
        gradient_sizes, covariance[1:, 1:], scatter.carriers(), exact, partial, curvature_sizes,
        disagreement_sizes, *(INTERIOR_PRECISION if shared else ()),
    )  # fmt: skip
    if not all(np.isfinite(part).all() for part in found[:-1]):
        return []
    return found._replace(kinks=kinks)


class _Smooth:
    def __init__(self, d: int, probe: Probe, samples: int) -> None:
        self.hessian, self._probe, self._samples = np.zeros((d, d)), probe, samples

    def add(self, share: float, solved: Solved, slopes: Solved) -> None:
        self.hessian += share * slopes.batch.exact_hessian(slopes)

    def stiffness(self, partial_hessian: Floats) -> Floats:
        """The terms behind the Hessian, which may cancel in it."""
        return partial_hessian

    def kinks(self, network: Network) -> Kinks | None:
        return None


class _Kinked(_Smooth):
    """The Hessian is dear, so it comes from the first chunk, and only where it has a use."""

    _parts: Floats | None = None
    _gap = 0.0

    def add(self, share: float, solved: Solved, slopes: Solved) -> None:
        batch = cast("KinkedBatch", solved.batch)
        parts = share * batch.parts(solved, self._samples)
        if self._parts is not None:
            self._parts, self._gap = self._parts + parts, self._gap + share * solved.cost_gap
            return
        self._parts, self._gap = parts, share * solved.cost_gap
        self._lengths, self._is_linear = batch.lengths(solved), batch.is_linear(solved)
        if self._probe.with_hessian and (self._samples > 1 or not self._is_linear):
            self.hessian = batch.exact_hessian(slopes, _MOST_DIFFERENCED)

    def stiffness(self, partial_hessian: Floats) -> Floats:
        return self.hessian

    def kinks(self, network: Network) -> Kinks | None:
        assert self._parts is not None
        parts, gap = network.sum(self._parts), float(network.sum(self._gap))
        return Kinks(parts, gap, self._lengths, self._is_linear)


class _Scatter:
    """Of the samples' costs and gradients, which come a chunk at a time."""

    def __init__(self) -> None:
        self._count, self._origin = 0, np.zeros(0)
        self._sums: list[Any] = [0.0, 0.0, 0.0]

    def add(self, by_sample: Floats) -> None:
        if not self._count:  # a usual sample, which keeps the digits too
            self._origin = np.median(by_sample, axis=1)
        offsets = by_sample - self._origin[:, None]
        more = offsets.sum(axis=1), np.abs(offsets).sum(axis=1), offsets @ offsets.T
        self._sums = [total + own for total, own in zip(self._sums, more, strict=True)]
        self._count += by_sample.shape[1]

    def mean(self) -> Floats:
        return np.asarray(self._origin + self._sums[0] / self._count)

    def covariance(self) -> Floats:
        first, _, second = self._sums
        return np.asarray((second - np.outer(first, first) / self._count) / max(self._count - 1, 1))

    def carriers(self) -> Floats:
        squares = np.diag(self._sums[2])
        return np.asarray(np.where(squares > 0, self._sums[1] ** 2 / squares, self._count))
