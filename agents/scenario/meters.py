"""The keys that make a shared sum a meter."""

import numpy as np

from agents.errors import InputError
from agents.problem.expression import parse
from agents.problem.shared.meter import KEYS
from agents.problem.shared.rows import MeterTerms

from . import schema
from .common_values import CommonValues
from .horizon import Horizon


def is_meter(limit: schema.SharedLimit) -> bool:
    return any(getattr(limit, key.name) is not None for key in KEYS)


def meter_terms(
    index: int, limit: schema.SharedLimit, common: CommonValues, horizon: Horizon, drawn: set[str]
) -> MeterTerms | None:
    """Formulas stay formulas, since a forecast or a draw may change them."""
    if not is_meter(limit):
        return None
    for key in ("peak_every", "peak_minutes", "peak_so_far") if limit.peak_price is None else ():
        if getattr(limit, key) is not None:
            raise InputError(f"{key} has no effect without peak_price. Give that, or remove it.")
    if limit.sell is not None and limit.buy is None:
        raise InputError("sell needs buy, the price of what is bought. Give it.")
    stated = {"buy": limit.buy or 0.0}
    stated["sell"] = stated["buy"] if limit.sell is None else limit.sell
    stated |= {key: getattr(limit, key) or 0.0 for key in ("peak_price", "peak_so_far")}
    for key, value in stated.items():
        common.by_step(value, horizon.steps, key)
    buy, sell, peak_price, _ = (
        np.array(value) if isinstance(value, list) else value for value in stated.values()
    )
    periods = None if limit.peak_price is None else horizon.periods(limit.peak_every)
    blocks = None if limit.peak_minutes is None else horizon.blocks(common.of(limit.peak_minutes))
    is_drawn = isinstance(peak_price, str) and bool(parse(peak_price).names & drawn)
    return MeterTerms(
        index, buy, sell, peak_price, stated["peak_so_far"], periods, blocks, is_drawn
    )
