"""Tables as people really save them."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from agents import InputError, Scenario
from support import DISPATCH, discrn, one_message, plan_of, run, scenario, write

CLEAN = "name,a,d\nZoë,1.5,-2\nBo,2,1250.5\nCy Jr,0.125,3\nDi,4,0\n"
NAMES = ["Zoë", "Bo", "Cy Jr", "Di"]
VALUES = [{"a": 1.5, "d": -2}, {"a": 2, "d": 1250.5}, {"a": 0.125, "d": 3}, {"a": 4, "d": 0}]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FROM_TABLE = {"agents": None, "problem.parameters": None, "problem.table": "t.csv"}


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


CELLS = [
    ["Name", "a", "d"],
    *([name, *own.values()] for name, own in zip(NAMES, VALUES, strict=True)),
]
SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1250", "1.250"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Fleet, 2024\n\n" + CLEAN,
    "padded title": "Our fleet;;\n;;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "spaces": CLEAN.replace(",", " ,\xa0 "),
    "letter case and units": CLEAN.replace("name,a,d", "NAME,A (€/kW²),D"),
    "text column": CLEAN.replace("\n", ',"a note; or, two"\n'),
    "index column": "".join(
        f"{i - 1 if i else ''},{row}\n" for i, row in enumerate(CLEAN.splitlines())
    ),
    "other name heading": CLEAN.replace("name", "charger"),
    "typographic minus": CLEAN.replace("-", "−"),
    "accounting minus": CLEAN.replace("-2", "(2)"),
    "trailing minus": CLEAN.replace("-2", "2-"),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "currency": CLEAN.replace("1.5", "$1.50").replace("-2", "($2.00)"),
    "symbols in headings": CLEAN.replace("name,a,d", "name,a $/GJ,D in kW"),
    "gzip": gzip.compress(CLEAN.encode()),
    "a row commented out": CLEAN.replace("Bo,", "# Al,7,7\nBo,"),
    "a footer": CLEAN + "\nAll made up\nSource: nobody,2031\n",
    "a preamble that names a column": "a,see below\nYear,2031\n\n" + CLEAN,
    "xlsx": workbook(CELLS),
    "xlsx with a cover": workbook([["Read me"]], [["Fleet"], [], *([None, *row] for row in CELLS)]),
}


def read(folder, content, changes=None):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return plan_of(folder, FROM_TABLE | (changes or {}))


@pytest.mark.formats
@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_files_result(tmp_path, form):
    slices = read(tmp_path, SAME[form]).slices
    assert [own.name for own in slices] == NAMES
    assert [own.problem.parameters for own in slices] == VALUES


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a;d\n1.234;1\n2;2\n", r"line 2, column 'a': '1.234' may be 1.234 or 1234"),
        ('a,d\n"1,234",1\n2,2\n', "may be 1.234 or 1234"),
        ("a,d\n1,5,2\n2,2\n", "line 2 has 3 cells"),
        (CLEAN.replace("1.5", ""), "line 2, column 'a': the cell is empty"),
        (CLEAN.replace("1.5", "1.5 kW"), "line 2, column 'a': '1.5 kW' is not a number"),
        (CLEAN.replace("1.5", "nan"), "not a number"),
        (CLEAN + "Total,7.625,1251.5\n", "line 6 is a summary"),
        (CLEAN.replace("Bo", "Di"), "line 5: .* also on line 3"),
        (CLEAN.replace(",d", ",dd"), "no column of t.csv. Did you mean 'dd'"),
        ("a,d,a\n1,2,3\n1,2,3\n", "unclear which column"),
        (CLEAN.replace("Zoë", "Зоя").encode("cp1251"), "code page"),
        ("a,d\n", "no rows"),
        (CLEAN.replace("d\n", "d\n-,kW,kW\n"), "line 2 holds no number"),
        ("", "no rows"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (workbook(CELLS, CELLS), "fit equally well"),
        (workbook([*CELLS, ["Ed", "=1+1", 2]]), "needs its result saved"),
        ("no,name,a,d\n1,A,1,1\n2,B,2,1\n,Total,3,2\n", "line 4 is a summary"),
        (CLEAN + "Fleet total,7.625,\n", "line 6 is a summary"),
        (CLEAN + "Koko laivasto,7.625,1251.5\n", "line 6 .* seems to be a summary"),
        (CLEAN.replace("d\n", "d\nSite,7.625,1251.5\n"), "line 2 .* seems to be a summary"),
        (CLEAN + "Ed,,\n", "line 6, column 'a': the cell is empty"),
        (CLEAN.replace("1.5", "#REF!"), "line 2, column 'a': '#REF!'"),
        (gzip.compress(CLEAN.encode())[:-9], "does not unpack"),
    ],
    ids=range(24),
)
def test_doubt_is_a_message_and_never_a_guess(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        "name,a,d\nA,1,10\nB,2,20\nC,3,30\n",
        "name,a,d\nAl,11,1\nBo,11,1\nMax,22,2\n",
        "name,a,d\nLoad,1,1\nStore,1,5\nSource,2,3\n",
        "name,a,d\n#1,1,1\n#2,1,5\n#3,2,2\n",
        "name,class,a,d\nA,low,1,1\nB,average,3,5\nC,high,2,2\n",
        "name,a,d\nEV: 1,1,1\nEV: 2,1,5\nEV: 3,2,3\n",
    ],
)
def test_agents_are_not_taken_for_summaries_or_remarks(tmp_path, content):
    assert read(tmp_path, content).size == 3


def with_formula(result, settings):
    """As a program writes it that stores `result` beside the formula for Zoë's a."""
    source, data = zipfile.ZipFile(io.BytesIO(workbook(CELLS))), io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name in source.namelist():
            part = source.read(name).replace(b"<v>1.5</v>", b"<f>3/2</f><v>%s</v>" % result)
            archive.writestr(name, part.replace(b'fullCalcOnLoad="1"', settings))
    return data.getvalue()


def test_a_formula_counts_only_with_a_result_that_was_calculated(tmp_path):
    plan = read(tmp_path, with_formula(b"1.5", b""))
    assert (plan.slices[0].problem.parameters["a"], plan.notes) == (1.5, [])
    for result, settings in [(b"0", b'fullCalcOnLoad="1"'), (b"1.5", b'calcOnSave="0"')]:
        with pytest.raises(InputError, match="line 2, column 'a': a formula"):
            read(tmp_path, with_formula(result, settings))


def test_a_table_takes_other_headings_and_a_choice_of_rows(tmp_path):
    content = "Site,Unit,Wear €,d\nN,Elm,1,2\nS,Oak,3,4\nN,Total,5,6\n"
    table = {"file": "t.csv", "columns": {"a": "Wear €", "name": "Unit"}, "where": {"Site": "N"}}
    slices = read(tmp_path, content, {"problem.table": table | {"lines": [2, 4]}}).slices
    assert [(own.name, own.problem.parameters["a"]) for own in slices] == [("Elm", 1), ("Total", 5)]
    with pytest.raises(InputError, match="period does not apply"):
        read(tmp_path, content, {"problem.table": table | {"period": "2031"}})


def test_a_scenario_in_a_code_page_says_so(tmp_path):
    path = write(tmp_path, scenario({"name": "Зоя"}))
    path.write_bytes(path.read_text().encode("cp1251"))
    assert "read as Windows-1252" in Scenario.load(path).check()


def test_options_settle_the_doubt(tmp_path):
    content = "name;a;d\nЗоя;1.234;1\nBo;2;2\n".encode("cp1251")
    table = {"file": "t.csv", "decimal": ",", "encoding": "cp1251"}
    first = read(tmp_path, content, {"problem.table": table}).slices[0]
    assert (first.name, first.problem.parameters["a"]) == ("Зоя", 1234)


@pytest.mark.parametrize(
    "content",
    [
        "s\n1.5\n2\n0.25\n",
        "s\n1,5\n2,0\n0,25\n",
        "1.5\n2\n0.25",
        "Tariff\nhour;S\n0;1,5\n1;2\n2;0,25",
        "time,EUR\n0:00,1.5\n1:00,2\n2:00,.25",
    ],
)
def test_a_signal_from_a_table(tmp_path, content):
    (tmp_path / "s.csv").write_text(content)
    assert plan_of(tmp_path, {"problem.signals.s": "s.csv"}).signals["s"].tolist() == [1.5, 2, 0.25]


@pytest.mark.parametrize(
    "content",
    [
        "hour,Di,cy jr,Bo,Zoë\n7,4,3,2,1\n",
        "0,1,2,3\n1,2,3,4\n",
        "hour,4,3,2,1\n7,4,3,2,1\n",
        "PV\nhour;pv_3;pv_2;pv_1;pv_0\n7;4;3;2;1\n",
        ",w,x,y,z\n0,1,2,3,4\n",
        "1.0,2.0,3.0,4.0\n",
    ],
)
def test_recorded_columns_find_their_agents(tmp_path, content):
    (tmp_path / "pv.csv").write_text(content)
    slices = read(tmp_path, CLEAN, {"problem.chi": {"recorded": "pv.csv"}}).slices
    assert [own.problem.chi.arguments[0].tolist() for own in slices] == [[1], [2], [3], [4]]


def test_gaps_in_recorded_columns_lose_no_other_value(tmp_path):
    (tmp_path / "pv.csv").write_text("w,x,y,z\n,2,3,4\n5,6,7,8\n9,10,11,12\n")
    slices = plan_of(tmp_path, {"problem.chi": {"recorded": "pv.csv"}}).slices
    assert [own.problem.chi.arguments[0].tolist() for own in slices[:2]] == [[5, 9], [2, 6, 10]]


def test_a_terminal_that_knows_only_ascii_does_not_stop_a_run(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert run(tmp_path, scenario({"name": "Zoë"})).name == "Zoë"
    discrn(tmp_path, "check", "scenario.yaml")


AUDIT = """
import os, sys

def note(event, arguments):
    if event == "open" and "/data/" in str(arguments[0]):
        rank = os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "launcher"))
        os.write(log, f"{rank} {os.path.basename(arguments[0])}\\n".encode())

log = os.open("opened.log", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
sys.addaudithook(note)
"""


@pytest.mark.thorough
def test_private_files_are_opened_by_their_own_rank_alone(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    for agent, row in enumerate(CLEAN.splitlines()[1:]):
        (tmp_path / f"data/agent-{agent}.csv").write_text(f"name,a,d\n{row}\n")
        (tmp_path / f"data/load-0{agent}.csv").write_text(f"kW\n{agent}\n{agent}\n")
    (tmp_path / "sitecustomize.py").write_text(AUDIT)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    private = {
        "problem.table": "data/agent-{agent}.csv",
        "problem.chi": {"recorded": "data/load-{agent:02d}.csv"},
    }
    results = run(tmp_path, scenario(DISPATCH | FROM_TABLE | private | {"agents": 4}), ranks=None)
    opened = set((tmp_path / "opened.log").read_text().splitlines())
    assert opened == {f"{i} {name}{i}.csv" for i in range(4) for name in ("agent-", "load-0")}
    assert results.names == NAMES
    shared = FROM_TABLE | {"problem.chi": [0, 1, 2, 3]}
    (tmp_path / "t.csv").write_text(CLEAN)
    assert (
        results.dispatch.p == run(tmp_path, scenario(DISPATCH | shared), output="b.h5").dispatch.p
    ).all()

    path = write(tmp_path, scenario(DISPATCH | FROM_TABLE | private | {"agents": 5}))
    assert "agent 4: data/agent-4.csv does not exist" in one_message(
        discrn(tmp_path, "run", path, status=2)
    )
    assert "not checked" in discrn(tmp_path, "check", path, "--skip-absent").stdout
