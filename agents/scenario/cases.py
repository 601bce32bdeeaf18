"""Outcomes with stated chances. Each name becomes a common uncertain value that is never drawn."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from agents import bounds
from agents.errors import InputError
from agents.problem.description import Formula, Uncertain
from agents.problem.expression import normal_name
from agents.problem.randomness import Sampler
from agents_comm.neighbourhood import Floats

from .common_values import CommonValues
from .document import Findings
from .values import Use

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

    def values(self, common: CommonValues, steps: int) -> dict[str, Uncertain]:
        found = {}
        for name, formulas in {} if self._findings.broken(*_KEY) else self.stated.items():
            with self._findings.at(*_KEY, name):
                table = np.array([np.full(steps, common.of(formula)) for formula in formulas])
                if (wrong := ~np.isfinite(table).all(axis=1)).any():
                    raise InputError(f"it is not finite in case {wrong.argmax() + 1}. Correct it.")
                found[normal_name(name)] = Uncertain(Sampler("cases", [table]), is_common=True)
        return found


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
