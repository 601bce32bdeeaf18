"""The options of a run."""

import sys
from typing import NamedTuple

# How the launcher, which knows the whole command, would resume the job.
RESUME_VARIABLE = "DISCRN_RESUME_COMMAND"
# The seconds that it took to read the scenario, before the job began.
ELAPSED_VARIABLE = "DISCRN_ELAPSED"
# "python" or "notebook", where the job is not started from a shell.
CALLER_VARIABLE = "DISCRN_CALLER"


class RunOptions(NamedTuple):
    scenario: str
    output: str
    overrides: tuple[str, ...] = ()
    overwrite: bool = False
    resume: bool = False
    timeout: float | None = None
    quiet: bool = False
    ranks: int | str | None = None  # a number or "auto"; None for a rank per agent
    from_python: bool = False
    x_from: str = ""

    def environment(self, resume: str) -> dict[str, str]:
        """For the job, beside its arguments."""
        caller = "notebook" if "ipykernel" in type(sys.stdout).__module__ else "python"
        return {RESUME_VARIABLE: resume, CALLER_VARIABLE: caller * self.from_python}

    def arguments(self) -> list[str]:
        paths = [
            f"./{path}" if path.startswith("-") else path for path in (self.scenario, self.output)
        ]
        words = [paths[0], "-o", paths[1]]
        for override in self.overrides:
            words += ["--set", override]
        words += [f"--x-from={self.x_from}"] if self.x_from else []
        words += ["--timeout", f"{self.timeout:g}"] if self.timeout else []
        words += ["--ranks", str(self.ranks)] if self.ranks else []
        return words + [
            f"--{flag}" for flag in ("overwrite", "resume", "quiet") if getattr(self, flag)
        ]

    def resuming(self) -> "RunOptions":
        return self._replace(overwrite=False, resume=True)
