"""Values by the time of day hold on every day, unless a column says that they do not."""

import re

from agents.errors import InputError

from .cells import Kind, text_of
from .headings import words_of
from .source import in_yaml, some
from .table import Table

_WORDS = (
    r"(week|work|business|holi)? ?days?|day ?type|dow|weekends?|seasons?|months?|summer|winter"
    r"|spring|autumn|fall|(wochen|werk)?tage?|wochenende|saison|monate?|sommer|jours?|mois"
)
_DAYS = (
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?s?|(mo|di|mi|do|fr|sa|so) ?[-–] ?\w\w"
    r"|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sept?(ember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?|m ?[-–] ?f"
)
_MOST_CHOICES = 4
_IN_A_HEADING = re.compile(_WORDS)
# Not 'day' alone, which is also the opposite of night.
_IN_A_CELL = re.compile(rf"\b(?!(day|tag|jour)\b)({_WORDS}|{_DAYS})\b", re.I)
_ALWAYS = re.compile(r"(all|any|every|daily|always|alle|täglich)\b.*|mo\w* ?[-–] ?s[uo]\w*|", re.I)


def check_for_every_day(table: Table, data: list[int]) -> None:
    """`data` are the columns that are read."""
    chosen = [table.find(heading) for heading in table.source.where or ()]
    for column in (column for column in range(table.width) if column not in (*data, *chosen)):
        cells = list(dict.fromkeys(map(text_of, table.cells(column))))
        if table.kind(column) is Kind.TIME or all(map(_ALWAYS.fullmatch, cells)):
            continue
        words, heading = words_of(table.heading(column)), table.heading(column)
        is_about_days = any(map(_IN_A_HEADING.fullmatch, words)) and "time" not in words
        is_about_days &= table.role(column) not in ("hour", "slot")
        is_about_days &= table.kind(column) is Kind.TEXT or bool(table.role(column))
        if not (is_about_days or any(map(_IN_A_CELL.search, cells))):
            continue
        if len(cells) == 1:
            text = (
                f"{table.title(column)} says {cells[0]}, but its values were taken for every day."
            )
            table.log.note(table.source, text)
            continue
        name = heading or f"column {column + 1}"
        always = [cell for cell in cells if cell and _ALWAYS.fullmatch(cell)]
        kinds = [
            [cell, *always] if always else cell for cell in cells if not _ALWAYS.fullmatch(cell)
        ]
        choices = [f"where: {in_yaml({name: kind})}" for kind in kinds[:_MOST_CHOICES]]
        raise InputError(
            f"{table.source.shown_as}: {table.title(column)} gives its rows to certain days or "
            f"seasons ({some(cells)}), but times of day hold on every day. Give each row a date."
            + table.source.offer("Or if the whole horizon is of one kind, choose that", *choices)
        )
