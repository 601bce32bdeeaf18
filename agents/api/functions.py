"""A Python function as the text of a cost's or a solver's file, which travels to the ranks."""

import base64
import inspect
import re
import sys
import textwrap
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from agents.errors import InputError
from agents.readers.source import some
from agents.scenario.solver_names import HANDED
from agents_comm.shared.own_globals import MENTIONS

from .pickling import Pickled, pickled

# A result can be resumed only while this text stays as it is.
_LOADING = """\
# A {what} that was given as a Python function, with the values that it refers to.
{source}
import base64
import pickle
import sys

if sys.version_info[:2] != {version}:
    raise RuntimeError("this {what} needs Python {version[0]}.{version[1]}; write it out as a file")
_function = pickle.loads(base64.b64decode("{pickled}"))
"""
_COST = """

def cost(*, {arguments}):
    _given = {{{given}}}
    return _function(**{{name: value for name, value in _given.items() if value is not ...}})
"""
_SOLVER = """{constants}

def {name}({arguments}):
    _given = {{{given}}}
    return _function({handed}, **{{k: v for k, v in _given.items() if v is not ...}})
"""
_DECLARATIONS = ("HANDLES_LIMITS", "HANDLES_CONSTRAINTS", "HANDLES_LINK_FAILURES")


def as_cost_file(function: Callable[..., Any]) -> tuple[bytes, str]:
    """With a note on what it holds."""
    parameters, packed = _inspected(function)
    named = _by_name(parameters)
    if not named or any(own.kind == own.POSITIONAL_ONLY for own in parameters):
        raise InputError("its arguments are filled in by name. Write it as in def cost(p, x, a).")
    text = _loading("cost", function, packed) + _COST.format(
        given=", ".join(_passed_on(named)), arguments=", ".join(_declared(named))
    )
    return text.encode(), _contents(packed)


def as_solver_file(function: Callable[..., Any], name: str) -> tuple[bytes, str]:
    """The same, for a file that defines `name`. What it copes with is declared among its
    attributes, or beside it."""
    parameters, packed = _inspected(function)
    handed = [f"_{own}" for own in HANDED[name]]
    positional = [own for own in parameters if own.kind <= own.VAR_POSITIONAL]
    if len(positional) < len(handed) and all(p.kind != p.VAR_POSITIONAL for p in positional):
        raise InputError(f"its arguments must begin with ({', '.join(HANDED[name])}).")
    options = _by_name(parameters[min(len(handed), len(positional)) :])
    more = ["**_more"] if any(own.kind == own.VAR_KEYWORD for own in parameters) else []
    plain = getattr(function, "func", function)  # of a `functools.partial`
    beside = getattr(plain, "__globals__", {}) | getattr(plain, "__dict__", {})
    constants = [f"{k} = True" for k in _DECLARATIONS if getattr(function, k, beside.get(k))]
    # Agents that share a rank get their own global state by what the file's text mentions.
    constants += [f"# It mentions {word}" for word in MENTIONS if word.encode() in packed.data]
    keywords = ["*", *_declared(options)] if options else []
    text = _loading("solver", function, packed) + _SOLVER.format(
        constants="".join(f"{line}\n" for line in constants),
        name=name,
        arguments=", ".join(handed + keywords + more),
        given=", ".join(_passed_on(options) + more),
        handed=", ".join(handed),
    )
    return text.encode(), _contents(packed)


def name_of(function: Callable[..., Any]) -> str:
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    return re.sub(r"\W", "", name) or "function"


def _inspected(function: Callable[..., Any]) -> tuple[list[inspect.Parameter], Pickled]:
    try:
        return list(inspect.signature(function).parameters.values()), pickled(function)
    except Exception as error:
        raise InputError(
            f"the function cannot be sent to the ranks ({error}). Let it refer only to numbers, "
            "arrays, functions and modules."
        ) from None


def _loading(what: str, function: Callable[..., Any], packed: Pickled) -> str:
    source = ""
    with suppress(OSError, TypeError):
        source = textwrap.dedent(inspect.getsource(function))
    return _LOADING.format(
        what=what,
        source="".join(f"#   {line}\n" for line in source.splitlines()),
        version=sys.version_info[:2],
        pickled=base64.b64encode(packed.data).decode(),
    )


def _by_name(parameters: list[inspect.Parameter]) -> list[inspect.Parameter]:
    return [own for own in parameters if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY)]


def _declared(named: list[inspect.Parameter]) -> list[str]:
    return [own.name if own.default is own.empty else f"{own.name}=..." for own in named]


def _passed_on(named: list[inspect.Parameter]) -> list[str]:
    return [f"{own.name!r}: {own.name}" for own in named]


def _contents(packed: Pickled) -> str:
    parts = [f"this function, pickled ({len(packed.data):,} bytes)"]
    if packed.names:
        parts.append(f"what it refers to ({some(packed.names, 30)})")
    for module in packed.modules:
        names = [name for name in vars(module) if not name.startswith("__")]
        parts.append(f"the whole module {module.__name__} ({some(names, 30)})")
    return f"the result will hold {'; '.join(parts)}. Whoever gets the result gets these too."
