"""Which figures a file offers, and saving one of them."""

import io
import os
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from agents.errors import InputError, writing
from agents.results.atomic import replacing
from agents.results.reader import Results
from agents.results.split import Split, splits_of
from agents.study.race import checked_accuracy
from agents.study.reader import Sweep, SweepPoint, load_as_sweep

from . import allocation, costs, feeder, grid, limits, one_run, outcome, progress, race, schedules
from .curves import dispatch_curves, make_curves
from .fonts import fonts_for
from .names import SCALES, Choices
from .style import house_style

_FORMATS = ("png", "svg", "pdf")
_DEFAULTS = Choices()


class Catalogue:
    """`figures` has those that the result has data for, by name."""

    def __init__(
        self,
        sweep: Sweep,
        is_sweep: bool,
        shown_as: str,
        choices: Choices = _DEFAULTS,
        point: int | None = None,
    ) -> None:
        """A single run is a sweep of one point."""
        self.sweep, self.is_sweep, self._shown_as = sweep, is_sweep, shown_as
        if not sweep.points:
            raise InputError(
                f"{shown_as} has no finished point yet. Wait, or see the runs in {shown_as}.points."
            )
        self._choices, self.to = choices, checked_accuracy(sweep, choices.to)
        self.point = self._choose(point, shown_as)
        run = self.point.results
        self.curves = dispatch_curves(sweep) if run.dispatch else make_curves(sweep)
        self.figures: dict[str, Callable[[], Figure]] = {}
        self.split = _best(splits_of(run))
        if run.methods and not is_sweep and _is_sizing(run):
            self.figures["size"] = partial(one_run.size, run)
        if run.methods and progress.worth_drawing(self.curves):
            against = choices.against or "iterations"
            self.figures["paper"] = partial(progress.paper, self.curves, run, against)
            self.figures["progress"] = partial(progress.progress, self.curves, run)
        if any(point.results.trace for point in sweep.points):
            self.figures["inner"] = partial(race.inner, sweep, run.name, choices, self.to)
            if is_sweep:
                self.figures["race"] = partial(race.race, sweep, run.name, choices, self.to)
        if self.curves and is_sweep:
            self.figures["outcome"] = partial(outcome.outcome, sweep, run.name)
        if run.methods:
            self.figures["x"] = partial(one_run.agents_x, run)
        if split := self.split:
            drawn = split._replace(arrays=split.arrays | {"p": np.nan_to_num(split.p)})
            self.figures |= {name: partial(draw, drawn) for name, draw in _of(split)}
        if any(np.nan_to_num(method.certificate).any() for method in run.methods.values()):
            self.figures["certificate"] = partial(one_run.certificate, run)

    @classmethod
    def read(cls, path: str, choices: Choices = _DEFAULTS, point: int | None = None) -> "Catalogue":
        return cls(*load_as_sweep(path), path, choices, point)

    def _choose(self, index: int | None, path: str) -> SweepPoint:
        points = self.sweep.points
        if index is None:
            return max(
                points, key=lambda p: (p.results.status == "complete", len(p.results.methods))
            )
        for point in points:
            if point.index == index:
                return point
        raise InputError(
            f"{path} has no point {index}. Its points go from 0 to {points[-1].index}."
        )

    def chosen(self, name: str | None) -> str:
        if (
            not self.figures
            and (error := self.point.results.error)
            and self.point.results.status == "failed"
        ):
            raise InputError(f"{self._shown_as} has nothing to draw, since it failed: {error}")
        if not self.figures:
            raise InputError(
                f"{self._shown_as} has nothing to draw yet. Resume the run, or wait for it."
            )
        if name is not None and name not in self.figures:
            raise InputError(
                f"{self._shown_as} has no data for the figure '{name}'. It offers: "
                f"{', '.join(self.figures)}."
            )
        name = name or next(iter(self.figures))
        self._check_choices(name)
        return name

    def _check_choices(self, figure: str) -> None:
        choices = self._choices
        if figure != "race" and choices.against:
            progress.axis_of(choices.against)
        for option in ("show", "xscale", "yscale"):
            if (value := getattr(choices, option)) and figure not in ("inner", "race"):
                raise InputError(f"{option} is for the figures inner and race, not for {figure}.")
            if value and option != "show" and value not in SCALES:
                raise InputError(f"{option} is {value!r}. Choose {' or '.join(SCALES)}.")

    def draw(self, name: str) -> Figure:
        with house_style(fonts_for(self._users_words)[0]):
            return self.figures[name]()

    def render(self, figure: Figure, form: str) -> bytes:
        buffer = io.BytesIO()
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
        with house_style(fonts_for(self._users_words)[0]):
            figure.savefig(buffer, format=form, metadata=undated)
        return buffer.getvalue()

    def font_warning(self, figure: Figure) -> str | None:
        drawn = "".join(text.get_text() for text in figure.findobj(Text))
        boxes = "".join(letter for letter in fonts_for(self._users_words)[1] if letter in drawn)
        return (
            f"no installed font has {boxes[:20]}, which become boxes. Install one that does, such "
            "as Noto Sans, or save the figure as SVG."
            if boxes
            else None
        )

    @cached_property
    def _users_words(self) -> str:
        run, setting = self.point.results, self.point.results.setting
        words = [run.name, *run.names, *run.signals, *(curve.label for curve in self.curves)]
        words.append(self._choices.show or "")
        for name in (
            "agents/unit",
            "agents/kinds",
            "shared/names",
            "grid/lines",
            "grid/buses",
            "agents/state_unit",
            "agents/currency",
            "x/names",
            "x/units",
        ):
            words += setting.get(name, ())
        return "".join(sorted(set("".join(words))))


def _is_sizing(run: Results) -> bool:
    return "shared/moved_by_x" in run.setting


def _best(splits: list[Split]) -> Split | None:
    """That of the first method that has converged, if any has."""

    def has_converged(split: Split) -> bool:
        method = split.run.methods.get(split.method)
        return method is not None and method.verdict == "converged"

    return max(splits, key=has_converged, default=None)


def _of(split: Split) -> Iterator[tuple[str, Callable[[Split], Figure]]]:
    if schedules.is_a_schedule(split):
        yield from (("load", schedules.load), ("schedule", schedules.schedule))
    if split.get("state") is not None:
        yield "storage", schedules.storage
    if split.is_unfinished:
        return
    if np.size(split.get("sample_cost")) > 1:
        yield "costs", costs.distribution
    if split.get("bus_voltage") is not None:
        yield "feeder", feeder.feeder
        if split.p.shape[1] > 1:
            yield "voltage", feeder.voltage
        if split.get("shared_sum") is not None:
            yield "limits", limits.shared_limits
        elif np.isfinite(split.run.setting["grid/flow_max"]).any():
            yield "limits", limits.lines
    elif split.get("line_flow") is not None:
        yield "limits", limits.lines
        if "grid/ends" in split.run.setting:
            yield "grid", grid.grid
    elif split.get("shared_sum") is not None:
        yield "limits", limits.shared_limits
    yield "allocation", allocation.allocation
    if split.p.shape[1] > 1:
        yield "horizon", allocation.horizon


def save_figure(
    path: str, output: str, name: str | None, choices: Choices, point: int | None
) -> str | None:
    """Returns a warning, if letters cannot be drawn."""
    form = os.path.splitext(output)[1].lower().removeprefix(".")
    if form not in _FORMATS:
        raise InputError(f"{output}: end the figure's name in .png, .svg or .pdf.")
    catalogue = Catalogue.read(path, choices, point)
    figure = catalogue.draw(catalogue.chosen(name))
    save(catalogue.render(figure, form), output)
    return None if form == "svg" else catalogue.font_warning(figure)


def save(data: bytes, output: str) -> None:
    with writing(output, InputError):
        os.makedirs(os.path.dirname(output) or ".", exist_ok=True)
    with replacing(output, kind=InputError) as temporary, open(temporary, "wb") as file:
        file.write(data)
