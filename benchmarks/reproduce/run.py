"""Regenerates the tables and figures of docs/reproduction.md from MPI runs.

    python benchmarks/reproduce/run.py FOLDER

The runs are kept in FOLDER, so the command can be interrupted and given again.
"""

import re
import sys
from pathlib import Path

import numpy as np
from claims import LABELS, Claims, Table, grouped
from experiments import Experiments
from matplotlib.axes import Axes

from agents import SweepPoint
from agents.figures.style import DASHES, add_legend, colours, house_style, logarithmic, panels

DOCS = Path(__file__).resolve().parents[2] / "docs"
COLOURS = dict(
    zip(("discrn", "gradient", "newton"), zip(colours(3), DASHES, strict=False), strict=True)
)


def markdown(table: Table) -> str:
    lines = [table.headings, ["---"] * len(table.headings), *table.rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines).replace("p*‖", "p\\*‖")


def write_tables(tables: dict[str, Table]) -> None:
    page = DOCS / "reproduction.md"
    text = page.read_text(encoding="utf-8")
    for name, table in tables.items():
        start, end = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL).span(1)
        text = f"{text[:start]}\n{markdown(table)}\n{text[end:]}"
    page.write_text(text, encoding="utf-8")


def band(axes: Axes, rows: list[np.ndarray], colour: str, dashes: str, first: int = 0) -> object:
    steps = np.arange(first, len(rows[0]))
    values = np.array(rows)[:, first:]
    axes.fill_between(steps, values.min(axis=0), values.max(axis=0), color=colour, alpha=0.15, lw=0)
    return axes.plot(steps, np.median(values, axis=0), color=colour, ls=dashes)[0]


def draw_methods(claims: Claims, name: str, columns: dict[str, list[SweepPoint]]) -> None:
    figure, axes = panels(2, len(columns), (4.4, 2.6), sharex="col")
    for (top, bottom), (title, points) in zip(axes.T, columns.items(), strict=True):
        lines = [band(top, [claims.distances(p, k) for p in points], *COLOURS[k]) for k in LABELS]
        for label in LABELS:
            rows = [point.results.methods[label].disagreement for point in points]
            band(bottom, rows, *COLOURS[label], first=1)
        logarithmic(top)
        top.set(title=title, ylabel="distance to a minimiser")
        bottom.set(xlabel="outer iteration", ylabel="disagreement ‖x − mean‖", ylim=(0, None))
    add_legend(figure, lines, LABELS)
    figure.savefig(DOCS / "figures" / name, dpi=100)


def draw_batches(claims: Claims) -> None:
    figure, (axes,) = panels(1, 2, (4.4, 2.8), sharey=True)
    groups = grouped(claims.runs.batches_and_deltas())
    deltas = sorted({delta for _, delta in groups})
    for panel, batch in zip(axes, (1, 1000), strict=True):
        lines = [
            band(panel, [claims.distances(p, "discrn") for p in groups[batch, delta]], *style)
            for delta, *style in zip(deltas, colours(len(deltas)), DASHES, strict=True)
        ]
        logarithmic(panel)
        panel.set(title=f"S = {batch:,}", xlabel="outer iteration")
    axes[0].set_ylabel("distance to a minimiser")
    add_legend(figure, lines, [f"Δ = {delta:g}" for delta in deltas])
    figure.savefig(DOCS / "figures/batch-and-delta.png", dpi=100)


def main() -> None:
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    claims = Claims(runs := Experiments(Path(sys.argv[1])))
    findings = dict(enumerate(claims.all(), start=1))
    rows = [[f"{n}. {f.claim}", f.measured, f.verdict] for n, f in findings.items()]
    verdicts = Table(["claim", "measured", "verdict"], rows)
    write_tables({"rivals": claims.against_rivals()})
    write_tables({"verdicts": verdicts} | {f"claim {n}": f.detail for n, f in findings.items()})
    with house_style():
        starts = {f"nonconvex, from x⁰ = {x0}": runs.paper_from(x0) for x0 in (0.3, 2)}
        draw_methods(claims, "methods.png", starts | {"EV charging": runs.ev()})
        draw_batches(claims)
    print(markdown(verdicts))


if __name__ == "__main__":
    main()
