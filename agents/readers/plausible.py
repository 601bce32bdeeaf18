"""Values that no charger or tariff could have. They come of a unit that is not what it seems."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.errors import InputError

from .source import DataSource
from .units import ENERGY, POWER, PRICE, Dimension, Quantity

# Currencies in which a kWh costs well below 1. In cents, yen or forints it may cost up to 100.
_LARGE_MONEY = re.compile(r"(US|A|AU|C|CA|NZ)?\$|[€£]|EUR|euros?|USD|GBP|CHF|AUD|CAD|NZD", re.I)
_DEAREST, _DEAREST_IN_SMALL_MONEY = 5.0, 100.0


class Likely(NamedTuple):
    """In the dimension's base."""

    dimension: Dimension
    who: str
    least: float  # that the greatest value is
    usual: float  # the most that the median is where no unit is named
    most: float


# Megawatt chargers for lorries reach 3,750 kW, and the lorries' batteries about 1,000 kWh.
CHARGER = Likely(POWER, "no charger gives", 0.1, 1_000, 4_000)
SESSION = Likely(ENERGY, "no car takes", 0.1, 500, 5_000)


def check_size(
    quantity: Quantity, likely: Likely, source: DataSource, where: Callable[[int], str]
) -> None:
    """`where` names the place of a value, by its index."""
    values, base = np.nan_to_num(quantity.values, posinf=0), likely.dimension.base
    if not (values > 0).any():
        return
    greatest, is_assumed = values.max(), quantity.unit is None
    too_small = is_assumed and greatest < likely.least
    if (
        too_small
        or greatest > likely.most
        or (is_assumed and np.median(values[values > 0]) > likely.usual)
    ):
        other = f"{'M' if too_small else ''}{base[1:]}"
        amount = f"{'as little as ' if too_small else ''}{greatest:,.6g} {base}"
        raise InputError(
            f"{where(int(values.argmax()))}: {likely.who} {amount}. Correct it."
            + source.offer("Or say which unit it is in", f"unit: {other}", f"unit: {base}")
        )


def check_prices(prices: Quantity, source: DataSource, where: str) -> None:
    """By their median, since a market's spikes do reach 20 a kWh."""
    usual = float(np.median(np.abs(prices.values)))
    if _LARGE_MONEY.fullmatch(prices.money):
        most = _DEAREST
    else:
        most = _DEAREST_IN_SMALL_MONEY if prices.unit is None else np.inf
    if usual > most:
        amount = f"{usual:,.6g} {prices.money}".strip()
        raise InputError(
            f"{where}: no tariff asks {amount} for a {PRICE.base}."
            + source.offer("Say what its prices are for", "unit: MWh", "unit: kWh")
        )
