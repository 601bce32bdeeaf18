"""The shared decision x: its names, the set that it must lie in, and the risk in its objective."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

_ROUNDING = 1e-9  # of a constraint's terms: ten times what the planes' linear program leaves


def x_titles(names: Sequence[str], dimension: int) -> list[str]:
    """What tables, figures and messages call each component."""
    return list(names) or (["x"] if dimension == 1 else [f"x[{j}]" for j in range(dimension)])


def describe_x(names: Sequence[str], x: Floats, form: str = "g", most: int | None = None) -> str:
    """As in 'x = 1, 2' or 'battery = 1, panels = 2'."""
    values = [format(value, form) for value in x[:most]]
    more = ", ..." if len(values) < x.size else ""
    if not names:
        return f"x = {', '.join(values)}{more}"
    return ", ".join(map(" = ".join, zip(names, values, strict=False))) + more


class XConstraints(NamedTuple):
    """rows · x ≤ most. An equation has two rows."""

    rows: Floats
    most: Floats
    texts: tuple[str, ...]

    def excess(self, x: Floats) -> Floats:
        """As a share of each row's terms."""
        terms = np.abs(self.rows) @ np.abs(x) + np.abs(self.most)
        return np.asarray((self.rows @ x - self.most) / (terms + 1e-300))


class XLimits(NamedTuple):
    """A box, and perhaps linear constraints. Only `nearest`, `allows` and `binding` heed those."""

    lower: Floats
    upper: Floats
    constraints: XConstraints | None = None

    @property
    def sides(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper

    def clip(self, x: Floats) -> Floats:
        return np.clip(x, self.lower, self.upper)

    def just_inside(self, lengths: Floats) -> "XLimits":
        """By enough of these lengths for the interior solver to have room."""
        margin = np.minimum(1e-5 * lengths, (self.upper - self.lower) / 2)
        return XLimits(self.lower + margin, self.upper - margin)

    def leave_free(self, x: Floats) -> np.ndarray:
        """The components that are at no limit."""
        return (self.lower < x) & (x < self.upper)

    def hold(self, x: Floats, move: Floats) -> np.ndarray:
        """The components that are at a limit, and that `move` would take past it."""
        return ((x <= self.lower) & (move < 0)) | ((x >= self.upper) & (move > 0))

    def allows(self, x: Floats) -> bool:
        return not self.constraints or bool((self.constraints.excess(x) <= _ROUNDING).all())

    def nearest(self, x: Floats) -> Floats:
        """For an x that breaks the constraints by little."""
        x = self.clip(x)
        if self.constraints and not self.allows(x):
            near = self.constraints.excess(x) > -_ROUNDING
            rows, most = self.constraints.rows[near], self.constraints.most[near]
            x = self.clip(x + np.linalg.lstsq(rows * self.leave_free(x), most - rows @ x)[0])
        return x

    def binding(self, x: Floats) -> dict[str, Floats]:
        """The constraints that x meets exactly, with their rows."""
        if not (constraints := self.constraints):
            return {}
        met = np.flatnonzero(constraints.excess(x) > -1e3 * _ROUNDING)
        return {constraints.texts[k]: constraints.rows[k] for k in met}


class Risk(NamedTuple):
    """F = (1 − weight)·mean + weight·CVaR of a realisation's cost, at the level."""

    level: float
    weight: float

    @property
    def of_tail(self) -> float:
        """How many times a realisation among the dearest counts."""
        return 1 - self.weight + self.weight / (1 - self.level)
