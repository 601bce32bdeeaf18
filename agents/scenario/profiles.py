"""`problem.profiles`: a time series for each agent."""

from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from agents.errors import InputError
from agents.readers.series import read_profiles
from agents.readers.source import DataSource
from agents.readers.time_series import Series
from agents_comm.neighbourhood import Floats

from . import schema
from .document import Findings
from .files import Files, is_private, refuse_options
from .horizon import Horizon

ProfileSpec = str | schema.DataFile | list[list[float]]


class Profiles:
    """An agent gets only those that its kind uses, and needs a column or a file only for them."""

    def __init__(self, stated: dict[str, ProfileSpec], files: Files, findings: Findings) -> None:
        self.stated, self._files, self._findings = stated, files, findings
        self._values: dict[int, dict[str, Floats]] = defaultdict(dict)
        self._private: dict[int, dict[str, str | schema.DataFile]] = defaultdict(dict)
        self._columns: list[tuple[int, str, Series, int]] = []
        self.any_private = False

    def read(
        self, names: list[str], needs: Callable[[int], Collection[str]], horizon: Horizon
    ) -> None:
        for name, entry in self.stated.items():
            users = [agent for agent in range(len(names)) if name in needs(agent)]
            if not isinstance(entry, list) and is_private(entry):
                self.any_private = True
                with self._findings.at("problem", "profiles", name):
                    refuse_options(entry, "an agent's own file", "by")
                for agent in users:
                    self._private[agent][name] = entry
            elif users:
                with self._findings.at("problem", "profiles", name):
                    self._read(name, entry, names, users, horizon)

    def _read(
        self, name: str, entry: ProfileSpec, names: list[str], users: list[int], horizon: Horizon
    ) -> None:
        key = "problem", "profiles", name
        if isinstance(entry, list):
            if len(entry) != len(names) or len(set(map(len, entry))) > 1:
                raise InputError(f"give {len(names)} lists of one length, one for each agent.")
            if not np.isfinite(values := np.array(entry)).all():
                raise InputError("its values must be finite. Correct them.")
            horizon.add(key, len(entry[0]))
            for agent in users:
                self._values[agent][name] = values[agent]
            return
        source, log = self._files.source(entry), self._files.log
        found = read_profiles(self._files.read(source), source, name, names, users, log)
        for agent, (series, column) in zip(users, found, strict=True):
            horizon.add(key, series)
            self._columns.append((agent, name, series, column))

    def take_values(self, names: list[str], horizon: Horizon) -> None:
        """Once the horizon is settled."""
        findings = self._findings
        for name, entry in self.stated.items():
            length = len(entry[0]) if isinstance(entry, list) and entry else horizon.steps
            if length != horizon.steps and not findings.broken("problem", "profiles", name):
                findings.error(
                    ("problem", "profiles", name),
                    f"it has {length:,} time steps, and the horizon {horizon.steps:,}. Give all "
                    "signals and profiles the same length.",
                )
        for agent, name, series, column in self._columns:
            if series in horizon.values:
                self._values[agent][name] = values = horizon.values[series][column]
                fact = series.table.describe(series.columns[column], values)
                self._files.log.facts.append(f"{name} of {names[agent]} ← {fact}")
        if self.any_private and not horizon.has_steps and not findings.broken("problem"):
            findings.error(
                ("problem", "steps"), "missing. Private profiles cannot tell it, so state it."
            )

    def of(self, agent: int) -> dict[str, Floats]:
        return self._values.get(agent, {})

    def private_of(self, agent: int, name: str) -> tuple[tuple[str, DataSource], ...]:
        entries = self._private.get(agent, {}).items()
        return tuple((own, self._files.source(entry, agent, name)) for own, entry in entries)
