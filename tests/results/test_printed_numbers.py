"""One large value takes no digits from the others, and hides neither a limit nor a shortfall."""

from support import discrn, write


def printed(folder, kinds, **problem):
    data = {"agents": len(kinds), "graph": {"kind": "path"}}
    data["problem"] = {"kinds": kinds, "kind": list(kinds)} | problem
    return discrn(folder, "run", write(folder, data), "--ranks", 1).stdout


def table_of(text):
    return [line.split() for line in text.partition("each agent's p:\n")[2].splitlines()[1:4]]


def test_a_small_price_beside_a_shortfalls(tmp_path):
    kinds = {
        "g": {"cost": "0.02*p + 0.00001*p^2", "limits": [0, 60], "ramp": 30},
        "h": {"cost": "0.0201*p + 0.00002*p^2", "limits": [0, 40]},
    }
    text = printed(tmp_path, kinds, p_ref=[50, 70, 101], shortfall={"load": 1e6})
    assert [row[3] for row in table_of(text)] == ["0.0207", "0.0209667", "1000000"]


def test_a_small_p_and_a_small_shortfall_beside_millions(tmp_path):
    kinds = {
        "grid": {"cost": "p", "limits": [0, 3e6 - 7]},
        "sun": {"cost": 0, "limits": [0, 6], "ramp": 100},
    }
    text = printed(tmp_path, kinds, p_ref=[8, 3e6, 5], shortfall={"load": 9})
    assert [row[1:] for row in table_of(text)] == [
        ["2", "6", "1"],
        ["2999993", "6", "9"],
        ["0", "5", "0"],
    ]
    assert "unmet load: up to 1, in step 1" in text


def test_a_limit_binds_at_a_small_price_beside_a_shortfalls(tmp_path):
    kinds = {
        "cheap": {"cost": "0.02*p", "limits": [0, 60]},
        "dear": {"cost": "0.03*p", "limits": [0, 40]},
    }
    shared = {"line": {"weight": [1, 0], "max": 30}}
    text = printed(tmp_path, kinds, p_ref=[20, 50, 99], shortfall={"load": 1e5}, shared=shared)
    assert "the line limit binds in steps 1 to 2," in text
