"""Finds rows that sum up the others: by their label, and whatever the wording, by arithmetic."""

import math
import re
from collections.abc import Iterator
from enum import Enum, auto

from .cells import ABSENT, Kind, Row, kind_of, text_of
from .numbers import readings

_SUMS = (
    r"(grand ?|sub-?)?totals?|sum|summe|gesamt(summe)?|insgesamt|totale?s?|totaal|totalt|somme|"
    r"suma|soma|summa|razem|yhteensä|итого|всего|合计|总计|合計|합계|σ|∑|average|avg|mean|"
    r"mittel(wert)?|durchschnitt|moyenne|promedio|ø"
)
SUMMARY = re.compile(rf"\W*({_SUMS})\W*", re.I)
_PERHAPS = re.compile(rf"\b({_SUMS}|all|overall|annual|(min|max)(imum)?|median|std|count)\b", re.I)
_STEM = re.compile(r"\D+(?=\d)")
_MOST_COLUMNS = 20


class Certainty(Enum):
    SURE = auto()
    LIKELY = auto()
    POSSIBLE = auto()


def find_summaries(
    rows: list[Row], quantities: list[int], counters: list[int], times: list[int], per_agent: bool
) -> Iterator[tuple[Row, Certainty]]:
    """`counters` are the columns that count or date the rows; a summary has no place in them. A row
    whose `times` are in order is data, whatever else it says."""

    def is_odd(row: Row) -> bool:
        kinds = {kind_of(row.cell(column)) for column in times}
        if Kind.TIME in kinds and Kind.TEXT not in kinds:
            is_whole = kinds.isdisjoint(ABSENT)
            return not is_whole and any(SUMMARY.fullmatch(text_of(cell)) for cell in row.cells)
        return any(kind_of(row.cell(column)) not in (Kind.NUMBER, Kind.TIME) for column in counters)

    dated = bool(counters) and not per_agent
    others = []
    for index, row in enumerate(rows):
        label = _label(row)
        if dated:  # in a dated series, words where a time should be leave no doubt
            wordy = any(_is_word(row.cell(column)) for column in counters)
            at_end = all(map(is_odd, rows[index : index + 10])) and index + 10 >= len(rows)
            sure = is_odd(row) and bool(_PERHAPS.search(label) or (wordy and at_end))
        else:
            labels = [text_of(cell) for cell in row.cells] if is_odd(row) else [label]
            sure = any(map(SUMMARY.fullmatch, labels))
        if sure:
            yield row, Certainty.SURE
        else:
            others.append(row)
    has_summary = len(others) < len(rows)
    for index in (-1, 0) if len(others) > 2 else ():
        row = others[index]
        rest = others[:-1] if index else others[1:]
        if (not dated or is_odd(row)) and not _is_numbered_like(row, rest):
            set_off = index and row.after_blank and not others[-2].after_blank
            stands_out = is_odd(row) or has_summary or bool(set_off)
            if certainty := _by_arithmetic(row, rest, quantities[:_MOST_COLUMNS], stands_out):
                yield row, certainty


def _label(row: Row) -> str:
    return next((text_of(cell) for cell in row.cells if kind_of(cell) is Kind.TEXT), "")


def _is_numbered_like(row: Row, rest: list[Row]) -> bool:
    """'car 3' after 'car 1' and 'car 2' is one more car."""
    stems = {stem and stem[0] for own in (row, *rest) for stem in [_STEM.match(_label(own))]}
    return len(stems) == 1 and None not in stems


def _is_word(cell: str | float) -> bool:
    return kind_of(cell) is Kind.TEXT and not text_of(cell)[0].isdigit()


def _by_arithmetic(
    row: Row, rest: list[Row], columns: list[int], stands_out: bool
) -> Certainty | None:
    word = _PERHAPS.search(_label(row))
    sums, means, extremes, filled = [], 0, 0, 0
    for column in columns:
        values = [v for other in rest if (v := _value(other, column)) is not None]
        if (own := _value(row, column)) is None or len(values) < 2:
            continue
        total, filled = sum(values), filled + 1
        if own and math.isclose(own, total, rel_tol=1e-4) and len(values) - values.count(0) > 1:
            sums.append([*values, own])
        elif math.isclose(own, total / len(values), rel_tol=5e-3):
            means += 1
        else:
            extremes += own in (min(values), max(values))
    agreeing = len(sums) + means
    if word and filled:
        named_extreme = word[0][:3].lower() in ("min", "max")  # Max may well be an agent
        if (sums or agreeing == filled) and not named_extreme:
            return Certainty.SURE
        if stands_out or (agreeing + extremes == filled and named_extreme):
            return Certainty.LIKELY if stands_out or filled > 2 else Certainty.POSSIBLE
    if not filled or agreeing < filled:
        return None
    if stands_out or not all(map(_may_be_chance, sums)):
        return Certainty.LIKELY
    return Certainty.POSSIBLE if sums and len(rest) > 2 else None


def _value(row: Row, column: int) -> float | None:
    return min(readings(row.cell(column)).values(), key=abs, default=None)


def _may_be_chance(values: list[float]) -> bool:
    """Round numbers often add up by themselves, as 1, 2, 3 and 11, 11, 22 do."""
    least = min(abs(value) for value in values if value)
    multiples = [value / least for value in values]
    return all(abs(m) < 10 and abs(m - round(m)) < 1e-9 for m in multiples) or (
        max(map(abs, values)) < 10 and all(value.is_integer() for value in values)
    )
