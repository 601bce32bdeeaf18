"""Results as arrays and DataFrames."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, make_dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from agents.errors import InputError
from agents.problem.decision import x_titles
from agents_comm.neighbourhood import Floats

from .quantities import OF_EVERY_SOLVE, RECORDED
from .stored import (
    finished_iterations,
    finished_rows,
    open_results,
    read_ending,
    stored_delta,
    stored_seconds,
)
from .streamed import carried_out, read_progress

if TYPE_CHECKING:
    import pandas

Counts = NDArray[np.int64]
T = TypeVar("T", "MethodResults", "Dispatch")


if TYPE_CHECKING:

    @dataclass(frozen=True)
    class _Scheduled:
        def __getattr__(self, name: str) -> Any: ...

else:
    # What a solver of constraints adds. Each is None where the problem has no such thing.
    _Scheduled = make_dataclass(
        "_Scheduled",
        [(own.name, Any, None) for own in RECORDED if own.name not in (*OF_EVERY_SOLVE, "cost")],
        frozen=True,
        repr=False,
        kw_only=True,
    )


@dataclass(frozen=True, repr=False)
class MethodResults(_Scheduled):
    """One method's finished iterations. The arrays are those of docs/results.md."""

    status: str
    error: str
    x_error: Floats
    x: Floats
    objective: Floats
    disagreement: Floats
    p: Floats
    chi: Floats
    price: Floats
    certificate: Floats
    model_decrease: Floats
    regulariser: Floats
    batch: Counts
    rejections: Counts
    inner_rounds: Counts
    outer_rounds: Counts
    messages: Counts
    bytes: Counts
    iteration_seconds: Floats
    simulated_seconds: Floats
    cost: Floats | None = field(default=None, kw_only=True)
    verdict: str = "unknown"
    remark: str = ""
    x_distance: Floats = field(default_factory=lambda: np.full(1, np.nan))
    final: dict[str, Any] = field(default_factory=dict, kw_only=True)
    objective_error: float = field(default=np.nan, kw_only=True)
    x_names: tuple[str, ...] = field(default=(), kw_only=True)
    x_units: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def x_titles(self) -> list[str]:
        return x_titles(self.x_names, self.x.shape[2])

    @property
    def x_columns(self) -> list[str]:
        """The headings of its components in a table of data."""
        return [f"x[{name}]" for name in self.x_names] or self.x_titles

    @property
    def iterations(self) -> int:
        return len(self.batch)

    @property
    def mean_x(self) -> Floats:
        """(K + 1, d)."""
        mean: Floats = self.x.mean(axis=1)
        return mean

    @property
    def final_x(self) -> Floats:
        """The agents' mean, which rounding has not taken past a limit that they are all at."""
        last = self.x[-1]
        return np.asarray(np.clip(last.mean(axis=0), last.min(axis=0), last.max(axis=0)))

    def history(self) -> dict[str, NDArray[Any]]:
        """Columns with a row for x⁰ and each iteration; the costs are running totals."""

        def from_zero(values: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate([[0], values])

        return {
            "iteration": np.arange(self.iterations + 1),
            **dict(zip(self.x_columns, self.mean_x.T, strict=True)),
            "objective": self.objective,
            "disagreement": self.disagreement,
            "rounds": from_zero(np.cumsum(self.inner_rounds + self.outer_rounds)),
            "messages": from_zero(np.cumsum(self.messages)),
            "bytes": from_zero(np.cumsum(self.bytes)),
            "seconds": from_zero(np.cumsum(self.iteration_seconds)),
            "simulated_seconds": from_zero(self.simulated_seconds),
        }


@dataclass(frozen=True, repr=False)
class Dispatch(_Scheduled):
    p: Floats
    chi: Floats
    cost: Floats
    price: Floats
    mean_cost: float
    certificate: float
    inner_rounds: int
    messages: int
    bytes: int
    seconds: float
    simulated_seconds: float
    plans: int | None = field(default=None, kw_only=True)
    batch: int | None = field(default=None, kw_only=True)  # if not all its samples are recorded
    accuracy: float = field(default=0.0, kw_only=True)  # of admm; NaN if it was not stored
    # Of an online run that has not finished, counting its realisations one after the other.
    steps_done: int | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Results:
    """A run: finished, stopped, or still going."""

    name: str
    status: str
    seed: int
    error: str = field(repr=False)
    scenario: str = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    names: list[str] = field(repr=False)
    edges: Counts = field(repr=False)
    signals: dict[str, Floats] = field(repr=False)
    methods: dict[str, MethodResults] = field(repr=False)
    dispatch: Dispatch | None = field(repr=False)
    # The datasets below `time`, `shared`, `grid`, `agents` and the like, by their paths.
    setting: dict[str, Any] = field(repr=False, default_factory=dict)
    wall_seconds: float | None = field(repr=False, default=None)
    notes: list[str] = field(repr=False, default_factory=list)
    delta: float | None = field(repr=False, default=None)
    trace: dict[str, Any] = field(repr=False, default_factory=dict)
    # Why a comparison could not be made, by the method and the rival.
    not_compared: dict[str, dict[str, str]] = field(repr=False, default_factory=dict)
    failure: str = field(repr=False, default="")  # of what kind the `error` is

    def to_dataframe(self) -> "pandas.DataFrame":
        """A row per method and iteration; for a plain dispatch, per agent, sample and step."""
        import pandas

        if self.dispatch:
            _, samples, steps = self.dispatch.p.shape
            index = pandas.MultiIndex.from_product(
                [self.names, range(samples), range(steps)], names=["agent", "sample", "step"]
            )
            columns = {"p": self.dispatch.p.ravel(), "chi": self.dispatch.chi.ravel()}
            if (chances := self.setting.get("cases/chance")) is not None:
                rows = index.get_level_values("sample").to_numpy()
                columns |= {"case": rows % chances.size + 1, "chance": chances[rows % chances.size]}
            return pandas.DataFrame(columns, index).reset_index()
        frames = [pandas.DataFrame({"method": k, **m.history()}) for k, m in self.methods.items()]
        return pandas.concat(frames, ignore_index=True) if frames else pandas.DataFrame()


def load_results(path: str | os.PathLike[str]) -> Results:
    """Read a run's file into memory. A run in progress is not disturbed."""
    with open_results(os.fspath(path)) as file:
        if "points" in file:
            raise InputError(f"{path} holds a sweep. Read it with load_sweep.")
        return read_run(file)


def read_run(run: h5py.Group, last_rows_only: bool = False) -> Results:
    """With `last_rows_only` of x, p and the like, memory does not grow with the iterations."""
    dispatch = _read_dispatch(run) if "dispatch" in run else None
    return Results(
        run.attrs["name"],
        run.attrs["status"],
        int(run.attrs["seed"]),
        run.attrs.get("error", ""),
        run.attrs["scenario"],
        json.loads(run.attrs["versions"]),
        list(run["agents/names"].asstr()[:]),
        run["graph/edges"][:],
        {name: values[:] for name, values in run.get("signals", {}).items()},
        {label: _read_method(run, label, last_rows_only) for label in run["methods"]},
        dispatch,
        {
            f"{group}/{name}": _plain(dataset)
            for group in ("time", "shared", "grid", "agents", "cases", "setup", "graph", "x")
            for name, dataset in run.get(group, {}).items()
        },
        stored_seconds(run) if "wall_seconds" in run.attrs else None,
        run.attrs.get("notes", "").splitlines(),
        stored_delta(run),
        {name: data[()] for name, data in run.get("trace", {}).items() if name != "series"}
        | {f"series/{name}": data[()] for name, data in run.get("trace/series", {}).items()},
        {
            label: {rival: _plain(why) for rival, why in group.items()}
            for label, group in run.get("not_compared", {}).items()
        },
        run.attrs.get("failure", ""),
    )


def _read_dispatch(run: h5py.Group) -> Dispatch:
    group, progress = run["dispatch"], read_progress(run)
    if "mean_cost" in group or progress is None:
        # Until `accuracy` was stored, exact solvers stored no violation.
        earlier = {"accuracy": np.nan} if "violation" in group else {}
        return _fill(Dispatch, earlier | {name: data[()] for name, data in group.items()})
    found = {name: carried_out(run, name, int(progress.steps)) for name in group}
    unknown = np.broadcast_to(np.nan, found["p"].shape)
    lacking = {"chi": unknown, "cost": unknown[0], "mean_cost": np.nan}
    return _fill(
        Dispatch, found | lacking | progress.as_stored() | {"steps_done": int(progress.steps)}
    )


def _plain(dataset: h5py.Dataset) -> Any:
    if dataset.dtype.kind not in "OS":
        return dataset[()]
    return list(dataset.asstr()[:]) if dataset.shape else dataset.asstr()[()]


def _read_method(run: h5py.Group, label: str, last_rows_only: bool) -> MethodResults:
    group, final = run["methods"][label], run.get("final", {}).get(label, {})
    iterations = finished_iterations(group)
    arrays = {
        name: finished_rows(
            group, name, iterations, 1 if last_rows_only and group[name].ndim > 1 else None
        )
        for name in (f.name for f in fields(MethodResults))
        if name in group
    }
    arrays["final"] = {name: dataset[()] for name, dataset in final.items()}
    if "x/names" in run:
        arrays |= {f"x_{name}": tuple(_plain(run["x"][name])) for name in ("names", "units")}
    return _fill(MethodResults, read_ending(group) | arrays)


def _fill(kind: type[T], values: Mapping[str, Any]) -> T:
    return kind(**{f.name: values[f.name] for f in fields(kind) if f.name in values})
