"""A run's or a sweep's sheets, as DataFrames."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from agents.results.bill import SCHEDULED, about_bill, by_agent, comparisons, not_compared, payments
from agents.results.reader import Results
from agents.results.split import Split, chances_of, splits_of
from agents.study.reader import Sweep, SweepPoint, outcomes, place_of

_MOST_ZEROS = 100_000  # cells; a workbook takes long to write them
_PRICED = ["method", "of", "name", "step", "time", "price", "price_sd", "amount", "amount_sd"]


def summary(run: Results) -> pd.DataFrame:
    splits, rows = splits_of(run), []
    bases = {split.method: split.basis or "its one sample" for split in splits}
    paid = {split.method: payments(split) for split in splits}
    for row in outcomes([SweepPoint(0, {}, run)]):
        method = run.methods.get(row["method"])
        if method and method.x_distance.size > 1:
            each = zip(method.x_columns, method.x_distance.tolist(), strict=True)
            row |= {f"x_distance{name[1:]}": own for name, own in each}
        del row["point"]
        leading = {"scenario": run.name, "method": row["method"], "status": row["status"]}
        leading |= {"verdict": method.verdict} if method else {}
        leading |= {name: row[name] for name in row if name.startswith("x")}
        unit = {"unit_of_p": unit} if (unit := run.setting.get("agents/unit")) else {}
        rows.append(leading | row | unit | {"schedule_is": bases.get(row["method"], "not stored")})
        if text := paid.get(row["method"]):
            rows[-1]["payments"] = text
    return pd.DataFrame(rows)


def comparison(run: Results) -> pd.DataFrame:
    rows = []
    for split in splits_of(run):
        for name, bill in comparisons(split).items():
            remark = "; ".join(not_compared(split)) if name == SCHEDULED else bill.remark
            figures = bill.columns() | {"violation": bill.violation} | about_bill(split)
            rows.append({"method": split.method, "schedule": name, **figures, "remark": remark})
    columns = ["method", "schedule", "horizon_cost", "peak", "unmet_energy", "violation"]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=columns)


def schedule(run: Results) -> pd.DataFrame:
    frames = []
    for split in splits_of(run):
        labels = {"agent": run.names}
        if kinds := run.setting.get("agents/kinds"):
            labels["kind"] = kinds
        names = ("p", "p_sd", "lower", "upper", "state", "state_sd", "spill")
        frames.append(_long(split, labels, {name: _values(split, name) for name in names}))
    return _joined(frames, ["method", "agent", "step", "p"])


def agents(run: Results) -> pd.DataFrame:
    kinds = {"kind": own} if (own := run.setting.get("agents/kinds")) else {}
    frames = [
        pd.DataFrame({"method": split.method, "agent": run.names, **kinds, **by_agent(split)})
        for split in splits_of(run)
    ]
    return _joined(frames, ["method", "agent", "energy"])


def costs(run: Results) -> pd.DataFrame:
    """Of each evaluation sample in each case, at the final x."""
    frames, names = (
        [],
        {"sample_cost": "horizon_cost", "sample_cost_at_zero": "horizon_cost_at_zero"},
    )
    for label, method in run.methods.items():
        if found := {to: method.final[of] for of, to in names.items() if of in method.final}:
            sample, case = np.indices(found["horizon_cost"].shape).reshape(2, -1)
            places = {"method": label, "sample": sample, "case": case + 1}
            columns = {name: own.ravel() for name, own in found.items()}
            frames.append(pd.DataFrame(places | {"chance": chances_of(run)[case]} | columns))
    return _joined(frames, ["method", "sample", "case", "chance", "horizon_cost"])


def by_time(run: Results) -> pd.DataFrame:
    """A column for each agent, which is empty before its first p and after its last."""
    frames = []
    for split in splits_of(run):
        begun, left = (
            np.logical_or.accumulate(p != 0, axis=1) for p in (split.p, split.p[:, ::-1])
        )
        p = (
            np.where(begun & left[:, ::-1], split.p, np.nan)
            if split.p.size > _MOST_ZEROS
            else split.p
        )
        frames.append(
            _beside_times(split, dict(zip(run.names, p, strict=True)), {"method": split.method})
        )
    return _joined(frames, ["method", "step"])


def trace(run: Results) -> pd.DataFrame:
    entries = np.arange(1, len(run.trace.get("cost", ())) + 1)
    # A user's series has a column for each agent.
    columns = {
        k: pd.DataFrame(v).mean(axis=1) if np.ndim(v) > 1 else v for k, v in run.trace.items()
    }
    return pd.DataFrame({"iteration": entries, **columns})


def signals(run: Results) -> pd.DataFrame:
    frames = [_beside_times(split, run.signals, {}) for split in splits_of(run)[:1] if run.signals]
    return _joined(frames, ["step"])


def _beside_times(split: Split, columns: dict[str, Any], leading: dict[str, str]) -> pd.DataFrame:
    first: dict[str, Any] = {**leading, "step": np.arange(split.p.shape[1])}
    if (times := times_of(split)) is not None:
        first["time"] = times
    taken = {*first, "point", "seed"}
    return pd.DataFrame(first | {f"{k} " if k in taken else k: v for k, v in columns.items()})


def prices(run: Results) -> pd.DataFrame:
    frames = [frame for split in splits_of(run) for frame in _prices_of(split)]
    joined = _joined(frames, ["method", "of", "name", "step", "price"])
    return joined[sorted(joined, key=[*_PRICED, "min", "max"].index)]


def _prices_of(split: Split) -> Iterator[pd.DataFrame]:
    setting = split.run.setting
    flow_limits = [
        setting.get(f"grid/flow_{side}", np.empty(0))[:, None] for side in ("min", "max")
    ]
    shared_limits = [split.get("shared_min"), split.get("shared_max")]
    band = [np.full((1, 1), side) for side in setting.get("grid/voltage", ())]
    ratings = []
    if band:  # a feeder's are of the apparent power
        flow_limits, ratings = [], [np.zeros((1, 1)), flow_limits[1]]
    for of, names, price, amount, limits in (
        ("total", ["marginal cost"] * split.has_total, "price", "", []),
        ("limit", setting.get("shared/names"), "shared_price", "shared_sum", shared_limits),
        ("line", setting.get("grid/lines"), "line_price", "line_flow", flow_limits),
        ("rating", band and setting["grid/lines"], "line_price", "line_apparent", ratings),
        ("voltage", setting.get("grid/buses"), "voltage_price", "bus_voltage", band),
        ("bus", setting.get("grid/buses"), "bus_price", "bus_unmet", []),
    ):
        if not names or split.get(price) is None:
            continue
        columns = {
            f"{column}{suffix}": _values(split, f"{dataset}{suffix}")
            for column, dataset in (("price", price), ("amount", amount))
            for suffix in ("", "_sd")
        }
        if limits or of == "line":  # an interior solve leaves a trace of a price on every one
            is_priced = split.is_unfinished or split.is_priced(price, least=1e-9)
            columns |= {
                k: v * is_priced + 0.0 for k, v in columns.items() if v is not None and "price" in k
            }
        if of == "total":
            columns["amount"] = split.p.sum(axis=0)
        columns |= dict(zip(("min", "max"), limits, strict=False))
        yield _long(split, {"of": [of] * len(names), "name": names}, columns)
    if band:
        yield _long(split, {"of": ["losses"], "name": ["all"]}, {"amount": split.get("losses")})


def iterations(run: Results) -> pd.DataFrame:
    if run.dispatch:
        costs = [
            "method",
            "objective",
            "rounds",
            "messages",
            "bytes",
            "seconds",
            "simulated_seconds",
        ]
        return summary(run).reindex(columns=costs)
    frames = [pd.DataFrame({"method": label, **m.history()}) for label, m in run.methods.items()]
    return _joined(frames, ["method", "iteration"])


SHEETS: dict[str, Callable[[Results], pd.DataFrame]] = {
    sheet.__name__: sheet
    for sheet in (
        summary,
        schedule,
        prices,
        iterations,
        agents,
        by_time,
        signals,
        comparison,
        costs,
        trace,
    )
}


def sheet_of(sweep: Sweep, is_sweep: bool, sheet: str) -> pd.DataFrame:
    """In a sweep, each row is led by its point's number, varied keys and seed."""
    if not is_sweep:
        return SHEETS[sheet](sweep.points[0].results)
    frames = []
    for point in sweep.points:
        frame, place = SHEETS[sheet](point.results), place_of(point)
        frames.append(frame.assign(**place)[list(dict.fromkeys([*place, *frame]))])
    return _joined([frame for frame in frames if len(frame)], ["point"])


def times_of(split: Split) -> Any:
    """Dates where the run knows them, otherwise text; None if it has no clock."""
    times = split.times()
    return (
        pd.to_datetime(times, format="ISO8601")
        if times and times[0][:4].isdecimal() and times[0][4:5] == "-"
        else times
    )


def _values(split: Split, name: str) -> Any:
    return None if name.endswith("_sd") and split.samples == 1 else split.get(name)


def _long(split: Split, labels: dict[str, list[str]], columns: dict[str, Any]) -> pd.DataFrame:
    """A row for each of the labelled things and each step. Columns that are None are left out."""
    shape = len(next(iter(labels.values()))), split.p.shape[1]
    steps = np.tile(np.arange(shape[1]), shape[0])
    data = {name: np.repeat(np.array(own, dtype=object), shape[1]) for name, own in labels.items()}
    data["step"] = steps
    if (times := times_of(split)) is not None:
        data["time"] = pd.Index(times)[steps]
    data |= {k: np.broadcast_to(v, shape).ravel() for k, v in columns.items() if v is not None}
    return pd.DataFrame({"method": split.method, **data})


def _joined(frames: list[pd.DataFrame], columns_if_none: list[str]) -> pd.DataFrame:
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns_if_none)
