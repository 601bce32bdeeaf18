"""From the options of `discrn import` to the readers of sessions and tariffs."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, tzinfo

import numpy as np

from agents import bounds
from agents.errors import InputError
from agents.importers.charging_site import Site, import_site
from agents.importers.imported import Imported
from agents.readers.numbers import readings, split_unit
from agents.readers.plausible import CHARGER, check_prices, check_size
from agents.readers.sessions import Columns, SessionFile
from agents.readers.source import DataSource, Log
from agents.readers.tariff import Tariff
from agents.readers.text import read_bytes, unpack
from agents.readers.units import POWER, PRICE, Dimension, Quantity, money_in
from agents.readers.zones import find_zone

_DEFAULTS = {"hours": 24.0, "step_minutes": 15.0, "wear": 0.0}
_OF_SESSIONS = ("dates", "decimal", "encoding", "sheet", "timezone")
_OF_TARIFF = ("column", "sheet", "stamps", "timezone", "unit", "where")


def imported_site(parsed: Namespace, at_hand: dict[str, bytes]) -> Imported:
    """Files that are not `at_hand` are read from disk."""

    def read(path: str) -> bytes:
        data = at_hand[path] if path in at_hand else read_bytes(path, path, bounds.DATA_FILE_BYTES)
        return unpack(data, path)

    first = parsed.files[0]
    if missing := [name for name in ("max_power", "tariff") if getattr(parsed, name) is None]:
        flags = " and ".join(f"--{name.replace('_', '-')}" for name in missing)
        raise InputError(f"{first}: sessions need {flags}. See `discrn import --help`.")
    power, price = _max_power(parsed), _one_price(parsed)
    hours, minutes, wear = (
        default if (value := getattr(parsed, name)) is None else value
        for name, default in _DEFAULTS.items()
    )
    site = Site(
        parsed.start, hours, minutes, power, parsed.site_limit, wear, parsed.shortfall_price,
        parsed.peak_price, parsed.edges or "cut", bool(parsed.days_as_cases),
    )  # fmt: skip
    site.step_count()
    zone = find_zone(parsed.timezone, "--timezone")
    find_zone(parsed.tariff_timezone, "--tariff-timezone")

    columns = Columns(
        parsed.arrival or (),
        parsed.departure or (),
        parsed.energy,
        parsed.station,
        None if power else parsed.max_power,
        parsed.energy_unit,
        parsed.power_unit,
    )
    options, log, files = {name: getattr(parsed, name) for name in _OF_SESSIONS}, Log(), []
    has_sheets, as_stated = False, []
    for path in dict.fromkeys(parsed.files):
        source = DataSource(path, path, flags={name: f"--{name}" for name in options}, **options)
        has_sheets |= (data := read(path)).startswith(b"PK")
        files.append(SessionFile(data, source, columns, log))
        if said := parsed.stated_departure:
            as_stated.append(SessionFile(data, source, columns._replace(departure=said), Log()))
            log.facts.append(f"stated departure ← {' and '.join(map(repr, said))}")
    site = site._replace(as_stated=as_stated)
    zone = zone or _zone_in(files, log)
    sheet = parsed.tariff_sheet or (None if has_sheets else parsed.sheet)
    notes = len(log.notes)
    try:
        tariff = price or _tariff(parsed, read, zone, sheet, parsed.dates, log)
        return import_site(files, zone, tariff, site, log)
    except InputError:
        if price or not parsed.dates:
            raise
        with suppress(InputError):  # the tariff may be written otherwise than the sessions
            del log.notes[notes:]
            tariff = _tariff(parsed, read, zone, sheet, None, log)
            log.notes.append(
                f"{parsed.tariff}: --dates does not fit its dates, and was not applied."
            )
            return import_site(files, zone, tariff, site, log)
        raise


def _zone_in(files: list[SessionFile], log: Log) -> tzinfo | None:
    zones = {zone for file in files for zone in file.zones_in_column()}
    if len(zones) > 1:
        raise InputError(
            f"{files[0].source.shown_as} has several time zones. Choose the site's with --timezone."
        )
    if UTC in zones:
        text = "by its column of zones, the site keeps UTC. If not, name its zone with --timezone."
        log.note(files[0].source, text)
    return next(iter(zones), None)


def _tariff(
    parsed: Namespace,
    read: Callable[[str], bytes],
    zone: tzinfo | None,
    sheet: str | None,
    dates: str | None,
    log: Log,
) -> Tariff:
    where: dict[str, list[str]] = {}
    for heading, _, value in (text.partition("=") for text in parsed.tariff_where or ()):
        if not value:
            raise InputError("--tariff-where: write HEADING=VALUE, as in Zone=North.")
        where.setdefault(heading.strip(), []).append(value.strip())
    source = DataSource(
        parsed.tariff,
        parsed.tariff,
        sheet=sheet,
        column=parsed.tariff_column,
        where={heading: own if own[1:] else own[0] for heading, own in where.items()} or None,
        timezone=parsed.tariff_timezone or (str(zone) if zone else None),
        unit=parsed.tariff_unit,
        stamps=parsed.tariff_stamps,
        dates=dates,
        flags={name: f"--tariff-{name}" for name in _OF_TARIFF}
        | {"dates": "--dates", "decimal": "--decimal"},
    )
    data, is_own_zone = read(source.path), bool(parsed.tariff_timezone)
    if parsed.decimal:  # which is the sessions' too, and so only settles doubt here
        try:
            Tariff(data, source, is_own_zone, Log()).check_numbers()
        except InputError:
            source = source._replace(decimal=parsed.decimal)
    return Tariff(data, source, is_own_zone, log)


def _given(text: str, dimension: Dimension, stated: str | None) -> Quantity | None:
    """A number in place of a heading or a file, as in 7.4 or '7400 W'."""
    if (number := readings(text).get(".")) is None or not np.isfinite(number):
        return None
    if "," in text and len(set(readings(text).values())) > 1:
        raise InputError(f"{text} may be read in two ways. Write it without the comma.")
    written = split_unit(text)[1]
    unit = stated or min(dimension.mentioned_in(written), default=None)
    if unit not in (None, *dimension.sizes) or (written and not unit and not money_in(written)):
        raise InputError(f"{text} is not {dimension.preposition} {dimension.base}. Convert it.")
    values = dimension.converted(np.array([number]), [unit or dimension.base])
    return Quantity(values, unit, money_in(written))


def _max_power(parsed: Namespace) -> float | None:
    if (power := _given(parsed.max_power, POWER, parsed.power_unit)) is None:
        return None
    if power.values[0] <= 0:
        raise InputError(f"--max-power {parsed.max_power}: give a positive number of kW.")
    if not parsed.power_unit:
        source = DataSource("", "", flags={"unit": "--power-unit"})
        check_size(power, CHARGER, source, lambda _: "--max-power")
    return float(power.values[0])


def _one_price(parsed: Namespace) -> Quantity | None:
    price = _given(parsed.tariff, PRICE, parsed.tariff_unit)
    if price and not parsed.tariff_unit:
        check_prices(price, DataSource("", "", flags={"unit": "--tariff-unit"}), "--tariff")
    return price
