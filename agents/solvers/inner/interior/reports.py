"""What goes up the tree in an iteration, and what comes down in answer."""

from typing import NamedTuple

from agents_comm.neighbourhood import Floats

from .messages import Keyed, Largest, Paired


class Start(NamedTuple):
    cost: Floats  # what it changes by over the variables' sizes
    known_cost: Floats  # the same without curved costs, which may start far too high
    variables: Floats
    bounds: Floats
    is_curved: Largest  # so that ω is known only near p


class Scale(NamedTuple):
    size: Floats  # of p
    complementarity: Floats  # of one bound
    proximal: Floats  # the price of moving a variable by its own size
    cost: Floats  # of one variable, with what its equations are worth


class Status(NamedTuple):
    response: Paired  # BΘBᵀ between the kept nodes
    imbalance: Keyed
    predicted: Keyed  # the imbalance after the predictor, if the prices stayed
    terms: Keyed  # the size of those behind the imbalance
    complementarity: Floats
    dual_gap: Floats  # what the slopes' residuals could still gain
    primal_gap: Floats  # what the imbalances are worth
    own_priced: Floats  # Σ multiplier × terms, over the own equations
    cost_size: Floats
    extent: Floats  # the variables' sizes together
    infeasibility: Largest  # relatively
    flatness: Largest  # 1/ω
    largest_p: Largest


class Predictor(NamedTuple):
    step: Keyed
    is_best: Floats
    gap: Floats  # relatively, to show; 0 for a problem that has ended


class Prediction(NamedTuple):
    """Of the predictor's step."""

    second_order: Keyed  # how the two corrections would move the kept nodes
    centring: Keyed
    primal_change: Floats  # Σ z·ds
    product: Floats  # Σ ds·dz
    primal_blocking: Largest
    dual_blocking: Largest


class Corrector(NamedTuple):
    step: Keyed
    target: Floats  # of each slack × multiplier


class Blocking(NamedTuple):
    """1 / the longest steps that stay inside the bounds."""

    primal: Largest
    dual: Largest


class Stride(NamedTuple):
    multipliers: Keyed  # at its end
    primal: Floats  # the steps' lengths
    dual: Floats
    size: Floats  # the next `Scale`
    complementarity: Floats
    proximal: Floats
    cost: Floats
