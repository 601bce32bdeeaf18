"""A table in plain text. No digit is cut: columns that do not fit go on in a block below."""

from itertools import zip_longest

from rich.cells import cell_len

from agents.results.summary import TextTable

_GAP = 2


def lines_of(table: TextTable, columns: int) -> list[str]:
    rows = [[cell.split("\n") for cell in row] for row in (table.headings, *table.rows)]
    widths = [
        max(cell_len(s) for cell in column for s in cell) for column in zip(*rows, strict=True)
    ]
    keys = list(range(table.key_columns))
    blocks = [[*keys]]
    for column in range(len(keys), len(widths)):
        used = sum(widths[other] + _GAP for other in blocks[-1])
        if used + widths[column] > columns and len(blocks[-1]) > len(keys):
            blocks.append([*keys])
        blocks[-1].append(column)
    lines = [f"{table.title}:"] * bool(table.title)
    for block in blocks:
        for row in rows:
            for first, *rest in zip_longest(*(row[column] for column in block), fillvalue=""):
                line = first + " " * (widths[0] - cell_len(first))
                for cell, column in zip(rest, block[1:], strict=True):
                    line += " " * (_GAP + widths[column] - cell_len(cell)) + cell
                lines.append(line.rstrip())
        lines.append("")
    return [*lines, *table.footnotes] if table.footnotes else lines[:-1]
