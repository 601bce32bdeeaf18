"""Generated sizing problems with linear costs, whose F has kinks, and their extensive form."""

from itertools import product

import numpy as np

STEPS, HOURS = 6, 4
STORM = [0, 0, 0, 1, 1, 0]


class Sizing:
    """x sizes a connection, solar panels, and each battery's power and energy.

    Without a `shortfall` price all load must be served. A `twin` is a second solar site like the
    first. The connection fails with the chance `outage`: in a case with two steps out, or if
    `drawn`, in each step on its own. With `edges` many numbers are exactly 0 or 1.
    """

    def __init__(
        self,
        seed,
        batteries=1,
        price_spread=0.0,
        load_spread=0.0,
        shortfall=5,
        twin=False,
        outage=0.0,
        drawn=False,
        edges=False,
    ):
        self._chance = chance = np.random.default_rng(seed)
        self.seed, self.price_spread, self.load_spread = seed, price_spread, load_spread
        self.shortfall, self.twin, self.outage, self.drawn = shortfall, twin, outage, drawn
        self.load, self.tariff = chance.uniform(20, 120, STEPS), chance.uniform(0.05, 0.5, STEPS)
        self.sun = chance.uniform(0.2, 1, STEPS) * [0, 1, 1, 1, 1, 0]
        self.efficiencies = chance.uniform(0.85, 1, batteries)
        self.rents = chance.uniform(0.3, 1.5, 2 + 2 * batteries)
        self.rents *= [0.03, 0.1, *[0.01, 0.005] * batteries]
        self.units = 10.0 ** chance.choice([0, 0, 3, -3], self.rents.size)  # of x, in kW or kWh
        if edges:
            self.tariff, self.efficiencies[0] = chance.choice([0.0, 0.5, 1.0], STEPS), 1.0
            self.load *= chance.choice([0, 1, 1, 1], STEPS)
            self.sun, self.units = self.sun.round(), np.ones(self.units.size)
        if twin:
            self.rents, self.units = np.append(self.rents, self.rents[1]), np.append(self.units, 1)

    def scenario(self, iterations=6, batch=1):
        size = [f"({unit}*x[{j}])" for j, unit in enumerate(self.units)]
        rent = [f"{price}*{name}" for price, name in zip(self.rents, size, strict=True)]
        kinds = {
            "grid": {"cost": f"price*p + {rent[0]}", "limits": [0, size[0]]},
            "solar": {"cost": rent[1], "limits": [0, f"sun*{size[1]}"]},
        }
        if self.twin:
            kinds["twin"] = {"cost": rent[-1], "limits": [0, f"sun*{size[-1]}"]}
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
        problem |= {"p_ref": "load", "x_limits": [0, "inf"]}
        start = np.random.default_rng(self.seed).choice([0, 10, 300], self.units.size)
        if self.shortfall:
            problem["shortfall"] = {"load": self.shortfall}
        else:
            start = np.maximum(start, [500, 0, 200, 2000, *[0] * (start.size - 4)])
        if self.outage:
            kinds["grid"]["limits"] = [0, f"up*{size[0]}"]
            signals["storm"] = STORM
            problem["cases"] = {"chance": [1 - self.outage, self.outage], "up": [1, "1 - storm"]}
        if self.drawn:
            del problem["cases"]
            problem["uncertain"] = {"up": {"bernoulli": [1 - self.outage], "common": True}}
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

    def _outcomes(self, samples):
        """Each one's chance, and where the connection is up."""
        if self.drawn:
            up = np.array(list(product([1, 0], repeat=STEPS)))
            return np.where(up, 1 - self.outage, self.outage).prod(axis=1), up
        if self.outage:
            return np.array([1 - self.outage, self.outage]), 1 - np.outer([0, 1], STORM)
        return np.full(samples, 1 / samples), np.ones((samples, STEPS))

    def _extensive_form(self, samples):
        import cvxpy as cp

        chances, up = self._outcomes(samples)
        shape = up.shape
        prices = self.tariff * (1 + self.price_spread * self._chance.uniform(-1, 1, shape))
        load = self.load + self._chance.uniform(0, self.load_spread, shape)
        x = cp.Variable(self.rents.size, nonneg=True)
        bought, solar, short = (cp.Variable(shape, nonneg=True) for _ in range(3))
        supply, panels = bought + solar + short, x[1] + x[-1] if self.twin else x[1]
        rules = [bought <= x[0] * up, solar <= panels * np.broadcast_to(self.sun, shape)]
        rules += [] if self.shortfall else [short == 0]
        for k, efficiency in enumerate(self.efficiencies):
            charge, discharge = (cp.Variable(shape, nonneg=True) for _ in range(2))
            state = HOURS * cp.cumsum(efficiency * charge - discharge / efficiency, axis=1)
            rules += [cp.abs(discharge - charge) <= x[2 + 2 * k], state >= 0, state <= x[3 + 2 * k]]
            supply = supply + discharge - charge
        running = cp.sum(chances @ (cp.multiply(prices, bought) + (self.shortfall or 0) * short))
        return x, running / STEPS + self.rents @ x, [*rules, supply == load]

    def solve(self, samples=1, at=None):
        """The best x and its F, on samples of its own; or F `at` an x."""
        import cvxpy as cp

        x, cost, rules = self._extensive_form(samples)
        rules += [] if at is None else [x == at * self.units]
        problem = cp.Problem(cp.Minimize(cost), rules)
        problem.solve(cp.SCIPY, canon_backend="SCIPY")
        return x.value / self.units, problem.value

    def width_of_optimum(self):
        """How far apart two best x can be, in kW or kWh."""
        import cvxpy as cp

        (x, cost, rules), least = self._extensive_form(1), self.solve()[1]
        way, ends = np.random.default_rng(0).normal(size=self.rents.size), []
        for aim in (cp.Minimize, cp.Maximize):
            problem = cp.Problem(aim(way @ x), [*rules, cost <= least * (1 + 1e-10)])
            problem.solve(cp.SCIPY, canon_backend="SCIPY")
            ends.append(x.value)
        return np.abs(ends[0] - ends[1]).max()
