"""What an agent notes down of a solved batch."""

from collections.abc import Collection
from typing import Any

import numpy as np

from agents.results.record import OfLimits, Records
from agents.solvers.objective.batch import Solved
from agents_comm.neighbourhood import Floats


def note_allocation(record: Records, solved: Solved) -> OfLimits | None:
    """The root of an interior solve also returns what it knows of the shared limits."""
    samples, solution, batch = record["p"].shape[1], solved.solution, solved.batch
    for name, values in outcome(solved, record.dtype.names or (), samples).items():
        record[name] = values
    if schedule := solution.schedule:
        record["cost_gap"], record["p_error"] = solved.cost_gap, schedule.p_error
        record["interior_iterations"] = schedule.iterations
    record["certificate"], record["inner_rounds"] = solution.certificate, batch.rounds
    for name, count in batch.network.traffic()._asdict().items():
        record[name] = count
    return of_limits(solved, samples)


def outcome(solved: Solved, wanted: Collection[str], samples: int) -> dict[str, Any]:
    """Of the first `samples`, each as (samples, steps); but `arrival_unmet` is a mean."""
    problem, solution = solved.problem, solved.solution
    flat = {"p": solution.p, "chi": problem.chi, "price": solution.price, "cost": solved.costs}
    own = ("state", "unmet_energy", "wasted_energy")
    flat |= {name: getattr(solution.schedule, name) for name in own if name in wanted}
    numbers = {}
    if "arrival_p" in wanted:
        p = problem.constraints.on_arrival() + np.zeros(solved.batch.draws.chi.shape)
        unmet = problem.constraints.unmet_energy(p).reshape(solved.batch.samples, -1)
        numbers["arrival_unmet"], p = (unmet @ solved.batch.agent.chances).mean(), p.ravel()
        flat |= {"arrival_p": p, "arrival_cost": problem.value(p)}
        flat["shortfall_cost"] = solved.costs - problem.value(solution.p)
        tariff = problem.gradient(0 * p) if problem.quadratic else np.nan
        flat |= {"bill": tariff * solution.p, "arrival_bill": tariff * p}
    return numbers | {name: _first(values, samples, problem.steps) for name, values in flat.items()}


def of_limits(solved: Solved, samples: int) -> OfLimits | None:
    schedule, steps = solved.solution.schedule, solved.problem.steps
    if not (schedule and schedule.limits):
        return None
    unmet_load, sums, prices = (_first(flat, samples, steps) for flat in schedule.limits)
    return OfLimits(unmet_load, sums.swapaxes(0, 1), prices.swapaxes(0, 1))


def _first(flat: Floats, samples: int, steps: int) -> Floats:
    """Where nothing is random, the one sample that was solved stands for all."""
    if flat.shape[-1] < samples * steps:
        flat = np.tile(flat, samples * steps // flat.shape[-1])
    return flat[..., : samples * steps].reshape(*flat.shape[:-1], samples, steps)
