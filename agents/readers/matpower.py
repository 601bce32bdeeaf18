"""The data of a MATPOWER case, from a .m or a .mat file, in either of its formats."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from agents.errors import InputError
from agents_comm.neighbourhood import Floats

from .mat_files import is_mat_file, read_mat
from .matlab_statements import CaseFile, Field
from .text import decode, unpack

# Format 2 added columns to mpc.gen, and put a branch's angle limits where format 1 has its flows.
_GEN_COLUMNS_2, _BRANCH_COLUMNS_1, _SOLVED_BRANCH_COLUMNS_1 = 21, 11, (15, 17)


@dataclass(frozen=True)
class Case:
    shown_as: str
    name: str
    fields: dict[str, Field]  # by dotted name, without the empty ones
    scaled: Sequence[int] = ()  # the lines that change a matrix

    def has(self, field: str) -> bool:
        """Also as a struct."""
        return any(f"{name}.".startswith(f"{field}.") for name in self.fields)

    def number(self, field: str) -> float:
        value = self.matrix(field, 1)
        if value.size != 1 or not 0 < value.item() < np.inf:
            raise InputError(f"{self.shown_as}: mpc.{field} must be a plain, positive number.")
        return float(value.item())

    def matrix(self, field: str, columns: int) -> Floats:
        if field not in self.fields:
            raise InputError(f"{self.shown_as} has no mpc.{field}, which a dispatch needs. Add it.")
        if isinstance(given := self.fields[field], InputError):
            raise given
        if given.dtype.kind not in "biuf" or given.ndim != 2 or given.shape[1] < columns:
            raise InputError(
                f"{self.shown_as}: mpc.{field} is no matrix of {columns} or more columns."
            )
        return given.astype(float)


def read_case(data: bytes, shown_as: str) -> Case:
    data = unpack(data, shown_as)
    if is_mat_file(data):
        name, scaled = PurePath(shown_as).name.partition(".")[0], list[int]()
        fields = _from_mat(read_mat(data, shown_as), shown_as)
    else:
        file = CaseFile(decode(data, shown_as).text, shown_as)
        name, fields, scaled = file.name, file.fields, sorted(set(file.scaled))
    filled = {k: v for k, v in fields.items() if isinstance(v, InputError) or v.size}
    case = Case(shown_as, name, filled, scaled)
    if _is_format_1(case) and "branch" in filled:
        filled["branch"] = case.matrix("branch", 1)[:, :_BRANCH_COLUMNS_1]
    return case


def _is_format_1(case: Case) -> bool:
    version, gen, branch = (case.fields.get(name) for name in ("version", "gen", "branch"))
    if version is None:
        return (
            isinstance(gen, np.ndarray)
            and isinstance(branch, np.ndarray)
            and gen.shape[-1] < _GEN_COLUMNS_2
            and branch.shape[-1] in _SOLVED_BRANCH_COLUMNS_1
        )
    number = str(version.flat[0]).removesuffix(".0") if isinstance(version, np.ndarray) else ""
    if number not in ("1", "2"):
        raise InputError(
            f"{case.shown_as} is in neither of MATPOWER's case formats 1 and 2. Check mpc.version."
        )
    return number == "1"


def _from_mat(arrays: dict[str, Any], shown_as: str) -> dict[str, Field]:
    """The case is a struct, or else loose variables. A solved one repeats its input in `order`."""
    prefixes = [name[:-3] for name in arrays if re.fullmatch(r"(\w+\.)?gen", name)]
    if len(prefixes) != 1:
        raise InputError(
            f"{shown_as} holds {len(prefixes)} MATPOWER cases. Save one with MATPOWER's savecase."
        )
    return {
        name.removeprefix(prefixes[0]): array if isinstance(array, np.ndarray) else array.toarray()
        for name, array in arrays.items()
        if name.startswith(prefixes[0])
    }
