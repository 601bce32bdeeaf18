"""The part of a result that says what was run, and the check that a resumed run is the same."""

import json
import platform
import sys
from typing import Any

import h5py
import numpy as np

from agents.errors import InputError, shown
from agents.problem.randomness import Sampler
from agents.scenario.plan import Plan
from agents.scenario.report import Report, digest
from agents.solvers.sizes import traffic_of_agreement
from agents.version import VERSION

from .record import FORMAT, stacked
from .result_file import Contents

_RESUMED = "resumed with"
_MAY_CHANGE = ("outer.iterations", "inner.max_rounds", "outer.x_bound", "record.keep_agent_files")


def identity(plan: Plan, reports: list[Report]) -> dict[str, Any]:
    """Everything that the iterates depend on."""
    files = {name: digest(data) for name, data in plan.inputs.items()}
    for report in reports:
        files |= report.digests
    settings = {
        key: value
        for key, value in plan.settings.items()
        if key != "timeout" and not key.endswith(_MAY_CHANGE)
    }
    return {"settings": settings, "files": files, "edges": digest(plan.edges.tobytes())}


def _versions(plan: Plan, mpi: str) -> dict[str, str]:
    import scipy  # which loads none of its parts

    libraries = ("numpy", "mpi4py", "h5py", "symengine")
    versions = {"discrn": VERSION, "python": platform.python_version(), "mpi": mpi}
    versions["scipy"] = scipy.__version__
    return versions | {name: sys.modules[name].__version__ for name in libraries} | plan.versions


def make_header(plan: Plan, reports: list[Report], hosts: list[str], mpi: str) -> Contents:
    place = plan.slices[0].place
    kept = {name: data for name, data in plan.inputs.items() if name not in plan.unkept}
    return Contents(
        {
            "format": FORMAT,
            "name": plan.name,
            "seed": plan.seed,
            "scenario": plan.resolved,
            "versions": json.dumps(_versions(plan, mpi)),
            "identity": json.dumps(identity(plan, reports)),
            "notes": "\n".join(plan.notes),
        },
        {
            "graph/edges": plan.edges,
            "graph/lambda_2": place.lambda_2 * (plan.size > 1),
            "graph/lambda_n": place.lambda_n * (plan.size > 1),
            "graph/diameter": plan.diameter,
            "graph/directed": plan.is_directed,
            **{f"setup/{name}": count for name, count in traffic_of_agreement(place).items()},
            "agents/names": [report.name for report in reports],
            "agents/hosts": hosts,
            "inputs/names": list(kept),
            **{
                f"inputs/{i}": np.frombuffer(data, np.uint8) for i, data in enumerate(kept.values())
            },
            **{f"signals/{name}": values for name, values in plan.signals.items()},
            **_constraints(plan, reports),
        },
    )


def _constraints(plan: Plan, reports: list[Report]) -> dict[str, Any]:
    """What is needed to read and draw a schedule."""
    problem = plan.slices[0].problem
    clock, shared, steps = problem.clock, problem.shared, problem.steps
    start_hour = np.nan if clock.start_hour is None else clock.start_hour
    datasets: dict[str, Any] = {"time/step_hours": clock.step_hours, "time/start_hour": start_hour}
    to_draw = stacked([report.to_draw for report in reports])
    datasets |= {f"agents/{name}": values for name, values in to_draw.items()}
    if clock.jumps:
        datasets["time/jumps"] = np.array(clock.jumps)
    if plan.stamps is not None:
        datasets["time/stamps"] = plan.stamps
    if unit := plan.settings.get("problem.unit"):
        datasets["agents/unit"] = unit
    if currency := plan.settings.get("problem.currency"):
        datasets["agents/currency"] = currency
    if problem.x_names:
        datasets |= {"x/names": list(problem.x_names), "x/units": list(problem.x_units)}
    if problem.risk:
        datasets["x/risk"] = np.array(problem.risk)
    units = [own.problem.rules.devices.get("storage", {}).get("unit") or "" for own in plan.slices]
    if any(units):
        datasets["agents/state_unit"] = units
    if any(own.problem.rules.kind for own in plan.slices):
        datasets["agents/kinds"] = [own.problem.rules.kind for own in plan.slices]
    if shared:
        datasets["time/p_ref"] = problem.p_ref + (np.nan if problem.varying_p_ref else 0.0)
        named = shared.named
        for group in shared.groups:
            datasets |= group.stored()
        if shared.meters:
            metered = [meter.limit for meter in shared.meters]
            datasets["shared/is_meter"] = np.isin(np.r_[named], metered)
        datasets |= _peak_of(plan)
        if shared.moved_by_x:
            datasets["shared/moved_by_x"] = True
        for name, side in (("min", shared.lower), ("max", shared.upper)):
            datasets[f"shared/{name}"] = side[named] * np.ones(steps)
        for limit, side_index in shared.varying:
            datasets[f"shared/{('min', 'max')[side_index]}"][limit - 1] = np.nan
    if len(problem.chances) > 1:
        laws = {
            name: own.value
            for name, own in problem.uncertain
            if own.is_common and isinstance(own.value, Sampler)
        }
        datasets["cases/chance"] = np.array(problem.chances)
        datasets |= {
            f"cases/{k}": law.arguments[0] for k, law in laws.items() if law.kind == "cases"
        }
    return datasets


def _peak_of(plan: Plan) -> dict[str, Any]:
    """Where the peak is not simply the greatest sum of all p."""
    shared = plan.slices[0].problem.shared
    if not shared or not (meter := shared.peaked):
        return {}
    name = shared.names[meter.limit]
    weights = {own.problem.rules.weights[meter.limit - 1] for own in plan.slices}
    datasets: dict[str, Any] = (
        {"shared/peak_of": name} if shared.meters[1:] or weights != {1} else {}
    )
    if meter.blocks is not None:
        hours = plan.slices[0].problem.clock.step_hours * np.bincount(meter.blocks).max()
        datasets["shared/peak_minutes"] = 60 * hours
    return datasets


def check_same_run(file: h5py.File, plan: Plan, reports: list[Report], shown_as: str) -> None:
    """Refuse to resume another run."""
    if "identity" not in file.attrs:
        raise InputError(f"{shown_as} is not the result of a single run. Choose another with -o.")
    then, now = json.loads(file.attrs["identity"]), identity(plan, reports)
    changes = []
    for key in dict.fromkeys([*then["settings"], *now["settings"]]):
        old, new = (side["settings"].get(key) for side in (then, now))
        if old != new:
            old, new = ("not set" if value is None else shown(value) for value in (old, new))
            changes.append(f"{key} was {old} and is now {new}")
    changes += [
        f"the contents of {name} differ"
        for name, content in now["files"].items()
        if then["files"].get(name, content) != content
    ]
    if not changes and then["edges"] != now["edges"]:
        changes.append("the graph's edges differ (is networkx another version?)")
    if not changes:  # the same bytes, read otherwise by another release
        stored = {name: values[:] for name, values in file.get("signals", {}).items()}
        changes += [
            f"the signal {name} is now read with other values (`discrn check` shows how)"
            for name, values in plan.signals.items()
            if not np.array_equal(stored.get(name, ()), values)
        ]
    if changes:
        raise InputError(
            f"cannot resume {shown_as} with {plan.source}: {'; '.join(changes[:8])}. Undo that, or "
            "start afresh with --overwrite."
        )


def version_notes(file: h5py.File, plan: Plan, mpi: str) -> list[str]:
    """For a run that is resumed. Those of earlier resumptions stay on record."""
    earlier = [note for note in file.attrs["notes"].splitlines() if note.startswith(_RESUMED)]
    then = json.loads(file.attrs["versions"])
    changes = [
        f"{name} {version} (was {then[name]})"
        for name, version in _versions(plan, mpi).items()
        if then.get(name, version) != version
    ]
    note = (
        f"{_RESUMED} {', '.join(changes)}. Last digits, and under another NumPy draws, may differ."
    )
    return earlier + [note] * bool(changes)
