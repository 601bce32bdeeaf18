"""What figures must show, and what they must not suggest."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from agents import Scenario, load_results, load_sweep
from support import DISPATCH, discrn, run, scenario, write

FAST = {"methods": {"fast": {}}, "outer.iterations": 8}
NO_FONT_HAS = "\U00018b00"  # Khitan


def texts(figure):
    FigureCanvasAgg(figure).draw()
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


@pytest.fixture(scope="module")
def totals():
    return Scenario(scenario(FAST)).sweep({"problem.p_ref": [3, 30, 10]}, ranks=1, quiet=True)


def test_outcome_shows_f_x_and_the_price_against_the_varied_key(totals):
    panels = {axes.get_ylabel(): axes for axes in totals.plot("outcome").axes}
    summary = totals.summary().sort_values("problem.p_ref")
    price = totals.prices().sort_values("problem.p_ref").price
    for label, values in (
        ("objective F", summary.objective),
        ("x", summary.x),
        ("mean marginal cost", price),
    ):
        np.testing.assert_allclose(panels[label].lines[0].get_data(), [[3, 10, 30], values])


def test_the_best_run_stops_at_the_noise_and_zero_panels_are_left_out(totals):
    results = totals.points[0].results
    figure, objective = results.plot("progress"), results.methods["fast"].objective
    assert not any("disagreement" in axes.get_ylabel() for axes in figure.axes)
    drawn = figure.axes[0].lines[0].get_ydata()
    assert drawn[0] == objective[0] - objective.min()
    assert np.abs(np.diff(objective[-3:])).min() <= drawn.min() < drawn[0]


def test_every_signal_value_limit_and_word_is_drawn(tmp_path):
    title = "A study whose title goes on " + "and on " * 15 + f"to its end {NO_FONT_HAS}"
    signals = {f"signal_{k}": [k, k + 1] for k in range(5)}
    changes = {
        "name": title,
        "problem.signals": signals,
        "problem.limits": [0, 1.25],
        "problem.chi": 0,
    }
    run(tmp_path, scenario(DISPATCH | changes | {"problem.p_ref": 4}))
    results = load_results(tmp_path / "run.h5")
    with pytest.warns(UserWarning, match="boxes"):
        horizon, allocation = results.plot("horizon"), results.plot("allocation")
    with pytest.warns(UserWarning, match="Glyph"):
        shown = {text.get_text() for figure in (horizon, allocation) for text in texts(figure)}
        box = horizon._suptitle.get_window_extent()
    assert set(signals) | {f"{p:.5g}" for p in results.dispatch.p[:, 0, 0]} <= shown
    assert [1.25] * 4 in [line.get_xdata().tolist() for line in allocation.axes[1].lines]
    assert " ".join(horizon.get_suptitle().split()).startswith(title)
    assert 0 <= box.x0 < box.x1 <= horizon.bbox.x1
    assert NO_FONT_HAS in discrn(tmp_path, "plot", "run.h5").stderr
    assert not discrn(tmp_path, "plot", "run.h5", "-o", "run.svg").stderr


@pytest.mark.thorough
def test_a_long_horizon_has_dates_and_a_small_report_that_leads_with_the_bill(tmp_path):
    price = np.random.default_rng(1).uniform(0.1, 0.4, 6000).tolist()
    problem = {"signals": {"price": price}, "cost": "price*p", "limits": [0, 2], "total": "none"}
    problem |= {"energy": 900, "start": "2031-01-01 00:00", "shared": {"m": {"max": 3}}}
    results = run(tmp_path, {"agents": 3, "graph": {"kind": "path"}, "problem": problem})
    labels = [text.get_text() for text in results.plot().axes[-1].get_xticklabels()]
    assert labels[:2] == ["2031-01", "2031-03"]
    page = results.report()
    assert len(page) < 1.5e6
    assert page.index("<table") < page.index("cost over the 6000 h") < page.index("<img")


def test_a_sweep_draws_no_value_where_there_is_no_schedule(tmp_path):
    problem = {"steps": 2, "cost": "p^2", "limits": [0, 5], "energy": 4, "total": "none"}
    data = {"agents": 1, "graph": {"kind": "path"}, "problem": problem | {"shared": {"m": {}}}}
    vary = "--vary=problem.shared.m.max=1,3,4"
    discrn(tmp_path, "sweep", write(tmp_path, data), vary, "-o=s.h5", "--ranks=1")
    panel = load_sweep(tmp_path / "s.h5").plot().axes[0]
    assert panel.get_ylabel() == "cost over the horizon"
    assert panel.lines[0].get_ydata() == pytest.approx([np.nan, 8, 8], nan_ok=True)
    assert all(line.get_marker() == "None" for line in panel.lines)
