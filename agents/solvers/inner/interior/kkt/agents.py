"""The share of Newton's equations that a rank's programs have.

With the bounds' multipliers eliminated, a step has  dv = Θ(q − Bᵀdu),  where Θ is diagonal. The
nodes are the programs' own equations, then their ports; u has their multipliers.
"""

import numpy as np

from agents.problem.program import Programs
from agents_comm.neighbourhood import Floats

from ..ports import Coupling
from .arrays import Sparse
from .elimination import KEPT, Elimination


class AgentsSystem:
    """The nodes that are `kept` for the root are in the order of their `seats`. So are the pairs of
    them between which there is a response, of which `elimination` tells."""

    def __init__(self, programs: Programs, coupling: Coupling, turns: np.ndarray) -> None:
        """`turns` says when each equation is eliminated, or that it is `KEPT`."""
        self.own, samples = slice(turns.size), programs.samples
        nodes, moves = (
            turns.size + coupling.keys.size,
            (programs.lower < programs.upper).any(axis=1),
        )
        width = max(programs.coefficients.shape[1], coupling.weights.shape[1])
        values = np.empty((programs.rows.size + coupling.ports.size, width))
        values[: programs.rows.size] = programs.coefficients
        values[programs.rows.size :] = coupling.weights
        rows = np.concatenate([programs.rows, turns.size + coupling.ports])
        columns = np.concatenate([programs.columns, coupling.variables])
        self.matrix = Sparse(rows, columns, values, (nodes, moves.size, samples))
        # An equation whose variables are all fixed was checked when the agent's devices were.
        self.is_alive = np.bincount(rows, moves[columns], nodes)[self.own, None] > 0
        turns = np.append(turns, np.full(coupling.keys.size, KEPT))
        self.seats = np.append(programs.equations_owner, coupling.seats)
        kept = np.flatnonzero(turns == KEPT)
        self.kept = kept[np.argsort(self.seats[kept], kind="stable")]
        self.elimination = Elimination(self.matrix, moves, turns, self.kept, samples)

    def factor(self, theta: Floats, give: Floats | float) -> Floats:
        """Returns the response of each pair. `give` is Θ's share of δ."""
        self._theta = theta
        return self.elimination.factor(theta, give)

    def reduce(self, force: Floats, residual: Floats | None = None) -> Floats:
        """For the right-hand sides q and Bv − b, with the own equations eliminated."""
        sides = self.matrix.times(self._theta * force)
        return self.elimination.forward(sides if residual is None else sides + residual)

    def expand(self, force: Floats, reduced: Floats, at_kept: Floats) -> tuple[Floats, Floats]:
        """dv and du, once the root has found du at the kept nodes. Writes over `reduced`."""
        reduced[self.kept] = at_kept
        du = self.elimination.backward(reduced)
        return self._theta * (force - self.matrix.transposed_times(du)), du
