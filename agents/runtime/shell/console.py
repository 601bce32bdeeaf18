"""Progress and tables, from the one rank that prints."""

import os
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from .launcher_streams import launcher_stream, open_stream
from .messages import printable
from .options import CALLER_VARIABLE

if TYPE_CHECKING:
    from rich.progress import Progress

    from agents.results.summary import TextTable

TERMINAL_VARIABLE = "DISCRN_COLUMNS"
_SECONDS_OF_SILENCE = 3.0
_USUAL_COLUMNS, _BAR_LETTERS = 80, 24


def terminal_columns() -> int:
    """The width of the user's terminal, or 0 if output goes elsewhere.

    A rank cannot ask its own stdout: Open MPI always gives it a terminal, and MPICH never does.
    """
    if TERMINAL_VARIABLE in os.environ:
        return int(os.environ[TERMINAL_VARIABLE])
    with suppress(OSError):
        if (path := launcher_stream(1)) and os.readlink(path).startswith(("/dev/pts", "/dev/tty")):
            with open(open_stream(path), "w") as terminal:
                return os.get_terminal_size(terminal.fileno()).columns or 80
    return 0


class Console:
    """A progress bar on a terminal or in a notebook; elsewhere a plain line every few seconds."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._columns = terminal_columns()
        self._bar: Progress | None = None
        self._shown, self._began = 0.0, time.monotonic()
        self.caller = os.environ.get(CALLER_VARIABLE, "")
        self._line = ""  # a notebook's unfinished one

    def say(self, text: str, over_the_bar: bool = False) -> None:
        if not self._quiet:
            with suppress(OSError):  # a terminal that has gone must not fail the run
                print("\r" * over_the_bar + printable(text), flush=True)

    def progress(self, label: str, done: int, total: int, detail: str, last: bool = False) -> None:
        pause = 0.1 if self._columns or self.caller == "notebook" else 5.0
        if self._quiet or (time.monotonic() - self._shown < pause and not last):
            return
        self._shown = time.monotonic()
        if self.caller == "notebook":
            self._redraw(label, done, total, detail, last)
            return
        if not self._columns:
            self.say(f"{label}: {done}/{total}  {detail}")
            return
        with suppress(OSError):
            bar = self._bar = self._bar or self._new_bar()
            bar.update(
                bar.task_ids[0], description=printable(label), completed=done, total=total,
                detail=printable(detail), refresh=True,
            )  # fmt: skip
        if last:
            self.end_progress()

    def aside(self, text: str) -> None:
        """For a long piece of work, once nothing has been shown for a while."""
        if time.monotonic() - max(self._shown, self._began) < _SECONDS_OF_SILENCE or self._quiet:
            return
        self._began = time.monotonic()
        if self._bar:
            with suppress(OSError):
                self._bar.update(self._bar.task_ids[0], detail=printable(text), refresh=True)
        else:
            self.say(text.ljust(len(self._line)), over_the_bar=bool(self._line))

    def _redraw(self, label: str, done: int, total: int, detail: str, last: bool) -> None:
        """Of a terminal's controls, every notebook knows only the carriage return."""
        bar = ("█" * (_BAR_LETTERS * done // total)).ljust(_BAR_LETTERS, "░")
        self._line = printable(f"{label} {bar} {done}/{total}  {detail}").ljust(len(self._line))
        with suppress(OSError):
            print(f"\r{self._line}", end="", flush=True)
        if last:
            self.end_progress()

    def _new_bar(self) -> "Progress":
        from rich import console, progress

        bar = progress.Progress(
            progress.TextColumn("{task.description:<10}", markup=False),
            progress.BarColumn(_BAR_LETTERS),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            progress.TextColumn("{task.fields[detail]}", markup=False),
            console=console.Console(force_terminal=True, width=self._columns),
            auto_refresh=False,
        )
        bar.add_task("", detail="")
        bar.start()
        bar.console.show_cursor()  # a killed rank could not bring it back
        return bar

    def end_progress(self) -> None:
        if self._line:
            self._line = ""
            self.say("")
        if self._bar is not None:
            with suppress(OSError):
                self._bar.stop()
                sys.stdout.flush()
            self._bar = None

    def table(self, table: "TextTable") -> None:
        from .text_table import lines_of

        self.say("\n".join(["", *lines_of(table, self._columns or _USUAL_COLUMNS)]))
