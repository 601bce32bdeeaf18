"""Measuring what a rare outcome would do to F, by making it happen on an otherwise usual day."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from agents.problem.agent import Agent
from agents.problem.extremes import SURELY
from agents.verdict.measurement import Effects, Stress
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .evaluation import Evaluator

_MOST_AGENTS = 32  # whose rare outcomes are tried; each stands for its like
_MOST_SAMPLES = 200  # where steps are linked, so that each must be tried alone


class _Variation(NamedTuple):
    scores: Floats  # of this agent's value, by step
    chances: Floats  # this agent's share, by step
    group: int  # the effects of one group add up


def measure_stress(stress: Stress, evaluator: Evaluator) -> Effects | None:
    """None if one of the outcomes has no schedule."""
    agent, network = evaluator.agent, evaluator.network
    variations, steps = _variations(stress, agent, network), agent.steps
    if not variations:
        return Effects(np.zeros((0, 0)), np.zeros((0, 0, 1 + stress.x.size)), np.zeros(0))
    scores, chances, groups = map(np.array, zip(*variations, strict=True))
    shared, masks = agent.constraints.shared, np.ones((1, steps))
    if shared and shared.steps_are_linked:
        stride = -(-steps * len(variations) // _MOST_SAMPLES)
        masks = 1.0 * (np.arange(0, steps, stride)[:, None] == np.arange(steps))
        chances = chances[:, ::stride] * steps / len(masks)
    scores = np.vstack([np.zeros(steps), (scores[:, None] * masks).reshape(-1, steps)])
    terms = []
    for start in range(0, len(scores), evaluator.chunk):
        batch = evaluator.batch_of(agent.at_scores(stress.name, scores[start:][: evaluator.chunk]))
        problem = batch.at_if_possible(stress.x)
        if network.sum(problem is None) or not (solved := problem and batch.attempt(problem)):
            return None
        terms.append(network.sum(batch.for_derivatives(solved).terms().sum(axis=2)))
    usual, rare = np.split(np.concatenate(terms, axis=1), [1], axis=1)
    changes = (rare - usual).reshape(len(usual), len(variations), -1)
    return Effects(network.sum(chances), np.moveaxis(changes, 0, -1), groups)


def _variations(stress: Stress, agent: Agent, network: Network) -> list[_Variation]:
    (law, is_common), ones = agent.law_of(stress.name), np.ones(agent.steps)
    is_first, rare, flip = network.agent == 0, 0 * ones, 0 * ones
    if law.kind == "bernoulli":
        of_one = law.arguments[0] * np.ones((1, agent.steps))
        rare = np.minimum(of_one, 1 - of_one).mean(axis=0)
        rare *= rare < stress.rare_below
        flip = np.where(of_one.mean(axis=0) > 0.5, -SURELY, SURELY) * (rare > 0)
    has_tails = law.is_random and law.kind != "bernoulli"
    # The agents with a rare outcome fall into buckets, and the last of each is tried.
    bucket = np.arange(_MOST_AGENTS) == network.agent % _MOST_AGENTS
    bucket = bucket * (rare.any() and (is_first or not is_common))
    own = np.concatenate([[has_tails], bucket, bucket * (network.agent + 1)], dtype=float)
    totals = network.from_root(network.to_root(own, 1 + _MOST_AGENTS), own.size)
    with_tails, (counts, chosen) = totals[0], totals[1:].reshape(2, -1)

    variations = []
    for count, tried in zip(counts[counts > 0], chosen[counts > 0], strict=True):
        is_tried = tried == network.agent + 1
        variations.append(_Variation(flip * (is_tried or is_common), rare * count * is_tried, -1))
    for group, chance in enumerate(stress.tails if with_tails else ()):
        # Independent draws that all lean a little make their sum as rare as one far out.
        score = NormalDist().inv_cdf(chance) * has_tails / (1 if is_common else with_tails**0.5)
        variations += [
            _Variation(s * ones, chance * ones * is_first, group) for s in (score, -score)
        ]
    return variations
