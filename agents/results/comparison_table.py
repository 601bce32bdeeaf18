"""The table that opens a report: what was decided, beside what it is compared with."""

import math
from collections.abc import Iterable

import numpy as np

from .bill import (
    FORESIGHT,
    ON_ARRIVAL,
    SCHEDULED,
    Bill,
    comparison_titles,
    comparisons,
    peak_title,
    unmet_states,
)
from .decision_summary import costs_of, cvar_title
from .split import Split
from .summary import TextTable

_NONE = "–"
_FORESEEN = (
    "Each outcome is scheduled with all its hours known in advance. Without that foresight, "
    "operating the site can cost more."
)


def amounts(values: Iterable[float], unit: str = "", size: float | None = None) -> list[str]:
    """All with the decimals that the largest calls for, or this `size`: four or five digits."""
    values = list(values)
    size = size or max((abs(own) for own in values if math.isfinite(own)), default=0.0)
    decimals = (
        0 if size >= 1e4 or not size else 2 if size >= 10 else 3 - math.floor(math.log10(size))
    )
    return [
        f"{round(own, decimals) + 0.0:,.{decimals}f}\N{NO-BREAK SPACE}{unit}".strip()
        if math.isfinite(own)
        else _NONE
        for own in values
    ]


def currency_of(split: Split) -> str:
    return str(split.run.setting.get("agents/currency", ""))


def comparison_table(split: Split) -> TextTable | None:
    if (method := split.run.methods.get(split.method)) is None:
        return _of_schedules(split, comparisons(split))
    if (
        costs := costs_of(split.run, method)
    ) is None or "shared/moved_by_x" not in split.run.setting:
        return _of_schedules(split, comparisons(split)) if method.final else None
    both = [costs, *filter(None, [costs_of(split.run, method, "sample_cost_at_zero")])]
    units = method.x_units or [""] * len(method.x_titles)
    rows = [
        [name, *amounts([size, 0.0][: len(both)], unit)]
        for name, size, unit in zip(method.x_titles, method.final_x, units, strict=True)
    ]
    mean = "mean " if split.samples > 1 else ""
    money = {f"{mean}cost over the {split.hours:g} h": [own.mean for own in both]}
    if np.isfinite(costs.cvar):
        money[cvar_title(split.run)] = [own.cvar for own in both]
    if both[1:]:
        money[f"{mean}saving"] = [both[1].mean - costs.mean, np.nan]
    size = max(abs(own.mean) for own in both)
    rows += [[name, *amounts(own, currency_of(split), size)] for name, own in money.items()]
    caveats = (_FORESEEN,) if split.p.shape[1] > 1 else ()
    return TextTable(["", *["as sized", "building nothing"][: len(both)]], rows, caveats)


def _of_schedules(split: Split, bills: dict[str, Bill]) -> TextTable | None:
    if not bills or (len(bills) == 1 and split.p.shape[1] == 1):
        return None
    titles = comparison_titles(split)
    each, unit = list(bills.values()), split.run.setting.get("agents/unit", "")
    money = {each[0].title: [own.cost for own in each]}
    parts = [part for part in each[0].parts if any(own.parts.get(part) for own in each)]
    for part in parts if parts[1:] else ():
        money[f"of which {part}"] = [own.parts.get(part, np.nan) for own in each]
    size = max(map(abs, np.nan_to_num(money[each[0].title])))
    rows = [[name, *amounts(own, currency_of(split), size)] for name, own in money.items()]
    rows.append([peak_title(split), *amounts((own.peak for own in each), unit)])
    if split.get("unmet_energy") is not None or ON_ARRIVAL in bills:
        rows.append(
            ["unmet energy", *amounts((own.unmet_energy for own in each), unit and f"{unit}h")]
        )
    names = {SCHEDULED: "unmet_state", FORESIGHT: "foresight_unmet_state"}
    past = {own: unmet_states(split, names[own]) for own in bills if own in names}
    for own_unit in dict.fromkeys(name for own in past.values() for name in own):
        totals = (past[own].get(own_unit, [0.0])[0] if own in past else np.nan for own in bills)
        rows.append(["state past its limits", *amounts(totals, own_unit)])
    remarks = [
        f"{titles[name].capitalize()}: {own.remark}." for name, own in bills.items() if own.remark
    ]
    remarks += [f"These are {split.basis}."] if split.basis else []
    return TextTable(["", *map(titles.__getitem__, bills)], rows, tuple(remarks))
