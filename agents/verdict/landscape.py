"""What the leader asks the agents about F, and what they answer."""

import sys
from collections.abc import Generator
from typing import NamedTuple, TypeAlias, TypeVar

from agents.problem.description import XLimits
from agents_comm.neighbourhood import Floats

T = TypeVar("T")


class Terrain(NamedTuple):
    """What is known of F beforehand."""

    x_limits: XLimits | None = None
    has_kinks: bool = False  # since x moves the constraints
    is_convex_here: bool = False  # whatever differences across kinks make of the Hessian

    def clip(self, x: Floats) -> Floats:
        return self.x_limits.clip(x) if self.x_limits else x


class Probe(NamedTuple):
    x: Floats
    samples: int
    own_solver: bool = False  # split as the method does, and not exactly
    with_hessian: bool = True  # which is dear where x moves the constraints


class Landscape(NamedTuple):
    """F near one x, on the evaluation samples. A size is that of the terms behind a sum."""

    x: Floats
    samples: int
    value: float
    value_size: float
    gradient: Floats
    gradient_sizes: Floats
    gradient_covariance: Floats  # of one sample's gradient
    exact_hessian: Floats
    partial_hessian: Floats
    curvature_sizes: Floats
    disagreement_sizes: Floats  # how much the agents' gradients differ at their own final x
    value_precision: float = 1e-13  # as shares of the sizes
    gradient_precision: float = sys.float_info.epsilon


INTERIOR_PRECISION = (1e-9, 1e-9)


# The answer is None where the inner problem cannot be solved.
Inquiry: TypeAlias = Generator[Probe, Landscape | None, T]
