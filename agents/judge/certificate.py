"""Fails a run whose solver has certified what plain arithmetic does not bear out."""

from collections.abc import Mapping, Sequence

import numpy as np

from agents.errors import RunError
from agents.problem.devices.device import Violation
from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Down, Pool, Up

from .own import device_costs, summed_costs
from .schedule import Case

# Of the size of all p together, and of the costs. Solvers accept 10⁻⁷ of each equation's terms,
# and a store's state has the errors of all its steps.
_ROUNDING = 1e-5
_OF_P = 0.01  # at the dearest price: so that a cost which vanishes still allows for 10⁻⁷ of p
_OUR_FAULT = "That is a fault in discrn, and none of yours. Please report it with the scenario."


def hold_against_certificate(
    pool: Pool,
    cases: Sequence[Case],
    violations: Sequence[Mapping[str, Violation]],
    shared: Mapping[str, Floats],
) -> None:
    """`shared` is what the root has found of the first schedule."""
    certified = cases[0].certified
    assert certified
    weights, costs = np.array(list(map(_weight, cases))), np.array(list(map(_costs, cases)))
    narrowness = np.array([_narrowness(case) for case in cases])
    sums = Up(pool.each, costs[:, :2])
    allowed = None
    if totals := pool.to_root(
        sums, Up(pool.each, np.column_stack([narrowness, costs[:, 2], weights]), True)
    ):
        (difference, most), (narrowest, dearest, *of_rows) = (total[0] for total in totals)
        size = max(float(shared["size"]), 1 / narrowest if narrowest else 1.0)
        allowed = np.array([[_ROUNDING * size + certified.distance]])
        # Twice, since ADMM's row sizes are its own estimates, and online those of its plans.
        _check_rows(cases[0], shared, allowed.item() + 2 * certified.accuracy * size, of_rows)
        if certified.cost is not None:
            most += _ROUNDING * _OF_P * dearest * shared["size"] * cases[0].problem.size
            _check_cost(cases[0], shared, difference, most)
    for_each = pool.from_root(Down(pool.each, 1, allowed))[0][:, 0].tolist()
    for agent, of_agent, most in zip(pool.agents.tolist(), violations, for_each, strict=True):
        for name, (amounts, per_p, rounding) in of_agent.items():
            if not (amount := amounts[0].max()) <= most * max(per_p, 0.0) + rounding + 1e-300:
                error = RunError(
                    f"the solver has certified a schedule that breaks its {name} by {amount:.6g}. "
                    f"{_OUR_FAULT}"
                )
                error.agent = agent
                raise error


def _weight(case: Case) -> Floats:
    constraints = case.problem.constraints
    return np.asarray(np.abs(constraints.weights).max(axis=(1, 2)) if constraints.shared else [1.0])


def _narrowness(case: Case) -> float:
    """1 ÷ the agent's widest limit. Where nobody needs anything, limits tell the size of p."""
    ends = np.abs(case.problem.constraints.stated_limits or 0.0)
    widest = ends.max(initial=0.0, where=ends < np.inf)
    return float(1 / widest) if widest else 0.0


def _costs(case: Case) -> tuple[float, float, float]:
    """The judged cost less the solver's, what may explain that, and the devices' dearest price."""
    constraints, p = case.problem.constraints, case.schedules[0].p
    if not case.certified or case.certified.cost is None:
        return 0.0, 0.0, 0.0
    judged = summed_costs(device_costs(constraints, p))
    own, size = (0.0, 0.0) if judged is None else (judged.sum(), np.abs(judged).sum())
    dearest = sum(own.shortfall_price + own.usual_price for own in constraints.devices.values())
    return own - case.certified.cost, case.certified.cost_error + _ROUNDING * size, dearest


def _check_rows(
    case: Case, shared: Mapping[str, Floats], most: float, weights: list[float]
) -> None:
    excess, limits = shared["excess"].max(axis=0), case.problem.constraints.shared
    allowed = most * np.append(np.where(weights, weights, 1.0), np.ones(excess.size - len(weights)))
    for row in np.flatnonzero(~(excess <= allowed))[:1]:
        what = limits.title(row) if limits and row else "the total"
        raise _everybodys(f"a schedule that breaks {what} by {excess[row]:.6g}")


def _check_cost(case: Case, shared: Mapping[str, Floats], difference: float, most: float) -> None:
    constraints = case.problem.constraints
    if constraints.shared and (judged := summed_costs(shared)) is not None:
        of_load = constraints.shared.load_prices
        dearest = sum(meter.dearest for meter in constraints.meters)
        dearest += 0.0 if of_load is None else of_load.max()
        size = np.abs(judged).sum() + _OF_P * dearest * shared["size"] * case.problem.size
        difference, most = difference + judged.sum(), most + _ROUNDING * size
    if not abs(difference) <= most:
        off = f"{abs(difference) / case.problem.size:.6g} too {'low' if difference > 0 else 'high'}"
        raise _everybodys(f"a mean cost that is {off}")


def _everybodys(what: str) -> RunError:
    error = RunError(f"the solver has certified {what}. {_OUR_FAULT}")
    error.is_everybodys = True
    return error
