"""Each kind of agent's cost and constraints, and which agent is of which kind."""

from collections.abc import Iterator
from typing import Any

import msgspec

from agents.errors import InputError, did_you_mean, shown
from agents.problem.description import Interval, Rules, interval
from agents.problem.devices import DEVICES
from agents.problem.devices.device import BY_STEP
from agents.problem.devices.device import Key as DeviceKey
from agents.problem.user_code import UserCode
from agents.readers.cells import text_of
from agents.readers.table import Table

from . import schema
from .document import Findings
from .files import Files
from .values import Use, per_agent
from .yaml_file import Key

_MAY_USE = {"cost": ("p", *BY_STEP), "limits": BY_STEP}
_UNLIMITED = ("-inf", "inf")


class Kinds:
    """The kind "" is that of agents who have none, and take the problem's own keys."""

    def __init__(self, spec: schema.Problem, files: Files, findings: Findings) -> None:
        self._spec, self._files, self._findings = spec, files, findings
        self._kinds = {name: kind or schema.Kind() for name, kind in (spec.kinds or {}).items()}
        self._kinds[""] = schema.Kind()
        self._costs: dict[Key, str | UserCode] = {}
        self.uses: dict[Key, Use] = {}
        for kind in self._kinds:
            for key, value in self._stated(kind):
                if key not in self.uses:
                    self._add_use(key, value)
        self.cost_uses = [use for key, use in self.uses.items() if key[-1] == "cost"]
        self.in_use = list(self._kinds)
        self.of_agents: list[str] | None = None

    def _lookup(self, kind: str, name: str) -> tuple[Key, Any]:
        if (value := getattr(self._kinds[kind], name)) is not None:
            return ("problem", "kinds", kind, name), value
        return ("problem", name), getattr(self._spec, name)

    def _stated(self, kind: str) -> Iterator[tuple[Key, Any]]:
        entries = (self._lookup(kind, name) for name in schema.Kind.__struct_fields__)
        return ((key, value) for key, value in entries if value is not None)

    def _add_use(self, key: Key, value: Any) -> None:
        name = str(key[-1])
        own = DEVICES[name].key if name in DEVICES else DeviceKey(name, "pair", "", _MAY_USE[name])
        parts = [((*key, k.name), getattr(value, k.name), k) for k in own.parts if k.has_formulas]
        for own_key, formulas, part in parts or [(key, value, own)]:
            use = self.uses[own_key] = Use(own_key, part.may_use)
            with self._findings.at(*own_key):
                if key[-1] == "cost":
                    self._read_cost(use, str(value).strip())
                else:
                    use.add(formulas, words=part.words)

    def _read_cost(self, use: Use, text: str) -> None:
        self._costs[use.key] = text
        if text.endswith(".py"):
            code = self._costs[use.key] = self._files.code(text)
            for name, has_default in code.arguments_of("cost").items():
                (use.optional if has_default and name not in ("p", "x") else use.names).add(name)
        else:
            use.add(text, smooth=True)

    def uses_of(self, kind: str) -> list[Use]:
        keys = [key for key, _ in self._stated(kind)]
        return [use for own, use in self.uses.items() if any(own[: len(k)] == k for k in keys)]

    @property
    def come_from_table(self) -> bool:
        return bool(self._spec.kinds) and self._spec.kind is None

    def assign(self, table: Table | None, agents: int) -> None:
        """From problem.kind, or else from the table's column."""
        kinds = [""] * agents
        with self._findings.at("problem", "kind"):
            places = [f"entry {index + 1}" for index in range(agents)]
            if self._spec.kind is not None:
                kinds = per_agent(self._spec.kind, agents)
            elif self.come_from_table:
                if table is None or (column := table.find("kind")) is None:
                    raise InputError(
                        "missing. List each agent's kind, or give the shared table a column 'kind'."
                    )
                kinds = [text_of(cell) for cell in table.cells(column)]
                places = [table.source.at(row.line) for row in table.rows]
            by_case = {name.casefold(): name for name in self._kinds} | {k: k for k in self._kinds}
            for kind, place in zip(kinds, places, strict=True):
                if kind not in by_case and kind.casefold() not in by_case:
                    advice = did_you_mean(kind, filter(None, self._kinds))
                    raise InputError(f"{place}: {shown(kind)} is not among problem.kinds. {advice}")
            self.of_agents = [by_case.get(kind) or by_case[kind.casefold()] for kind in kinds]
            self.in_use = list(dict.fromkeys(self.of_agents))
            if self._spec.kinds:
                counts = [f"{self.of_agents.count(k)} {k or 'without one'}" for k in self.in_use]
                self._files.log.facts.append(f"kinds: {', '.join(counts)}")

    def check_costs(self, may_be_constant: bool) -> None:
        for kind in self.in_use:
            key, cost = self._lookup(kind, "cost")
            if self._findings.broken(*key) or self._findings.broken("problem", "kind"):
                continue
            if cost is None and self._lookup(kind, "piecewise")[1] is None:
                own_key = ("problem", "kinds", kind, "cost") if kind else key
                if not self._findings.broken(*own_key):
                    self._findings.error(own_key, f"missing. Give {schema.COST}.")
            elif cost is not None and not (may_be_constant or "p" in self.uses[key].names):
                self._findings.error(
                    key, "it does not depend on p, so it is not strongly convex in p. Use p."
                )

    def have(self, *names: str) -> list[str]:
        """Those of the keys that any agent has."""
        return [n for n in names if any(self._lookup(k, n)[1] is not None for k in self.in_use)]

    def devices(self, trait: str = "") -> list[str]:
        """Those that any agent has; if a trait of `Device` is named, with that."""
        return self.have(*(k for k, device in DEVICES.items() if getattr(device, trait or "key")))

    def limiting(self) -> list[str]:
        """The keys that bound p in each step."""
        return self.have("limits") + self.devices("only_narrows_limits")

    def cost(self, kind: str) -> str | UserCode:
        return self._costs.get(self._lookup(kind, "cost")[0], "0")

    def limits(self, kind: str) -> Interval | None:
        """If any agent has limits then all have, so that their messages are alike."""
        if (stated := self._lookup(kind, "limits")[1]) is not None:
            return interval(stated)
        return _UNLIMITED if self.limiting() else None

    def rules(self, kind: str) -> Rules:
        stated = {str(key[-1]): msgspec.to_builtins(value) for key, value in self._stated(kind)}
        devices = {name: stated[name] for name in DEVICES if name in stated}
        prices = {
            name: getattr(self._spec.shortfall, DEVICES[name].priced_by, None) for name in devices
        }
        own = self._kinds[kind]
        return Rules(
            devices,
            {name: price for name, price in prices.items() if price is not None},
            kind=kind,
            from_kind=frozenset(name for name in stated if getattr(own, name) is not None),
        )
