"""An agent's part of the split at the final x, over the evaluation samples."""

import numpy as np

from agents.results.moments import Moments
from agents.results.quantities import QUANTITIES
from agents.results.record import whole_run_names
from agents.results.shares import Share, shares_of
from agents.solvers.objective.batch import Solved
from agents_comm.neighbourhood import Floats

from .evaluation import Evaluator
from .notes import Notes, certified_by


class FinalShare:
    def __init__(self, evaluator: Evaluator, own_x: Floats, is_private: bool) -> None:
        """If its table `is_private`, the agent keeps its limits to itself."""
        self.chunks = evaluator.chunks
        self._x, self._is_private = evaluator.mean_x(own_x), is_private
        self._solves, self._moments = evaluator.solve(self._x), Moments(evaluator.agent.chances)
        self._evaluator, self._costs, self._at_zero = evaluator, list[Floats](), list[Floats]()

    def solve_chunk(self) -> Notes:
        solved = next(self._solves)
        self._costs.append(_whole_costs(solved))
        return Notes(solved, solved.batch.network, certified_by(solved))

    def add_chunk(self, notes: Notes, with_arrival: bool) -> None:
        solved = notes.solved
        constraints, shape = solved.problem.constraints, solved.batch.draws.chi.shape
        names = whole_run_names(solved.batch.agent.description, with_arrival)
        found = notes.outcome([k for k in names if QUANTITIES[k].over_samples != "none"], shape[0])
        if constraints.vary and not self._is_private:
            limits = constraints.stored_limits()
            found |= {k: v + np.zeros(shape) if np.ndim(v) else v for k, v in limits.items()}
            found.setdefault("initial_state", np.nan)
        if (shared := constraints.shared) and solved.batch.agent.index == 0:
            found["p_ref"] = constraints.p_ref + np.zeros(shape)
            if shared.varying:
                named = shared.named
                for name, side in zip(("min", "max"), constraints.shared_limits, strict=True):
                    found[f"shared_{name}"] = (side[named] + np.zeros(shape)).swapaxes(0, 1)
        self._moments.add({k: v if np.ndim(v) else np.full(shape[0], v) for k, v in found.items()})

    def build_nothing(self) -> None:
        """Solves the same samples at x = 0, if that has a schedule for all."""
        evaluator, zero, costs = self._evaluator, np.zeros(self._x.size), []
        if (limits := evaluator.agent.x_limits) and (
            limits.clip(zero).any() or not limits.allows(zero)
        ):
            return
        for batch in evaluator.batches():
            problem = batch.at_if_possible(zero)
            if batch.network.sum(problem is None) or not (
                solved := problem and batch.attempt(problem)
            ):
                return
            costs.append(_whole_costs(solved))
        self._at_zero = costs

    def shares(self, with_arrival: bool) -> dict[str, Share]:
        """Without it, if that failed in any chunk."""
        found = self._moments.result()
        return shares_of({k: v for k, v in found.items() if with_arrival or "arrival" not in k})

    def basis(self) -> dict[str, Floats]:
        """The same at all agents."""
        costs = {"sample_cost": self._costs, "sample_cost_at_zero": self._at_zero}
        found = {name: np.vstack(chunks) for name, chunks in costs.items() if chunks}
        return found | {"x": self._x, "samples": np.array(float(self._moments.samples))}


def _whole_costs(solved: Solved) -> Floats:
    """(samples, cases): of all agents, over the horizon."""
    agent, batch = solved.batch.agent, solved.batch
    rates = solved.costs.reshape(batch.samples, agent.chances.size, -1).sum(axis=2)
    return batch.network.sum(rates * agent.description.clock.step_hours)
