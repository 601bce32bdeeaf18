"""Outcomes with stated chances. Each name becomes an uncertain value that is never drawn."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from agents import bounds
from agents.errors import InputError
from agents.problem.description import Formula, Uncertain
from agents.problem.expression import CONSTANTS, evaluate, normal_name, parse
from agents.problem.randomness import Sampler
from agents_comm.neighbourhood import Floats

from .common_values import CommonValues
from .document import Findings
from .values import Use, formulas_in

_KEY = ("problem", "cases")
_CHANCE_ROUNDING = 1e-6


class Cases:
    def __init__(self, spec: Mapping[str, list[Formula]] | None, findings: Findings) -> None:
        self._findings, spec = findings, spec or {}
        self._chances = spec.get("chance")
        self.stated = {name: values for name, values in spec.items() if name != "chance"}
        self.count = max(map(len, self.stated.values()), default=1)
        if spec and not self.stated and not findings.broken(*_KEY):
            findings.error(_KEY, "it has only chances. Add a name, as in gas: [40, 70, 100].")
        elif self.count > bounds.CASES:
            findings.error(
                _KEY,
                f"{self.count:,} are past the limit of {bounds.CASES:,}. Draw from them with "
                "problem.uncertain: {NAME: {recorded: FILE}}.",
            )
        for name, values in spec.items() if self.stated else ():
            if len(values) != self.count:
                findings.error(
                    (*_KEY, name),
                    f"it has {len(values)} value(s) for {self.count} cases. Give one for each.",
                )

    def entries(self) -> list[tuple[Use, Any]]:
        """Its formulas, and the names that they may use."""
        named = [(Use((*_KEY, name), ("signals",)), own) for name, own in self.stated.items()]
        return [*named, (Use((*_KEY, "chance")), self._chances)]

    def chances(self, common: CommonValues) -> Floats:
        chances = np.ones(self.count)
        if self._chances is not None and not self._findings.broken(*_KEY):
            with self._findings.at(*_KEY, "chance"):
                chances = _checked(np.array([common.of(chance) for chance in self._chances]))
        return np.asarray(chances / math.fsum(chances))

    def values(
        self,
        common: CommonValues,
        steps: int,
        agents: Sequence[Mapping[str, Any]],
        differing: Mapping[str, Sequence[bool]],
    ) -> dict[str, list[Uncertain]]:
        """For each of the `agents`, which are their parameters. Some names are `differing`, and
        come with whether each agent uses them."""

        def law(formulas: list[Formula], value_of: Callable[[Formula], Any]) -> Sampler:
            table = np.array([np.full(steps, value_of(formula)) for formula in formulas])
            if (wrong := ~np.isfinite(table).all(axis=1)).any():
                raise InputError(f"it is not finite in case {wrong.argmax() + 1}. Correct it.")
            return Sampler("cases", [table])

        def own_value(parameters: Mapping[str, Any], formula: Formula) -> Any:
            names = parse(formula).names if isinstance(formula, str) else set()
            for name in sorted(names - {*parameters, *common, *CONSTANTS}):
                raise InputError(
                    f"'{name}' is a profile or private. Use the shared table's columns."
                )
            for name in sorted(names & parameters.keys()):
                if not isinstance(parameters[name], float):
                    raise InputError(f"'{name}' is worked out or drawn. Give each agent a number.")
            return evaluate(formula, {**common, **parameters})

        found = {}
        for stated, formulas in {} if self._findings.broken(*_KEY) else self.stated.items():
            with self._findings.at(*_KEY, stated):
                if (name := normal_name(stated)) in differing:
                    laws = [
                        law(formulas, partial(own_value, own) if uses else lambda _: 0.0)
                        for own, uses in zip(agents, differing[name], strict=True)
                    ]
                    found[name] = [Uncertain(own, is_common=False) for own in laws]
                else:
                    found[name] = [Uncertain(law(formulas, common.of), is_common=True)] * len(
                        agents
                    )
        return found

    def differing(self, common: CommonValues) -> set[str]:
        """The names whose formulas use what is an agent's own, such as a column of its table."""
        names = set()
        for name, formulas in self.stated.items():
            with suppress(InputError):  # which is told of where its formulas are checked
                used = {own for text in formulas_in(formulas) for own in parse(text).names}
                names |= set() if all(map(common.is_common, used)) else {normal_name(name)}
        return names


def _checked(chances: Floats) -> Floats:
    if (wrong := ~(chances > 0)).any():
        raise InputError(
            f"case {wrong.argmax() + 1} has a chance of {chances[wrong][0]:g}. Give it one above "
            "0, or leave the case out."
        )
    if not abs(chances.sum() - 1) <= _CHANCE_ROUNDING:
        raise InputError(
            f"the chances add up to {chances.sum():.10g}, not to 1. Correct them; a third may be "
            "written as 1/3."
        )
    return chances
