"""A function from a user's file, as one agent calls it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.errors import Refused, RunError
from agents.problem.user_code import UserCode, seed_global_generators
from agents_comm.errors import Failure
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network


class UserFunction:
    """Constants beside it declare what it can cope with."""

    def __init__(self, code: UserCode, name: str, options: Mapping[str, Any], agent: int) -> None:
        self.code, self._name, self._options = code, name, options
        self._module = code.load(agent)
        self._function = getattr(self._module, name)
        # Code that seeds them itself may count on all agents' drawing the same.
        self._is_seeded_by_us = "seed(" not in code.all_text
        self._seeded_with: object = None

    def require(self, declaration: str, need: str) -> None:
        if not getattr(self._module, declaration, False):
            raise Refused(
                f"{self.code.filename} does not declare that it copes with {need}. "
                f"If it does, add `{declaration} = True` to it."
            )

    def call(self, network: Network, size: int, *arguments: Any, steps: int = 0) -> Floats:
        """It returns `size` numbers: flat, or in rows of so many `steps`."""
        network.forget()
        self._seed_once_an_iteration(network)
        try:
            returned = self._function(*arguments, **self._options)
            result = np.array(returned, dtype=float, ndmin=1)
        except Failure:
            raise
        except Exception as error:
            raise RunError(self.code.explain(error)) from None
        if steps and result.shape == (size // steps, steps):
            return result.ravel()
        if returned is None or result.shape != (size,):
            found = "None" if returned is None else f"shape {result.shape}"
            raise RunError(
                f"{self.code.filename} must return {size} number(s), not {found}. "
                f"See its function in line {self._function.__code__.co_firstlineno}."
            )
        return result

    def _seed_once_an_iteration(self, network: Network) -> None:
        """So that a resumed run draws the same. Each iteration has a new `rng`."""
        if self._is_seeded_by_us and network.rng is not self._seeded_with:
            self._seeded_with = network.rng
            seed_global_generators(network.seed, network.agent, network.iteration, self._name)
