"""Puts a conflict among shared limits into words: which, when, who, and how much must give."""

from itertools import compress

import numpy as np

from agents.problem.decision import describe_x
from agents.problem.description import FORGOTTEN_TOTAL, name_of
from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats

_MOST_NAMED = 8
ONLY_THE_LINEAR_MODEL = (
    "That holds for the feeder's linear model with its AC correction. If the margin is small, a "
    "schedule that loses less or draws less reactive power may still exist."
)


def describe(
    block: SampleBlock,
    prices: Floats,
    misses: Floats,
    amounts: dict[int, float],
    involved: np.ndarray,
) -> str:
    """`prices` mark the rows in conflict, and `misses` are one way to give. `amounts` has the
    limits that could end the conflict alone."""
    shared, cases = block.shared, block.constraints.cases
    conflicting, worst = np.flatnonzero(prices.any(axis=(1, 2))), _worst_misses(block, misses)
    titles, when = limits_in_conflict(block, prices, list(worst) if shared.grid else None)
    sentence = f"{titles} cannot be met{' together' * (len(conflicting) > 1)} {when}".strip()
    if (realisation := block.entries.start // block.steps) or cases > 1:
        sentence += f", in {name_of(realisation, cases)}"
    lines = [f"{sentence}."]
    if names := [shared.agent_names[agent] for agent in involved]:
        lines.append(f"Their own constraints hold back {_listed(names)}.")
    if mend := "; or ".join(_mend(block, k, amount, prices[k]) for k, amount in amounts.items()):
        lines.append(f"{mend[0].upper()}{mend[1:]}.")
    else:
        gives = [f"{shared.title(k)} by {_by(block, k, miss)}" for k, miss in worst.items()]
        lines.append(f"It would do if these gave way: {_listed(gives)}.")
    may_price_energy = "energy" in shared.devices and "unmet_energy" not in shared.reports
    priced = list(compress(["energy: PRICE", "load: PRICE"], [may_price_energy, 0 in conflicting]))
    if shared.moved_by_x:
        lines[0] = f"at {describe_x(shared.x_names, block.problem.x)}, {lines[0]}"
        priced = priced or ["load: PRICE"]
    if (shared.load_prices is not None or not shared.is_linear) and "load: PRICE" in priced:
        priced.remove("load: PRICE")
    if priced:
        lines.append(f"Or price what is unmet: problem.shortfall: {{{', '.join(priced)}}}.")
    if shared.total_is_unstated and 0 in conflicting:
        lines.insert(1, FORGOTTEN_TOTAL)
    lines += [] if shared.is_linear else [ONLY_THE_LINEAR_MODEL]
    lines += [shared.advice] if shared.advice else []
    if shared.moved_by_x:
        lines.append(
            "If this x is problem.x0, start from one that leaves room. If a draw was worse than "
            "all before it, state the worst outcomes under problem.cases."
        )
    return "\n".join(lines)


def limits_in_conflict(
    block: SampleBlock, prices: Floats, order: list[int] | None = None
) -> tuple[str, str]:
    """Those that have a price, and when. Any that are in `order` come first."""
    limits = np.flatnonzero(prices.any(axis=(1, 2))).tolist()
    limits = [limit for limit in dict.fromkeys([*(order or ()), *limits]) if prices[limit].any()]
    titles = _listed([block.shared.title(limit) for limit in limits])
    return titles, when_in(block, np.asarray(prices.any(axis=0)))


def when_in(block: SampleBlock, marked: np.ndarray) -> str:
    """Of a table like p. It is empty if there is only one step."""
    steps = np.unique(block.step_of()[marked]).tolist()
    return f"in {block.constraints.clock.spans(steps)}" if block.steps > 1 else ""


def _worst_misses(block: SampleBlock, misses: Floats) -> dict[int, float]:
    """By limit. Of a grid's many rows the worst come first, since only a few can be named."""
    shared, flat = block.shared, misses.reshape(len(misses), -1)
    worst = flat[np.arange(len(flat)), np.abs(flat).argmax(axis=1)]

    def place(limit: int) -> tuple[int, str, float]:
        number, unit = shared.as_stated(limit, worst[limit])
        return min(limit, shared.direct.stop), unit, -number

    return {limit: worst[limit] for limit in sorted(np.flatnonzero(worst).tolist(), key=place)}


def _by(block: SampleBlock, limit: int, miss: float) -> str:
    number, unit = block.shared.as_stated(limit, miss)
    return f"{rounded_up(number)} {unit}".strip()


def _mend(block: SampleBlock, limit: int, amount: float, prices: Floats) -> str:
    title, (lower, upper) = (
        block.shared.title(limit),
        (side[limit, :, 0] for side in block.shared_limits()),
    )
    too_high, too_low = (prices > 0).any(), (prices < 0).any()
    more = _by(block, limit, -amount if too_low else amount)
    bound, shared = upper if too_high else lower, block.shared
    if too_high == too_low or (np.isfinite(lower + upper).any() and block.width > 1):
        return f"{title} must give by at least {more}, either way"
    if not limit:
        return f"{title} must {'rise' if too_high else 'fall'} by at least {more}"
    is_one_number = not np.ptp((shared.upper if too_high else shared.lower)[limit])
    if limit >= shared.direct.stop or not is_one_number or (limit, int(too_high)) in shared.varying:
        return f"{title} must allow at least {more} more"
    if too_high:
        return f"{title} needs at least {_amount(block, bound[0] + amount)}, not {bound[0]:g}"
    return (
        f"{title} needs a min of at most {_amount(block, bound[0] - amount, -1)}, not {bound[0]:g}"
    )


def _amount(block: SampleBlock, number: float, direction: int = 1) -> str:
    return f"{rounded_up(number, direction)} {block.shared.unit}".strip()


def rounded_up(number: float, direction: int = 1) -> str:
    """To six digits, so that the number as printed is enough."""
    unit = 10.0 ** (np.floor(np.log10(abs(number) or 1.0)) - 5)
    return f"{direction * np.ceil(direction * number / unit - 1e-4) * unit:.6g}"


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
