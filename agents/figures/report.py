"""One HTML page with everything in it: no scripts, and nothing to fetch."""

import base64
from collections import Counter
from importlib import resources
from typing import NamedTuple

import jinja2
import numpy as np

from agents.errors import InputError
from agents.results.bill import payments
from agents.results.reader import Results
from agents.results.schedule_summary import bill_lines, schedule_lines
from agents.results.split import splits_of
from agents.results.split_table import overview
from agents.results.summary import TextTable, final_objective, final_x, summarise
from agents.study.grid import describe_values
from agents.study.race import is_traced, race_table

from .catalogue import Catalogue, save
from .curves import Curve
from .names import FIGURES

_FIRST_OF_A_SWEEP = ("inner", "race", "outcome", "paper", "progress")
_MOST_SVG_BYTES = 150_000  # one grows with the data, and a PNG does not


def sweep_table(curves: list[Curve]) -> TextTable:
    columns = {
        "horizon_cost": ("cost over the horizon", ".7g"),
        "peak": ("peak", ".5g"),
        "unmet_energy": ("unmet energy", ".5g"),
        **{name: (name, ".5g") for name in ("x", "x[0]", "x[1]")},
        "objective": ("F", ".7g"),
        "disagreement": ("disagreement", ".2g"),
        "rounds": ("rounds", ",.0f"),
        "simulated_seconds": ("simulated time (s)", ".4g"),
    }
    histories = [history for curve in curves for history in curve.histories]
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
    order = [*_FIRST_OF_A_SWEEP, *FIGURES] if catalogue.is_sweep else list(FIGURES)
    figures = [
        (FIGURES[name], _image(catalogue, name))
        for name in sorted(catalogue.figures, key=order.index)
    ]
    is_race = catalogue.is_sweep and is_traced(catalogue.sweep)
    found = [] if catalogue.is_sweep else answers(run)
    told = {line for answer in found for line in [*answer.lines, *answer.details]}
    return _template().render(
        sweep=catalogue.sweep,
        is_sweep=catalogue.is_sweep,
        run=run,
        shown_point=titles[catalogue.point.index],
        errors=[(titles[p.index], p.results.error) for p in points if p.results.error],
        answers=found,
        outcome=[]
        if catalogue.is_sweep
        else [line for line in schedule_lines(run) if line.strip() not in told],
        table=sweep_table(catalogue.curves) if catalogue.is_sweep else effort(run),
        race=is_race and race_table(catalogue.sweep, catalogue.to),
        has_split=bool(split),
        split=split and overview(split),
        payments=split and payments(split),
        split_method=split.method if split and len(run.methods) > 1 else "",
        figures=figures,
    )


class Answer(NamedTuple):
    method: str
    lines: list[str]
    verdict: str
    is_sound: bool
    remark: str
    details: list[str]


def answers(run: Results) -> list[Answer]:
    bills = {own.method: [line.strip() for line in bill_lines(own)] for own in splits_of(run)}
    if dispatch := run.dispatch:
        if dispatch.steps_done is not None:
            return [Answer("", [], "unfinished", False, "", [])]
        is_proven = bool(dispatch.certificate <= 1)
        first, *details = bills.get("dispatch") or [f"mean cost = {dispatch.mean_cost:.10g}"]
        verdict = "certified" if dispatch.plans is None else "operated online"
        verdict += ", to its accuracy" if dispatch.accuracy else ""
        if dispatch.batch and bills.get("dispatch"):
            details.append(splits_of(run)[0].basis)
        return [
            Answer("", [first], verdict if is_proven else "not certified", is_proven, "", details)
        ]
    found = []
    for label, method in run.methods.items():
        lines = [
            line if "=" in line or "more" in line else f"x = {line}" for line in final_x(method)
        ]
        bill = bills.get(label, []) if method.final else []
        lines += bill[:1]
        if np.isfinite(method.objective[-1]):
            lines.append(f"F = {final_objective(method)}")
        verdict = method.verdict if method.status == "complete" else method.status
        found.append(Answer(label, lines, verdict, verdict == "converged", method.remark, bill[1:]))
    return found


def effort(run: Results) -> TextTable:
    """The final table, without what the answers have said."""
    table = summarise(run)
    kept = [k for k, name in enumerate(table.headings) if name not in ("x", "verdict", "F")]
    headings, *rows = ([row[k] for k in kept] for row in (table.headings, *table.rows))
    return TextTable(headings, rows, table.footnotes[: run.wall_seconds is not None])
