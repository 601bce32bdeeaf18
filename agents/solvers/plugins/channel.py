"""A user's own function for what a link does to a message."""

from typing import Any

import numpy as np

from agents.errors import RunError
from agents.problem.user_code import UserCode
from agents_comm.neighbourhood import Floats, Imperfections


def with_loaded_channel(links: Imperfections, agent: int) -> Imperfections:
    """`network.channel` has been text so far. It runs at each message's receiver."""
    if "channel" not in links.faults:
        return links
    code: UserCode = links.faults["channel"][agent, agent]
    function = code.load(agent).carry

    def carry(values: Floats, *more: Any) -> Floats | None:
        try:
            if (result := function(values, *more)) is None:
                return None
            if (result := np.array(result, dtype=float, ndmin=1)).shape == values.shape:
                return np.asarray(result)
            error = RunError(
                f"{code.filename}: carry was given {values.size} number(s), and returned the shape "
                f"{result.shape}. Return as many, or None."
            )
        except Exception as raised:
            error = RunError(code.explain(raised))
        error.agent = agent
        raise error

    loaded = dict.fromkeys(links.faults["channel"], carry)
    return links._replace(faults=links.faults | {"channel": loaded})
