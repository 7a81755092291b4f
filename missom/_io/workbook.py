"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, MergedCell

from missom._io import sheet as limits
from missom._io.cells import any_number
from missom._io.errors import TableError, listed, quoted
from missom._io.sheet import Sheet, check_bytes, check_size

_MAX_ROWS = 1_048_576


@dataclass(kw_only=True)
class WorkbookSheet(Sheet):
    """One sheet of a workbook."""

    title: str
    has_formulas: bool

    def save_with_cells(self, changes: Mapping[int, Mapping[int, object]], target: Path) -> None:
        """Write the whole workbook, with ``changes[row][column]`` in those cells."""
        with _open(self.path) as book:
            if self.has_formulas:
                with _open(self.path, data_only=True) as results:
                    _replace_formulas(book, results)
            page = book[self.title]
            for row, cells in changes.items():
                for column, value in cells.items():
                    _set(_unmerged_cell(page, row + 1, column + 1), value)
            for page in book.worksheets:
                for cell in _stored_cells(page):
                    if isinstance(cell.value, int | float):
                        _set(cell, cell.value)
            book.save(target)


def read_workbook(path: Path, sheet: str | int | None) -> WorkbookSheet:
    """Read the sheet with that name or number, or else the first that holds a table."""
    try:
        has_formulas = _inspect_archive(path)
        with _open(path, read_only=True, data_only=True) as book:
            page, notices = _choose_page(book.worksheets, sheet)
            rows = _read_rows(page)
            if has_formulas:
                with _open(path, read_only=True) as formulas:
                    _show_uncomputed(rows, page, formulas[page.title])
    except (TableError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise TableError(f"The workbook is damaged ({quoted(error)}).") from error
    return WorkbookSheet(
        path=path,
        rows=list(rows),
        description=f"xlsx, sheet {quoted(page.title)}",
        notices=notices,
        title=page.title,
        has_formulas=has_formulas,
    )


def write_workbook(rows: Sequence[Iterable[object]], target: Path) -> None:
    """Write a new workbook of one sheet."""
    if len(rows) > _MAX_ROWS:
        raise TableError(f"A worksheet holds at most {_MAX_ROWS:,} rows; write CSV or Parquet.")
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet("Sheet1")
    for row in rows:
        page.append([_set(openpyxl.cell.WriteOnlyCell(page), value) for value in row])
    book.save(target)


@contextmanager
def _open(path: Path, **options: bool) -> Iterator[Any]:
    # openpyxl warns of styles and extensions that it skips, and judges a path by its suffix.
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        keep_rich_text = not options
        with closing(openpyxl.load_workbook(stream, rich_text=keep_rich_text, **options)) as book:
            yield book


def _inspect_archive(path: Path) -> bool:
    """Refuse what is no workbook or unpacks past the limit; return whether it has formulas."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise TableError("The file is a zip archive but not xlsx. Save it as xlsx or CSV.")
        size = sum(entry.file_size for entry in archive.infolist())
        check_bytes(size, limits.MAX_WORKBOOK_BYTES, "Unpacked, the workbook")
        pages = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in pages)


def _choose_page(pages: list[Any], wanted: str | int | None) -> tuple[Any, list[str]]:
    titles = [page.title for page in pages]
    for page in pages:
        page.reset_dimensions()  # Some programs state a wrong size.
    if wanted is not None:
        numbers = [str(number + 1) for number in range(len(pages))]
        for names in (titles, numbers):
            if str(wanted) in names:
                return pages[names.index(str(wanted))], []
        raise TableError(
            f"There is no sheet {quoted(wanted)}; the workbook has {listed(titles)}.",
            "Give `sheet` a name, or a number from 1.",
        )
    tables = [page for page in pages if page.sheet_state == "visible" and _holds_numbers(page)]
    if len(tables) < 2:
        return (tables or pages)[0], []
    others = listed([page.title for page in tables[1:]])
    return tables[0], [f"Read only the sheet {quoted(tables[0].title)}, and not {others}."]


def _holds_numbers(page: Any) -> bool:
    rows = page.iter_rows(max_row=100, max_col=100, values_only=True)
    return sum(any(any_number(cell) is not None for cell in row) for row in rows) >= 2


def _read_rows(page: Any) -> list[list[object]]:
    rows, cells = [], 0
    for values in page.iter_rows(values_only=True):
        # Formatting alone can stretch a row to the edge of the sheet.
        length = max((i + 1 for i, value in enumerate(values) if value is not None), default=0)
        cells += max(length, 1)
        check_size(cells, length)
        rows.append(list(values[:length]))
    return rows


def _is_uncomputed(result: Any) -> bool:
    return result.value is None and result.data_type != "str"


def _show_uncomputed(rows: list[list[object]], results: Any, formulas: Any) -> None:
    """Put its text in place of a formula with no stored result, lest it pass for a gap."""
    formulas.reset_dimensions()
    for row, computed, written in zip(rows, results.rows, formulas.rows, strict=True):
        for column, (result, cell) in enumerate(zip(computed, written, strict=True)):
            if cell.data_type == "f" and _is_uncomputed(result):
                row.extend([None] * (column + 1 - len(row)))
                row[column] = getattr(cell.value, "text", cell.value)


def _stored_cells(page: Any) -> list[Any]:
    # iter_rows would create every cell up to the farthest one that has a format.
    return list(page._cells.values())


def _replace_formulas(book: Any, results: Any) -> None:
    """Keep results: openpyxl cannot store both, and a bare formula reads as a gap elsewhere."""
    for page in book.worksheets:
        for cell in _stored_cells(page):
            result = results[page.title][cell.coordinate] if cell.data_type == "f" else None
            if result is not None and not _is_uncomputed(result):
                _set(cell, result.value)


def _unmerged_cell(page: Any, row: int, column: int) -> Any:
    cell = page.cell(row, column)
    if isinstance(cell, MergedCell):
        page.unmerge_cells(str(next(r for r in page.merged_cells.ranges if cell.coordinate in r)))
    return page.cell(row, column)


def _set(cell: Any, value: object) -> Any:
    """Store a value so that it reads back the same."""
    is_naive_time = isinstance(value, date | time | timedelta) and not getattr(
        value, "tzinfo", None
    )
    if value is None or isinstance(value, bool) or is_naive_time:
        cell.value = value
    elif isinstance(value, int | float) and abs(value) < float("inf"):
        cell.value = repr(value)  # openpyxl would round to 16 digits.
        cell.data_type = "n"
    else:
        cell.value = ILLEGAL_CHARACTERS_RE.sub("", str(value))
        cell.data_type = "s"  # Text that starts with "=" is no formula.
    return cell
