"""Runs and sweeps with their tables, figures and report. pandas and Matplotlib load when needed."""

import os
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

from agents.figures.names import Choices
from agents.results import reader
from agents.results.split_table import small_split
from agents.results.summary import summarise
from agents.study import reader as study
from agents.study.race import checked_accuracy, is_traced, race_rows, race_table

from .display import as_html

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from agents.figures.catalogue import Catalogue

PathLike = str | os.PathLike[str]


class _Shown:
    """What runs and sweeps have in common. To these methods a run is a sweep of one point."""

    def _as_sweep(self) -> tuple[study.Sweep, bool]:
        raise NotImplementedError

    def summary(self) -> "pandas.DataFrame":
        """A row for each method: x, its verdict and its ±, F, and what it took."""
        return self._sheet("summary")

    def comparison(self) -> "pandas.DataFrame":
        """A row each for the schedule, foresight and charging on arrival: bill and violation."""
        return self._sheet("comparison")

    def schedule(self) -> "pandas.DataFrame":
        """A row for each agent and step: p at the final x, with its spread over the samples."""
        return self._sheet("schedule")

    def agents(self) -> "pandas.DataFrame":
        """A row for each agent: its energy, and its cost at the prices found."""
        return self._sheet("agents")

    def prices(self) -> "pandas.DataFrame":
        """A row for each step of the total, and of each shared limit, line and bus."""
        return self._sheet("prices")

    def plot(
        self,
        figure: str | None = None,
        *,
        against: str | None = None,
        point: int | None = None,
        show: str | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
        to: float | None = None,
    ) -> "Figure":
        """As `discrn plot`."""
        catalogue = self._catalogue(point, Choices(against, show, xscale, yscale, to))
        drawn = catalogue.draw(catalogue.chosen(figure))
        if warning := catalogue.font_warning(drawn):
            warnings.warn(warning, stacklevel=2)
        return drawn

    def report(
        self, path: PathLike | None = None, *, point: int | None = None, to: float | None = None
    ) -> str | None:
        """As `discrn report`. Without a `path`, returns the page's text."""
        from agents.figures.report import page, save_report

        catalogue = self._catalogue(point, Choices(to=to))
        if path is None:
            return page(catalogue)
        save_report(catalogue, os.fspath(path))
        return None

    def export(self, path: PathLike, *, overwrite: bool = False, to: float | None = None) -> None:
        """As `discrn export`."""
        from agents.tables.export import export

        for remark in export(*self._as_sweep(), os.fspath(path), overwrite, to):
            print(f"note: {remark}")

    def _sheet(self, name: str) -> "pandas.DataFrame":
        from agents.tables.frames import sheet_of

        return sheet_of(*self._as_sweep(), name)

    def _catalogue(self, point: int | None, choices: Choices) -> "Catalogue":
        from agents.figures.catalogue import Catalogue

        return Catalogue(*self._as_sweep(), "the result", choices, point)


class Results(reader.Results, _Shown):
    """A run: finished, stopped, or still going."""

    def _as_sweep(self) -> tuple[study.Sweep, bool]:
        return study.Sweep(self.status, [study.SweepPoint(0, {}, self)]), False

    def _repr_html_(self) -> str:
        title = f"{self.name}: {len(self.names):,} agents, {self.status}"
        title += f" ({self.error})" * bool(self.error)
        return as_html(title, summarise(self), small_split(self) if self.dispatch else None)


class Sweep(study.Sweep, _Shown):
    def _as_sweep(self) -> tuple[study.Sweep, bool]:
        return self, True

    def race(self, to: float | None = None) -> "pandas.DataFrame":
        """A row for each solver and varied value: what it took to come within `to` and stay there.

        That is by default the accuracy of `discrn race`, or 1e-4.
        """
        import pandas

        return pandas.DataFrame(race_rows(self, checked_accuracy(self, to)))

    def _repr_html_(self) -> str:
        from agents.figures.report import sweep_table

        title = f"A sweep of {len(self.points):,} runs, {self.status}"
        if not self.points:
            return as_html(title)
        if is_traced(self):
            return as_html(title, race_table(self, checked_accuracy(self, None)))
        return as_html(title, sweep_table(self._catalogue(None, Choices()).curves))


def load_results(path: PathLike) -> Results:
    """Read a run's file into memory. A run in progress is not disturbed."""
    return Results(**vars(reader.load_results(path)))


def load_sweep(path: PathLike) -> Sweep:
    stored = study.load_sweep(path)
    points = [replace(point, results=Results(**vars(point.results))) for point in stored.points]
    return Sweep(stored.status, points, stored.to)
