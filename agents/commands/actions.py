"""What each command does. The docstrings are the help texts."""

import gc
import json
import os
import shlex
import sys
import time
from argparse import Namespace

from agents.errors import InputError
from agents.runtime.shell.arguments import options_of
from agents.runtime.shell.messages import printable


def _say(text: str) -> None:
    print(printable(text), flush=True)


def _next_step(folder: str) -> str:
    path = os.path.normpath(os.path.join(folder, "scenario.yaml"))
    return f"Next: discrn run {shlex.quote(path)}"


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
    from agents.scenario.document import Document

    _say(check(Document.read(parsed.scenario, parsed.overrides), parsed.skip_absent, parsed.ranks))


def run(parsed: Namespace) -> None:
    """Run a scenario with one MPI rank per agent, or with --ranks."""
    since = time.monotonic()
    from agents.cluster.launch import Where, launch, run_command
    from agents.scenario.document import Document
    from agents.scenario.load import make_plan

    options, where = options_of(parsed), Where(parsed.hostfile, parsed.mpiexec)
    gc.set_threshold(100_000)  # a large plan is many objects, and none of them garbage
    plan = make_plan(Document.read(options.scenario, options.overrides))
    if parsed.dry_run:
        _say(str(run_command(plan, options, where)))
    else:
        launch(plan, options, where, since)


def sweep(parsed: Namespace) -> None:
    """Run a grid over scenario keys and seeds."""
    from agents.cluster.launch import Where
    from agents.scenario.document import Document
    from agents.study.grid import make_points, parse_axes, parse_seeds
    from agents.study.sweep import csv_path, run_sweep

    options, where = options_of(parsed, "-sweep"), Where(parsed.hostfile, parsed.mpiexec)
    seeds = None if parsed.seeds is None else parse_seeds(parsed.seeds)
    base = Document.read(options.scenario, options.overrides)
    points = make_points(base, parse_axes(parsed.vary), seeds)
    resume = ["discrn", "sweep", *options.resuming().arguments(), *where.arguments()]
    resume += [word for variation in parsed.vary for word in ("--vary", variation)]
    resume += ["--seeds", parsed.seeds] if seeds else []
    run_sweep(points, options, where, shlex.join(resume))
    if not options.quiet:
        _say(f"\nresults: {options.output} and {csv_path(options.output)}")


def plot(parsed: Namespace) -> None:
    """Draw a figure of a run or a sweep, as PNG, SVG or PDF."""
    from agents.figures.catalogue import save_figure

    output = parsed.output or f"{parsed.results.removesuffix('.h5')}.png"
    if warning := save_figure(parsed.results, output, parsed.figure, parsed.against, parsed.point):
        print(printable(f"warning: {warning}"), file=sys.stderr)
    _say(f"Wrote {output}")


def report(parsed: Namespace) -> None:
    """Write one self-contained HTML page on a run or a sweep."""
    from agents.figures.catalogue import Catalogue
    from agents.figures.report import save_report

    output = parsed.output or f"{parsed.results.removesuffix('.h5')}.html"
    save_report(Catalogue.read(parsed.results, point=parsed.point), output)
    _say(f"Wrote {output}")


def export(parsed: Namespace) -> None:
    """Write a run's or a sweep's summary, schedule, prices and more, as xlsx or CSV."""
    from agents.study.reader import load_as_sweep
    from agents.tables.export import export

    output = parsed.output or f"{os.path.splitext(parsed.results)[0]}.xlsx"
    if os.path.realpath(output) == os.path.realpath(parsed.results):
        raise InputError(f"{output} is the result itself. Choose another name with -o.")
    remarks = export(*load_as_sweep(parsed.results), output, parsed.overwrite)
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
