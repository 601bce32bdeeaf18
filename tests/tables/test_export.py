"""The split at the final x, and how it reaches a terminal or a spreadsheet."""

import csv
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from agents import load_results
from agents.problem.agent import Agent
from agents.results.moments import Moments
from agents.results.summary import TextTable
from agents.runtime.shell.text_table import lines_of
from support import DISPATCH, ROOT, best_split, discrn, one_message, plan_of, run, scenario, write

A, D = np.array([[1, 2, 3, 5], [1, 0.5, 2, 1]])[:, :, None]
NAMES = ["=1+1", "@cmd", "007", "充电 1"]
SHEETS = [
    "summary",
    "schedule",
    "prices",
    "iterations",
    "agents",
    "by_time",
    "signals",
    "comparison",
]


def test_moments_by_chunks_are_numpys():
    values, moments = np.random.default_rng(1).normal(1e9, 1, (50, 3)), Moments(np.ones(1))
    values[:, 1] = 0.1
    for chunk in np.array_split(values, 7):
        moments.add({"p": chunk, "upper": chunk * np.inf})
    found = moments.result()
    np.testing.assert_allclose(found["p"], values.mean(axis=0), rtol=1e-14)
    assert found["p_sd"] == pytest.approx([values[:, 0].std(ddof=1), 0, values[:, 2].std(ddof=1)])
    assert (found["upper"] == np.inf).all()


@pytest.mark.parametrize(("solver", "samples"), [("laplacian", 40_000), ("interior", 30)])
def test_the_final_split_is_the_closed_form_at_the_final_x(tmp_path, solver, samples):
    changes = {"evaluate.samples": samples, "inner.solver": solver, "outer.iterations": 1}
    results = run(tmp_path, scenario(changes), ranks=2)
    agents = [Agent(own.problem) for own in plan_of(tmp_path, changes).slices]
    total = 3 + sum(agent.draw(samples, "evaluation").chi[:, 0] for agent in agents)
    x = results.methods["discrn"].mean_x[-1, 0]
    p = best_split(2 * A, -2 * A * D * x, total)
    price, schedule, prices = 2 * (p[0] - x), results.schedule(), results.prices()
    np.testing.assert_allclose(
        [schedule.p, schedule.p_sd], [p.mean(1), p.std(1, ddof=1)], rtol=1e-7
    )
    assert [*prices.price, *prices.price_sd] == pytest.approx([price.mean(), price.std(ddof=1)])


def test_limits_that_move_with_x_are_stored_at_the_final_x_and_on_resuming(tmp_path):
    limits = {
        "problem.limits": [-9, "x + 1"],
        "problem.shared.a": {"weight": [1, 1, 0, 0], "max": "x"},
    }
    for iterations in (1, 2):
        data = scenario(
            limits
            | {
                "problem.shortfall.load": 50,
                "outer.iterations": iterations,
                "outer.subsolver": "exact",
            }
        )
        results = run(tmp_path, data, "--resume")
        x, schedule = results.methods["discrn"].mean_x[-1, 0], results.schedule()
        limit = results.prices().set_index("name").loc["a"]
        assert [*schedule.upper, limit["max"]] == pytest.approx([x + 1] * 4 + [x])
        assert limit.amount == pytest.approx(schedule.p[:2].sum()) and limit.price > 0


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """A dispatch over the night on which Berlin's clocks go forward."""
    folder = tmp_path_factory.mktemp("day")
    (folder / "t.csv").write_text(
        "name,a,d\n" + "".join(f"{n},{a},{d}\n" for n, (a,), (d,) in zip(NAMES, A, D, strict=True)),
        encoding="utf-8",
    )
    hours = ("01:00+01:00,6", "03:00+02:00,9", "04:00+02:00,12")
    (folder / "s.csv").write_text("time,load\n" + "".join(f"2031-03-30T{row}\n" for row in hours))
    own = {"table": "t.csv", "parameters": None, "signals.load": "s.csv", "p_ref": "load", "chi": 0}
    changes = DISPATCH | {f"problem.{key}": value for key, value in own.items()}
    path = write(folder, scenario(changes | {"outer.batch": 1, "inner.solver": "price"}))
    return folder, discrn(folder, "run", path, "--ranks", 1, "-o", "day.csv")


BEST = best_split(2 * A, -2 * A * D, np.array([6, 9, 12]))


def test_the_terminal_shows_a_small_dispatch_and_warns_of_a_misleading_name(day):
    _, done = day
    assert done.stderr.count("warning") == 1 and "discrn export" in done.stderr
    row = next(line for line in done.stdout.splitlines() if line.startswith("2031-03-30 03:00"))
    assert list(map(float, row.split()[2:6])) == pytest.approx(BEST[:, 1], abs=1e-5)


@pytest.mark.formats
def test_a_workbook_has_names_as_text_and_times_as_times(day):
    folder, _ = day
    discrn(folder, "export", "day.csv")
    book = openpyxl.load_workbook(folder / "day.xlsx")
    assert book.sheetnames == SHEETS
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    headings, *rows = book["schedule"].values
    columns = dict(zip(headings, zip(*rows, strict=True), strict=True))
    assert list(columns["agent"][::3]) == NAMES and columns["step"] == (0, 1, 2) * 4
    assert list(columns["time"][:3]) == [datetime(2031, 3, 30, hour) for hour in (1, 3, 4)]
    assert columns["p"] == pytest.approx(BEST.ravel())
    assert "--overwrite" in one_message(discrn(folder, "export", "day.csv", status=2))


@pytest.mark.formats
def test_csv_files_keep_every_digit_and_no_formula(day):
    folder, _ = day
    discrn(folder, "export", "day.csv", "-o", "out/tables")
    with open(folder / "out/tables/schedule.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["agent"] for row in rows[::3]] == ["'=1+1", "'@cmd", *NAMES[2:]]
    stored = load_results(folder / "day.csv").dispatch.p
    assert [float(row["p"]) for row in rows] == stored.ravel().tolist()
    for output, words in (
        ("x.csv", "or a folder"),
        ("t.csv/in", "cannot write"),
        ("day.csv", "itself"),
    ):
        assert words in one_message(discrn(folder, "export", "day.csv", "-o", output, status=2))


@pytest.mark.parametrize("name", ["run", "dispatch", "sweep", "killed", "interrupted-sweep"])
def test_released_files_are_exported_for_what_they_are(tmp_path, name):
    path = ROOT / f"tests/released/format-1/{name}.h5"
    said = discrn(tmp_path, "export", path, "-o", "book.xlsx").stdout
    sheets = pd.read_excel(tmp_path / "book.xlsx", None)
    assert list(sheets) == SHEETS and all(len(sheets[name]) for name in SHEETS[:-2])
    assert ("at the x before the last step" in said) == (name != "dispatch")
    assert ("point" in sheets["schedule"]) == ("sweep" in name)
    if name == "run":
        label, method = next(iter(load_results(path).methods.items()))
        own = sheets["schedule"][sheets["schedule"].method == label]
        assert own.p.tolist() == pytest.approx(method.p[-1].mean(axis=1).ravel())


def test_a_wide_table_keeps_every_cell_within_80_columns():
    cells = [f"{k}.000000001" for k in range(20)]
    table = TextTable(
        ["name", *(f"c{k}" for k in range(20))], [["充电", *cells], ["ab\ncd", *cells]]
    )
    lines = lines_of(table, 80)
    assert max(map(len, lines)) <= 80 and len(lines[0]) == len(lines[1]) + 2
    assert [cell for line in lines if line.startswith("充电") for cell in line.split()[1:]] == cells
