"""`problem.x`, `x_limits`, `x_constraints` and `risk`, and putting numbers in place of x."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from agents.errors import InputError, did_you_mean, shown
from agents.problem.decision import Risk, XConstraints, XLimits, describe_x, x_titles
from agents.problem.expression import CONSTANTS, FUNCTIONS, KINKED, normal_name, parse
from agents_comm.neighbourhood import Floats

from . import schema
from .common_values import CommonValues
from .document import Findings, dotted
from .yaml_file import Key

_WITH_FORMULAS = (
    *schema.Kind.__struct_fields__, "kinds", "shared", "p_ref", "chi", "curvature", "shortfall",
    "parameters", "uncertain", "cases",
)  # fmt: skip
_WORDS = {"unit", "p_is", "of", "recorded", "peak_every"}  # keys whose text is no formula
_OTHER_NAMES = ("parameters", "signals", "profiles", "uncertain", "cases")
_OF_X = ("x", "x0", "x_limits", "x_constraints", "risk")
_COMPARISON = re.compile(r"(<=?|>=?|==?|≤|≥)")
_FAR = 2.0**20  # so that a large constant costs a slope no digits


def _formulas(data: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(data, str):
        yield key, data
    elif isinstance(data, list | dict):
        for step, value in data.items() if isinstance(data, dict) else enumerate(data):
            if step not in _WORDS or key[-1] in ("kinds", "shared", *_OTHER_NAMES):
                yield from _formulas(value, (*key, step))


def _all_formulas(problem: Mapping[str, Any]) -> Iterator[tuple[Key, str]]:
    for name in _WITH_FORMULAS:
        yield from _formulas(problem.get(name), (name,))


def _replaced(formula: str, by_name: Callable[[str], str]) -> str:
    if formula.strip().endswith(".py"):
        return formula
    return re.sub(r"(?<![\w.])(x\s*\[\s*\d+\s*\]|[^\W\d]\w*)", lambda own: by_name(own[0]), formula)


class DecisionSection:
    """`problem` is the scenario's, with x0, x_limits and x[0], x[1], ... in place of any names."""

    def __init__(self, problem: schema.Problem, findings: Findings) -> None:
        self._stated, self._findings, self.problem = problem, findings, problem
        self.names = tuple(problem.x or ())
        self.units = tuple(own.unit or "" for own in (problem.x or {}).values())
        self._places = {normal_name(name): f"x[{j}]" for j, name in enumerate(self.names)}
        self._key = "x" if problem.x else "x_limits"
        if findings.broken("problem", "x"):  # or each of its names would be an error too
            findings.raise_errors()
        if problem.x:
            self._check_names()
            self.problem = self._written_out(problem.x)

    def _check_names(self) -> None:
        problem, error = self._stated, self._findings.error
        for key in ("x0", "x_limits"):
            if getattr(problem, key) is not None:
                error(
                    ("problem", key), "problem.x has each component's start and limits. Remove it."
                )
        for name in self.names:
            if not name.isidentifier() or name in ("p", "x", *CONSTANTS, *FUNCTIONS, *KINKED):
                error(
                    ("problem", "x", name), "give it a name of letters, digits and _ that is free."
                )
            for section in _OTHER_NAMES:
                if name in (getattr(problem, section) or ()):
                    error(("problem", "x", name), f"is in problem.{section} too. Rename one.")
        if self._findings.broken("problem", "x"):
            self._findings.raise_errors()

    def _by_place(self, formula: str) -> str:
        return _replaced(formula, lambda name: self._places.get(normal_name(name), name))

    def _written_out(self, components: dict[str, schema.Component]) -> schema.Problem:
        problem, texts = self._stated, [self._by_place(own) for own in self._constraints]
        data = msgspec.to_builtins({name: getattr(problem, name) for name in _WITH_FORMULAS})
        problem = msgspec.structs.replace(
            problem,
            x0=[own.start for own in components.values()],
            x_limits=[own.limits or ["-inf", "inf"] for own in components.values()],
        )
        for key, formula in _all_formulas(data):
            texts.append(text := self._by_place(formula))
            problem = problem if text == formula else _with(problem, key, text)
        if not any(text.strip().endswith(".py") for text in texts):
            for name, place in zip(self.names, self._places.values(), strict=True):
                if not any(place in text for text in texts):
                    self._findings.error(("problem", "x", name), "no formula has it. Remove it.")
        return problem

    @property
    def _constraints(self) -> list[str]:
        stated = self._stated.x_constraints or []
        return [stated] if isinstance(stated, str) else stated

    @property
    def needing_planes(self) -> list[str]:
        """The keys that only cutting planes serve."""
        return [
            key for key, has in (("x_constraints", self._constraints), ("risk", self.risk)) if has
        ]

    @property
    def risk(self) -> Risk | None:
        stated = self._stated.risk
        return Risk(stated.level, stated.weight) if stated and stated.weight else None

    def limits(self, parameters: Mapping[str, Any], has_x: bool) -> XLimits | None:
        findings, x0 = self._findings, np.array(self.problem.x0 or 0.0, ndmin=1)
        stated = [key for key in _OF_X[2:] if getattr(self._stated, key)]
        for key in () if has_x else stated:
            findings.error(("problem", key), "the problem has no x. Remove it.")
        if not (has_x and (self.problem.x_limits or self._constraints)):
            return None
        if findings.broken("problem", "x0"):
            return None
        common, limits = CommonValues(parameters, {}, set()), None
        with findings.at("problem", self._key):
            limits = self._box(common, x0)
        rows: list[tuple[Floats, float, str]] = []
        for index, text in enumerate(self._constraints):
            with findings.at("problem", "x_constraints", index):
                rows += self._rows_of(text, common, x0)
        return limits._replace(constraints=_stacked(rows)) if limits and rows else limits

    def _box(self, common: CommonValues, x0: Floats) -> XLimits:
        given: Any = self.problem.x_limits or ["-inf", "inf"]
        pairs = given if all(isinstance(pair, list) for pair in given) else [given] * x0.size
        if len(pairs) != x0.size or any(len(p) != 2 or list in map(type, p) for p in pairs):
            raise InputError(
                f"give [lower, upper], or such a pair for each of x's {x0.size} components."
            )
        lower, upper = np.array([[common.of(end) for end in pair] for pair in pairs]).T
        if (wrong := ~((lower <= x0) & (x0 <= upper))).any():
            j = wrong.argmax()
            start = f"{self.names[j]}'s start of" if self.names else "x0 ="
            raise InputError(
                f"{start} {x0[j]:g} lies outside [{lower[j]:g}, {upper[j]:g}]. Move one."
            )
        return XLimits(lower, upper)

    def _rows_of(
        self, text: str, common: CommonValues, x0: Floats
    ) -> list[tuple[Floats, float, str]]:
        parts = _COMPARISON.split(text)
        if len(parts) == 1:
            raise InputError(f"{shown(text)} compares nothing. Write it with <=, >= or ==.")
        sides, rows = [self._linear(side, common, x0) for side in parts[::2]], []
        for (left, right), comparison in zip(pairwise(sides), parts[1::2], strict=True):
            *slopes, constant = left - right
            if not any(slopes):
                raise InputError(f"{shown(text)} does not depend on x. Correct it.")
            signs = {"<": [1], "≤": [1], ">": [-1], "≥": [-1], "=": [1, -1]}[comparison[0]]
            rows += [(sign * np.array(slopes), -sign * constant, text.strip()) for sign in signs]
        own = _stacked(rows)
        if not XLimits(x0, x0, own).allows(x0):
            raise InputError(
                f"the start, {describe_x(self.names, x0)}, breaks it by "
                f"{(own.rows @ x0 - own.most).max():.6g}. Start from an x that keeps it."
            )
        return rows

    def _linear(self, side: str, common: CommonValues, x0: Floats) -> Floats:
        """Its slopes, and then its constant."""
        formula, d = self._by_place(side), x0.size
        expression, known = parse(formula), [*x_titles(self.names, d), *self._stated.parameters]
        for name in sorted(expression.names - {"x", *CONSTANTS, *map(normal_name, known)}):
            raise InputError(f"'{name}' is not of x, and no parameter. {did_you_mean(name, known)}")
        if max(expression.indices, default=0) >= d or (expression.uses_whole_x and d > 1):
            raise InputError(
                f"x has the components {', '.join(x_titles(self.names, d))}. Use those."
            )

        def at(x: Floats) -> float:
            common["x"] = list(x)
            return float(common.of(formula))

        constant = at(np.zeros(d))
        slopes = np.array([at(_FAR * way) - constant for way in np.eye(d)]) / _FAR
        for x in (x0, *(size * np.sin(1.0 + np.arange(d) ** 2) for size in (1, -1e3, 1e9))):
            terms = np.abs(slopes) @ np.abs(x) + abs(constant)
            if not abs(at(x) - slopes @ x - constant) <= 1e-9 * terms < np.inf:
                raise InputError(f"{shown(side.strip())} is not linear in x, with finite numbers.")
        return np.append(slopes, constant)


def _stacked(rows: list[tuple[Floats, float, str]]) -> XConstraints:
    slopes, most, texts = zip(*rows, strict=True)
    return XConstraints(np.array(slopes), np.array(most), texts)


def _with(value: Any, key: Key, text: str) -> Any:
    """A copy that has this text there."""
    if not key:
        return text
    step, rest = key[0], key[1:]
    if isinstance(value, dict):
        return value | {step: _with(value[step], rest, text)}
    if isinstance(value, list):
        return [_with(own, rest, text) if k == step else own for k, own in enumerate(value)]
    changed = {str(step): _with(getattr(value, str(step)), rest, text)}
    return msgspec.structs.replace(value, **changed)


def settling(data: Mapping[str, Any], units: Mapping[str, str], x: Floats) -> dict[str, Any]:
    """The values, by dotted key, that make a scenario a dispatch at this x. Components that have
    names, which come with their `units`, become parameters."""
    problem = own if isinstance(own := data.get("problem"), dict) else {}
    wanted = own if isinstance(own := problem.get("x"), dict) else {}
    names = list(units or (wanted if len(wanted) == x.size else ()))
    for name, stated in wanted.items():
        if name not in names:
            has = ", ".join(x_titles(names, x.size))
            raise InputError(f"problem.x has '{name}', and the run's x has only {has}.")
        unit = stated.get("unit") if isinstance(stated, dict) else None
        if unit and (other := units.get(name)) and unit != other:
            raise InputError(
                f"problem.x has {name} in {unit}, and the run in {other}. Nothing is converted, so "
                "use one unit in both."
            )
    if "x0" in problem and np.size(problem["x0"]) != x.size:
        raise InputError(f"x0 has {np.size(problem['x0'])} component(s), and the run's x {x.size}.")
    numbers = {f"x[{j}]": f"({value!r})" for j, value in enumerate(x.tolist())}
    numbers |= {"x": numbers["x[0]"]} if x.size == 1 else {}
    values: dict[str, Any] = {f"problem.{key}": None for key in _OF_X if key in problem}
    values |= {"methods": None} if "methods" in data else {}
    words: set[str] = set()

    def number_for(word: str) -> str:
        words.add(normal_name(word))
        return numbers.get("".join(word.split()), word)

    for key, formula in _all_formulas(problem):
        if formula.strip().endswith(".py") and problem.keys() & {"x", "x0"}:
            raise InputError(f"x cannot be put into {formula}. Make it a parameter of that cost.")
        if (text := _replaced(formula, number_for)) != formula:
            values[dotted(("problem", *key))] = text
    if not words & {*map(normal_name, names), "x", *numbers}:
        raise InputError(f"no formula has {', '.join(x_titles(names, x.size))}, the run's x.")
    by_name = zip(names, x.tolist(), strict=False)
    return values | {f"problem.parameters.{name}": value for name, value in by_name}
