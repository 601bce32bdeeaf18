"""Parses the command line. Each command imports what it needs when it runs."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

from agents.figures.names import FIGURES, SCALES
from agents.runtime.shell.arguments import (
    add_ranks_argument,
    add_run_arguments,
    add_scenario_arguments,
)
from agents.runtime.shell.messages import complain, refuse_alone, tolerate_any_terminal
from agents.version import VERSION
from agents_comm.environment import is_one_of_many, launched_as
from agents_comm.errors import Failure, Stopped

from . import actions
from .importing import add_import_arguments


def _accuracy(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a share between 0 and 1, as 1e-4, not {text!r}")


def _add_where(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hostfile", metavar="FILE", help="hosts to reach over ssh")
    parser.add_argument("--mpiexec", metavar="PROGRAM", help="use this MPI, such as the site's own")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="discrn",
        description="Simulate agents that split a load among themselves and agree on a shared "
        "decision, by messages to their neighbours alone.",
        epilog="New here? `discrn init` lists the examples.",
    )
    parser.add_argument("--version", action="version", version=f"discrn {VERSION}")
    commands = parser.add_subparsers(metavar="COMMAND")

    def command(name: str, action: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=action.__doc__, description=action.__doc__)
        sub.set_defaults(action=action)
        return sub

    init, case = command("init", actions.init), command("import", actions.import_case)
    init.add_argument("name", nargs="?", help="a shipped scenario, or a result file to repeat")
    add_import_arguments(case)
    for sub in (init, case):
        sub.add_argument("-o", "--output", default=".", metavar="DIR")
        sub.add_argument("--overwrite", action="store_true", help="replace existing files")

    check = command("check", actions.check)
    add_scenario_arguments(check)
    add_ranks_argument(check)
    check.add_argument(
        "--skip-absent", action="store_true", help="pass over private files that are on other hosts"
    )

    run, sweep = command("run", actions.run), command("sweep", actions.sweep)
    race = command("race", actions.race)
    for sub in (run, sweep, race):
        add_run_arguments(sub)
        _add_where(sub)
    run.add_argument("--dry-run", action="store_true", help="only print the mpiexec line")
    race.add_argument(
        "solvers", nargs="+", metavar="SOLVER", help="a name, a label of solvers, or a Python file"
    )
    for sub in (sweep, race):
        sub.add_argument(
            "--vary",
            action="append",
            default=[],
            metavar="KEY=A,B",
            help="an axis of the grid; repeatable",
        )
        sub.add_argument("--seeds", help="a count (10), range (3-7) or list (1,5,9)")

    export = command("export", actions.export)
    export.add_argument("results", metavar="RUN.h5", help="a run's or a sweep's file")
    export.add_argument(
        "-o",
        "--output",
        metavar="FILE.xlsx",
        help="or a folder for CSV files, or a race's FILE.tex",
    )
    export.add_argument("--overwrite", action="store_true", help="replace existing files")

    plot, report = command("plot", actions.plot), command("report", actions.report)
    for sub, example in ((plot, "FIG.png"), (report, "PAGE.html")):
        sub.add_argument("results", metavar="RUN.h5", help="a run's or a sweep's file")
        sub.add_argument("-o", "--output", metavar=example)
        sub.add_argument(
            "--point", type=int, help="the sweep's point to show in figures of one run"
        )
    plot.add_argument(
        "--figure", choices=FIGURES, help="default: the first that the file has data for"
    )
    plot.add_argument(
        "--against",
        metavar="AXIS",
        help="of paper and inner: iterations, rounds, messages, bytes or time. "
        "Of race: a varied key, n or lambda_2",
    )
    plot.add_argument(
        "--show",
        metavar="NAME",
        help="in inner: cost, violation, distance or your own series. "
        "In race: rounds, messages or bytes",
    )
    for axis in ("--xscale", "--yscale"):
        plot.add_argument(axis, choices=SCALES, help="of inner and race")
    race.add_argument("--to", type=_accuracy, help="the relative accuracy (default: 1e-4)")
    for sub in (export, plot, report):
        sub.add_argument("--to", type=_accuracy, help="another accuracy than the race's own")

    doctor = command("doctor", actions.doctor)
    _add_where(doctor)
    doctor.add_argument("-o", "--output", default=".", metavar="DIR", help="where results will go")
    command("schema", actions.schema)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    tolerate_any_terminal()
    parser = make_parser()
    parsed = parser.parse_args(arguments)
    if "action" not in parsed:
        parser.print_help()
        return 0
    starts_ranks = parsed.action in (actions.run, actions.sweep, actions.race, actions.doctor)
    if starts_ranks and is_one_of_many():
        return refuse_alone(
            "this command starts its own ranks, so each copy would start a job. Leave mpiexec or "
            "srun out, or have them start `python -m agents.run SCENARIO`.",
            launched_as()[1],
        )
    try:
        parsed.action(parsed)
        sys.stdout.flush()
    except Failure as failure:
        complain(str(failure))
        return failure.exit_status
    except KeyboardInterrupt:
        complain("interrupted")
        return Stopped.exit_status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
