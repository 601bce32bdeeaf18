"""Series as lists: in the agents' order by their names, or in the order of time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from agents.errors import InputError
from agents.readers.dates import DAY, usual_step
from agents.readers.source import DataSource, Log, some
from agents.readers.stamps import parse_stamp
from agents.readers.table import Table
from agents.readers.time_columns import times_of
from agents.readers.timeline import Timeline
from agents.scenario.graph import agent_finder

from .frames import as_csv


class Agents:
    """Lines Series up with the agents. If those have no names, the first sets the order."""

    def __init__(self, names: list[str], table_index: Sequence[Any] | None) -> None:
        self._names = names
        self._table_index = table_index
        self._are_numbered = names == list(map(str, range(len(names))))
        self._first: list[str] | None = None

    def line_up(self, series: pd.Series) -> tuple[list[Any], str]:
        """The values, and a note if the order is not plain."""
        labels, values = list(map(str, series.index)), series.tolist()
        counts = series.index.dtype.kind in "iu"
        if len(set(labels)) < len(labels):
            if counts and self._are_numbered and self._table_index is None:
                return values, "its index repeats, so it was taken by position."
            twice = series.index[series.index.duplicated()][0]
            raise InputError(f"its index has {twice} twice. Give one value for each agent.")
        for names in self._orders():
            finder = agent_finder(labels)
            places = [finder.get(name, finder.get(name.casefold())) for name in names]
            if None not in places and len(set(places)) == len(names):
                unused = [labels[k] for k in sorted(set(range(len(labels))) - set(places))]
                if counts and unused:
                    break
                moved = counts and self._table_index is None and places != [*range(len(names))]
                note = f"{some(unused)} are no agents, and were left out." * bool(unused)
                note += "it was put in order by its index." * moved
                return [values[place] for place in places if place is not None], note
        if counts:
            is_plain = series.index.equals(pd.RangeIndex(len(labels))) and self._are_numbered
            return values, "its index has no agents' names, so it was taken by position." * (
                not is_plain
            )
        if self._are_numbered and self._first is None:
            self._first = labels
            return values, f"the agents have no names, so 0, 1, ... are its {some(labels)}."
        missing = [name for name in self._first or self._names if name not in labels]
        raise InputError(
            f"the Series has no value for {some(missing)}; its index has {some(labels)}. Use the "
            "agents' names, or .to_numpy() to go by position."
        )

    def _orders(self) -> list[list[str]]:
        """A column of the table's DataFrame has that frame's index, whatever it is."""
        of_table = None if self._table_index is None else list(map(str, self._table_index))
        from_one = [str(k + 1) for k in range(len(self._names) * self._are_numbered)]
        return [order for order in (of_table, self._names, from_one, self._first) if order]


def in_time(series: pd.Series) -> tuple[list[Any], bytes | None, list[str]]:
    """The values, their times as a file if the index has any, and notes."""
    index, values = series.index, series.tolist()
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if series.empty or not all(parse_stamp(str(time)) for time in index):
        return values, None, []
    labels, log = index.map(str).rename(None), Log()
    data = as_csv(pd.Series(0, labels), False, "row")
    source = DataSource("", "its index", lines=[2, len(data)], flags={})
    table = Table(data, source, [], log, per_agent=False)
    if (times := times_of(table)) is None:
        return values, None, []
    timeline = Timeline(table, times, np.zeros(len(values), dtype=bool))
    timeline.put_in_order(allow_repeats=True)
    step, apart = usual_step(timeline.elapsed), np.diff(timeline.elapsed)
    if step < DAY and (uneven := np.abs(apart - step) > 1).any():
        after = timeline.label(int(uneven.argmax()))
        log.note(source, f"its times are uneven after {after}. Each value is a step.")
    notes = [note.removeprefix("its index: ") for note in log.notes]
    return [values[row] for row in timeline.order], data if apart.all() else None, notes
