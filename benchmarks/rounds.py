"""Ranks of the benchmark: times kinds of round in turn, on one graph in one job.

mpiexec -n N python benchmarks/rounds.py SCENARIO REPEATS [KEY=VALUE ...]
"""

from agents_comm.environment import tune_process

tune_process()

import importlib.util  # noqa: E402
import json  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
from collections.abc import Callable  # noqa: E402

import numpy as np  # noqa: E402

from agents.runtime.agent.start import Started, start_agent  # noqa: E402
from agents.scenario.plan import AgentSlice  # noqa: E402
from agents.solvers.outer.iteration import iterate  # noqa: E402
from agents_comm.crew import LoneAgent  # noqa: E402
from agents_comm.library import MPI  # noqa: E402
from agents_comm.network import Network  # noqa: E402
from agents_comm.world import World  # noqa: E402

Timed = Callable[[], int]  # does some rounds, and says how many


def bare(own: AgentSlice, width: int) -> Timed:
    """The floor: persistent requests, and no arithmetic."""
    comm, neighbours = MPI.COMM_WORLD.Dup(), own.place.neighbours
    table = np.zeros((1 + len(neighbours), width))
    requests = [comm.Recv_init(table[1 + i], rank) for i, rank in enumerate(neighbours)]
    requests += [comm.Send_init(table[0], rank) for rank in neighbours]

    def run() -> int:
        for _ in range(400):
            MPI.Prequest.Startall(requests)
            MPI.Request.Waitall(requests)
        return 400

    return run


def ours(started: Started, network: Network) -> dict[str, Timed]:
    agent, method = started.agent, started.methods[0]
    state = method.start(agent, 1)
    batch = method.batch(agent, network, state.batch_size)
    model = method.recipe.model(agent.x0, np.ones(1), np.ones((1, 1)), state.weight)

    def counted(work: Callable[[], object]) -> Timed:
        def run() -> int:
            network.begin_iteration(0, 0.0)
            work()
            return network.traffic().rounds

        return run

    return {
        "iteration": counted(lambda: iterate(agent, network, method, state)),
        "laplacian": counted(lambda: batch.solve(batch.at(agent.x0))),
        "dgd": counted(lambda: method.recipe.subsolver.minimise(model, network)),
    }


def disropt(own: AgentSlice, network: Network, width: int) -> dict[str, Timed]:
    """Consensus on the Laplacian flow's message size, and DGD on one number, with our W."""
    from disropt.agents import Agent
    from disropt.algorithms import Consensus, SubgradientMethod
    from disropt.functions import QuadraticForm, Variable
    from disropt.problems import Problem

    neighbours = list(own.place.neighbours)
    weights = np.zeros(own.place.size)
    weights[[own.place.agent, *neighbours]] = network.mixing_row
    agent = Agent(neighbours, neighbours, in_weights=weights.tolist())
    agent.set_problem(Problem(QuadraticForm(Variable(1) - own.place.agent, np.eye(1))))

    def run(algorithm: Callable[[], object]) -> int:
        algorithm()
        return 30

    consensus, dgd = (
        Consensus(agent, np.ones((width, 1))),
        SubgradientMethod(agent, np.ones((1, 1))),
    )
    return {
        "disropt consensus": lambda: run(lambda: consensus.run(iterations=30)),
        "disropt dgd": lambda: run(lambda: dgd.run(iterations=30, stepsize=0.01)),
    }


def main() -> None:
    scenario, repeats, *overrides = sys.argv[1:]
    rival = "disropt" in overrides and importlib.util.find_spec("disropt")
    world = World.start(600)
    slices = None
    if world.leads:
        from agents.scenario.document import Document
        from agents.scenario.load import make_plan

        slices = make_plan(Document.read(scenario, [o for o in overrides if "=" in o])).slices
    own = world.scatter(slices)
    (wire,) = LoneAgent(world, own.place, range(world.size)).wires
    started, network = start_agent(own)[0], Network(wire, own.place)
    assert started is not None
    width = own.methods[0].outer.batch * own.problem.steps
    kinds = {"bare": bare(own, width), "bare one": bare(own, 1), **ours(started, network)}
    kinds |= disropt(own, network, width) if rival else {}
    seconds: dict[str, list[float]] = {name: [] for name in kinds}
    for _ in range(1 + int(repeats)):
        for name, run in kinds.items():
            MPI.COMM_WORLD.Barrier()
            began = time.perf_counter()
            rounds = run()
            MPI.COMM_WORLD.Barrier()
            seconds[name].append((time.perf_counter() - began) / rounds)
    if world.leads:  # the first repeat warms up
        print(json.dumps({name: np.median(times[1:]) for name, times in seconds.items()}))
    world.finish()


if __name__ == "__main__":
    main()
