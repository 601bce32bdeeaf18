"""How many samples the next iteration needs."""

import numpy as np

from agents_comm.neighbourhood import Floats

from .step import Models

_SETTLED = 3  # standard errors of the gradient; that of a new batch has √2 at the last one's best x


def next_batch_size(models: Models, x_next: Floats) -> int:
    """A batch that began below its stated size takes that once x settles, and doubles until then.
    Beyond it, it doubles when the gradient's sampling error is larger than the gradient."""
    samples, settings = models.batch.samples, models.recipe.settings
    if not models.recipe.is_random or samples >= (settings.max_batch or settings.batch):
        return samples
    if samples < settings.batch:
        is_settled = _is_noisy(models, x_next, _SETTLED)
        return settings.batch if is_settled else min(2 * samples, settings.batch)
    return min(2 * samples, settings.max_batch or 0) if _is_noisy(models, x_next, 1) else samples


def _is_noisy(models: Models, x_next: Floats, errors: float) -> bool:
    """Whether the gradient is within so many standard errors of zero. Only the components of x that
    are at no limit count."""
    gradients, limits = models.derivatives.x_gradients, models.batch.agent.x_limits
    totals, answer, samples = models.network.to_root(gradients.ravel()), None, gradients.shape[1]
    if totals is not None:
        by_sample = totals.reshape(gradients.shape)[limits.leave_free(x_next) if limits else ...]
        mean = by_sample.mean(axis=1)
        noise = np.inf if samples == 1 else by_sample.var(axis=1, ddof=1).sum() / samples
        answer = np.array([errors**2 * noise > mean @ mean], dtype=float)
    return bool(models.network.from_root(answer, 1)[0])
