"""Mehrotra's predictor and corrector, with proximal terms (Pougkakiotis and Gondzio, 2021)."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from agents_comm.neighbourhood import Floats

from .newton import Newton, Point
from .reports import Blocking, Corrector, Prediction, Predictor, Scale, Start, Status, Stride


class Coordinator(Protocol):
    """Hears the agents' reports, and decides for all of them."""

    def scale(self, start: Start, size: Floats) -> Scale: ...

    def predictor(self, status: Status) -> Predictor: ...

    def corrector(self, prediction: Prediction) -> Corrector: ...

    def stride(self, blocking: Blocking) -> Stride: ...

    def growth(self) -> Floats:
        """Of the size of p, for a problem that is to begin again; 0 for the others."""


class Result(NamedTuple):
    best: Point
    scale: Scale
    iterations: int


def minimise(
    newton: Newton,
    coordinator: Coordinator,
    size: Floats,
    share: Floats | None,
    watch: Callable[[int, Point, Floats], None] | None = None,
) -> Result:
    """`size` is that of p, and `share` where a curved cost starts. `watch` sees each iterate."""
    point, start = newton.start(size, share)
    scale, count = coordinator.scale(start, size), 0
    best = point = newton.centred(point, scale.complementarity)
    while True:
        equations, status = newton.linearise(point, scale)
        predictor = coordinator.predictor(status)
        del status  # a fleet's responses are the largest table
        best = newton.either(predictor.is_best > 0, point, best)
        if not predictor.gap.any():
            break
        corrections, prediction = newton.predict(point, equations, predictor.step)
        corrector = coordinator.corrector(prediction)
        step, blocking = newton.correct(point, equations, corrections, corrector)
        stride = coordinator.stride(blocking)
        point = newton.advance(point, equations, step, stride, corrector.target)
        scale, count = Scale(*stride[3:]), count + 1
        if watch:
            watch(count, point, predictor.gap)
    if not (growth := coordinator.growth()).any():
        return Result(best, scale, count)
    again = minimise(newton, coordinator, size + growth, share, watch)
    return again._replace(iterations=count + again.iterations)
