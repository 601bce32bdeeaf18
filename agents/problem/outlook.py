"""What an agent knows when it plans online: the past and the present step, and forecasts."""

from typing import Any

import numpy as np

from agents_comm.neighbourhood import Floats

from .agent import CHI, Agent
from .constraints import Constraints
from .cost import CostAtX
from .description import AgentProblem, Past
from .devices.energy import Energy
from .expression import evaluate
from .extremes import at_scores
from .inner import InnerProblem
from .randomness import Distribution, Draws, Sampler, Value, sampler_for
from .shared.rows import SharedLimits

YESTERDAY = "yesterday"


class Outlook:
    """Of one realisation. Steps are those of the whole horizon."""

    def __init__(self, agent: Agent, draws: Draws) -> None:
        self._agent, self._whole = agent, (whole := agent.description)
        assert whole.online and whole.shared
        self._constraints = own = (
            agent.constraints_at(agent.x0, draws) if whole.varies_with else agent.constraints
        )
        self.online, self.stay, self._shared = whole.online, own.stated_stay, whole.shared
        # Before this step no plan may tell it from an agent that stays as long as it said.
        self._departure = np.inf if own.departure is None else own.departure.item()
        self.index, self.steps = agent.index, agent.steps
        self._true = agent.signals | {name: own[0] for name, own in draws.uncertain.items()}
        self._true[CHI], self._medians = draws.chi[0], dict[str, Floats]()
        self._laws = {name: own.value for name, own in whole.uncertain} | {CHI: whole.chi}
        self._reach = max((device.reach for device in own.devices.values()), default=0)
        loads_count = self._shared.total.sense != "none" or self._shared.grid
        has_chi = not isinstance(whole.chi, float) or whole.chi != 0
        self.has_load = bool(loads_count and (has_chi or whole.agent == 0))
        self._may_be_wrong = [name for name in self.online.forecast if name in self._true]
        self._may_be_wrong += [name for name in self._laws if name != CHI or has_chi]
        self._may_be_wrong = [
            n for n in self._may_be_wrong if n in {*self.online.constraining, CHI}
        ]

    def stay_at(self, step: int) -> slice:
        """As it is known then."""
        return self.stay if step < self._departure else self._constraints.stay

    def end_at(self, step: int) -> int:
        """Of the steps that its constraints look at."""
        return min(self.stay_at(step).stop + self._reach, self.steps)

    def is_present(self, past: Past) -> bool:
        """A car that has all it may take has as good as left."""
        if not past.stay.start <= past.steps < past.stay.stop:
            return False
        constraints = self._constraints
        energy = constraints.devices.get("energy")
        if not isinstance(energy, Energy) or not energy.is_spent(past):
            return True
        others = constraints.devices.keys() - {"energy", "window"}
        return bool(others or constraints.vary or constraints.all_limits()[0][:, self.stay].any())

    def first_surprise(self, start: int, stop: int) -> int:
        """The step in which a constraint turns out other than was seen at `start`; else `stop`."""
        stop = int(min(stop, self._departure)) if start < self._departure else stop
        if not self._may_be_wrong:
            return stop
        seen = self._seen(start, stop)
        wrong = np.any(
            [seen[name] != self._true[name][start:stop] for name in self._may_be_wrong], 0
        )
        return start + int(wrong.argmax()) if wrong.any() else stop

    def problem(self, past: Past, stop: int, is_present: bool) -> InnerProblem:
        start, rest = past.steps, None
        if is_present and (end := self.end_at(start)) > stop:
            whole = self._part(start, end)._replace(shared=None, varying_p_ref=None)
            rest = Constraints(whole, seen_later := self._seen(start, end), True, past)
        seen = self._seen(start, stop)
        part = self._part(start, stop)._replace(shared=self._shared_part(start, stop, seen))
        if not is_present:
            rules = part.rules._replace(devices={}, shortfall_prices={})
            part = part._replace(limits=(0.0, 0.0), rules=rules)
        constraints = Constraints(part, seen, True, past, rest)
        constraints.is_away = not is_present
        problem = self._inner_problem(constraints, seen)
        linking = [own for own in rest.devices.values() if own.links_steps] if rest else []
        # One device can tell what it leaves room for. Several, or a cycle, take a program.
        if rest and (linking[1:] or not all(own.is_fully_checked for own in linking)):
            rest.shared = constraints.shared
            problem.rest = self._inner_problem(rest, seen_later)
        return problem

    def _inner_problem(self, constraints: Constraints, seen: dict[str, Any]) -> InnerProblem:
        agent, limits = self._agent, constraints.limits
        cost = CostAtX(agent.cost, agent.x0, [seen[name] for name in self._true if name != CHI])
        limits = limits and (limits[0][0], limits[1][0])
        load = (seen[CHI] + constraints.p_ref).ravel()
        return InnerProblem(cost, load, constraints.steps, limits, None, constraints, seen[CHI])

    def _part(self, start: int, stop: int) -> AgentProblem:
        whole = self._whole
        return whole._replace(
            steps=stop - start,
            clock=whole.clock._replace(first=start),
            p_ref=whole.p_ref[start:stop],
            varying_p_ref=whole.varying_p_ref or (None if whole.agent else self.online.p_ref),
            varies_with=frozenset(),
            chances=(1.0,),
        )

    def _shared_part(self, start: int, stop: int, seen: dict[str, Any]) -> SharedLimits:
        def part(own: Any) -> Any:
            return own[..., start:stop] if np.size(own) > 1 and own.shape[-1] > 1 else own

        shared, prices = self._shared, part(self._shared.load_prices)
        if formulas := self.online.load_prices:
            values = {**seen, **shared.common_values}
            prices = np.array([np.full(stop - start, evaluate(own, values)) for own in formulas])
            prices[:, 1:] = np.maximum(prices[:, 1:], 0.0)
        meters = []
        for own in shared.meters:
            if isinstance(own.peak_price, str):
                earlier = {name: true[:start] for name, true in self._true.items()}
                own = own._replace(earlier=self._agent.parameters | earlier)
            if own.blocks is not None and stop == start + self.online.look_ahead:
                own = own._replace(blocks=own.blocks[:stop])  # a mean is of the steps in view
            meters.append(own._replace(buy=part(own.buy), sell=part(own.sell)))
        return shared._replace(
            lower=part(shared.lower),
            upper=part(shared.upper),
            load_prices=prices,
            varying=shared.varying | self.online.bounds,
            meters=tuple(meters),
        )

    def _seen(self, start: int, stop: int) -> dict[str, Any]:
        """All values, of which only the present step's are surely the true ones."""
        seen: dict[str, Any] = dict(self._agent.parameters)
        for name, true in self._true.items():
            seen[name] = true[start:stop]
            if (guess := self._guess(name, start, stop, seen)) is not None:
                seen[name] = np.append(true[start], guess[1:])
        return seen

    def _guess(self, name: str, start: int, stop: int, seen: dict[str, Any]) -> Floats | None:
        if (by := self.online.forecast.get(name)) in self._true:
            return self._true[by][start:stop]
        if by == YESTERDAY:  # the last day again and again; before there is one, the present
            clock = self._whole.clock
            walls, day = clock.wall(np.arange(start, stop)), self.online.day * clock.step_hours
            days = np.maximum(np.ceil((walls - walls[0]) / day - 1e-6), 1)
            earlier = np.round(clock.elapsed(walls - day * days) / clock.step_hours).astype(int)
            earlier = np.minimum(earlier, start)
            return np.asarray(self._true[name][np.where(earlier < 0, start, earlier)])
        return (
            self._median(name, self._laws[name], start, stop, seen) if name in self._laws else None
        )

    def _median(
        self, name: str, law: Value | Sampler, start: int, stop: int, seen: dict[str, Any]
    ) -> Floats | None:
        """None for what is not drawn."""
        if isinstance(law, Distribution | str):
            return np.asarray(at_scores(sampler_for(law, seen), np.zeros((1, stop - start)))[0])
        if not (isinstance(law, Sampler) and law.is_random):
            return None
        if name not in self._medians:
            self._medians[name] = at_scores(law, np.zeros((1, self._agent.steps)))[0]
        return self._medians[name][start:stop]
