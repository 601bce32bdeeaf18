"""Words for what differs between the points of a sweep."""

from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import Any

from .grid import as_text

_CONTEXT = 12  # letters that are kept before the first that differs


def settings_of(varied: Sequence[dict[str, Any]]) -> list[str]:
    """For each point's values, those that are not the same at all points."""
    leaves = [dict(_leaves(values)) for values in varied]
    keys = dict.fromkeys(key for own in leaves for key in own)
    differing = [key for key in keys if len({own.get(key) for own in leaves}) > 1]
    prefixes = {
        key: "" if key == "inner.solver" else f"{brief}="
        for key, brief in zip(differing, brief_keys(differing), strict=True)
    }
    return [", ".join(prefixes[k] + own[k] for k in differing if k in own) for own in leaves]


def brief_keys(keys: Sequence[str]) -> Sequence[str]:
    """Their last parts, if those tell them apart."""
    ends = [key.rpartition(".")[2] for key in keys]
    return ends if len(set(ends)) == len(ends) and not any(map(str.isdecimal, ends)) else keys


def _leaves(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", as_text(value)


def kept_apart(labels: Sequence[str], shorten: Callable[[str], str]) -> list[str]:
    """Shortened, but never to the same text."""
    alike: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        alike.setdefault(shorten(label), []).append(label)
    shown: dict[str, str] = {}
    for text, group in alike.items():
        common = takewhile(lambda letters: len(set(letters)) == 1, zip(*group, strict=False))
        start = max(0, len(list(common)) - _CONTEXT)
        for label in group:
            own = shorten(f"…{label[start:]}") if start and len(group) > 1 else text
            shown[label] = f"{own} [{len(shown) + 1}]" if own in shown.values() else own
    return [shown[label] for label in labels]
