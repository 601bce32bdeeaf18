"""The costs that belong to no agent: those of the meters, and of load that is not met."""

from collections.abc import Mapping

import numpy as np

from agents_comm.neighbourhood import Floats

from .sample_block import SampleBlock

SHARED_COSTS = ("meter_cost", "peak_cost", "unmet_load_cost")


def shared_costs(block: SampleBlock, found: Mapping[str, Floats]) -> dict[str, Floats]:
    """As rates, from the tables of the shared sums and of what is unmet."""
    costs: dict[str, Floats] = {}
    for meter in block.constraints.meters:
        own = meter.costs(block, found["shared_sum"][meter.limit - 1])
        costs = {name: costs.get(name, 0.0) + rates for name, rates in own.items()}
    if block.shared.load_prices is not None and "unmet_load" in found:
        short, surplus = block.of_steps(block.shared.load_prices)
        unmet = found.get("bus_unmet", found["unmet_load"][None])
        costs["unmet_load_cost"] = (np.where(unmet > 0, short, -surplus) * unmet).sum(axis=0)
    return costs
