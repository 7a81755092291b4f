"""The rows that the page lists: all of them, or a sample of each unit's."""

import json
import math
from bisect import bisect_right
from typing import Any

import numpy as np
import pandas as pd

from missom._shared.types import Ints
from missom.plots._common import level_text
from missom.plots._explorer.notes import notes_on_fills
from missom.plots._explorer.rows import PlacedRows

_MOST_INDEX_BYTES = 3_000_000
_TRIAL_ROWS = 200


def describe_rows(rows: PlacedRows, columns: list[int], room: int) -> dict[str, Any]:
    """Return about `room` bytes of rows, column by column, and for a sample an index to all."""
    total = len(rows.units)
    shuffled = np.random.default_rng(0).permutation(total)
    trial = np.sort(shuffled[:_TRIAL_ROWS])
    # A tenth more, since the trial's rows have shorter numbers in the list.
    bytes_per_row = 1.1 * size_of(_listing(rows, trial, columns)) / len(trial)
    index = _index(rows) if total * bytes_per_row > room else None
    listed = _sample(rows.units, shuffled, int((room - size_of(index)) / bytes_per_row))
    return {"total": total, "listed": _listing(rows, listed, columns), "index": index}


def as_json(content: object) -> str:
    """Return JSON in which no text can end the script element that holds it."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def size_of(content: object) -> int:
    return len(as_json(content))


def _index(rows: PlacedRows) -> dict[str, Any] | None:
    """Return every row's unit and texts, or only its name, or nothing: the most that fits."""
    names = [] if rows.names is None else [rows.names]
    for texts in ([column for _, column in rows.others.items()], names):
        index = {"units": rows.units.tolist(), "others": list(map(_texts, texts))}
        if size_of(index) <= _MOST_INDEX_BYTES:
            return index
    return None


def _sample(units: Ints, shuffled: Ints, most: int) -> Ints:
    """Return up to `most` rows, with one limit for all units and at least one row of each."""
    sizes = np.bincount(units + 1)
    limits = range(1, sizes.max() + 1)
    limit = max(bisect_right(limits, most, key=lambda each: np.minimum(sizes, each).sum()), 1)
    turn = pd.Series(units[shuffled]).groupby(units[shuffled]).cumcount().to_numpy()
    return np.sort(shuffled[turn < limit])


def _listing(rows: PlacedRows, listed: Ints, columns: list[int]) -> dict[str, Any]:
    notes = notes_on_fills(rows, listed, columns)
    return {
        "numbers": (listed + 1).tolist(),
        "units": rows.units[listed].tolist(),
        "otherNames": [str(name) for name in rows.others],
        "others": [_texts(column.iloc[listed]) for _, column in rows.others.items()],
        "columns": [
            {"name": rows.variables[j].name, "values": _cells(rows, listed, j), "filled": notes[j]}
            for j in columns
        ],
    }


def _texts(column: pd.Series) -> list[str]:
    return [level_text(cell) for cell in column.astype(object).where(column.notna(), "")]


def _cells(rows: PlacedRows, listed: Ints, position: int) -> list[Any]:
    column = rows.filled.iloc[listed, position]
    if rows.variables[position].levels:
        return _texts(column)
    if column.dtype == np.float32:  # Its 0.1 would otherwise show as 0.10000000149011612.
        column = column.astype(str).astype(float)
    values = column.to_numpy(float, na_value=np.nan)
    return [value if math.isfinite(value) else None for value in values.tolist()]
