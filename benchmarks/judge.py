"""Measures the share of a run that goes into checking its schedules and working out their bills."""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent


def timed_run() -> None:
    """On one rank, where the agents' turns add up. Prints the judge's seconds."""
    from agents import run

    run.tune_process()
    from agents.judge import own, together

    seconds = 0.0

    def timed(function: Callable) -> Callable:
        def call(*arguments: object) -> object:
            nonlocal seconds
            began, result = time.perf_counter(), function(*arguments)
            seconds += time.perf_counter() - began
            return result

        return call

    together.judge_in_pool = timed(together.judge_in_pool)
    own.Tariff.__init__, own.Tariff.bill = timed(own.Tariff.__init__), timed(own.Tariff.bill)
    status = run.main()
    print(seconds)
    sys.exit(status)


def measures(scratch: Path) -> Iterator[tuple]:
    import large_problems as make
    from measure import mpi, ratio

    folders = {
        "2,000 cars": make.fleet(scratch / "fleet", make.made_up_sessions(), 2000),
        "a month": make.month(scratch / "month", None, None, peak_price=15),
        "a year of hours": make.year(scratch / "year", make.weather(None)),
    }
    scenarios = {title: folder / "scenario.yaml" for title, folder in folders.items()}
    for name in ("community", "depot-online", "battery-sizing"):
        scenarios[f"`{name}`"] = HERE.parent / "scenarios" / f"{name}.yaml"
    for title, scenario in scenarios.items():
        words = [str(scenario), "--ranks=1", "--quiet", "--overwrite", f"-o={scratch / 'run.h5'}"]
        began, judging = time.perf_counter(), float(mpi(1, __file__, *words))
        whole = time.perf_counter() - began
        yield ratio(f"{title}: the check ÷ the whole run", judging, whole, "≤ 0.05", "s")


if __name__ == "__main__" and sys.argv[1:]:
    timed_run()
elif __name__ == "__main__":
    from measure import print_table

    with TemporaryDirectory() as temporary:
        print_table(measures(Path(temporary)))
