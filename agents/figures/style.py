"""The look that all figures share."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from rich.cells import cell_len

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 60

_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a user's label is a dollar sign
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "discrn",
    "pdf.fonttype": 42,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "savefig.dpi": 150,
}


class ShownFigure(Figure):
    """A notebook shows it without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with house_style():
            self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


@contextmanager
def house_style(families: Sequence[str] = ()) -> Iterator[None]:
    settings = _SETTINGS | ({"font.family": [*families, "sans-serif"]} if families else {})
    # Warnings here are about runs that hold only NaN, and glyphs, which `fonts.py` looks into.
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore"):
        yield


def colours(count: int, are_ordered: bool = True) -> list[Any]:
    if count <= len(_COLOURS):
        return list(_COLOURS[:count])
    if not are_ordered and count <= 20:
        return list(matplotlib.colormaps["tab20"]([*range(0, 20, 2), *range(1, 20, 2)][:count]))
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def short(label: str, most: int = _LONGEST_LABEL) -> str:
    """Cut in the middle, since names often differ only at the end."""
    label = "".join(c if c.isprintable() else " " for c in label)
    return label if len(label) <= most else f"{label[: 2 * most // 3]}…{label[1 - most // 3 :]}"


def wrapped(label: str, letters: int) -> str:
    """Wide letters, such as Chinese ones, count twice."""
    label = short(label, 12 * letters)
    return textwrap.fill(label, max(letters * len(label) // max(cell_len(label), 1), 1))


def entitle(figure: Figure, *parts: str) -> Figure:
    """Each part starts a line."""
    title = "\n".join(wrapped(part, int(9.5 * figure.get_figwidth())) for part in parts if part)
    figure.set_figheight(figure.get_figheight() + 0.2 * title.count("\n"))
    figure.suptitle(title)
    return figure


def from_zero(axes: Axes, values: np.ndarray) -> None:
    """So that a constant does not show its rounding as a curve."""
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0.0), finite.max(initial=0.0)
    margin = 0.08 * (high - low) or 1.0
    axes.set_ylim(low - margin, high + margin)


def panels(
    rows: int, columns: int = 1, size: tuple[float, float] = (7.0, 2.7), **sharing: Any
) -> tuple[Figure, Any]:
    """`size` is that of one panel."""
    figure = ShownFigure((size[0] * columns, size[1] * rows + 0.7), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    if labels:
        columns = max(1, int(figure.get_figwidth() / (0.6 + 0.085 * max(map(len, labels)))))
        figure.set_figheight(figure.get_figheight() + 0.22 * ((len(labels) - 1) // columns))
        figure.legend(handles, labels, loc="outside lower center", ncols=min(columns, len(labels)))


def spans_decades(values: np.ndarray) -> bool:
    """Whether a log axis would help."""
    return bool(values.size and 0 < 20 * values.min() < values.max())


def logarithmic(axes: Axes, which: str = "y") -> None:
    """A log axis whose labels need no TeX."""
    (axes.set_yscale if which == "y" else axes.set_xscale)("log", nonpositive="mask")
    axis = axes.yaxis if which == "y" else axes.xaxis
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter("")
    low, high = axis.get_view_interval()
    if high < 30 * low:  # which would leave it one label, or none
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def whole_numbers(axes: Axes, label: str) -> None:
    axes.xaxis.set_major_locator(
        MaxNLocator(nbins="auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
    axes.set_xlabel(label)
