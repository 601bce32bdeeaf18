"""`discrn import`: its options, and which importer a file is for."""

import argparse
import math
import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from agents import bounds
from agents.errors import InputError

if TYPE_CHECKING:
    from agents.importers.imported import Imported

_NOT_FOR_SESSIONS = ("action", "files", "output", "overwrite", "lines", "feeder")


def _number(may_be_zero: bool = False) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = _plain(text)
        if value is None or value < 0 or (value == 0 and not may_be_zero):
            least = "0 or more" if may_be_zero else "above 0"
            raise argparse.ArgumentTypeError(f"expected a number {least}, not {text!r}")
        return value

    return number


def _plain(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def _one_of(*units: str) -> dict[str, Any]:
    spellings = {unit.casefold(): unit for unit in units}
    return {"choices": units, "type": lambda text: spellings.get(text.casefold(), text)}


def add_import_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="a MATPOWER case, or files of charging sessions"
    )
    models = parser.add_argument_group("for a case").add_mutually_exclusive_group()
    models.add_argument(
        "--lines",
        choices=("matpower", "powermodels"),
        help="keep the lines, with DC flows by this tool's convention",
    )
    models.add_argument(
        "--feeder", action="store_true", help="keep a radial case's ohms, for AC voltages"
    )
    add = parser.add_argument_group("for sessions").add_argument
    add("--start", metavar="DATE", help="2031-03-01 or '2031-03-01 06:00', in the site's time")
    add("--hours", type=_number(), help="the horizon (24)")
    add("--step-minutes", type=_number(), metavar="M", help="a step's length (15)")
    add("--max-power", metavar="KW", help="a car's most power, or the heading of its column")
    add("--site-limit", type=_number(True), metavar="KW", help="of all cars together")
    add("--tariff", metavar="FILE", help="prices per kWh by step or by time; or one number")
    add("--wear", type=_number(True), metavar="W", help="the cost is price·p + W·p² (0)")
    add("--shortfall-price", type=_number(True), metavar="PRICE", help="of a kWh that is not met")
    add("--peak-price", type=_number(True), metavar="PRICE", help="of a kW of the horizon's peak")
    add("--edges", choices=("cut", "share", "whole"), help="for stays that cross its ends (cut)")
    add("--days-as-cases", action="store_true", default=None, help="make each day a case")
    add(
        "--stated-departure",
        action="append",
        metavar="HEADING",
        help="when the driver said they would leave; the run is then online",
    )
    add = parser.add_argument_group("where a file of sessions leaves doubt").add_argument
    for event in ("--arrival", "--departure"):
        add(event, action="append", metavar="HEADING", help="twice for a date and a time")
    for column in ("--energy", "--station"):
        add(column, metavar="HEADING")
    add("--energy-unit", **_one_of("Wh", "kWh", "MWh"))
    add("--power-unit", **_one_of("W", "kW", "MW"))
    add("--timezone", metavar="ZONE", help="the site's, such as Europe/Berlin")
    add("--dates", choices=("day-first", "month-first", "year-first"))
    add("--decimal", choices=(".", ","), metavar="MARK")
    add("--encoding")
    add("--sheet")
    add = parser.add_argument_group("where a tariff leaves doubt").add_argument
    add("--tariff-column", metavar="HEADING")
    add(
        "--tariff-where",
        metavar="HEADING=VALUE",
        action="append",
        help="which rows count, as in Zone=North; may be repeated",
    )
    add("--tariff-unit", help="what a price is for", **_one_of("kWh", "MWh"))
    add("--tariff-timezone", metavar="ZONE", help="of its times, such as UTC or Europe/Berlin")
    add("--tariff-stamps", help="what a row's time marks", **_one_of("starts", "ends"))
    add("--tariff-sheet", metavar="SHEET")


def imported_from(parsed: argparse.Namespace) -> "Imported":
    from agents.importers.imported import check_runs

    path = parsed.files[0]
    given = [k for k, v in vars(parsed).items() if v is not None and k not in _NOT_FOR_SESSIONS]
    is_table = re.search(r"\.(csv|tsv|xlsx|json)(\.\w+)?$", path, re.I)
    is_case = parsed.lines or parsed.feeder
    if given and (is_case or re.search(r"\.(m|mat)(\.gz)?$", path, re.I)):
        raise InputError(
            f"--{given[0].replace('_', '-')} is for sessions, not for a case. Remove it."
        )
    if given or (is_table and not is_case):
        from .importing_sessions import imported_site

        imported = imported_site(parsed, {})
    elif parsed.files[1:]:
        raise InputError(f"{parsed.files[1]}: import one case at a time.")
    else:
        from agents.importers.feeder_case import import_feeder
        from agents.importers.grid_case import import_case
        from agents.readers.matpower import read_case
        from agents.readers.text import read_bytes

        case = read_case(read_bytes(path, path, bounds.DATA_FILE_BYTES), path)
        imported = import_feeder(case) if parsed.feeder else import_case(case, parsed.lines)
    inputs = {os.path.realpath(name) for name in (*parsed.files, parsed.tariff) if name}
    for name in imported.files:
        if os.path.realpath(target := os.path.join(parsed.output, name)) in inputs:
            raise InputError(
                f"the import would write over its input {target}. Choose a folder with -o."
            )
    check_runs(imported, path)
    return imported
