"""A user's `minimise(model, network)`."""

from typing import NamedTuple

from agents.solvers import view
from agents.solvers.model import LocalModel
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .function import UserFunction


class UserSubsolver(NamedTuple):
    function: UserFunction

    def minimise(self, model: LocalModel, network: Network) -> Floats:
        handed = view.View("model", model, view.MODEL), view.View("network", network, view.NETWORK)
        return self.function.call(network, model.centre.size, *handed)
