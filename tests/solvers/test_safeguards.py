"""Each of the interior solver's safeguards, by a problem that fails without it."""

import numpy as np
import pytest

from agents.errors import InputError, RunError
from agents.solvers.inner.interior import settings
from depots import Depot
from one_rank import certificate
from schedules import Mixed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def best(seed):
    return Depot(seed).at_best_sizes([5, 9, 16][seed % 3]).scenario()


def near(seed):
    return Depot(seed, [4, 24, 48][seed % 3]).near_bounds().scenario()


def online(seed):
    depot = Depot(seed, [12, 24, 48][seed % 3]).to_operate()
    return depot.scenario() | {"online": depot.online}


def mixed(seed):
    return Mixed(seed).scenario()


def edges(seed):
    return Mixed(seed, edges=True).scenario()


def knee(seed):
    load = np.tile([40, 62, 107, 130, 108, 62], 16) * np.random.default_rng(seed).normal(1, 0.1, 96)
    storage = {"initial": 30, "limits": [0, 60], "p_is": "discharging"}
    kinds = {"g": {"cost": "0.1*p + softplus(10*(p - 80))/10", "limits": [0, "inf"]}}
    kinds["b"] = {"cost": 0, "limits": [-30, 30], "storage": storage}
    problem = {"kinds": kinds, "kind": ["g", "b"], "p_ref": load.tolist()}
    return {"agents": 2, "graph": {"kind": "path"}, "problem": problem}


def fails(data):
    try:
        certificate(data)
    except (InputError, RunError):
        return True
    return False


# Which problem shows it can turn on the last bit of a library's sum, so there are several.
@pytest.mark.parametrize(
    ("setting", "off", "make", "seeds"),
    [
        ("AS_IF_BOUNDED", 0, near, [0, 1, 2]),
        ("OUTGROWN", 1e99, near, [1, 5, 23]),
        ("LEAST_IN_TERMS", 1e-5, near, [47, 128, 191]),
        ("OF_LAG", 0, online, [17, 35, 36]),
        ("MOST_RHO", 1e-5, best, [73, 231]),
        ("LEAST_RESPONSE", 0, edges, [18, 68, 161]),
        ("EARLY_RESPONSE", 0, mixed, [347, 1507]),
        ("PATIENCE_IF_CURVED", settings.PATIENCE, knee, [1, 2, 3, 4]),
        ("DELTA", 1e-6, best, [0, 1, 2]),
    ],
)
def test_a_safeguard_is_needed(monkeypatch, setting, off, make, seeds):
    problems = list(map(make, seeds))
    assert not any(map(fails, problems))
    monkeypatch.setattr(settings, setting, off)
    assert any(map(fails, problems))
