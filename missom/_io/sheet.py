"""The cells of a file before anything is known about them, and the limits on their number."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from missom._io.errors import TableError

MAX_BYTES = 200_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 5_000
# Writing a workbook back takes several times the memory per cell that text does.
MAX_WORKBOOK_BYTES = 100_000_000


@dataclass(kw_only=True)
class Sheet:
    """Rows of cells: strings from a text file, Python values from xlsx and Parquet."""

    path: Path
    rows: list[Sequence[object]]
    description: str
    notices: list[str] = field(default_factory=list)

    def number(self, row: int) -> int:
        """The number that the user's editor shows beside ``rows[row]``."""
        return row + 1

    def place(self, row: int) -> str:
        """Where to find ``rows[row]``, for a message."""
        return f"row {self.number(row)}"


def check_size(cells: int, columns: int = 0) -> None:
    """Refuse a table past the limits."""
    if columns > MAX_COLUMNS:
        raise TableError(f"The table has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")
    if cells > MAX_CELLS:
        raise TableError(f"The table has more than {MAX_CELLS:,} cells, which is the limit.")


def check_bytes(size: int, limit: int, what: str) -> None:
    """Refuse `what` if it takes more than `limit` bytes."""
    if size > limit:
        raise TableError(f"{what} takes {size / 1e6:,.1f} MB; the limit is {limit / 1e6:,.0f} MB.")
