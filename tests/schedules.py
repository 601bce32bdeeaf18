"""Random problems that mix every kind of constraint, and their optimum by CVXPY."""

import numpy as np

from support import run_scenarios


def _near(ends):
    """An open side as one that never binds."""
    return np.clip(ends, -1e4, 1e4)


class Mixed:
    """Feasible by construction, around a random schedule; often only just.

    In the scenario, p is counted in `p_unit` and the cost in `cost_unit`. With `edges` many numbers
    are exactly 0 or 1, and many sides are open.
    """

    def __init__(self, seed, style=None, units=True, agents=None, steps=None, edges=False):
        self.chance = chance = np.random.default_rng([12, seed])
        self.seed = seed
        self.style = style or chance.choice(["strong", "linear", "mixed", "curved"])
        self.n, self.steps = int(chance.integers(1, 7)), int(chance.choice([1, 2, 5, 12, 24]))
        self.n, self.steps = agents or self.n, steps or self.steps
        self.hours = float(chance.choice([1, 0.25, 2]))
        self.p_unit, self.cost_unit = 10.0 ** chance.integers(-4, 7, 2) if units else (1.0, 1.0)
        self.tariff = chance.choice([-0.5, 1, 1, 2, 3], self.steps)
        self.links = chance.random() < 0.8
        self.agents = [self._agent() for _ in range(self.n)]
        witness = np.array([agent["witness"] for agent in self.agents])
        self.total = chance.choice(["equal", "equal", "at_most", "at_least", "none"])
        slack = {"at_most": 1, "at_least": -1}.get(self.total, 0) * self._room(self.steps)
        self.p_ref = witness.sum(axis=0) + slack
        self.shared = []
        for _ in range(chance.choice([0, 1, 2, 9])):
            weights = chance.choice([0, 1, 1, -0.5], self.n)
            level = weights @ witness
            sides = [level - self._room(self.steps), level + self._room(self.steps)]
            self.shared.append(
                (
                    weights,
                    *(
                        s if k else None
                        for s, k in zip(
                            sides, [(1, 1), (0, 1), (1, 0)][chance.integers(3)], strict=True
                        )
                    ),
                )
            )
        self.load_price = self.energy_price = None
        if self.total != "none" and chance.random() < 0.25:
            self.load_price = chance.choice([2.5, 1000])
            self.p_ref = self.p_ref + chance.choice([0, 30, -30], self.steps)
        if any("energy" in agent for agent in self.agents) and chance.random() < 0.3:
            self.energy_price = chance.choice([1.5, 300])
        if edges:
            self._move_to_edges()

    def _move_to_edges(self):
        chance, self.p_unit, self.cost_unit = self.chance, 1.0, 1.0
        self.tariff = chance.choice([0.0, 0.5, 1.0], self.steps)
        for name in ("load_price", "energy_price"):
            if getattr(self, name) is not None:
                setattr(self, name, chance.choice([0.0, 1.0]))
        for agent in self.agents:
            storage = agent.get("storage", {})
            ranges = [agent.get("energy"), storage.get("limits"), storage.get("final")]
            for ends in filter(None, ranges):
                side = chance.integers(2)
                wider = [end for end in (0.0, 1.0) if (end >= ends[1] if side else end <= ends[0])]
                ends[side] = chance.choice([ends[side], (-np.inf, np.inf)[side], *wider])
            if "ramp" in agent:
                agent["ramp"][chance.integers(2)] = np.inf

    def _room(self, size=None):
        return self.chance.choice([0, 0.3, 2, 50], size) * float(self.chance.random() < 0.9)

    def _agent(self):
        chance, steps, hours = self.chance, self.steps, self.hours
        low, high = chance.choice([0, 0, -3, 1]), chance.choice([1, 4, 7])
        curved = self.style in ("strong", "curved") or (
            self.style == "mixed" and chance.random() < 0.5
        )
        agent = {
            "a": curved * 10 ** chance.uniform(-2, 0),
            "b": chance.choice([0, 1, 1, -1]),
            "limits": [low, high],
        }
        agent["e"] = (self.style == "curved") * chance.choice([0.0, 0.5])
        agent["c"] = chance.normal()
        share = np.ones(steps)
        if chance.random() < 0.4:
            agent["window"] = arrive, leave = np.sort(chance.uniform(-0.2, 1.2, 2)) * steps * hours
            starts = hours * np.arange(steps)
            share = (
                np.maximum(np.minimum(leave, starts + hours) - np.maximum(arrive, starts), 0)
                / hours
            )
        agent["share"] = share
        agent["witness"] = p = share * np.clip(chance.uniform(low - 1, high + 1, steps), low, high)
        if curved and chance.random() < 0.3:
            agent["limits"][chance.integers(2)] *= np.inf if low < 0 else 1
        if chance.random() < 0.25:
            points = np.cumsum(chance.uniform(0.5, 2, 4)) - 2
            agent["piecewise"] = (
                points,
                np.append(0, np.cumsum(np.diff(points) * np.sort(chance.choice([0, 1, 2, 4], 3)))),
            )
        if not self.links:
            return agent
        if chance.random() < 0.5:
            agent["energy"] = [hours * p.sum() - self._room(), hours * p.sum() + self._room()]
        if steps > 1 and chance.random() < 0.4:
            agent["ramp"] = [
                max(side.max(), 0) + self._room() for side in (-np.diff(p), np.diff(p))
            ]
        if chance.random() < 0.35:
            sign, efficiency = chance.choice([1, -1]), [(1, 1), (0.95, 0.9)][chance.integers(2)]
            state = 20 + hours * np.cumsum(
                np.where(sign * p > 0, efficiency[0], 1 / efficiency[1]) * sign * p
            )
            agent["storage"] = {
                "initial": 20,
                "limits": [state.min() - self._room(), state.max() + self._room()],
                "efficiency": list(efficiency),
                "p_is": "charging" if sign > 0 else "discharging",
            }
            if chance.random() < 0.5:
                agent["storage"]["final"] = [state[-1] - self._room(), state[-1] + self._room()]
        return agent

    def scenario(self, with_x=False):
        u, signals, kinds = float(self.p_unit), {"tariff": self.tariff.tolist()}, {}

        def scaled(values):
            return [
                str(v) if np.isinf(v) else v for v in (u * np.array(values, dtype=float)).tolist()
            ]

        for index, agent in enumerate(self.agents):
            q = f"(p/{u!r})"
            cost = f"{agent['a']}*{q}^2 + {agent['b']}*tariff*{q} + {agent['e']}*exp({q}/2)"
            cost += f" + {agent['c']}*x[0]*{q} + tariff*x[1]*{q}/3 + 9*x[0]^2 + 40*x[1]^2" * with_x
            kind = kinds[f"k{index}"] = {"cost": f"{self.cost_unit}*({cost})"}
            kind |= {
                key: scaled(agent[key]) for key in ("limits", "energy", "ramp") if key in agent
            }
            if "window" in agent:
                kind["window"] = agent["window"].tolist()
            if "piecewise" in agent:
                kind["piecewise"] = (
                    np.transpose(agent["piecewise"]) * [u, self.cost_unit]
                ).tolist()
            if storage := agent.get("storage"):
                ranges = {
                    key: scaled(storage[key]) for key in ("limits", "final") if key in storage
                }
                kind["storage"] = storage | ranges | {"initial": u * storage["initial"]}
        shared = {}
        for index, (weights, *sides) in enumerate(self.shared):
            shared[f"s{index}"] = {"weight": weights.tolist()}
            for key, side in zip(("min", "max"), sides, strict=True):
                if side is not None:
                    signals[f"{key}{index}"], shared[f"s{index}"][key] = (
                        scaled(side),
                        f"{key}{index}",
                    )
        prices = {"load": self.load_price, "energy": self.energy_price}
        problem = {
            "step_hours": self.hours,
            "signals": signals,
            "kinds": kinds,
            "kind": list(kinds),
            "total": str(self.total),
            "p_ref": 0 if self.total == "none" else scaled(self.p_ref),
            "shared": shared or None,
            "shortfall": {
                k: float(v * self.cost_unit / u) for k, v in prices.items() if v is not None
            }
            or None,
            "x0": [0.3, -0.2] if with_x else None,
        }
        return {
            "agents": self.n,
            "graph": {"kind": "path" if self.n < 10 else "random"},
            "problem": problem,
            "inner": {"solver": "interior"},
        }

    def judged(self, p):
        """By plain arithmetic: the parts of the cost over the horizon, and the violation."""
        parts, off = dict.fromkeys(("energy", "wear", "shortfall", "fixed"), 0.0), [0.0]
        for own, agent in zip(p, self.agents, strict=True):
            curved = agent["a"] * own**2 + agent["e"] * (np.exp(own / 2) - 1 - own / 2)
            parts["wear" if {"energy", "storage"} & set(agent) else "energy"] += curved.sum()
            parts["energy"] += (agent["b"] * self.tariff + agent["e"] / 2) @ own
            parts["fixed"] += agent["e"] * self.steps
            if "piecewise" in agent:
                points, costs = agent["piecewise"]
                slopes = np.diff(costs) / np.diff(points)
                at_zero, *at_p = (max(costs[:3] + slopes * (v - points[:3])) for v in (0, *own))
                parts["energy"] += sum(at_p) - at_zero * self.steps
                parts["fixed"] += at_zero * self.steps
            low, high = np.outer(_near(agent["limits"]), agent["share"])
            off += [*(low - own), *(own - high)]
            if "energy" in agent:
                (least, most), taken = agent["energy"], self.hours * own.sum()
                misses = [least - taken, taken - most]
                if self.energy_price is not None:
                    short = max(misses.pop(int(most < 0)), 0)
                    parts["shortfall"] += self.energy_price * short / self.hours
                off += misses
            if "ramp" in agent:
                off += [*(-np.diff(own) - agent["ramp"][0]), *(np.diff(own) - agent["ramp"][1])]
            if storage := agent.get("storage"):
                state, (gain, loss) = storage["initial"], storage["efficiency"]
                for charge, share in zip(own, agent["share"], strict=True):
                    charge *= 1 if storage["p_is"] == "charging" else -1
                    state += self.hours * charge * (gain if charge > 0 else 1 / loss) * (share > 0)
                    off += [storage["limits"][0] - state, state - storage["limits"][1]] * int(
                        share > 0
                    )
                if "final" in storage:
                    off += [storage["final"][0] - state, state - storage["final"][1]]
        excess = p.sum(axis=0) - self.p_ref
        for side, kinds in ((excess, ("equal", "at_most")), (-excess, ("equal", "at_least"))):
            if self.total in kinds and self.load_price is not None:
                parts["shortfall"] += self.load_price * np.maximum(side, 0).sum()
            elif self.total in kinds:
                off += list(side)
        for weights, low, high in self.shared:
            off += [] if low is None else list(low - weights @ p)
            off += [] if high is None else list(weights @ p - high)
        return {f"{part}_cost": self.hours * cost for part, cost in parts.items()}, max(off)

    def optimum(self, x=None, p_is=None, tolerance=1e-11):
        """The least cost, summed over the steps, and its p.

        With `p_is`, only how far that schedule lies from a feasible one.
        """
        import cvxpy as cp

        p, cost, rules = cp.Variable((self.n, self.steps)), 0, []
        for own, agent in zip(p, self.agents, strict=True):
            cost += agent["a"] * cp.sum_squares(own) + agent["b"] * self.tariff @ own
            cost += agent["e"] * cp.sum(cp.exp(own / 2)) if agent["e"] else 0
            if x is not None:
                cost += (agent["c"] * x[0] + self.tariff * x[1] / 3) @ own + self.steps * (
                    9 * x[0] ** 2 + 40 * x[1] ** 2
                )
            low, high = (agent["share"] * np.clip(side, -1e4, 1e4) for side in agent["limits"])
            rules += [own >= low, own <= high]
            if "piecewise" in agent:
                points, costs = agent["piecewise"]
                slopes = np.diff(costs) / np.diff(points)
                cost += cp.sum(
                    cp.maximum(*(costs[k] + slopes[k] * (own - points[k]) for k in range(3)))
                )
            if "energy" in agent:
                taken, (least, most) = self.hours * cp.sum(own), _near(agent["energy"])
                misses = [least - taken, taken - most]
                if self.energy_price is not None:
                    cost += self.energy_price * cp.pos(misses.pop(int(most < 0))) / self.hours
                rules += [miss <= 0 for miss in misses]
            if "ramp" in agent:
                down, up = _near(agent["ramp"])
                rules += [cp.diff(own) >= -down, cp.diff(own) <= up]
            if storage := agent.get("storage"):
                charge, discharge = cp.Variable((2, self.steps), nonneg=True)
                sign, (gain, loss) = (
                    1 if storage["p_is"] == "charging" else -1,
                    storage["efficiency"],
                )
                least, most = np.sort([sign * low, sign * high], axis=0)
                rules += [
                    sign * own == charge - discharge,
                    charge <= np.maximum(most, 0),
                    discharge <= np.maximum(-least, 0),
                ]
                state = storage["initial"] + self.hours * cp.cumsum(
                    gain * charge - discharge / loss
                )
                for states, key in ((state, "limits"), (state[-1], "final")):
                    if key in storage:
                        rules += [
                            states >= _near(storage[key])[0],
                            states <= _near(storage[key])[1],
                        ]
        excess = cp.sum(p, axis=0) - self.p_ref
        for side, kinds in ((excess, ("equal", "at_most")), (-excess, ("equal", "at_least"))):
            if self.total in kinds and self.load_price is not None:
                cost += self.load_price * cp.sum(cp.pos(side))
            elif self.total in kinds:
                rules.append(side <= 0)
        for weights, low, high in self.shared:
            rules += [] if low is None else [weights @ p >= low]
            rules += [] if high is None else [weights @ p <= high]
        if p_is is not None:
            problem = cp.Problem(cp.Minimize(cp.norm_inf(cp.vec(p - p_is, "C"))), rules)
            return problem.solve(cp.CLARABEL)
        problem = cp.Problem(cp.Minimize(cost), rules)
        problem.solve(cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance)
        return problem.value, p.value


def compare_with_cvxpy(folder, problems):
    """Returns the seeds and errors of those that discrn does not certify."""
    failed = []
    runs = run_scenarios(folder, [problem.scenario() for problem in problems], True)
    for problem, results in zip(problems, runs, strict=True):
        if (dispatch := results.dispatch) is None:
            failed.append((problem.seed, results.error))
            continue
        (least, best), p = problem.optimum(), dispatch.p[:, 0] / problem.p_unit
        cost, gap = np.array([dispatch.cost.sum(), dispatch.cost_gap]) / problem.cost_unit
        # Clarabel is less exact with exponentials.
        slack = (1 + abs(least)) * (1e-5 if problem.style == "curved" else 1e-7)
        assert dispatch.certificate <= 1, problem.seed
        assert least - slack <= cost <= least + slack + problem.steps * gap, problem.seed
        assert problem.optimum(p_is=p) <= 1e-6, problem.seed
        if problem.style == "strong":
            bound = dispatch.p_error / problem.p_unit * problem.steps**0.5
            if np.linalg.norm(p - best) > bound + 1e-4:  # a large cost leaves Clarabel further off
                best = problem.optimum(tolerance=1e-14)[1]
            assert np.linalg.norm(p - best) <= bound + 1e-4 < 1, problem.seed
    return failed
