"""Every figure's name, with its heading and caption in the report. The command line imports this,
so it loads nothing."""

from typing import NamedTuple


class Described(NamedTuple):
    heading: str
    caption: str
    compares_runs: bool = False


class Choices(NamedTuple):
    """What a user may choose of a figure. None is the figure's own default."""

    against: str | None = None
    show: str | None = None
    xscale: str | None = None
    yscale: str | None = None
    to: float | None = None


SCALES = ("linear", "log")

# In the page's order: first what was decided, then how the method got there.
FIGURES = {
    "size": Described("The size", "x at the end of each method, and on the way there."),
    "costs": Described(
        "The cost, case by case", "Each case or sample is run as well as the final x allows."
    ),
    "grid": Described(
        "The grid", "Buses have the colour of their price. Red lines are at their limit."
    ),
    "feeder": Described(
        "The feeder", "Buses have the colour of their voltage, by the AC power flow."
    ),
    "voltage": Described(
        "Voltages over time",
        "The band holds all buses. Below it are the steps in which a bus is at its limit and holds "
        "the agents back.",
    ),
    "load": Described(
        "The load", "All agents' p, stacked, beside what limits it and what it costs."
    ),
    "schedule": Described("Each agent's schedule", "Agents are in the order in which they arrive."),
    "storage": Described("Storage", "What each store holds after every step, and its p."),
    "limits": Described(
        "Which limits bind",
        "A limit's price is the cost that one more unit of room would save in that step. A "
        "meter's is what one more unit through it would cost.",
    ),
    "allocation": Described("The allocation", "Lines join the agents that exchange messages."),
    "horizon": Described(
        "Over the horizon", "The marginal cost is that of one more unit of the total."
    ),
    "paper": Described(
        "Cost and agreement",
        "F is the expected total cost at the mean of the agents' x. The disagreement is how far"
        " their own copies of x lie from that mean; it is left out where there is none.",
        compares_runs=True,
    ),
    "progress": Described(
        "What the progress cost",
        "The same against iterations, rounds of messages, bytes and, with a modelled network, "
        "simulated time. A straight line means linear convergence. Curves stop at the noise: "
        "the size of the best run's last steps in F.",
        compares_runs=True,
    ),
    "inner": Described(
        "Nearing the optimum",
        "The mean cost's distance from the least, which an exact solver has certified, and the "
        "most by which a constraint is broken.",
        compares_runs=True,
    ),
    "race": Described(
        "What the accuracy takes",
        "The rounds until cost and violation stay within it, for the seeds that get there.",
        compares_runs=True,
    ),
    "outcome": Described(
        "Where each run ended", "Bars are x's ±, and lines join the medians.", compares_runs=True
    ),
    "x": Described("Each agent's x", "Every agent keeps its own copy of the shared decision."),
    "certificate": Described(
        "The certificate's margin",
        "At or below 1, every allocation of the batch is proven to lie within Δ of the best "
        "one; or where several may be best, to cost no more than the interior solver's "
        "tolerance. Under admm it is the cost and the shared limits that are within its "
        "accuracy.",
    ),
}
