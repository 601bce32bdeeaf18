"""Numbers as spreadsheets write them: with either decimal mark, a currency or a unit."""

import re
from collections.abc import Iterable
from functools import lru_cache


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ASCII = str.maketrans("−–－＋．，％", "---+.,%")
PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")  # most cells, which need no search
_INFINITY = re.compile(r"[-+]?(inf|infinity)", re.IGNORECASE)

CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥￥₹₩₽₺¢元円]|EUR|USD|GBP|CHF|DKK|NOK|SEK|PLN|CZK|HUF|AUD|CAD|NZD|JPY|CNY|INR"
    r"|BRL|ZAR|kr\.?|zł|Kč|Fr\.)"
)
# No lone k or M: those multiply.
_MEASURE = (
    r"(?i:[kmgt]?(?:w[ph]?|va|varh?|v|j)|k?ah?|hz|[km]?g|tco2e?|km|m[23²³]|s|h|hrs?|min|°[cf]?|p\.?u\.?"
    r"|mmbtu|euros?|cents?|ct|rp\.?|øre|öre|%)"
)
UNIT = re.compile(rf"(?:{CURRENCY}|{_MEASURE}|[cpmt](?=/))[²³]?(?: ?/ ?[\w²³^.]+)*")
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{CURRENCY})? ?"
    r"(?P<number>[-+(]?[\d.,][\d.,'’ ]*?(?:[eE][-+]?\d+)?[-)]?)"
    rf" ?(?P<after>{UNIT.pattern}|(?:/\d*[^\W\d]\w*)+)?"  # not the rest of a date
)


@lru_cache(maxsize=2**16)
def split_unit(cell: str) -> tuple[str, str]:
    """'-$5/MWh' is the number '-5' with the unit '$/MWh'. Other text comes back without a unit."""
    if PLAIN.fullmatch(cell):
        return cell, ""
    text = cell.translate(_ASCII).removeprefix("'")
    if bracketed := re.fullmatch(r"\((.+)\)", text):
        text = f"-{bracketed[1]}"
    if parts := _DECORATED.fullmatch(text):
        number = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", parts["number"])
        return parts["sign"] + number, (parts["before"] or "") + (parts["after"] or "")
    return text, ""


@lru_cache(maxsize=2**16)
def readings(cell: str | float) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number. Its unit is left off."""
    if isinstance(cell, float) or _INFINITY.fullmatch(cell):
        return dict.fromkeys(_PATTERNS, float(cell))
    text = split_unit(cell)[0]
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def decimal_marks(cells: Iterable[str | float]) -> set[str]:
    """The marks that these cells show to be decimal."""
    return {next(iter(found)) for cell in cells if len(found := readings(cell)) == 1}
