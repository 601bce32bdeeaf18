"""What an import makes."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from agents.errors import InputError
from agents.scenario.document import Document
from agents.scenario.load import make_plan
from agents.scenario.report import first_problem_error
from agents.scenario.yaml_file import dump_yaml, parse_yaml


class Imported(NamedTuple):
    files: dict[str, bytes]
    remarks: list[str]

    def document(self) -> Document:
        """With its tables attached."""
        files = dict(self.files)
        data = parse_yaml(files.pop("scenario.yaml").decode(), "scenario")[0]
        return Document(data, "scenario", os.getcwd(), attached=files)


def check_runs(imported: Imported, shown_as: str) -> None:
    """Refuse now what `discrn run` would. Only a run tells whether there is a schedule."""
    try:
        slices = make_plan(imported.document()).slices
        problems, names = [own.problem for own in slices], [own.name for own in slices]
        if error := first_problem_error(problems, names):
            raise InputError(error)
    except InputError as error:
        raise InputError(
            f"{shown_as} gives a scenario that cannot be run, so nothing was written.\n{error}"
        ) from None


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([headings, *rows])
    return text.getvalue().encode()


def scenario_file(title: str, remarks: list[str], name: str, body: str) -> bytes:
    printable = ("".join(c if c.isprintable() else "?" for c in line) for line in (title, *remarks))
    comments = "".join(f"# {line}\n" for line in printable)
    return f"{comments}name: {dump_yaml([name]).strip()[1:-1]}\n{body}".encode(errors="replace")
