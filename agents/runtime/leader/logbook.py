"""The leader's record of an online run: what to resume from, and how far it has got."""

import time
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from agents.results.quantities import QUANTITIES
from agents.results.record import shape_of
from agents.results.shares import Parcel, put_together
from agents.results.stored import open_results
from agents.results.streamed import (
    PROGRESS,
    Progress,
    Stream,
    carried_out,
    read_progress,
    streamed_names,
)
from agents.runtime.agent.orders import Operated
from agents.scenario.plan import Plan
from agents.solvers.online import Entry
from agents_comm.neighbourhood import Floats

_SECONDS_BETWEEN_WRITES = 1.0  # at most so much work is lost to a kill


class Logbook:
    def __init__(self, plan: Plan, realisations: int, earlier: h5py.File | None) -> None:
        own = plan.slices[0]
        self.steps, self.all_steps = own.problem.steps, realisations * own.problem.steps
        self._agents = plan.size
        self._read_by_all = () if own.methods[0].inner.serves.over_the_tree else ("shared_sum",)
        self._stream: Stream | None = None
        self._root = next(one.place.agent for one in plan.slices if one.place.parent is None)
        shapes = {name: shape_of(name, own, realisations) for name in streamed_names(own.problem)}
        self._stored = {name: np.broadcast_to(np.nan, shape) for name, shape in shapes.items()}
        self.progress, self._since = Progress(), time.monotonic()
        progress = earlier and read_progress(earlier)
        # A finished run may have kept only some of its samples.
        if earlier and progress and earlier["dispatch/p"].shape == shapes["p"]:
            self._stored = {
                name: carried_out(earlier, name, int(progress.steps)) for name in shapes
            }
            self.progress = progress

    def operated_by(self, agent: int) -> Operated:
        own = {
            name: values[agent] if QUANTITIES[name].axes[0] == "n" else values
            for name, values in self._stored.items()
            if self.progress.steps
            and (
                QUANTITIES[name].axes[0] == "n" or agent == self._root or name in self._read_by_all
            )
        }
        return Operated.packed(int(self.progress.steps), own)

    def datasets(self) -> dict[str, Any]:
        """To lay the file out with. They are not kept."""
        stored, self._stored = self._stored, {}
        progress = {PROGRESS: np.array(self.progress, dtype=float)}
        return {f"dispatch/{name}": values for name, values in stored.items()} | progress

    def add(self, path: str, log: Floats, parcels: Sequence[dict[str, Parcel]]) -> int:
        """Returns how many plans to make before the next write."""
        first, now, took = int(self.progress.steps), self.progress, time.monotonic() - self._since
        plans = now.latest_plans if first % self.steps else 0
        for entry in map(Entry._make, log.tolist()):  # one by one, so that resuming changes no bit
            now = now._replace(
                steps=first - first % self.steps + entry.step,
                latest_plans=(plans := plans + entry.counts),
                plans=max(now.plans, plans),
                certificate=np.maximum(now.certificate, entry.certificate),  # NaN must stay
                inner_rounds=now.inner_rounds + entry.rounds,
                messages=now.messages + entry.messages,
                bytes=now.bytes + entry.bytes,
                simulated_seconds=now.simulated_seconds + entry.seconds,
            )
        self.progress = now._replace(seconds=now.seconds + took)
        if self._stream is None:
            with open_results(path) as file:
                self._stream = Stream(path, file)
        self._stream.write(
            first, put_together(parcels, self._agents, int(now.steps) - first), self.progress
        )
        self._since = time.monotonic()
        return max(1, min(4 * len(log), int(len(log) * _SECONDS_BETWEEN_WRITES / took)))
