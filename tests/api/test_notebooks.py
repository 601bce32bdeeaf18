"""pandas, networkx and functions as input; tables and figures as output."""

import functools
import importlib
import re
import sys
from datetime import datetime, timedelta, timezone

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from dateutil.tz import gettz
from matplotlib.figure import Figure

import agents
import discrn
from agents import InputError, Scenario
from agents.api.conversion import resolved
from agents.api.functions import as_cost_file
from agents.problem.agent import Agent
from agents.scenario.load import make_plan
from support import ROOT, best_split, call
from support import discrn as command

TABLE = pd.DataFrame({"a": [1.0, 2.0, 4.0], "P max (kW)": [9, 9, 9]}, ["Elm", "Ash", "Oak"])
HOURS = pd.date_range("2031-10-26 01:00", periods=4, freq="h", tz="Europe/Berlin")


def built(graph=None, **problem):
    keys = {"graph": graph or {"kind": "path"}, "problem": {"cost": "a*p^2", "p_ref": 7} | problem}
    return Scenario(keys | {"inner": {"delta": 1e-9}})


def planned(scenario):
    return make_plan(resolved(scenario._document))


def parameter(plan, name):
    return {own.name: Agent(own.problem).parameters[name] for own in plan.slices}


def test_discrn_is_agents():
    assert all(getattr(discrn, name) is getattr(agents, name) for name in agents.__all__)


@pytest.mark.parametrize(
    "table",
    [TABLE, TABLE.rename_axis("car"), TABLE.rename_axis("Name").reset_index(), {"file": TABLE}],
)
def test_a_dataframe_is_a_table(table):
    plan = planned(built(table=table, limits=[0, "p_max"]))
    assert parameter(plan, "a") == {"Elm": 1, "Ash": 2, "Oak": 4}


def test_a_series_goes_by_its_names():
    b = pd.Series({"oak": 30, "Elm": 10, "Yew": 0, "Ash": 20})
    plan = planned(built(table=TABLE, cost="a*p^2 + b*p", parameters={"b": b}))
    assert parameter(plan, "b") == {"Elm": 10, "Ash": 20, "Oak": 30} and "Yew" in plan.notes[0]
    with pytest.raises(InputError, match=r"problem\.parameters\.b: .*no value for Ash"):
        built(table=TABLE, cost="a*p^2 + b*p", parameters={"b": b.drop("Ash")}).check()


def test_one_entry_of_a_series_can_be_changed():
    scenario = built(nx.path_graph(3), parameters={"a": pd.Series([1, 2, 3])})
    changed = planned(scenario.with_values({"problem.parameters.a.1": 9}))
    assert list(parameter(changed, "a").values()) == [1, 9, 3]


def test_a_column_of_a_sorted_table_stays_with_its_row():
    table = pd.DataFrame({"a": [3.0, 1.0, 2.0]}).sort_values("a")
    plan = planned(
        built(table=table, cost="a*p^2 + b*p", parameters={"b": 10 * table.a.sort_index()})
    )
    assert list(parameter(plan, "b").values()) == [10, 20, 30]


def test_series_without_named_agents_are_aligned_with_each_other():
    parameters = {"a": TABLE.a, "b": 10 * TABLE.a[::-1], "c": pd.Series([5, 6, 7], [2, 0, 1])}
    plan = planned(built(nx.path_graph(3), cost="a*p^2 + b*p + c", parameters=parameters))
    assert [list(parameter(plan, name).values()) for name in "bc"] == [[10, 20, 40], [6, 7, 5]]
    assert len(plan.notes) == 2
    from_one = built(
        {"edges": nx.path_graph([3, 1, 2]).edges}, parameters={"a": pd.Series([3, 1, 2], [3, 1, 2])}
    )
    assert list(parameter(planned(from_one), "a").values()) == [1, 2, 3]


def test_a_graph_names_its_agents_and_keeps_its_lone_nodes():
    graph = nx.DiGraph([("Oak", "Elm"), ("Oak", "Ash")])
    plan = planned(built(graph, parameters=TABLE[["a"]]))
    assert parameter(plan, "a") == {"Oak": 4, "Elm": 1, "Ash": 2} and "directed" in plan.notes[0]
    assert planned(built(graph, table=TABLE)).edges.tolist() == [[0, 2], [1, 2]]
    assert planned(built(nx.grid_2d_graph(2, 3), cost="p^2")).slices[5].name == "(1, 2)"
    graph.add_node("Yew")
    with pytest.raises(InputError, match="Yew cannot reach"):
        built(graph, cost="p^2").check()


@pytest.mark.parametrize(
    "signals",
    [
        pd.DataFrame({"s": [1, 2, 3, 4.5]}, HOURS).iloc[::-1],
        pd.DataFrame({"when": HOURS, "s": [1, 2, 3, 4.5]}),
        pd.DataFrame({"Time": HOURS.astype(str), "S (kW)": [1, 2, 3, 4.5], "Zone": "North"}),
        {"s": pd.Series([1, 2, 3, 4.5], HOURS).iloc[::-1]},
        {"s": pd.DataFrame({"Spot": [1, 2, 3, 4.5]}, HOURS)},
        {"s": {"file": pd.DataFrame({"u": 0, "v": [1, 2, 3, 4.5]}, HOURS), "column": "v"}},
    ],
)
def test_signals_keep_their_times_through_a_clock_change(signals):
    plan = planned(built(table=TABLE, signals=signals, p_ref="s"))
    assert plan.signals["s"].tolist() == [1, 2, 3, 4.5]
    assert [stamp[-5:] for stamp in plan.stamps] == [b"01:00", b"02:00", b"02:00", b"03:00"]


def test_headings_that_are_numbers_are_never_data():
    loads = pd.DataFrame([[1.5, 2.5, 3.5], [1.5, 2.5, 3.5]], columns=[501, 502, 610])
    plan = planned(built(table=TABLE, chi=loads, signals={"s": pd.DataFrame([7.0, 8.0])}))
    draws = [set(Agent(own.problem).draw(30, "batch").chi.ravel()) for own in plan.slices]
    assert draws == [{1.5}, {2.5}, {3.5}] and plan.signals["s"].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ({"table": TABLE.iloc[:0]}, "problem.table: the DataFrame is empty"),
        ({"table": TABLE.assign(a=[1, np.nan, 2])}, "line 3"),
        ({"table": TABLE, "signals": {"s": pd.DataFrame({"s": [1, 2, np.nan]})}}, "line 4"),
        ({"table": TABLE, "limits": TABLE}, "problem.limits: it cannot be a DataFrame"),
        ({"table": TABLE, "cost": lambda *all_of_them: 0}, "filled in by name"),
        ({"table": TABLE, "cost": lambda p, a, b=(n for n in "ab"): p}, "cannot be sent"),
        ({"table": TABLE, "cost": lambda p, a: np.exp(p)}, "from symengine"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(problem, words):
    with pytest.raises(InputError, match=words):
        built(**problem).check()


SLOPE = 0.5


def steepness(a):
    return 10.0 if a == 2 else a


def cost(p, a, offset=0.0):
    return steepness(a) * p**2 + SLOPE * a * p + offset


@pytest.mark.formats
def test_a_function_runs_with_all_that_it_refers_to(tmp_path):
    scenario = built(table=TABLE.rename({"Elm": "<b>$"}), cost=functools.partial(cost, offset=1))
    results, h, b = scenario.run(ranks=2, quiet=True), np.array([2, 20, 8]), np.array([0.5, 1, 2])
    p = best_split(h, b, 7)
    assert results.schedule().set_index("agent").p["<b>$"] == pytest.approx(p[0])
    assert results.summary().objective[0] == pytest.approx((h * p**2 / 2 + b * p + 1).sum())
    figure = results.plot()
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    for page in (results._repr_html_(), results.report()):
        assert "&lt;b&gt;$" in page and "<b>" not in page
    assert "<td" in scenario._repr_html_() and "DataFrame of 3 × 2" in repr(scenario)


@pytest.mark.thorough
def test_a_run_with_a_function_resumes_in_another_process(tmp_path):
    cell = """import discrn
keys = {"cost": lambda p, x: (p - x)**2, "x0": 0, "p_ref": 4}
scenario = discrn.Scenario({"agents": 2, "graph": {"kind": "path"}, "problem": keys})
longer = scenario.with_values({"outer.iterations": %d})
print(longer.run("a.h5", resume=True, quiet=True).summary().iterations[0])
"""
    for k in (1, 3):
        in_a_kernel = f"exec(compile({chr(10) * k + cell % k!r}, 'kernel-{k}', 'exec'))"
        done = call([sys.executable, "-c", in_a_kernel], tmp_path)
        assert done.stdout == f"{k}\n", done.stderr


def test_sessions_from_a_dataframe_and_a_sweep_of_their_limit():
    arrival = pd.to_datetime(["2031-03-01 00:00", "2031-03-01 01:00"]).tz_localize("Asia/Tokyo")
    sessions = pd.DataFrame(
        {"arrival": arrival, "departure": arrival + pd.Timedelta("2h"), "kWh": 4}
    )
    options = {"start": "2031-03-01", "hours": 3, "step_minutes": 60, "max_power": 4}
    site = Scenario.from_sessions(sessions, tariff=[3, 1, 2], site_limit=9, **options)
    sweep = site.sweep({"problem.shared.site.max": np.array([1, 5, 8])}, ranks=1, quiet=True)
    summary, schedule = sweep.summary(), sweep.schedule()
    assert summary.status.tolist() == ["failed", "complete", "complete"]
    assert (3 * summary.objective[1:]).tolist() == pytest.approx([5 + 3 * 2, 8])
    assert str(schedule.time.max()) == "2031-03-01 02:00:00" and set(schedule.point) == {1, 2}
    assert sweep.points[1].results.prices().price.tolist() == pytest.approx([0, 1, 0], abs=1e-6)
    with pytest.raises(InputError, match="sessions need tariff"):
        Scenario.from_sessions(sessions, **options)
    with pytest.raises(InputError, match="Did you mean 'site_limit'"):
        Scenario.from_sessions(sessions, sitelimit=1)


@pytest.mark.thorough
def test_the_example_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs/example.ipynb", 4)
    nbclient.NotebookClient(
        notebook, timeout=180, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert {"image/png", "text/html"} <= {kind for out in outputs for kind in out.get("data", ())}
    printed = "".join(output.get("text", "") for output in outputs)
    assert "\rfast █" in printed and "\rsweep █" in printed and "\x1b" not in printed
    assert any("converged" in out.get("data", {}).get("text/html", "") for out in outputs)


def test_a_series_with_mixed_offsets_keeps_its_clock_and_order():
    times = pd.date_range("2031-10-26 00:30Z", periods=4, freq="15min").tz_convert("Europe/Berlin")
    texts = [time.isoformat() for time in times]
    for index in (times, texts, [datetime.fromisoformat(text) for text in texts]):
        price = pd.Series([1.0, 2, 3, 4], index).iloc[::-1]
        keys = {"cost": "price*p", "limits": [0, 9], "energy": 1, "total": "none"}
        keys["signals"] = {"price": price}
        site = Scenario({"agents": 2, "graph": {"kind": "path"}, "problem": keys})
        with pytest.raises(InputError, match=r"step_hours: 0\.25"):
            site.check()
        plan = planned(site.with_values({"problem.step_hours": 0.25}))
        assert plan.signals["price"].tolist() == [1, 2, 3, 4]
        assert [stamp[-5:] for stamp in plan.stamps] == [b"02:30", b"02:45", b"02:00", b"02:15"]


@pytest.mark.formats
def test_the_zones_of_a_dataframes_sessions():
    arrival = pd.to_datetime(["2031-01-15 08:00"]).tz_localize("Europe/London")

    def first_arrival(zone, **options):
        times = arrival.tz_convert(zone)
        frame = pd.DataFrame({"arrival": times, "departure": times + pd.Timedelta("2h"), "kWh": 4})
        site = Scenario.from_sessions(frame, start="2031-01-15", max_power=4, tariff=1, **options)
        return re.search(r"first arrival \S+ (\S+),", site.check())[1]

    assert first_arrival("Europe/London") == first_arrival("dateutil/Europe/London") == "08:00"
    assert first_arrival("Etc/UTC", timezone=gettz("Asia/Tokyo")) == "17:00"
    assert first_arrival(timezone(timedelta(hours=2))) == "10:00"
    for utc in ("UTC", "Etc/UTC", "dateutil/UTC"):
        with pytest.raises(InputError, match=r"in UTC.*timezone"):
            first_arrival(utc)


WITH_CLASSES = """import dataclasses, enum, sys, discrn, helper, library
@dataclasses.dataclass
class Wear:
    size: float
Kind, WEAR, NAMES = enum.Enum("Kind", "car bus"), Wear(2.0), {"elm", "oak", "ash", "yew", "fir"}
def cost(p, x):
    return (WEAR.size + len(NAMES) + Kind.bus.value) * (p - x)**2 + helper.half(library.ONE)
keys = {"agents": 2, "graph": {"kind": "path"}, "problem": {"cost": cost, "x0": 0, "p_ref": 4}}
run = discrn.Scenario(keys).with_values({"outer.iterations": int(sys.argv[1])}).run
print(run("a.h5", resume=True, ranks=1).summary().iterations[0])
"""


@pytest.mark.thorough
def test_a_function_with_classes_sets_and_modules_is_told_of_and_resumes(tmp_path):
    files = {
        "work/study.py": WITH_CLASSES,
        "work/helper.py": "TOKEN = 'x'\ndef half(a): return a / 2",
        "apps/library/__init__.py": "import threading\nLOCK, ONE = threading.Lock(), 1",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    for k in (1, 2):
        environment = {"PYTHONPATH": str(tmp_path / "apps"), "PYTHONHASHSEED": str(k)}
        done = call([sys.executable, "study.py", k], tmp_path / "work", environment)
        assert done.stdout.endswith(f"\n{k}\n"), done.stderr
    assert (
        "(WEAR, NAMES, Kind" in done.stdout and "whole module helper (TOKEN, half)" in done.stdout
    )
    assert "module library" not in done.stdout
    said = command(tmp_path, "init", "work/a.h5", "-o", "again").stdout
    assert "warning: cost-function.py holds pickled Python code, which cannot be read" in said


def test_a_library_that_nothing_marks_is_left_to_the_ranks(tmp_path, monkeypatch):
    (tmp_path / "locking.py").write_text("import threading\nLOCK = threading.Lock()")
    monkeypatch.syspath_prepend(tmp_path)
    locking = importlib.import_module("locking")
    with pytest.raises(InputError, match="cannot be sent"):
        as_cost_file(lambda p: p * bool(locking))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "whole module locking" not in as_cost_file(lambda p: p * bool(locking))[1]


def test_a_result_keeps_every_attachment_and_says_which_files_it_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr("agents.bounds.KEPT_INPUT_BYTES", 5)
    (tmp_path / "s.csv").write_text("s\n1\n2\n")
    scenario = built(table=TABLE, cost="a*p^2 + s*p", signals={"s": str(tmp_path / "s.csv")})
    results = scenario.run(tmp_path / "a.h5", ranks=1, quiet=True)
    assert "s.csv: a result keeps no copy" in " ".join(results.notes) and results.versions["scipy"]
    said = command(tmp_path, "init", "a.h5", "-o", "again").stdout
    assert "no copy of" in said and (tmp_path / "again/DataFrame-table.csv").exists()


def test_a_misspelt_limit_is_not_added_in_silence():
    site = built(table=TABLE, shared={"site": {"max": 9}})
    with pytest.raises(InputError, match=r"no shared limit 'stie'. Did you mean 'site'"):
        site.sweep({"problem.shared.stie.max": [8, 9]})
    assert (
        "adds the shared limit 'yard'" in site.with_values({"problem.shared.yard.max": 8}).check()
    )
