"""Runs a scenario while noting every MPI call, and all that collectives hand to this rank."""

import pickle
import sys

from agents import run
from agents.runtime import lockstep
from agents.runtime.agent import worker
from agents_comm.library import MPI
from agents_comm.world import World

calls = set()  # the stage, the name, the buffer's type and the peer
received = []  # the stage, the collective, and the value
stages = ["set-up"]


class Spy(MPI.Intracomm):
    def __getattribute__(self, name):
        attribute = super().__getattribute__(name)
        if not callable(attribute):
            return attribute

        def noted(*arguments, **options):
            buffer, peer = [*arguments, None, None][:2]
            calls.add((stages[-1], name, str(getattr(buffer, "dtype", "")), str(peer)))
            return attribute(*arguments, **options)

        return noted


def during(stage, function):
    def staged(*arguments):
        stages.append(stage)
        try:
            return function(*arguments)
        finally:
            stages.pop()

    return staged


def overheard(collective):
    def listening(*arguments):
        value = collective(*arguments)
        received.append((stages[-1], collective.__name__, pickle.dumps(value)))
        return value

    return listening


def start_with_spy(level, start=MPI.Init_thread):
    start(level)
    MPI.COMM_WORLD = Spy(MPI.COMM_WORLD)


MPI.Init_thread = start_with_spy
worker.Worker._iterate = during("iteration", worker.Worker._iterate)
lockstep.Lockstep.run_method = during("method", lockstep.Lockstep.run_method)
lockstep.Lockstep._reach_verdict = during("verdict", lockstep.Lockstep._reach_verdict)
for name in ("broadcast", "scatter", "gather"):
    setattr(World, name, overheard(getattr(World, name)))
status = run.main()
with open(f"spy-{run.launched_as()[1]}.pickle", "wb") as file:
    pickle.dump((calls, received), file)
sys.exit(status)
