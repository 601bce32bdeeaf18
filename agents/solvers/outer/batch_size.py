"""How many samples the next iteration needs."""

import numpy as np

from agents_comm.neighbourhood import Floats

from .step import Models


def next_batch_size(models: Models, x_next: Floats) -> int:
    """Double the batch when the gradient's sampling error is larger than the gradient.

    Only the components of x that are at no limit count.
    """
    samples, largest = models.batch.samples, models.recipe.settings.max_batch
    if largest is None or samples >= largest or not models.recipe.is_random:
        return samples
    gradients, limits = models.derivatives.x_gradients, models.batch.agent.x_limits
    totals, size = models.network.to_root(gradients.ravel()), None
    if totals is not None:
        by_sample = totals.reshape(gradients.shape)[limits.leave_free(x_next) if limits else ...]
        mean = by_sample.mean(axis=1)
        noisy = samples == 1 or by_sample.var(axis=1, ddof=1).sum() / samples > mean @ mean
        size = np.array([min(2 * samples, largest) if noisy else samples], dtype=float)
    return int(models.network.from_root(size, 1)[0])
