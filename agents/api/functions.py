"""A Python function as the text of a cost file, which is what travels to the ranks."""

import base64
import inspect
import sys
import textwrap
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from agents.errors import InputError
from agents.readers.source import some

from .pickling import Pickled, pickled

_TEMPLATE = """\
# A cost that was given as a Python function, with the values that it refers to.
{source}
import base64
import pickle
import sys

if sys.version_info[:2] != {version}:
    raise RuntimeError("this cost needs Python {version[0]}.{version[1]}; write it out as a file")
_function = pickle.loads(base64.b64decode("{pickled}"))


def cost(*, {arguments}):
    _given = {{{given}}}
    return _function(**{{name: value for name, value in _given.items() if value is not ...}})
"""


def as_cost_file(function: Callable[..., Any]) -> tuple[bytes, str]:
    """With a note on what it holds."""
    try:
        parameters = inspect.signature(function).parameters.values()
        packed = pickled(function)
    except Exception as error:
        raise InputError(
            f"the function cannot be sent to the ranks ({error}). Let it refer only to numbers, "
            "arrays, functions and modules."
        ) from None
    named = [own for own in parameters if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY)]
    if not named or any(own.kind == own.POSITIONAL_ONLY for own in parameters):
        raise InputError("its arguments are filled in by name. Write it as in def cost(p, x, a).")
    source = ""
    with suppress(OSError, TypeError):
        source = textwrap.dedent(inspect.getsource(function))
    text = _TEMPLATE.format(
        source="".join(f"#   {line}\n" for line in source.splitlines()),
        version=sys.version_info[:2],
        pickled=base64.b64encode(packed.data).decode(),
        given=", ".join(f"{own.name!r}: {own.name}" for own in named),
        arguments=", ".join(own.name + "=..." * (own.default is not own.empty) for own in named),
    )
    return text.encode(), _contents(packed)


def _contents(packed: Pickled) -> str:
    parts = [f"this function, pickled ({len(packed.data):,} bytes)"]
    if packed.names:
        parts.append(f"what it refers to ({some(packed.names, 30)})")
    for module in packed.modules:
        names = [name for name in vars(module) if not name.startswith("__")]
        parts.append(f"the whole module {module.__name__} ({some(names, 30)})")
    return f"the result will hold {'; '.join(parts)}. Whoever gets the result gets these too."
