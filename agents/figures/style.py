"""The look that all figures share."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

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


@contextmanager
def house_style() -> Iterator[None]:
    # Warnings here are about glyphs that the font lacks and runs that hold only NaN.
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(action="ignore"):
        yield


def colours(count: int) -> list[Any]:
    if count <= len(_COLOURS):
        return list(_COLOURS[:count])
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def short(label: str) -> str:
    label = "".join(c if c.isprintable() else " " for c in label)
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"


def panels(
    rows: int, columns: int = 1, size: tuple[float, float] = (7.0, 2.7), **sharing: Any
) -> tuple[Figure, Any]:
    """`size` is that of one panel."""
    figure = Figure((size[0] * columns, size[1] * rows + 0.7), layout="constrained")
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


def whole_numbers(axes: Axes, label: str) -> None:
    axes.xaxis.set_major_locator(
        MaxNLocator(nbins="auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
    axes.set_xlabel(label)
