"""Signals and profiles from tables, in any of their layouts."""

from collections.abc import Collection

from agents.errors import InputError

from .choice import choose_column, columns_for_agents
from .layouts import by_agent, one_row_each_time, unfolded
from .source import DataSource, Log, in_yaml
from .table import Table
from .time_series import Series


def read_signal(
    data: bytes, source: DataSource, name: str, others: Collection[str], log: Log
) -> Series:
    """`others` name signals, whose columns are not this one's."""
    table = Table(data, source, [] if source.column else [name], log, per_agent=False)
    return series_in(unfolded(table, name), name, others)


def series_in(table: Table, name: str, others: Collection[str]) -> Series:
    column, guessed = choose_column(table, [name], others)
    return Series(one_row_each_time(table, [column]), [column], guessed)


def read_profiles(
    data: bytes, source: DataSource, name: str, agents: list[str], users: list[int], log: Log
) -> list[tuple[Series, int]]:
    """For each of the `users`, a series and which of its columns is that agent's. The table is for
    those, or for all agents."""
    if source.by:
        table = Table(data, source, [] if source.column else [name], log, per_agent=False)
        tables = by_agent(unfolded(table, name), agents, users)
        column, _ = choose_column(tables[0], [name], ())
        return [(Series(one_row_each_time(own, [column]), [column]), 0) for own in tables]
    if source.column:
        return [(read_signal(data, source, name, (), log), 0)] * len(users)
    table, notes = Table(data, source, agents, log, per_agent=False), len(log.notes)
    try:
        try:
            of_all = columns_for_agents(table, agents)
            columns = [of_all[agent] for agent in users]
        except InputError:
            if len(users) == len(agents):
                raise
            del log.notes[notes:]
            columns = columns_for_agents(table, [agents[agent] for agent in users])
    except InputError as error:
        raise InputError(f"{error}{_offer_by(table, len(users))}") from None
    series = Series(one_row_each_time(table, columns), columns)
    return [(series, k) for k in range(len(users))]


def _offer_by(table: Table, agents: int) -> str:
    """For a column whose few values may well be the agents."""
    counts = {
        column: len(set(table.cells(column)))
        for column in range(table.width)
        if table.heading(column) and table.role(column) in (None, "id")
    }
    fitting = [column for column, n in counts.items() if agents <= n <= len(table.rows) / 2]
    if not fitting:
        return ""
    column = min(fitting, key=lambda own: (own in table.quantities(), counts[own]))
    lead = "If it has rows for each agent, name the column that tells whose"
    return table.source.offer(lead, f"by: {in_yaml(table.heading(column))}")
