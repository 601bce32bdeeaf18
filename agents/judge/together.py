"""Judges the schedules of all agents, in one pass up the spanning tree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.problem.devices.device import Violation
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network
from agents_comm.pool.passes import Pool, Up

from .certificate import hold_against_certificate
from .own import side_by_side, violations
from .port_sums import PortSums
from .schedule import Case
from .shared import judge_sums

_TRACE = 1e-11  # of an agent's largest p: the interior solver's aim, and no violation


class Judgement(NamedTuple):
    """One agent's share, with an entry for each schedule."""

    own_violation: Floats  # (schedules, realisations)
    # Empty but at the root: as `judge_sums` has it, and the `size` of all p together.
    shared: list[dict[str, Floats]]

    @property
    def violation(self) -> Floats:
        """Its largest over the agents is that of all constraints."""
        if not self.shared[0]:
            return self.own_violation
        of_rows = np.array([found["excess"].max(axis=1) for found in self.shared])
        return np.asarray(np.maximum(self.own_violation, of_rows))


def judge(case: Case, network: Network) -> Judgement:
    """All agents call it together, on a network for measuring."""
    return network.pooled(case, lambda pool, cases: judge_in_pool(pool, cases)[0])


def judge_in_pool(pool: Pool, cases: Sequence[Case]) -> tuple[list[Judgement], PortSums]:
    own = list[dict[str, Violation]]()

    def tables(case: Case) -> Floats:
        """Made one agent at a time, since a long horizon's are large."""
        problem, schedules = case.problem, side_by_side(case.schedules)
        own.append(violations(problem.constraints, schedules))
        loads = np.reshape([problem.load, problem.chi], (2, *schedules.p.shape[1:]))
        return np.concatenate([schedules.p, loads])

    ports = PortSums(pool, ((case.problem, tables(case)) for case in cases))
    first, judgements = cases[0], []
    shape = len(first.schedules), len(first.schedules[0].p)
    for of_agent, trace in zip(own, (_TRACE * ports.sizes).tolist(), strict=True):
        worst = np.zeros(shape)
        for amount, per_p, _ in of_agent.values():
            np.maximum(worst, amount, out=worst, where=~(amount <= trace * per_p))
        judgements.append(Judgement(worst, [{}] * shape[0]))
    if (size := pool.to_root(Up(pool.each, ports.sizes[:, None]))) and ports.sums is not None:
        constraints, (*each, loads, chi) = first.problem.constraints, ports.sums
        shared = [
            judge_sums(constraints, sums, loads, chi, schedule.chosen) | {"size": size[0][0, 0]}
            for sums, schedule in zip(each, first.schedules, strict=True)
        ]
        judgements[0] = judgements[0]._replace(shared=shared)
    if first.certified:
        hold_against_certificate(pool, cases, own, judgements[0].shared[0])
    return judgements, ports
