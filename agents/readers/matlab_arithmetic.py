"""The arithmetic with which MATPOWER's cases scale their columns. Nothing is executed.

A formula is rewritten so that Python's parser can take it apart, and its tree is worked out here.
"""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from agents_comm.neighbourhood import Floats

_ALL = "ALL__"  # stands for a lone colon
_FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1, "false": 0}
_LONGEST = 300  # characters, which keeps a formula's tree shallow
_ITEM = r"-?[\w.]+"


class NotArithmetic(Exception):
    """Only MATLAB could work it out."""


class Arithmetic:
    """`lookup` gives the matrix for a name such as PD or mpc.bus, or None."""

    def __init__(self, lookup: Callable[[str], Floats | None]) -> None:
        self._lookup = lookup

    def value(self, formula: str) -> Floats:
        with np.errstate(all="ignore"):
            return self._value(_parse(formula))

    def assigned(self, target: str, value: Floats) -> Floats:
        """The matrix of a target such as mpc.bus(:, PD), with `value` put in."""
        node = _parse(target)
        if not isinstance(node, ast.Call):
            raise NotArithmetic
        matrix = self._value(node.func).copy()
        places = self._places(matrix, node)
        if value.size > 1 and value.shape != matrix[places].shape:
            raise NotArithmetic
        matrix[places] = value
        return matrix

    def _value(self, node: ast.expr) -> Floats:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.full((1, 1), float(number))
            case ast.Name() | ast.Attribute():
                if (found := self._lookup(name := ast.unparse(node))) is not None:
                    return found
                if name in _CONSTANTS:
                    return np.full((1, 1), float(_CONSTANTS[name]))
            case ast.List(elts=[_, *_] as items):
                return np.array([[self._scalar(item) for item in items]])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp():
                return self._operation(node)
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
                return np.asarray(_FUNCTIONS[name](self._value(argument)))
            case ast.Call():
                matrix = self._value(node.func)
                return np.asarray(matrix[self._places(matrix, node)])
        raise NotArithmetic

    def _scalar(self, node: ast.expr) -> float:
        if (value := self._value(node)).size != 1:
            raise NotArithmetic
        return float(value[0, 0])

    def _operation(self, node: ast.BinOp) -> Floats:
        left, right = self._value(node.left), self._value(node.right)
        any_scalar = 1 in (left.size, right.size)
        elementwise = any_scalar or left.shape == right.shape
        # MATLAB's plain *, / and ^ are those of matrices, unless scalars make them elementwise.
        operations: dict[type, tuple[Any, bool]] = {
            ast.Add: (np.add, elementwise),
            ast.Sub: (np.subtract, elementwise),
            ast.MatMult: (np.multiply, elementwise),
            ast.FloorDiv: (np.divide, elementwise),
            ast.Mult: (np.multiply, any_scalar),
            ast.Div: (np.divide, right.size == 1),
            ast.Pow: (np.power, left.size == right.size == 1),
        }
        operation, is_plain = operations.get(type(node.op), (None, False))
        # The two languages group a^b^c differently.
        is_chain = isinstance(node.op, ast.Pow) and "**" in ast.unparse(node.right)
        if not is_plain or is_chain:
            raise NotArithmetic
        return np.asarray(operation(left, right))

    def _places(self, matrix: Floats, call: ast.Call) -> tuple[np.ndarray, ...]:
        if len(call.args) != 2 or call.keywords:
            raise NotArithmetic
        axes = []
        for argument, size in zip(call.args, matrix.shape, strict=True):
            every = np.arange(1, size + 1)
            is_all = isinstance(argument, ast.Name) and argument.id == _ALL
            numbers = every if is_all else self._numbers(argument, every)
            axes.append(numbers.astype(int) - 1)
        return np.ix_(*axes)

    def _numbers(self, node: ast.expr, every: np.ndarray) -> np.ndarray:
        """Of rows or columns: one, a list, or a range."""
        is_range = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr)
        if isinstance(node, ast.BinOp) and is_range:
            numbers = np.array([self._scalar(node.left), self._scalar(node.right)])
        else:
            numbers = self._value(node).ravel()
        if not np.isin(numbers, every).all():
            raise NotArithmetic
        return np.arange(numbers[0], numbers[1] + 1) if is_range else numbers


def _parse(formula: str) -> ast.expr:
    if len(formula) > _LONGEST or re.search(r"[^\w\s.,:()\[\]*/^+-]|\*\*|//", formula, re.ASCII):
        raise NotArithmetic
    text = re.sub(r"\[([^\]]*)\]", _as_list, " ".join(formula.split()))
    text = re.sub(r"(?<=[(,]) ?: ?(?=[,)])", _ALL, text).replace(":", "|")
    for matlab, python in ((".*", "@"), ("./", "//"), (".^", "**"), ("^", "**")):
        text = text.replace(matlab, python)
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise NotArithmetic from None


def _as_list(brackets: re.Match[str]) -> str:
    items = brackets[1].replace(",", " ").split()
    if not all(re.fullmatch(_ITEM, item) for item in items):
        raise NotArithmetic
    return f"[{', '.join(items)}]"
