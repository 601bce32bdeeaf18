"""`discrn export`: the tables as one workbook or a folder of CSV files, or a race as LaTeX."""

import gc
import io
import math
import os
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from typing import Any

import pandas as pd

from agents.errors import InputError, writing
from agents.results.atomic import replacing
from agents.results.bill import PAID, not_compared, payments
from agents.results.split import splits_of
from agents.study.race import checked_accuracy, is_traced, race_rows, race_table
from agents.study.reader import CSV, Sweep, inert

from .frames import SHEETS, sheet_of
from .latex import as_latex

_Sheets = dict[str, pd.DataFrame]
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 2**20 - 1, 2**14, 2**15 - 1  # Excel's own
_PLANS = {"shared/moved_by_x", "x/risk"}  # a run with either gets the sheet `costs`
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel would show _x0020_ as a space


def export(
    sweep: Sweep, is_sweep: bool, output: str, overwrite: bool, to: float | None = None
) -> list[str]:
    """Returns what the user should know of the schedule. `to` is a race's accuracy."""
    to = checked_accuracy(sweep, to)
    if output.lower().endswith(".tex"):
        _write_latex(as_latex(race_table(sweep, to)), output, overwrite)
        return _remarks(replace(sweep, points=[]))
    is_workbook = output.lower().endswith(".xlsx")
    if re.search(r"\.(csv|tsv|txt|xls|xlsm|ods|json|h5)$", output, re.I):
        raise InputError(f"{output}: name an .xlsx file, or a folder for CSV files.")
    names = ["race", *SHEETS] if is_traced(sweep) else [name for name in SHEETS if name != "trace"]
    if not any(_PLANS & point.results.setting.keys() for point in sweep.points):
        names.remove("costs")
    paths = {name: output if is_workbook else os.path.join(output, f"{name}.csv") for name in names}
    for path in paths.values():
        _check_is_new(path, overwrite)
    sheets = {name: sheet_of(sweep, is_sweep, name) for name in names if name in SHEETS}
    if "race" in names:
        sheets["race"] = pd.DataFrame(race_rows(sweep, to)).assign(accuracy=to)
    remarks = _remarks(sweep)
    if is_workbook and len(schedule := sheets["schedule"]) > _MOST_ROWS:
        sheets["schedule"] = schedule[schedule["p"] != 0]
        remarks.append("the schedule is too long for a worksheet, and lacks the rows where p is 0.")
    if is_workbook and len(sheets.get("costs", ())) > _MOST_ROWS:
        del sheets["costs"]
        remarks.append("the costs by sample are too long for a worksheet. Export to a folder.")
    with writing(output, InputError):
        os.makedirs(os.path.dirname(paths["summary"]) or ".", exist_ok=True)
    if is_workbook:
        _write_workbook(sheets, output)
    else:
        with ExitStack() as stack:  # so that all the files are replaced, or none
            for name, frame in sheets.items():
                _write_csv(frame, stack.enter_context(replacing(paths[name])))
    return remarks


def _check_is_new(path: str, overwrite: bool) -> None:
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists already. Add --overwrite, or choose another with -o.")


def _write_latex(text: str, path: str, overwrite: bool) -> None:
    _check_is_new(path, overwrite)
    with writing(path, InputError):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with replacing(path) as temporary, open(temporary, "wb") as file:
        file.write(text.encode(errors="replace"))


def _remarks(sweep: Sweep) -> list[str]:
    remarks = ["the result is unfinished."] * (sweep.status == "interrupted")
    for run in (point.results for point in sweep.points):
        splits = {split.method: split for split in splits_of(run)}
        for label, method in run.methods.items():
            if method.verdict not in ("converged", "unknown"):
                remarks.append(f"{label}: x has not converged; see the verdict in the summary.")
            if label in splits and not method.final:
                remarks.append(
                    f"{label}: no schedule at the final x is stored, so this is "
                    f"{splits[label].basis}."
                )
        for split in splits.values():
            remarks += not_compared(split)
            if "shared/is_meter" in run.setting and payments(split) not in ("", PAID):
                remarks.append("the agents' payments do not add up to the bill; see the summary.")
        if not splits:
            remarks.append("a run has stored no p, and so has no schedule.")
    return list(dict.fromkeys(remarks))


def _write_csv(frame: pd.DataFrame, path: str) -> None:
    texts = [name for name in frame if frame[name].dtype.kind == "O"]
    frame = frame.assign(**{name: frame[name].map(inert) for name in texts}).rename(columns=inert)
    frame.to_csv(path, index=False, encoding=CSV, errors="replace")


def _write_workbook(sheets: _Sheets, path: str) -> None:
    for name, frame in sheets.items():
        if len(frame) > _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
            raise InputError(
                f"{path}: the {name} has {len(frame):,} rows and {frame.shape[1]:,} columns, which "
                "no worksheet holds. Name a folder with -o, for CSV files."
            )
    scratch = f"the sheets of {path} to the folder for temporary files (TMPDIR)"
    with writing(scratch, kept="Any earlier file is kept"):
        data = _quietly(_workbook, sheets)
    with replacing(path) as temporary, open(temporary, "wb") as file:
        file.write(data)


def _quietly(write: Callable[[_Sheets], bytes], sheets: _Sheets) -> bytes:
    """Half-written sheets fail once more when they are collected, each with a traceback."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            return write(sheets)
        except OSError as error:
            bare = OSError(*error.args)  # without the frames that hold the sheets
        gc.collect()
        raise bare
    finally:
        sys.unraisablehook = hook


def _workbook(sheets: _Sheets) -> bytes:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book, data = Workbook(write_only=True), io.BytesIO()
    for name, frame in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for index, column in enumerate(frame, start=1):
            longest = max(len(str(value)) for value in [column, *frame[column][:200]])
            sheet.column_dimensions[get_column_letter(index)].width = min(longest + 3, 40)
        sheet.append([_cell(sheet, heading) for heading in frame])
        for row in frame.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value) for value in row])
    book.save(data)
    return data.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    """A workbook has no NaN and no infinity: an open limit is an empty cell."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if not isinstance(value, str | datetime) or value is pd.NaT:
        return None if pd.isna(value) else value
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, datetime):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = "yyyy-mm-dd hh:mm" + ":ss" * bool(value.second)
        return cell
    text = _LIKE_AN_ESCAPE.sub("_x005F_", _NOT_IN_XML.sub("?", value))
    cell = WriteOnlyCell(sheet, text[:_LONGEST_CELL])
    cell.data_type = "s"  # whatever it starts with
    if inert(value) != value:
        cell.quotePrefix = True  # and still when it is edited
    return cell
