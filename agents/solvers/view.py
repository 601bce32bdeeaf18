"""What a user's code is handed: the names that docs/python.md lists, and nothing else.

The objects behind them also hold other agents' data and networks that count nothing. A view guards
against using those by mistake. It is no sandbox.
"""

from collections.abc import Collection
from typing import Any

from agents.errors import did_you_mean

NETWORK_CALLS = ("mix", "swap", "push", "exchange", "flood_max", "sum")
NETWORK = (
    *NETWORK_CALLS, "agent", "neighbours", "in_neighbours", "out_neighbours", "size", "diameter",
    "lambda_2", "lambda_n", "awake", "rng",
)  # fmt: skip
PROBLEM = (
    "load", "lower", "upper", "size", "steps", "value", "gradient", "curvature", "quadratic",
    "curvature_bounds",
)  # fmt: skip
CONSTRAINTS = ("shared_min", "shared_max", "share", "respond", "allowance")
MODEL = ("centre", "g", "hessian", "rho", "value", "gradient", "curvature_bound")


class View:
    """Has those `names` of `whole`, and the `added` ones in place of or beside them."""

    def __init__(self, title: str, whole: Any, names: Collection[str], **added: Any) -> None:
        vars(self).update(added)
        self.__title, self.__whole, self.__names = title, whole, sorted({*names, *added})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as `copy` and `pickle` ask of an object that is not set up yet
            raise AttributeError(name)
        if name in self.__names:
            return getattr(self.__whole, name)
        advice = did_you_mean(name, self.__names)
        if self.__title == "problem" and name in CONSTRAINTS:
            advice = "Add `HANDLES_CONSTRAINTS = True` to the file."
        raise AttributeError(f"a solver's {self.__title} has no '{name}'. {advice}")

    def __dir__(self) -> list[str]:
        return self.__names

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance(network, discrn.Network)` holds."""
        return type(self.__whole)
