"""Local models of the cost as a function of the next x. With s = x − xᵢᵏ:

cubic      gᵀs + ½sᵀHs + ρ/6‖s‖³
gradient   gᵀs + η/2‖s‖²
newton     gᵀs + ½sᵀHs + η/2‖s‖²
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from agents.problem.decision import XLimits
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network


class LocalModel(NamedTuple):
    """m(x) = gᵀs + ½sᵀ·hessian·s + ρ/6‖s‖³ with s = x − centre. `hessian` includes ηI."""

    centre: Floats
    g: Floats
    hessian: Floats
    rho: float
    limits: XLimits | None = None

    def is_free(self, x: Floats) -> np.ndarray:
        """The components that are at no limit."""
        return self.limits.leave_free(x) if self.limits else np.ones(x.size, dtype=bool)

    def value(self, x: Floats) -> float:
        s = x - self.centre
        return float(self.g @ s + s @ self.hessian @ s / 2 + self.rho / 6 * (s @ s) ** 1.5)

    def gradient(self, x: Floats) -> Floats:
        s = x - self.centre
        gradient: Floats = self.g + self.hessian.dot(s) + (self.rho / 2 * math.sqrt(s.dot(s))) * s
        return gradient

    def for_hot_loop(self) -> tuple[Any, Callable[[Any], Any]]:
        """`centre` and `gradient`; on plain floats if x is one number, like `Network.mixer`."""
        if self.centre.size > 1:
            return self.centre, self.gradient
        centre, g, hessian = self.centre.item(), self.g.item(), self.hessian.item()
        half_rho = self.rho / 2

        def gradient(x: float) -> float:
            s = x - centre
            return g + (hessian + half_rho * abs(s)) * s

        return centre, gradient

    def curvature_bound(self, network: Network) -> float:
        """M: bounds all agents' model curvature as far out as x may go. Floods."""
        return self.bounds(network)[0]

    def bounds(self, network: Network) -> tuple[float, float, float]:
        """M, the steepest slope of any model at its centre, and the most that any curves down."""
        eigenvalues = np.linalg.eigvalsh(self.hessian)
        own = [eigenvalues[-1], max(0, -eigenvalues[0]), math.sqrt(self.g @ self.g), self.rho]
        corners = [*self.centre, *-self.centre] if self.rho else []
        highest, negative, slope, rho, *corners = network.flood_max(own + corners).tolist()
        spread = math.hypot(*np.reshape(corners, (2, -1)).sum(axis=0))
        # ρ‖s‖ at the distance beyond which every cubic model points back.
        cubic = negative + math.sqrt(negative * negative + 2 * rho * slope) if rho else 0.0
        # Mixing carries an agent as far as the others' centres, however stiff its model is there.
        return max(highest + max(cubic, rho * spread), negative) or 1.0, slope, negative


ModelRule = Callable[[Floats, Floats, Floats, float], LocalModel]


def cubic(x: Floats, g: Floats, hessian: Floats, rho: float) -> LocalModel:
    return LocalModel(x, g, hessian, rho)


def newton(x: Floats, g: Floats, hessian: Floats, eta: float) -> LocalModel:
    """Also the gradient model, which is handed a zero Hessian."""
    return LocalModel(x, g, hessian + eta * np.eye(x.size), rho=0.0)
