"""χ and the uncertain values: distributions, or draws from recorded data."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from agents.errors import InputError
from agents.problem.description import Uncertain
from agents.problem.expression import parse
from agents.problem.randomness import ARGUMENTS, Sampler, Value
from agents.readers.days import Days, read_days
from agents.readers.recorded import read_recorded, read_recorded_for_all
from agents.readers.source import DataSource

from . import schema
from .files import Files, is_private, refuse_options
from .report import digest
from .values import formulas_in, per_agent, to_value


class RandomValues:
    def __init__(self, files: Files, names: list[str], days: Days) -> None:
        self._files, self._names, self._days = files, names, days
        self._read: dict[str, tuple[DataSource, Sampler]] = {}
        self._in_step: dict[str, list[tuple[list[str], Sampler]]] = defaultdict(list)

    def loads(
        self, chi: float | str | schema.Load | list[float | str | schema.Load]
    ) -> list[Value | Sampler]:
        if isinstance(chi, schema.Load) and (entry := recorded(chi)) and not is_private(entry):
            return list(self._for_all(entry, chi, bool(chi.joint)))
        loads: list[Value | Sampler] = []
        for name, own in zip(self._names, per_agent(chi, len(self._names)), strict=True):
            if isinstance(own, schema.Load) and own.joint and (own is not chi or not own.recorded):
                raise InputError("joint needs one recorded source for all agents. Remove it.")
            if not (entry := recorded(own)):
                loads.append(to_value(own))
            elif not is_private(entry):
                loads.append(self._for_one(entry, own, name, self._names))
            elif own.whole_days:
                raise InputError("whole_days needs a shared file, with a column for each agent.")
            else:
                loads.append(0.0)  # the agent fills it in itself
        return loads

    def uncertain(
        self, name: str, spec: schema.Uncertain, own_names: set[str], others: set[str]
    ) -> list[Uncertain]:
        """`own_names` differ from agent to agent. `others` may have columns in the same file."""
        n, is_common = len(self._names), bool(spec.common)
        if not (entry := recorded(spec)):
            used = {used for formula in formulas_in(spec) for used in parse(formula).names}
            for own in sorted(used & own_names) if is_common else ():
                raise InputError(
                    f"'{own}' is an agent's own, but a common draw is the same for all."
                )
            return [Uncertain(to_value(spec), is_common)] * n
        if is_private(entry):
            raise InputError("its recorded values must be in a shared file. Name one.")
        sampler, source = self._for_one(entry, spec, name, others), self._files.source(entry)
        for other, (its_source, its) in self._read.items():
            is_same = source == its_source and np.array_equal(
                sampler.arguments[0], its.arguments[0]
            )
            if is_same and not source.column:
                raise InputError(source.one_column_for(other, name))
        self._read[name] = source, sampler
        return [Uncertain(sampler, is_common)] * n

    def _for_all(
        self, entry: str | schema.DataFile, spec: schema.Recorded, joint: bool
    ) -> list[Sampler]:
        source, log = self._files.source(entry), self._files.log
        data = self._files.read(source)
        if spec.whole_days:
            return self._whole_days(source, self._names, None, for_all=joint)
        return [
            Sampler("recorded", [own])
            for own in read_recorded_for_all(data, source, self._names, joint, log)
        ]

    def _for_one(
        self,
        entry: str | schema.DataFile,
        spec: schema.Recorded,
        name: str,
        others: Collection[str],
    ) -> Sampler:
        source, log = self._files.source(entry), self._files.log
        data = self._files.read(source)
        if spec.whole_days:
            return self._whole_days(source, [name], others, getattr(spec, "common", False))[0]
        return Sampler("recorded", [read_recorded(data, source, name, others, False, log)])

    def _whole_days(
        self, source: DataSource, names: list[str], others: Collection[str] | None, for_all: bool
    ) -> list[Sampler]:
        """What all agents draw together from one table is drawn from one day."""
        data, log = self._files.read(source), self._files.log
        days, columns = read_days(data, source, names, others, self._days, log)
        if not for_all:
            return [Sampler("days", [own]) for own in columns]
        table = repr(source._replace(path="", shown_as="", column=None, columns=None)) + digest(
            data
        )
        fellows = self._in_step[table]
        number = list(self._in_step).index(table)
        added = [Sampler("days", [own], f"days of table {number}") for own in columns]
        fellows += [(list(days), sampler) for sampler in added]
        kept = sorted(set(days) & set(fellows[0][0]))
        if not kept:
            raise InputError(
                f"{source.shown_as} has no day with all its columns whole. Fill one in."
            )
        for own_days, sampler in fellows:
            is_kept = np.isin(own_days, kept)
            sampler.arguments[0] = sampler.arguments[0][is_kept]
            own_days[:] = np.array(own_days)[is_kept].tolist()
        return added


def recorded(spec: float | str | schema.Recorded) -> str | schema.DataFile | None:
    if not isinstance(spec, schema.Recorded):
        return None
    if spec.recorded is None:
        if spec.whole_days:
            raise InputError("whole_days needs recorded data. Remove it.")
        return None
    if any(getattr(spec, kind) for kind in ARGUMENTS):
        raise InputError("give either recorded or a distribution, not both.")
    if getattr(spec.recorded, "gaps", None) in ("interpolate", "hold"):
        raise InputError("recorded loads are drawn, not interpolated or held. Use gaps: skip.")
    refuse_options(spec.recorded, "recorded loads", "by")
    return spec.recorded
