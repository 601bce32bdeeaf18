"""A split as a table to read: in full where it is small, and otherwise a row for each agent."""

import numpy as np

from .bill import by_agent
from .comparison_table import amounts, currency_of
from .reader import Results
from .split import Split, splits_of
from .summary import TextTable

_MOST_ROWS, _MOST_COLUMNS = 60, 12
_MOST_LISTED, _LEAST_SERVED = 30, 10
_DIGITS = 6


def small_split(run: Results) -> TextTable | None:
    return next(map(in_full, splits_of(run)), None)


def in_full(split: Split) -> TextTable | None:
    """None if it is too large."""
    (n, steps), names = split.p.shape, split.run.names
    if max(n, steps) > _MOST_ROWS or min(n, steps) > _MOST_COLUMNS:
        return None
    if steps == 1:
        columns = {"p": split.p, "spread (sd)": split.get("p_sd") if split.samples > 1 else None}
        columns |= {side: split.get(side) for side in ("lower", "upper")}
        return _by_agent(split, {k: v[:, 0] for k, v in columns.items() if v is not None})
    times, cells = (
        split.times() or list(map(str, range(steps))),
        _numbers(_as_resolved(split.p, split)),
    )
    if split.has_total:
        names, cells = (
            [*names, "marginal cost"],
            [*cells, *_numbers(_prices(split)[None])],
        )
    if n > _MOST_COLUMNS:
        rows = [[name, *row] for name, row in zip(names, cells, strict=True)]
        return TextTable(["agent", *times], rows, title=_title(split))
    rows = [list(row) for row in zip(times, *cells, strict=True)]
    return TextTable(["time" if split.times() else "step", *names], rows, title=_title(split))


def overview(split: Split) -> list[TextTable]:
    """For a page, which has more room. Of many agents, the totals and those who got least."""
    p = split.p
    if p.shape[1] == 1 and (table := in_full(split)):
        return [table]
    totals = {name.replace("_", " "): own for name, own in by_agent(split).items()}
    if len(p) <= _MOST_LISTED:
        columns = {"mean p": p.mean(axis=1), "least": p.min(axis=1), "most": p.max(axis=1)}
        return [_by_agent(split, columns | totals)]
    energy = (unit := split.run.setting.get("agents/unit")) and f"{unit}h"
    units = {"energy": energy, "unmet energy": energy, "own cost": currency_of(split)}
    columns = {
        f"{name} ({unit})" if unit else name: totals[name]
        for name, unit in units.items()
        if name == "energy" or np.any(totals.get(name, 0))
    }
    unmet = totals.get("unmet energy", np.zeros(len(p)))
    if "cases/chance" in split.run.setting and not unmet.any():  # a mean of unlike days is no car's
        return [_by_kind(split, columns)]
    return [_by_kind(split, columns), _least_served(split, columns, totals["energy"], unmet)]


def _by_kind(split: Split, columns: dict[str, np.ndarray]) -> TextTable:
    kinds = np.array(split.run.setting.get("agents/kinds", [""] * len(split.p)))
    groups = {kind or "others": kinds == kind for kind in dict.fromkeys(kinds.tolist())}
    groups = (groups if len(groups) > 1 else {}) | {"all": np.ones(kinds.size, dtype=bool)}
    counts = [f"{group.sum():,}" for group in groups.values()]
    sums = (amounts(own[group].sum() for group in groups.values()) for own in columns.values())
    rows = list(map(list, zip(groups, counts, *sums, strict=True)))
    title = ", ".join(filter(None, ["the totals", split.basis]))
    return TextTable(["", "agents", *columns], rows, title=title)


def _least_served(
    split: Split, columns: dict[str, np.ndarray], energy: np.ndarray, unmet: np.ndarray
) -> TextTable:
    """Among those that mostly take energy, if any do: a battery or a generator is not served."""
    takers = np.flatnonzero(energy >= 0.5 * np.abs(split.p).sum(axis=1) * split.clock.step_hours)
    takers = takers if takers.size else np.arange(energy.size)
    least = takers[np.lexsort([energy[takers], -unmet[takers]])][:_LEAST_SERVED]
    names = [split.run.names[agent] for agent in least]
    rows = zip(names, *(amounts(own[least]) for own in columns.values()), strict=True)
    title = "those who are owed most" if unmet.any() else "those who got least"
    return TextTable(["agent", *columns], list(map(list, rows)), title=title)


def _by_agent(split: Split, columns: dict[str, np.ndarray]) -> TextTable:
    cells = _numbers(_as_resolved(np.array(list(columns.values())), split))
    rows = [list(row) for row in zip(split.run.names, *cells, strict=True)]
    return TextTable(["agent", *columns], rows, title=_title(split))


def _title(split: Split) -> str:
    unit = split.run.setting.get("agents/unit")
    return ", ".join(filter(None, ["each agent's p" + f" in {unit}" * bool(unit), split.basis]))


def _numbers(values: np.ndarray) -> list[list[str]]:
    return [list(map(_to_its_digits, row)) for row in values.tolist()]


def _to_its_digits(value: float) -> str:
    if 10**_DIGITS - 0.5 <= abs(value) < 1e10:  # zeros in place of its last digits would mislead
        return f"{value:.0f}"
    return "-" if np.isnan(value) else f"{value + 0.0:.{_DIGITS}g}"


def _as_resolved(values: np.ndarray, split: Split) -> np.ndarray:
    """Values of p, without the digits that are only the solver's. An interior point keeps a little
    off its limits."""
    share = 1e-13 if split.get("cost_gap") is None else 1e-10
    finest = 10.0 ** np.ceil(np.log10(share * np.abs(np.nan_to_num(split.p)).max() or 1e-300))
    is_fine = np.abs(values) < 1e15 * finest
    return np.where(is_fine, np.round(np.where(is_fine, values, 0.0) / finest) * finest, values)


def _prices(split: Split) -> np.ndarray:
    """Where there is none, an interior point leaves one of about its gap ÷ p."""
    prices, gap, sizes = split.get("price"), split.get("cost_gap"), np.abs(split.p).max(axis=0)
    trace = 1e-13 * np.abs(prices).max(initial=0.0, where=np.isfinite(prices))
    if gap is not None:
        trace = 10 * gap * sizes.size / np.maximum(sizes, 1e-6 * sizes.max() or 1.0)
    return np.where(np.abs(prices) <= trace, 0.0, prices)
