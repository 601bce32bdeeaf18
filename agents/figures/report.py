"""One HTML page with everything in it: no scripts, and nothing to fetch."""

import base64
from collections import Counter
from importlib import resources
from typing import NamedTuple

import jinja2
import numpy as np

from agents.errors import InputError
from agents.results.bill import payments
from agents.results.comparison_table import comparison_table
from agents.results.reader import Results
from agents.results.schedule_summary import findings, on_the_solver, schedule_lines
from agents.results.split import Split
from agents.results.split_table import overview
from agents.results.summary import TextTable, final_objective, final_x, summarise
from agents.scenario.document import X_IS_FROM
from agents.study.grid import describe_values
from agents.study.race import is_traced, race_table

from .catalogue import Catalogue, save
from .curves import Curve
from .names import FIGURES

_FIRST_OF_A_SWEEP = ("inner", "race", "outcome", "paper", "progress")
_ON_SOLVING = ("size", "paper", "progress", "inner", "x", "certificate")  # a client reads them last
_MOST_COMPONENTS, _MOST_NAMED, _MOST_SIGNALS = 3, 60, 6
_MOST_OVER_CASES = 30  # agents. In a fleet, each may stand for another car in every case
_MOST_SVG_BYTES = 150_000  # one grows with the data, and a PNG does not


def sweep_table(curves: list[Curve]) -> TextTable:
    histories = [history for curve in curves for history in curve.histories]
    of_x = [name for own in histories[:1] for name in own if name.partition("[")[0] == "x"]
    columns = {
        "horizon_cost": ("cost over the horizon", ".7g"),
        "peak": ("peak", ".5g"),
        "unmet_energy": ("unmet energy", ".5g"),
        **{name: (name, ".5g") for name in of_x[:_MOST_COMPONENTS]},
        "objective": ("F", ".7g"),
        "disagreement": ("disagreement", ".2g"),
        "rounds": ("rounds", ",.0f"),
        "simulated_seconds": ("simulated time (s)", ".4g"),
    }
    present = [n for n in columns if any(np.nan_to_num(h.get(n, 0)).any() for h in histories)]
    rows = [
        [
            curve.label,
            str(len(curve.histories)),
            str(curve.failures),
            ", ".join(
                f"{n}\N{NO-BREAK SPACE}{word}" for word, n in Counter(curve.verdicts).most_common()
            )
            or "–",
            *(
                format(np.median(curve.finals(name)), columns[name][1])
                if curve.histories and name in curve.histories[0]
                else "–"
                for name in present
            ),
        ]
        for curve in curves
    ]
    medians = [f"median {columns[name][0]}" for name in present]
    return TextTable(["method and setting", "finished", "failed", "verdicts", *medians], rows)


def _template() -> jinja2.Template:
    text = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    made: jinja2.Template = jinja2.Template(text, autoescape=True, trim_blocks=True)
    return made


def save_report(catalogue: Catalogue, output: str) -> None:
    if not output.lower().endswith((".html", ".htm")):
        raise InputError(f"{output}: end the page's name in .html.")
    save(page(catalogue).encode(errors="replace"), output)


def _image(catalogue: Catalogue, name: str) -> str:
    """As an image, an SVG's text is only ever drawn, whatever it says."""
    figure = catalogue.draw(name)
    form, data = "svg+xml", catalogue.render(figure, "svg")
    if len(data) > _MOST_SVG_BYTES and len(pixels := catalogue.render(figure, "png")) < len(data):
        form, data = "png", pixels
    return f"data:image/{form};base64,{base64.b64encode(data).decode()}"


def page(catalogue: Catalogue) -> str:
    points, run, split = catalogue.sweep.points, catalogue.point.results, catalogue.split
    titles = {p.index: describe_values({**p.values, "seed": p.results.seed}) for p in points}
    is_sweep = catalogue.is_sweep
    order = [*_FIRST_OF_A_SWEEP, *FIGURES] if is_sweep else list(FIGURES)
    names = [
        name for name in order if name in catalogue.figures and _says_something(name, catalogue)
    ]
    figures = {name: (FIGURES[name], _image(catalogue, name)) for name in dict.fromkeys(names)}
    comparison = None if is_sweep or not split else comparison_table(split)
    on_solving = [figures.pop(name) for name in _ON_SOLVING if comparison and name in figures]
    remarks, solver = ([], []) if is_sweep else _remarks(run, split)
    found = [] if is_sweep else answers(run, bool(comparison))
    if comparison and _table_has_the_answer(run):
        solver = [*solver, f"the sizes in full: {'; '.join(found[0].lines)}"]
        found = [found[0]._replace(lines=[])]
    return _template().render(
        sweep=catalogue.sweep,
        is_sweep=is_sweep,
        run=run,
        shown_point=titles[catalogue.point.index],
        errors=[(titles[p.index], p.results.error) for p in points if p.results.error],
        comparison=comparison,
        answers=found,
        findings=[
            *(note for note in run.notes if note.startswith(X_IS_FROM)),
            *map(_sentence, remarks),
        ],
        on_the_solver=list(map(_sentence, filter(None, solver))),
        table=sweep_table(catalogue.curves) if is_sweep else effort(run),
        race=is_sweep and is_traced(catalogue.sweep) and race_table(catalogue.sweep, catalogue.to),
        shares=overview(split) if split and not is_sweep else [],
        split_method=split.method if split and len(run.methods) > 1 else "",
        figures=list(figures.values()),
        on_solving=on_solving,
    )


def _remarks(run: Results, split: Split | None) -> tuple[list[str], list[str]]:
    """Those on the schedule, and those on the solver."""
    if not split or split.is_unfinished:
        return [], schedule_lines(run)[-1:]
    if split.get("cost_gap") is None:
        return [], [*schedule_lines(run)[-1:], payments(split)]
    return findings(split), list(dict.fromkeys([*on_the_solver(split), payments(split)]))


def _table_has_the_answer(run: Results) -> bool:
    """If it has the only method's sizes, and their ± lies below its digits."""
    if len(run.methods) != 1 or "shared/moved_by_x" not in run.setting:
        return False
    (method,) = run.methods.values()
    return bool((method.x_distance <= 1e-5 * np.abs(method.final_x)).all())


def _says_something(name: str, catalogue: Catalogue) -> bool:
    """`discrn plot` draws the others too."""
    run = catalogue.point.results
    if name in ("allocation", "schedule"):  # a row for each agent
        return len(run.names) <= (
            _MOST_OVER_CASES if "cases/chance" in run.setting else _MOST_NAMED
        )
    if name == "horizon" and "schedule" in catalogue.figures:
        return len(run.names) <= _MOST_NAMED and len(run.signals) <= _MOST_SIGNALS
    if name == "x":
        return "size" not in catalogue.figures or any(
            own.disagreement.any() for own in run.methods.values()
        )
    return True


def _sentence(line: str) -> str:
    line = line.strip()
    return line[:1].upper() + line[1:] + ("" if line.endswith((".", ":")) else ".")


class Answer(NamedTuple):
    method: str
    lines: list[str]
    verdict: str
    is_sound: bool
    remark: str


def answers(run: Results, has_table: bool) -> list[Answer]:
    if dispatch := run.dispatch:
        if dispatch.steps_done is not None:
            return [Answer("", [], "unfinished", False, "")]
        is_proven = bool(dispatch.certificate <= 1)
        verdict = "certified" if dispatch.plans is None else "operated online"
        verdict += ", to its accuracy" if dispatch.accuracy else ""
        lines = [] if has_table else [f"mean cost = {dispatch.mean_cost:.10g}"]
        return [Answer("", lines, verdict if is_proven else "not certified", is_proven, "")]
    found = []
    for label, method in run.methods.items():
        lines = [
            line if "=" in line or "more" in line else f"x = {line}" for line in final_x(method)
        ]
        if np.isfinite(method.objective[-1]):
            lines.append(f"F = {final_objective(method)}")
        verdict = method.verdict if method.status == "complete" else method.status
        found.append(Answer(label, lines, verdict, verdict == "converged", method.remark))
    return found


def effort(run: Results) -> TextTable:
    """The final table, without what the answers have said."""
    table = summarise(run)
    kept = [k for k, name in enumerate(table.headings) if name not in ("x", "verdict", "F")]
    headings, *rows = ([row[k] for k in kept] for row in (table.headings, *table.rows))
    return TextTable(headings, rows, table.footnotes[: run.wall_seconds is not None])
