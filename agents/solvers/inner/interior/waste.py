"""Where energy is free, charging and discharging at once may only tie with not doing so.

A second solve makes the lesser of the two flows dear. Its schedule is taken if it costs no more;
the first one's prices hold for it too.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from agents.problem.program import Programs
from agents.problem.shared.group import Found
from agents_comm.neighbourhood import Floats

from . import settings
from .fleet import Fleet
from .messages import Largest, combine, spread_numbers
from .outcome import read_off
from .search import Attempt, search
from .together import Task


class _Waste(NamedTuple):
    cost: Floats
    wasted: Largest


def without_needless_waste(
    fleet: Fleet, task: Task, attempt: Attempt, found: list[Found]
) -> list[Found]:
    pool, root, penalty = fleet.pool, attempt.root, None
    first = combine(pool, _waste(fleet, found))
    if first and root:
        price = root.termination.cost_size / fleet.size / fleet.block.width
        penalty = np.array([first.wasted > 0, 1e-2 * price])
    is_wasteful, penalty = spread_numbers(pool, penalty, 2, fleet.samples)
    if not is_wasteful.any():
        return found
    for seat, (block, program) in enumerate(zip(fleet.blocks, task.programs.each, strict=True)):
        for device in block.constraints.devices.values():
            device.avoid_waste(program, partial(attempt.solution.values, seat), penalty)
    programs = Programs(task.programs.each, fleet.samples)
    again = search(fleet, task._replace(programs=programs, delta=0.0), attempt.in_use)
    others = read_off(fleet, again, with_prices=False)
    second, as_good = combine(pool, _waste(fleet, others)), None
    if first and second and root:
        proof, dearer = root.termination, np.maximum(second.cost - first.cost, 0.0)
        as_good = dearer <= proof.gap + 100 * settings.AIM * proof.cost_size
        as_good &= (is_wasteful > 0) & (proof.p_error == np.inf) & (again.failed is None)
        proof.gap += as_good * dearer
    is_taken = spread_numbers(pool, as_good, fleet.samples) > 0
    return [
        own | {name: np.where(is_taken, values, own[name]) for name, values in other.items()}
        for own, other in zip(found, others, strict=True)
    ]


def _waste(fleet: Fleet, found: list[Found]) -> _Waste:
    costs, wasted = np.zeros((2, len(found), fleet.samples))
    for seat, (block, own) in enumerate(zip(fleet.blocks, found, strict=True)):
        costs[seat] = block.table(block.problem.value(own["p"].T.ravel())).sum(axis=0)
        costs[seat] += own["linear"]
        wasted[seat] = own.get("wasted_energy", 0.0)
    return _Waste(costs, wasted)
