"""A run's command line, shared by `python -m agents.run` and `discrn run`."""

import argparse
import os
from collections.abc import Sequence

from .options import RunOptions


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) <= 1e7:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")


def parse_ranks(text: str) -> int | str:
    if text.lower() == "auto":
        return "auto"
    if text.isdecimal() and len(text) < 10 and int(text) > 0:
        return int(text)
    raise argparse.ArgumentTypeError(f"expected a positive whole number or auto, not {text!r}")


def add_ranks_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ranks",
        type=parse_ranks,
        metavar="R",
        help="share the agents out over R ranks, or `auto` (default: a rank for each agent)",
    )


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a YAML file")
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a scenario key, as in outer.iterations=10; repeatable",
    )
    parser.add_argument(
        "--x-from", default="", metavar="RUN.h5", help="put that run's final x in as numbers"
    )


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    add_ranks_argument(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="RUN.h5",
        help="the result file (default: named after the scenario)",
    )
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--overwrite", action="store_true", help="replace an existing result")
    existing.add_argument(
        "--resume", action="store_true", help="go on with the result, or start it if there is none"
    )
    parser.add_argument(
        "--timeout", type=_seconds, metavar="SECONDS", help="end the job after this much silence"
    )
    parser.add_argument("--quiet", action="store_true", help="print errors only")


def options_of(parsed: argparse.Namespace, suffix: str = "") -> RunOptions:
    stem = os.path.splitext(os.path.basename(parsed.scenario))[0]
    output = parsed.output or f"{stem}{suffix}.h5"
    flags = (parsed.overwrite, parsed.resume, parsed.timeout, parsed.quiet, parsed.ranks)
    return RunOptions(
        parsed.scenario, output, tuple(parsed.overrides), *flags, x_from=parsed.x_from
    )


def parse_run_options(arguments: Sequence[str]) -> RunOptions:
    parser = argparse.ArgumentParser(
        prog="mpiexec -n N python -m agents.run", description="Run a scenario on the job's ranks."
    )
    add_run_arguments(parser)
    return options_of(parser.parse_args(arguments))
