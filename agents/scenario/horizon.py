"""The time steps: signals, P_ref, and the clock."""

import math
import re

import numpy as np

from agents.errors import InputError, did_you_mean, shown
from agents.problem.description import Clock
from agents.problem.devices.device import BY_STEP
from agents.problem.expression import CONSTANTS, evaluate
from agents.readers.dates import HOUR, days_of, stamps_of
from agents.readers.series import Signal, read_signal
from agents.readers.source import DataSource
from agents.readers.stamps import parse_stamp
from agents_comm.neighbourhood import Floats

from . import schema
from .document import Findings
from .files import Files, is_private
from .values import Use

SignalSpec = list[float] | str | schema.DataFile
_DATE = re.compile(rb"(?P<month>(\d{4}-)?\d\d)-\d\d")
_TIME = re.compile(rb"(\d\d):(\d\d)")
_DAY_MINUTES = 24 * 60


def _is_whole(number: float) -> bool:
    """A step of five minutes may be written as 0.0833 h."""
    return math.isclose(number, round(number), rel_tol=1e-3)


def _by_step(limit: schema.SharedLimit) -> list[object]:
    return [limit.min, limit.max, limit.buy, limit.sell, limit.peak_price]


class Horizon:
    def __init__(
        self,
        spec: schema.Problem,
        signals: dict[str, SignalSpec],
        varying: dict[str, bool],
        files: Files,
        findings: Findings,
    ) -> None:
        """`varying` has the uncertain values and the cases, and whether each is common."""
        self._varying = varying
        self._spec, self._files, self._findings = spec, files, findings
        self._signal_specs = signals
        self._read: dict[str, tuple[DataSource, Signal]] = {}
        self.span = ""
        self.signals = self._read_signals()
        if files.times:
            self._read[""] = DataSource("", "the Series"), files.times
            self.span = self.span or files.times.span
        lists = [spec.p_ref, *(v for own in (spec.shared or {}).values() for v in _by_step(own))]
        lengths = [len(own) for own in lists if isinstance(own, list) and own]
        self.has_steps = bool(self.signals or spec.steps or lengths)
        self.steps = max(map(len, self.signals.values()), default=spec.steps or [*lengths, 1][0])
        if spec.steps not in (None, self.steps):
            findings.error(
                ("problem", "steps"),
                f"it is {spec.steps}, but the signals have {self.steps}. Leave it out.",
            )
        self.p_ref_use = Use(("problem", "p_ref"), BY_STEP)
        self.varying_p_ref: str | None = None
        self.p_ref = self._read_p_ref()

    def take_profile(self, name: str, source: DataSource, first: Signal) -> None:
        """It tells the steps and their times, as a signal does."""
        if not self.has_steps:
            self.steps, self.has_steps = len(first.values), True
            self.p_ref = np.resize(self.p_ref, self.steps)
        if len(first.values) != self.steps:
            raise InputError(
                f"it has {len(first.values):,} time steps, and the horizon {self.steps:,}. Give "
                "all signals and profiles the same length."
            )
        self._keep_times(name, source, first)

    def periods(self, every: str | None) -> np.ndarray:
        """The number of each step's day or month, by the clock on the wall."""
        stamps, clock = self.stamps(), self.clock(False)
        if every is None:
            return np.zeros(self.steps, dtype=int)
        if stamps is not None and (date := _DATE.match(stamps[0])):
            labels = stamps.astype(f"S{date.end() if every == 'day' else date.end('month')}")
            return np.append(0, np.cumsum(labels[1:] != labels[:-1]))
        if every == "month":
            raise InputError(
                "peak_every: month needs dates. Give problem.start, as in 2031-03-01 00:00."
            )
        hours = (clock.start_hour or 0.0) + clock.step_hours * np.arange(self.steps)
        return np.unique(np.floor(hours / 24 + 1e-9), return_inverse=True)[1]

    def blocks(self, minutes: float) -> np.ndarray | None:
        """The number of each step's block of the clock. None if each step is one."""
        clock, stamps = self.clock(False), self.stamps()
        step = 60 * clock.step_hours
        each = round(minutes / step) if 0 < minutes <= _DAY_MINUTES else 0
        if not (each and _is_whole(minutes / step) and _is_whole(_DAY_MINUTES / minutes)):
            raise InputError(
                f"peak_minutes is {minutes:g}, and a step has {step:.6g}. Give a whole number of "
                "steps that goes evenly into a day."
            )
        if each == 1:
            return None
        of_day = 60 * (clock.start_hour or 0.0) / (minutes / each) + np.arange(self.steps)
        if stamps is not None and all(times := [_TIME.search(stamp) for stamp in stamps]):
            of_day = np.array([60 * int(at[1]) + int(at[2]) for at in times if at]) / minutes * each
        if abs(of_day[0] - round(of_day[0])) > 0.01:
            raise InputError(
                f"the first step begins at {clock.label(0)}, so steps straddle the clock's blocks "
                f"of {minutes:g} minutes. Begin on a whole step, or leave peak_minutes out."
            )
        places = np.round(of_day).astype(int)
        # A block begins anew when the clock is put back.
        is_new = (np.diff(places // each) != 0) | (np.diff(places) <= 0)
        return np.append(0, np.cumsum(is_new))

    def clock(self, counts_hours: bool) -> Clock:
        """If `counts_hours`, energies or windows depend on the steps' length."""
        spec, timed = self._spec, [signal for _, signal in self._read.values()]
        start = next((s.time_of_day / HOUR for s in timed if s.time_of_day is not None), None)
        if spec.start is not None:
            if stamp := parse_stamp(spec.start):
                start = (stamp.clock or 0.0) / HOUR
            else:
                text = f"{shown(spec.start)} is no time. Write it as in 08:00 or 2031-03-01 08:00."
                self._findings.error(("problem", "start"), text)
        hours = spec.step_hours or 1.0
        for source, signal in self._read.values():
            if signal.step_hours and not math.isclose(signal.step_hours, hours, rel_tol=1e-3):
                apart = f"its rows are {signal.step_hours:.6g} h apart"
                if spec.step_hours:
                    self._files.log.note(source, f"{apart}, but problem.step_hours is {hours:g}.")
                elif counts_hours:
                    self._findings.error(
                        ("problem", "step_hours"),
                        f"missing, so a step would be 1 h; but of {source.shown_as}, {apart}. Give "
                        f"step_hours: {signal.step_hours:.10g}.",
                    )
                else:
                    return Clock()
        return Clock(hours, start)

    def stamps(self) -> np.ndarray | None:
        """When each step begins: by a `start` with a date, or else by the first timed signal."""
        hours = self._spec.step_hours
        if self._spec.start is not None:
            start = parse_stamp(self._spec.start)
            if not start or len(start.orders) != 1:
                return None
            wall = days_of([start.date], start.orders[0]) + (start.clock or 0.0)
            wall = wall + HOUR * self.clock(False).step_hours * np.arange(self.steps)
            return None if np.isnan(wall[0]) else stamps_of(wall)
        for _, signal in self._read.values():
            fits = not (hours and signal.step_hours) or math.isclose(
                hours, signal.step_hours, rel_tol=1e-3
            )
            if signal.stamps is not None and fits:
                return signal.stamps
        return None

    def _read_signals(self) -> dict[str, Floats]:
        signals: dict[str, Floats] = {}
        for name, entry in self._signal_specs.items():
            with self._findings.at("problem", "signals", name):
                if isinstance(entry, list):
                    values = np.array(entry)
                else:
                    if is_private(entry):
                        raise InputError(
                            "a signal is the same for all agents. Name one file, or use "
                            "problem.profiles."
                        )
                    values = self._read_signal(name, self._files.source(entry))
                for other, its_values in signals.items():
                    if len(its_values) != len(values):
                        raise InputError(
                            f"it has {len(values)} time steps, and {other} has {len(its_values)}. "
                            "Give all signals the same length."
                        )
                signals[name] = values
        return signals

    def _read_signal(self, name: str, source: DataSource) -> Floats:
        log, others = self._files.log, set(self._signal_specs) - {name}
        signal = read_signal(self._files.read(source), source, name, others, log)
        for other, (its_source, its) in self._read.items():
            same_rows = source._replace(column=None) == its_source._replace(column=None)
            if same_rows and signal.column == its.column and (signal.guessed or its.guessed):
                raise InputError(source.one_column_for(other, name))
        self._keep_times(name, source, signal)
        return signal.values

    def _keep_times(self, name: str, source: DataSource, signal: Signal) -> None:
        for other, (_, its) in self._read.items():
            if len({signal.time_of_day, its.time_of_day} - {None}) > 1:
                self._files.log.note(
                    source, f"{name} covers {signal.span}, but {other} {its.span}."
                )
        self._read[name], self.span = (source, signal), self.span or signal.span

    def _read_p_ref(self) -> Floats:
        p_ref, use = self._spec.p_ref, self.p_ref_use
        if self._findings.broken("problem", "signals"):
            return np.zeros(self.steps)
        with self._findings.at(*use.key):
            if isinstance(p_ref, list):
                if len(p_ref) != self.steps:
                    raise InputError(f"it has {len(p_ref)} values for {self.steps} time steps.")
                return np.array(p_ref)
            use.add(p_ref)
            varying = use.names & {"x", *self._varying}
            for name in sorted(use.names - set(self.signals) - set(CONSTANTS) - varying):
                use.names.clear()
                if name in (self._spec.profiles or ()):
                    raise InputError(f"each agent has its own {name}. Use chi: {name}.")
                raise InputError(f"'{name}' is not a signal. {did_you_mean(name, self.signals)}")
            for name in sorted(name for name in varying - {"x"} if not self._varying[name]):
                raise InputError(
                    f"each agent draws its own {name}. Give it common: true, or use chi."
                )
            if varying:
                self.varying_p_ref = str(p_ref)
                return np.zeros(self.steps)
            values = np.full(self.steps, evaluate(p_ref, self.signals))
            if not np.isfinite(values).all():
                raise InputError("it must be finite.")
            return values
        return np.zeros(self.steps)
