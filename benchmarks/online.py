"""Measures a month that is operated online, beside the same plans solved centrally by HiGHS."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import large_problems as make
from measure import HERE, Row, print_table, ratio, whole_process, whole_run


def measures(scratch: Path, files: argparse.Namespace) -> Iterator[Row]:
    folder = make.month(scratch / "month", files.month, files.tariff, peak_price=15.51)
    ours = whole_run(str(folder / "scenario.yaml"), "--ranks=auto", "--set=online={}")
    rival = [sys.executable, str(HERE / "rivals/highs_online.py"), str(folder)]
    seconds, _, printed = whole_process(rival)
    found = f"peaks {ours.results.dispatch.peak[0]:.3f} and {float(printed.split()[1]):.3f} kW"
    yield ratio("a month online ÷ HiGHS", ours.seconds, seconds, "≤ 4", f"s; {found}")
    once = whole_run(str(folder / "scenario.yaml"), "--ranks=1")
    yield ratio("  memory ÷ that with foresight", ours.megabytes, once.megabytes, "", "MB")
    home = str(HERE.parent / "scenarios/community.yaml")
    many, few = (whole_run(home, "--ranks=1", f"--set=online.every={hours}") for hours in (1, 12))
    yield ratio("`community`, 48 ÷ 4 plans: memory", many.megabytes, few.megabytes, "flat", "MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=f"{__doc__} Data that are not given are made up.")
    parser.add_argument("--month", type=Path, help="a month of sessions")
    parser.add_argument("--tariff", type=Path, help="for that month")
    with TemporaryDirectory() as temporary:
        print_table(measures(Path(temporary), parser.parse_args()))
