"""CSV and its relatives as rows of cells.

csv.Sniffer gives up on preambles and footers. CleverCSV picks ':', '#' or ' ' on ordinary exports,
and splits a single column of decimal commas. So the delimiter of tables and graphs is chosen
here, and the header decides.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from agents import bounds
from agents.errors import InputError

from .cells import HEADER_SEARCH_ROWS, VALUES, Row, Sheet, kind_of, text_of, tidy, too_many_cells
from .source import DataSource, Log
from .text import decode

# In order of preference: a comma may also be a decimal mark, and a space a part of a name.
_DELIMITERS = "\t;|, "


class _Fit(NamedTuple):
    """How well a delimiter fits, with the weightiest first."""

    headings: int = 0  # wanted ones that it uncovers
    divides_data: bool = False
    is_no_space: bool = False
    divides_header_alike: bool = False
    values: int = 0  # numbers and times that it uncovers
    header_width: int = 0


def choose_delimiter(
    text: str, source: DataSource, best_match: Callable[[list[Row]], int]
) -> str | None:
    """None if none divides the lines."""
    head = "".join(islice(io.StringIO(text), 2 * HEADER_SEARCH_ROWS))
    fits = {one: _fit(head, one, source, best_match) for one in _DELIMITERS}
    if any(fit.divides_header_alike for fit in fits.values()):
        del fits[" "]  # which would uncover 'price' in 'Import price'
    best = max(fits, key=fits.__getitem__)
    return best if fits[best].divides_data or (fits[best].headings and best != "\t") else None


def read_delimited(
    data: bytes, source: DataSource, best_match: Callable[[list[Row]], int], log: Log
) -> Sheet:
    decoded = decode(data, source.shown_as, source.encoding)
    if decoded.guess:
        log.note(source, decoded.guess)
    text = decoded.text
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], "\n" + text[declared.end() :]
    else:
        delimiter = choose_delimiter(text, source, best_match) or "\t"
    if delimiter != " " and text.count(delimiter) + 2 * text.count("\n") > 2 * bounds.TABLE_CELLS:
        raise too_many_cells(source)  # whatever quotes may hide, and without the wait
    return Sheet(tidy(_split(text, delimiter, source), source), delimiter, decoded.guessed)


def _split(text: str, delimiter: str, source: DataSource) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":  # NumPy's header starts with '# ', which is no cell
        text = re.sub(r"(?m)^# +", "#", text.replace("\t", " "))
    lines = io.StringIO(text)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line and _holds_rows(cells, delimiter):
                raise csv.Error("the rows that follow have become one cell")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source.at(line)}: {error}. Look for an unclosed quote.") from None


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    later = [line.split(delimiter) for cell in cells for line in cell.split("\n")[1:]]
    whole = (parts for parts in later if len(parts) >= len(cells))
    return any(kind_of(part.strip()) in VALUES for parts in whole for part in parts)


def _fit(
    head: str, delimiter: str, source: DataSource, best_match: Callable[[list[Row]], int]
) -> _Fit:
    lines = enumerate(head.split("\n"), start=1)  # one by one, so that no quote swallows the rest
    try:
        split = [
            (n, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
            for n, line in lines
        ]
    except csv.Error:
        return _Fit()
    rows = tidy(split, source)
    matches = best_match(rows)
    data = [row for row in rows if any(kind_of(cell) in VALUES for cell in row.cells)]
    data = data or rows * (delimiter != " ")
    # Empty last cells count, as an inverter leaves them all night; spaces at the end do not.
    widths = {n: len(cells) for n, cells in split}
    divided = [
        row for row in data if (len(row.cells) if delimiter == " " else widths[row.line]) > 1
    ]
    divides = 2 * len(divided) >= max(len(data), 1)
    if delimiter == "," and all(map(is_split_decimal, divided)):
        # A lone heading above "1,5" is one column with decimal commas, not two columns.
        lone = any(
            len(row.cells) == 1 and not text_of(row.cells[0]).startswith("#") for row in rows
        )
        headed = any(len(row.cells) > 1 for row in rows if row not in divided)
        divides &= source.decimal == "." or headed or not (lone or source.decimal)
    if delimiter == " ":  # only where it uncovers several headings, or parts what is no one value
        whole = (" ".join(map(text_of, row.cells)) for row in divided)
        divides &= 2 * sum(kind_of(line) in VALUES for line in whole) < len(divided)
        return _Fit(matches if matches > 1 or divides else 0, divides)
    if not divides:
        return _Fit(matches)
    valued = {row.line for row in data}
    usual = Counter(widths[row.line] for row in divided).most_common(1)[0][0]
    above = [row for row in rows if row.line < divided[-1].line and row.line not in valued]
    is_headed = any(widths[row.line] == usual and row.filled > 1 for row in above or rows[:1])
    is_headed &= bool(above) or not any(kind_of(cell) in VALUES for cell in rows[0].cells)
    # A title with a comma, above '00:00;1,5', is no header.
    is_headed &= not (usual == 2 and all(_hides_values(row, delimiter) for row in divided))
    values = sum(kind_of(cell) in VALUES for row in data for cell in row.cells)
    return _Fit(matches, True, True, is_headed, values, usual * is_headed)


def _hides_values(row: Row, delimiter: str) -> bool:
    """Whether a likelier delimiter would part its first cell into values."""
    likelier = _DELIMITERS[: _DELIMITERS.index(delimiter)]
    parts = re.split(f"[{likelier}]", text_of(row.cells[0])) if likelier else []
    return len(parts) > 1 and kind_of(parts[-1].strip()) in VALUES


def is_split_decimal(row: Row) -> bool:
    return len(row.cells) == 2 and kind_of(",".join(map(text_of, row.cells))) in VALUES
