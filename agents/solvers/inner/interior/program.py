"""Constraints as bounded variables v and equations Gv = b. Each kind is one function.

Energies are counted in p × steps, so that all variables have the unit of p.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .frame import Frame

Numbers = Floats | float


class Variables(NamedTuple):
    """Arrays are (samples or 1, count)."""

    lower: Floats
    upper: Floats
    cost: Floats  # for each unit
    start: Floats  # a likely value
    span: Floats  # their size, as a multiple of the size of p


class Equations(NamedTuple):
    terms: dict[str, Floats]  # the columns of G, by the variables' name
    target: Floats


class Program:
    def __init__(self) -> None:
        self.variables: dict[str, Variables] = {}
        self.equations: dict[str, Equations] = {}
        self.columns: dict[str, slice] = {}
        self.size = 0

    def add(
        self,
        name: str,
        lower: Numbers,
        upper: Numbers,
        cost: Numbers = 0.0,
        start: Numbers = 0.0,
        span: Numbers = 1.0,
    ) -> None:
        fields = np.broadcast_arrays(np.atleast_2d(lower), upper, cost, start, span)
        self.variables[name] = Variables(*fields)
        self.columns[name] = slice(self.size, self.size + fields[0].shape[1])
        self.size = self.columns[name].stop

    def require(self, name: str, target: Numbers, **terms: Floats) -> None:
        rows = len(next(iter(terms.values())))
        self.equations[name] = Equations(terms, target + np.zeros((1, rows)))

    def stacked(self, samples: int) -> tuple[Variables, Floats, Floats]:
        """All variables side by side, G and b."""
        fields = np.empty((len(Variables._fields), samples, self.size))
        for name, group in self.variables.items():
            for field, values in zip(fields, group, strict=True):
                field[:, self.columns[name]] = values
        rows = sum(group.target.shape[1] for group in self.equations.values())
        matrix, target, row = np.zeros((rows, self.size)), np.empty((samples, rows)), 0
        for equations in self.equations.values():
            own = slice(row, row := row + equations.target.shape[1])
            target[:, own] = equations.target
            for name, block in equations.terms.items():
                matrix[own, self.columns[name]] = block
        return Variables(*fields), matrix, target


def agents_program(frame: Frame) -> Program:
    program, problem = Program(), frame.problem
    program.add("p", *map(frame.table, (problem.lower, problem.upper)))
    for add in _KINDS:
        add(program, frame)
    return program


def _energy(program: Program, frame: Frame) -> None:
    constraints, p = frame.constraints, program.variables["p"]
    if constraints.energy is None:
        return
    low, high = (end / constraints.clock.step_hours for end in constraints.energy)
    terms = {"p": np.ones((1, frame.width)), "energy": -np.ones((1, 1))}
    if constraints.energy_price is not None and low > -np.inf:
        program.add("unmet", 0.0, np.inf, constraints.energy_price, span=frame.width)
        terms["unmet"] = np.ones((1, 1))
    elif (p.lower == p.upper).all() and not constraints.moved_by_x:
        return
    program.add("energy", low, high, span=frame.width)
    program.require("energy", 0.0, **terms)


def _ramp(program: Program, frame: Frame) -> None:
    if frame.constraints.ramp is None:
        return
    down, up = (frame.of_samples(most)[:, 1:] for most in frame.constraints.ramp)
    p = program.variables["p"]
    may_bind = (p.upper[:, 1:] - p.lower[:, :-1] > up) | (p.upper[:, :-1] - p.lower[:, 1:] > down)
    movable = p.lower < p.upper
    kept = (may_bind & (movable[:, 1:] | movable[:, :-1])).any(axis=0)
    kept = kept | frame.constraints.moved_by_x  # the program must be alike for nearby x
    if kept.any():
        program.add("change", -down[:, kept], up[:, kept])
        steps = np.diff(np.eye(frame.width), axis=0)[kept]
        program.require("ramp", 0.0, p=steps, change=-np.eye(len(steps)))


def _storage(program: Program, frame: Frame) -> None:
    if (storage := frame.constraints.storage) is None:
        return
    hours, each = frame.constraints.clock.step_hours, np.eye(frame.width)
    # The state counts from where it began, since a large offset would cost digits.
    lower, upper = ((frame.of_samples(limit) - storage.initial) / hours for limit in storage.limits)
    program.add("state", lower, upper, span=frame.width)
    gain = each - np.eye(frame.width, k=-1)
    if storage.charging == storage.discharging == 1:
        program.require("storage", 0.0, state=gain, p=-storage.sign * each)
        return
    p = program.variables["p"]
    least, most = np.sort([storage.sign * p.lower, storage.sign * p.upper], axis=0)
    program.add("charge", 0.0, np.maximum(most, 0.0))
    program.add("discharge", 0.0, np.maximum(-least, 0.0))
    program.require("flows", 0.0, p=storage.sign * each, charge=-each, discharge=each)
    losses = {"charge": -storage.charging * each, "discharge": each / storage.discharging}
    program.require("storage", 0.0, state=gain, **losses)


def _piecewise(program: Program, frame: Frame) -> None:
    """p is the first point's plus a stretch of each piece. The outer pieces go on without end."""
    if frame.constraints.piecewise is None:
        return
    points, costs = map(frame.of_steps, frame.constraints.piecewise)
    lengths = np.diff(points, axis=0)
    lower, upper = np.zeros(lengths.shape), lengths.copy()
    lower[0], upper[-1] = -np.inf, np.inf
    slopes = np.maximum.accumulate(np.diff(costs, axis=0) / lengths)
    program.add("pieces", *(np.hstack(list(by_piece)) for by_piece in (lower, upper, slopes)))
    each = np.eye(frame.width)
    program.require("piecewise", points[0], p=each, pieces=-np.tile(each, len(lengths)))


def piecewise_cost(frame: Frame, p: Floats) -> Floats:
    if frame.constraints.piecewise is None:
        return np.zeros(p.shape)
    points, costs = map(frame.of_steps, frame.constraints.piecewise)
    slopes = np.diff(costs, axis=0) / np.diff(points, axis=0)
    highest: Floats = (costs[:-1] + slopes * (p - points[:-1])).max(axis=0)
    return highest


_KINDS: tuple[Callable[[Program, Frame], None], ...] = (_energy, _ramp, _storage, _piecewise)
