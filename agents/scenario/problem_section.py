"""Checks `problem`, and cuts it into each agent's own part."""

import graphlib
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from agents.errors import InputError, did_you_mean
from agents.problem.description import AgentProblem, Rules, interval
from agents.problem.devices.device import BY_STEP
from agents.problem.devices.window import TIME_OF_DAY, is_clock
from agents.problem.expression import CONSTANTS, normal_name, parse
from agents.problem.randomness import Sampler, Value
from agents.problem.shared.grid import Grid
from agents.readers.cells import text_of
from agents.readers.source import DataSource
from agents.readers.table import Table

from . import schema
from .cases import Cases
from .common_values import CommonValues
from .decision_section import DecisionSection
from .document import Findings
from .files import Files, is_private, refuse_options
from .grid_section import agents_columns, connect_agents, is_feeder, read_grid
from .horizon import Horizon
from .kinds import Kinds
from .meters import is_meter
from .online_section import OnlineSection, forecasts_of
from .profiles import Profiles
from .random_values import RandomValues, recorded
from .shared_section import SharedSection
from .values import Use, per_agent, to_value

_NAMING = ("parameters", "signals", "profiles", "uncertain", "cases")  # they bring in names
_LEAVES = ("online", "leaves")

_X_IN_FEEDERS_LOAD = "on a feeder it cannot use x. Give that load to an agent, by its limits."


class ProblemShape(NamedTuple):
    has_x: bool
    agents: int
    shared_rows: int  # named limits and lines
    steps: int
    cases: int
    may_draw: bool  # otherwise one sample stands for any number
    limiting: list[str]  # the keys that a Laplacian solver cannot serve
    beyond_price: list[str]  # and those that need a solver that serves constraints
    needs_root: list[str]  # and what only the interior solver serves
    needs_planes: list[str]  # and only a method that steps by cutting planes


class ProblemSection:
    """The constructor does what needs no agent count; `cut` does the rest."""

    def __init__(self, scenario: schema.Scenario, files: Files, findings: Findings) -> None:
        self._decision = DecisionSection(scenario.problem, findings)
        self._spec = spec = self._decision.problem
        self._seed = scenario.seed
        self._files = files
        self._findings = findings
        self._parameters = self._named(spec.parameters, "parameters")
        self._signal_specs = self._named(spec.signals, "signals")
        self.profiles = Profiles(self._named(spec.profiles or {}, "profiles"), files, findings)
        self._uncertain = self._named(spec.uncertain or {}, "uncertain")
        self._cases = Cases(spec.cases, findings)
        # What differs from one realisation to the next, and whether all agents see the same.
        self._varying = {name: bool(own.common) for name, own in self._uncertain.items()}
        by_step = dict.fromkeys(self._signal_specs, np.zeros(1))
        self._own_cases = self._cases.differing(CommonValues(self._parameters, by_step, set()))
        self._case_names = self._named(self._cases.stated, "cases").keys()
        self._varying |= {name: name not in self._own_cases for name in self._case_names}
        self._leaves = scenario.online.leaves if scenario.online else None
        self._kinds = Kinds(spec, files, findings)
        self._shared = SharedSection(spec, self._kinds, findings, self._leaves is not None)
        self._common_uses = self._find_uses(scenario.methods or {})
        self.horizon = horizon = Horizon(spec, self._signal_specs, self._varying, files, findings)
        self._shared_uses = [
            horizon.p_ref_use,
            *(u for u in self._common_uses if u.key[1] == "shared"),
        ]
        self._uses = [*self._kinds.uses.values(), *self._common_uses, horizon.p_ref_use]
        stating = [*self._kinds.uses.values(), *self._shared_uses]
        self.has_x = any("x" in use.names for use in stating)
        self.signals, self._online = horizon.signals, scenario.online
        self._clock_cells: dict[str, dict[int, str]] = {}
        self.has_private_table = spec.table is not None and is_private(spec.table)
        self.table: Table | None = None
        self.names: list[str] | None = None
        self._columns: dict[str, dict[int, float]] = {}
        self._known = {
            "p",
            "x",
            *CONSTANTS,
            *self._parameters,
            *self._signal_specs,
            *self.profiles.stated,
            *self._varying,
        }
        self._needs = cache(self._names_needed_by)
        self._read_table()
        self._check_names()
        self._check_x()
        self.grid: Grid | None = None
        if spec.grid and not findings.broken("problem", "grid"):
            with findings.at("problem", "grid"):
                self.grid = read_grid(spec, spec.grid, files)

    def shape(self, names: list[str]) -> ProblemShape:
        """What the solvers must cope with, once it is known which agents there are."""
        if names and self.table is None and not self._findings.broken("problem", "table"):
            self._kinds.assign(None, len(names))
        if names and not self._findings.broken("problem", "kind"):
            self.profiles.read(names, lambda agent: self._needs(self._kind_of(agent)), self.horizon)
        has_meter = any(map(is_meter, (self._spec.shared or {}).values()))
        self.horizon.settle(bool(self._kinds.devices("counts_hours") or has_meter or self._online))
        self.profiles.take_values(names, self.horizon)
        self._moved_by_x = any("x" in self._varies_with(k) for k in self._kinds.in_use)
        beyond_price = self._shared.beyond_price() + ["limits with x"] * self._moved_by_x
        by_planes = [f"problem.{key}" for key in self._decision.needing_planes if self.has_x]
        beyond_price = by_planes + [f"problem.{key}" for key in beyond_price]
        beyond_price += [] if self._online is None else ["online"]
        self._kinds.check_costs(may_be_constant=bool(beyond_price or self._spec.kinds))
        sheds = self._spec.grid and self._spec.shortfall and self._spec.shortfall.load is not None
        needs_root = {"x in the constraints": self._moved_by_x, "shortfall.load on a grid": sheds}
        chi = self._spec.chi
        loads = chi if isinstance(chi, list) else [chi]
        may_draw = bool(self._uncertain) or any(isinstance(own, schema.Load) for own in loads)
        return ProblemShape(
            self.has_x,
            len(names),
            len(self._spec.shared or ()) + (len(self.grid.names) if self.grid else 0),
            self.horizon.steps,
            self._cases.count,
            may_draw,
            self._kinds.limiting(),
            beyond_price,
            by_planes + [what for what, has in needs_root.items() if has],
            by_planes,
        )

    def _named(self, entries: dict[str, Any], section: str) -> dict[str, Any]:
        for name in entries:
            if name in ("p", "x") or not name.isidentifier():
                self._findings.error(
                    ("problem", section, name),
                    "a name has letters, digits and _ only, and is neither p nor x. Rename it.",
                )
            for earlier in _NAMING[: _NAMING.index(section)]:
                if name in (getattr(self._spec, earlier) or ()):
                    self._findings.error(
                        ("problem", section, name), f"is in problem.{earlier} too. Rename one."
                    )
        return {normal_name(name): entry for name, entry in entries.items()}

    def _find_uses(self, methods: dict[str, schema.Method | None]) -> list[Use]:
        """Of all formulas but the kinds'."""
        entries: list[tuple[Use, Any]] = [
            (Use(("problem", "chi"), ("signals", "uncertain")), self._spec.chi),
            (Use(("problem", "curvature"), BY_STEP), self._spec.curvature),
            *(
                (Use(("problem", "uncertain", n), ("signals",)), v)
                for n, v in self._uncertain.items()
            ),
            *self._shared.entries(),
            *self._cases.entries(),
            (Use(_LEAVES, ("cases",)), None if is_clock(self._leaves) else self._leaves),
        ]
        entries += [(Use(("problem", "parameters", n)), v) for n, v in self._parameters.items()]
        for label, method in methods.items():
            if method and method.rho != "auto":
                entries.append((Use(("methods", label, "rho")), method.rho))
            if method and method.eta != "auto":
                entries.append((Use(("methods", label, "eta")), method.eta))
        for use, value in entries:
            with self._findings.at(*use.key):
                use.add(value)
        return [use for use, _ in entries]

    def _names_needed_by(self, kind: str) -> set[str]:
        """With kinds, a parameter that an agent has no use for is not worked out for it."""
        uses = [*self._kinds.uses_of(kind), *self._common_uses]
        if "window" not in self._kinds.rules(kind).devices:
            uses = [use for use in uses if use.key != _LEAVES]
        naming = ("problem", "parameters"), ("problem", "cases")
        by_parameter = {normal_name(str(u.key[-1])): u.names for u in uses if u.key[:2] in naming}
        direct = (use for use in uses if use.key[:2] not in naming)
        needed = {name for use in direct for name in use.names | use.optional}
        needed |= set() if self._spec.kinds else set(self._parameters)
        while more := {n for name in needed for n in by_parameter.get(name, ())} - needed:
            needed |= more
        forecast = forecasts_of(self._online)
        return needed | {forecast[name] for name in needed & forecast.keys()}

    def _kind_of(self, agent: int) -> str:
        return self._kinds.of_agents[agent] if self._kinds.of_agents else ""

    def private_columns(self, agent: int) -> tuple[str, ...]:
        named = {name for use in self._uses for name in use.names} - self._known
        return tuple(sorted(named & self._needs(self._kind_of(agent))))

    def _read_table(self) -> None:
        entry = self._spec.table
        with self._findings.at("problem", "table"):
            refuse_options(
                entry or "",
                "a table of agents",
                "time",
                "dates",
                "timezone",
                "period",
                "gaps",
                "stamps",
                "by",
            )
        if entry is None or self.has_private_table or self._findings.broken("problem", "table"):
            return
        wanted = sorted(
            {name for use in self._uses for name in use.names | use.optional} - self._known
        )
        texts = ["kind"] * self._kinds.come_from_table + agents_columns(self._spec)
        with self._findings.at("problem", "table"):
            source = self._files.source(entry)
            for name in sorted(
                set(map(normal_name, source.columns or ())) - {*wanted, *texts, "name"}
            ):
                raise InputError(
                    f"columns: no formula needs '{name}'. {did_you_mean(name, wanted)}"
                )
            self.table = Table(
                self._files.read(source), source, wanted + texts, self._files.log, True
            )
            self.names = self.table.names()
        if self.table is None:
            return
        self._kinds.assign(self.table, len(self.table.rows))
        for name in wanted:
            with self._findings.at("problem", "table"):
                if (column := self.table.find(name)) is not None:
                    self._read_column(self.table, name, column)
        for section, stated in (("parameters", self._parameters), ("x", self._decision.names)):
            for name in set(self.table.header).intersection(stated):
                self._findings.error(
                    ("problem", section, name), "is also a column of the table. Keep one of them."
                )

    def _read_column(self, table: Table, name: str, column: int) -> None:
        """Only the cells of agents whose kind uses it."""
        self._columns[name] = {}
        users = [a for a in range(len(table.rows)) if name in self._needs(self._kind_of(a))]
        if users and not self._findings.broken("problem", "kind"):
            cells = {agent: text_of(table.rows[agent].cell(column)) for agent in users}
            if all(map(TIME_OF_DAY.fullmatch, cells.values())) and self._is_only_a_window_end(name):
                self._clock_cells[name] = cells
                self._files.log.facts.append(f"{name} ← {table.title(column)}, as times of day")
                return
            values = table.numbers(column, [table.rows[agent] for agent in users])
            self._columns[name] = dict(zip(users, values, strict=True))
            self._files.log.facts.append(f"{name} ← {table.describe(column, values)}")

    def _is_only_a_window_end(self, name: str) -> bool:
        windows = [self._kinds.rules(k).devices.get("window", ()) for k in self._kinds.in_use]
        windows.append([self._leaves])
        ends = [end for own in windows for end in own if isinstance(end, str) and end != name]
        others = (use for use in self._uses if use.key[-1] != "window" and use.key != _LEAVES)
        elsewhere = any(name in use.names for use in others)
        return not elsewhere and not any(
            name in parse(end).names for end in ends if not TIME_OF_DAY.fullmatch(end)
        )

    def _clock_cell(self, formula: Any, agent: int) -> Any:
        """The agent's time of day, if the formula names a column of those."""
        return self._clock_cells.get(formula, {}).get(agent, formula)

    def _with_clock_cells(self, rules: Rules, agent: int) -> Rules:
        if not (self._clock_cells and "window" in rules.devices):
            return rules
        window = [self._clock_cell(end, agent) for end in rules.devices["window"]]
        return rules._replace(devices=rules.devices | {"window": window})

    def _check_names(self) -> None:
        findings, table = self._findings, self.table
        unread_table = table is None and (self._spec.table or findings.broken("problem", "table"))
        for use in self._uses:
            for name in sorted(use.names):
                kind = (
                    "signals"
                    if name in self._signal_specs or name in self.profiles.stated
                    else "uncertain" * (name in self._varying)
                )
                if name in self._case_names and "cases" in use.allowed:
                    continue
                if kind or name in ("p", "x"):
                    if (kind or name) not in use.allowed:
                        findings.error(use.key, f"it cannot depend on {name}. Use parameters.")
                elif not (
                    name in (*CONSTANTS, *self._parameters, *self._columns)
                    or unread_table
                    or any(findings.broken("problem", section, name) for section in _NAMING)
                ):
                    findings.error(use.key, self._unknown(name))

    def _unknown(self, name: str) -> str:
        known = [*self._parameters, *self._signal_specs, *self.profiles.stated, *self._varying]
        known += self._decision.names
        if self.table is None:
            return f"'{name}' is not among problem.parameters. {did_you_mean(name, known)}".strip()
        advice = did_you_mean(name, [*known, *filter(None, self.table.header)])
        advice += (
            f" To name its column: {self.table.source.option(f'columns: {{{name}: HEADING}}')}."
        )
        return f"'{name}' is no parameter, and no column of {self.table.source.shown_as}. {advice}"

    def _check_x(self) -> None:
        x0, findings = self._spec.x0, self._findings
        if findings.broken("problem", "x0") or (
            not self.has_x
            and (findings.broken("problem", "cost") or findings.broken("problem", "kinds"))
        ):
            return
        if self.has_x and x0 is None:
            findings.error(("problem", "x0"), "missing. Give the x to start from, as in x0: 0.")
            return
        if x0 is not None and not self.has_x:
            findings.error(("problem", "x0"), "no formula has x: a plain dispatch. Remove x0.")
            return
        dimension = 0 if x0 is None else np.size(x0)
        for use in self._uses:
            if "x" in use.names and "x" in use.allowed:
                if max(use.indices, default=0) >= dimension:
                    findings.error(
                        use.key,
                        f"it uses x[{max(use.indices, default=0)}], but x0 has {dimension} "
                        "component(s). They count from x[0].",
                    )
                elif use.whole_x and dimension > 1:
                    findings.error(use.key, "x0 is a list, so write x[0], x[1], ... in place of x.")

    def _ordered_parameters(self) -> Iterable[str]:
        needs = {u.key[-1]: u.names for u in self._uses if u.key[:2] == ("problem", "parameters")}
        sorter = graphlib.TopologicalSorter({name: sorted(used) for name, used in needs.items()})
        try:
            return [str(name) for name in sorter.static_order() if name in self._parameters]
        except graphlib.CycleError as error:
            circle = " → ".join(error.args[1])
            self._findings.error(("problem", "parameters"), f"they name each other: {circle}.")
            return []

    def cut(self, names: list[str], with_constraints: bool) -> list[AgentProblem]:
        n, spec, kinds, findings = len(names), self._spec, self._kinds, self._findings
        values: dict[str, dict[int, Any]] = dict(self._columns)
        for name in self._ordered_parameters():
            with findings.at("problem", "parameters", name):
                values[name] = dict(enumerate(map(to_value, per_agent(self._parameters[name], n))))
        horizon, steps, shared = self.horizon, self.horizon.steps, None
        clock = horizon.clock
        random, decision = RandomValues(self._files, names, self.horizon.days), self._decision
        x_limits = decision.limits(self._parameters, self.has_x)
        loads: list[Value | Sampler] = [0.0] * n
        if not findings.broken("problem", "chi"):
            with findings.at("problem", "chi"):
                loads = random.loads(spec.chi)
        uncertain = {}
        own_names = {
            *self._columns,
            *self.profiles.stated,
            *self._own_cases,
            *(k for k, v in self._parameters.items() if not isinstance(v, float)),
        }
        for name, entry in self._uncertain.items():
            with findings.at("problem", "uncertain", name):
                uncertain[name] = random.uncertain(
                    name, entry, own_names, {*self._uncertain, *self.signals}
                )
        common = CommonValues(self._parameters, self.signals, set())
        chances = tuple(self._cases.chances(common).tolist())
        if not findings.broken("problem", "signals"):
            each = [{k: v[agent] for k, v in values.items() if agent in v} for agent in range(n)]
            users = {
                k: [k in self._needs(self._kind_of(a)) for a in range(n)] for k in self._own_cases
            }
            uncertain |= self._cases.values(common, steps, each, users)
        p_ref, weights = horizon.p_ref, self._shared.weights(n)
        bus_of = list[int]()
        if self.grid and not findings.broken("problem", "table"):
            with findings.at("problem", "grid"):
                bus_of = connect_agents(self.grid, self.table, spec)
            if is_feeder(spec) and "x" in horizon.p_ref_use.names:
                findings.error(("problem", "p_ref"), _X_IN_FEEDERS_LOAD)
            p_ref = np.full(steps, self.grid.loads.sum()) if spec.p_ref == 0 else p_ref
            if spec.p_ref == 0 and findings.is_stated("problem", "p_ref"):
                # Results spell this default out, so it must keep its meaning.
                findings.notes.append(
                    "on a grid, problem.p_ref: 0 stands for the buses' own loads. For no load, "
                    "give a list of zeros."
                )
        if with_constraints and not findings.broken("problem"):
            varying = {"x", *(name for name, is_common in self._varying.items() if is_common)}
            common = CommonValues(self._parameters, self.signals, varying)
            shared = self._shared.limits(names, horizon, common, self.grid, self._moved_by_x)
            shared = shared._replace(
                by_planes=bool(decision.needing_planes), x_names=decision.names
            )
        online = None
        if self._online is not None and not findings.broken("problem"):
            by_step = {*self.signals, *self.profiles.stated, *self._varying}
            online = OnlineSection(self._online, spec, self._uses, findings).settings(
                clock, steps, by_step, self.has_x
            )
        by_kind = {
            k: (kinds.cost(k), kinds.limits(k), kinds.rules(k), self._varies_with(k))
            for k in ("", *kinds.in_use)
        }
        problems, no_load = [], np.zeros(steps)
        for agent in range(n):
            cost, limits, rules, varies_with = by_kind[kind := self._kind_of(agent)]
            needed = self._needs(kind)
            problems.append(
                AgentProblem(
                    agent=agent,
                    seed=self._seed,
                    cost=cost,
                    x0=tuple(spec.x0) if isinstance(spec.x0, list) else spec.x0,
                    parameters={
                        k: v[agent] for k, v in values.items() if agent in v and k in needed
                    },
                    signals=self.signals,
                    steps=steps,
                    p_ref=p_ref if agent == 0 else no_load,
                    chi=loads[agent],
                    chi_is_joint=isinstance(spec.chi, schema.Load) and bool(spec.chi.joint),
                    limits=limits,
                    curvature=interval(spec.curvature) if spec.curvature else None,
                    rules=self._with_clock_cells(rules, agent)._replace(
                        weights=weights[agent], bus=bus_of[agent] if bus_of else None
                    ),
                    clock=clock,
                    shared=shared,
                    uncertain=tuple((name, each[agent]) for name, each in uncertain.items()),
                    varying_p_ref=horizon.varying_p_ref if agent == 0 else None,
                    varies_with=varies_with,
                    x_limits=x_limits,
                    chances=chances,
                    profiles=self.profiles.of(agent),
                    online=online
                    and online._replace(leaves=self._clock_cell(online.leaves, agent)),
                    x_names=decision.names,
                    x_units=decision.units,
                    risk=decision.risk,
                )
            )
        return problems

    def _varies_with(self, kind: str) -> frozenset[str]:
        """x and the uncertain values in the constraints that an agent of this kind works out."""
        own = [use for use in self._kinds.uses_of(kind) if use.key[-1] != "cost"]
        if "window" in self._kinds.rules(kind).devices:
            own += [use for use in self._common_uses if use.key == _LEAVES]
        names = {name for use in [*own, *self._shared_uses] for name in use.names}
        return frozenset(names & {"x", *self._varying})

    def private_sources(self, agent: int, name: str) -> tuple[DataSource | None, DataSource | None]:
        """The agent's own table and recorded load, which are left for it to open."""
        chi = self._spec.chi
        entries = (self._spec.table, recorded(chi[agent] if isinstance(chi, list) else chi))
        table, load = (
            self._files.source(entry, agent, name) if entry and is_private(entry) else None
            for entry in entries
        )
        return table, load
