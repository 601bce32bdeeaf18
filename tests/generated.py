"""Random problems whose optimum is known without discrn: by quadrature, bisection and SciPy.

fᵢ = aᵢ(p − w·cᵢᵀx)² + Σⱼ qᵢⱼ(xⱼ − κxⱼ₋₁ − tᵢⱼ)² + γ·Σⱼ√(1 + xⱼ²),    w a signal, χᵢ normal
"""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import norm

AGENTS = 4
_NODES = np.linspace(-6, 6, 241)
_WEIGHTS = norm.pdf(_NODES) / norm.pdf(_NODES).sum()


class Problem:
    def __init__(self, seed, limited=None, edges=False):
        """With `edges` many numbers are exactly 0 or 1, and limits have one open side."""
        chance, n = np.random.default_rng([9, seed]), AGENTS
        self.seed = seed
        self.d = d = int(chance.choice([1, 1, 2, 2, 3, 5, 10, 20]))
        unlike = chance.choice([0.1, 0.5, 1])
        self.a = 10 ** chance.uniform(-unlike / 2, unlike / 2, n)
        self.c = chance.normal(size=(n, d)) / np.sqrt(d)
        conditioning = 10 ** chance.uniform(-chance.choice([0, 2, 5]), 0, d)
        self.q = conditioning * 10 ** chance.uniform(-unlike, unlike, (n, d))
        self.t = chance.normal(size=d) * 2 + chance.normal(size=(n, d)) * unlike
        self.kappa, self.gamma = chance.choice([0, 0.8]), chance.choice([0, 0, 0.3])
        self.w = chance.uniform(0.5, 1.5, chance.choice([1, 3]))
        self.mean, self.sd = chance.uniform(1, 3, n), chance.choice([0, 0.05, 0.3, 0.3])
        self.x0 = chance.normal(size=d) * chance.choice([0, 3])
        self.failure = chance.choice([0, 0, 0.3])
        self.graph = chance.choice(["path", "ring", "star"])
        self.limited = chance.random() < 0.3 if limited is None else limited
        self.low, self.high = np.full((2, n), [[-np.inf], [np.inf]])
        if self.limited:  # agent 0 stays open, so that every total can be met
            self.low[1:], self.high[1:] = chance.uniform([[0], [2]], [[1.5], [3]], (2, n - 1))
        if edges:
            self.a, self.w = np.ones(n), np.array([1.0, 0.0, 1.0])[: self.w.size]
            self.x0, self.t = np.full(d, chance.choice([0.0, 1.0])), self.t * chance.choice([0, 1])
            self.limited, self.low[1:], self.high[1:] = True, [0, -np.inf, 0], [np.inf, 1, 1]

    def scenario(self, p_unit=1.0, x_unit=1.0, money=1.0):
        """A unit of 1000 makes the numbers 1000 times as large."""
        x, p = [f"(x[{j}]/{x_unit})" for j in range(self.d)], f"p/{p_unit}"
        terms = [f"a*({p} - w*({' + '.join(f'c{j}*{xj}' for j, xj in enumerate(x))}))^2"]
        for j, xj in enumerate(x):
            terms += [f"q{j}*({xj} - {f'{self.kappa}*{x[j - 1]}' if j else 0} - t{j})^2"]
            terms += [f"{self.gamma}*sqrt(1 + {xj}^2)"] * bool(self.gamma)
        numbers = {"a": self.a, "m": self.mean * p_unit}
        for name in "cqt":
            numbers |= {f"{name}{j}": getattr(self, name)[:, j] for j in range(self.d)}
        parameters = {name: values.tolist() for name, values in numbers.items()}
        problem = {
            "cost": f"{money}*({' + '.join(terms)})",
            "parameters": parameters,
            "signals": {"w": self.w.tolist()},
            "chi": {"normal": ["m", float(self.sd * p_unit)]},
            "x0": (self.x0 * x_unit).tolist(),
        }
        if self.limited:
            problem["limits"] = ["low", "high"]
            for name in problem["limits"]:
                parameters[name] = [str(value * p_unit) for value in getattr(self, name)]
        common = {"seed": self.seed, "agents": AGENTS, "graph": {"kind": str(self.graph)}}
        return common | {"problem": problem, "network": {"failure": float(self.failure)}}

    def _coupled_part(self, x):
        """Σa(p − w·cᵀx)² and its gradient, for each time step and node of the total."""
        totals = self.mean.sum() + self.sd * np.sqrt(AGENTS) * _NODES
        wanted = (self.c @ x)[:, None, None] * self.w[:, None]
        a, low, high = (values[:, None, None] for values in (self.a, self.low, self.high))
        below, above = np.full((2, self.w.size, totals.size), [[[-1e5]], [[1e5]]])
        for _ in range(70):
            price = (below + above) / 2
            p = np.clip(wanted + price / (2 * a), low, high)
            short = p.sum(axis=0) < totals
            below, above = np.where(short, price, below), np.where(short, above, price)
        slopes = -2 * a * (p - wanted) * self.w[:, None]
        return (a * (p - wanted) ** 2).sum(axis=0), np.einsum("ij,itk->jtk", self.c, slopes)

    def value_and_gradient(self, x):
        values, gradients = self._coupled_part(x)
        chain = np.eye(self.d) - self.kappa * np.eye(self.d, k=-1)
        offsets, root = chain @ x - self.t, np.sqrt(1 + x**2)
        value = (self.q * offsets**2).sum() + AGENTS * self.gamma * root.sum()
        gradient = chain.T @ (2 * self.q * offsets).sum(axis=0) + AGENTS * self.gamma * x / root
        return value + values.mean(0) @ _WEIGHTS, gradient + gradients.mean(1) @ _WEIGHTS

    def _hessian(self, x):
        slope = lambda y: self.value_and_gradient(y)[1]  # noqa: E731
        return np.array([slope(x + h) - slope(x - h) for h in 1e-4 * np.eye(self.d)]) / 2e-4

    def solve(self):
        """x*, and the standard deviation of one sample's minimiser."""
        x = minimize(self.value_and_gradient, np.zeros(self.d), jac=True, tol=1e-10).x
        hessian = self._hessian(x)
        for _ in range(3):
            x = x - (step := np.linalg.solve(hessian, self.value_and_gradient(x)[1]))
        assert np.abs(step).max() < 1e-7
        moves = np.einsum("ij,jtk->itk", np.linalg.inv(hessian), self._coupled_part(x)[1])
        variances = (moves - (moves @ _WEIGHTS)[..., None]) ** 2 @ _WEIGHTS
        return x, np.sqrt(variances.sum(axis=1)) / self.w.size
