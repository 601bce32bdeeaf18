"""An agent's cost f(x, p) and its exact derivatives."""

from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import symengine

from agents_comm.neighbourhood import Floats

from .expression import parse
from .form import Form, split
from .symbolic import symbolic_cost
from .tape import Tape
from .user_code import UserCode


class Cost:
    """An agent's own numbers, and the `tapes` of its cost's form."""

    def __init__(
        self,
        source: str | UserCode,
        parameters: Mapping[str, float],
        signal_names: list[str],
        dimension: int,
        x_is_number: bool,
        agent: int = 0,
    ) -> None:
        shape = tuple(signal_names), dimension, x_is_number
        if isinstance(source, str):
            used = parse(source, smooth=True).names
            own = tuple(item for item in parameters.items() if item[0] in used)
            self.numbers, self.tapes = _of_formula(source, own, *shape)
        else:
            self.numbers, self.tapes = _taken_apart(source, parameters.items(), *shape, agent)


def _taken_apart(
    source: str | UserCode,
    parameters: Iterable[tuple[str, float]],
    signal_names: tuple[str, ...],
    dimension: int,
    x_is_number: bool,
    agent: int = 0,
) -> tuple[list[np.float64], "Tapes"]:
    p, x, signals = _symbols(dimension, signal_names)
    symbols = dict(parameters) | dict(zip(signal_names, signals, strict=True)) | {"p": p, "x": x}
    form, numbers = split(symbolic_cost(source, symbols, x_is_number, agent))
    return list(map(np.float64, numbers)), _tapes_of(form, dimension, signal_names)


_of_formula = lru_cache(maxsize=256)(_taken_apart)  # a fleet's costs are often all the same


def _symbols(dimension: int, signal_names: tuple[str, ...]) -> tuple[Any, list[Any], list[Any]]:
    x = [symengine.Symbol(f"x[{j}]") for j in range(dimension)]
    return symengine.Symbol("p"), x, [symengine.Symbol(name) for name in signal_names]


class Tapes:
    """One for each derivative. Those in x are made when first needed."""

    def __init__(self, form: Form, dimension: int, signal_names: tuple[str, ...]) -> None:
        self._p, self._x, self._signals = _symbols(dimension, signal_names)
        self._f, self._numbers = form.expression()
        self._f_p = self._f.diff(self._p)
        self.value = self._tape([self._f])
        self.slope = self._tape([self._f_p])
        self.curvature = self._tape([self._f_p.diff(self._p)])
        self.quadratic = not self.curvature.depends_on_p

    @cached_property
    def _f_x(self) -> list[Any]:
        return [self._f.diff(x) for x in self._x]

    @cached_property
    def x_gradient(self) -> Tape:
        return self._tape(self._f_x)

    @cached_property
    def x_hessian(self) -> Tape:
        """The means of its upper triangle, row by row."""
        upper = [f_x.diff(x) for row, f_x in enumerate(self._f_x) for x in self._x[row:]]
        return self._tape(upper, averaged=True)

    @cached_property
    def coupling(self) -> Tape:
        """∇²ₓₚf."""
        return self._tape([self._f_p.diff(x) for x in self._x])

    def _tape(self, outputs: list[Any], averaged: bool = False) -> Tape:
        arrays = [*self._signals, symengine.Symbol("weight of an entry")]
        return Tape(outputs, self._p, [*self._numbers, *self._x], arrays, averaged)


_tapes_of = lru_cache(maxsize=256)(Tapes)


class CostAtX:
    """The cost at one x, as functions of a flat array of p: samples × time steps."""

    def __init__(
        self, cost: Cost, x: Floats, signals: list[Floats], weights: Floats | None = None
    ) -> None:
        """`weights` count in means; their own mean is 1."""
        self.operands = [*cost.numbers, *x, *signals, weights]
        self.weights = weights
        self._fixed: dict[Tape, list[Any]] = {}
        self.tapes = cost.tapes
        self.x = x
        self._cost, self._signals = cost, signals

    def part(self, entries: slice) -> "CostAtX":
        return CostAtX(self._cost, self.x, [signal[entries] for signal in self._signals])

    def first(self, tape: Tape, p: Floats) -> Floats:
        """The tape's only output."""
        output = self.outputs(tape, p)[0]
        return output if isinstance(output, np.ndarray) else np.full(p.size, output)

    def once(self, tape: Tape, p: Floats) -> Floats:
        """The same, without keeping the part of the work that is free of p."""
        output = tape.at(p, tape.fix(self.operands))[0]
        return output if isinstance(output, np.ndarray) else np.full(p.size, output)

    def rows(self, tape: Tape, p: Floats) -> Floats:
        """The tape's outputs, one to a row."""
        outputs = self.outputs(tape, p)
        rows = np.empty((len(outputs), p.size))
        for row, output in zip(rows, outputs, strict=True):
            row[:] = output
        return rows

    def outputs(self, tape: Tape, p: Floats) -> list[Any]:
        if tape not in self._fixed:
            self._fixed[tape] = tape.fix(self.operands)
        return tape.at(p, self._fixed[tape])
