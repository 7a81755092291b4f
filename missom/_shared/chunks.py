"""Cutting rows into pieces, which bounds memory, lets Ctrl-C in and feeds threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

_MAX_CELLS = 2**18
_MAX_CELL_UNIT_PAIRS = 2**29  # Under 0.1 s of training.


def row_chunks(n_rows: int, n_columns: int, n_units: int = 1) -> list[slice]:
    """Cut by the size of the work alone, so that results do not depend on the thread count."""
    size = max(1, min(_MAX_CELLS, _MAX_CELL_UNIT_PAIRS // n_units) // n_columns)
    return [slice(start, start + size) for start in range(0, n_rows, size)]


def map_chunks(work: Callable[[slice], T], chunks: list[slice], n_threads: int) -> list[T]:
    """Return `work` of each chunk, in order."""
    if n_threads == 1 or len(chunks) <= 1:
        return [work(chunk) for chunk in chunks]
    pool = ThreadPoolExecutor(n_threads)
    try:
        return list(pool.map(work, chunks))
    finally:
        pool.shutdown(cancel_futures=True)
