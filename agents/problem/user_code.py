"""Python files that a scenario names. Their text travels with the scenario to every host."""

import ast
import sys
import traceback
import types
from functools import lru_cache
from typing import NamedTuple

from agents.errors import InputError


def holds_pickle(source: str) -> bool:
    """As does the file that is made of a Python function."""
    return "pickle.loads(" in source


class UserCode(NamedTuple):
    filename: str
    source: str

    def arguments_of(self, function: str) -> dict[str, bool]:
        """The function's arguments, and whether each has a default. Runs nothing."""
        try:
            tree = _parsed(self)
        except (SyntaxError, ValueError, RecursionError) as error:
            raise InputError(f"{self.filename} is not valid Python: {error}") from None
        for node in tree.body:
            if isinstance(node, ast.FunctionDef) and node.name == function:
                signature = node.args
                required = len(signature.args) - len(signature.defaults)
                optional = {a.arg: i >= required for i, a in enumerate(signature.args)}
                by_keyword = zip(signature.kwonlyargs, signature.kw_defaults, strict=True)
                return optional | {a.arg: default is not None for a, default in by_keyword}
        raise InputError(f"{self.filename} must define a function `{function}`.")

    def declares(self, name: str) -> bool:
        """Whether it has a line `name = True`. Runs nothing."""
        return name in _true_constants(self)

    def load(self, agent: int) -> types.ModuleType:
        """A new module, under a name of its own: agents on one rank share no state through it."""
        name = f"discrn_user_{self.filename.removesuffix('.py')}_{agent}"
        module = sys.modules[name] = types.ModuleType(name)  # dataclasses look their module up
        try:
            exec(_compiled(self), module.__dict__)
        except Exception as error:
            raise InputError(self.explain(error)) from None
        return module

    def explain(self, error: Exception) -> str:
        """An exception from this file's code, with the line that led to it."""
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self.filename]
        line = f", line {lines[-1]}" if lines else ""
        return f"{self.filename}{line}: {type(error).__name__}: {error}"


@lru_cache(maxsize=16)
def _parsed(code: UserCode) -> ast.Module:
    return ast.parse(code.source, code.filename)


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
