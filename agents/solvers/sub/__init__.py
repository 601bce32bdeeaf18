"""Subsolvers: each returns the agent's next x, by minimising the sum of all local models."""

from typing import Protocol

from agents.solvers.model import LocalModel
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network


class Subsolver(Protocol):
    def minimise(self, model: LocalModel, network: Network) -> Floats: ...
