"""What a heading says: which name it spells, and whether its column merely counts or dates rows."""

import re
from functools import lru_cache

from agents.problem.expression import normal_name

from .numbers import UNIT

_ROLES = {
    "year": "year yr yyyy jahr année annee año ano anno jaar år rok",
    "month": "month mon mo mth monat mois mes mese maand",
    "day": "day dy doy tag jour día dia giorno dag",
    "hour": "hour hours hr he stunde heure hora ora uur godzina",
    "minute": "minute minutes",
    "slot": "period slot interval step timestep sp quarter periode",
    "time": "time timestamp stamp datetime date datum zeit uhrzeit zeitstempel fecha tijd mtu "
    "snapshot epoch unixtime utc",
    "other": "week weekday dow second seconds index idx row unnamed sample",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_FILLER = re.compile(
    r"of|the|start|starting|begin|beginning|end|ending|from|to|von|bis|local|gmt|[cemp][sdp]?e?s?t"
    r"|delivery|settlement|trading|opr|oper|operating|no|nr|number|unix|\d+"
)
_ID = re.compile(r"(.*_)?(id|ptid|no|nr|number|num|index|code|nº|n°)|")
# These count rows in some files, and are quantities in others.
_PERHAPS = {"t": "slot", "k": "slot", "h": "hour", "min": "minute", "i": "other", "n": "other"}
_SPELT_OUT = {
    "kilo-?(?=watt)": "k",
    "mega-?(?=watt)": "M",
    "watt[ _-]?(hours?|stunden?)": "Wh",
    "watts?": "W",
    r"\bradians?": "rad",
    r"\bdegrees?|°": " deg ",
    r"\bp\.u\.?|\bper[ -]unit": " pu ",
}
_SERIES_LABEL = re.compile(
    r"zone|region|area|node|name|location|site|station|meter|market|country|hub|point|bus|id|type"
)


@lru_cache(maxsize=2**12)
def loosely(heading: str) -> str:
    """'P max (kW)' and 'p_max' are the same heading."""
    without_unit = re.sub(r"(?<=\S)\s*(\(.*\)|\[.*\])$", "", normal_name(heading))
    return re.sub(r"[\s_-]+", "_", without_unit.lstrip("# ").casefold())


@lru_cache(maxsize=2**12)
def words_of(heading: str) -> tuple[str, ...]:
    """Without symbols and units: 'Fuel Cost $/GJ' is fuel, cost."""
    text = re.sub(r"(?<=\S)\s*(\(.*?\)|\[.*?\])", " ", normal_name(heading))
    parts = re.split(r"[\s_,]+", text.strip())
    # A lone letter is more likely a part of the name, as in 'Feeder A'.
    while len(parts) > 1 and (
        parts[-1] in ("in", "per")
        or (
            (UNIT.fullmatch(parts[-1]) or UNIT.fullmatch(parts[-1].upper()))
            and (parts[-2] == "in" or not re.fullmatch(r"[A-Za-z]|(?i:min)", parts[-1]))
        )
    ):
        parts.pop()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=\D)(?=\d)", " ", " ".join(parts))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


@lru_cache(maxsize=2**12)
def symbols_in(text: str) -> tuple[str, ...]:
    """Its words with the units among them, as symbols: 'Energy(kW·h)' is energy, kwh."""
    for word, symbol in _SPELT_OUT.items():
        text = re.sub(word, symbol, text, flags=re.I)
    text = re.sub(r"(?i)\b([kmg]?) ?w[ ·.*-]?h(rs?)?\b", r" \1wh ", text)
    units = r"(?i:[kmg]wh|[kmg]w\b|[km]var?\b|\bvar\b)|[kKMG]W(?![a-z])"
    text = re.sub(units, lambda unit: f" {unit[0].lower()} ", text)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def barely(heading: str) -> str:
    return "".join(words_of(heading))


def role_of(heading: str) -> str | None:
    """One of `_ROLES` or 'id', if the heading says that its column is no quantity."""
    words = words_of(heading)
    roles = [_ROLE_OF[word] for word in words if word in _ROLE_OF]
    if roles and all(word in _ROLE_OF or _FILLER.fullmatch(word) for word in words):
        return next((role for role in roles if role != "time"), "time")
    return "id" if heading and _ID.fullmatch("_".join(words)) else None


def likely_role_of(heading: str) -> str | None:
    """For a column whose values count upwards."""
    return _PERHAPS.get(barely(heading))


def labels_series(heading: str) -> bool:
    """Whether a column of this heading usually tells several series apart."""
    return any(map(_SERIES_LABEL.fullmatch, words_of(heading)))
