"""Tells a table's header and data from its title, comments, units and footer."""

import re
from collections import Counter
from collections.abc import Callable

from agents.errors import InputError, shown

from .cells import HEADER_SEARCH_ROWS, VALUES, Kind, Row, kind_of, text_of
from .numbers import UNIT, readings
from .source import DataSource, Log, lines_named

_LEAD = r"(source|notes?|quelle|copyright|generated|exported|created)\b"
_REMARK = re.compile(rf"[*©]|{_LEAD}|.*:( |$)", re.I)
_PLAIN_REMARK = re.compile(rf"©|{_LEAD}.*:", re.I)
_FORMAT_OR_UNIT = re.compile(
    rf"[(\[].*[)\]]|(?i:[dmyhs]{{2,4}}([-/.: ][dmyhs]{{2,4}})+|utc)|{UNIT.pattern}"
    r"|(?i:rad(ians)?|deg(rees)?)"
    r"|[A-Za-z]{2,5} ?(/|per ) ?(?i:[km]wh)|CES?T(/CEST)?|(UTC|GMT) ?[-+][\d:]+"
)


class Layout:
    """`kinds` has the columns that hold numbers or times. `units` is a row of them, if any.

    `remarks` are the lines around the table.
    """

    def __init__(
        self, rows: list[Row], source: DataSource, headings_in: Callable[[Row], int], log: Log
    ) -> None:
        self._source, self._headings_in, self._log = source, headings_in, log
        self.header: Row | None = None
        self.units: Row | None = None
        self.kinds: dict[int, Kind] = {}
        self.remarks: list[str] = []
        if source.lines:
            first, last = source.lines
            self.rows = [row for row in rows if first <= row.line <= last]
            self._survey(self.rows)
            above = [row for row in rows if row.line < first]
            self.header = max(reversed(above), key=headings_in, default=None)
            if self.header and not headings_in(self.header):
                self.header = self._header_among(above)
            if len(above) > 1 and self.header in above[-2:] and _gives_units(above[-1], above[-2]):
                self.header, self.units = above[-2:]
        else:
            self._survey(rows)
            top, start = self._find_header(rows)
            self.header, self.rows = None if top is None else rows[top], rows[start:]
            self._skip("above the table", [row for row in rows[:start] if row is not self.header])
        self._drop_comments()
        if not source.lines:
            self._trim()
        if not self.rows:
            raise InputError(f"{source.shown_as} has no rows of data. Add them below the header.")

    def _survey(self, rows: list[Row]) -> None:
        """What the rows of data look like: those of the width that holds the most values."""
        sample = rows[-1000 - HEADER_SEARCH_ROWS :]
        valued = [row for row in sample if any(kind_of(cell) in VALUES for cell in row.cells)]
        self._hashed_names = len(valued) > 1 and all(map(_starts_with_hash, valued))
        valued = [row for row in valued if not self._is_comment(row)]
        widths: Counter[int] = Counter()
        for row in reversed(valued):
            widths[len(row.cells)] += sum(kind_of(cell) in VALUES for cell in row.cells)
        self._width = max(widths, key=widths.__getitem__, default=0)
        usual = [row for row in valued if len(row.cells) == self._width]
        self._filled = max((row.filled for row in usual), default=0)
        for column in range(self._width):
            votes = Counter(kind_of(row.cells[column]) for row in usual)
            kind = max((Kind.TIME, Kind.NUMBER), key=votes.__getitem__)
            if votes[kind] >= max(votes[Kind.TEXT], 1):
                self.kinds[column] = kind

    def _is_comment(self, row: Row) -> bool:
        """'#3' beside numbers is a name, unless its column holds numbers or times."""
        if not _starts_with_hash(row):
            return False
        has_values = any(kind_of(cell) in VALUES for cell in row.cells[1:])
        numbered = re.fullmatch(r"#\d+", text_of(row.cells[0])) and 0 not in self.kinds
        return not (has_values and (self._hashed_names or numbered))

    def _has_times(self, row: Row) -> bool:
        """Several, as a session has. One alone may be a title's or a footer's date."""
        times = [column for column, kind in self.kinds.items() if kind is Kind.TIME]
        return len(times) > 1 and all(kind_of(row.cell(column)) is Kind.TIME for column in times)

    def _is_data(self, row: Row) -> bool:
        """Judged by its times, or else by its first filled cell among the columns of values."""
        if self._has_times(row) and not self._is_comment(row):
            return True
        for column, kind in self.kinds.items():
            if (found := kind_of(row.cell(column))) is not Kind.BLANK:
                return found in (kind, Kind.MISSING, Kind.ERROR) and not self._is_comment(row)
        return False

    def _is_whole(self, row: Row) -> bool:
        kinds = [kind_of(row.cell(column)) for column in self.kinds]
        return self._is_data(row) and len(row.cells) >= self._width and Kind.TEXT not in kinds

    def _is_remark(self, row: Row) -> bool:
        """A row with all its values may well be an agent called Source."""
        if self._has_times(row):
            return False
        pattern = _PLAIN_REMARK if self._is_whole(row) else _REMARK
        return kind_of(row.cells[0]) is Kind.TEXT and bool(pattern.match(text_of(row.cells[0])))

    def _find_header(self, rows: list[Row]) -> tuple[int | None, int]:
        """The header's index, and that of the first row below it."""
        head = rows[:HEADER_SEARCH_ROWS]
        matches = [self._headings_in(row) * (not self._is_whole(row)) for row in head]
        # A preamble may mention a wanted name too, but no data follow it directly.
        ranks = {
            index: (count, self._heads_data(rows, index), not self._is_comment(head[index]), -index)
            for index, count in enumerate(matches)
            if count and (self._heads_data(rows, index) or self._spans_table(head[index]))
        }
        if ranks:
            top = max(ranks, key=ranks.__getitem__)
            return top, top + 1
        start = next((i for i, row in enumerate(head) if self._is_whole(row)), None)
        if start is None:  # some columns begin only further down
            start = next((i for i, row in enumerate(head) if self._is_data(row)), None)
        if start is None:
            return (0, 1) if rows else (None, 0)
        while start and self._is_data(rows[start - 1]):  # data with gaps
            start -= 1
        if _counts_columns(rows[start]) and rows[start + 1 :] and rows[start + 1].cells[0] != "":
            return start, start + 1
        above = rows[:start]
        if len(above) > 1 and _gives_units(above[-1], above[-2]) and self._spans_table(above[-2]):
            above.pop()
        header = self._header_among(above)
        return (None, start) if header is None else (rows.index(header), rows.index(header) + 1)

    def _header_among(self, above: list[Row]) -> Row | None:
        """The last row, or a comment below that, which is as wide as the table."""
        plain = [index for index, row in enumerate(above) if not self._is_comment(row)]
        wide = [row for row in above[plain[-1] if plain else 0 :] if self._covers_values(row)]
        return min(wide, key=lambda row: abs(len(row.cells) - self._width), default=None)

    def _covers_values(self, row: Row) -> bool:
        return row.filled >= self._filled - 1 and len(row.cells) >= min(self._width, 2)

    def _spans_table(self, row: Row) -> bool:
        return row.filled >= self._filled and all(kind_of(c) not in VALUES for c in row.cells)

    def _heads_data(self, rows: list[Row], index: int) -> bool:
        below = (row for row in rows[index + 1 : index + 50] if not self._is_comment(row))
        first = next((row for row in below if not _gives_units(row, rows[index])), None)
        if first is None or not self.kinds:
            return True
        return self._is_data(first) and not (
            self._is_comment(rows[index]) and not self._covers_values(rows[index])
        )

    def _drop_comments(self) -> None:
        self._skip("as comments", [row for row in self.rows if self._is_comment(row)])
        self.rows = [row for row in self.rows if not self._is_comment(row)]

    def _trim(self) -> None:
        if header := self.header:
            if self.rows and _gives_units(self.rows[0], header):
                self.units = self.rows.pop(0)
            self._skip(
                "as the header again",
                [r for r in self.rows if r.cells == header.cells and not self._is_data(r)],
            )
            self.rows = [r for r in self.rows if r.cells != header.cells or self._is_data(r)]
        rows, end = self.rows, len(self.rows)
        remarks_stand_out = bool(rows) and not self._is_remark(rows[0])
        while end > 1 and (
            (remarks_stand_out and self._is_remark(rows[end - 1]))
            or (self.kinds and not self._is_data(rows[end - 1]))
        ):
            end -= 1
        # What is not set off from the data may be a faulty row, and must be read to be refused.
        spaced = all(row.after_blank for row in rows[1:end]) and end > 1
        for index in range(end, len(rows)):
            row = rows[index]
            is_sentence = row.filled == 1 and text_of(row.cells[0]).count(" ") >= 3
            mistyped = re.match(r"[-+]?\d", text_of(row.cells[0])) and not is_sentence
            set_off = (row.after_blank and not spaced) or self._is_remark(row) or is_sentence
            if set_off and not mistyped:
                self._skip("as a footer", rows[index:])
                self.rows = rows[:index]
                break

    def _skip(self, why: str, rows: list[Row]) -> None:
        if rows:
            self.remarks += [" ".join(map(text_of, row.cells)) for row in rows[:HEADER_SEARCH_ROWS]]
            start = shown(next(text_of(cell) for cell in rows[0].cells if cell != ""))
            lines = lines_named([row.line for row in rows])
            self._log.note(self._source, f"skipped {lines} {why} ({start}).")


def _starts_with_hash(row: Row) -> bool:
    return text_of(row.cells[0]).startswith("#") and kind_of(row.cells[0]) is Kind.TEXT


def _gives_units(row: Row, header: Row) -> bool:
    cells = [text_of(c) for i, c in enumerate(row.cells) if c not in ("", "-", header.cell(i))]
    return bool(cells) and all(_FORMAT_OR_UNIT.fullmatch(c) and not readings(c) for c in cells)


def _counts_columns(row: Row) -> bool:
    """',0,1,2', as pandas heads columns that have no names."""
    counts = ([str(n + first) for n in range(len(row.cells) - 1)] for first in (0, 1))
    return row.cells[0] == "" and [text_of(cell) for cell in row.cells[1:]] in counts
