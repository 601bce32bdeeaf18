"""Small planning problems whose answers are known by hand."""

from support import scenario


def of_kinds(kinds, iterations=6, batch=20, **problem):
    """An agent of each kind, for `fast`."""
    return {
        "agents": len(kinds),
        "graph": {"kind": "path"},
        "problem": {"kinds": kinds, "kind": list(kinds), "x_limits": [0, "inf"]} | problem,
        "outer": {"iterations": iterations, "batch": batch},
        "methods": {"fast": {}},
        "evaluate": {"samples": 500},
    }


def backup(price=1e4, **problem):
    """A generator of size x against a grid that is `up` or not. If it fails with the chance q, then
    F = x + 10(1 − q) + q(0.3x + price·(100 − x)) up to x = 100."""
    kinds = {
        "grid": {"cost": "0.1*p", "limits": [0, "200*up"]},
        "gen": {"cost": "0.3*p + x", "limits": [0, "x"]},
    }
    shortfall = {"shortfall": {"load": price}} if price else {}
    return of_kinds(kinds, 3, p_ref=100, x0=150, **shortfall, **problem)


def newsvendor(price, **problem):
    """Capacity costs 1, and what it leaves unmet costs `price`."""
    kinds = {"plant": {"cost": "x", "limits": [0, "x"]}, "idle": {"cost": 0, "limits": [0, 0]}}
    return of_kinds(kinds, 4, **{"shortfall": {"load": price}, "x0": 50} | problem)


def by_default(data, iterations):
    return scenario({"methods": None, "outer.iterations": iterations}, data)


def only_method(results):
    assert results.status == "complete", results.error
    (method,) = results.methods.values()
    return method
