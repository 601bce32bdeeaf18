"""What a schedule is compared with: charging on arrival.

Agents with an energy take it at once, and batteries stay idle. All others then do what is cheapest
beside them, which takes a solve.
"""

from copy import copy

import numpy as np

from agents_comm.neighbourhood import Floats

from .devices.energy import Energy
from .devices.ramp import Ramp
from .devices.shedding import Shedding
from .inner import InnerProblem

# Of a method's iterations, where they need no solve. A bill is the cost's term in p.
REPORTS = ("shortfall_cost", "bill", "arrival_p", "arrival_cost", "arrival_bill", "arrival_unmet")


def on_arrival(problem: InnerProblem) -> Floats | None:
    """(realisations, steps). None for an agent that has a choice, and so follows the others."""
    constraints, shape = problem.constraints, (problem.size // problem.steps, problem.steps)
    lower, upper = constraints.reachable or constraints.all_limits()
    idle, devices = np.minimum(np.maximum(lower, 0.0), upper), constraints.devices
    is_battery = "storage" in devices and (lower < 0).any() and (upper > 0).any()
    if isinstance(energy := devices.get("energy"), Energy):
        missing, ramp = energy.missing(idle)[:, None], devices.get("ramp")
        sign, needed = np.sign(missing), np.abs(missing)
        room = np.where(missing < 0, idle - lower, upper - idle)
        if isinstance(ramp, Ramp):
            way_back = np.where(missing < 0, ramp.most[1], ramp.most[0])
            more = _at_once_by_ramp(sign * idle, np.minimum(room, needed), way_back, needed)
        else:
            more = np.minimum(room.cumsum(axis=1), needed)
            more[:, 1:] = more[:, 1:] - more[:, :-1]
        idle = idle + sign * more
    elif (lower < upper).any() and not is_battery:
        return None
    return np.broadcast_to(idle, shape) if idle.shape != shape else idle


def _at_once_by_ramp(idle: Floats, room: Floats, way_back: Floats, needed: Floats) -> Floats:
    """Beyond `idle`. p takes all its room, until it meets a line that falls as fast as p may. That
    line is raised until p has what is needed."""
    steepest = np.ptp(idle) + room.max()  # any further would only cost digits
    starts = idle + np.minimum(way_back, steepest).cumsum(axis=1) + 0 * room
    events = np.hstack([starts, starts + room])
    order = events.argsort(axis=1, kind="stable")
    events = np.take_along_axis(events, order, axis=1)
    rising, gaps = np.where(order < room.shape[1], 1, -1).cumsum(axis=1)[:, :-1], np.diff(events)
    left = needed - ((rising * gaps).cumsum(axis=1) - rising * gaps)
    raised = np.where(rising > 0, left / np.maximum(rising, 1), np.where(left > 0, np.inf, 0.0))
    height = events[:, :1] + np.clip(raised, 0.0, gaps).sum(axis=1, keepdims=True)
    return np.asarray(np.clip(height - starts, 0.0, room))


def beside_arrivals(problem: InnerProblem, p: Floats | None) -> InnerProblem:
    """The problem of those who follow. An agent that has its `p` is held there."""
    constraints, limits = copy(problem.constraints), (problem.lower, problem.upper)
    assert constraints.shared
    vars(constraints).pop("span", None)
    constraints.shared = constraints.shared._replace(moved_by_x=False, may_give_way=True)
    constraints.moved_by_x = False
    if p is not None:
        constraints.hold_at(p)
        shedding, constraints.devices = constraints.devices.get("shortfall"), {}
        if isinstance(shedding, Shedding):  # what a car chooses to draw is no load to shed
            stated = problem.lower, problem.upper
            constraints.devices["shortfall"] = Shedding(shedding.holds_p_ref, stated)
        limits = p.ravel(), p.ravel()
    load, chi = problem.load, problem.chi
    return InnerProblem(problem.cost, load, problem.steps, limits, None, constraints, chi)
