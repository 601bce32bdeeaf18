"""The options of a run, shared by `python -m agents.run` and `discrn run`."""

import argparse
import os
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

# How the launcher, which knows the whole command, would resume the job.
RESUME_VARIABLE = "DISCRN_RESUME_COMMAND"


class RunOptions(NamedTuple):
    scenario: str
    output: str
    overrides: tuple[str, ...] = ()
    overwrite: bool = False
    resume: bool = False
    timeout: float | None = None
    quiet: bool = False

    @classmethod
    def of(cls, parsed: argparse.Namespace, suffix: str = "") -> "RunOptions":
        stem = os.path.splitext(os.path.basename(parsed.scenario))[0]
        output = parsed.output or f"{stem}{suffix}.h5"
        flags = (parsed.overwrite, parsed.resume, parsed.timeout, parsed.quiet)
        return cls(parsed.scenario, output, tuple(parsed.overrides), *flags)

    def arguments(self) -> list[str]:
        paths = [
            f"./{path}" if path.startswith("-") else path for path in (self.scenario, self.output)
        ]
        words = [paths[0], "-o", paths[1]]
        for override in self.overrides:
            words += ["--set", override]
        words += ["--timeout", f"{self.timeout:g}"] if self.timeout else []
        return words + [
            f"--{flag}" for flag in ("overwrite", "resume", "quiet") if getattr(self, flag)
        ]

    def resuming(self) -> "RunOptions":
        return self._replace(overwrite=False, resume=True)


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) <= 1e7:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")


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


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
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


class _SilentParser(argparse.ArgumentParser):
    """For all ranks but one. It lingers, or mpiexec would kill the rank that explains."""

    def print_help(self, file: object = None) -> None:
        pass

    def error(self, message: str) -> NoReturn:
        import time

        time.sleep(5)
        raise SystemExit(2)


def parse_run_options(arguments: Sequence[str], speaks: bool) -> RunOptions:
    parser = (argparse.ArgumentParser if speaks else _SilentParser)(
        prog="mpiexec -n N python -m agents.run", description="Run a scenario, one rank per agent."
    )
    add_run_arguments(parser)
    return RunOptions.of(parser.parse_args(arguments))
