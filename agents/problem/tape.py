"""Evaluates SymEngine expressions with NumPy.

SymEngine's own compiler knows no overflow-free softplus, and would repeat for every sample the
work that depends on x alone.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import symengine

from agents import bounds
from agents.errors import InputError, shown

from .expression import FUNCTIONS

_NUMBER, _ARRAY, _VARYING = range(3)  # what a slot holds; the last depends on p


def _sigmoid(z: Any) -> Any:
    return np.exp(-np.logaddexp(0.0, -z))


_SOFTPLUS_DERIVATIVES = (FUNCTIONS["softplus"], _sigmoid, lambda z: _sigmoid(z) * _sigmoid(-z))


class _Step(NamedTuple):
    slot: int
    function: Callable[..., Any]
    first: int
    second: int | None
    spent: list[int]  # slots that nothing needs after this step


def _run(steps: list[_Step], values: list[Any]) -> None:
    for slot, function, first, second, spent in steps:
        if second is None:
            values[slot] = function(values[first])
        else:
            values[slot] = function(values[first], values[second])
        for done in spent:
            values[done] = None


def _mean(value: Any, weights: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return (value if weights is None else value * weights).sum() / value.size


class Tape:
    """Expressions in p and other symbols as a list of operations, with shared parts done once.

    With `averaged`, each output is reduced to its mean as soon as it is known, and no array is
    kept from one call to the next. So memory does not grow with the number of outputs.
    """

    def __init__(
        self,
        outputs: Sequence[Any],
        p: Any,
        numbers: Sequence[Any],
        arrays: Sequence[Any],
        averaged: bool = False,
    ) -> None:
        """`numbers` and `arrays` are the other symbols, by what they will stand for.

        If `averaged`, the outputs are means, and the last of the arrays weighs them.
        """
        self._slot_of = {symbol: slot for slot, symbol in enumerate([p, *numbers, *arrays])}
        self._values: list[Any] = [None] * len(self._slot_of)
        self._kinds = [_VARYING, *[_NUMBER] * len(numbers), *[_ARRAY] * len(arrays)]
        self._fixed_steps: list[_Step] = []
        self._varying_steps = self._fixed_steps if averaged else []
        self._outputs = [
            self._step(_mean, slot, self._slot_of[arrays[-1]]) if averaged else slot
            for slot in map(self._record, outputs)
        ]
        if averaged:
            self._fixed_steps = []
        self.depends_on_p = any(self._kinds[output] == _VARYING for output in self._outputs)
        del self._slot_of, self._kinds
        needed: set[int | None] = {None, *self._outputs}
        for step in reversed(self._fixed_steps + self._varying_steps):
            step.spent.extend(s for s in {step.first, step.second} - needed if s is not None)
            needed.update((step.first, step.second))
        self.uses = [slot in needed for slot in range(1, 1 + len(numbers) + len(arrays))]

    def fix(self, others: Sequence[Any]) -> list[Any]:
        """All that can be worked out without p, for `at`."""
        fixed = list(self._values)
        fixed[1 : 1 + len(others)] = others
        _run(self._fixed_steps, fixed)
        return fixed

    def at(self, p: Any, fixed: list[Any]) -> list[Any]:
        values = fixed.copy()
        values[0] = p
        _run(self._varying_steps, values)
        return [values[output] for output in self._outputs]

    def _record(self, node: Any) -> int:
        if node in self._slot_of:
            return self._slot_of[node]
        if not node.args and not node.is_Symbol:  # a number, or a constant such as π
            slot = self._new_slot(_real_number(node), _NUMBER)
        else:
            function, operands = _operation(node)
            slots = [self._record(operand) for operand in operands]
            if len(slots) == 1:
                slot = self._step(function, slots[0])
            else:  # the cheapest parts first, and those with p last
                if node.is_Add or node.is_Mul:
                    slots.sort(key=self._kinds.__getitem__)
                slot = reduce(partial(self._step, function), slots)
        self._slot_of[node] = slot
        return slot

    def _new_slot(self, value: Any, kind: int) -> int:
        if len(self._values) > bounds.DERIVATIVE_OPERATIONS:
            raise InputError(
                f"the cost's derivatives take more than {bounds.DERIVATIVE_OPERATIONS:,} "
                "operations. Simplify the cost."
            )
        self._values.append(value)
        self._kinds.append(kind)
        return len(self._values) - 1

    def _step(self, function: Callable[..., Any], first: int, second: int | None = None) -> int:
        kind = max(self._kinds[slot] for slot in (first, second) if slot is not None)
        slot = self._new_slot(None, kind)
        steps = self._varying_steps if kind == _VARYING else self._fixed_steps
        steps.append(_Step(slot, function, first, second, []))
        return slot


def _real_number(node: Any) -> np.float64:
    try:
        return np.float64(float(node))
    except (TypeError, RuntimeError):
        raise InputError(
            f"the cost contains {node}, which is not a real number. Look for a division by zero, "
            "or a root or logarithm of a negative parameter."
        ) from None


def _operation(node: Any) -> tuple[Callable[..., Any], Sequence[Any]]:
    if node.is_Add:
        return operator.add, node.args
    if node.is_Mul:
        return operator.mul, node.args
    if node.is_Pow:
        return (np.exp, node.args[1:]) if node.args[0] == symengine.E else (operator.pow, node.args)
    # To SymEngine softplus is an unknown function f: it writes f'(z) as Derivative(f(z), z), and
    # f'(2z) as Subs(Derivative(f(u), u), u, 2z).
    argument, order, call = None, 0, node
    if isinstance(call, symengine.Subs):
        call, argument = call.args[0], call.point[0]
    if isinstance(call, symengine.Derivative):
        call, order = call.args[0], len(call.args) - 1
    name = function_name(call)
    if name == "softplus":
        return _SOFTPLUS_DERIVATIVES[order], call.args if argument is None else [argument]
    return FUNCTIONS[name], call.args


def function_name(node: Any) -> str:
    """SymEngine's name for the outermost operation, if a tape can carry that out."""
    name: str = (
        node.get_name() if isinstance(node, symengine.FunctionSymbol) else type(node).__name__
    )
    if name not in FUNCTIONS and name not in ("Add", "Mul", "Pow"):
        raise InputError(
            f"the cost uses {shown(str(node))}, which is unknown or not smooth. "
            f"Use + - * / ** and {', '.join(FUNCTIONS)}."
        )
    return name
