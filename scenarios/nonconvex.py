"""The paper's nonconvex cost: f(x, p) = α(x)·p²/2 + β(x)·p."""

import numpy as np


def cost(x, p, a1, z1, z2, z3, z4, omega, b1, z5, z6):
    """x and p are symbols; the other arguments are this agent's own numbers."""
    quartic = a1 * np.poly([z1, z2, z3, z4])
    turning_points = np.roots(np.polyder(quartic)).real
    a2 = omega - np.polyval(quartic, turning_points).min()  # so that min α = ω
    alpha = a1 * (x - z1) * (x - z2) * (x - z3) * (x - z4) + float(a2)
    beta = b1 * (x - z5) * (x - z6)
    return alpha * p**2 / 2 + beta * p
