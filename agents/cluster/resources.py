"""This machine's cores and memory, and what a run asks of them."""

import math
import os
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

from agents import bounds
from agents.problem.description import AgentProblem
from agents.scenario.plan import Plan

# From docs/performance.md.
_RANK_BYTES = 70e6
_RANK_BYTES_UNSHARED = 24e6
_AGENT_BYTES = 50e3
_ARRAYS = {"searching": 70, "one pass": 16}  # that the price solver holds, each as long as a batch
# In the interior solver: arrays as long as a batch; for each step of an agent's stay; and for each
# pair of steps in a stretch of it. A block of samples takes up to so many numbers in all.
_WHOLE_ARRAYS, _FOR_A_STEP, _FOR_A_PAIR, _BLOCK_NUMBERS = 8, 100, 12, 2**25
_USUAL_STAY = 12  # hours
_OF_A_PLAN = 0.05  # an agent's work, beside that in a whole batch
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def machine_cores() -> int:
    """Those that this process may use, or its control group's quota if that is lower."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    counts = [cores or 1]
    for text in _group_settings("cpu", ["cpu.max"]):
        with suppress(ValueError):
            quota, period = map(int, text.split())
            counts.append(math.ceil(quota / period))
    return min(counts)


def machine_bytes() -> int:
    """The physical memory, or its control group's limit if that is lower."""
    limits = _group_settings("memory", ["memory.max", "memory.limit_in_bytes"])
    sizes = [int(text) for text in limits if text.strip().isdecimal()]
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *sizes])


def _group_settings(controller: str, names: list[str]) -> list[str]:
    """Of this process's group and all above it: Slurm limits a job, and runs it further down."""
    groups = [_GROUPS, _GROUPS / controller]  # as a container sees its own, in version 2 and in 1
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(",") or not controllers:
                own = Path(path.lstrip("/"))
                groups += [_GROUPS / controllers / group for group in (own, *own.parents)]
    texts = []
    for group, name in product(groups, names):
        with suppress(OSError):
            texts.append((group / name).read_text())
    return texts


def _interior_numbers(problem: AgentProblem, samples: int) -> float:
    assert problem.shared
    whole, stay = _WHOLE_ARRAYS * samples * problem.steps, float(problem.steps)
    if not problem.shared.steps_are_linked:
        return whole
    if "window" in problem.shared.devices:
        stay = min(stay, _USUAL_STAY / problem.clock.step_hours)
    stretch = stay if problem.steps <= bounds.UNCUT_STEPS else min(stay, bounds.USUAL_STRETCH)
    return whole + stay * (_FOR_A_STEP + _FOR_A_PAIR * stretch / 2)


def _busy_agents(problem: AgentProblem, agents: int) -> float:
    """A plan that is made online is small, and has only those who are there."""
    if not (problem.online and problem.shared):
        return math.inf
    stay = _USUAL_STAY if "window" in problem.shared.devices else math.inf
    return _OF_A_PLAN * agents * min(1.0, stay / (problem.steps * problem.clock.step_hours))


class Footprint(NamedTuple):
    """A run's memory. The estimates err on the high side."""

    agents: int
    agent_bytes: float
    busy_agents: float = math.inf  # that work at one time, if those are fewer

    @classmethod
    def of(cls, plan: Plan) -> "Footprint":
        own = plan.slices[0]
        samples = max(method.outer.max_batch or method.outer.batch for method in own.methods)
        samples *= len(own.problem.chances)
        if not own.is_dispatch:
            at_once = bounds.EVALUATION_CHUNK // own.problem.steps
            samples = max(samples, min(own.evaluation_samples, at_once))
        arrays = _ARRAYS["searching" if own.problem.limits else "one pass"]
        numbers: float = arrays * samples * own.problem.steps
        if own.problem.shared:
            numbers = _interior_numbers(own.problem, samples) + _BLOCK_NUMBERS / plan.size
        return cls(plan.size, _AGENT_BYTES + 8 * numbers, _busy_agents(own.problem, plan.size))

    def bytes_on(self, ranks: int) -> float:
        return ranks * _RANK_BYTES + self.agents * self.agent_bytes

    def cannot_start(self, ranks: int) -> bool:
        """Even with the libraries that ranks share, and before any work."""
        return ranks * _RANK_BYTES_UNSHARED > machine_bytes()

    def warning(self, ranks: int) -> str | None:
        needed, available = self.bytes_on(ranks), machine_bytes()
        if needed <= available:
            return None
        mend = "Lower outer.batch or evaluate.samples"
        if self.bytes_on(1) < available or self.agent_bytes < _RANK_BYTES / 10:
            mend = "Let agents share ranks with --ranks auto"
            mend = mend if ranks > machine_cores() else "Take fewer agents or samples"
        return (
            f"{self.agents:,} agents on {ranks:,} ranks may need {needed / 1e9:,.1f} GB of memory, "
            f"and this machine has {available / 1e9:,.1f} GB. {mend}, or add hosts with --hostfile."
        )
