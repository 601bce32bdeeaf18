"""Completes an agent's problem from the files that only it may open."""

import math

from agents import bounds
from agents.errors import InputError
from agents.problem.description import AgentProblem
from agents.problem.randomness import Sampler
from agents.readers.dates import HOUR
from agents.readers.series import Signal, read_recorded, read_signal
from agents.readers.source import DataSource, Log
from agents.readers.table import Table
from agents.readers.text import read_bytes

from .plan import AgentSlice
from .report import Report, digest


def with_private_data(own: AgentSlice, report: Report, log: Log) -> AgentProblem:
    """The log's facts are the agent's own; only `discrn check` shows them."""
    problem = own.problem

    def read(source: DataSource) -> bytes:
        data = read_bytes(source.path, source.shown_as, bounds.DATA_FILE_BYTES)
        report.digests[source.shown_as] = digest(data)
        return data

    if source := own.private_table:
        table = Table(read(source), source, own.private_columns, log, per_agent=True)
        if len(table.rows) != 1:
            raise InputError(f"{source.shown_as} has {len(table.rows)} rows. Keep the agent's own.")
        columns = {name: table.numbers(table.require(name))[0] for name in own.private_columns}
        if columns:
            values = ", ".join(f"{name} = {value:g}" for name, value in columns.items())
            log.facts.append(f"{source.shown_as}: {values}")
        problem = problem._replace(parameters={**columns, **problem.parameters})
        report.name = (table.names() or [own.name])[0]
    if source := own.private_chi:
        series = read_recorded(read(source), source, report.name, (), problem.chi_is_joint, log)
        problem = problem._replace(chi=Sampler("recorded", [series]))
        report.recorded_rows = series.size * problem.chi_is_joint
    for name, source in own.private_profiles:
        signal = read_signal(read(source), source, name, dict(own.private_profiles), log)
        _check_times(signal, source, problem, log)
        problem = problem._replace(profiles=problem.profiles | {name: signal.values})
    return problem


def _check_times(signal: Signal, source: DataSource, problem: AgentProblem, log: Log) -> None:
    clock = problem.clock
    if signal.values.size != problem.steps:
        raise InputError(
            f"{source.shown_as} has {signal.values.size:,} time steps, and the horizon "
            f"{problem.steps:,}. Make them equal, or state problem.steps."
        )
    if signal.step_hours and not math.isclose(signal.step_hours, clock.step_hours, rel_tol=1e-3):
        raise InputError(
            f"{source.shown_as}: its rows are {signal.step_hours:.6g} h apart, but a step is "
            f"{clock.step_hours:g} h. Give problem.step_hours: {signal.step_hours:.10g}, or for "
            f"rows whose times do not count {source.option('time: false')}."
        )
    if signal.time_of_day is not None and not math.isclose(
        signal.time_of_day / HOUR, clock.start_hour or 0.0, abs_tol=1e-3
    ):
        log.note(source, f"it covers {signal.span}, but the horizon begins at {clock.label(0)}.")
