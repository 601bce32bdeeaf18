"""`Scenario.from_sessions`: `discrn import`, with its options as keywords and no files written."""

import argparse
import os
import re
from datetime import tzinfo
from typing import Any, NoReturn
from zoneinfo import ZoneInfo

import pandas as pd

from agents.commands.importing import add_import_arguments
from agents.commands.importing_sessions import imported_site
from agents.errors import InputError, about, did_you_mean
from agents.readers.zones import name_of, zone_named
from agents.scenario.document import Document

from .frames import as_csv

_NOT_FOR_SESSIONS = {"files", "lines"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.removeprefix('argument ')}.")


def document_of(sessions: Any, options: dict[str, Any]) -> Document:
    try:
        imported = imported_site(*_as_command(sessions, options))
    except InputError as error:
        raise InputError(_in_keywords(str(error))) from None
    document = imported.document()
    document.notes = [_in_keywords(remark.removeprefix("note: ")) for remark in imported.remarks]
    return document


def _in_keywords(text: str) -> str:
    text = re.sub(r"(?<!\S)--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), text)
    return text.replace(" See `discrn import help`.", "")


def _as_command(
    sessions: Any, options: dict[str, Any]
) -> tuple[argparse.Namespace, dict[str, bytes]]:
    parser, attached = _Parser(add_help=False, allow_abbrev=False), {}
    add_import_arguments(parser)
    known = set(vars(parser.parse_args(["-"]))) - _NOT_FOR_SESSIONS
    for name in sorted(set(options) - known):
        raise InputError(f"from_sessions has no option {name}. {did_you_mean(name, sorted(known))}")

    def named(value: Any, name: str) -> Any:
        if isinstance(value, tzinfo):
            return name_of(value) or value
        if name == "tariff" and pd.api.types.is_list_like(value) and not hasattr(value, "to_csv"):
            value = pd.Series(value)
        if not isinstance(value, pd.DataFrame | pd.Series):
            return os.fspath(value) if isinstance(value, os.PathLike) else value
        with about(name):
            attached[f"{name}.csv"] = as_csv(value, False, "price")
        return f"{name}.csv"

    several = list(sessions) if isinstance(sessions, list | tuple) and sessions else [sessions]
    if frames := [one for one in several if isinstance(one, pd.DataFrame)]:
        options = {"decimal": "."} | options
        options["timezone"] = options.get("timezone") or _sites_zone(frames)
    words = [
        f"--{name.replace('_', '-')}" + ("" if each is True else f"={each}")
        for name, value in options.items()
        for each in (
            value if isinstance(value, list | tuple) and name != "tariff" else [named(value, name)]
        )
        if each is not None and each is not False
    ]
    names = ["sessions", *(f"sessions-{k + 1}" for k in range(1, len(several)))]
    paths = [str(named(one, name)) for one, name in zip(several, names, strict=True)]
    return parser.parse_args([*words, "--", *paths]), attached


def _sites_zone(frames: list[pd.DataFrame]) -> str | None:
    """The zone of the frames' times. UTC says nothing of the site, and stamps have offsets."""
    dtypes = [dtype for frame in frames for dtype in (*frame.dtypes, frame.index.dtype)]
    names = {name_of(zone) or "" for dtype in dtypes if (zone := getattr(dtype, "tz", None))}
    local = {name for name in names if isinstance(zone_named(name), ZoneInfo)}
    return min(local) if len(local) == 1 else None
