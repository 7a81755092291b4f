"""The one reader: from a path to named, typed columns."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from missom._io import sheet as limits
from missom._io.cells import GapCodes, name_of, text_of
from missom._io.columns import Column, find_decimal, read_column
from missom._io.delimited import read_delimited
from missom._io.errors import TableError, listed, quoted
from missom._io.layout import Layout, find_layout
from missom._io.sheet import Sheet, check_bytes

_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF document, not a table",
}


@dataclass
class FileTable:
    """A table read from a file.

    Attributes
    ----------
    sheet : Sheet
        The file's cells, titles and notes included.
    rows : list of int
        Where each row of data is in `sheet`.
    columns : dict of str to Column
        The columns, in the file's order.
    decimal : str
        The decimal mark.
    file_notices : list of str
        What the reader passed over or assumed about the file as a whole.
    """

    sheet: Sheet
    rows: list[int]
    columns: dict[str, Column]
    decimal: str
    file_notices: list[str]

    @property
    def names(self) -> list[str]:
        """The names of all columns."""
        return list(self.columns)

    @property
    def notices(self) -> list[str]:
        """Everything that the reader passed over or assumed, one sentence each."""
        return self.file_notices + [c.notice for c in self.columns.values() if c.notice]

    def place(self, row: int) -> str:
        """Where a row of data is in the file, such as "line 7"."""
        return self.sheet.place(self.rows[row])

    def find(self, name: object) -> Column | None:
        """The column of that name, or else the only one that differs from it in letter case."""
        wanted = name_of(name)
        similar = [c for c in self.columns.values() if c.name.casefold() == wanted.casefold()]
        return self.columns.get(wanted) or (similar[0] if len(similar) == 1 else None)

    def column(self, name: object) -> Column:
        """As `find`, but the column must exist."""
        if column := self.find(name):
            return column
        raise TableError(f"There is no column {quoted(name)} among {listed(self.names, 20)}.")

    def text(self, name: str) -> list[str]:
        """The cells of a column as they are written, without surrounding spaces."""
        return [text_of(cell) for cell in self.column(name).cells]

    def labels(self, name: object) -> pd.Series:
        """A column as the classes or values of the rows, missing where the file has a gap."""
        column = self.column(name)
        if column.kind == "number" and not len(column.words):
            return pd.Series(column.values, name=column.name).convert_dtypes()
        known = ~np.isnan(column.values)
        known[column.words] = True
        return pd.Series(self.text(column.name), name=column.name).where(known)

    def numeric(
        self, columns: Iterable[str] | None = None, exclude: Iterable[str] = ()
    ) -> pd.DataFrame:
        """The numbers, as float64 with NaN at the gaps.

        Parameters
        ----------
        columns : iterable of str, optional
            The columns to return, in this order. By default, all but text, IDs and empty ones.
        exclude : iterable of str
            Columns to leave out.
        """
        left_out = {self.column(name).name for name in exclude}
        if columns is None:
            chosen = [column for column in self.columns.values() if column.kind == "number"]
        else:
            chosen = [self.column(name) for name in columns]
        chosen = [column for column in chosen if column.name not in left_out]
        if not chosen:
            ids = [c.name for c in self.columns.values() if c.kind == "id"]
            if ids := [name for name in ids if name not in left_out]:
                cause = f"The table has no numeric column but {listed(ids)}, taken to be IDs."
                raise TableError(cause, "Name the columns to use with `columns`.")
            if left_out:
                raise TableError("No numeric column is left to use.")
            raise TableError(f"The table has no numeric column among {listed(self.names)}.")
        self._refuse_second_header(chosen)
        for column in chosen:
            column.check_numbers(self.place, self.decimal)
        return pd.DataFrame({column.name: column.values for column in chosen})

    def _refuse_second_header(self, columns: list[Column]) -> None:
        """Words in every column, under an empty row, start another table."""
        for row in sorted(set.intersection(*(set(column.words) for column in columns))):
            if row and not any(map(text_of, self.sheet.rows[self.rows[row] - 1])):
                raise TableError(
                    f"A second header seems to be on {self.place(row)}.",
                    "Keep one table per file, or give the number of that line to `header`.",
                )


def load_table(
    path: str | os.PathLike[str],
    *,
    missing_codes: Iterable[object] = (),
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: int | None = None,
) -> FileTable:
    """Read a CSV, TSV, xlsx or Parquet file. What is left as None is detected.

    Parameters
    ----------
    path : path-like
        The file. Its content decides its format, not its suffix.
    missing_codes : iterable of str or float
        Entries that mark a gap, beside the usual ones.
    sheet : str or int, optional
        A worksheet's name, or its number from 1.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding, delimiter : str, optional
        Those of a text file.
    header : int or bool, optional
        The number, from 1, of the line with the column names. 0 or False says that there is
        none, and True that the table's first row is one.

    Raises
    ------
    TableError
        If the file is unreadable, ambiguous or past a limit.
    """
    if decimal is not None and decimal not in _DECIMAL_MARKS:
        raise TableError(f"{quoted(decimal)} is no decimal mark.", "Set `decimal` to '.' or ','.")
    source = _read_sheet(Path(path), sheet, encoding, delimiter)
    gaps = GapCodes(missing_codes)
    if (arrow := getattr(source, "arrow", None)) is not None:
        if not source.rows:
            raise TableError("The table has no rows of data.")
        names = dict(enumerate(map(name_of, arrow.column_names)))
        layout = Layout(names, list(range(len(source.rows))))
    else:
        layout = find_layout(source, gaps, header)
    mark = _DECIMAL_MARKS.get(decimal or "")
    table = _build(source, layout, layout.body, gaps, mark)
    # Among IDs or labels an empty row is a spacer; among bare numbers it is a row of gaps.
    if layout.blank and all(c.kind in ("number", "empty") for c in table.columns.values()):
        table = _build(source, layout, sorted(layout.body + layout.blank), gaps, table.decimal)
    return table


def _read_sheet(
    path: Path, sheet: str | int | None, encoding: str | None, delimiter: str | None
) -> Sheet:
    try:
        check_bytes(path.stat().st_size, limits.MAX_BYTES, "The file")
        with path.open("rb") as stream:
            magic = stream.read(4)
            is_binary = magic in (b"PK\x03\x04", b"PAR1")
            # A pipe has no size to check beforehand.
            data = magic if is_binary else magic + stream.read(limits.MAX_BYTES)
    except OSError as error:
        raise TableError(f"Cannot read {quoted(path, 200)}: {error.strerror}.") from error
    check_bytes(len(data), limits.MAX_BYTES, "The file")
    for start, what in _UNREADABLE.items():
        if magic.startswith(start):
            raise TableError(f"The file is {what}.")
    if magic == b"PK\x03\x04":
        from missom._io.workbook import read_workbook

        return read_workbook(path, sheet)
    if sheet is not None:
        raise TableError("The file is no workbook and has no sheets.", "Leave `sheet` out.")
    if magic == b"PAR1":
        from missom._io.parquet import read_parquet

        return read_parquet(path)
    return read_delimited(path, data, encoding, delimiter)


def _build(
    sheet: Sheet, layout: Layout, rows: list[int], gaps: GapCodes, decimal: str | None
) -> FileTable:
    given = Counter(name for name in layout.names.values() if name)
    if repeated := [name for name, count in given.items() if count > 1]:
        raise TableError(f"Duplicate column names: {listed(repeated)}. Give each its own name.")
    body = [sheet.rows[row] for row in rows]
    cells = {i: [row[i] if i < len(row) else None for row in body] for i in layout.names}
    decimal = decimal or find_decimal(
        list(cells.values()),
        gaps,
        getattr(sheet, "delimiter", None),
        lambda row: sheet.place(rows[row]),
    )
    table = FileTable(sheet, rows, {}, decimal, sheet.notices + layout.notices)
    for number, (position, name) in enumerate(layout.names.items(), 1):
        holds_row_names = layout.has_header and not name and number == 1
        if not name:
            name = f"column {number}"
            while name in given:
                name += "'"
        table.columns[name] = read_column(
            name, position, cells[position], gaps, decimal, holds_row_names
        )
    return table
