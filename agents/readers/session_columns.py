"""Which columns of an export say when a car came and left, and what it took."""

import re
from collections.abc import Sequence

from agents.errors import InputError

from .cells import Cell, text_of
from .headings import symbols_in
from .source import some
from .stamps import Stamp, parse_stamp, stamp_of_epoch, stamp_of_serial
from .table import Table
from .zones import zone_in

# What is left of a heading without `_FILLERS`. Being plugged in counts before charging.
_WORDS = {
    "arrival": (
        "arrival arrive arrived connection connect connected plugin pluggedin",
        "start started begin beginn created",
    ),
    "departure": (
        "departure depart departed leave disconnection disconnect disconnected unplug unplugged "
        "plugout pluggedout",
        "end ended ende stop stopped finish finished",
    ),
}
_FILLERS = "date time datetime timestamp stamp session charge charging transaction event local at"
_ENERGY = re.compile(r"energy|energie|[km]?wh|consumption|consumed")
_NOT_DELIVERED = re.compile(
    r"request|demand|price|cost|rate|fee|per|saving|capacity|meter|need|unit|uom"
)
_DURATION = re.compile(r"duration|dauer|durée|length|elapsed", re.I)
_STATION = re.compile(r"(station|evse|chargepoint|charger|cp|space|port)(id|name)?")


def stamp_in(cell: Cell) -> Stamp | None:
    text = text_of(cell)
    stamp = parse_stamp(text) or stamp_of_serial(text) or stamp_of_epoch(text)
    if stamp and {1899, 1900} & {*stamp.date}:  # a spreadsheet's time of day
        return stamp._replace(date=(), orders=())
    return stamp


def _core(heading: str) -> str:
    words = symbols_in(re.sub(r"\(.*?\)|\[.*?\]|(?<=UTC|GMT) ?[-+][\d:]+", "", heading))
    return "".join(w for w in words if w not in _FILLERS.split() and not _names_zone(w, heading))


def _names_zone(word: str, heading: str) -> bool:
    return word.upper() in zone_in(heading).split("/")


def time_columns(table: Table, event: str, named: Sequence[str]) -> list[int]:
    """One column, or a date's and a time's."""
    if named:
        columns = [table.require(heading) for heading in named]
        for length in (c for c in columns if _DURATION.search(table.heading(c))):
            raise InputError(
                f"{table.source.shown_as}: {table.title(length)} is a length of time. Give "
                f"--{event} a column that says when."
            )
        return columns
    plugging, charging = (_headed(table, words) for words in _WORDS[event])
    other = _headed(table, _WORDS["departure" if event == "arrival" else "arrival"][0])
    # 'Connected time' is how long it was, unless its cells say when.
    stamps = [stamp for column in plugging for stamp in _some_stamps(table, column)]
    says_when = any(stamp.date for stamp in stamps) or (stamps and other)
    found = plugging if says_when or not charging else charging
    if not found or len(found) > 2 or len({_core(table.heading(column)) for column in found}) > 1:
        raise unclear(table, event, found)
    return found


def _headed(table: Table, words: str) -> list[int]:
    return [c for c, heading in enumerate(table.header) if _core(heading) in words.split()]


def _some_stamps(table: Table, column: int) -> list[Stamp]:
    return [stamp for row in table.rows[:200] if (stamp := stamp_in(row.cell(column)))]


def zone_column(table: Table, event: str) -> int | None:
    cores = {f"{word}zone" for words in _WORDS[event] for word in words.split()}
    return next((c for c, heading in enumerate(table.header) if _core(heading) in cores), None)


def date_column(table: Table) -> int | None:
    """One that serves both arrival and departure."""
    dates = (c for c, heading in enumerate(table.header) if "date" in symbols_in(heading))
    return next((column for column in dates if not _core(table.heading(column))), None)


def energy_column(table: Table, named: str | None) -> int:
    if named:
        return table.require(named)
    found = [
        column
        for column, heading in enumerate(table.header)
        if any(map(_ENERGY.fullmatch, words := symbols_in(heading)))
        and not any(map(_NOT_DELIVERED.match, words))
        and not re.search(r"/\s*[km]?wh", heading, re.I)
    ]
    found = [c for c in found if "delivered" in symbols_in(table.heading(c))] or found
    if len(found) != 1:
        raise unclear(table, "energy", found)
    return found[0]


def station_column(table: Table, named: str | None) -> int | None:
    if named:
        return table.require(named)
    fitting = (c for c, h in enumerate(table.header) if _STATION.fullmatch("".join(symbols_in(h))))
    return min(fitting, key=lambda c: "station" not in table.heading(c).casefold(), default=None)


def unclear(table: Table, what: str, found: list[int]) -> InputError:
    headings = [table.heading(column) for column in found] or table.header
    fault = f"several columns may be the {what}" if found else f"no column seems to be the {what}"
    return InputError(
        f"{table.source.shown_as}: {fault} ({some(headings, 12) or 'it has no header'}). Name it "
        f"with --{what} HEADING."
    )
