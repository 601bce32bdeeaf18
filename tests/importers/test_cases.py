"""MATPOWER cases. The case here is made up."""

import numpy as np
import pytest
from scipy.io import savemat
from scipy.io.matlab import MatlabObject, MatlabOpaque

from agents import InputError, load_results
from agents.importers.grid_case import import_case
from agents.readers.mat_files import read_mat
from agents.readers.matpower import read_case
from support import discrn, one_message

CASE = """\
function mpc = made_up  % with 'quotes' and a [bracket
mpc.version = '2';
mpc.baseMVA = 100;
%{
mpc.gen = [];
%}
mpc.bus = [
  1 3 100 0 0; 2, 1, 150.5, 0, 0   % two rows on one line
  3 4 999 0 0;                     % isolated
];
mpc.gen = [
  1 0 0 0 0 1 100 1 200 10;
  1 0 0 0 0 1 100 0 900 0;         % out of service
  2 0 0 0 0 1 100 1 ...
      60 0;
% 2 0 0 0 0 1 100 1 900 0;
  2 0 0 0 0 1 100 1 Inf 0;
  3 0 0 0 0 1 100 1 900 0;
];
mpc.gencost = [
  2 0 0 3 0.01 10 5 0;
  1 0 0 2 0 0 900 1;
  2 0 0 2 4 1 0 0;
  2 0 0 4 1e-4 0 10.97 0;
  2 0 0 2 1 0 0 0;
];
mpc.bus_name = {'50% ]'; 'it''s'; 'c'};
"""


def test_an_imported_case_gives_the_optimal_dispatch(tmp_path):
    (tmp_path / "case.m").write_text(CASE)
    assert (
        "Line limits and losses are left out"
        in discrn(tmp_path, "import", "case.m", "-o", "d").stdout
    )
    discrn(tmp_path, "run", "d/scenario.yaml", "--ranks", "1")
    results = load_results(tmp_path / "scenario.h5")
    # The linear unit is at its limit; the others meet at 10 + 0.02(190.5 − q) = 10.97 + 3e-4·q².
    q = np.roots([3e-4, 0.02, 0.97 - 0.02 * 190.5]).max()
    p = 190.5 - q
    assert results.names == ["gen1-bus1", "gen3-bus2", "gen4-bus2"]
    np.testing.assert_allclose(results.dispatch.p.ravel(), [p, 60, q], atol=1e-7)
    cost = 0.01 * p**2 + 10 * p + 5 + 241 + 1e-4 * q**3 + 10.97 * q
    assert results.dispatch.cost[0, 0] == pytest.approx(cost, rel=1e-10)
    assert "--overwrite" in one_message(discrn(tmp_path, "import", "case.m", "-o", "d", status=2))


def test_block_comments_nest():
    hidden = "%{\n%{\nx\n%}\nmpc.bus = [1 3 999 0 0];\n  %}\n"
    cases = (read_case(text.encode(), "case.m") for text in (CASE + hidden, CASE))
    assert repr(next(cases)) == repr(next(cases))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CASE + "%{\n" * 50_000, "line 28: this block comment is never closed"),
        (CASE.replace("100 0 900", "100 1 900").replace("0 0 900 1;", "900 0 0 1;"), "rising p"),
        (CASE + "mpc.bus(:, 3) = rand(3, 1);", "line 28: the statement 'mpc.bus(:, 3)"),
        (CASE + "mpc = scale_load(2, mpc);", "MATLAB statements"),
        (CASE.replace("1 200 10;", "1 200 300;"), "nothing was written"),
        (CASE.replace("];\nmpc.gen ", "] * scale;\nmpc.gen "), "mpc.bus is computed"),
        (CASE.replace("150.5", "150 + 1"), "not a plain number"),
        (CASE.replace("'2'", "'3'"), "formats 1 and 2"),
        (CASE.replace("gencost", "costs"), "no mpc.gencost"),
        (CASE.replace("0.01 10", "-0.01 10"), "concave"),
        (CASE[:400], "never closed"),
    ],
    ids=range(11),
)
def test_what_cannot_be_represented_is_refused_by_name(tmp_path, text, words):
    (tmp_path / "case.m").write_text(text)
    assert words in one_message(discrn(tmp_path, "import", "case.m", "-o", "d", status=2))
    assert not (tmp_path / "d").exists()


@pytest.mark.parametrize("as_struct", [True, False])
def test_a_mat_file_gives_the_same_import(tmp_path, as_struct):
    case = read_case(CASE.encode(), "made_up.m")
    fields = {name: case.matrix(name, 5) for name in ("bus", "gen", "gencost")}
    fields |= {"version": "2", "baseMVA": 100.0, "A": np.zeros((0, 0))}
    savemat(tmp_path / "made_up.mat", {"mpc": fields} if as_struct else fields)
    discrn(tmp_path, "import", "made_up.mat", "-o", "d")
    assert {p.name: p.read_bytes() for p in (tmp_path / "d").iterdir()} == import_case(case).files


def test_three_phase_loads_are_not_lost_unremarked():
    loads = "mpc.load3p = [1 4 1 100 200 450 0.9 0.9 0.9; 2 4 0 9 9 9 0.9 0.9 0.9];"
    files, remarks = import_case(read_case((CASE + loads).encode(), "case.m"))
    assert "leaves out the 0.75 MW" in remarks[-1] and b"0.75 MW" in files["scenario.yaml"]


NAMES = "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ...\n GS] = idx_bus;\n"


@pytest.mark.parametrize(
    ("statements", "loads"),
    [
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", [0.1, 0.1505, 0.999]),
        (NAMES + "mpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) ./ 10^2;", [1, 1.505, 9.99]),
        ("define_constants; k = -2^2 / mpc.baseMVA; mpc.bus(2, PD) = k;", [100, -0.04, 999]),
        ("pf = 0.6; mpc.bus(1:2, 3) = mpc.bus(1:2, 3) * sin(acos(pf));", [80, 120.4, 999]),
        (
            "off = 0;\nif off\n if 1, k = find(1); end\n mpc.bus(1, 3) = 0;\nend\na = 1",
            [100, 150.5, 999],
        ),
        ("mpc.bus = [1 3 50/4 0 0; 2 1 -sqrt(9) 0 0] * 2;", [25, -6]),
    ],
)
def test_scalings_are_read_as_arithmetic(statements, loads):
    case = read_case((CASE + statements).encode(), "case.m")
    np.testing.assert_allclose(case.matrix("bus", 5)[:, 2], loads)


@pytest.mark.parametrize(
    "statement",
    [
        "x = system('touch made')",
        "x = __import__(os).getcwd()",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 3)",
        "mpc.bus(:, 3) = 1 / mpc.bus(:, 3)",
        "mpc.bus(:, 3) = 2^3^2",
        "mpc.bus(:, 9) = 1",
        "mpc.bus(0, 3) = 1",
        "mpc.bus(:, [3 - 1]) = 1",
        "mpc.bus(3, :) = []",
        "mpc.bus(:, [3 4]) = mpc.bus(:, 3)",
        "if 1, mpc.bus(1, 3) = 0; end, a = 1",
        "if 0, a = 1; else, mpc.bus(1, 3) = 0; end, a = 1",
        "[mpc, a] = deal",
        f"a = {'(' * 400}1{')' * 400}",
        f"a = {'-' * 990}1",
    ],
    ids=range(15),
)
def test_other_statements_are_refused(statement):
    with pytest.raises(InputError, match=r"line 28: the statement .* does not run MATLAB"):
        read_case((CASE + statement).encode(), "case.m")


def test_format_1_names_its_matrices_by_their_places():
    head = "function [base, bus, gen, lines, areas, gencost] = made_up"
    text = CASE.replace("function mpc = made_up", head).replace("mpc.version = '2';", "")
    old = read_case(
        text.replace("mpc.baseMVA", "base").replace("mpc.", "").replace("bus_name", "%").encode(),
        "a.m",
    )
    assert import_case(old) == import_case(read_case(CASE.encode(), "a.m"))


@pytest.mark.parametrize("field", ["userfcn", "if", "softlims"])
def test_extensions_in_a_mat_file_are_refused_and_objects_are_passed_over(tmp_path, field):
    case = read_case(CASE.encode(), "made_up.m")
    fields = {name: case.matrix(name, 1) for name in ("bus", "gen", "gencost", "baseMVA")}
    fields["branch"] = np.array([[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]])
    fields["om"] = MatlabObject(np.array([(b"x",)], dtype=[("part", object)]), "opf_model")
    savemat(tmp_path / "a.mat", {"mpc": fields})
    assert import_case(read_case((tmp_path / "a.mat").read_bytes(), "a.mat"), "matpower").files
    savemat(tmp_path / "a.mat", {"mpc": fields | {field: {"part": {"lims": [[1, 2]]}}}})
    with pytest.raises(InputError, match=f"mpc.{field} adds constraints"):
        import_case(read_case((tmp_path / "a.mat").read_bytes(), "a.mat"), "matpower")


def test_an_opaque_object_in_a_mat_file_is_no_struct(monkeypatch):
    parts = np.array([(b"om", b"MCOS")], dtype=[("s0", object), ("s1", object)])
    monkeypatch.setattr("scipy.io.loadmat", lambda _: {"om": MatlabOpaque(parts), "text": b"x"})
    assert [array.size for array in read_mat(b"", "a.mat").values()] == [1, 1]
