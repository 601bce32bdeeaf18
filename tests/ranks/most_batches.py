"""Runs a scenario without the cycle collector, and prints the most batches alive at once."""

import gc
import sys
from weakref import WeakSet

from agents import run
from agents.solvers.objective.batch import Batch

alive, counts, make = WeakSet(), [0], Batch.__init__


def counted(batch, *arguments):
    make(batch, *arguments)
    alive.add(batch)
    counts.append(len(alive))


Batch.__init__, gc.enable = counted, lambda: None
status = run.main()
print(max(counts), len(counts) - 1)
sys.exit(status)
