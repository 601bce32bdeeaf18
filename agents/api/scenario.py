"""Scenarios from Python and notebooks."""

import os
import tempfile
import time
from argparse import ArgumentTypeError
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from agents.check.describe import check
from agents.cluster.launch import Where, launch
from agents.errors import InputError
from agents.results.carried_x import put_x
from agents.results.stored import stored_code
from agents.runtime.shell.arguments import parse_ranks
from agents.runtime.shell.options import RunOptions
from agents.scenario.document import Document
from agents.scenario.load import make_plan
from agents.study.grid import make_points, parse_seeds
from agents.study.sweep import run_sweep
from agents_comm.errors import Stopped

from .conversion import is_labelled, labelled_solvers, plain, resolved
from .display import as_html, keys_table
from .results import PathLike, Results, Sweep, load_results, load_sweep


class Scenario:
    """A scenario with the keys of docs/scenarios.md. Its files are relative to `folder`."""

    def __init__(self, keys: Mapping[str, Any], folder: PathLike = ".") -> None:
        if not isinstance(keys, Mapping):
            raise InputError("Scenario takes a dict of keys. To read a file, use Scenario.load.")
        self._document = Document(plain(keys), "scenario", os.path.abspath(folder))

    @classmethod
    def load(cls, path: PathLike) -> "Scenario":
        return cls._of(Document.read(os.fspath(path)))

    @classmethod
    def from_sessions(cls, sessions: Any, **options: Any) -> "Scenario":
        """A site's charging, from a DataFrame or a file. `options` are those of `discrn import`."""
        from .sessions import document_of

        return cls._of(document_of(sessions, options))

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys replaced, as by --set. None removes a key."""
        document = self._document.copy()
        for key, value in values.items():
            try:
                document.set(key, plain(value))
            except InputError:  # the key may lead into a Series or a DataFrame
                document = resolved(document)
                document.set(key, plain(value))
        return self._of(document)

    def with_x(self, results: Results | PathLike) -> "Scenario":
        """A copy with that run's final x put in as numbers, which makes it a dispatch."""
        run = results if isinstance(results, Results) else load_results(results)
        put_x(document := self._document.copy(), run, f"the run '{run.name}'")
        return self._of(document)

    def check(self) -> str:
        """What `discrn check` prints. Raises `InputError` with all errors."""
        return check(resolved(self._document))

    def run(
        self,
        output: PathLike | None = None,
        *,
        overwrite: bool = False,
        resume: bool = False,
        hostfile: PathLike | None = None,
        mpiexec: str | None = None,
        quiet: bool = False,
        ranks: int | str | None = None,
    ) -> Results:
        """Run on `ranks` MPI ranks, or one per agent. Without `output`, no file is kept."""
        where = Where(os.fspath(hostfile) if hostfile else None, mpiexec)
        with self._job(output, overwrite, resume, quiet, ranks) as (options, advice):
            since = time.monotonic()
            launch(make_plan(_ready(self._document, options)), options, where, since, advice)
            return load_results(options.output)

    def sweep(
        self,
        vary: Mapping[str, Iterable[Any]] | None = None,
        output: PathLike | None = None,
        *,
        seeds: int | Iterable[int] | None = None,
        overwrite: bool = False,
        resume: bool = False,
        hostfile: PathLike | None = None,
        mpiexec: str | None = None,
        quiet: bool = False,
        ranks: int | str | None = None,
    ) -> Sweep:
        """As `discrn sweep`: every combination of the dotted keys' values and the seeds."""
        document = self._document.copy()
        axes = {key: _axis(document, key, values) for key, values in (vary or {}).items()}
        if seeds is not None:
            listed = (
                [*seeds, ""]
                if isinstance(seeds, Iterable) and not isinstance(seeds, str)
                else [seeds]
            )
            seeds = parse_seeds(",".join(map(str, listed)))
        where = Where(os.fspath(hostfile) if hostfile else None, mpiexec)
        with self._job(output, overwrite, resume, quiet, ranks) as (options, advice):
            run_sweep(make_points(_ready(document, options), axes, seeds), options, where, advice)
            return load_sweep(options.output)

    @contextmanager
    def _job(
        self, output: PathLike | None, overwrite: bool, resume: bool, quiet: bool, ranks: Any
    ) -> Iterator[tuple[RunOptions, str]]:
        """Its options, and how to go on after an interruption."""
        if overwrite and resume:
            raise InputError("choose overwrite or resume, not both.")
        with tempfile.TemporaryDirectory(prefix="discrn-") as scratch:
            path = os.path.join(scratch, "run.h5") if output is None else os.fspath(output)
            options = RunOptions(
                self._document.source, path, (), overwrite, resume, None, quiet, _checked(ranks)
            )
            try:
                yield (
                    options._replace(from_python=True),
                    "run it again" + " with resume=True" * bool(output),
                )
            except Stopped as stopped:
                raise KeyboardInterrupt(str(stopped)) from None

    def _repr_html_(self) -> str:
        table = keys_table(self._document.data)._replace(footnotes=tuple(self._document.notes))
        return as_html("Scenario", table)

    def __repr__(self) -> str:
        rows = keys_table(self._document.data).rows
        return "\n".join(["Scenario", *(f"  {key}: {value}" for key, value in rows)])

    @classmethod
    def _of(cls, document: Document) -> "Scenario":
        scenario = cls({})
        scenario._document = document
        return scenario


def _axis(document: Document, key: str, values: Iterable[Any]) -> list[Any]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    if not (is_list and (listed := [plain(value) for value in values])):
        raise InputError(f"sweep: give {key} a list of values, as in {{'outer.batch': [1, 20]}}.")
    if key == "inner.solver":
        listed = labelled_solvers(document, listed)
    may_rename = key.startswith(("problem.table", "graph.file", "graph.edges")) or (
        key == "graph" and any("kind" not in value for value in listed if isinstance(value, dict))
    )
    if is_labelled(listed) or (may_rename and is_labelled(document.data.get("problem"))):
        raise InputError(
            f"sweep: {key} cannot be varied with DataFrames, Series, graphs or functions in "
            "play. Loop over with_values(...).run() for that."
        )
    return listed


def _ready(document: Document, options: RunOptions) -> Document:
    document = resolved(document).copy()
    document.stored_code = stored_code(options.output) if options.resume else {}
    return document


def _checked(ranks: Any) -> int | str | None:
    if ranks is None:
        return None
    try:
        return parse_ranks(str(ranks))
    except ArgumentTypeError as error:
        raise InputError(f"ranks: {error}.") from None
