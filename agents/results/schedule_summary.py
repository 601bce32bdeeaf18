"""The lines below the final table that tell what a schedule comes to, and what is proven of it."""

from itertools import compress

import numpy as np

from agents.readers.source import some

from .reader import Results
from .split import Split, chances_of, splits_of

_MOST_LIMITS = 6


def schedule_lines(run: Results) -> list[str]:
    if run.dispatch and run.dispatch.cost_gap is not None and not run.dispatch.p.size:
        return [_proof(run.dispatch.cost_gap, run.dispatch.p_error, False, False)]
    if run.dispatch and run.dispatch.cost_gap is None:
        error = run.dispatch.certificate * (run.delta or np.nan)
        return [f"proven: p is within {error:.1e} of a best split"] * bool(np.isfinite(error))
    lines = []
    for split in splits_of(run):
        if split.get("cost_gap") is not None:
            heading = f"{split.method}, {split.basis}:"
            lines += [heading] * bool(split.basis)
            lines += ["  " * bool(split.basis) + line for line in _lines(split)]
    return lines


def _over_time(split: Split, rates: np.ndarray) -> float:
    return float(rates.sum() * split.clock.step_hours)


def _lines(split: Split) -> list[str]:
    cost, step_hours, lines = split.get("cost"), split.clock.step_hours, []
    if cost.size > 1 or step_hours != 1:
        lines.append(f"cost over the {cost.size * step_hours:g} h: {_over_time(split, cost):.10g}")
    proof = _proof(
        split.get("cost_gap"),
        split.get("p_error"),
        split.method != "dispatch",
        split.samples > chances_of(split.run).size,
    )
    return [*lines, *_comparison(split), *_binding(split), *_shortfalls(split), proof]


def _proof(gap: float, p_error: float, has_x: bool, is_drawn: bool) -> str:
    """It is the inner solver's, and says nothing of the best x or of samples not drawn."""
    scope = " and ".join(compress(["this x", "these samples"], [has_x, is_drawn]))
    proof = f"proven for {scope} only" if scope else "proven"
    proof += f": the mean cost is within {gap:.1e} of the least"
    if np.isfinite(p_error):
        return f"{proof}, and p within {p_error:.1e} of the best"
    return f"{proof}; other schedules may cost the same"


def _comparison(split: Split) -> list[str]:
    if (arrival_p := split.get("arrival_p")) is None:
        return []

    def line(title: str, cost: np.ndarray, bill: str, p: np.ndarray, unmet: float) -> str:
        whole, linear = (f"{_over_time(split, rates):.7g}" for rates in (cost, split.get(bill)))
        part = f" ({linear} at the tariff alone)" * (linear not in (whole, "nan", "0"))
        peak = "peak" + " of the mean" * (split.samples > 1)
        return f"{title:<21}cost {whole}{part}, {peak} {p.max():.4g}, unmet energy {unmet:.4g}"

    unmet, cost = split.get("unmet_energy"), split.get("cost") - split.get("shortfall_cost")
    on_arrival = split.get("arrival_cost"), "arrival_bill", arrival_p, split.get("arrival_unmet")
    return [
        line(
            "as scheduled:", cost, "bill", split.p.sum(axis=0), 0 if unmet is None else unmet.sum()
        ),
        line("charging on arrival:", *on_arrival),
    ]


def _binding(split: Split) -> list[str]:
    lines = []
    for dataset, names, noun in (
        ("shared_price", "shared/names", "the {} limit"),
        ("line_price", "grid/lines", "line {}"),
    ):
        if (prices := split.get(dataset)) is None:
            continue
        binding, highest = split.binds(dataset), np.fmax.reduce(np.abs(prices), axis=1)
        chosen = [k for k in np.argsort(-highest) if binding[k].any()]
        for limit in chosen[:_MOST_LIMITS]:
            steps = np.flatnonzero(binding[limit]).tolist()
            when = f" in {split.clock.spans(steps)}" * (prices.shape[1] > 1)
            title = noun.format(split.run.setting[names][limit])
            is_priced = not np.isnan(prices[limit, binding[limit]]).all()
            price = f"of up to {highest[limit]:.6g}" if is_priced else "that is not unique"
            lines.append(f"{title} binds{when}, at a price {price}")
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
                lines.append(f"{what}: up to {(sign * unmet).max():.6g}{when}")
    if (wasted := split.get("wasted_energy")) is not None and wasted.any():
        lines.append(
            f"warning: {some(names[wasted > 0].tolist())} charged and discharged at once, to be "
            f"rid of {wasted.sum():.4g} of energy. If real storage cannot, let a source be "
            "curtailed, or price the surplus with problem.shortfall."
        )
    return lines
