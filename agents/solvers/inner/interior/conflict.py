"""Puts a conflict among shared limits into words: which, when, who, and how much must give."""

import numpy as np

from agents.problem.description import name_of
from agents_comm.neighbourhood import Floats

from .frame import Frame
from .shared_rows import limits_of

_MOST_NAMED = 8


def describe(
    frame: Frame, prices: Floats, misses: Floats, amounts: dict[int, float], involved: Floats
) -> str:
    """`prices` mark the rows in conflict, and `misses` are one way to give. `amounts` has the
    limits that could end the conflict alone."""
    shared, cases = frame.shared, frame.constraints.cases
    conflicting, (titles, when) = (
        np.flatnonzero(prices.any(axis=1)),
        limits_in_conflict(frame, prices),
    )
    sentence = f"{titles} cannot be met{' together' * (len(conflicting) > 1)} {when}".strip()
    if (realisation := frame.entries.start // frame.steps) or cases > 1:
        sentence += f", in {name_of(realisation, cases)}"
    lines = [f"{sentence}."]
    if names := [shared.agent_names[agent] for agent in np.flatnonzero(involved)]:
        lines.append(f"Their own constraints hold back {_listed(names)}.")
    if mend := "; or ".join(_mend(frame, k, amount, prices[k]) for k, amount in amounts.items()):
        lines.append(f"{mend[0].upper()}{mend[1:]}.")
    else:
        worst = np.abs(misses).max(axis=1)
        giving = np.flatnonzero(worst).tolist()
        gives = [f"{_title(frame, k)} by {_amount(frame, worst[k])}" for k in giving]
        lines.append(f"It would do if these gave way: {_listed(gives)}.")
    priced = ["energy: PRICE"] * (shared.has_energy and not shared.prices_energy)
    priced += ["load: PRICE"] * (0 in conflicting)
    if shared.moved_by_x:
        lines[0] = f"at x = {', '.join(f'{x:g}' for x in frame.problem.x)}, {lines[0]}"
        priced = priced or ["load: PRICE"]
    if priced:
        lines.append(f"Or price what is unmet: problem.shortfall: {{{', '.join(priced)}}}.")
    if shared.moved_by_x:
        lines.append(
            "If this x is problem.x0, start from one that leaves room. If a draw was worse than "
            "all before it, state the worst outcomes under problem.cases."
        )
    return "\n".join(lines)


def limits_in_conflict(frame: Frame, prices: Floats) -> tuple[str, str]:
    """Those that have a price, and when; the latter is empty if there is only one step."""
    titles = _listed([_title(frame, k) for k in np.flatnonzero(prices.any(axis=1)).tolist()])
    steps = np.resize(frame.step_of, prices.shape[1])[prices.any(axis=0)].tolist()
    return titles, f"in {frame.constraints.clock.spans(steps)}" if frame.steps > 1 else ""


def _is_line(frame: Frame, limit: int) -> bool:
    return limit >= frame.shared.first_line


def _title(frame: Frame, limit: int) -> str:
    if _is_line(frame, limit):
        return f"line {frame.shared.names[limit]}"
    return f"the {frame.shared.names[limit]} limit" if limit else "the total (p_ref + Σχ)"


def _mend(frame: Frame, limit: int, amount: float, prices: Floats) -> str:
    title, (lower, upper) = _title(frame, limit), (side[limit, 0] for side in limits_of(frame))
    too_high, too_low, more = (prices > 0).any(), (prices < 0).any(), _amount(frame, amount)
    bound, shared = upper if too_high else lower, frame.shared
    if too_high == too_low or (np.isfinite(lower + upper).any() and frame.width > 1):
        return f"{title} must give by at least {more}, either way"
    if not limit:
        return f"{title} must {'rise' if too_high else 'fall'} by at least {more}"
    is_one_number = not np.ptp((shared.upper if too_high else shared.lower)[limit])
    if _is_line(frame, limit) or not is_one_number or (limit, int(too_high)) in shared.varying:
        return f"{title} must allow at least {more} more"
    if too_high:
        return f"{title} needs at least {_amount(frame, bound[0] + amount)}, not {bound[0]:g}"
    return (
        f"{title} needs a min of at most {_amount(frame, bound[0] - amount, -1)}, not {bound[0]:g}"
    )


def _amount(frame: Frame, number: float, direction: int = 1) -> str:
    return f"{rounded_up(number, direction)} {frame.shared.unit}".strip()


def rounded_up(number: float, direction: int = 1) -> str:
    """To six digits, so that the number as printed is enough."""
    unit = 10.0 ** (np.floor(np.log10(abs(number) or 1.0)) - 5)
    return f"{direction * np.ceil(direction * number / unit - 1e-4) * unit:.6g}"


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
