"""Puts a run's final x into a scenario as numbers, for `--x-from` and `Scenario.with_x`."""

from collections.abc import Collection, Sequence

from agents.errors import InputError, about
from agents.scenario.decision_section import settling
from agents.scenario.document import Document, dotted
from agents.scenario.yaml_file import Key

from .reader import MethodResults, Results, read_run
from .stored import open_results


def read_with_x(scenario: str, overrides: Sequence[str], result: str) -> Document:
    """A size that an override states wins, as when it is rounded to one that can be bought."""
    document = Document.read(scenario, overrides)
    with open_results(result) as file:
        if "points" in file:
            raise InputError(f"{result} holds a sweep. Run the point that you want on its own.")
        run = read_run(file)
    with about(f"{scenario}, with --x-from"):
        put_x(document, run, result, document.overridden)
    return document


def put_x(document: Document, run: Results, shown_as: str, kept: Collection[Key] = ()) -> None:
    method = _chosen(run, shown_as)
    units = dict(zip(method.x_names, method.x_units, strict=True))
    values = settling(document.data, units, method.final_x)
    keys = {name: ("problem", "parameters", name) for name in method.x_titles}
    kept = set(keys.values()).intersection(kept)
    for key in (key for key in values if key not in map(dotted, kept)):
        document.set(key, values[key])
    document.x_source = shown_as
    if method.verdict != "converged":
        document.x_source += f", where it is {method.verdict}, not converged"
    document.x_values = {
        key: f"{name} = {size:.6g} {units.get(name, '')}".strip()
        for (name, key), size in zip(keys.items(), method.final_x, strict=True)
        if key not in kept
    }


def _chosen(run: Results, shown_as: str) -> MethodResults:
    done = {label: own for label, own in run.methods.items() if own.status == "complete"}
    if run.dispatch:
        raise InputError(f"{shown_as} is a dispatch, which has no x. Name the run that sized it.")
    if not done:
        raise InputError(f"{shown_as} has no finished method, and so no x. Finish it by --resume.")
    return done[max(done, key=lambda label: (done[label].verdict == "converged", label == "fast"))]
