"""Tracking-ADMM (Falsone, Notarnicola, Notarstefano and Prandini, 2020), for Σᵢ (Aᵢpᵢ − sᵢ) = 0.

    d, λ  ←  Wd, Wλ
    p⁺ = argmin f(p) + λᵀAp + c/2·‖A(p − p⁻) + θd‖²,     s⁺ likewise
    d  ←  d + A(p⁺ − p⁻) − (s⁺ − s⁻),                     λ  ←  λ + cθd

sᵢ is the agent's part of what the shared limits allow, and the mean of the dᵢ is always the true
imbalance ÷ n. p and s are two of the method's nodes that sit in one agent, so each has θ = ½ of d.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from agents.problem.inner import InnerProblem
from agents_comm.network import Network

from . import InnerSolution
from .rootless.levels import Levels
from .rootless.mixing import Mixing
from .rootless.proof import Iterate, Proof
from .rootless.rows import SharedRows
from .rootless.team import LoneTeam

if TYPE_CHECKING:
    from agents.solvers.online import Team

T = TypeVar("T")


class TrackingADMM(NamedTuple):
    accuracy: float
    max_rounds: int | None = None

    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution:
        rows = SharedRows(problem, network, only_real=True)
        levels, mix = Levels(rows, network.size), Mixing(network)
        proof = Proof(rows, levels, mix, self.accuracy, self.max_rounds)
        c, theta, prices = proof.penalty, levels.theta, levels.first_prices
        p = rows.respond(prices, c, 0.0)
        s = levels.nearest(share := rows.share(p), c)
        d = share - s
        while True:
            for _ in range(proof.iterations_to_go()):
                d, prices = mix.briefly(np.array([d, prices]))
                before = share - s
                p = rows.respond(prices, c, share - theta * d)
                s = levels.nearest(s + theta * d + prices / c, c)
                d += (share := rows.share(p)) - s - before
                prices += c * theta * d
                problem.report(p)
            rows.follow_power_flow(p)
            before, share = share, rows.share(p)
            d += share - before
            if solution := proof.attempt(Iterate(p, share, s, d, prices)):
                return solution
            c = proof.penalty

    def in_teams(
        self, item: T, work: Callable[["Team", list[T]], None], network: Network, delta: float
    ) -> None:
        work(LoneTeam(network, self), [item])
