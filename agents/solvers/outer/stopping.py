"""Whether x is within a tolerance of where it is heading."""

import numpy as np

from agents.solvers.curvature import Curvature
from agents.solvers.sub.dgd import drag
from agents_comm.neighbourhood import Floats

from .step import Models, Proposal


def is_within(tolerance: float | None, models: Models, proposal: Proposal) -> bool:
    """The step must be short, and not merely because it was damped, or because a pole is near.

    The way left is H⁻¹Bs, for a step s taken against the curvature B where F's own is H. After an
    exact subsolve that is Newton's step. After DGD it is the way to DGD's own fixed point, which is
    all that more iterations could gain.
    """
    (x_next, model), network, settings = proposal, models.network, models.recipe.settings
    step, here = x_next - model.centre, models.derivatives
    if tolerance is None or network.flood_max([np.linalg.norm(step)])[0] > tolerance:
        return False
    pull = model.gradient(x_next) - model.g
    if settings.subsolver != "exact":
        rounds = settings.subsolver_rounds if settings.subsolver == "dgd" else None
        pull += drag(model, rounds, network) * step
    own = [pull, np.abs(model.g), np.abs(np.diag(here.x_hessian)), *here.batch.exact_hessian(here)]
    totals, way = network.to_root(np.concatenate(own)), None
    if totals is not None:
        way = _way_left(totals.reshape(len(own), -1), model.is_free(x_next))
    way = network.from_root(way, step.size)
    if not (length := float(np.linalg.norm(way))) <= tolerance:
        return False
    return not length or _is_bracketed(models, pull, way * (2 * tolerance / length))


def _way_left(rows: Floats, free: np.ndarray) -> Floats:
    way, rows = np.full(free.size, np.inf), rows[np.append([True] * 3, free)][:, free]
    if np.isfinite(rows).all():
        pull, gradient_sizes, curvature_sizes = rows[:3]
        curvature = Curvature(rows[3:], curvature_sizes)
        has_no_end = curvature.curves_down or curvature.flat_descent(pull, gradient_sizes).any()
        if not (pull.any() and has_no_end):
            way[free], way[~free] = curvature.inverse @ pull, 0.0
    return way


def _is_bracketed(models: Models, pull: Floats, way: Floats) -> bool:
    """Whether F's slope, at the end of `way`, has really risen by more than pulls x along it.

    A parabola's would by twice as much. Beside a pole it rises by just that, give or take rounding.
    """
    here, aim = models.derivatives, models.derivatives.problem.x + way
    end = models.batch.agent.within_limits(aim)
    problem = here.problem_at(end)
    if problem is None or (there := models.batch.attempt(problem)) is None:
        return False
    own = [(there.x_gradient - here.x_gradient - 1.5 * pull) @ way, (end != aim).any()]
    rise, meets_a_limit = models.network.sum(own).tolist()
    return bool(rise >= 0 or meets_a_limit)
