"""Writing a table back with its gaps filled, and writing new tables in the same dialect."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
import pandas as pd

from missom._io.cells import format_number, text_of
from missom._io.columns import Column
from missom._io.decoding import Encoding
from missom._io.delimited import DelimitedSheet
from missom._io.errors import TableError, quoted
from missom._io.table import FileTable

if TYPE_CHECKING:
    from missom._io.parquet import ParquetSheet
    from missom._io.workbook import WorkbookSheet

Cell = TypeVar("Cell")
Columns = Mapping[str, Sequence[object]]

_FORMATS = {".xlsx": "xlsx", ".parquet": "parquet", ".pq": "parquet", ".tsv": "tsv"}
_FORMATS |= dict.fromkeys([".csv", ".txt", ".dat", ".tab", ".data"], "text")
_FORMULA = re.compile(r"[=@].|[+-].*[(|!]")


def own_suffix(table: FileTable) -> str:
    """The suffix under which a table keeps its format."""
    if isinstance(table.sheet, DelimitedSheet):
        return ".tsv" if table.sheet.delimiter == "\t" else ".csv"
    return ".parquet" if hasattr(table.sheet, "arrow") else ".xlsx"


def format_for(path: Path, table: FileTable) -> str:
    """The format that a file's name asks for: "text", "tsv", "xlsx" or "parquet"."""
    suffix = path.suffix.lower()
    if suffix in _FORMATS:
        return _FORMATS[suffix]
    if suffix in ("", table.sheet.path.suffix.lower()) and suffix not in (".xls", ".xlsm"):
        return _FORMATS[own_suffix(table)]
    raise TableError(f"Cannot write {quoted(path.name)}: end it in .csv, .tsv, .xlsx or .parquet.")


def write_filled(table: FileTable, filled: pd.DataFrame, target: Path, form: str) -> list[str]:
    """Write `table` with its gaps taken from `filled`, and return any notices.

    In its own format the file is copied and only the gaps change. `target` is written in place,
    so pass a scratch path.
    """
    sheet, own_form = table.sheet, _FORMATS[own_suffix(table)]
    if isinstance(sheet, DelimitedSheet) and form in ("text", own_form):
        changes = _changes(table, filled, lambda column, value: _spell(table, column, value))
        target.write_bytes(sheet.with_cells(changes))
    elif form == own_form == "xlsx":
        book = cast("WorkbookSheet", sheet)
        book.save_with_cells(_changes(table, filled, lambda c, v: _like(table, c, v)), target)
        if book.has_formulas:
            return ["The workbook's formulas were written as their results."]
    elif form == own_form == "parquet":
        gappy = [c for c in map(table.column, filled) if np.isnan(c.values).any()]
        replaced = {c.position: _stored_values(table, c, filled[c.name].tolist()) for c in gappy}
        cast("ParquetSheet", sheet).save_with_columns(replaced, target)
    else:
        columns = {
            name: filled[name].tolist() if name in filled else plain_cells(column)
            for name, column in table.columns.items()
        }
        return write_columns(columns, target, form, like=table)
    return []


def plain_cells(column: Column) -> list[object]:
    """A column's cells for another file: numbers as numbers, and text and IDs as they stand."""
    if column.kind == "number" and not len(column.words):
        return [None if np.isnan(value) else value for value in column.values.tolist()]
    return [cell if text_of(cell) and cell == cell else None for cell in column.cells]


def write_columns(columns: Columns, target: Path, form: str, like: FileTable) -> list[str]:
    """Write a new table, in the dialect of `like` if both are text, and return any notices."""
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    if form == "xlsx":
        from missom._io.workbook import write_workbook

        write_workbook(rows, target)
        return []
    if form == "parquet":
        from missom._io.parquet import write_parquet

        write_parquet(columns, target)
        return []
    source = like.sheet if isinstance(like.sheet, DelimitedSheet) else None
    decimal = like.decimal if source else "."
    buffer = io.StringIO()
    writer = csv.writer(
        buffer,
        delimiter="\t" if form == "tsv" else source.delimiter if source else ",",
        lineterminator="\r\n" if source and source.records[0].endswith("\r\n") else "\n",
    )
    for row in rows:
        writer.writerow(format_number(c, decimal) if isinstance(c, float) else c for c in row)
    target.write_bytes((source.encoding if source else Encoding()).encode(buffer.getvalue()))
    risky = (c for row in rows for c in row if isinstance(c, str) and _FORMULA.match(c))
    if not source and (example := next(risky, None)):
        return [
            f"A spreadsheet that opens this text file may run {quoted(example)} as a formula. "
            "In xlsx it would stay text."
        ]
    return []


def _changes(
    table: FileTable, filled: pd.DataFrame, convert: Callable[[Column, float], Cell]
) -> dict[int, dict[int, Cell]]:
    changes: dict[int, dict[int, Cell]] = defaultdict(dict)
    for column in map(table.column, filled):
        values = filled[column.name].tolist()
        for row in np.flatnonzero(np.isnan(column.values)):
            changes[table.rows[row]][column.position] = convert(column, values[row])
    return changes


def _spell(table: FileTable, column: Column, value: float) -> str:
    return format_number(value, table.decimal).join(column.unit)


def _like(table: FileTable, column: Column, value: float) -> object:
    return _spell(table, column, value) if any(column.unit) else value


def _stored_values(table: FileTable, column: Column, values: list[float]) -> list[object]:
    """A Parquet column after filling. Numbers that were stored as text stay text."""
    if not any(isinstance(cell, str) for cell in column.cells):
        if any(isinstance(cell, int) and cell != float(cell) for cell in column.cells):
            raise TableError(
                f"Column {quoted(column.name)} has whole numbers too long to store as float64.",
                "Leave it out with `exclude`.",
            )
        return list(values)
    return [
        _spell(table, column, value) if np.isnan(old) else cell
        for cell, old, value in zip(column.cells, column.values, values, strict=True)
    ]
