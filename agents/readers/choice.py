"""Which column a signal or an agent's load is, where no heading says so exactly."""

import re
from collections.abc import Collection

from agents.errors import InputError, did_you_mean, shown

from .cells import Kind
from .delimited import is_split_decimal
from .headings import barely, words_of
from .source import some
from .summaries import SUMMARY
from .table import Table


def choose_column(table: Table, names: list[str], others: Collection[str]) -> tuple[int, bool]:
    """The column that the source or `names` name, else the only quantity; and if guessed."""
    source = table.source
    if source.column:
        return table.require(source.column), False
    for name in names:
        if (column := table.find(name)) is not None:
            return column, False
    lacks, choose = (
        f"{source.shown_as} has no column '{names[0]}'",
        source.option("column: HEADING"),
    )
    if not table.header and table.delimiter == "," and all(map(is_split_decimal, table.rows)):
        raise InputError(
            f"{source.shown_as} may have two columns, or one with decimal commas. Add a header, or "
            f"""name the decimal mark: {source.option("decimal: ','")}."""
        )
    candidates = _quantities(table, 1)
    if len(candidates) != 1:
        titles = [shown(table.heading(c) or table.title(c)) for c in candidates]
        found = f" ({some(titles, 30)})" * bool(candidates)
        unread = [c for c in range(table.width) if not table.role(c) and c not in candidates]
        if unread and not candidates:
            found = f" ({table.title(unread[-1])} starts with {shown(table.cells(unread[-1])[0])})"
        raise InputError(
            f"{lacks}, and {len(candidates)} columns of numbers{found}. Choose one: {choose}."
        )
    (column,) = candidates
    for other in others:
        if other not in names and barely(other) == barely(table.heading(column)):
            raise InputError(
                f"{lacks}, and its only column of numbers belongs to {other}. Add a column, or "
                f"choose that one: {choose}."
            )
    headless = "" if table.header else f", from line {table.rows[0].line} on"
    table.log.note(
        source,
        f"{names[0]} was read from {table.title(column)}, its only column of data{headless}.",
    )
    return column, True


def _quantities(table: Table, wanted: int) -> list[int]:
    """A short count in the first column is data only if nothing else could have been meant."""
    columns = table.quantities()
    if columns[:1] == [0] and table.counts_rows(0):
        unread = any(
            table.kind(c) is not Kind.NUMBER and not table.role(c) for c in range(table.width)
        )
        if len(columns) != wanted or unread:
            return columns[1:]
    return columns


def columns_for_agents(table: Table, names: list[str]) -> list[int]:
    """By name, else by the number in the heading, else in order."""
    source = table.source
    for name in sorted(set(source.columns or ()) - set(names)):
        raise InputError(
            f"{source.shown_as}: there is no agent '{name}'. {did_you_mean(name, names)}"
        )
    found = [table.find(name) for name in names]
    if None not in found:
        return [column for column in found if column is not None]
    unnamed = names == [str(agent) for agent in range(len(names))]
    columns = [
        c for c in _quantities(table, len(names)) if not SUMMARY.fullmatch(barely(table.heading(c)))
    ]
    if source.columns or not unnamed:
        found = _by_word(table, names, found, [c for c in columns if c not in found])
        if any(column is not None for column in found):
            if None in found:
                name = names[found.index(None)]
                raise InputError(
                    f"{source.shown_as} has no column '{name}', though it has other agents'. Add "
                    f"it, or choose one: {source.option(f'columns: {{{name}: HEADING}}')}."
                )
            return _noted(
                table, names, [c for c in found if c is not None], "by the name in the heading"
            )
    if numbered := _by_number(table, names, columns):
        return _noted(table, names, numbered, "by the number in the heading")
    if len(columns) != len(names):
        titles = f" ({some([table.heading(c) for c in columns])})" * bool(table.header and columns)
        raise InputError(
            f"{source.shown_as} has {len(columns)} columns of numbers{titles} for {len(names)} "
            "agents. Give each agent one, headed by its name or number, or match them: "
            f"{source.option(f'columns: {{{names[0]}: HEADING, ...}}')}."
        )
    headless = "" if table.header else f", with line {table.rows[0].line} as data"
    return _noted(table, names, columns, f"in order{headless}")


def _by_word(
    table: Table, names: list[str], found: list[int | None], free: list[int]
) -> list[int | None]:
    """'Meter Elm' is Elm's. A heading belongs to the longest name in it."""
    phrases = {f" {' '.join(words_of(name))} ": agent for agent, name in enumerate(names)}
    own: dict[int, list[int]] = {}
    for column in free:
        heading = f" {' '.join(words_of(re.sub(r'[][()]', ' ', table.heading(column))))} "
        if inside := [phrase for phrase in phrases if phrase in heading and phrase.strip()]:
            own.setdefault(phrases[max(inside, key=len)], []).append(column)
    for agent, columns in own.items():
        if len(columns) > 1 and found[agent] is None:
            raise InputError(
                f"{table.source.shown_as}: it is unclear which column is {names[agent]}'s "
                f"({some([table.heading(column) for column in columns])}). Choose: "
                f"{table.source.option(f'columns: {{{names[agent]}: HEADING}}')}."
            )
    return [own.get(agent, [None])[0] if c is None else c for agent, c in enumerate(found)]


def _by_number(table: Table, names: list[str], columns: list[int]) -> list[int]:
    """The numbers in the agents' names, or else their places, from 0 or from 1."""
    pairs = [(last_number(table.heading(column)), column) for column in columns]
    numbered = {number: column for number, column in pairs if number is not None}
    if len(numbered) == len(names) == sum(number is not None for number, _ in pairs):
        for numbers in (
            list(map(last_number, names)),
            range(len(names)),
            range(1, len(names) + 1),
        ):
            if set(numbers) == set(numbered):
                return [numbered[number] for number in numbers if number is not None]
    return []


def last_number(text: str) -> int | None:
    ending = re.search(r"\d{1,9}$", barely(text))
    return int(ending[0]) if ending else None


def _noted(table: Table, names: list[str], columns: list[int], how: str) -> list[int]:
    pairs = [
        f"{table.title(column)} → agent {name}" for name, column in zip(names, columns, strict=True)
    ]
    table.log.note(table.source, f"columns were matched to agents {how}: {some(pairs)}.")
    return columns
