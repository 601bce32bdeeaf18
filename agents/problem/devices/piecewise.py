"""`piecewise`: a convex piecewise-linear cost."""

from typing import TYPE_CHECKING

import numpy as np

from agents.errors import InputError
from agents.problem.description import SLOPE_ROUNDING, Formula
from agents_comm.neighbourhood import Floats

from .device import Device, Key

if TYPE_CHECKING:
    from agents.problem.constraints import Constraints
    from agents.problem.program import Program
    from agents.problem.sample_block import SampleBlock


class Piecewise(Device):
    key = Key(
        "piecewise",
        "points",
        "2 to 100 points [p, cost], such as [[0, 0], [50, 900], [80, 1700]]",
        ("signals",),
    )

    def __init__(self, stated: list[list[Formula]], own: "Constraints") -> None:
        table = np.array([[own.by_step(formula)[0] for formula in point] for point in stated])
        # Agents with fewer points than others repeat one.
        distinct = np.append(True, np.diff(table, axis=0).any(axis=(1, 2)))
        self._points, self._costs = p, costs = table[distinct].transpose(1, 0, 2)
        if len(p) < 2 or not (np.isfinite(table).all() and (np.diff(p, axis=0) > 0).all()):
            raise InputError("give two or more finite points [p, cost], in the order of rising p.")
        self._slopes = slopes = np.diff(costs, axis=0) / np.diff(p, axis=0)
        self.usual_price = float(np.abs(slopes).max())
        falls = np.diff(slopes, axis=0) < -SLOPE_ROUNDING * np.abs(slopes[1:])
        if falls[:, : 1 if own.past else None].any():  # a forecast's slopes are made to rise
            point, step = np.argwhere(falls)[0]
            raise InputError(
                f"it is not convex: at p = {p[point + 1, step]:g} its slope falls from "
                f"{slopes[point, step]:.8g} to {slopes[point + 1, step]:.8g}. Slopes must rise."
            )

    def add_to(self, program: "Program", block: "SampleBlock") -> None:
        """p is the first point's plus a stretch of each piece. The outer ones have no end."""
        points, slopes = (block.own(table[:, None]) for table in (self._points, self._slopes))
        upper, p = np.diff(points, axis=0), program.variables["p"]
        lower = np.zeros(upper.shape)
        lower[0], upper[-1] = -np.inf, np.inf
        by_piece = (np.concatenate(own) for own in (lower, upper, np.maximum.accumulate(slopes)))
        pieces = program.add("pieces", np.tile(p.steps, len(slopes)), *by_piece)
        terms = (1.0, p.places), (-1.0, pieces.reshape(len(slopes), -1).T)
        program.require("piecewise", points[0], *terms)
        # Where the agent is away its p is 0, and elsewhere the pieces count from the first point.
        at_rest = self.costs(np.zeros(block.steps))["piecewise_cost"]
        constants = block.of_steps(at_rest) + np.zeros((block.width, 1))
        constants[block.span] = block.own(self._costs[:1])
        program.constant += constants.sum(axis=0)

    def costs(self, p: Floats) -> dict[str, Floats]:
        lines = self._costs[:-1] + self._slopes * (p[..., None, :] - self._points[:-1])
        return {"piecewise_cost": lines.max(axis=-2)}
