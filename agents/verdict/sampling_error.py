"""How far the batches' randomness has moved the final x.

Near a minimum, a step with model curvature B turns the error e into (I − B⁻¹H)e − B⁻¹ε, where H
is F's Hessian and ε the batch gradient's noise. Carrying e's covariance through the run's steps
accounts for damped methods, which average over several batches.
"""

import numpy as np

from agents.solvers.settings import MethodSettings
from agents_comm.neighbourhood import Floats

from .history import History
from .slope import Slope


def standard_error(history: History, settings: MethodSettings, end: Slope) -> Floats:
    """For each component of x; NaN unless the steps end where F curves upwards."""
    d, curvature = history.x0.size, end.curvature
    if history.batches.size and end.at.samples == 1:  # nothing is random
        return np.zeros(d)
    is_bowl = not (curvature.curves_down or curvature.flat_components.any())
    if settings.has_own_step and history.batches.size:
        return _from_iterates(history, end)
    if not (history.batches.size and is_bowl):
        return np.full(d, np.nan)
    # In the curvature's own scale, so that components in unlike units invert well.
    scales = np.outer(curvature.scale, curvature.scale)
    noise, true_hessian = end.at.gradient_covariance / scales, end.at.exact_hessian / scales
    used = true_hessian if settings.outer.hessian == "exact" else end.at.partial_hessian / scales
    if settings.model == "gradient":
        used = np.zeros((d, d))
    dampings = history.total_weights
    if settings.model == "cubic":
        dampings = dampings * np.linalg.norm(np.diff(history.x, axis=0), axis=1) / 2
    covariance, identity = np.zeros((d, d)), np.eye(d)
    for damping, batch in zip(dampings, history.batches, strict=True):
        # Without curvature, a step that was not taken has no damping either.
        gain = np.linalg.pinv(used + damping * identity / scales, rcond=1e-14, hermitian=True)
        kept = identity - gain @ true_hessian
        covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T / batch
    errors: Floats = np.sqrt(np.abs(np.diag(covariance))) / curvature.scale
    return errors


def _from_iterates(history: History, end: Slope) -> Floats:
    """A rough one, for steps that are not known. The second half of a run that averages all its
    batches strays from its end by 0.6 of the error. Drift would too, so one batch's caps it."""
    offsets = history.x[(len(history.x) - 1) // 2 : -1] - history.x[-1]
    one_batch = end.scatter / np.sqrt(history.batches[-1])
    return np.asarray(np.minimum(2 * np.sqrt((offsets**2).mean(axis=0)), one_batch))


def run_noise(at: Slope, x_error: Floats, history: History, most: float = 2.0) -> Floats:
    """`x_error`, up to `most` times one batch's: a method's wild swings are not the samples'."""
    if not history.batches.size:
        return np.zeros(x_error.size)
    one_batch = at.scatter / np.sqrt(history.batches[-1])
    return np.asarray(np.where(np.isnan(x_error), one_batch, np.minimum(x_error, most * one_batch)))
