"""An online run's steps, which are written into `dispatch` as they are carried out.

The datasets are laid out beforehand, full of NaN. `online/progress` says how much of them counts,
and is written only once that much is on the disk.
"""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents.errors import writing
from agents.problem.description import AgentProblem
from agents_comm.neighbourhood import Floats

from .atomic import write_at
from .quantities import QUANTITIES
from .record import whole_run_names

if TYPE_CHECKING:
    import h5py

PROGRESS = "online/progress"


class Progress(NamedTuple):
    steps: float = 0  # of all realisations, one after the other
    plans: float = 0  # the most in any realisation
    latest_plans: float = 0  # in the one that is under way
    certificate: float = 0
    inner_rounds: float = 0
    messages: float = 0
    bytes: float = 0
    simulated_seconds: float = 0
    seconds: float = 0

    def as_stored(self) -> dict[str, Any]:
        """By the datasets of a finished run."""
        counts = {
            k: np.int64(getattr(self, k)) for k in ("plans", "inner_rounds", "messages", "bytes")
        }
        return counts | {
            k: getattr(self, k) for k in ("certificate", "simulated_seconds", "seconds")
        }


def streamed_names(problem: AgentProblem) -> list[str]:
    """What plans decide. Costs are worked out at the end, since a peak's is not known before."""
    return [name for name in whole_run_names(problem) if QUANTITIES[name].is_carried_out]


def read_progress(run: "h5py.Group") -> Progress | None:
    return Progress(*run[PROGRESS][:].tolist()) if PROGRESS in run else None


def carried_out(run: "h5py.Group", name: str, steps: int) -> Floats:
    """A dataset, with NaN from so many steps on: a killed run may have written more."""
    values: Floats = run["dispatch"][name][:]
    axes, shape = QUANTITIES[name].axes, run["dispatch/p"].shape[1:]
    if axes.endswith("T"):
        by_step = np.moveaxis(values, axes.index("R"), -2)
        by_step[..., (np.arange(np.prod(shape)) >= steps).reshape(shape)] = np.nan
    return values


class Stream:
    """Into a file whose structure stays as it is meanwhile."""

    def __init__(self, path: str, run: "h5py.Group") -> None:
        self._path, self._at_progress = path, run[PROGRESS].id.get_offset()
        self._places = {k: (own.id.get_offset(), own.shape) for k, own in run["dispatch"].items()}

    def write(self, first: int, found: Mapping[str, Floats], progress: Progress) -> None:
        """`found` has one realisation's steps from the `first` on, as `progress` counts them."""
        realisation, start = divmod(first, self._places["p"][1][-1])
        with writing(self._path), open(self._path, "r+b", buffering=0) as file:
            for name, values in found.items():
                (offset, shape), axes = self._places[name], QUANTITIES[name].axes
                rows = values if axes.endswith("T") else values[..., None]
                shape, step = (shape, start) if axes.endswith("T") else ((*shape, 1), 0)
                places = np.arange(np.prod(shape[:-1])).reshape(shape[:-1])
                places = places.take(realisation, axes.index("R")).ravel() * shape[-1] + step
                for place, row in zip(places.tolist(), rows.reshape(places.size, -1), strict=True):
                    write_at(file.fileno(), row.tobytes(), offset + 8 * place)
            os.fsync(file.fileno())
            write_at(file.fileno(), np.array(progress, dtype=float).tobytes(), self._at_progress)
