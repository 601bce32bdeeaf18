"""Which sessions become cars, and which are left out."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import tzinfo
from itertools import compress
from typing import NamedTuple

import numpy as np

from agents import bounds
from agents.errors import InputError
from agents.readers.dates import HOUR, minute_of, moment_of
from agents.readers.sessions import SessionFile
from agents.readers.source import lines_named, some
from agents.readers.zones import walls_in
from agents_comm.neighbourhood import Floats


class Cars(NamedTuple):
    """In the order of arrival. Times are hours from the start."""

    stations: list[str]
    arrive: Floats
    leave: Floats
    need: Floats
    power: Floats
    left: Floats  # when each really left. It is `leave`, unless that is what the driver said

    def part(self, chosen: np.ndarray) -> "Cars":
        return Cars(list(compress(self.stations, chosen)), *(own[chosen] for own in self[1:]))

    def names(self) -> list[str]:
        return [f"car {n} {station}".strip() for n, station in enumerate(self.stations, start=1)]


def choose_cars(
    files: Sequence[SessionFile],
    zone: tzinfo,
    start: float,
    hours: float,
    max_power: float | None,
    with_earlier: bool,
    as_stated: Sequence[SessionFile] = (),
) -> tuple[Cars, list[str], float]:
    """The cars that arrive within the horizon, or `with_earlier` all that are there in it. With
    them come remarks, and the energy that earlier ones would have taken in it. `as_stated` are the
    same files, read for the departures that the drivers gave."""
    shown_as = files[0].source.shown_as
    arrive, leave = (np.hstack([file.instants(zone) for file in files]) - start) / HOUR
    borders = np.cumsum([file.walls.shape[1] for file in files])[:-1]

    def by_file(chosen: np.ndarray) -> list[tuple[SessionFile, np.ndarray]]:
        parts = zip(files, np.split(chosen, borders), strict=True)
        return [(file, own) for file, own in parts if own.any()]

    def read(column: Callable[[SessionFile, np.ndarray], Floats]) -> Floats:
        values = np.full(arrive.size, np.nan)
        values[arriving] = np.hstack([column(*part) for part in by_file(arriving)])
        return values

    earlier = (arrive < 0) & (leave > 0)
    arriving = ((arrive >= 0) & (arrive < hours)) | (earlier & with_earlier)
    if not arriving.any():
        first = minute_of(walls_in(zone, np.array([start]))[0])
        raise InputError(
            f"{shown_as}: no session arrives in the {hours:g} h from {first}. "
            f"{arrivals_of(files, zone)} Choose another --start."
        )
    if arriving.sum() > bounds.AGENTS:
        raise InputError(
            f"{shown_as}: {arriving.sum():,} sessions arrive in the horizon, past the limit of "
            f"{bounds.AGENTS:,} agents. Lower --hours, or take fewer stations."
        )
    energy = read(SessionFile.energies)
    power = np.full(arrive.size, max_power) if max_power else read(SessionFile.powers)
    stations = np.full(arrive.size, "", dtype=object)
    stations[arriving] = [name for file, own in by_file(arriving) for name in file.stations(own)]
    sessions = list(zip(stations, arrive.tolist(), leave.tolist(), energy.tolist(), strict=True))
    remarks, kept = [], arriving.copy()
    for fault, wrong in (
        ("have no arrival time", np.isnan(arrive)),
        ("have no departure time", arriving & np.isnan(leave)),
        ("do not leave after they arrive", arriving & (leave <= arrive)),
        ("have no energy given", arriving & ~np.isfinite(energy)),
        ("have an energy of zero or less", arriving & (energy <= 0)),
        ("have no positive power", arriving & ~((power > 0) & np.isfinite(power))),
        ("an earlier file has too", arriving & _in_earlier_file(sessions, borders)),
        ("are still there from before the start", earlier & (not with_earlier)),
    ):
        if (wrong := wrong & (kept | ~arriving)).any():
            places = [
                (f"{file.source.shown_as}, " if files[1:] else "") + lines_named(file.lines(own))
                for file, own in by_file(wrong)
            ]
            remarks.append(f"Left out: {wrong.sum():,} that {fault} ({some(places, 3)}).")
            kept &= ~wrong
    if not kept.any():
        raise InputError("\n".join([f"{shown_as}: no session is left.", *remarks]))
    for file, own in by_file(kept):
        file.note_doubtful_times(own)
    order = np.flatnonzero(kept)[np.argsort(arrive[kept], kind="stable")]
    said = leave
    if as_stated:
        said = (np.hstack([file.instants(zone)[1] for file in as_stated]) - start) / HOUR
        is_stated = said > np.maximum(arrive, 0.0)
        said = np.where(is_stated, said, leave)
        remarks.append(
            f"{(kept & (leave < said)).sum():,} leave before the time that they gave. "
            f"{(kept & (leave > said)).sum():,} stay longer, and charge only until that time. "
            f"{(kept & ~is_stated).sum():,} gave no valid time, so their true one is used."
        )
    cars = Cars(
        stations[order].tolist(), *(own[order] for own in (arrive, said, energy, power, leave))
    )
    if repeats := order.size - len(Counter(sessions[index] for index in order)):
        remarks.append(f"{repeats:,} repeat another session exactly, and were kept.")
    dropped = 0.0
    if earlier.any() and not with_earlier:
        with suppress(InputError):  # sessions that are left out need not be readable
            theirs = np.hstack([file.energies(own) for file, own in by_file(earlier)])
            inside = np.minimum(leave[earlier], hours) / (leave - arrive)[earlier]
            dropped = float(np.nansum(np.maximum(theirs, 0.0) * inside))
    return cars, remarks, dropped


def arrivals_of(files: Sequence[SessionFile], zone: tzinfo) -> str:
    arrivals = np.hstack([file.instants(zone)[0] for file in files])
    ends = walls_in(zone, np.array([np.nanmin(arrivals), np.nanmax(arrivals)]))
    return f"Its arrivals go from {moment_of(ends[0]):%Y-%m-%d} to {moment_of(ends[1]):%Y-%m-%d}."


def _in_earlier_file(sessions: Sequence[tuple[object, ...]], borders: np.ndarray) -> np.ndarray:
    """Downloads and pages overlap."""
    first_file: dict[tuple[object, ...], int] = {}
    file_of = np.searchsorted(borders, np.arange(len(sessions)), "right").tolist()
    pairs = zip(sessions, file_of, strict=True)
    return np.array([first_file.setdefault(session, file) < file for session, file in pairs])
