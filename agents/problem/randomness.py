"""Random draws that depend only on the seed, the agent, their purpose and the iteration."""

import zlib
from collections.abc import Mapping
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .expression import evaluate, parse

ARGUMENTS = {
    "uniform": ("[low, high]", (2,)),
    "normal": ("[mean, sd]", (2,)),
    "lognormal": ("[mean of the log, sd of the log]", (2,)),
    "beta": ("[a, b] or [a, b, low, high]", (2, 4)),
    "bernoulli": ("[the chance of a 1]", (1,)),
}


class _WhenUsed:
    """Most loads are constant, and making their generators would be much of a fleet's start-up."""

    def __init__(self, *seeds: int) -> None:
        self._seeds = seeds

    @cached_property
    def _generator(self) -> "np.random.Generator":
        return np.random.default_rng(self._seeds)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)


def stream(seed: int, agent: int, purpose: str, iteration: int = 0) -> "np.random.Generator":
    lazy = _WhenUsed(agent, zlib.crc32(purpose.encode()), iteration, seed)
    return cast("np.random.Generator", lazy)


class Distribution(NamedTuple):
    kind: str
    arguments: tuple[float | str, ...]

    def bind(self, values: Mapping[str, Any]) -> "Sampler":
        """Work out arguments that name parameters or signals, and check them."""
        if any(isinstance(argument, str) for argument in self.arguments):
            return self._bind(values)
        return _bind_numbers(self)

    def _bind(self, values: Mapping[str, Any]) -> "Sampler":
        # Adding 0.0 turns −0.0, which NumPy's generators take for negative, into 0.0.
        arguments = [evaluate(argument, values) + 0.0 for argument in self.arguments]
        first, second = (arguments * 2)[:2]
        if self.kind == "bernoulli":
            valid, rule = (first >= 0) & (first <= 1), "a chance from 0 to 1"
        elif self.kind == "uniform":
            valid, rule = first <= second, "low ≤ high"
        elif self.kind == "beta":
            valid, rule = (first > 0) & (second > 0), "a > 0, b > 0 and low ≤ high"
            valid = valid & (len(arguments) == 2 or arguments[2] <= arguments[3])
        else:
            valid, rule = second >= 0, "sd ≥ 0"
        if not (np.all(valid & np.isfinite(sum(arguments)))):
            given = ", ".join(np.array2string(np.asarray(a), threshold=4) for a in arguments)
            raise InputError(f"{self.kind} needs finite arguments with {rule}, not [{given}].")
        return Sampler(self.kind, arguments)


@lru_cache(maxsize=256)  # thousands of agents may have the same one
def _bind_numbers(distribution: Distribution) -> "Sampler":
    return distribution._bind({})


class Sampler(NamedTuple):
    """A distribution with numbers for arguments. `constant`, `recorded`, `days` and `cases`
    have one."""

    kind: str
    arguments: list[Any]
    stream: str = ""  # those with the same one draw alike

    def draw(self, generator: "np.random.Generator", shape: tuple[int, ...]) -> Floats:
        draws: Floats
        if self.kind == "constant":
            draws = np.broadcast_to(np.asarray(self.arguments[0], dtype=float), shape)
        elif self.kind == "recorded":
            draws = generator.choice(self.arguments[0], shape)
        elif self.kind == "days":
            draws = generator.choice(self.arguments[0], shape[0])
        elif self.kind == "cases":
            draws = np.tile(self.arguments[0], (shape[0] // len(self.arguments[0]), 1))
        elif self.kind == "bernoulli":
            draws = np.less(generator.random(shape), self.arguments[0]).astype(float)
        elif self.kind == "beta":
            a, b, low, high = [*self.arguments, 0.0, 1.0][:4]
            draws = low + (high - low) * generator.beta(a, b, shape)
        else:
            draws = getattr(generator, self.kind)(*self.arguments, shape)
        return draws

    def range(self) -> tuple[Any, Any]:
        """The least and the greatest value that can be drawn."""
        first, last = self.arguments[0], self.arguments[-1]
        if self.kind in ("recorded", "days", "cases"):
            return first.min(axis=0), first.max(axis=0)
        if self.kind == "bernoulli":
            return np.floor(first), np.ceil(first)
        if self.kind == "beta":
            return (self.arguments[2], last) if len(self.arguments) == 4 else (0.0, 1.0)
        if self.kind in ("constant", "uniform"):
            return first, last
        spread = np.where(last > 0, np.inf, 0.0)
        ends = first - spread, first + spread
        return ends if self.kind == "normal" else (np.exp(ends[0]), np.exp(ends[1]))

    @property
    def is_random(self) -> bool:
        return self.kind != "cases" and bool(np.any(np.less(*self.range())))


class Draws(NamedTuple):
    """One agent's samples. Each array has a row of time steps for each realisation: the first
    sample in every case, then the second, and so on."""

    chi: Floats
    uncertain: Mapping[str, Floats] = MappingProxyType({})

    def part(self, realisations: slice) -> "Draws":
        uncertain = {name: own[realisations] for name, own in self.uncertain.items()}
        return Draws(self.chi[realisations], uncertain)


Value: TypeAlias = float | str | Distribution


def names_in(value: Value | Sampler) -> set[str]:
    formulas = value.arguments if isinstance(value, Distribution) else [value]
    return {name for own in formulas if isinstance(own, str) for name in parse(own).names}


def sampler_for(value: Value, values: Mapping[str, Any]) -> Sampler:
    if isinstance(value, Distribution):
        return value.bind(values)
    return Sampler("constant", [evaluate(value, values)])


def draw_once(value: Value, values: Mapping[str, Any], seed: int, agent: int, name: str) -> float:
    """An agent's own number for a parameter or a setting."""
    if isinstance(value, Distribution):
        number = float(value.bind(values).draw(stream(seed, agent, f"value {name}"), ()))
    else:
        number = float(evaluate(value, values))
    if np.isnan(number):
        raise InputError(f"{value!r} is not a number for this agent. Check its parameters.")
    return number
