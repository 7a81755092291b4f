"""The reader's public face: from a path to a DataFrame."""

import os
from collections.abc import Iterable

import pandas as pd

from missom._io.table import load_table


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] | None = None,
    exclude: Iterable[str] = (),
    categories: Iterable[str] = (),
    missing_codes: Iterable[object] = (),
    sheet: str | int | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table by the rules of the ``missom`` commands. What is left as None is detected.

    Parameters
    ----------
    path : path-like
        The file. Its content decides its format, not its suffix.
    columns : iterable of str, optional
        The columns to return, in this order. By default, all but IDs and empty ones.
    exclude : iterable of str
        Columns to leave out.
    categories : iterable of str
        Columns to return as categories, whatever they hold, also if `columns` omits them.
    missing_codes : iterable of str or float
        Entries that mark a gap, beside the usual ones.
    sheet : str or int, optional
        A worksheet's name, or its number from 1.
    header : int, optional
        The number, from 1, of the line with the column names, or 0 if there is none.
    delimiter, decimal, encoding : str, optional
        Those of a text file.

    Returns
    -------
    DataFrame of shape (n_rows, n_columns)
        Numbers as float64 and text as categories, with NaN at the gaps. ``attrs["notices"]``
        lists what was passed over or assumed.

    Raises
    ------
    ValueError
        If the file is unreadable or ambiguous, or a column of numbers holds a word.
    """
    table = load_table(
        path,
        missing_codes=missing_codes,
        sheet=sheet,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
    )
    named = [table.column(name).name for name in categories]
    usual = [name for name, c in table.columns.items() if c.kind in ("number", "text")]
    asked = usual if columns is None else [table.column(name).name for name in columns]
    left_out = {table.column(name).name for name in exclude}
    names = [name for name in dict.fromkeys(asked + named) if name not in left_out]
    levels = [name for name in names if name in named or table.columns[name].kind == "text"]
    amounts = [name for name in names if name not in levels]
    frame = table.numeric(amounts) if amounts or not levels else pd.DataFrame()
    frame = frame.assign(**{name: table.labels(name).astype("category") for name in levels})[names]
    frame.attrs["notices"] = table.notices
    return frame
