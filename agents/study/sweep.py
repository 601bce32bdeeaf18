"""Runs a sweep's points, and gathers them into one HDF5 file and one CSV.

Each point is an ordinary run with its own file in SWEEP.h5.points/, so it survives a kill and
resumes like one. Finished points move into SWEEP.h5 when the sweep ends or is interrupted.
"""

import json
import os
import pickle
import re
import shutil
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import h5py

from agents.cluster.launch import Where, advise_on_ranks, raise_unless_done
from agents.cluster.resources import machine_bytes
from agents.cluster.supervise import supervise
from agents.errors import InputError, OutputError, writing
from agents.results.atomic import replacing
from agents.results.lock import OutputLock, check_output
from agents.results.output_name import name_warning
from agents.results.record import FORMAT
from agents.results.stored import open_results
from agents.runtime.job_of_sweep import Task, ticket
from agents.runtime.shell.messages import printable
from agents.runtime.shell.options import RunOptions

from .grid import Point
from .reader import write_csv

_MOST_NOTES = 20  # each point's result has all its own


def csv_path(output: str) -> str:
    return f"{output.removesuffix('.h5')}.csv"


def run_sweep(
    points: list[Point], options: RunOptions, where: Where, resume: str, to: float | None = None
) -> None:
    """A race has an accuracy `to` reach."""
    output = os.path.realpath(options.output)
    folder = f"{output}.points"
    with OutputLock(output):
        _check_outputs(options)
        notes = list(dict.fromkeys(note for point in points for note in point.notes))
        for note in () if options.quiet else notes[:_MOST_NOTES]:
            print(printable(f"note: {note}"), flush=True)
        if options.resume:
            points = _at_the_stored_delta(output, points)
        else:
            shutil.rmtree(folder, ignore_errors=True)
        stored = _stored_keys(output, points, options.output, to) if options.resume else {}
        stored = _gather(output, points, stored, folder, to)
        try:
            for job in _jobs([point for point in points if point.key not in stored], options):
                _run_job(job, points, folder, options, where, resume)
        except BaseException:
            with suppress(OutputError):  # the first error is the one to report
                _conclude(output, points, folder, options, to)
            raise
        _conclude(output, points, folder, options, to)
        shutil.rmtree(folder, ignore_errors=True)


def _at_the_stored_delta(output: str, points: list[Point]) -> list[Point]:
    """A sweep that began at the fixed default Δ keeps it, for added points too."""
    if os.path.exists(output):
        with open_results(output) as file:
            unmatched = set(json.loads(file.attrs.get("planned", "{}"))) - {p.key for p in points}
        if any(point.key_at_fixed_delta in unmatched for point in points):
            return [point.at_fixed_delta() for point in points]
    return points


def _check_outputs(options: RunOptions) -> None:
    table = csv_path(options.output)
    may_exist = options.overwrite or options.resume
    check_output(options.output, options.output, options.scenario, may_exist)
    if warning := name_warning(options.output):
        print(printable(warning), file=sys.stderr, flush=True)
    # Only a sweep's own CSV may be replaced: one of that name could well be the user's data.
    if os.path.exists(table):
        with writing(table), open(table, "rb") as file:
            if not (may_exist and re.match(rb"(\xef\xbb\xbf)?point[,\r\n]", file.read(20))):
                raise InputError(
                    f"{table} exists already. Remove it, or choose another name with -o."
                )


def _conclude(
    output: str, points: list[Point], folder: str, options: RunOptions, to: float | None
) -> None:
    _gather(output, points, _stored_keys(output, points, options.output, to), folder, to)
    write_csv(output, csv_path(options.output))


def _path(folder: str, point: Point) -> str:
    return os.path.join(folder, f"{point.key}.h5")


def _stored_keys(
    output: str, points: list[Point], shown_as: str, to: float | None
) -> dict[str, str]:
    """The groups of the points that the sweep's file holds, by key. In a race, a solver that has
    failed may be mended, and one that never ended may also be left out."""
    if not os.path.exists(output):
        return {}
    with open_results(output) as file:
        if "points" not in file:
            raise InputError(f"{shown_as} holds a single run, not a sweep. Choose another with -o.")
        planned = json.loads(file.attrs["planned"])
        wanted = {point.key: point.title for point in points}
        groups = _groups_by_key(file)
        for key, title in planned.items():
            if key in wanted:
                continue
            changed = title in wanted.values()
            status = file["points"][groups[key]].attrs["status"] if key in groups else None
            if to and (status is None or (changed and status == "failed")):
                continue
            cause = "its scenario or data have changed" if changed else "it is left out now"
            raise InputError(
                f"cannot resume {shown_as}: it has the point {title}, and {cause}. Points may "
                "only be added. Undo the change, or start afresh with --overwrite."
            )
        return groups


def _gather(
    output: str, points: list[Point], stored: dict[str, str], folder: str, to: float | None
) -> dict[str, str]:
    """Rewrite the sweep's file with all finished points, and return their groups by key."""
    paths = [output, *(_path(folder, point) for point in points)]
    room = 2**16 + sum(os.path.getsize(path) for path in paths if os.path.exists(path))
    with ExitStack() as stack:
        old = stack.enter_context(open_results(output))["points"] if stored else {}
        new = stack.enter_context(h5py.File(stack.enter_context(replacing(output, room)), "w"))
        groups = new.create_group("points", track_order=True)
        for index, point in enumerate(points):
            name = str(index)
            if point.key in stored:
                new.copy(old[stored[point.key]], groups, name)
            elif os.path.exists(_path(folder, point)):
                with open_results(_path(folder, point)) as run:
                    if run.attrs["status"] != "interrupted":
                        new.copy(run, groups, name)
            if name in groups:
                groups[name].attrs.update(key=point.key, values=json.dumps(point.values))
        new.attrs["format"] = FORMAT
        if to:
            new.attrs["to"] = to
        new.attrs["status"] = "complete" if len(groups) == len(points) else "interrupted"
        new.attrs["planned"] = json.dumps({point.key: point.title for point in points})
        return _groups_by_key(new)


def _groups_by_key(file: h5py.File) -> dict[str, str]:
    return {group.attrs["key"]: name for name, group in file["points"].items()}


def _jobs(points: list[Point], options: RunOptions) -> list[list[Point]]:
    """With a rank for each agent, only points with the same number of agents can share a job."""
    jobs: dict[int, list[Point]] = {}
    for point in points:
        jobs.setdefault(0 if options.ranks else point.footprint.agents, []).append(point)
    return list(jobs.values())


def _run_job(
    job: list[Point],
    points: list[Point],
    folder: str,
    options: RunOptions,
    where: Where,
    resume: str,
) -> None:
    number = {point.key: index + 1 for index, point in enumerate(points)}
    each = RunOptions(options.scenario, "", resume=True, timeout=options.timeout, quiet=True)
    tasks = [
        Task(
            f"[{number[point.key]}/{len(points)}] {point.title}",
            point.document,
            each._replace(output=_path(folder, point)),
            point.footprint.agents,
        )
        for point in job
    ]
    largest = max((point.footprint for point in job), key=lambda own: own.bytes_on(1))
    most_teams = 1
    if options.ranks and where.is_this_machine:
        most_teams = max(1, min(len(job), int(machine_bytes() / largest.bytes_on(1))))
    busy = max(point.footprint.busy_agents for point in job)
    ranks = where.ranks_for(max(task.agents for task in tasks), options.ranks, most_teams, busy)
    advise_on_ranks(largest, ranks, where, options.quiet)
    # Beside the results, which rank 0 must see anyway: under Slurm it may be on another host.
    manifest = os.path.join(folder, "tasks.pickle")
    with writing(manifest):
        os.makedirs(folder, exist_ok=True)
        with open(manifest, "wb") as file:
            pickle.dump((most_teams, [tuple(task) for task in tasks]), file)
        for index in range(len(tasks)):
            Path(ticket(manifest, index)).touch()
    python = ["-m", "agents.runtime.job_of_sweep", manifest, *["--quiet"] * options.quiet]
    timeout = options.timeout or max(point.timeout for point in job)
    outcome = supervise(where.command(ranks, python), options.environment(resume), timeout)
    raise_unless_done(outcome, resume)
