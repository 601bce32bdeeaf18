"""Reads the scenario in a child process of the leader.

The leader is an agent too. This way networkx, the YAML parser and the other agents' tables never
enter its memory, and on a cluster the reading overlaps MPI's start.
"""

import gc
import os
import pickle
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import subprocess

    from agents.runtime.shell.options import RunOptions
    from agents.scenario.document import Document
    from agents.scenario.plan import Plan

# A file with the plan that the launcher has made already.
PLAN_VARIABLE = "DISCRN_PLAN"


class Planner:
    def __init__(self, options: "RunOptions") -> None:
        resumed = options.output if options.resume else ""
        words = [resumed, options.x_from, options.scenario, *options.overrides]
        self._command = [sys.executable, "-P", "-m", __name__, *words]
        self._child: subprocess.Popen[bytes] | None = None
        self._ready = os.environ.get(PLAN_VARIABLE, "")

    def start(self) -> None:
        if not os.path.exists(self._ready):
            import subprocess

            self._child = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
            )

    def plan(self) -> "Plan":
        from agents.errors import RunError

        if self._child is None:
            self.start()
        if self._child is None:
            with open(self._ready, "rb") as file:
                output = file.read()
            os.unlink(self._ready)
        else:
            output, _ = self._child.communicate()
            if self._child.returncode:
                raise RunError(f"reading the scenario ended with status {self._child.returncode}.")
        answer: Plan | Exception = pickle.loads(output)
        if isinstance(answer, Exception):
            raise answer
        return answer


def read_scenario(resumed: str, x_from: str, scenario: str, *overrides: str) -> "Document":
    """The first two are the paths of results, or empty."""
    from agents.scenario.document import Document

    if x_from:
        from agents.results.carried_x import read_with_x

        document = read_with_x(scenario, overrides, x_from)
    else:
        document = Document.read(scenario, overrides)
    if resumed:
        from agents.results.stored import stored_code

        document.stored_code = stored_code(resumed)
    return document


def _answer() -> None:
    gc.disable()  # this process is short-lived, and every rank waits for it
    from agents.scenario.load import make_plan
    from agents_comm.errors import as_failure

    answer: object
    try:
        answer = make_plan(read_scenario(*sys.argv[1:]))
    except Exception as error:
        answer = as_failure(error)
    try:
        sys.stdout.buffer.write(pickle.dumps(answer))
        sys.stdout.buffer.flush()
    finally:
        os._exit(0)  # silently if the leader has gone, and without tearing modules down


if __name__ == "__main__":
    _answer()
