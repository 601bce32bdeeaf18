"""Laplacian flow over links that change what arrives.

The paper's test takes Σp to be conserved, which a lost or rounded gradient undoes. So here the flow
is kept as a transfer on each edge, and the end with the lower number owns it. After a stretch of
ordinary rounds, an exact round tells each transfer to the other end, which restores Σp. A second
one swaps the true gradients for the test. No step is taken in those rounds.
"""

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from agents.errors import OutOfRounds, RunError
from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats, Worst
from agents_comm.network import Network

from . import InnerSolution
from .certificate import Spectrum, flood_spectrum, proven, rounding_in, threshold, watch
from .laplacian import step_size
from .stretch import Start, Stretch, flow

if TYPE_CHECKING:
    from agents_comm.links.network import FaultyNetwork

_EPSILON = float(np.finfo(float).eps)
# A stretch is sure to shrink the error by e to this power. Longer ones overshoot Δ, and shorter
# ones spend their rounds on tests. Rounding to a few bits ends the gain sooner.
_SHRINKAGE, _SHRINKAGE_IF_ROUNDED = 2.0, 1.0
_MOST_HALVINGS = 8  # of the step. One bit for each number, with lost messages, can take five
_MOST_STRETCHES, _MOST_ROUNDS = 500, 1_000_000


class _Tested(NamedTuple):
    """A p whose sum is right. All agents have the same last three."""

    p: Floats
    gradient: Floats
    differences: Floats  # from each neighbour's gradient
    drift: float  # the most by which rounding has moved Σp
    gain: float  # in the cost, since the last test
    certificate: float


def first_stretch(step: float | str, spectrum: Spectrum, worst: Worst, up: float) -> Stretch:
    """`up` is the share of rounds in which the worst link has not failed."""
    eta, shrinkage = step_size(step, spectrum), _SHRINKAGE
    if not worst.only_quantises:  # an owner sees what its transfer did only a round trip later
        eta /= 2 * (worst.delay + 1)
        shrinkage = _SHRINKAGE_IF_ROUNDED if worst.bits < math.inf else shrinkage
    elif worst.bits <= 2:
        eta /= 2
    rate = max(spectrum.contraction(eta) * worst.delivery * up, 1 / _MOST_ROUNDS)
    return Stretch(eta, math.ceil(shrinkage / rate))


def solve_by_transfers(
    problem: InnerProblem, network: Network, delta: float, step: float | str, max_rounds: int | None
) -> InnerSolution:
    spectrum = flood_spectrum(problem, network)
    stretch = first_stretch(step, spectrum, network.worst, network.availability)
    left = max_rounds or min(_MOST_STRETCHES * stretch.rounds, _MOST_ROUNDS)
    test = partial(_test, problem, cast("FaultyNetwork", network), spectrum, delta)
    here, halvings = test(None, np.zeros((len(network.neighbours), problem.size))), 0
    while True:
        watch(problem, here.p, here.gradient)
        problem.report(here.p)
        if here.certificate <= 1:
            residuals = here.differences.sum(axis=0)
            return proven(network, spectrum, here.p, here.gradient, residuals, here.certificate)
        if not left or halvings > _MOST_HALVINGS:
            raise _failure(network, delta, here.certificate, has_stalled=bool(left))
        work = partial(flow, stretch._replace(rounds=min(stretch.rounds, left)))
        left = max(left - stretch.rounds, 0)
        there = test(here, network.in_rounds(Start(problem, *here[:3]), work))
        if there.certificate <= 1 or (there.gain >= 0 and there.drift < delta / 2):
            here = there
        elif there.gain >= 0 and halvings == _MOST_HALVINGS:
            raise _everybodys(
                RunError(
                    f"Δ = {delta:g} is too near the rounding of p in float64, which is "
                    f"{there.drift:.2g} over these links, so p is not certified. Raise inner.delta."
                )
            )
        else:
            stretch, halvings = stretch._replace(step=stretch.step / 2), halvings + 1


def _test(
    problem: InnerProblem,
    network: "FaultyNetwork",
    spectrum: Spectrum,
    delta: float,
    before: _Tested | None,
    transfers: Floats,
) -> _Tested:
    """`transfers` are what the agent has given each neighbour since `before`, as it knows them."""
    neighbours, p = network.neighbours, problem.load.copy()
    if before:
        rows = dict(zip(neighbours, transfers, strict=True))
        owned = {other: row for other, row in rows.items() if other > network.agent}
        for other, given in network.exchange_exactly(owned).items():
            rows[other][:] = -given
        p = before.p - transfers.sum(axis=0)
    gradient = problem.gradient(p)
    heard = network.exchange_exactly(dict.fromkeys(neighbours, gradient))
    differences = gradient - np.reshape(list(heard.values()), transfers.shape)
    residual = np.abs(differences.sum(axis=0)).max() + rounding_in(gradient, network)
    own = [
        _EPSILON * (np.abs(p) + len(neighbours) * np.abs(transfers).sum(axis=0)).max(),
        (transfers * (differences + (before.differences if before else 0.0))).sum(),
        residual / threshold(network, spectrum, delta),
    ]
    drift, gain, share = network.from_root(network.to_root(np.array(own), sums=2), 3).tolist()
    drift += before.drift if before else 0.0
    # A total that is off by some amount moves p* by no more than that.
    return _Tested(p, gradient, differences, drift, gain, share + drift / delta)


def _failure(network: Network, delta: float, certificate: float, has_stalled: bool) -> RunError:
    worst = network.worst
    cause, mend = "the inner solver reached its round limit", "raise inner.max_rounds"
    if has_stalled and worst.noise:
        cause = f"network.noise = {worst.noise:g} is too large for Δ = {delta:g}"
        mend = "lower the noise"
    elif has_stalled:
        cause, mend = "the flow gains nothing more over these links", "let them alter less"
    if "channel" in network.faults:
        mend += ". Check what network.channel returns, too"
    error = (RunError if has_stalled else OutOfRounds)(
        f"{cause}, so p is not certified. It is proven only within {certificate * delta:.2g} of "
        f"the best. Raise inner.delta, or {mend}."
    )
    return _everybodys(error)


def _everybodys(error: RunError) -> RunError:
    error.is_everybodys = True
    return error
