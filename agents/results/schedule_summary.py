"""The lines below the final table that tell what a schedule comes to, and what is proven of it."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from agents.problem.description import name_of
from agents.readers.source import some

from .bill import (
    FORESIGHT,
    ON_ARRIVAL,
    PAID,
    SCHEDULED,
    bill_of,
    comparison_titles,
    comparisons,
    not_compared,
    over_time,
    payments,
    peak_title,
    unmet_states,
)
from .decision_summary import decision_lines
from .feeder_summary import NOT_THE_AC_OPTIMUM, voltage_lines, voltages_broken_on_arrival
from .reader import Dispatch, Results
from .split import Split, chances_of, splits_of

_MOST_LIMITS = 6
_ROUNDING = 1e-9  # of all p together
_SURPLUS = "surplus over the total"


def schedule_lines(run: Results) -> list[str]:
    if run.dispatch and run.dispatch.steps_done is not None:
        return [_carried_out(splits_of(run)[0], run.dispatch.steps_done)]
    if run.dispatch and (run.dispatch.cost_gap is None or not run.dispatch.p.size):
        proof = _certainty(run, vars(run.dispatch).get, False, False)
        bills = [
            line for split in splits_of(run) for line in _under_basis(split, bill_lines(split))
        ]
        return [*bills, proof] if proof else bills
    lines = []
    for split in splits_of(run):
        if split.get("cost_gap") is not None:
            lines += _under_basis(split, _lines(split))
    return lines


def _under_basis(split: Split, lines: list[str]) -> list[str]:
    if not (split.basis and lines):
        return lines
    return [f"{split.method}, {split.basis}:", *(f"  {line}" for line in lines)]


def _lines(split: Split) -> list[str]:
    decided = decision_lines(split.run, split.method)
    return [
        *bill_lines(split),
        *decided,
        *_comparison(split),
        *findings(split),
        *on_the_solver(split),
    ]


def findings(split: Split) -> list[str]:
    """What the schedule, and charging on arrival, run into."""
    lines = []
    if ON_ARRIVAL in comparisons(split) and (broken := _broken_on_arrival(split)):
        on_average = " on average" if split.samples > 1 else ""
        lines.append(f"charging on arrival breaks {some(broken)}{on_average}")
    lines += [*voltages_broken_on_arrival(split), *not_compared(split), *voltage_lines(split)]
    return [*lines, *([] if split.is_users else _binding(split)), *_shortfalls(split)]


def on_the_solver(split: Split) -> list[str]:
    """What it leaves open, and what it proves."""
    is_drawn = split.samples > chances_of(split.run).size
    is_drawn |= bool(split.run.dispatch and split.run.dispatch.batch)
    lines = [] if split.is_users else _open_prices(split)
    if "shared/is_meter" in split.run.setting and (paid := payments(split)) not in ("", PAID):
        lines.append(paid)
    proof = _certainty(split.run, split.get, split.method != "dispatch", is_drawn)
    caveat = [NOT_THE_AC_OPTIMUM] if voltage_lines(split) and "the least" in proof else []
    return [*lines, proof, *caveat]


def bill_lines(split: Split) -> list[str]:
    if (bill := bill_of(split)) is None:
        return []
    lines, unit = [f"{bill.title}: {bill.cost:.10g}"], split.run.setting.get("agents/unit")
    if sum(map(bool, bill.parts.values())) > 1 or bill.parts.get("energy") == 0 != bill.cost:
        lines.append(" + ".join(f"{part} {own:.7g}" for part, own in bill.parts.items() if own))
    power, energy = (f" {unit}", f" {unit}h") if unit else ("", "")
    facts = [f"{peak_title(split)} {bill.peak:.7g}{power}"] if bill.peak else []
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
    gap, p_error, dispatch = get("cost_gap"), get("p_error"), run.dispatch
    is_users = dispatch and np.isnan(dispatch.certificate)
    broken = _broken(dispatch) if dispatch and (is_users or dispatch.accuracy) else ""
    if is_users or (gap is not None and np.isnan(gap)):
        return f"not certified: the solver is your own{broken}"
    if dispatch and gap is None:
        error = dispatch.certificate * (run.delta or np.nan)
        return f"proven: p is within {error:.1e} of a best split" if np.isfinite(error) else ""
    if dispatch and (plans := dispatch.plans) is not None:
        how = ", to inner.accuracy," if dispatch.accuracy else ""
        return f"each of the {plans:,} plans is certified{how} for what was known then{broken}"
    scope = " and ".join(compress(["this x", "these samples"], [has_x, is_drawn]))
    proof = f"proven for {scope} only" if scope else "proven"
    # A broken limit may take it below.
    proof += f": the mean cost is at most {gap:.1e} above the least"
    if np.isfinite(p_error):
        return f"{proof}, and p within {p_error:.1e} of the best"
    return f"{proof}; other schedules may cost the same{broken}"


def _broken(dispatch: Dispatch) -> str:
    worst = dispatch.violation if dispatch.batch_violation is None else dispatch.batch_violation
    if worst is None or worst <= _ROUNDING * np.abs(dispatch.p).sum(axis=0).max(initial=0.0):
        return ""
    return f"; constraints are broken by up to {worst:.3g}"


def _comparison(split: Split) -> list[str]:
    titles = comparison_titles(split)
    at_tariffs = {SCHEDULED: "bill", FORESIGHT: "", ON_ARRIVAL: "arrival_bill"}
    lines, bills = [], comparisons(split)
    for name, bill in bills.items() if len(bills) > 1 else ():
        title, at_tariff = titles[name], at_tariffs[name]
        whole, linear = f"{bill.cost:.7g}", f"{over_time(split, at_tariff):.7g}"
        text = f"cost {whole}"
        if bill.remark:
            text = bill.remark if np.isnan(bill.cost) else f"{text} ({bill.remark})"
        elif linear not in (whole, "nan", "0"):
            text += f" ({linear} at the tariff alone)"
        facts = f"{peak_title(split)} {bill.peak:.4g}, unmet energy {bill.unmet_energy:.4g}"
        lines.append(f"{title + ':':<21}{text}, {facts}")
    return lines


def _broken_on_arrival(split: Split) -> list[str]:
    setting, broken = split.run.setting, []
    for dataset, names, noun in (
        ("arrival_total_excess", ["total"], "the {}"),
        ("arrival_excess", setting.get("shared/names", []), "the {} limit"),
        ("arrival_line_excess", setting.get("grid/lines", []), "line {}"),
        ("arrival_agent_excess", split.run.names, "the constraints of {}"),
    ):
        if (excess := split.get(dataset)) is not None:
            pairs = zip(names, np.atleast_1d(excess), strict=True)
            broken += [f"{noun.format(name)} by {own:.4g}" for name, own in pairs if own > 0]
    return broken


def _binding(split: Split) -> list[str]:
    lines = []
    for dataset, names, noun in (
        ("shared_price", "shared/names", "the {} limit"),
        ("line_price", "grid/lines", "line {}"),
        ("voltage_price", "grid/buses", "the voltage at bus {}"),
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
        prices = np.where(split.binds("bus_price", 1e-9), prices, 0.0)
        lines.append(f"bus prices: {np.nanmin(prices):.6g} to {np.nanmax(prices):.6g}")
    return lines


def _open_prices(split: Split) -> list[str]:
    names = [
        *["price"] * split.has_total,
        "shared_price",
        "line_price",
        "bus_price",
        "voltage_price",
    ]
    tables = [np.atleast_2d(own) for name in names if (own := split.get(name)) is not None]
    if split.get("cost_gap") is None or not any(np.isnan(own).any() for own in tables):
        return []
    steps = np.flatnonzero(np.isnan(np.vstack(tables)).any(axis=0)).tolist()
    when = f" in {split.clock.spans(steps)}" * (split.p.shape[1] > 1)
    return [
        f"some prices are not unique{when}: one unit more and one less are worth different "
        "amounts. They are left empty, and so is any mean that they are part of."
    ]


def _shortfalls(split: Split) -> list[str]:
    lines, names, clock = [], np.array(split.run.names), split.clock
    size = np.abs(split.p).sum(axis=0).max()
    trace = max(1e-6 / split.samples, 1e-9) * size
    if (unmet := split.get("unmet_energy")) is not None:
        short = names[unmet > trace * clock.step_hours].tolist()
        lines += [f"unmet energy: {unmet.sum():.6g}, of {some(short)}"] if short else []
    for name, title in (
        ("unmet_state", "state past its limits"),
        ("foresight_unmet_state", "with foresight, state past its limits"),
        ("unmet_final", "final state missed"),
    ):
        for unit, (amount, agents) in unmet_states(split, name).items():
            lines.append(f"{title}: {amount:.6g} {unit}, at {some(agents)}")
    if (unmet := split.get("unmet_load")) is not None:
        by_bus = split.get("bus_unmet")
        for sign, name, what in ((1, "shed_load", "unmet load"), (-1, "surplus", _SURPLUS)):
            if (amounts := split.get(name)) is None:  # as releases stored it
                amounts = np.maximum(sign * (unmet[None] if by_bus is None else by_bus), 0).sum(0)
            if steps := np.flatnonzero(amounts > 1e-9 * size).tolist():
                when = f", in {clock.spans(steps)}" if unmet.size > 1 else ""
                if by_bus is not None:
                    has_any = (sign * by_bus > 1e-9 * size).any(axis=1)
                    buses = list(compress(split.run.setting["grid/buses"], has_any))
                    when += f", at bus {some(buses)}" if buses else ""
                lines.append(f"{what}: up to {amounts.max():.6g}{when}")
    if (wasted := split.get("wasted_energy")) is not None and wasted.any():
        lines.append(
            f"warning: {some(names[wasted > 0].tolist())} charged and discharged at once, to be "
            f"rid of {wasted.sum():.4g} of energy. If real storage cannot, let a source be "
            "curtailed, or price the surplus with problem.shortfall."
        )
    return lines
