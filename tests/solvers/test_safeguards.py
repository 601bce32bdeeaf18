"""Each of the interior solver's safeguards, by a problem that fails without it."""

import numpy as np
import pytest

from agents.errors import InputError, RunError
from agents.solvers.inner.interior import settings
from depots import Depot, island
from one_rank import certificate, sensitivities
from schedules import Mixed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def best(seed):
    return Depot(seed).at_best_sizes([5, 9, 16][seed % 3]).scenario()


def near(seed):
    return Depot(seed, [4, 24, 48][seed % 3]).near_bounds().scenario()


def oversized(seed):
    return Depot(seed, 24).oversized().scenario()


def self_sufficient(seed):
    depot = Depot(seed, [24, 48, 96][seed % 3]).self_sufficient()
    return depot.at_best_sizes([5, 7, 9, 16][seed % 4]).scenario()


def mixed(seed):
    return Mixed(seed).scenario()


def edges(seed):
    return Mixed(seed, edges=True).scenario()


def knee(seed):
    load = np.tile([40, 62, 107, 130, 108, 62], 16) * np.random.default_rng(seed).normal(1, 0.1, 96)
    storage = {"initial": 30, "limits": [0, 60], "p_is": "discharging"}
    kinds = {"g": {"cost": "0.1*p + softplus(3*(p - 80))/3", "limits": [0, "inf"]}}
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
        ("MAY_JAM", 1e99, oversized, [0, 1, 2, 3, 4, 5]),
        ("LEAST_IN_TERMS", 1e-5, near, [47, 128, 191]),
        ("OF_LAG", 0, knee, [19, 28, 33]),
        ("MOST_RHO", 1e-5, best, [73, 231]),
        ("LEAST_RESPONSE", 0, edges, [18, 68, 161]),
        ("EARLY_RESPONSE", 0, mixed, [347, 1507]),
        ("PATIENCE_IF_CURVED", settings.PATIENCE, knee, [27, 43, 90, 93]),
        ("PRICED_IN_GAP", 0, self_sufficient, [146, 302]),
        ("DELTA", 1e-6, best, [0, 1, 2]),
    ],
)
def test_a_safeguard_is_needed(monkeypatch, setting, off, make, seeds):
    problems = list(map(make, seeds))
    assert not any(map(fails, problems))
    monkeypatch.setattr(settings, setting, off)
    assert any(map(fails, problems))


def test_islands_are_certified_though_their_cost_is_next_to_nothing():
    """Rounding in the slope of the dear shortfall must be taken up by its bound."""
    assert not [seed for seed in range(8, 40) if fails(island(seed))]


def test_a_dear_shortfall_starts_small_so_that_its_price_magnifies_no_rounding(monkeypatch):
    monkeypatch.setattr(settings, "PRICED_IN_GAP", 0)
    test_a_safeguard_is_needed(monkeypatch, "USUAL_SHORTFALL", 1e99, island, [17, 41, 46])


def test_a_large_rho_does_not_pass_for_curvature_in_a_derivative(monkeypatch):
    problem = {"cost": "a*p^2 + c*x*p", "parameters": {"a": [1, 3], "c": [1, 0]}, "x0": 1}
    problem |= {"p_ref": [10, 10], "ramp": 100}
    data = {"agents": 2, "graph": {"kind": "path"}, "problem": problem, "methods": {"fast": {}}}
    monkeypatch.setattr(settings, "FIRST_RHO", 0.3)
    monkeypatch.setattr(settings, "MOST_RHO_CHANGE", 1.0)
    assert sensitivities(data)[0] == pytest.approx(-1 / 8, rel=2e-3)
    monkeypatch.setattr(settings, "RHO_IN_DERIVATIVES", 1.0)
    assert sensitivities(data)[0] != pytest.approx(-1 / 8, rel=2e-2)
