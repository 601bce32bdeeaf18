"""A function as bytes that are the same in every process, and a list of what they hold."""

import io
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

_OURS = ("agents", "agents_comm", "discrn", "__main__")


class Pickled(NamedTuple):
    data: bytes
    names: list[str]  # of the values and helpers that its functions refer to
    modules: list[ModuleType]  # that it holds whole


def pickled(function: Callable[..., Any]) -> Pickled:
    """The ranks can import what is installed, but not what lies beside a notebook."""
    modules = _uninstalled_modules()
    try:
        return _with_modules(function, [own for own in modules if not _is_library(own)])
    except Exception:  # a library that nothing marks as one; the ranks have PYTHONPATH too
        return _with_modules(function, [own for own in modules if not _search_folder(own)])


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.names: dict[str, None] = {}
        self.modules: list[ModuleType] = []
        self.varies = False  # from process to process

    def persistent_id(self, value: Any) -> None:
        """The one hook that sees sets, whose order follows the hashes of a process."""
        if type(value) in (set, frozenset):
            self.varies |= len(value) > 1 and not all(type(v) in (int, float) for v in value)

    def reducer_override(self, value: Any) -> Any:
        """Without what changes with every kernel, so that a run can be resumed."""
        if isinstance(value, CodeType):
            placeless = value.replace(co_filename="cost", co_firstlineno=1)
            return self.dispatch_table[CodeType](placeless)
        if isinstance(value, ModuleType):
            by_value = cloudpickle.list_registry_pickle_by_value()
            self.modules += [value] if value.__name__ in by_value else []
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            used = cloudpickle.cloudpickle._extract_code_globals(value.__code__)
            held = [name for name in used if not _is_module(value.__globals__.get(name, sys))]
            self.names |= dict.fromkeys([*held, *value.__code__.co_freevars])
        if isinstance(value, type) and reduced is not NotImplemented:
            # A random id lets cloudpickle know a class again. Each agent may have its own.
            own_id = cloudpickle.cloudpickle._DYNAMIC_CLASS_TRACKER_BY_CLASS.get(value)
            arguments = tuple(None if part is own_id else part for part in reduced[1])
            self.varies |= own_id is not None
            return (reduced[0], arguments, *reduced[2:])
        return reduced


class _SortingPickler(pickle._Pickler):
    """Python's own, as only that lets sets be overridden."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, cloudpickle.DEFAULT_PROTOCOL)
        self._others = _Pickler(io.BytesIO())
        self.dispatch_table = self._others.dispatch_table

    def reducer_override(self, value: Any) -> Any:
        if type(value) in (set, frozenset):
            return type(value), (sorted(value, key=repr),)
        return self._others.reducer_override(value)

    def memoize(self, value: Any) -> None:
        """Which equal texts are one object depends on what the process has seen before."""
        if not isinstance(value, str):
            super().memoize(value)  # type: ignore[misc]


def _with_modules(function: Callable[..., Any], modules: list[ModuleType]) -> Pickled:
    with _by_value(modules):
        (pickler := _Pickler(buffer := io.BytesIO())).dump(function)
        if pickler.varies:
            _SortingPickler(buffer := io.BytesIO()).dump(function)
    pickle.loads(buffer.getvalue())  # so that it fails here, and not on every rank
    return Pickled(buffer.getvalue(), list(pickler.names), pickler.modules)


def _is_module(value: object) -> bool:
    return isinstance(value, ModuleType)


def _uninstalled_modules() -> list[ModuleType]:
    installed = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
    registered = cloudpickle.list_registry_pickle_by_value()
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(path := getattr(module, "__dict__", {}).get("__file__"), str)
        and path.endswith(".py")
        and not path.startswith(installed)
        and module.__name__ == name not in registered
        and name.partition(".")[0] not in _OURS
    ]


def _search_folder(module: ModuleType) -> Path | None:
    """The entry of PYTHONPATH that it was imported from."""
    path = Path(module.__file__ or "").resolve()
    home = path.parents[: module.__name__.count(".") + 1 + (path.stem == "__init__")][-1]
    entries = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    return home if home in (Path(entry).resolve() for entry in entries) else None


def _is_library(module: ModuleType) -> bool:
    """As under `module load`: pip put it there, or it is a package away from the user's work."""
    if (folder := _search_folder(module)) is None or folder == Path.cwd().resolve():
        return False
    is_away = not folder.is_relative_to(Path.cwd().resolve())
    return (is_away and bool(module.__package__)) or any(folder.glob("*.dist-info"))


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
