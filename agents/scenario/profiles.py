"""`problem.profiles`: a time series for each agent."""

from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from agents.errors import InputError
from agents.readers.series import Signal, read_profiles
from agents.readers.source import DataSource
from agents_comm.neighbourhood import Floats

from . import schema
from .document import Findings
from .files import Files, is_private
from .horizon import Horizon

ProfileSpec = str | schema.DataFile | list[list[float]]


class Profiles:
    """An agent gets only those that its kind uses, and needs a column or a file only for them."""

    def __init__(self, stated: dict[str, ProfileSpec], files: Files, findings: Findings) -> None:
        self.stated, self._files, self._findings = stated, files, findings
        self._values: dict[int, dict[str, Floats]] = defaultdict(dict)
        self._private: dict[int, dict[str, str | schema.DataFile]] = defaultdict(dict)
        self.any_private = False

    def read(
        self, names: list[str], needs: Callable[[int], Collection[str]], horizon: Horizon
    ) -> None:
        for name, entry in self.stated.items():
            users = [agent for agent in range(len(names)) if name in needs(agent)]
            if not isinstance(entry, list) and is_private(entry):
                self.any_private = True
                for agent in users:
                    self._private[agent][name] = entry
            elif users:
                with self._findings.at("problem", "profiles", name):
                    source, signals = self._read(name, entry, names, users)
                    for agent, signal in zip(users, signals, strict=True):
                        self._values[agent][name] = signal.values
                    horizon.take_profile(name, source, signals[0])
        if self.any_private and not horizon.has_steps and not self._findings.broken("problem"):
            self._findings.error(
                ("problem", "steps"), "missing. Private profiles cannot tell it, so state it."
            )

    def _read(
        self, name: str, entry: ProfileSpec, names: list[str], users: list[int]
    ) -> tuple[DataSource, list[Signal]]:
        if isinstance(entry, list):
            if len(entry) != len(names) or len(set(map(len, entry))) > 1:
                raise InputError(f"give {len(names)} lists of one length, one for each agent.")
            if not np.isfinite(values := np.array(entry)).all():
                raise InputError("its values must be finite. Correct them.")
            untimed = (Signal(values[agent], 0, False, "", None, None, None) for agent in users)
            return DataSource("", name), list(untimed)
        source, log = self._files.source(entry), self._files.log
        return source, read_profiles(self._files.read(source), source, name, names, users, log)

    def of(self, agent: int) -> dict[str, Floats]:
        return self._values.get(agent, {})

    def private_of(self, agent: int, name: str) -> tuple[tuple[str, DataSource], ...]:
        entries = self._private.get(agent, {}).items()
        return tuple((own, self._files.source(entry, agent, name)) for own, entry in entries)
