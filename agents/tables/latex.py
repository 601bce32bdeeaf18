"""A table for a paper. It needs the package booktabs."""

from agents.results.summary import TextTable

_ESCAPES = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {letter: f"{{{letter}}}" for letter in "[*"}  # which the \\ before a row would swallow
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def as_latex(table: TextTable) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(_escaped, cells)) + r" \\"

    columns = "l" + "r" * (len(table.headings) - 1)
    lines = [
        f"% {table.title}. Needs \\usepackage{{booktabs}}.",
        f"\\begin{{tabular}}{{{columns}}}",
    ]
    lines += [r"\toprule", line(table.headings), r"\midrule", *map(line, table.rows)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _escaped(cell: str) -> str:
    printable = "".join(
        letter if letter.isprintable() else " " for letter in cell.replace("\n", ", ")
    )
    return "--" if cell == "-" else printable.translate(_ESCAPES)
