"""What is known of the gaps: reading `lower` and `upper`, and keeping fills between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from missom._columns.inputs import Names, Table, names_of
from missom._shared.types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Bounds:
    """Bounds in the user's units, infinite where there is none.

    Each has shape (n, p), or (1, p) if it is the same in all rows.
    """

    lower: Floats
    upper: Floats

    @classmethod
    def read(cls, lower: Any, upper: Any, table: Table, numeric: Bools) -> "Bounds | None":
        """Check what the user gave. Only the `numeric` columns keep their bounds."""
        if lower is None and upper is None:
            return None
        lower = _read("lower", lower, table, numeric, -np.inf)
        upper = _read("upper", upper, table, numeric, np.inf)
        if (crossed := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
            row, column = np.unravel_index(crossed.argmax(), crossed.shape)
            low, high = (end[min(row, len(end) - 1), column] for end in (lower, upper))
            raise ValueError(
                f"the bounds cross in column {names_of(table)[column]!r}"
                + (f", row {row}" if len(crossed) > 1 else "")
                + f": no value is above lower={low:g} and below upper={high:g}"
            )
        return cls(lower, upper) if np.isfinite(lower).any() or np.isfinite(upper).any() else None

    def at(self, cells: Any, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Return the bounds of the cells that an index picks from a table of this shape."""
        return np.broadcast_to(self.lower, shape)[cells], np.broadcast_to(self.upper, shape)[cells]

    @property
    def ends(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper


def strictly_inside(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """Clip to the nearest numbers of the values' own precision that lie between the bounds."""
    limits = np.finfo(values.dtype)
    low, high = (end.clip(limits.min, limits.max).astype(values.dtype) for end in (lower, upper))
    # Beside 0 the next number is subnormal, which some programs read as 0.
    least = np.where(low == 0, limits.tiny, np.nextafter(low, high))
    most = np.where(high == 0, -limits.tiny, np.nextafter(high, low))
    return np.where(low == high, low, values.clip(least, most))


def whole_inside(whole: Floats, lower: Floats, upper: Floats, otherwise: Floats) -> Floats:
    """Clip whole numbers to those between the bounds, if there is one. A count may be 0."""
    least, most = np.where(lower == 0, 0, np.floor(lower) + 1), np.ceil(upper) - 1
    return np.where(least <= most, whole.clip(least, most), otherwise)


def _read(name: str, given: Any, table: Table, numeric: Bools, absent: float) -> Floats:
    names = names_of(table)
    if isinstance(given, pd.Series):
        given = given.to_dict() if isinstance(table, pd.DataFrame) else given.to_numpy()
    if isinstance(given, pd.DataFrame) and isinstance(table, pd.DataFrame):
        given = dict(_aligned(given, table).items())
    if isinstance(given, Mapping):
        _check_names(name, given, names)
    try:
        if isinstance(given, Mapping):
            columns = (_floats(given.get(column)) for column in names)
            given = np.column_stack(np.broadcast_arrays(*columns))
        array = np.atleast_2d(_floats(given))
        fits = np.broadcast_shapes(array.shape, table.shape) == table.shape
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise ValueError(
            f"{name} must be numbers that broadcast to the shape of X, {table.shape}, "
            "or a dict of them by column"
        )
    return np.where(numeric & ~np.isnan(array), array, absent)


def _aligned(given: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Match rows by their labels where that is possible, and else leave them in their order."""
    by_label = given.index.is_unique and table.index.isin(given.index).all()
    return given.loc[table.index] if by_label else given


def _check_names(name: str, given: Mapping[Any, Any], names: Names) -> None:
    known = set(names)
    if unknown := [column for column in given if column not in known]:
        raise ValueError(f"{name} names {unknown[0]!r}, which is not a column of X")


def _floats(given: Any) -> Floats:
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.filled(given.astype(np.float64), np.nan)
    array = np.asarray(given)
    if array.dtype == object:
        array = np.where(pd.isna(array), np.nan, array)
    return array.astype(np.float64, copy=False)
