"""Scenario values that may differ by agent, and the names that their formulas use."""

import re
from dataclasses import dataclass, field
from typing import Any

from agents.errors import InputError
from agents.problem.expression import Expression
from agents.problem.randomness import ARGUMENTS, Distribution, Value

from . import schema
from .yaml_file import Key


def to_value(spec: float | str | schema.Random) -> Value:
    if not isinstance(spec, schema.Random):
        return spec
    kinds = [kind for kind in ARGUMENTS if getattr(spec, kind) is not None]
    if len(kinds) != 1:
        raise InputError(f"give exactly one of {', '.join(ARGUMENTS)}, as in {{uniform: [0, 1]}}.")
    arguments, (form, counts) = tuple(getattr(spec, kinds[0])), ARGUMENTS[kinds[0]]
    if len(arguments) not in counts:
        raise InputError(f"{kinds[0]} takes {form}.")
    distribution = Distribution(kinds[0], arguments)
    if not any(isinstance(argument, str) for argument in arguments):
        distribution.bind({})
    return distribution


def per_agent(spec: Any, n: int) -> list[Any]:
    if not isinstance(spec, list):
        return [spec] * n
    if len(spec) != n:
        raise InputError(f"the list has {len(spec)} values for {n} agents. Give one per agent.")
    return spec


def formulas_in(spec: Any) -> list[str]:
    if isinstance(spec, list):
        return list(dict.fromkeys(formula for item in spec for formula in formulas_in(item)))
    if isinstance(spec, schema.Random):
        return formulas_in([getattr(spec, kind) for kind in ARGUMENTS])
    return [spec] if isinstance(spec, str) else []


@dataclass
class Use:
    """The names that one key's formulas use, and which kinds it may use besides parameters."""

    key: Key
    allowed: tuple[str, ...] = ()
    names: set[str] = field(default_factory=set)
    optional: set[str] = field(default_factory=set)
    indices: set[int] = field(default_factory=set)
    whole_x: bool = False

    def add(self, spec: Any, smooth: bool = False, words: str = "") -> None:
        """`words` is a pattern for what is no formula, unless a value has that name."""
        for formula in formulas_in(spec):
            if words and re.fullmatch(words, formula):
                self.optional |= {formula} if formula.isidentifier() else set()
                continue
            expression = Expression(formula, smooth)
            self.names |= expression.names
            self.indices |= expression.indices
            self.whole_x |= expression.uses_whole_x
