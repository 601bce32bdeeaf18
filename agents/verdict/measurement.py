"""What the leader asks the agents about F, and what they answer."""

import sys
from collections.abc import Generator
from typing import Any, NamedTuple, TypeAlias, TypeVar

from agents.problem.decision import Risk, XLimits
from agents.solvers.inner import Edge
from agents_comm.neighbourhood import Floats

T = TypeVar("T")


class Known(NamedTuple):
    """What is known of F beforehand."""

    x_limits: XLimits | None
    random_values: tuple[str, ...]  # the names of those that may be drawn
    is_convex_here: bool = False  # whatever differences across kinks make of the Hessian
    has_poor_links: bool = False  # which change what arrives
    has_exact_slopes: bool = True
    risk: Risk | None = None
    x_names: tuple[str, ...] = ()

    def clip(self, x: Floats) -> Floats:
        return self.x_limits.clip(x) if self.x_limits else x


class Probe(NamedTuple):
    x: Floats
    samples: int
    own_solver: bool = False  # split as the method does, and not exactly
    with_hessian: bool = True  # which is dear where F has kinks


class Kinks(NamedTuple):
    parts: Floats  # (1 + d, parts): they add up to F and a subgradient at exactly this x
    gap: float  # bounds F's error
    lengths: Floats  # changes in x that matter
    is_linear: bool  # all costs and constraints are, in p and x together


class Measurement(NamedTuple):
    """F near one x, on the evaluation samples. A size is that of the terms behind a sum."""

    x: Floats
    samples: int
    value: float
    value_size: float
    value_variance: float  # of one sample's cost
    gradient: Floats
    gradient_sizes: Floats
    gradient_covariance: Floats  # of one sample's gradient
    # How many samples carry the scatter of the cost, and of each slope: (Σ|e|)²/Σe², where e is a
    # sample's distance from the median. It is k if k stand out alike, and 0.64 of all if normal.
    carriers: Floats
    exact_hessian: Floats
    partial_hessian: Floats
    curvature_sizes: Floats
    disagreement_sizes: Floats  # how much the agents' gradients differ at their own final x
    value_precision: float = 1e-13  # as shares of the sizes
    gradient_precision: float = sys.float_info.epsilon
    kinks: Kinks | None = None


INTERIOR_PRECISION = (1e-9, 1e-9)


class Stress(NamedTuple):
    """Asks what the rare outcomes of one random value do to a sample."""

    x: Floats
    name: str
    tails: tuple[float, ...]  # the chances beyond the extremes that are tried, on either side
    rare_below: float  # a `bernoulli`'s outcomes are tried if their chance is


class Effects(NamedTuple):
    """Of outcomes that are each made to happen in one time step."""

    chances: Floats  # (outcomes, steps tried)
    changes: Floats  # (outcomes, steps tried, 1 + d): in the sample's cost and gradient
    groups: Floats  # (outcomes,): the index in `tails`, or −1; the effects of a group add up


Question: TypeAlias = Probe | Stress
# Where the inner problem cannot be solved, the answer is the edges that are to blame, or None.
Answer: TypeAlias = Measurement | Effects | list[Edge] | None
Inquiry: TypeAlias = Generator[Question, Any, T]


def ask(probe: Probe) -> Inquiry[Measurement | None]:
    answer = yield probe
    return answer if isinstance(answer, Measurement) else None
