"""The values that are the same for all agents, and so can be worked out beforehand."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.errors import InputError
from agents.problem.description import Formula
from agents.problem.expression import CONSTANTS, evaluate, parse
from agents_comm.neighbourhood import Floats


class CommonValues(dict[str, Any]):
    """Signals, and the parameters that are the same for all agents.

    `varying` are x and the uncertain values that are common.
    """

    def __init__(
        self, parameters: Mapping[str, Any], signals: Mapping[str, Floats], varying: set[str]
    ) -> None:
        super().__init__(signals)
        self._parameters, self._varying = dict(parameters), varying

    def varies(self, formula: Formula | None) -> bool:
        return isinstance(formula, str) and bool(parse(formula).names & self._varying)

    def is_common(self, name: str) -> bool:
        try:
            return self.of(name) is not None
        except InputError:
            return False

    def of(self, formula: Formula) -> Any:
        """None if it varies."""
        names = parse(formula).names if isinstance(formula, str) else set()
        for name in sorted(names - set(self) - self._varying):
            spec = self._parameters.pop(name, None)  # so that a circle ends
            if isinstance(spec, float | str):
                self[name] = self.of(spec)
            elif name not in CONSTANTS or spec is not None:
                raise InputError(
                    f"'{name}' is an agent's own, but this must be the same for all. Use signals, "
                    "parameters that are one number, and uncertain values with common: true."
                )
        return None if self.varies(formula) else evaluate(formula, self)

    def by_step(self, stated: Formula | list[float], steps: int, key: str) -> Any:
        """The same, for a key that also takes a list."""
        if not isinstance(stated, list):
            return self.of(stated)
        if len(stated) != steps:
            raise InputError(
                f"{key} has {len(stated)} values for {steps} time steps. Give one each."
            )
        return np.array(stated)
