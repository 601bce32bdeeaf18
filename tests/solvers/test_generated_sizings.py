"""Generated sizing problems against their extensive form.

DISCRN_SIZINGS=40 gives the rates in docs/verification.md.
"""

import os
from collections import Counter
from itertools import chain

import numpy as np
import pytest

from sizing import Sizing
from support import run_scenarios

pytestmark = pytest.mark.thorough
MORE_SEEDS = range(int(os.environ.get("DISCRN_SIZINGS", 0)))
# These need a probe off a limit, no concavity from noise, a tiny shortfall that is kept, an edge
# behind the best x, the solver's gap in a tie, and a second search after wide margins.
HARD_SEEDS = {
    "plain": [29, 152],
    "a large shortfall price": [4, 9],
    "no shortfall": [33],
    "twins": [5],
    "an outage as a case": [18],
}
FAMILIES = {
    "plain": lambda seed: Sizing(seed, batteries=1 + seed % 2),
    "a large shortfall price": lambda seed: Sizing(seed, shortfall=10.0 ** (3 + seed % 5)),
    "no shortfall": lambda seed: Sizing(seed, batteries=1 + seed % 2, shortfall=None),
    "zeros and ones": lambda seed: Sizing(seed, shortfall=[1, None][seed % 2], edges=True),
    "twins": lambda seed: Sizing(seed, twin=True, shortfall=[5, 1e5, None][seed % 3]),
    "an outage as a case": lambda seed: Sizing(
        seed, outage=10.0 ** -(2 + seed % 3), shortfall=[10, 1e3, 1e5, None][seed % 4]
    ),
    "a drawn outage": lambda seed: Sizing(
        seed, outage=10.0 ** -(3 + seed % 3), shortfall=[0.6, 1e3, 1e5, 1e7][seed % 4], drawn=True
    ),
}


def solved(folder, family):
    problems = [FAMILIES[family](seed) for seed in MORE_SEEDS or HARD_SEEDS.get(family, [25])]
    scenarios = [one.scenario(3, 20) if one.drawn else one.scenario() for one in problems]
    jobs = (run_scenarios(folder, scenarios[k : k + 10]) for k in range(0, len(problems), 10))
    return zip(problems, (own.methods["fast"] for own in chain.from_iterable(jobs)), strict=True)


@pytest.mark.parametrize("family", list(FAMILIES)[:-1])
def test_the_optimum_is_found_and_called_flat_only_if_it_is(tmp_path, family):
    verdicts, faults = Counter(), []
    for problem, method in solved(tmp_path, family):
        (x, least), width = problem.solve(), problem.width_of_optimum()
        verdicts[method.verdict] += 1
        error, doubt = np.abs(method.mean_x[-1] - x), 3 * method.x_distance
        is_right = {
            "converged": width < 1 and (error <= doubt + 1e-6 / problem.units).all(),
            "flat": width > 0.01,
        }.get(method.verdict, False)
        # Beside a steep kink or an edge, the solver's own gap stops short of its aim.
        accuracy = 1e-6 if (problem.shortfall or np.inf) > 1e5 else 1e-7
        if not (is_right and method.objective[-1] == pytest.approx(least, rel=accuracy)):
            excess = method.objective[-1] / least - 1
            faults.append(
                (problem.seed, method.verdict, method.remark, excess, width, error, doubt)
            )
    print(f"\n{family}: {dict(verdicts)}")
    assert not faults, "\n".join(map(str, faults))


def test_planes_too_steep_for_the_simplex_still_lead_to_the_optimum(tmp_path):
    problem = Sizing(81, batteries=2, shortfall=1e6)
    method = run_scenarios(tmp_path, [problem.scenario()])[0].methods["fast"]
    assert method.verdict == "converged"
    assert method.objective[-1] == pytest.approx(problem.solve()[1], rel=1e-6)


def test_a_drawn_outage_that_matters_is_never_called_converged(tmp_path):
    verdicts = Counter()
    for problem, method in solved(tmp_path, "a drawn outage"):
        verdicts[method.verdict] += 1
        if method.verdict != "undersampled":
            assert method.verdict == "converged", (problem.seed, method.remark)
            true_cost = problem.solve(at=method.mean_x[-1])[1]
            assert true_cost == pytest.approx(problem.solve()[1], rel=2e-3), problem.seed
            assert (
                abs(method.objective[-1] - true_cost)
                <= 3 * method.objective_error + 2e-3 * true_cost
            )
    print(f"\na drawn outage: {dict(verdicts)}")
