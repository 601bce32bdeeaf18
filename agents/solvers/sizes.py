"""What the agents settle before a run, by one pass of the spanning tree: the default Δ, and whether
anything is random."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.problem.agent import Agent
from agents.problem.inner import InnerProblem
from agents.problem.sample_block import SampleBlock
from agents.problem.shared.meter import Meter
from agents_comm.neighbourhood import Floats, Neighbourhood
from agents_comm.network import Network

LARGEST_DELTA = 0.1  # by default; and the only one in results from before Δ followed the loads
_DIGITS_BELOW_LOADS = 4
_PROVABLE_GAP = 1e-12  # of the cost
_SUMMED = 5  # the first fields of a size


class Size(NamedTuple):
    """Of one agent's problem, or of all together."""

    is_random: float
    load: float
    preferred: float  # p at a price of zero, where that can be told
    # For the interior solver, whose proof of Δ rounding limits.
    slope: float = 0.0  # this and the next are added up over the steps that are solved together
    curvature: float = 0.0
    flatness: float = 0.0  # 1/ω
    # For the Laplacian solvers, at x⁰.
    minus_omega: float = 0.0
    theta: float = 0.0

    @classmethod
    def of(cls, agent: Agent, problem: InnerProblem, p: Floats) -> "Size":
        slope = problem.gradient(p)
        best = np.clip(p - slope / problem.curvature(p), problem.lower, problem.upper)
        credible = (best == problem.lower) | (best == problem.upper)
        credible |= np.abs(problem.gradient(best)) <= np.abs(slope) / 2
        preferred = np.abs(best).max(initial=0.0, where=credible & np.isfinite(best))
        size = cls(agent.is_random, agent.typical_load(), float(preferred))
        return size._for_interior(problem, p) if agent.constraints.shared else size

    def _for_interior(self, problem: InnerProblem, p: Floats) -> "Size":
        constraints, block = problem.constraints, SampleBlock(problem, slice(0, problem.size))
        movable, prices = problem.lower < problem.upper, block.shared.load_prices
        if problem.quadratic:
            p = np.clip(0.0, problem.lower, problem.upper)
        forced = block.forced_size(np.abs(constraints.weights).max(axis=(1, 2)))
        curvature = problem.curvature(p)
        size = self._replace(
            preferred=max(self.preferred, block.needs().max(), forced.max()),
            flatness=float((1 / curvature).max(initial=0.0, where=movable)),
        )
        # Not `constraints.meters`, which would keep their tables at every agent. This checks them.
        meters = [Meter(terms, constraints) for terms in block.shared.meters]
        if size.flatness == math.inf:  # then Δ is not proven at all
            return size
        slopes = np.abs(problem.gradient(p)) + sum(
            own.shortfall_price for own in constraints.devices.values()
        )
        slopes += 0.0 if prices is None else prices.max()
        slopes += sum(meter.dearest for meter in meters)
        slope, steepening = (
            block.table(np.where(movable, v, 0.0)).sum(axis=0).max() for v in (slopes, curvature)
        )
        return size._replace(slope=float(slope), curvature=float(steepening))


class Agreed(NamedTuple):
    """What every agent hears of the others' sizes."""

    delta: float  # the default
    is_random: float
    mean_size: float  # of the loads, or of p if there are none
    has_loads: float
    omega: float
    theta: float


def agree(own: Size, network: Network) -> Agreed:
    totals, agreed = network.to_root(np.array(own, dtype=float), _SUMMED), None
    if totals is not None:
        agreed = np.array(_conclude(Size(*totals.tolist()), network.size), dtype=float)
    return Agreed(*network.from_root(agreed, len(Agreed._fields)).tolist())


def traffic_of_agreement(place: Neighbourhood) -> dict[str, int]:
    """Of all agents in `agree`."""
    numbers, edges = len(Size._fields) + len(Agreed._fields), place.size - 1
    return {"rounds": 2 * place.tree_depth, "messages": 2 * edges, "bytes": 8 * numbers * edges}


def foresee(sizes: Sequence[Size]) -> Agreed:
    """What they will agree on, for `discrn check`."""
    table = np.array(sizes, dtype=float)
    totals = Size(*table[:, :_SUMMED].sum(axis=0), *table[:, _SUMMED:].max(axis=0))
    return _conclude(totals, len(sizes))


def _conclude(totals: Size, agents: int) -> Agreed:
    return Agreed(
        _default_delta(totals, agents),
        totals.is_random > 0,
        (totals.load or totals.preferred) / agents,
        totals.load > 0,
        -totals.minus_omega,
        totals.theta,
    )


def _default_delta(totals: Size, agents: int) -> float:
    """A power of ten, so that it is the same for like problems and scales with their units."""
    load, preferred = totals.load / agents, totals.preferred / agents
    # Loads that are tiny beside p must not ask for more than rounding allows.
    size = max(load or preferred, 1e-9 * totals.preferred)
    if not 0 < size < math.inf:
        return LARGEST_DELTA
    delta = min(LARGEST_DELTA, float(f"1e{round(math.log10(size)) - _DIGITS_BELOW_LOADS}"))
    p = max(load, preferred)
    cost = (totals.slope + totals.curvature * p) * p
    provable = math.sqrt(2 * _PROVABLE_GAP * cost * totals.flatness)
    return float(f"1e{math.ceil(math.log10(provable))}") if delta < provable < math.inf else delta
