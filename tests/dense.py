"""The paper's iteration in dense NumPy, with derivatives by hand. Shares no code with discrn.

fᵢ(x, p) = w·(aᵢ + ‖x‖²)·p²/2 + (cᵢᵀx)·p + Σⱼ(xⱼ − zᵢ)⁴/4,    w a signal
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path


def cost_formula(d):
    x = [f"x[{j}]" for j in range(d)]
    norm = " + ".join(f"{xj}**2" for xj in x)
    linear = " + ".join(f"c{j}*{xj}" for j, xj in enumerate(x))
    quartic = " + ".join(f"({xj} - z)^4/4" for xj in x)
    return f"w*(a + {norm})*p**2/2 + ({linear})*p + {quartic}"


def laplacian_of(edges, n):
    adjacency = np.zeros((n, n))
    adjacency[edges[:, 0], edges[:, 1]] = adjacency[edges[:, 1], edges[:, 0]] = 1
    return np.diag(adjacency.sum(axis=1)) - adjacency


@dataclass
class Dense:
    a: np.ndarray
    c: np.ndarray
    z: np.ndarray
    w: np.ndarray
    p_ref: float
    edges: np.ndarray
    delta: float
    dgd_rounds: int

    def __post_init__(self):
        self.n = len(self.a)
        self.L = laplacian_of(self.edges, self.n)
        self.lambda_2, self.lambda_n = np.linalg.eigvalsh(self.L)[[1, -1]]
        self.diameter = int(shortest_path(self.L < 0).max())

    def inner(self, x, chi):
        """p, and the rounds it takes. chi is (n, S, T)."""
        h = (self.a + (x**2).sum(axis=1))[:, None, None] * self.w
        b = (self.c * x).sum(axis=1)[:, None, None]
        omega, theta = h.min(), h.max()
        eta = 2 / (theta * self.lambda_n + omega * self.lambda_2)
        threshold = self.delta * eta * self.lambda_2 * omega / np.sqrt(self.n)
        p = chi.copy()
        p[0] += self.p_ref
        for t in range(10**6):
            following = p - eta * np.einsum("ij,jst->ist", self.L, h * p + b)
            if t % (self.diameter + 1) == 0 and np.abs(following - p).max() <= threshold:
                return p, self.diameter + t + 1 + self.diameter
            p = following
        raise AssertionError("the dense flow did not converge")

    def step(self, x, p, model, weight):
        identity, offset = np.eye(x.shape[1]), x - self.z[:, None]
        wp2 = (self.w * p**2).mean(axis=(1, 2))
        g = wp2[:, None] * x + self.c * p.mean(axis=(1, 2))[:, None] + offset**3
        hessian = (wp2[:, None] + 3 * offset**2)[:, :, None] * identity
        rho = weight if model == "cubic" else 0.0
        hessian = {"cubic": hessian, "newton": hessian + weight * identity}.get(
            model, 0 * hessian + weight * identity
        )
        bound = hessian.max() + np.sqrt(2 * rho * np.linalg.norm(g, axis=1).max())
        mixing, y = np.eye(self.n) - self.L / self.lambda_n, x.copy()
        for t in range(self.dgd_rounds):
            s = y - x
            cubic = rho / 2 * np.linalg.norm(s, axis=1, keepdims=True) * s
            slope = g + np.einsum("ijk,ik->ij", hessian, s) + cubic
            y = mixing @ y - slope / (bound * (1 + t / 10))
        return y
