"""Completes an agent's problem from the files that only it may open."""

import math

from agents import bounds
from agents.errors import InputError
from agents.problem.description import AgentProblem
from agents.problem.randomness import Sampler
from agents.readers.dates import HOUR
from agents.readers.recorded import read_recorded
from agents.readers.series import read_signal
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
        loads = read_recorded(read(source), source, report.name, (), problem.chi_is_joint, log)
        problem = problem._replace(chi=Sampler("recorded", [loads]))
        report.recorded_rows = loads.size * problem.chi_is_joint
    for name, source in own.private_profiles:
        assert own.timing
        series = read_signal(read(source), source, name, dict(own.private_profiles), log)
        (values,) = own.timing.place(series)
        hours, apart = problem.clock.step_hours, series.step / HOUR
        if series.tells_spacing and not math.isclose(apart, hours, rel_tol=1e-3):
            raise InputError(
                f"{source.shown_as}: its rows are {apart:.6g} h apart, but a step is {hours:g} h. "
                f"Give problem.step_hours: {apart:.10g}, or for rows whose times do not count "
                f"{source.option('time: false')}."
            )
        log.facts.append(f"{name} ← {series.table.describe(series.columns[0], values)}")
        problem = problem._replace(profiles=problem.profiles | {name: values})
    return problem
