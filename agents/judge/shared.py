"""What belongs to no agent: the total, the named limits, the meters and the lines.

Tables are (realisations, steps), or have limits, lines or buses between the two.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.problem.constraints import Constraints
from agents_comm.neighbourhood import Floats


def shared_costs(constraints: Constraints, found: Mapping[str, Any]) -> dict[str, Floats]:
    """As rates, from the named sums and from what is unmet. Load that is shed at one bus and a
    surplus at another are both paid for, and both told."""
    costs, shared = dict[str, Floats](), constraints.shared
    assert shared
    for meter in constraints.meters if "shared_sum" in found else ():
        own = meter.costs(found["shared_sum"][:, meter.limit - 1])
        costs = {name: costs.get(name, 0.0) + rates for name, rates in own.items()}
    if shared.load_prices is not None and found.keys() & {"bus_unmet", "unmet_load"}:
        unmet = found["bus_unmet"] if "bus_unmet" in found else found["unmet_load"][:, None]
        shed, surplus = (np.maximum(sign * unmet, 0.0).sum(axis=1) for sign in (1, -1))
        costs["unmet_load_cost"] = shared.load_prices[0] * shed + shared.load_prices[1] * surplus
        costs |= {"shed_load": shed, "surplus": surplus}
        costs["unmet_load"] = np.where(shed > 0, shed, 0.0 - surplus)
    return costs


def judge_sums(
    constraints: Constraints, sums: Floats, loads: Floats, chi: Floats, chosen: Mapping[str, Any]
) -> dict[str, Floats]:
    """From the sums at all ports of weight × p, of the loads and of χ. `excess` is (realisations,
    rows): the most by which the total, each named limit and each line is broken."""
    total, shared = sums[:, 0] - loads[:, 0], constraints.shared
    if not shared:
        return {"excess": np.abs(total).max(axis=1, keepdims=True)}
    (lower, upper), at_ports, found = constraints.shared_limits, sums.copy(), {}
    at_ports[:, 0] = total
    if grid := shared.grid:
        at_ports[:, 0] = (chi - loads)[:, 0]
        at_ports[:, shared.on_grid] = (grid.direction * sums - chi)[:, shared.on_grid]
        if "bus_unmet" in chosen:
            found["bus_unmet"] = chosen["bus_unmet"]
            at_ports[:, shared.on_grid] += chosen["bus_unmet"][:, grid.connections]
    elif shared.load_prices is not None:
        missing = np.clip(total, lower[0], upper[0]) - total
        found["unmet_load"] = chosen.get("unmet_load", missing)
        at_ports[:, 0] += found["unmet_load"]
    levels, results, _ = shared.levels(at_ports.swapaxes(0, 1))
    found |= {name: np.moveaxis(table, -2, 0) for name, table in results.items()}
    found["excess"] = np.maximum(np.maximum(lower - levels, levels - upper), 0.0).max(axis=2).T
    found["peak"] = sums[:, 0].max(axis=1)
    if terms := shared.peaked:
        (meter,) = (meter for meter in constraints.meters if meter.limit == terms.limit)
        found["peak"] = meter.peak(levels[meter.limit])
    return found | shared_costs(constraints, found)
