"""Named arrays, up and down the spanning tree.

A message is a `NamedTuple`. On the way up its arrays have a row for each of the rank's agents and
are added, unless their type says otherwise. On the way down they are the same for all.
"""

import math
from functools import cache, lru_cache
from itertools import accumulate
from typing import Annotated, Any, TypeVar

import numpy as np

from agents_comm.neighbourhood import Floats
from agents_comm.pool.passes import Down, Pool, Up
from agents_comm.pool.pattern import Pattern

M = TypeVar("M", bound=tuple[Any, ...])
Largest = Annotated[Floats, "largest"]
Keyed = Annotated[Floats, "keyed"]  # a row for each key of a pattern
Paired = Annotated[Floats, "paired"]  # and of a second one
_KEYED = "keyed", "paired"
Shapes = tuple[tuple[int, ...], ...]  # of each field's rows


@cache
def kinds_of(message: type) -> list[str]:
    """Of each field."""
    return [getattr(own, "__metadata__", ["plain"])[0] for own in message.__annotations__.values()]


@cache
def _by_kind(message: type) -> dict[str, list[int]]:
    fields: dict[str, list[int]] = {}
    for index, kind in enumerate(kinds_of(message)):
        fields.setdefault(kind, []).append(index)
    return fields


def combine(pool: Pool, message: M, **patterns: Pattern) -> M | None:
    """All agents' at the root."""
    parts = [
        Up(
            patterns.get(kind, pool.each),
            _side_by_side([message[k] for k in own]),
            kind == "largest",
        )
        for kind, own in _by_kind(type(message)).items()
    ]
    if (totals := pool.to_root(*parts)) is None:
        return None
    return _unpacked(type(message), totals, tuple(field.shape[1:] for field in message))


def spread(
    pool: Pool, kind: type[M], message: M | None, *shapes: tuple[int, ...], **patterns: Pattern
) -> M:
    """The root's, at every agent. A keyed field's shape is that of one row."""
    parts = []
    for name, (columns, fields) in _layout(kind, shapes).items():
        values = None
        if message is not None:
            rows = (message[k] if name in patterns else message[k][None] for k, *_ in fields)
            values = _side_by_side(list(rows))
        parts.append(Down(patterns.get(name, pool.each), columns, values))
    return _unpacked(kind, pool.from_root(*parts), shapes)


def spread_numbers(pool: Pool, numbers: Any, *shape: int) -> Floats:
    """The root's, at every agent."""
    values = np.reshape(np.asarray(numbers, dtype=float), (1, -1)) if pool.has_root else None
    return np.asarray(
        pool.from_root(Down(pool.each, math.prod(shape), values))[0][0].reshape(shape)
    )


def spread_text(pool: Pool, text: str) -> str:
    length = int(spread_numbers(pool, len(text)))
    return "".join(chr(int(code)) for code in spread_numbers(pool, [*map(ord, text)], length))


def _side_by_side(fields: list[Floats]) -> Floats:
    tables = [
        own if own.ndim == 2 else own.reshape(len(own), math.prod(own.shape[1:])) for own in fields
    ]
    return np.concatenate(tables, axis=1, dtype=float) if tables[1:] else tables[0]


@lru_cache(maxsize=256)
def _layout(message: type, shapes: Shapes) -> dict[str, tuple[int, list[tuple[int, Any, Any]]]]:
    """For each kind, its columns; and its fields, each with its part of them and its shape."""
    layout = {}
    for kind, own in _by_kind(message).items():
        ends, is_keyed = [0, *accumulate(math.prod(shapes[k]) for k in own)], kind in _KEYED
        layout[kind] = ends[-1], [
            (k, np.s_[:, start:stop] if is_keyed else np.s_[0, start:stop], shapes[k])
            for k, start, stop in zip(own, ends, ends[1:], strict=False)
        ]  # fmt: skip
    return layout


def _unpacked(kind: type[M], tables: list[Floats], shapes: Shapes) -> M:
    fields: list[Any] = [None] * len(shapes)
    for (_, own), table in zip(_layout(kind, shapes).values(), tables, strict=True):
        for k, part, shape in own:
            values = table[part]
            fields[k] = values if len(shape) == 1 else values.reshape(values.shape[:-1] + shape)
    return kind(*fields)
