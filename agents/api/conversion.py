"""Turns Python's objects in a scenario's keys into what a scenario file could have said."""

import os
import re
import sys
from collections.abc import Mapping
from itertools import count
from typing import Any

from agents import bounds
from agents.errors import InputError, about
from agents.scenario.document import Document, dotted
from agents.scenario.files import shipped_solvers
from agents.scenario.load import agent_names
from agents.scenario.schema import INNER_SOLVERS
from agents.scenario.yaml_file import Key

_PER_AGENT = re.compile(
    r"problem\.(chi|kind|parameters\.[^.]+|shared\..+\.weight)|methods\..+\.(rho|eta)"
)
_BY_STEP = re.compile(r"problem\.(p_ref|signals\.[^.]+|shared\..+\.(min|max|buy|sell|peak_price))")
_FILES = re.compile(
    r"problem\.(table|(signals|profiles)\.[^.]+|grid\.(buses|lines)|.+\.recorded)(\.file)?"
)
_SOLVERS = re.compile(
    r"(methods\..+\.)?(inner\.solver|outer\.subsolver)|solvers\..+\.solver|methods\..+\.file"
)
_FUNCTION_UNDER = {"solver": "solve", "subsolver": "minimise", "file": "step"}


def _is(value: Any, module: str, name: str) -> bool:
    """Without importing a library that the user has not."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_labelled(value: Any) -> bool:
    """Whether a value holds anything that `resolved` has to convert."""
    if isinstance(value, dict | list):
        return any(map(is_labelled, value.values() if isinstance(value, dict) else value))
    kinds = ("pandas", "Series"), ("pandas", "DataFrame"), ("networkx", "Graph")
    return callable(value) or any(_is(value, *kind) for kind in kinds)


def plain(value: Any, depth: int = 0) -> Any:
    """Arrays, tuples and paths as the lists, numbers and text that YAML would give.

    What has labels is copied, and waits until the whole scenario is known.
    """
    if depth > bounds.YAML_DEPTH:
        raise InputError(f"the scenario is nested more than {bounds.YAML_DEPTH} levels deep.")
    if _is(value, "networkx.classes.reportviews", "OutEdgeView"):
        value = list(value)
    if not isinstance(value, dict | list) and is_labelled(value):
        return value if callable(value) else value.copy()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, float) and abs(value) == float("inf"):
        return str(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def resolved(document: Document) -> Document:
    return _Conversion(document).document if is_labelled(document.data) else document


def labelled_solvers(document: Document, solvers: list[Any]) -> list[Any]:
    """Each function among them gets a label in the `document`: its name, if that is free."""
    from .functions import name_of

    labels = document.data.get("solvers") or {}
    taken, names = {*labels, *INNER_SOLVERS, *shipped_solvers(), *map(str, solvers)}, []
    for solver in solvers:
        if callable(function := solver):
            numbered = (name_of(function) + (f"-{k}" if k > 1 else "") for k in count(1))
            taken.add(solver := next(name for name in numbered if name not in taken))
            document.data["solvers"] = labels = labels | {solver: {"solver": function}}
        names.append(solver)
    return names


class _Conversion:
    def __init__(self, given: Document) -> None:
        self.document = document = given.copy()
        self._per_agent: list[tuple[Key, Any, list[Any]]] = []
        self._table_index = None
        document.data = self._convert(document.data, ())
        if self._per_agent and (names := agent_names(document)):
            from .series import Agents

            agents = Agents(names, self._table_index)
            for key, series, values in self._per_agent:
                with about(document.locate(key)):
                    ordered, note = agents.line_up(series)
                values[:] = plain(ordered)
                self._note(key, note)

    def _convert(self, value: Any, key: Key) -> Any:
        name = dotted(key)
        if _is(value, "pandas", "DataFrame") and name in ("problem.parameters", "problem.signals"):
            with about(self.document.locate(key)):
                value = self._columns(value, key)
        elif _is(value, "pandas", "DataFrame") and name == "problem.cases":
            value = plain(value.to_dict("list"))
        elif _is(value, "pandas", "Series") and name == "problem.parameters":
            value = plain(value.to_dict())
        elif _is(value, "pandas", "DataFrame") and name == "problem.chi":
            value = {"recorded": value}
        if isinstance(value, dict):
            return {own: self._convert(item, (*key, own)) for own, item in value.items()}
        if isinstance(value, list):
            return [self._convert(item, (*key, index)) for index, item in enumerate(value)]
        if not is_labelled(value):
            return value
        with about(self.document.locate(key)):
            return self._leaf(value, key, name)

    def _columns(self, frame: Any, key: Key) -> dict[str, Any]:
        """A name for each column of numbers. The others tell the time, or the agent."""
        from .frames import named_columns

        columns = named_columns(frame, over_time=key[-1] == "signals")
        if key[-1] == "signals":
            source = self._frame(frame, key)
            return {name: source | {"column": str(heading)} for name, heading in columns.items()}
        labels = [heading for heading in frame if str(heading).casefold() == "name"]
        frame = frame.set_index(labels[0]) if labels else frame
        return {name: frame[heading] for name, heading in columns.items()}

    def _leaf(self, value: Any, key: Key, name: str) -> Any:
        if _is(value, "networkx", "Graph") and name in ("graph", "graph.file"):
            from .frames import as_graphml

            file = self._attach("networkx-graph.graphml", as_graphml(value))
            return {"file": file} if name == "graph" else file
        if callable(value) and key[-1] == "cost":
            from .functions import as_cost_file

            data, contents = as_cost_file(value)
            self._note(key, contents)
            return self._attach(f"{_stem(key)}-function.py", data)
        if callable(value) and _SOLVERS.fullmatch(name):
            from .functions import as_solver_file, name_of

            data, contents = as_solver_file(value, _FUNCTION_UNDER[str(key[-1])])
            self._note(key, contents)
            return self._attach(f"{name_of(value)}-function.py", data)
        if _is(value, "pandas", "Series") and key[-1] not in ("file", "recorded", "table"):
            return self._series(value, key, name)
        if hasattr(value, "to_csv") and _FILES.fullmatch(name):
            return self._frame(value, key)
        if _is(value, "pandas", "DataFrame") and name == "graph.edges" and value.shape[1] == 2:
            return plain(value.to_numpy(dtype=object))
        if key[-1] == "sessions":
            raise InputError("no such key. Use Scenario.from_sessions(sessions, ...).")
        what = "function" if callable(value) else type(value).__name__
        raise InputError(f"it cannot be a {what}. docs/python.md lists the keys that can.")

    def _series(self, series: Any, key: Key, name: str) -> list[Any]:
        values: list[Any] = plain(series.tolist())
        if _PER_AGENT.fullmatch(name):
            self._per_agent.append((key, series, values))
        elif _BY_STEP.fullmatch(name):
            from .series import in_time

            values, times, notes = in_time(series)
            self.document.times |= {name: times} if times else {}
            self._note(key, " ".join(notes))
        return values

    def _frame(self, frame: Any, key: Key) -> Any:
        from .frames import as_csv

        owner = key[:-1] if key[-1] == "file" else key
        if of_agents := owner == ("problem", "table"):
            index = self._table_index = frame.index
            if (
                index.dtype.kind in "iu"
                and index.name is None
                and list(index) != [*range(len(index))]
            ):
                self._note(key, "agents count by their rows. To go by its index, give that a name.")
        heading = str(owner[-2] if owner[-1] == "recorded" else owner[-1])
        data = as_csv(frame, of_agents, heading)
        file = self._attach(f"DataFrame-{_stem(owner)}.csv", data)
        return file if key[-1] == "file" else {"file": file, "decimal": "."}

    def _attach(self, name: str, data: bytes) -> str:
        while name in self.document.attached:
            name = f"another-{name}"
        self.document.attached[name] = data
        return name

    def _note(self, key: Key, text: str) -> None:
        self.document.notes += [f"{dotted(key)}: {text}"] * bool(text)


def _stem(key: Key) -> str:
    return re.sub(r"\W+", "-", dotted(key[1:])).strip("-")
