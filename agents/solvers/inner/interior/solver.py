"""The interior solver as an inner solver: from a batch to its certified schedule."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from agents.errors import Infeasible
from agents.problem.inner import InnerProblem
from agents.problem.program import Program
from agents.problem.sample_block import SampleBlock
from agents.problem.shared.group import Found
from agents.solvers.inner import Edge, InnerSolution, costed
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network
from agents_comm.pool.passes import Pool

from .fleet import Fleet
from .outcome import read_off
from .search import search
from .shared_rows import roots_slack
from .through_constraints import Statement, through_constraints
from .together import Task, Together
from .waste import without_needless_waste

if TYPE_CHECKING:
    from agents.solvers.online import Team

T = TypeVar("T")

_MOST_NUMBERS = 2**24  # in a block, of all agents together
_USUAL_ROWS = 128


class InteriorPoint(NamedTuple):
    """With a `delta` of 0 it certifies only the cost, for measurement."""

    max_rounds: int | None = None
    for_show: bool = False  # so that a measured schedule too has prices, and no needless waste
    explains: bool = True  # why there is no schedule, which takes several more solves

    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution:
        if (solution := network.pooled(problem, partial(self.solve_all, delta))) is None:
            raise Infeasible("there is no certified schedule.")
        return solution._replace(
            sensitivity=solution.sensitivity and partial(network.pooled, work=solution.sensitivity)
        )

    def attempt(
        self, problem: InnerProblem, network: Network, delta: float
    ) -> InnerSolution | None:
        """None at all agents where `solve` would fail."""
        return network.pooled(problem, partial(self._replace(explains=False).solve_all, delta))

    def in_teams(
        self, item: T, work: Callable[["Team", list[T]], None], network: Network, delta: float
    ) -> None:
        """For an online run: `work` gets a team, and the items of its agents."""
        from .team import TreeTeam

        def run(pool: Pool, items: list[T]) -> list[None]:
            work(TreeTeam(pool, partial(self._replace(for_show=True).solve_all, delta)), items)
            return [None] * len(items)

        network.pooled(item, run)

    def edges(self, problem: InnerProblem, network: Network) -> list[Edge]:
        """Of a problem that may be unchecked."""
        from .edges import find_edges

        return network.pooled(problem, lambda pool, own: find_edges(fleets(pool, own), own))

    def solve_all(
        self, delta: float, pool: Pool, problems: list[InnerProblem]
    ) -> Sequence[InnerSolution | None]:
        last_round, solves = pool.rounds + (self.max_rounds or np.inf), []
        for fleet in fleets(pool, problems):
            if (solve := self._solve_block(fleet, delta, last_round)) is None:
                return [None] * len(problems)
            solves.append(solve)
        return [_solution(solves, seat, problem) for seat, problem in enumerate(problems)]

    def _solve_block(self, fleet: Fleet, delta: float, last_round: float) -> "_Solved | None":
        shared, task = fleet.block.shared, Task(fleet.programs, True, fleet.slack, delta)
        attempt = search(fleet, task, fleet.first, last_round)
        if attempt.failed is not None:
            if not self.explains:
                return None
            from .infeasibility import explain

            explain(fleet, attempt, delta, out_of_rounds=fleet.pool.rounds >= last_round)
        is_shown, slopes = bool(delta) or self.for_show, []
        found = read_off(fleet, attempt, with_prices=is_shown)
        if shared.moved_by_x:
            by_agent = through_constraints(fleet, Statement(Program.of, roots_slack), attempt)
            slopes = [(own.gradients, own.steepness / fleet.size.mean()) for own in by_agent]
        if is_shown and "wasted_energy" in shared.reports:
            found = without_needless_waste(fleet, task, attempt, found)
        proof = None
        if root := attempt.root:
            ended = root.termination
            proof = (
                ended.certificate.max(),
                ended.gap.sum(),
                ended.p_error.max(),
                attempt.iterations,
            )
        # Only a smooth F's Hessian needs the factors again, which are the bulk of the memory.
        is_needed = fleet.block.problem.x.size and not shared.moved_by_x
        return _Solved(found, slopes, proof, (fleet, attempt.iteration) if is_needed else None)


def fleets(pool: Pool, problems: Sequence[InnerProblem]) -> Iterator[Fleet]:
    """Their size does not depend on how many agents share a rank, and so neither do the results."""
    whole, shared = problems[0], problems[0].constraints.shared
    assert shared
    width = whole.steps if shared.steps_are_linked else 1
    rows = (len(shared.names) - (shared.total.sense == "none")) * width
    each = max(min(rows, max(_USUAL_ROWS, 2 * width)) ** 2, 4 * rows, 100 * width)
    size = width * max(1, _MOST_NUMBERS // (max(pool.size, 20) * each))
    starts = range(0, whole.size, size)
    for number, start in enumerate(starts, start=1):
        entries = slice(start, min(start + size, whole.size))
        title = f"block {number} of {len(starts)}, " if starts[1:] else ""
        yield Fleet(pool, [SampleBlock(own, entries) for own in problems], title)


class _Solved(NamedTuple):
    """One block. Lists have an entry for each agent."""

    found: list[Found]
    x_slopes: list[tuple[Floats, Floats]]
    proof: tuple[float, float, float, int] | None  # at the root
    kept: tuple[Fleet, Together] | None


def _solution(solves: list[_Solved], seat: int, problem: InnerProblem) -> InnerSolution:
    found: dict[str, Any] = {
        name: _by_realisation([solve.found[seat][name] for solve in solves], problem.steps)
        for name in solves[0].found[seat]
    }
    p, linear = found.pop("p"), found.pop("linear").sum()
    solution = costed(problem, p, found)._replace(program_cost=(linear, 0.0))
    if solves[0].proof and not seat:
        certificates, gaps, errors, counts = np.array([solve.proof for solve in solves]).T
        solution.found.update(p_error=errors.max(), interior_iterations=counts.max())
        solution = solution._replace(
            certificate=certificates.max(),
            cost_gap=gaps.sum() / p.size,
            program_cost=(linear, 2 * gaps.sum()),
        )
    if solves[0].kept:
        return solution._replace(sensitivity=partial(_sensitivities, solves))
    if not solves[0].x_slopes:
        return solution
    gradients, steepness = zip(*(solve.x_slopes[seat] for solve in solves), strict=True)
    return solution._replace(
        x_gradients=np.hstack(gradients), x_steepness=np.max(steepness, axis=0)
    )


def _by_realisation(tables: list[Floats], steps: int) -> Floats:
    """From the blocks' tables to one array that has the realisations first and the steps last."""
    if tables[0].ndim == 1:
        return np.concatenate(tables)
    leading = tables[0].shape[:-2]
    flat = [table.mT.reshape(*leading, -1) for table in tables]
    whole = (np.concatenate(flat, axis=-1) if flat[1:] else flat[0]).reshape(*leading, -1, steps)
    return whole.swapaxes(0, 1) if leading else whole


def _sensitivities(solves: list[_Solved], pool: Pool, couplings: list[Floats]) -> list[Floats]:
    """dp/dx from each agent's ∇²ₓₚf, both (d, size)."""
    slopes = [np.zeros(own.shape) for own in couplings]
    for fleet, iteration in (solve.kept for solve in solves if solve.kept):
        programs, d = fleet.programs, len(couplings[0])

        def within(flat: Floats, block: SampleBlock, d: int = d) -> Floats:
            """A view."""
            return flat[:, block.entries].reshape(d, block.count, block.width).mT[:, block.span]

        forces = np.zeros((d, *programs.lower.shape))
        for seat, block in enumerate(fleet.blocks):
            forces[:, programs.places(seat, "p")] = -np.nan_to_num(within(couplings[seat], block))
        moves = iteration.sensitivity(forces)
        for seat, block in enumerate(fleet.blocks):
            within(slopes[seat], block)[:] = moves[:, programs.places(seat, "p")]
    return slopes
