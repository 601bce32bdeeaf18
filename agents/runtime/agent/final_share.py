"""An agent's part of the split at the final x, over the evaluation samples."""

import numpy as np

from agents.results.moments import Moments
from agents.results.record import OfLimits, by_step
from agents_comm.neighbourhood import Floats

from .evaluation import Evaluator
from .notes import of_limits, outcome


class FinalShare:
    def __init__(self, evaluator: Evaluator, own_x: Floats, is_private: bool) -> None:
        """If its table `is_private`, the agent keeps its limits to itself."""
        self.chunks = evaluator.chunks
        self._x, self._is_private = evaluator.mean_x(own_x), is_private
        self._solves, self._moments = evaluator.solve(self._x), Moments(evaluator.agent.chances)

    def add_chunk(self) -> OfLimits | None:
        solved = next(self._solves)
        constraints, shape = solved.problem.constraints, solved.batch.draws.chi.shape
        found = outcome(solved, by_step(constraints.shared), shape[0])
        if schedule := solved.solution.schedule:
            found |= {"cost_gap": solved.cost_gap, "p_error": schedule.p_error}
        if constraints.vary and not self._is_private:
            found |= {k: v + np.zeros(shape) for k, v in constraints.stored_limits().items()}
            found["initial_state"] = constraints.storage.initial if constraints.storage else np.nan
        if shared := constraints.shared:
            found["p_ref"] = constraints.p_ref + np.zeros(shape)
            if shared.varying:
                named = slice(1, shared.first_line)
                for name, side in zip(("min", "max"), constraints.shared_limits, strict=True):
                    found[f"shared_{name}"] = (side[named] + np.zeros(shape)).swapaxes(0, 1)
        self._moments.add({k: v if np.ndim(v) else np.full(shape[0], v) for k, v in found.items()})
        return of_limits(solved, shape[0])

    def result(self) -> dict[str, Floats]:
        return self._moments.result() | {"x": self._x, "samples": np.array(self._moments.samples)}
