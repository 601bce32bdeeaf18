"""How far the batches' randomness has moved the final x.

Near a minimum, a step with model curvature B turns the error e into (I − B⁻¹H)e − B⁻¹ε, where H
is F's Hessian and ε the batch gradient's noise. Carrying e's covariance through the run's steps
accounts for damped methods, which average over several batches.
"""

import h5py
import numpy as np

from agents.results.stored import finished_rows
from agents.solvers.settings import MethodSettings
from agents_comm.neighbourhood import Floats

from .evaluation import Landscape

_REMEMBERED_STEPS = 2000


def standard_error(
    group: h5py.Group, iterations: int, settings: MethodSettings, landscape: Landscape | None
) -> Floats:
    """For each component of x; NaN unless the run ended where F curves upwards."""
    _, agents, d = group["x"].shape
    unknown = np.full(d, np.nan)
    if landscape is None or not iterations or not np.isfinite(landscape).all():
        return unknown
    noise, true_hessian, used = landscape
    if np.linalg.eigvalsh(true_hessian)[0] <= 0:
        return unknown
    if settings.model == "gradient":
        used = np.zeros((d, d))
    elif settings.outer.hessian == "exact":
        used = true_hessian
    x, weights, batches = (
        finished_rows(group, name, iterations, _REMEMBERED_STEPS)
        for name in ("x", "regulariser", "batch")
    )
    dampings = agents * weights
    if settings.model == "cubic":
        dampings *= np.linalg.norm(np.diff(x.mean(axis=1), axis=0), axis=1) / 2
    covariance, identity = np.zeros((d, d)), np.eye(d)
    for damping, batch in zip(dampings, batches, strict=True):
        gain = np.linalg.inv(used + damping * identity)
        kept = identity - gain @ true_hessian
        covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T / batch
    errors: Floats = np.sqrt(np.diag(covariance))
    return errors
