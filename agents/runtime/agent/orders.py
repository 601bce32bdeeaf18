"""Where an agent starts or resumes."""

from typing import Any, NamedTuple

import numpy as np

from agents.results.agent_file import Template
from agents.results.quantities import QUANTITIES
from agents.results.shares import Share, shares_of
from agents.solvers.outer.step import State
from agents_comm.neighbourhood import Floats


class Checkpoint(NamedTuple):
    state: State
    clock: float


class Operated(NamedTuple):
    """What an agent carried out online, in so many steps of all realisations."""

    steps: int
    shares: dict[str, Share]

    @classmethod
    def packed(cls, steps: int, found: dict[str, Floats]) -> "Operated":
        """What is still to come is zero, as it is for an agent that is away."""
        own = {name: np.nan_to_num(found[name]) for name in ("p", "spill") if name in found}
        return cls(steps, shares_of(found | own))

    def of(self, realisation: int, steps: int) -> dict[str, Any]:
        results = {}
        for name, (first, values) in (
            self.shares.items() if realisation * steps < self.steps else ()
        ):
            own = values[realisation]
            if QUANTITIES[name].axes.endswith("T"):
                results[name] = np.zeros((*own.shape[:-1], steps))
                results[name][..., first : first + own.shape[-1]] = own
            elif not np.isnan(own[0]):
                results[name] = own[0]
        return results


class Orders(NamedTuple):
    output: str
    template: Template
    keep_agent_file: bool
    stored_delta: float | None  # of a run that is resumed
    checkpoints: dict[str, Checkpoint]
    operated: Operated | None
