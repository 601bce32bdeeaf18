"""Prints the seconds of one DGD round in decent-bench: decent_bench_dgd.py EDGES_AS_JSON [poor]"""

import json
import sys
import time
from statistics import median

import networkx as nx
import numpy as np
from decent_array import Array
from decent_array import interoperability as iop
from decent_array.types import Frameworks
from decent_bench.agents import Agent
from decent_bench.algorithms.p2p import DGD
from decent_bench.costs import QuadraticCost
from decent_bench.networks import P2PNetwork
from decent_bench.schemes import Quantization, UniformDropRate

ROUNDS = 500
POOR = {"message_drop": UniformDropRate(0.3), "message_compression": Quantization(0.01)}


def seconds_a_round(graph: nx.Graph) -> float:
    costs = [QuadraticCost(Array(np.eye(1)), Array(np.full(1, -float(i)))) for i in graph]
    agents = [Agent(cost, state_snapshot_period=ROUNDS) for cost in costs]
    network = P2PNetwork(graph, agents, **(POOR if "poor" in sys.argv else {}))
    began = time.perf_counter()
    DGD(step_size=0.01).run(network, iterations=ROUNDS)
    return (time.perf_counter() - began) / ROUNDS


if __name__ == "__main__":
    iop.set_backend(Frameworks.NUMPY)
    print(median(seconds_a_round(nx.Graph(json.loads(sys.argv[1]))) for _ in range(3)))
