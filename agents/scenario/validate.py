"""Holds a document against the schema. msgspec stops at the first error, so this walks for it."""

import difflib
import math
import types
from collections import defaultdict
from functools import cache
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import msgspec

from agents.errors import did_you_mean, shown

from . import schema
from .document import Findings, dotted
from .yaml_file import Key

_INVALID = object()
_fields = cache(msgspec.structs.fields)


def validate(data: dict[str, Any], findings: Findings) -> schema.Scenario:
    """The scenario without its invalid keys, each of which is in `findings`."""
    scenario: schema.Scenario = _section(data, schema.Scenario, (), findings)
    return scenario


def _alternatives(kind: Any) -> list[Any]:
    if get_origin(kind) is Annotated:
        return _alternatives(get_args(kind)[0])
    if get_origin(kind) in (Union, types.UnionType):
        return [plain for member in get_args(kind) for plain in _alternatives(member)]
    return [kind]


def _section_among(kind: Any) -> Any:
    sections = (k for k in _alternatives(kind) if isinstance(k, type(schema.Section)))
    return next(sections, None)


def _description(kind: Any) -> str | None:
    return getattr(get_args(kind)[-1], "description", None) if get_args(kind) else None


def _section(data: dict[str, Any], kind: Any, key: Key, findings: Findings) -> Any:
    fields = {field.name: field for field in _fields(kind)}
    values = {}
    for name, value in data.items():
        if name not in fields:
            if homes := _homes(name, key):
                findings.error((*key, name), f"unknown key here. {homes}")
                for home in _places()[name]:
                    findings.mark_broken((*home, name))
                continue
            findings.error((*key, name), f"unknown key. {_advice(name, value, list(fields))}")
            for meant in difflib.get_close_matches(name.casefold(), fields, n=1):
                findings.mark_broken((*key, meant))
        elif value is not None:
            checked = _value(value, fields[name].type, (*key, name), findings, "")
            if checked is not _INVALID:
                values[name] = checked
    for name, field in fields.items():
        if field.required and name not in values:
            if not findings.broken(*key, name):
                findings.error((*key, name), f"missing. Give {_description(field.type)}.")
            section = _section_among(field.type)
            values[name] = _section({}, section, (*key, name), findings) if section else ""
    return kind(**values)


@cache
def _places() -> dict[str, list[Key]]:
    """For each key, the sections that have it, outermost first. NAME is one of the user's."""
    places: dict[str, list[Key]] = defaultdict(list)
    sections: list[tuple[Key, Any]] = [((), schema.Scenario)]
    for key, section in sections:
        for field in _fields(section):
            places[field.name].append(key)
            if inner := _section_among(field.type):
                sections.append(((*key, field.name), inner))
            for option in _alternatives(field.type):
                if get_origin(option) in (dict, list) and (
                    inner := _section_among(get_args(option)[-1])
                ):
                    sections.append(
                        ((*key, field.name, *["NAME"] * (get_origin(option) is dict)), inner)
                    )
    return dict(places)


def _homes(name: str, key: Key) -> str:
    """Where a misplaced key belongs. Of many places, those nearest to it and to the top count."""

    def distance(home: Key) -> int:
        return len(home) - 2 * (home[:1] == key[:1] and len(key) > 1)

    homes = _places().get(name, [])
    nearest = [home for home in homes if distance(home) == min(map(distance, homes))]
    texts = [f"under {dotted(home)}" if home else "at the top level" for home in nearest[:3]]
    return f"It belongs {' or '.join(texts)}: move it, and check its indentation." * bool(texts)


def _advice(name: str, value: Any, known: list[str]) -> str:
    if value is None and ":" in name:
        return "Put a space after the colon."
    if value is None and name.isdecimal():
        return "Write decimals with a point, not a comma."
    return did_you_mean(name, known)


def _value(value: Any, kind: Any, key: Key, findings: Findings, expected: str) -> Any:
    expected = _description(kind) or expected
    if _has_nul(value) or _has_nul(key[-1]):
        findings.error(key, "it has a NUL character, which no result can hold. Remove that.")
        return _INVALID
    if isinstance(value, dict) and (section := _section_among(kind)):
        return _section(value, section, key, findings)
    for option in _alternatives(kind):
        if (
            isinstance(value, dict)
            and get_origin(option) is dict
            and get_args(option)[1] is not Any
        ):
            item = get_args(option)[1]
            entries = {n: _value(v, item, (*key, n), findings, expected) for n, v in value.items()}
            return {name: entry for name, entry in entries.items() if entry is not _INVALID}
        if isinstance(value, list) and get_origin(option) is list:
            item = get_args(option)[0]
            if _section_among(item):
                items = [
                    _value(v, item, (*key, i), findings, expected) for i, v in enumerate(value)
                ]
                return _INVALID if _INVALID in items else items
    leaf = _leaf(value, kind)
    if leaf is _INVALID:
        choices = [c for k in _alternatives(kind) if get_origin(k) is Literal for c in get_args(k)]
        hint = ""
        if isinstance(value, str) and len(choices) > 2:
            hint = f" {did_you_mean(value, choices)}"
        elif isinstance(value, str) and value.replace(",", "", 1).isdecimal():
            hint = " Write decimals with a point."
        found = "nothing" if value is None else shown(value)
        findings.error(key, f"expected {expected}, not {found}.{hint}")
    return leaf


def _has_nul(value: Any) -> bool:
    if isinstance(value, list):
        return any(_has_nul(item) for item in value if not isinstance(item, float))
    return isinstance(value, str) and "\0" in value


def _leaf(value: Any, kind: Any) -> Any:
    """Strictly first; then 1e3 as a whole number, '0.1' as a number, and 2024 as a name."""
    attempts = [(value, True)]
    if not isinstance(value, bool) and value != "null":
        attempts.append((value, False))
    if type(value) in (int, float):
        attempts.append((str(value), True))
    for attempt, strict in attempts:
        try:
            converted = msgspec.convert(attempt, kind, strict=strict)
        except (msgspec.ValidationError, OverflowError):
            continue
        numbers = converted if isinstance(converted, list) else [converted]
        if all(math.isfinite(number) for number in numbers if isinstance(number, float)):
            return converted
    return _INVALID
