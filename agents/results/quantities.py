"""Every result of an inner solve, in one table. Recording, reading and export all follow it.

A new result is a row here, and an entry in what a device or a solver reports.
"""

from typing import Literal, NamedTuple


class Quantity(NamedTuple):
    name: str
    # As stored: n agents, R realisations, L named limits, E lines, B buses, P `PARTS`, T steps.
    axes: str
    unit: Literal["p", "energy", "cost", "price", "x", "count", "per unit"]
    over_agents: Literal["each", "sum", "mean", "max"]  # of those that report it
    over_samples: Literal["mean", "mean and sd", "max", "none"]
    about: str
    absent: float = 0.0  # for an agent or a step that reports nothing
    fixed_in: str = ""  # where it stands unless it differs by sample or with x

    @property
    def is_carried_out(self) -> bool:
        """Whether a plan that is made online decides it."""
        is_derived = self.unit == "cost" or self.name.startswith(_DERIVED)
        return self.name == "cyclic_state" or (self.axes.endswith("T") and not is_derived)


# Of a bill, by their titles. The rest of its cost is fixed.
PARTS = {
    "energy": "energy_cost",
    "peak charge": "peak_cost",
    "wear": "wear_cost",
    "shortfall": "shortfall_cost",
}
_DERIVED = "arrival", "foresight", "chi", "shed_load", "surplus", "unmet_state"
_NAN = float("nan")
_SPREAD: Literal["mean and sd"] = "mean and sd"
_TABLE = (
    Quantity("p", "nRT", "p", "each", _SPREAD, "the schedule"),
    Quantity("chi", "nRT", "p", "each", "mean", "the loads that were drawn"),
    Quantity("price", "RT", "price", "mean", _SPREAD, "the marginal cost", _NAN),
    Quantity("cost", "RT", "cost", "sum", "mean", "the agents' summed cost, with shortfalls"),
    Quantity("cost_gap", "", "cost", "sum", "mean", "bounds the excess of the mean cost"),
    Quantity("p_error", "", "p", "max", "mean", "bounds the distance from the best p"),
    Quantity("interior_iterations", "", "count", "max", "none", "of the longest solve"),
    Quantity("shared_sum", "RLT", "p", "sum", _SPREAD, "each named limit's weighted sum"),
    Quantity("shared_price", "RLT", "price", "sum", _SPREAD, "what one more unit of it saves"),
    Quantity("state", "nRT", "energy", "each", _SPREAD, "of storage after each step", _NAN),
    Quantity("spill", "nRT", "p", "each", "mean", "the inflow that is let go, for an hour"),
    Quantity("cyclic_state", "nR", "energy", "each", "mean", "at which it begins and ends", _NAN),
    Quantity("unmet_energy", "nR", "energy", "each", "mean", "short of the agent's energy"),
    Quantity("unmet_state", "nRT", "energy", "each", "mean", "how far it is past its limits"),
    Quantity("unmet_final", "nR", "energy", "each", "mean", "by how much it misses `final`"),
    Quantity("wasted_energy", "nR", "energy", "each", "mean", "by charging while discharging"),
    Quantity("unmet_load", "RT", "p", "sum", "mean", "negative for a surplus, if none is shed"),
    Quantity("line_flow", "RET", "p", "sum", _SPREAD, "from each line's first bus"),
    Quantity("line_price", "RET", "price", "sum", _SPREAD, "what one more unit of it saves"),
    Quantity("bus_price", "RBT", "price", "sum", _SPREAD, "of one more unit of load there"),
    Quantity("bus_voltage", "RBT", "per unit", "sum", _SPREAD, "by the AC power flow"),
    Quantity("voltage_price", "RBT", "price", "sum", _SPREAD, "its limit's part of the bus price"),
    Quantity("losses", "RT", "p", "sum", _SPREAD, "in a feeder's lines and shunts"),
    Quantity("line_apparent", "RET", "p", "sum", _SPREAD, "the apparent power at its greater end"),
    Quantity("arrival_p", "RT", "p", "sum", "mean", "of charging on arrival"),
    Quantity("arrival_cost", "RT", "cost", "sum", "mean", "of charging on arrival"),
    Quantity("arrival_unmet", "", "energy", "sum", "mean", "by charging on arrival"),
    Quantity("bill", "RT", "cost", "sum", "mean", "a quadratic cost's term in p"),
    Quantity("arrival_bill", "RT", "cost", "sum", "mean", "the same, when charging on arrival"),
    Quantity("shortfall_cost", "RT", "cost", "sum", "mean", "the shortfalls' part of the cost"),
    # Not in a method's iterations.
    Quantity("energy_cost", "RT", "cost", "sum", "mean", "what p and the meters' energy cost"),
    Quantity("peak_cost", "RT", "cost", "sum", "mean", "peak charges, spread over their periods"),
    Quantity("wear_cost", "RT", "cost", "sum", "mean", "what curves in cars' and stores' costs"),
    Quantity("peak", "R", "p", "sum", "mean", "of the meter, or else of all p together"),
    Quantity("agent_cost", "nR", "cost", "each", "mean", "its own, over the horizon"),
    Quantity("agent_payment", "nR", "cost", "each", "mean", "for its p, at the prices found"),
    Quantity("violation", "", "p", "max", "max", "the most by which a constraint is broken"),
    Quantity("batch_violation", "", "p", "max", "max", "the same, with samples not recorded"),
    Quantity("shed_load", "RT", "p", "sum", "mean", "at all buses, with no surplus set against it"),
    Quantity("surplus", "RT", "p", "sum", "mean", "that is let go at all buses"),
    Quantity("bus_unmet", "RBT", "p", "sum", "mean", "the load that is shed there"),
    Quantity("arrival_peak", "R", "p", "sum", "mean", "of charging on arrival"),
    Quantity("arrival_excess", "RL", "p", "sum", "mean", "by which that breaks each limit"),
    Quantity("arrival_total_excess", "R", "p", "sum", "mean", "and the total"),
    Quantity("arrival_line_excess", "RE", "p", "sum", "mean", "and each line"),
    Quantity("arrival_voltage_excess", "RB", "per unit", "sum", "mean", "and each voltage"),
    Quantity("arrival_bus_voltage", "RBT", "per unit", "sum", "mean", "of charging on arrival"),
    Quantity("arrival_agent_excess", "nR", "p", "each", "mean", "and each agent's constraints"),
    Quantity("arrival_violation", "", "p", "max", "max", "the most of all these"),
    Quantity("arrival_parts", "RP", "cost", "sum", "mean", "of its bill, over the horizon"),
    Quantity("foresight_cost", "RT", "cost", "sum", "mean", "the least, had all been known"),
    Quantity("foresight_p", "RT", "p", "sum", "mean", "all p together, then"),
    Quantity("foresight_peak", "R", "p", "sum", "mean", "the peak, then"),
    Quantity("foresight_unmet", "R", "energy", "sum", "mean", "the unmet energy, then"),
    Quantity("foresight_unmet_state", "nRT", "energy", "each", "mean", "as `unmet_state`, then"),
    Quantity("foresight_violation", "", "p", "max", "max", "the violation, then"),
    Quantity("foresight_parts", "RP", "cost", "sum", "mean", "of the bill, over the horizon"),
    # Only at a method's final x.
    Quantity("lower", "nRT", "p", "each", "mean", "limit", _NAN, "agents/lower"),
    Quantity("upper", "nRT", "p", "each", "mean", "limit", _NAN, "agents/upper"),
    Quantity("state_min", "nRT", "energy", "each", "mean", "limit", _NAN, "agents/state_min"),
    Quantity("state_max", "nRT", "energy", "each", "mean", "limit", _NAN, "agents/state_max"),
    Quantity("initial_state", "nR", "energy", "each", "mean", "s(0)", _NAN, "agents/initial_state"),
    Quantity("p_ref", "RT", "p", "sum", "mean", "the fixed part of the total", 0.0, "time/p_ref"),
    Quantity("shared_min", "RLT", "p", "sum", "mean", "bound", 0.0, "shared/min"),
    Quantity("shared_max", "RLT", "p", "sum", "mean", "bound", 0.0, "shared/max"),
)
QUANTITIES = {quantity.name: quantity for quantity in _TABLE}
OF_EVERY_SOLVE = ("p", "chi", "price")
RECORDED = tuple(quantity for quantity in _TABLE if not quantity.fixed_in)


def quantity_of(name: str) -> Quantity:
    """Also of its spread, NAME_sd."""
    return QUANTITIES[name.removesuffix("_sd")]
