"""The points of a sweep."""

import json
import math
import re
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

from agents import bounds
from agents.cluster.resources import Footprint
from agents.errors import InputError, all_at_once
from agents.scenario.delta import with_delta
from agents.scenario.document import Document
from agents.scenario.load import make_plan
from agents.scenario.plan import Plan
from agents.scenario.report import digest
from agents.scenario.yaml_file import parse_yaml
from agents.solvers.sizes import LARGEST_DELTA


class Point(NamedTuple):
    values: dict[str, Any]
    seed: int
    document: Document
    footprint: Footprint
    timeout: float
    key: str  # the same for the same scenario and data, whatever the point's place in the grid
    key_at_fixed_delta: str  # if the default Δ were 0.1, as it is in older sweeps
    notes: list[str]

    def at_fixed_delta(self) -> "Point":
        document = self.document.copy()
        if self.key != self.key_at_fixed_delta:
            document.set("inner.delta", LARGEST_DELTA)
        return self._replace(document=document, key=self.key_at_fixed_delta)

    @property
    def title(self) -> str:
        return describe_values({**self.values, "seed": self.seed})


def describe_values(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in values.items())


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def parse_axes(variations: Sequence[str]) -> dict[str, list[Any]]:
    axes = {}
    for variation in variations:
        key, _, text = (part.strip() for part in variation.partition("="))
        values = parse_yaml(f"[{text}]", f"--vary {key}")[0]
        if not key or not values or not isinstance(values, list):
            raise InputError(f"--vary {variation}: write KEY=A,B,..., as in outer.batch=1,20.")
        if key in axes:
            raise InputError(f"--vary {key} is given twice. List all its values in one.")
        axes[key] = values
    return axes


def parse_seeds(text: str) -> Sequence[int]:
    """'10' is ten seeds, 1 to 10; '3-7' and '1,5,9' list them."""
    text = text.replace(" ", "")
    seeds: Sequence[int] = []
    if span := re.fullmatch(r"(?:(\d{1,18})-)?(\d{1,18})", text):
        seeds = range(int(span[1] or 1), int(span[2]) + 1)
    elif re.fullmatch(r"(\d{1,18},)+\d{0,18}", text):
        seeds = [int(seed) for seed in text.split(",") if seed]
    if not seeds:
        raise InputError(f"--seeds {text}: write a count (10), a range (3-7) or a list (1,5,9).")
    return seeds


def make_points(
    base: Document,
    axes: dict[str, list[Any]],
    seeds: Sequence[int] | None,
    prepare: Callable[[Document, dict[str, Any]], None] = lambda document, values: None,
) -> list[Point]:
    """Checks every point, so that a mistake shows before the first one runs. A point that its
    solver cannot serve is no mistake, unless all are such."""
    if seeds is not None and "seed" in axes:
        raise InputError("give the seeds with --seeds or with --vary seed=..., not both.")
    grid: dict[str, Sequence[Any]] = {**axes, **({} if seeds is None else {"seed": seeds})}
    if (count := math.prod(map(len, grid.values()))) > bounds.SWEEP_POINTS:
        raise InputError(
            f"{count:,} points are past the limit of {bounds.SWEEP_POINTS:,}. Split it."
        )
    points, errors, refusals = {}, [], []
    for combination in product(*grid.values()):
        values, document = dict(zip(grid, combination, strict=True)), base.copy()
        document.may_be_refused = True
        try:
            prepare(document, values)
            for key, value in values.items():
                document.set(key, value, is_varied=True)
            plan = make_plan(document)
        except InputError as error:
            errors += str(error).splitlines()
            continue
        values.pop("seed", None)
        refusals += [f"{plan.source}: {plan.refusal}"] if plan.refusal else []
        key, fixed = (_key(one, values) for one in (plan, with_delta(plan, LARGEST_DELTA)))
        points[key] = Point(
            values, plan.seed, document, Footprint.of(plan), plan.timeout, key, fixed, plan.notes
        )
    if errors or len(refusals) == count:
        raise all_at_once(errors or refusals)
    return list(points.values())


def _key(plan: Plan, values: dict[str, Any]) -> str:
    settings = {key: value for key, value in plan.settings.items() if key != "timeout"}
    files = {name: digest(data) for name, data in plan.inputs.items()}
    return digest(json.dumps([settings, files, values], sort_keys=True).encode())[:16]
