"""What is done when the plain method lags. Arrays have an entry for each problem."""

import numpy as np

from agents_comm.neighbourhood import Floats

from . import settings
from .reports import Status


class Lag:
    """A residual that outlasts the complementarity. It tells which way ρ is wrong: ρ itself leaves
    one in the slopes, and the rounding in a response of 1/ρ leaves one in the equations."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.rho = np.full(shape, settings.FIRST_RHO)  # as a share of the usual price
        self.gap = np.zeros(shape)  # what the one in the slopes is worth
        self._residuals, self._lengths = np.full((2, *shape), np.inf), np.ones((2, *shape))

    def measure(self, status: Status) -> None:
        # Those of the start fall with every step, so only what the last one added counts.
        now = np.array([status.infeasibility, status.dual_gap])
        added = np.maximum(now - (1 - 0.9 * self._lengths) * self._residuals, 0.0) / self._lengths
        shares, self._residuals = np.fmin(added / now, 1.0), now
        primal, self.gap = shares[0] * status.primal_gap, shares[1] * status.dual_gap
        if (lags := np.maximum(primal, self.gap) > status.complementarity).any():
            most = settings.MOST_RHO_CHANGE
            rho = self.rho * np.clip(np.sqrt(primal / self.gap), 1 / most, most)
            rho = np.minimum(rho, settings.MOST_RHO)
            self.rho = np.where(lags & (rho > 0), rho, self.rho)

    def stepped(self, primal_length: Floats, dual_length: Floats) -> None:
        self._lengths = np.array([primal_length, dual_length])


class Growth:
    """Data cannot tell a tiny need beside real limits from a real need beside limits that stand for
    none. So p starts at the size of the needs, and again at its own if it outgrows that."""

    def __init__(self, size: Floats, of_data: Floats) -> None:
        self._size, self._far_out = size, settings.FAR_OUT * of_data
        self._reached = np.zeros(size.shape)

    def has_outgrown(self, status: Status, running: np.ndarray, fails: np.ndarray) -> np.ndarray:
        """Less growth is a sign only in a problem that now `fails`, since an iterate overshoots."""
        growth = status.largest_p / self._size
        outgrows = running & (growth > settings.OUTGROWN) | fails & (growth > settings.MAY_JAM)
        np.copyto(self._reached, status.largest_p, where=outgrows)
        return np.asarray(outgrows)

    @property
    def runs_away(self) -> np.ndarray:
        return self._reached > self._far_out

    @property
    def amount(self) -> Floats:
        return np.where(self.runs_away, 0.0, self._reached)
