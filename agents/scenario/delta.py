"""The default Δ's place in a plan."""

import numpy as np

from .plan import Plan


def is_unchosen(plan: Plan) -> bool:
    """A plan has no default Δ until the agents, whose loads may be private, have agreed."""
    return "inner.delta" not in plan.settings


def with_delta(plan: Plan, delta: float) -> Plan:
    """Fill in Δ, unless the scenario states it."""
    if not is_unchosen(plan):
        return plan
    # The leader has no YAML library. The section is written either in braces or as a block.
    entry = f"delta: {np.format_float_positional(delta, trim='0')}"
    resolved = plan.resolved.replace("\ninner: {", f"\ninner: {{{entry}, ")
    resolved = resolved.replace("\ninner:\n", f"\ninner:\n  {entry}\n")
    return plan._replace(resolved=resolved, settings=plan.settings | {"inner.delta": delta})
