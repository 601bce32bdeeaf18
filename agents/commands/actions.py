"""What each command does. The docstrings are the help texts."""

import gc
import json
import os
import shlex
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from agents.errors import InputError
from agents.runtime.leader.planner import read_scenario
from agents.runtime.shell.arguments import options_of
from agents.runtime.shell.messages import printable
from agents.runtime.shell.options import RunOptions

if TYPE_CHECKING:
    from agents.scenario.document import Document
    from agents.study.grid import Point


def _say(text: str) -> None:
    print(printable(text), flush=True)


def _next_step(folder: str) -> str:
    path = os.path.normpath(os.path.join(folder, "scenario.yaml"))
    return f"Next: discrn run {shlex.quote(path)}"


def _document(options: RunOptions) -> "Document":
    resumed = options.output if options.resume else ""
    return read_scenario(resumed, options.x_from, options.scenario, *options.overrides)


def init(parsed: Namespace) -> None:
    """Write a commented scenario.yaml to start from."""
    from . import starter

    if parsed.name is None:
        _say("\n".join(["Choose one, as in `discrn init depot`:", "", *starter.described()]))
        return
    if parsed.name.endswith(".h5"):
        files, warnings = starter.from_results(parsed.name)
    else:
        files, warnings = starter.shipped(parsed.name), []
    starter.write_files(files, parsed.output, parsed.overwrite)
    for warning in warnings:
        _say(f"warning: {warning}")
    following = _next_step(parsed.output) if "scenario.yaml" in files else ""
    _say(f"Wrote {', '.join(files)}. {following}".strip())


def import_case(parsed: Namespace) -> None:
    """Write a scenario and its tables from a MATPOWER case or from charging sessions."""
    from .importing import imported_from
    from .starter import write_files

    files, remarks = imported_from(parsed)
    write_files(files, parsed.output, parsed.overwrite)
    _say("\n".join([*remarks, f"Wrote {', '.join(files)}. {_next_step(parsed.output)}"]))


def check(parsed: Namespace) -> None:
    """Validate a scenario without MPI, and say what to expect of it."""
    from agents.check.describe import check

    document = read_scenario("", parsed.x_from, parsed.scenario, *parsed.overrides)
    _say(check(document, parsed.skip_absent, parsed.ranks))


def run(parsed: Namespace) -> None:
    """Run a scenario with one MPI rank per agent, or with --ranks."""
    since = time.monotonic()
    from agents.cluster.launch import Where, launch, run_command
    from agents.scenario.load import make_plan

    options, where = options_of(parsed), Where(parsed.hostfile, parsed.mpiexec)
    gc.set_threshold(100_000)  # a large plan is many objects, and none of them garbage
    plan = make_plan(_document(options))
    if parsed.dry_run:
        _say(str(run_command(plan, options, where)))
    else:
        launch(plan, options, where, since)


def sweep(parsed: Namespace) -> None:
    """Run a grid over scenario keys and seeds."""
    from agents.study.grid import make_points
    from agents.study.sweep import csv_path

    options = options_of(parsed, "-sweep")
    _run_grid(parsed, options, make_points, ["sweep"])
    if not options.quiet:
        _say(f"\nresults: {options.output} and {csv_path(options.output)}")


def race(parsed: Namespace) -> None:
    """Compare inner solvers by the rounds, messages and bytes that an accuracy takes."""
    from agents.runtime.shell.console import Console
    from agents.study.finish import DEFAULT_ACCURACY
    from agents.study.race import race_points, race_table
    from agents.study.reader import load_sweep

    options = options_of(parsed, "-race")
    resumes = options.resume and os.path.exists(options.output)
    to = float(parsed.to or (resumes and load_sweep(options.output).to) or DEFAULT_ACCURACY)
    folder = os.path.dirname(options.scenario) or "."
    solvers = [  # a scenario's files are relative to it, and a shell's to where it is
        os.path.relpath(name, folder) if name.endswith(".py") and os.path.exists(name) else name
        for name in parsed.solvers
    ]
    make_points = partial(race_points, solvers=solvers, to=to)
    _run_grid(parsed, options, make_points, ["race", *parsed.solvers, "--to", str(to)], to)
    if not options.quiet:
        Console(quiet=False).table(race_table(load_sweep(options.output), to))
        name = shlex.quote(options.output)
        _say(f"\nresults: {options.output}\nas a figure: discrn plot {name}")
        _say(f"as LaTeX: discrn export {name} -o race.tex")


def _run_grid(
    parsed: Namespace,
    options: RunOptions,
    make_points: Callable[..., list["Point"]],
    words: list[str],
    to: float | None = None,
) -> None:
    """`words` are the command, and its own arguments."""
    from agents.cluster.launch import Where
    from agents.study.grid import parse_axes, parse_seeds
    from agents.study.sweep import run_sweep

    where = Where(parsed.hostfile, parsed.mpiexec)
    seeds = None if parsed.seeds is None else parse_seeds(parsed.seeds)
    points = make_points(_document(options), parse_axes(parsed.vary), seeds)
    scenario, *flags = options.resuming().arguments()
    resume = ["discrn", words[0], scenario, *words[1:], *flags, *where.arguments()]
    resume += [word for variation in parsed.vary for word in ("--vary", variation)]
    resume += ["--seeds", parsed.seeds] if seeds else []
    run_sweep(points, options, where, shlex.join(resume), to)


def plot(parsed: Namespace) -> None:
    """Draw a figure of a run or a sweep, as PNG, SVG or PDF."""
    from agents.figures.catalogue import save_figure
    from agents.figures.names import Choices

    output = parsed.output or f"{parsed.results.removesuffix('.h5')}.png"
    choices = Choices(*(getattr(parsed, name) for name in Choices._fields))
    if warning := save_figure(parsed.results, output, parsed.figure, choices, parsed.point):
        print(printable(f"warning: {warning}"), file=sys.stderr)
    _say(f"Wrote {output}")


def report(parsed: Namespace) -> None:
    """Write one self-contained HTML page on a run or a sweep."""
    from agents.figures.catalogue import Catalogue
    from agents.figures.names import Choices
    from agents.figures.report import save_report

    output = parsed.output or f"{parsed.results.removesuffix('.h5')}.html"
    save_report(Catalogue.read(parsed.results, Choices(to=parsed.to), parsed.point), output)
    _say(f"Wrote {output}")


def export(parsed: Namespace) -> None:
    """Write a run's or a sweep's summary, schedule, prices and more, as xlsx or CSV."""
    from agents.study.reader import load_as_sweep
    from agents.tables.export import export

    output = parsed.output or f"{os.path.splitext(parsed.results)[0]}.xlsx"
    if os.path.realpath(output) == os.path.realpath(parsed.results):
        raise InputError(f"{output} is the result itself. Choose another name with -o.")
    remarks = export(*load_as_sweep(parsed.results), output, parsed.overwrite, parsed.to)
    _say("\n".join([*(f"note: {remark}" for remark in remarks), f"Wrote {output}"]))


def doctor(parsed: Namespace) -> None:
    """Check MPI, the hosts and the output folder before a job is queued."""
    from agents.cluster.doctor import examine
    from agents.cluster.launch import Where

    problems = 0
    for fine, text in examine(Where(parsed.hostfile, parsed.mpiexec), parsed.output):
        _say(f"{'ok     ' if fine else 'PROBLEM'}  {text}")
        problems += not fine
    if problems:
        raise InputError(f"{problems} problem(s) found.")


def schema(parsed: Namespace) -> None:
    """Print the scenario's JSON Schema, for editors."""
    from agents.scenario.schema import json_schema

    print(json.dumps(json_schema(), indent=1))
