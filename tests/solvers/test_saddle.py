"""Saddle-point dynamics for P3."""

import numpy as np
import pytest

from support import run_scenarios, scenario

PULLED = {"problem.cost": "(p - 1)^2 + c*(x - t)^2", "problem.chi": 0, "agents": 6}


@pytest.mark.parametrize(
    "c", [[1, 20, 3, 1, 0.1, 5], [4, -1, 3, -2, 2, 5], [1e-6] * 6], ids=["convex", "mixed", "flat"]
)
def test_one_step_finds_the_models_minimiser_without_bias(tmp_path, c):
    t = np.array([-10, 150, 3, 40, 0, 7])
    base = PULLED | {"problem.parameters": {"c": c, "t": t.tolist()}, "evaluate.samples": 0}
    base |= {"methods": {"newton": {"eta": 0}}, "outer": {"iterations": 1, "subsolver": "saddle"}}
    changes = [{}, {"graph.kind": "path"}, {"graph.kind": "complete"}, {"network.failure": 0.4}]
    changes += [{"problem.x_limits": [-5, 2.5]}]
    runs = run_scenarios(tmp_path, [scenario(base | own) for own in changes])
    free = c @ t / sum(c)
    for results, best in zip(runs, [free] * 4 + [np.clip(free, -5, 2.5)], strict=True):
        assert results.methods["newton"].x[-1, :, 0] == pytest.approx(np.full(6, best), rel=1e-4)


def test_its_cubic_steps_are_those_of_the_exact_subsolver(tmp_path):
    vector = {
        "problem.cost": "a*(p - d*x[0])^2 + (d - 1.2)*x[1]^2 + x[0]*x[1] + x[1]^4",
        "problem.x0": [2, 1],
    }
    cases = [scenario(vector | {"outer.subsolver": own}) for own in ("exact", "saddle")]
    exact, found = (own.methods["discrn"] for own in run_scenarios(tmp_path, cases))
    assert found.x == pytest.approx(exact.x, abs=1e-4) and found.disagreement.max() < 1e-5
