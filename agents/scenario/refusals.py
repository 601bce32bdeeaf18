"""What a solver cannot serve, as far as the scenario's keys tell."""

from agents.errors import Refused
from agents.solvers.settings import Serves

from . import schema
from .link_faults import stated_faults
from .problem_section import ProblemShape


def check_problem(solver: str, can: Serves, shape: ProblemShape, outer: schema.Outer) -> None:
    """Of an inner solver."""
    if shape.beyond_price and not can.constraints:
        hint = " If it can, add `HANDLES_CONSTRAINTS = True` to it."
        raise Refused(
            f"{solver} cannot serve {shape.beyond_price[0]}. Use inner: {{solver: interior}}."
            + (hint if solver.endswith(".py") else "")
        )
    needs = [*shape.needs_root]
    if shape.has_x:
        asked = {"hessian: exact": outer.hessian == "exact", "tolerance": outer.tolerance}
        needs += [f"outer.{key}" for key, is_asked in asked.items() if is_asked]
    if needs and can.constraints and not can.over_the_tree:
        raise Refused(f"{solver} cannot serve {needs[0]}. Use inner: {{solver: interior}}.")
    if shape.limiting and not can.limits:
        raise Refused(
            f"{solver} cannot keep p within problem.{shape.limiting[0]}. "
            "Use inner: {solver: price}."
        )


def check_links(
    solver: str, can: Serves, scenario: schema.Scenario, others: str, example: str
) -> None:
    """The mend is one of the `others`, or on a directed graph the `example`."""
    network = scenario.network
    links_fail = network and any(link.failure for link in [network, *(network.links or ())])
    if links_fail and not can.failing_links:
        raise Refused(
            f"{solver} cannot run with network.failure: its momentum is tuned to the whole "
            "graph, and may diverge when links drop out. Use laplacian or price."
        )
    if scenario.graph.directed and not can.directed_graphs:
        raise Refused(
            f"{solver} cannot run on a directed graph, since it needs each link both ways. "
            f"Name a solver's file, such as {example}, or leave out graph.directed."
        )
    if (faults := stated_faults(network)) and not can.altered_messages:
        raise Refused(
            f"{solver} cannot run with network.{faults[0]}: it needs both ends of a link to "
            f"hear each other exactly, in the same round. Use {others}."
        )
