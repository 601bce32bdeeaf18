"""A MATPOWER case's .m file as its matrices. A statement that is no plain arithmetic is refused.

The parsers on PyPI pick matrices out with patterns, and so pass over statements that change them.
"""

import re
from collections.abc import Iterator

import numpy as np

from agents.errors import InputError, shown
from agents_comm.neighbourhood import Floats

from .matlab_arithmetic import Arithmetic, NotArithmetic

_TOKEN = re.compile(
    r"""(?P<comment>[%\#].*)
      | (?P<continued>\.\.\..*\n)
      | (?P<text>(?<![\w\])}.])'(?:[^'\n]|'')*'|"[^"\n]*")
      | (?P<open>[\[{(]) | (?P<close>[\]})]) | (?P<end>[;,\n]) | [^%\#'"\[\]{}();,\n.]+ | .""",
    re.VERBOSE | re.MULTILINE,
)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[Ii]nf)|NaN")
_HEAD = re.compile(r"function\s+\[?([\w\s,]+?)\]?\s*=\s*(\w+)\s*(\(\s*\))?")
_ASSIGNMENT = re.compile(r"([\w.]+)\s*(\([^=]*\))?\s*=(?!=)\s*(.*)", re.DOTALL)
_BLOCK = re.compile(r"(if|for|while|switch|try|parfor)\b")
# What a function of format 1 returns, by the number of its results.
_FORMAT_1 = {
    4: ("baseMVA", "bus", "gen", "branch"),
    6: ("baseMVA", "bus", "gen", "branch", "areas", "gencost"),
}
# What MATPOWER's idx_ functions return, in that order: codes, and the columns' numbers from 1.
_INDICES = {
    "idx_bus": [*range(1, 5), *range(1, 18)],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_cost": [1, 2, *range(1, 6)],
}
_DEFINED_CONSTANTS = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
    "MU_SF MU_ST ANGMIN ANGMAX",
    "idx_cost": "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST",
}

Field = Floats | InputError  # one that cannot be read matters only if it is needed


class CaseFile:
    """`fields` go by their names in mpc. `scaled` are the lines that change a matrix."""

    def __init__(self, text: str, shown_as: str) -> None:
        self._shown_as, self.name, self.scaled = shown_as, "", list[int]()
        self._values: dict[str, Field] = {}
        self._arithmetic = Arithmetic(self._lookup)
        self._results = ["mpc"]
        statements = list(_statements(text, shown_as))
        while statements and statements[-1][1] in ("end", "return", "endfunction"):
            statements.pop()
        if statements and (head := _HEAD.fullmatch(statements[0][1])):
            self._results, self.name = head[1].replace(",", " ").split(), head[2]
            statements.pop(0)
        self._read_all(iter(statements))
        if names := _FORMAT_1.get(len(self._results)):
            pairs = zip(names, self._results, strict=True)
            self.fields = {name: self._values[own] for name, own in pairs if own in self._values}
            self.fields["version"] = np.ones((1, 1))
        else:
            prefix, values = f"{self._results[0]}.", self._values.items()
            self.fields = {k.removeprefix(prefix): v for k, v in values if k.startswith(prefix)}

    def _lookup(self, name: str) -> Floats | None:
        if isinstance(value := self._values.get(name), InputError):
            raise value
        return value

    def _read_all(self, statements: Iterator[tuple[int, str]]) -> None:
        for line, statement in statements:
            try:
                if switch := re.fullmatch(r"if\b(.*)", statement, re.DOTALL):
                    self._pass_over_block(switch[1], statements)
                else:
                    self._read(line, statement)
            except NotArithmetic:
                quoted = shown(" ".join(statement.split()))
                raise _needs_matlab(
                    f"{self._shown_as}, line {line}: the statement {quoted} may change the data"
                ) from None

    def _pass_over_block(self, condition: str, statements: Iterator[tuple[int, str]]) -> None:
        """One that is switched off."""
        if self._arithmetic.value(condition).any():
            raise NotArithmetic
        depth = 1
        for _, statement in statements:
            depth += bool(_BLOCK.match(statement)) - bool(re.fullmatch(r"end\w*", statement))
            if depth == 1 and re.match(r"else(if)?\b", statement):
                raise NotArithmetic
            if not depth:
                return

    def _read(self, line: int, statement: str) -> None:
        if statement == "define_constants":
            for function, names in _DEFINED_CONSTANTS.items():
                self._name_columns(names, function)
        elif call := re.fullmatch(r"\[([\w\s,~]+)\]\s*=\s*(\w+)(\(\))?", statement):
            self._name_columns(call[1], call[2])
        elif not (assignment := _ASSIGNMENT.fullmatch(statement)):
            raise NotArithmetic
        else:
            name, places, formula = assignment.groups()
            if self._results == [name]:
                raise NotArithmetic
            if places:
                value = self._arithmetic.value(formula)
                self._values[name] = self._arithmetic.assigned(name + places, value)
                self.scaled.append(line)
            elif "." in name or name in self._results:
                self._values[name] = self._field(f"{self._shown_as}, line {line}: {name}", formula)
            else:
                self._values[name] = self._arithmetic.value(formula)

    def _name_columns(self, names: str, function: str) -> None:
        if function not in _INDICES:
            raise NotArithmetic
        for name, number in zip(names.replace(",", " ").split(), _INDICES[function], strict=False):
            self._values[name] = np.full((1, 1), float(number))

    def _field(self, where: str, formula: str) -> Field:
        try:
            if version := re.fullmatch(r"""['"](\d)['"]""", formula):
                return np.full((1, 1), float(version[1]))
            if not (written := re.fullmatch(r"\[([^\]]*)\]\s*((?:\.?[*/][^-+]*)?)", formula)):
                return self._arithmetic.value(formula)
            matrix = self._matrix(where, written[1])
            scaling = Arithmetic(lambda name: matrix if name == "it__" else self._lookup(name))
            return scaling.value(f"it__{written[2]}") if written[2] else matrix
        except NotArithmetic:
            return _needs_matlab(f"{where} is computed, not written out")
        except InputError as error:
            return error

    def _matrix(self, where: str, text: str) -> Floats:
        lines = re.split("[;\n]", text)
        rows = [cells for line in lines if (cells := line.replace(",", " ").split())]
        for number, cells in enumerate(rows, start=1):
            for index, cell in enumerate(cells):
                if not _NUMBER.fullmatch(cell):
                    cells[index] = self._cell(f"{where}, row {number}", cell)
            if len(cells) != len(rows[0]):
                raise InputError(
                    f"{where}, row {number}, has {len(cells)} columns, not {len(rows[0])}."
                )
        return np.array(rows, dtype=float, ndmin=2)

    def _cell(self, where: str, cell: str) -> str:
        """Such as 135/sqrt(3)."""
        try:
            return repr(self._arithmetic.value(cell).item())
        except (NotArithmetic, ValueError):
            raise _needs_matlab(f"{where}, holds {shown(cell)}, not a plain number") from None


def _needs_matlab(what: str) -> InputError:
    return InputError(
        f"{what}. discrn does not run MATLAB statements: save the case as plain data with "
        "MATPOWER's savecase, and import that."
    )


def _without_block_comments(text: str, shown_as: str) -> str:
    """They nest. Their lines are left empty, so that the others keep their numbers."""
    lines, opened = text.split("\n"), list[int]()
    for index, line in enumerate(lines):
        if (mark := line.strip()) in ("%{", "#{"):
            opened.append(index)
        lines[index] = "" if opened else line
        if opened and mark in ("%}", "#}"):
            opened.pop()
    if opened:
        raise InputError(
            f"{shown_as}, line {opened[0] + 1}: this block comment is never closed. End it with a "
            "line that has only %}."
        )
    return "\n".join([*lines, ""])


def _statements(text: str, shown_as: str) -> Iterator[tuple[int, str]]:
    parts: list[str] = []
    line = start = 1
    depth = 0
    for token in _TOKEN.finditer(_without_block_comments(text, shown_as)):
        depth += (token.lastgroup == "open") - (token.lastgroup == "close")
        line += token[0].count("\n")
        if token.lastgroup == "end" and depth == 0:
            if statement := "".join(parts).strip():
                yield start, statement
            parts, start = [], line
        else:
            parts.append(" " if token.lastgroup in ("comment", "continued") else token[0])
    if depth:
        raise InputError(f"{shown_as}, line {start}: a bracket is never closed. Is the file whole?")
