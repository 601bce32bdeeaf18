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
    (lower, upper), named = constraints.shared_limits, sums[:, 1 : shared.first_line]
    found = {"shared_sum": named} if named.size else {}
    at_buses = (sums - chi)[:, shared.first_line :]
    if shared.grid and "bus_unmet" in chosen:
        found["bus_unmet"] = unmet = chosen["bus_unmet"]
        total, at_buses = total + unmet.sum(axis=1), at_buses + unmet[:, shared.buses]
    elif shared.load_prices is not None:
        missing = np.clip(total, lower[0], upper[0]) - total
        found["unmet_load"] = chosen.get("unmet_load", missing)
        total = total + found["unmet_load"]
    rows = [total[None], named.swapaxes(0, 1)]
    if shared.grid:
        lines = shared.grid.sums(shared.buses, at_buses.swapaxes(0, 1).reshape(-1, total.size))
        rows.append(lines.reshape(-1, *total.shape))
        found["line_flow"] = shared.grid.flows(lines).reshape(rows[-1].shape).swapaxes(0, 1)
    levels = np.vstack(rows)
    found["excess"] = np.maximum(np.maximum(lower - levels, levels - upper), 0.0).max(axis=2).T
    found["peak"] = sums[:, 0].max(axis=1)
    if terms := shared.peaked:
        (meter,) = (meter for meter in constraints.meters if meter.limit == terms.limit)
        found["peak"] = meter.peak(sums[:, meter.limit])
    return found | shared_costs(constraints, found)
