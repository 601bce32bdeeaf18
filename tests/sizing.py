"""Generated sizing problems with linear costs, whose F has kinks, and their extensive form."""

import numpy as np

STEPS, HOURS, SHORTFALL = 6, 4, 5


class Sizing:
    """x sizes a connection, solar panels, and each battery's power and energy."""

    def __init__(self, seed, batteries=1, price_spread=0.0, load_spread=0.0):
        self._chance = chance = np.random.default_rng(seed)
        self.seed, self.price_spread, self.load_spread = seed, price_spread, load_spread
        self.load, self.tariff = chance.uniform(20, 120, STEPS), chance.uniform(0.05, 0.5, STEPS)
        self.sun = chance.uniform(0.2, 1, STEPS) * [0, 1, 1, 1, 1, 0]
        self.efficiencies = chance.uniform(0.85, 1, batteries)
        self.rents = chance.uniform(0.3, 1.5, 2 + 2 * batteries)
        self.rents *= [0.03, 0.1, *[0.01, 0.005] * batteries]
        self.units = 10.0 ** chance.choice([0, 0, 3, -3], self.rents.size)  # of x, in kW or kWh

    def scenario(self, iterations=6, batch=1):
        size = [f"({unit}*x[{j}])" for j, unit in enumerate(self.units)]
        rent = [f"{price}*{name}" for price, name in zip(self.rents, size, strict=True)]
        kinds = {
            "grid": {"cost": f"price*p + {rent[0]}", "limits": [0, size[0]]},
            "solar": {"cost": rent[1], "limits": [0, f"sun*{size[1]}"]},
        }
        for k, efficiency in enumerate(self.efficiencies):
            power, energy = 2 + 2 * k, 3 + 2 * k
            storage = {"initial": 0, "limits": [0, size[energy]], "p_is": "discharging"}
            kinds[f"battery{k}"] = {
                "cost": f"{rent[power]} + {rent[energy]}",
                "limits": [f"-{size[power]}", size[power]],
                "storage": storage | {"efficiency": float(efficiency)},
            }
        signals = {"load": self.load.tolist(), "sun": self.sun.tolist()}
        problem = {"kinds": kinds, "kind": list(kinds), "signals": signals, "step_hours": HOURS}
        problem |= {"p_ref": "load", "shortfall": {"load": SHORTFALL}, "x_limits": [0, "inf"]}
        start = np.random.default_rng(self.seed).choice([0, 10, 300], self.units.size)
        problem["x0"] = (start / self.units).tolist()
        signals["tariff" if self.price_spread else "price"] = self.tariff.tolist()
        if self.price_spread:
            ends = [f"tariff*{1 + side * self.price_spread}" for side in (-1, 1)]
            problem["uncertain"] = {"price": {"uniform": ends, "common": True}}
        if self.load_spread:
            problem["chi"] = [{"uniform": [0, self.load_spread]}] + [0] * (len(kinds) - 1)
        return {
            "seed": self.seed,
            "graph": {"kind": "path"},
            "agents": len(kinds),
            "problem": problem,
            "outer": {"iterations": iterations, "batch": batch},
            "methods": {"fast": {}},
            "evaluate": {"samples": 100},
        }

    def solve(self, samples=1):
        """The best x and its F, on samples of its own."""
        import cvxpy as cp

        shape = (samples, STEPS)
        prices = self.tariff * (1 + self.price_spread * self._chance.uniform(-1, 1, shape))
        load = self.load + self._chance.uniform(0, self.load_spread, shape)
        x = cp.Variable(self.rents.size, nonneg=True)
        bought, solar, short = (cp.Variable(shape, nonneg=True) for _ in range(3))
        supply = bought + solar + short
        rules = [bought <= x[0], solar <= x[1] * np.broadcast_to(self.sun, shape)]
        for k, efficiency in enumerate(self.efficiencies):
            charge, discharge = (cp.Variable(shape, nonneg=True) for _ in range(2))
            state = HOURS * cp.cumsum(efficiency * charge - discharge / efficiency, axis=1)
            rules += [cp.abs(discharge - charge) <= x[2 + 2 * k], state >= 0, state <= x[3 + 2 * k]]
            supply = supply + discharge - charge
        running = cp.sum(cp.multiply(prices, bought) + SHORTFALL * short) / load.size
        problem = cp.Problem(cp.Minimize(running + self.rents @ x), [*rules, supply == load])
        problem.solve(cp.SCIPY, canon_backend="SCIPY")
        return x.value / self.units, problem.value
