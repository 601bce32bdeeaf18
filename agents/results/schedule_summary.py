"""The lines below the final table that tell what a schedule comes to, and what is proven of it."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from agents.problem.description import name_of
from agents.readers.source import some

from .bill import bill_of, comparisons, over_time
from .reader import Results
from .split import Split, chances_of, splits_of

_MOST_LIMITS = 6


def schedule_lines(run: Results) -> list[str]:
    if run.dispatch and run.dispatch.steps_done is not None:
        return [_carried_out(splits_of(run)[0], run.dispatch.steps_done)]
    if run.dispatch and run.dispatch.cost_gap is not None and not run.dispatch.p.size:
        return [_certainty(run, vars(run.dispatch).get, False, False)]
    if run.dispatch and run.dispatch.cost_gap is None:
        error = run.dispatch.certificate * (run.delta or np.nan)
        proof = [f"proven: p is within {error:.1e} of a best split"] * bool(np.isfinite(error))
        return [line for split in splits_of(run) for line in bill_lines(split)] + proof
    lines = []
    for split in splits_of(run):
        if split.get("cost_gap") is not None:
            heading = f"{split.method}, {split.basis}:"
            lines += [heading] * bool(split.basis)
            lines += ["  " * bool(split.basis) + line for line in _lines(split)]
    return lines


def _lines(split: Split) -> list[str]:
    is_drawn = split.samples > chances_of(split.run).size
    found = [] if split.is_users else [*_binding(split), *_shortfalls(split)]
    proof = _certainty(split.run, split.get, split.method != "dispatch", is_drawn)
    return [*bill_lines(split), *_comparison(split), *found, proof]


def bill_lines(split: Split) -> list[str]:
    if (bill := bill_of(split)) is None:
        return []
    lines, unit = [f"{bill.title}: {bill.cost:.10g}"], split.run.setting.get("agents/unit")
    if sum(map(bool, bill.parts.values())) > 1 or bill.parts.get("energy") == 0 != bill.cost:
        lines.append(" + ".join(f"{part} {own:.7g}" for part, own in bill.parts.items() if own))
    power, energy = (f" {unit}", f" {unit}h") if unit else ("", "")
    facts = [f"peak {bill.peak:.7g}{power}"] if bill.peak else []
    if split.get("unmet_energy") is not None or split.get("arrival_p") is not None:
        facts.append(f"unmet energy {bill.unmet_energy:.6g}{energy}")
    return [lines[0], *(f"  {line}" for line in [*lines[1:], ", ".join(facts)] if line)]


def _carried_out(split: Split, steps: int) -> str:
    realisation, step = divmod(steps, split.p.shape[1])
    times = [*(split.times() or ()), "the end"]
    when = f" ({times[step]})" if times[1:] else ""
    which = f" of {name_of(realisation, chances_of(split.run).size)}" if split.samples > 1 else ""
    return f"unfinished: the steps before step {step}{when}{which} were carried out"


def _certainty(run: Results, get: Callable[[str], Any], has_x: bool, is_drawn: bool) -> str:
    """It is the inner solver's, and says nothing of the best x or of samples not drawn."""
    gap, p_error, violation = map(get, ("cost_gap", "p_error", "violation"))
    broken = f"; constraints are broken by up to {violation:.3g}" if violation else ""
    if np.isnan(gap) or (run.dispatch and np.isnan(run.dispatch.certificate)):
        return f"not certified: the solver is your own{broken}"
    if run.dispatch and (plans := run.dispatch.plans) is not None:
        how = "" if violation is None else ", to inner.accuracy,"
        return f"each of the {plans:,} plans is certified{how} for what was known then{broken}"
    scope = " and ".join(compress(["this x", "these samples"], [has_x, is_drawn]))
    proof = f"proven for {scope} only" if scope else "proven"
    # A broken limit may take it below.
    proof += f": the mean cost is at most {gap:.1e} above the least"
    if np.isfinite(p_error):
        return f"{proof}, and p within {p_error:.1e} of the best"
    return f"{proof}; other schedules may cost the same{broken}"


def _comparison(split: Split) -> list[str]:
    lines, at_tariff = [], {"charging on arrival": "arrival_bill", "with foresight": ""}
    for title, (cost, peak, unmet) in comparisons(split).items():
        if title == "as scheduled":
            cost -= over_time(split, "shortfall_cost")
        whole, linear = f"{cost:.7g}", f"{over_time(split, at_tariff.get(title, 'bill')):.7g}"
        text = f"cost {whole}" + f" ({linear} at the tariff alone)" * (
            linear not in (whole, "nan", "0")
        )
        text = "no cost, as it needs another x" if np.isnan(cost) else text
        lines.append(f"{title + ':':<21}{text}, peak {peak:.4g}, unmet energy {unmet:.4g}")
    names = [
        "the total",
        *(f"the {name} limit" for name in split.run.setting.get("shared/names", ())),
    ]
    excess = np.hstack(
        [own for k in ("total_", "") if (own := split.get(f"arrival_{k}excess")) is not None] or [0]
    )
    broken = [f"{name} by {own:.4g}" for name, own in zip(names, excess, strict=False) if own]
    return lines + ([f"charging on arrival breaks {some(broken)}"] if broken and lines else [])


def _binding(split: Split) -> list[str]:
    lines = []
    for dataset, names, noun in (
        ("shared_price", "shared/names", "the {} limit"),
        ("line_price", "grid/lines", "line {}"),
    ):
        if (prices := split.get(dataset)) is None:
            continue
        binding = split.binds(dataset)
        highest = np.fmax.reduce(np.abs(prices) * binding, axis=1)
        chosen = [k for k in np.argsort(-highest) if binding[k].any()]
        for limit in chosen[:_MOST_LIMITS]:
            steps = np.flatnonzero(binding[limit]).tolist()
            when = f" in {split.clock.spans(steps)}" * (prices.shape[1] > 1)
            title = noun.format(split.run.setting[names][limit])
            is_priced = not np.isnan(prices[limit, binding[limit]]).all()
            price = f"of up to {highest[limit]:.6g}" if is_priced else "that is not unique"
            is_meter = dataset == "shared_price" and split.is_meter()[limit]  # whose price is more
            lines.append(f"{title} binds{when}" + ("" if is_meter else f", at a price {price}"))
        lines += [f"... and {len(chosen) - _MOST_LIMITS} more"] * (len(chosen) > _MOST_LIMITS)
    if (prices := split.get("bus_price")) is not None and not np.isnan(prices).all():
        lines.append(f"bus prices: {np.nanmin(prices):.6g} to {np.nanmax(prices):.6g}")
    return lines + _open_prices(split)


def _open_prices(split: Split) -> list[str]:
    names = [*["price"] * split.has_total, "shared_price", "line_price", "bus_price"]
    tables = [np.atleast_2d(own) for name in names if (own := split.get(name)) is not None]
    if split.get("cost_gap") is None or not any(np.isnan(own).any() for own in tables):
        return []
    steps = np.flatnonzero(np.isnan(np.vstack(tables)).any(axis=0)).tolist()
    when = f" in {split.clock.spans(steps)}" * (split.p.shape[1] > 1)
    return [
        f"some prices are not unique{when}: one unit more and one less are worth different "
        "amounts. They are left empty, and out of means."
    ]


def _shortfalls(split: Split) -> list[str]:
    lines, names, clock = [], np.array(split.run.names), split.clock
    size = np.abs(split.p).sum(axis=0).max()
    trace = max(1e-6 / split.samples, 1e-9) * size
    if (unmet := split.get("unmet_energy")) is not None:
        short = names[unmet > trace * clock.step_hours].tolist()
        lines += [f"unmet energy: {unmet.sum():.6g}, of {some(short)}"] * bool(short)
    if (unmet := split.get("unmet_load")) is not None:
        for sign, what in ((1, "unmet load"), (-1, "surplus over the total")):
            if steps := np.flatnonzero(sign * unmet > 1e-9 * size).tolist():
                when = f", in {clock.spans(steps)}" * (unmet.size > 1)
                if (by_bus := split.get("bus_unmet")) is not None:
                    buses = compress(
                        split.run.setting["grid/buses"], (sign * by_bus > 1e-9 * size).any(axis=1)
                    )
                    when += f", at bus {some(list(buses))}"
                lines.append(f"{what}: up to {(sign * unmet).max():.6g}{when}")
    if (wasted := split.get("wasted_energy")) is not None and wasted.any():
        lines.append(
            f"warning: {some(names[wasted > 0].tolist())} charged and discharged at once, to be "
            f"rid of {wasted.sum():.4g} of energy. If real storage cannot, let a source be "
            "curtailed, or price the surplus with problem.shortfall."
        )
    return lines
