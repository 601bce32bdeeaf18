"""Python files that a scenario names. Their text travels with the scenario to every host."""

import ast
import builtins
import sys
import traceback
import types
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from agents.errors import InputError

# Where a pickled function's code claims to be: as we name it, and as later cloudpickle does.
_PICKLED_FILES = ("cost", "<dynamic-code>")


def holds_pickle(source: str) -> bool:
    """As does the file that is made of a Python function."""
    return "pickle.loads(" in source


def seed_global_generators(seed: int, agent: int, iteration: int, purpose: str) -> None:
    """Those of `numpy.random` and `random`."""
    import random

    words = np.random.SeedSequence([agent, iteration, seed, *purpose.encode()]).generate_state(8)
    np.random.seed(words[:4])
    random.seed(words[4:].tobytes())


class UserCode(NamedTuple):
    filename: str
    source: str
    beside: tuple["UserCode", ...] = ()  # the files that it imports from its folder, and they do

    @property
    def all_text(self) -> str:
        return "".join(code.source for code in (self, *self.beside))

    @property
    def files(self) -> set[str]:
        """As its frames name them."""
        return {*_PICKLED_FILES, *(code.filename for code in (self, *self.beside))}

    def imports(self) -> list[str]:
        """The modules that it names. Runs nothing, like the next three."""
        names = []
        for node in ast.walk(_parsed(self)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module:
                names.append(node.module)
        return names

    def arguments_of(self, function: str) -> dict[str, bool]:
        """The function's arguments, and whether each has a default."""
        signature = self.signature_of(function)
        positional = signature.posonlyargs + signature.args
        required = len(positional) - len(signature.defaults)
        optional = {a.arg: i >= required for i, a in enumerate(positional)}
        by_keyword = zip(signature.kwonlyargs, signature.kw_defaults, strict=True)
        return optional | {a.arg: default is not None for a, default in by_keyword}

    def signature_of(self, function: str) -> ast.arguments:
        for node in _parsed(self).body:
            if isinstance(node, ast.FunctionDef) and node.name == function:
                return node.args
        raise InputError(f"{self.filename} must define a function `{function}`.")

    def declares(self, name: str) -> bool:
        """Whether it has a line `name = True`."""
        return name in _true_constants(self)

    def load(self, agent: int) -> types.ModuleType:
        """A new module, and new ones of the files beside it: agents on one rank share no state."""
        codes, loaded = {code.filename[:-3]: code for code in (self, *self.beside)}, {}

        def module_of(stem: str) -> types.ModuleType:
            if stem not in loaded:
                name = f"discrn_user_{stem}_{agent}"
                module = loaded[stem] = types.ModuleType(name)
                sys.modules[name] = module  # dataclasses look their module up
                if self.beside:
                    vars(module)["__builtins__"] = vars(builtins) | {"__import__": importing}
                exec(_compiled(codes[stem]), vars(module))
            return loaded[stem]

        def importing(name: str, *more: Any, **named: Any) -> types.ModuleType:
            return module_of(name) if name in codes else __import__(name, *more, **named)

        try:
            return module_of(self.filename[:-3])
        except Exception as error:
            raise InputError(self.explain(error)) from None

    def explain(self, error: Exception) -> str:
        """An exception from this code, with the line that led to it."""
        place = self.filename
        for frame in traceback.extract_tb(error.__traceback__):
            if frame.filename in _PICKLED_FILES:
                place = f"{self.filename}, line {frame.lineno} of the function {frame.name}"
            elif frame.filename in self.files:
                place = f"{frame.filename}, line {frame.lineno}"
        return f"{place}: {type(error).__name__}: {error}"


@lru_cache(maxsize=16)
def _parsed(code: UserCode) -> ast.Module:
    try:
        return ast.parse(code.source, code.filename)
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"{code.filename} is not valid Python: {error}") from None


@lru_cache(maxsize=16)
def _true_constants(code: UserCode) -> set[str]:
    names = set()
    for node in _parsed(code).body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and getattr(node.value, "value", 0) is True:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names |= {target.id for target in targets if isinstance(target, ast.Name)}
    return names


@lru_cache(maxsize=16)
def _compiled(code: UserCode) -> types.CodeType:
    return compile(code.source, code.filename, "exec")
