"""Reading tables as people save them, and writing them back with their gaps filled.

A file becomes a `Sheet` of cells (`delimited`, `workbook`, `parquet`), `layout` finds the header
and the data in it, and `columns` decides what each column holds.
"""

from missom._io.errors import TableError
from missom._io.table import FileTable, load_table

__all__ = ["FileTable", "TableError", "load_table"]
