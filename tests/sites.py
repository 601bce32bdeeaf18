"""Random sites with meters, profiles, stores and cases, and their optimum by CVXPY."""

import numpy as np

from support import run_scenarios


def _scaled(unit, values):
    if np.ndim(values):
        return [_scaled(unit, value) for value in values]
    return float(unit * values) if np.isfinite(values) else str(values)


class Site:
    """Feasible by construction, around a random schedule. In the scenario p is counted in
    `p_unit`, states in `state_unit` and the cost in `cost_unit`. With `edges` many prices are
    exactly 0 or 1, and peaks have prices by step, or are means over blocks."""

    def __init__(self, seed, units=True, steps=None, cases=True, edges=False):
        self.chance = chance = np.random.default_rng([20, seed])
        self.seed, self.n = seed, int(chance.integers(1, 7))
        self.steps = steps or int(chance.choice([1, 2, 7, 16, 30]))
        self.hours, self.start = float(chance.choice([0.5, 1, 3])), int(chance.choice([0, 20]))
        scales = 10.0 ** chance.integers(-3, 5, 3) if units else np.ones(3)
        self.p_unit, self.state_unit, self.cost_unit = scales.tolist()
        self.chances = [0.7, 0.3] if cases and chance.random() < 0.3 else [1.0]
        self.markups = [1.0, 1.8][: len(self.chances)]
        self.agents = [self._agent() for _ in range(self.n)]
        self.meters = [self._meter() for _ in range(chance.choice([1, 1, 2]))]
        if edges:
            self._move_to_edges()

    def _move_to_edges(self):
        chance, self.p_unit, self.cost_unit = self.chance, 1.0, 1.0
        self.start, self.markups = self.start and 21, [1.0, 0.0][: len(self.chances)]
        for meter in self.meters:
            meter["buy"] = chance.choice([0.0, 0.5, 1.0], self.steps)
            meter |= {"sell": np.zeros(self.steps)} if "sell" in meter else {}
            meter["peak_minutes"] = 60 * self.hours * chance.choice([1, 1, 2, 4])
            blocks = self._blocks(meter)
            meter["peak_price"] = chance.choice([0.0, 1.0, 1.0, 0.4], blocks[-1] + 1)[blocks]
            # In the second case, two of its prices are one.
            meter["dearer"] = (
                0.5 * (meter["peak_price"] == 1) * (blocks % 2) * (chance.random() < 0.5)
            )
            meter |= {"peak_so_far": chance.choice([0.0, 1.0])} if "peak_so_far" in meter else {}
        for agent in self.agents:
            if "energy" in agent:
                agent["energy"] = [agent["energy"], chance.choice([agent["energy"], np.inf])]
            if "limits" in agent and agent["initial"] != "cyclic":
                agent["limits"][1] = chance.choice([agent["limits"][1], np.inf])

    def _blocks(self, meter):
        minutes = 60 * (self.start + self.hours * np.arange(self.steps))
        blocks = (minutes // meter.get("peak_minutes", 60 * self.hours)).astype(int)
        return blocks - blocks[0]

    def _room(self):
        return float(self.chance.choice([0.05, 0.5, 3]))

    def _meter(self):
        chance = self.chance
        weight = chance.choice([1.0, 1.0, 1.0, 0.0, 0.5], self.n)
        meter = {"weight": weight, "buy": chance.choice([0.1, 0.2, 0.5], self.steps)}
        if chance.random() < 0.6:
            meter["sell"] = np.minimum(meter["buy"], chance.choice([0, 0.1, -0.05]))
        if chance.random() < 0.7:
            meter |= {"peak_price": float(chance.choice([0.3, 5]))}
            meter |= {"peak_every": "day"} if chance.random() < 0.5 else {}
            meter |= {"peak_so_far": 3.0} if chance.random() < 0.4 else {}
        if chance.random() < 0.4:
            meter["max"] = (weight @ [agent["witness"] for agent in self.agents]) + self._room()
        return meter

    def _agent(self):
        chance, steps, hours = self.chance, self.steps, self.hours
        kind = chance.choice(["home", "car", "battery", "room", "reservoir"])
        agent = {"kind": kind, "a": chance.choice([0, 0, 0.02]), "share": np.ones(steps)}
        low, high = {"battery": (-3, 3), "home": (-2, 0)}.get(kind, (0, 4))
        agent["low"], agent["high"] = np.full(steps, 1.0 * low), np.full(steps, 1.0 * high)
        if kind == "home":
            agent["high"] = chance.uniform(0, 3, steps)
            agent["low"] = agent["high"] - chance.choice([0, 1, 5], steps)
        elif kind == "car" or chance.random() < 0.3:
            agent["window"] = arrive, leave = np.sort(chance.uniform(-0.2, 1.2, 2)) * steps * hours
            starts = hours * np.arange(steps)
            inside = np.minimum(leave, starts + hours) - np.maximum(arrive, starts)
            agent["share"] = np.maximum(inside, 0) / hours
        agent["witness"] = p = agent["share"] * chance.uniform(agent["low"], agent["high"])
        if kind == "car":
            agent["energy"] = hours * p.sum()
        elif kind != "home":
            self._add_storage(agent, p)
        if steps > 1 and kind != "home" and chance.random() < 0.2:
            agent["ramp"] = np.abs(np.diff(p)).max() + self._room()
        return agent

    def _add_storage(self, agent, p):
        chance, kind, inside = self.chance, agent["kind"], self.hours * agent["share"]
        agent["sign"] = sign = -1 if kind == "reservoir" else 1
        agent["gain"] = np.full(self.steps, chance.choice([1, 0.9]))
        if kind == "room":
            agent["gain"] = chance.uniform(2, 4, self.steps)
        agent["loss"] = chance.choice([0, 0.01, 0.2])
        agent["inflow"] = chance.uniform(-1, 3, self.steps) * (kind != "battery")
        agent["spill"] = bool(kind == "reservoir" and chance.random() < 0.7)
        kept = (1 - agent["loss"]) ** inside
        gains = self.hours * sign * p * np.where(sign * p > 0, agent["gain"], 1 / agent["gain"])
        gains += inside * agent["inflow"]

        def states(first):
            return np.array(
                [first := own * first + gain for own, gain in zip(kept, gains, strict=True)]
            )

        agent["initial"], course = 20.0, states(20.0)
        if kept.prod() < 0.99 and chance.random() < 0.5:
            agent["initial"], course = "cyclic", states(states(0.0)[-1] / (1 - kept.prod()))
        elif chance.random() < 0.5:
            agent["final"] = [course[-1] - self._room(), course[-1] + self._room()]
        there = course[inside > 0] if inside.any() else course + 7
        agent["limits"] = [there.min() - self._room(), there.max() + self._room()]

    def scenario(self, with_x=False):
        u, c = self.p_unit, self.cost_unit
        kinds, profiles = {}, {name: [] for name in ("low", "high", "gain", "inflow")}
        for index, agent in enumerate(self.agents):
            s = self.state_unit if agent["kind"] in ("room", "reservoir") else u
            kind = {"cost": f"{c * agent['a'] / u**2}*p^2", "limits": ["low", "high"]}
            if with_x:
                kind["cost"] += f" + {c}*(x - 2)^2"
                kind["limits"] = ["low", f"high + {u}*x*{int(agent['kind'] != 'home')}"]
            kind |= {key: _scaled(u, agent[key]) for key in ("energy", "ramp") if key in agent}
            kind |= {"window": agent["window"].tolist()} if "window" in agent else {}
            for name, scale in (
                ("low", u),
                ("high", u),
                ("gain", (s / u) ** agent.get("sign", 1)),
                ("inflow", s),
            ):
                profiles[name].append((scale * agent.get(name, np.ones(self.steps))).tolist())
            if "sign" in agent:
                kind["storage"] = storage = {
                    "efficiency": "gain", "inflow": "inflow", "loss": float(agent["loss"]),
                    "spill": agent["spill"],
                    "p_is": "charging" if agent["sign"] > 0 else "discharging",
                }  # fmt: skip
                storage |= {"unit": "its own"} if s != u else {}
                for key in agent.keys() & {"initial", "limits", "final"}:
                    is_word = isinstance(agent[key], str)
                    storage[key] = agent[key] if is_word else _scaled(s, agent[key])
            kinds[f"k{index}"] = kind
        shared, signals = {}, {}
        for index, meter in enumerate(self.meters):
            scales = {"sell": c / u, "peak_price": c / u, "peak_so_far": u, "max": u, "weight": 1}
            own = {k: (v * np.array(meter[k])).tolist() for k, v in scales.items() if k in meter}
            signals[f"tariff{index}"] = (c / u * meter["buy"]).tolist()
            own["buy"] = f"markup*tariff{index}"
            if "dearer" in meter:
                signals |= {f"on{index}": own["peak_price"], f"up{index}": meter["dearer"].tolist()}
                own["peak_price"] = f"on{index} + markup*up{index}"
                own["peak_minutes"] = float(meter["peak_minutes"])
            shared[f"m{index}"] = own | {"peak_every": meter.get("peak_every")}
        problem = {
            "step_hours": self.hours, "start": f"{self.start}:00", "signals": signals,
            "profiles": profiles, "kinds": kinds, "kind": list(kinds), "total": "none",
            "shared": shared, "cases": {"chance": self.chances, "markup": self.markups},
        }  # fmt: skip
        problem |= {"x0": 1, "x_limits": [0, 5]} if with_x else {}
        return {"agents": self.n, "graph": {"kind": "path"}, "problem": problem}

    def _rules_of(self, agent, p, x):
        import cvxpy as cp

        share, hours = agent["share"], self.hours
        low, high = share * agent["low"], share * (agent["high"] + x * (agent["kind"] != "home"))
        rules = [p >= low, p <= high]
        if "energy" in agent:
            least, most = np.resize(np.minimum(agent["energy"], 1e4), 2)
            taken = hours * cp.sum(p)
            rules += [taken == least] if least == most else [taken >= least, taken <= most]
        rules += [cp.abs(cp.diff(p)) <= agent["ramp"]] if "ramp" in agent else []
        if "sign" not in agent:
            return rules
        charge, discharge, spill = cp.Variable((3, self.steps), nonneg=True)
        state, inside = cp.Variable(self.steps + 1), hours * share
        least, most = np.sort([agent["sign"] * low, agent["sign"] * high], axis=0)
        gain = cp.multiply(agent["gain"], charge) - cp.multiply(1 / agent["gain"], discharge)
        kept, inflow = (1 - agent["loss"]) ** inside, inside * agent["inflow"]
        rules += [
            agent["sign"] * p == charge - discharge,
            charge <= np.maximum(most, 0),
            discharge <= np.maximum(-least, 0),
            spill <= agent["spill"] * np.maximum(inflow, 0),
            state[1:] == cp.multiply(kept, state[:-1]) + hours * gain + inflow - spill,
            state[0] == (state[-1] if agent["initial"] == "cyclic" else agent["initial"]),
        ]
        there = [state[1:][share > 0]] if share.any() else []
        for states, (floor, ceiling) in [
            *((own, agent["limits"]) for own in there),
            *([(state[-1], agent["final"])] if "final" in agent else []),
        ]:
            rules += [states >= floor, states <= min(ceiling, 1e5)]
        return rules

    def bill(self, p, markup):
        """Over the horizon, by its parts; for numbers or for CVXPY's variables."""
        import cvxpy as cp

        wear = sum(
            agent["a"] * cp.sum_squares(own) for agent, own in zip(self.agents, p, strict=True)
        )
        energy = peak = cp.Constant(0)
        for meter in self.meters:
            level, buy = meter["weight"] @ p, markup * meter["buy"]
            sell = meter.get("sell", buy)
            energy += self.hours * (sell @ level + (buy - sell) @ cp.pos(level))
            days = (self.start + self.hours * np.arange(self.steps)) // 24 * ("peak_every" in meter)
            for day in np.unique(days) if "peak_price" in meter else ():
                floor = meter.get("peak_so_far", 0) * (day == days[0])
                prices = meter["peak_price"] + markup * meter.get("dearer", np.zeros(self.steps))
                same_block = self._blocks(meter)[:, None] == self._blocks(meter)
                means = same_block / same_block.sum(axis=1)[:, None] @ level
                for price in np.unique(prices[days == day]):
                    peak += price * cp.maximum(
                        cp.max(means[(days == day) & (prices == price)]), floor
                    )
        return energy, peak, self.hours * wear

    def violation(self, p):
        """By plain arithmetic. None where p leaves a store's states open."""
        off = [0.0, *(own["weight"] @ p - own["max"] for own in self.meters if "max" in own)]
        for agent, own in zip(self.agents, p, strict=True):
            off += [agent["share"] * agent["low"] - own, own - agent["share"] * agent["high"]]
            if "energy" in agent:
                least, most = np.resize(agent["energy"], 2)
                off += [least - self.hours * own.sum(), self.hours * own.sum() - most]
            off += [np.abs(np.diff(own)) - agent["ramp"]] if "ramp" in agent else []
            if "sign" not in agent:
                continue
            if agent["spill"] or agent["initial"] == "cyclic":
                return None
            state = agent["initial"]
            for step in np.flatnonzero(agent["share"]):
                charge, gain = agent["sign"] * own[step], agent["gain"][step]
                inside = self.hours * agent["share"][step]
                state = state * (1 - agent["loss"]) ** inside + inside * agent["inflow"][step]
                state += self.hours * charge * (gain if charge > 0 else 1 / gain)
                off += [agent["limits"][0] - state, state - agent["limits"][1]]
            if "final" in agent:
                off += [agent["final"][0] - state, state - agent["final"][1]]
        return max(map(np.max, off))

    def optimum(self, markup=1.0, x=0, p_is=None):
        """The least bill. With `p_is`, how far that schedule lies from a feasible one."""
        import cvxpy as cp

        p = cp.Variable((self.n, self.steps))
        rules = [
            rule
            for agent, own in zip(self.agents, p, strict=True)
            for rule in self._rules_of(agent, own, x)
        ]
        rules += [meter["weight"] @ p <= meter["max"] for meter in self.meters if "max" in meter]
        cost = sum(self.bill(p, markup)) if p_is is None else cp.max(cp.abs(p - p_is))
        return cp.Problem(cp.Minimize(cost), rules).solve(
            cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10
        )


def check_schedule(site, dispatch):
    """That it is feasible, and costs what it says. Returns that for each case."""
    bills = []
    for case, markup in enumerate(site.markups):
        p, per_hour = dispatch.p[:, case] / site.p_unit, site.hours / site.cost_unit
        energy, peak, wear = (float(np.sum(own.value)) for own in site.bill(p, markup))
        assert site.optimum(p_is=p) <= 2e-6, site.seed
        found = [per_hour * own[case].sum() for own in (dispatch.cost, dispatch.peak_cost)]
        assert np.allclose(found, [energy + peak + wear, peak], rtol=1e-9, atol=1e-9), site.seed
        bills.append(found[0])
    return np.array(bills)


def compare_with_cvxpy(folder, sites):
    """Returns the seeds and errors of those that discrn does not certify."""
    failed = []
    runs = run_scenarios(folder, [site.scenario() for site in sites], True)
    for site, results in zip(sites, runs, strict=True):
        if results.dispatch is None:
            failed.append((site.seed, results.error))
            continue
        least = [site.optimum(markup) for markup in site.markups]
        assert np.allclose(check_schedule(site, results.dispatch), least, 1e-6, 1e-6), site.seed
    return failed
