"""Random radial feeders, with Newton's AC power flow and the cone program to hold discrn against.

Both work on a base of 1 kW, from the tables as a user writes them.
"""

import numpy as np
import pandas as pd

KILOWATTS = {"kW": 1.0, "MW": 1e3, "W": 1e-3}


class Feeder:
    """Cars, and with `solar` also panels that can push the voltage up. All powers are in kW."""

    def __init__(self, seed, solar=None, steps=None):
        self.seed, self.chance = seed, np.random.default_rng([31, seed])
        chance = self.chance
        self.solar = seed % 3 == 2 if solar is None else solar
        self.steps = steps or int(chance.choice([1, 6, 12]))
        self.unit, self.kv = str(chance.choice(list(KILOWATTS))), float(chance.choice([0.4, 11]))
        self.size = 10.0 if self.kv < 1 else 300.0
        self.sign = int(chance.choice([1, -1]))  # 1 if p is a load
        self.source_voltage, self.band = float(chance.choice([1.0, 1.02])), (0.95, 1.05)
        self.shape = chance.uniform(0.4, 1, self.steps)
        self.price = chance.choice([0.1, 0.2, 0.3], self.steps)
        self._network(int(chance.integers(3, 22)))
        self._agents(int(chance.integers(2, 9)))
        self._limits()

    def _network(self, n):
        chance, size = self.chance, self.size
        parents = [int(chance.integers(max(0, bus - 4), bus)) for bus in range(1, n)]
        ends = chance.permuted(np.column_stack([parents, np.arange(1, n)]), axis=1)
        numbers = chance.permutation(n)
        self.source, self.ends = int(numbers[0]), numbers[ends][chance.permutation(n - 1)]
        load = size * chance.uniform(0, 0.3, n) * (chance.random(n) < 0.8) + 1e-3 * size
        self.load = load * (1 + 1j * chance.uniform(0, 0.5, n))
        self.capacitor = size * 0.1 * (chance.random(n) < 0.1)
        self.ratio = np.where(chance.random(n - 1) < 0.05, 1.004, 1.0)
        self.z = chance.uniform(0.2, 1, n - 1) * (1 + 1j * chance.uniform(0.2, 1.5, n - 1))
        self.z *= 1e-6 / size
        ratios, self.ratio = self.ratio, np.ones(n - 1)
        drop = np.abs(self.source_voltage - np.abs(self.power_flow(self.load)[0])).max()
        self.z, self.ratio = self.z * chance.uniform(0.015, 0.03) / drop, ratios
        self.rating = np.full(n - 1, np.inf)

    def _agents(self, n):
        chance, steps = self.chance, self.steps
        self.bus = chance.integers(self.load.size, size=n)
        self.factor = chance.choice([1, 1, 0.95, -0.9], n)
        self.most = self.size * chance.uniform(0.5, 3, n) * self.load.size / 8
        self.is_panel = (np.arange(n) % 2 == 1) & self.solar
        self.most[self.is_panel] *= 3
        self.arrive = chance.integers(0, max(steps // 2, 1), n) * ~self.is_panel
        self.need = self.most * (steps - self.arrive) * chance.uniform(0.1, 0.6, n)

    def _limits(self):
        chance, (_, at_ends, supplied) = self.chance, self.power_flow(self.load)
        if self.seed % 4 == 1:
            room = np.abs(at_ends).max(axis=0) * 1.05 + self.size * chance.uniform(0.5, 4)
            self.rating = np.where(chance.random(room.size) < 0.5, room, np.inf)
        self.source_max = supplied + 0.4 * self.most.sum() if self.seed % 5 == 3 else None

    def power_flow(self, drawn):
        """Newton's method on the admittance matrix: the voltages, the power that enters each line
        at both ends, and what the source supplies."""
        n, (first, second), y = drawn.size, self.ends.T, 1 / self.z
        admittance = np.diag(1j * self.capacitor)
        np.add.at(admittance, (first, first), y / self.ratio**2)
        np.add.at(admittance, (second, second), y)
        admittance[first, second] = admittance[second, first] = -y / self.ratio
        v, free = np.full(n, self.source_voltage, dtype=complex), np.arange(n) != self.source
        for _ in range(12):
            current = admittance @ v
            miss = (v * current.conj() + drawn)[free]
            by_v, by_conjugate = np.diag(current.conj()), v[:, None] * admittance.conj()
            slopes = [(by_v + by_conjugate), 1j * (by_v - by_conjugate)]
            slopes = np.hstack([own[np.ix_(free, free)] for own in slopes])
            step = np.linalg.solve(np.vstack([slopes.real, slopes.imag]), [*miss.real, *miss.imag])
            v[free] -= step[: n - 1] + 1j * step[n - 1 :]
        assert np.abs(step).max() < 1e-10
        through = y * (v[first] / self.ratio - v[second])
        at_ends = np.array([v[first] / self.ratio, -v[second]]) * through.conj()
        return v, at_ends, (v * (admittance @ v).conj() + drawn)[self.source].real

    def flows(self, p):
        """For discrn's p: `power_flow`'s three, with the steps last."""
        loads = self.sign * KILOWATTS[self.unit] * p * (1 + 1j * self.reactive_shares[:, None])
        drawn = self.load[:, None] * self.shape
        np.add.at(drawn, self.bus, loads)
        by_step = zip(*map(self.power_flow, drawn.T), strict=True)
        return [np.stack(own, axis=-1) for own in by_step]

    @property
    def reactive_shares(self):
        return np.tan(np.arccos(np.abs(self.factor))) * np.sign(self.factor)

    def scenario(self, folder):
        per_kw, n, name = 1 / KILOWATTS[self.unit], self.load.size, f"f{self.seed}-"
        names, ohms = np.array([f"b{bus}" for bus in range(n)]), self.z * 1e3 * self.kv**2
        buses = {"load": self.load.real, "reactive": self.load.imag, "capacitor": self.capacitor}
        lines = {"from": names[self.ends[:, 0]], "to": names[self.ends[:, 1]], "ratio": self.ratio}
        lines |= {"resistance": ohms.real, "reactance": ohms.imag}
        lines["rating"] = np.where(self.rating < np.inf, per_kw * self.rating, np.nan)
        far = self.sign * per_kw * self.most * np.where(self.is_panel, -1, 1)
        agents = {"bus": names[self.bus], "power_factor": self.factor, "arrive": self.arrive}
        agents |= {"low": np.minimum(far, 0), "high": np.maximum(far, 0)}
        agents["need"] = self.sign * per_kw * self.need
        agents["kind"] = np.where(self.is_panel, "panel", "car")
        buses = {"bus": names} | {k: per_kw * own for k, own in buses.items()}
        for title, table in (("buses", buses), ("lines", lines), ("agents", agents)):
            pd.DataFrame(table).to_csv(folder / f"{name}{title}.csv", index=False)
        grid = {"model": "feeder", "buses": f"{name}buses.csv", "lines": f"{name}lines.csv"}
        grid |= {"kv": self.kv, "source": str(names[self.source]), "voltage": list(self.band)}
        grid |= {"source_voltage": self.source_voltage}
        grid["p_is"] = "load" if self.sign > 0 else "generation"
        kinds = {"car": {"window": ["arrive", self.steps], "energy": "need"}, "panel": {}}
        problem = {
            "unit": self.unit,
            "table": f"{name}agents.csv",
            "signals": {"price": (self.price / per_kw).tolist()},
            "p_ref": (per_kw * self.load.real.sum() * self.shape).tolist(),
            "cost": f"{self.sign}*price*p",
            "limits": ["low", "high"],
            "kinds": {kind: kinds[kind] for kind in set(agents["kind"].tolist())},
            "shortfall": {"energy": 1 / per_kw},
            "grid": grid,
        }
        if self.source_max is not None:
            problem["shared"] = {"supply": {"of": "source", "max": float(per_kw * self.source_max)}}
        return {"graph": {"kind": "path"}, "problem": problem}

    def cone_optimum(self):
        """At most the AC optimum, and equal to it unless an upper voltage limit binds."""
        import cvxpy as cp

        size, (first, second), n = self.size, self.ends.T, self.load.size
        z, shape = self.z[:, None] * size, (n - 1, self.steps)
        p, v = cp.Variable((self.bus.size, self.steps)), cp.Variable((n, self.steps))
        active, reactive, squared = cp.Variable(shape), cp.Variable(shape), cp.Variable(shape)
        at, starts, stops = (np.eye(n)[:, own] for own in (self.bus, first, second))
        loads, others = self.load[:, None] * self.shape / size, np.arange(n) != self.source
        arriving = active - cp.multiply(z.real, squared), reactive - cp.multiply(z.imag, squared)
        supplied = loads.real + at @ p + starts @ active - stops @ arriving[0]
        unbalanced = loads.imag + (at * self.reactive_shares) @ p + starts @ reactive
        unbalanced -= stops @ arriving[1] + cp.multiply(self.capacitor[:, None] / size, v)
        before = cp.multiply(self.ratio[:, None] ** -2, v[first])
        drop = 2 * (cp.multiply(z.real, active) + cp.multiply(z.imag, reactive))
        most = self.most[:, None] / size * (np.arange(self.steps) >= self.arrive[:, None])
        legs = cp.vstack([cp.vec(own, "C") for own in (2 * active, 2 * reactive, squared - before)])
        cars, unmet = ~self.is_panel, self.need / size - cp.sum(p, axis=1)
        rules = [
            supplied[others] == 0,
            unbalanced[others] == 0,
            v[second] == before - drop + cp.multiply(np.abs(z) ** 2, squared),
            cp.SOC(cp.vec(squared + before, "C"), legs),
            v[self.source] == self.source_voltage**2,
            v >= self.band[0] ** 2,
            v <= self.band[1] ** 2,
            p <= most * cars[:, None],
            p >= -most * ~cars[:, None],
            unmet[cars] >= 0,
        ]
        for line in np.flatnonzero(self.rating < np.inf):
            for end in ((active, reactive), arriving):
                both = cp.vstack([own[line] for own in end])
                rules.append(cp.norm(both, axis=0) <= self.rating[line] / size)
        if self.source_max is not None:
            rules.append(supplied[self.source] <= self.source_max / size)
        cost = cp.sum(p @ self.price) + cp.sum(unmet[cars])
        return size * cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)

    def costs_beside_local_optimum(self, p):
        """For one step: the cost of discrn's p, the least that SLSQP finds from there under the AC
        limits, and the cost's terms in size."""
        from scipy.optimize import minimize

        cars, to_loads = ~self.is_panel, self.sign * KILOWATTS[self.unit] / self.size
        slopes, start = self.price[0] - cars, to_loads * p

        def rooms(loads):
            voltages, at_ends, supplied = self.flows(loads[:, None] / to_loads)
            voltages, loading = np.abs(voltages[:, 0]), np.abs(at_ends[..., 0]) / self.rating
            of_source = 1 - supplied / (self.source_max or np.inf)
            low, high = self.band
            return np.concatenate([voltages - low, high - voltages, *(1 - loading), of_source])

        ends = np.where(cars, np.minimum(self.most, self.need), -self.most) / self.size
        bounds = np.sort([0 * ends, ends], axis=0).T
        rule = {"type": "ineq", "fun": rooms}
        best = minimize(slopes.__matmul__, start, bounds=bounds, constraints=rule, tol=1e-10).x
        assert rooms(best).min() > -1e-7
        found, least = (self.size * slopes @ own + self.need[cars].sum() for own in (start, best))
        unmet = (self.need - self.size * start)[cars].sum()
        return found, least, self.size * self.price[0] * np.abs(start).sum() + unmet
