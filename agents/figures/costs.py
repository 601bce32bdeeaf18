"""How the cost at a method's final x is spread over the cases and samples."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agents.results.decision_summary import costs_of, cvar_title
from agents.results.split import Split, chances_of

from .style import DASHES, add_legend, colours, panels, short, whole_numbers
from .time_axis import titled

_MOST_BARS = 60


def distribution(split: Split) -> Figure:
    run, method = split.run, split.run.methods[split.method]
    costs, nothing = (
        costs_of(run, method, name) for name in ("sample_cost", "sample_cost_at_zero")
    )
    assert costs
    figure, ((panel,),) = panels(1, size=(8, 3.0))
    (blue, red, green), legend = colours(3), dict[str, Any]()
    label = f"cost over the {split.hours:g} h"
    label += f" ({short(own)})" if (own := run.setting.get("agents/currency")) else ""
    if len(costs.each) == 1 and costs.each.size <= _MOST_BARS:
        cases, mark = np.arange(costs.each.size) + 1, panel.axhline
        legend["at the final x"] = panel.bar(cases, costs.each[0], color=blue, alpha=0.8)
        if nothing:
            (legend["building nothing"],) = panel.plot(
                cases, nothing.each[0], "_", ms=12, mew=2, color="0.2"
            )
        panel.set_ylabel(label)
        whole_numbers(panel, "case")
    else:
        weights, mark = np.resize(chances_of(run), costs.each.size), panel.axvline
        for title, found, colour in (
            ("at the final x", costs, blue),
            ("building nothing", nothing, "0.2"),
        ):
            if found:
                legend[title] = panel.ecdf(found.each.ravel(), weights, color=colour)
        panel.set(xlabel=label, ylabel="chance of no more than that")
    legend["mean"] = mark(costs.mean, color=green, ls=DASHES[1])
    if np.isfinite(costs.cvar):
        legend[cvar_title(run)] = mark(costs.cvar, color=red, ls=DASHES[2])
    add_legend(figure, list(legend.values()), list(legend))
    return titled(figure, split._replace(basis="at the final x"), "how the cost is spread")
