"""Random depots with cars, a battery, PV and a heat pump behind a meter, and their optimum by
HiGHS. Their numbers are like real ones: few prices, round limits, and sizes that lie on kinks."""

import numpy as np

POWER, RENTS = 6.6, {"size": 30 / 8760, "panels": 110 / 8760}


class Depot:
    """`sizes` are the battery's and the panels'. Steps are whole, so windows are too."""

    def __init__(self, seed, steps=None):
        self.seed, self.chance = seed, np.random.default_rng([28, seed])
        chance = self.chance
        self.hours = float(chance.choice([1, 1, 0.5, 0.25]))
        self.steps = steps or int(chance.choice([1, 2, 2, 5]) * 24 / self.hours)
        of_day = self.hours * np.arange(self.steps) % 24
        days = int(np.ceil(self.steps * self.hours / 24))
        self.price = np.select([of_day < 8, of_day < 12, of_day < 18], [0.06, 0.09, 0.27], 0.09)
        clouds = chance.uniform(0.2, 0.9, days).repeat(24 / self.hours)[: self.steps]
        self.sun = (clouds * np.maximum(-np.cos(of_day * np.pi / 12), 0)).round(3)
        self.sell = float(chance.choice([0, 0.03, 0.03, 0.06]))
        self.peak_price = float(chance.choice([0, 0.5, 1.75, 1.75])) * days
        self.efficiency = float(chance.choice([1, 0.95, 0.95, 0.9]))
        self.loss, self.initial = float(chance.choice([0, 0, 0.01])), "cyclic"
        self.sizes = {
            "size": float(chance.choice([10, 40])),
            "panels": 10.0 * int(chance.integers(4)),
        }
        self.cars = [self._car(days) for _ in range(chance.integers(1, 5 * days + 1))]
        self.floor, self.final, self.room, self.ramp, self.peak_so_far = 0.0, None, None, None, 0.0

    def _car(self, days):
        chance, in_a_day = self.chance, int(24 / self.hours)
        arrive = in_a_day * chance.integers(days) + int(chance.uniform(0.2, 0.7) * in_a_day)
        arrive = int(arrive % (self.steps - 1))
        leave = int(min(arrive + chance.uniform(2, 10) / self.hours, self.steps))
        need = min(round(chance.uniform(2, 25), 1), POWER * self.hours * (leave - arrive))
        return [arrive, leave, float(need)]

    def at_best_sizes(self, digits):
        self.sizes = {name: float(f"{v:.{digits}g}") for name, v in self._solved(True)[1].items()}
        return self

    def self_sufficient(self):
        """Nothing is paid for exports and the peak is dear, so its best sizes leave no bill."""
        self.sell, self.peak_price, self.cars = 0.0, 50.0, self.cars[:3]
        return self

    def oversized(self):
        """A battery that dwarfs what the site needs, and trades under net metering."""
        self.sizes["size"], self.cars = float(round(10 ** self.chance.uniform(2, 5))), self.cars[:2]
        self.price = self.chance.uniform(0.06, 0.4, self.steps).round(2)
        self.sell, self.peak_price = None, 0.0
        return self

    def to_operate(self):
        """Adds what carries over from plan to plan, and sets `online`."""
        chance = self.chance
        self.initial = ["cyclic", 0.0, self.sizes["size"] / 2, self.sizes["size"]][
            chance.integers(4)
        ]
        if self.initial != "cyclic" and chance.random() < 0.3:
            self.final = self.initial
        if chance.random() < 0.4:
            self.room = {"initial": float(chance.choice([20, 21, 22])), "limits": [20.0, 22.0]}
        if chance.random() < 0.3:
            self.ramp = float(chance.choice([1, 3.3]))
            for car in self.cars:
                car[2] = min(car[2], self.ramp * self.hours * (car[1] - car[0]))
        self.online = {"every": float(chance.choice([1, 2, 6]))} if chance.random() < 0.8 else {}
        if chance.random() < 0.5:
            self.online["look_ahead"] = float(chance.choice([2, 6, 24]))
        if chance.random() < 0.2:
            self.online["forecast"] = {str(chance.choice(["sun", "price"])): "yesterday"}
        return self

    def near_bounds(self):
        """Moves some states and limits to within 10⁻⁶ to 10⁻¹⁵ of a bound or of zero."""
        chance, sizes = self.chance, self.sizes

        def hair():
            return float(10.0 ** -chance.integers(6, 16))

        for name in sizes:
            sizes[name] = hair() if chance.random() < 0.2 else sizes[name]
        hairs = [hair() * min(sizes["size"], 1), sizes["size"] * (1 - hair())]
        self.initial = [*hairs, "cyclic"][chance.integers(3)]
        if self.initial != "cyclic" and chance.random() < 0.5:
            self.final = hairs[chance.integers(2)] if self.steps * self.hours > 3 else self.initial
        elif self.initial == "cyclic" and chance.random() < 0.5:
            self.floor = hairs[chance.integers(2)]
        are_all_idle = chance.random() < 0.4
        for car in self.cars:
            full = POWER * self.hours * (car[1] - car[0])
            car[2] = [hair(), full * (1 - hair()), car[2]][
                0 if are_all_idle else chance.integers(3)
            ]
        self.loss *= self.final is None
        self.sun = np.where(self.sun > 0, self.sun, hair() * chance.integers(2))
        self.peak_so_far = float(chance.choice([0, hair(), POWER * (1 - hair())]))
        return self

    def scenario(self):
        storage = {"initial": self.initial, "limits": [self.floor, "size"], "final": self.final}
        kinds = {
            "car": {"cost": 0, "limits": [0, POWER], "window": ["arrive", "leave"]},
            "battery": {"cost": f"{RENTS['size']}*size", "limits": ["-size/2", "size/2"]},
            "pv": {"cost": f"{RENTS['panels']}*panels", "limits": ["-panels*sun", 0]},
        }
        kinds["car"] |= {"energy": "need", "ramp": self.ramp}
        kinds["battery"]["storage"] = storage | {"efficiency": self.efficiency, "loss": self.loss}
        if self.room:
            warmth = self.room | {"loss": 0.05, "inflow": 0.25, "efficiency": 0.5, "unit": "°C"}
            kinds["pump"] = {"cost": 0, "limits": [0, 4], "storage": warmth}
        others = list(kinds)[1:]
        table = np.vstack([self.cars, np.zeros((len(others), 3))]) * [self.hours, self.hours, 1]
        meter = {"buy": "price", "sell": self.sell, "peak_price": self.peak_price}
        columns = dict(zip(("arrive", "leave", "need"), table.T.tolist(), strict=True))
        problem = {
            "step_hours": self.hours, "total": "none", "parameters": self.sizes | columns,
            "signals": {"price": self.price.tolist(), "sun": self.sun.tolist()},
            "kinds": kinds, "kind": ["car"] * len(self.cars) + others,
            "shared": {"meter": meter | {"peak_so_far": self.peak_so_far}},
        }  # fmt: skip
        return {"agents": len(table), "graph": {"kind": "ring"}, "problem": problem}

    def optimum(self):
        """The least bill."""
        return self._solved(False)[0]

    def _solved(self, chooses_sizes):
        import cvxpy as cp

        steps, hours = self.steps, self.hours
        sizes = {k: cp.Variable(nonneg=True) if chooses_sizes else v for k, v in self.sizes.items()}
        cars = cp.Variable((len(self.cars), steps), nonneg=True)
        charge, discharge, pv, pump = cp.Variable((4, steps), nonneg=True)
        state, warmth = cp.Variable((2, steps + 1))
        arrive, leave, need = np.array(self.cars).T[:, :, None]
        gain = hours * (self.efficiency * charge - discharge / self.efficiency)
        rules = [
            cars <= POWER * ((arrive <= np.arange(steps)) & (np.arange(steps) < leave)),
            hours * cp.sum(cars, axis=1) == need[:, 0],
            cp.maximum(charge, discharge) <= sizes["size"] / 2,
            state[1:] == (1 - self.loss) ** hours * state[:-1] + gain,
            state[0] == (state[-1] if self.initial == "cyclic" else self.initial),
            state[1:] >= self.floor,
            state[1:] <= sizes["size"],
            pv <= sizes["panels"] * self.sun,
            pump <= 4 * bool(self.room),
        ]
        rules += [sizes["panels"] <= 60, sizes["size"] <= 200] if chooses_sizes else []
        rules += [] if self.final is None else [state[-1] == self.final]
        rules += [cp.abs(cp.diff(cars, axis=1)) <= self.ramp] if self.ramp else []
        if self.room:
            rules += [warmth[1:] == 0.95**hours * warmth[:-1] + hours * (0.5 * pump + 0.25)]
            rules += [warmth[0] == self.room["initial"], warmth[1:] >= 20, warmth[1:] <= 22]
        level = cp.sum(cars, axis=0) + charge - discharge - pv + pump
        sell = self.price if self.sell is None else np.full(steps, self.sell)
        bill = hours * (sell @ level + (self.price - sell) @ cp.pos(level))
        bill += self.peak_price * cp.maximum(cp.max(level), self.peak_so_far)
        bill += hours * steps * sum(RENTS[name] * own for name, own in sizes.items())
        least = cp.Problem(cp.Minimize(bill), rules).solve(cp.HIGHS, canon_backend="SCIPY")
        return least, {k: max(float(v.value), 0.0) for k, v in sizes.items() if chooses_sizes}


def island(seed):
    """Sun that costs next to nothing, and a battery that is just enough for the nights, or just
    not. Load that is missed is dearer by up to 15 orders of magnitude."""
    chance = np.random.default_rng(seed)
    load, days = chance.uniform(20, 100, 6).round(1), int(chance.choice([1, 4, 30]))
    unit, efficiency = float(chance.choice([1e-3, 1, 1e3])), float(chance.choice([1, 0.9]))
    size = 4 * load[[0, 5]].sum() / efficiency * (1 + chance.choice([0, 1e-9, 1e-6, -1e-9, -1e-6]))
    storage = {"initial": "cyclic", "limits": [0, float(unit * size)], "efficiency": efficiency}
    kinds = {
        "solar": {"cost": "1e-9*p", "limits": [0, f"{400 * unit}*sun"]},
        "battery": {"cost": 0, "limits": [-200 * unit, 200 * unit]},
    }
    kinds["battery"]["storage"] = storage | {"p_is": "discharging"}
    problem = {
        "kinds": kinds, "kind": list(kinds), "signals": {"sun": [0, 0.6, 0.9, 0.8, 0.3, 0] * days},
        "p_ref": np.tile(unit * load, days).tolist(), "step_hours": 4,
        "shortfall": {"load": float(chance.choice([10, 1e3, 1e6]))},
    }  # fmt: skip
    return {"agents": 2, "graph": {"kind": "path"}, "problem": problem}
