"""What a fit learns of the columns, and the way from a user's table to cells."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from missom._columns.bounds import Bounds
from missom._columns.categories import MAX_LEVELS, find_categories, level_numbers, level_values
from missom._columns.cells import Cells, Estimates, Kinds
from missom._columns.inputs import Names, Table, as_frame, as_matrix, as_table, listed, names_of
from missom._columns.logarithms import Logarithms
from missom._shared.chunks import row_chunks
from missom._shared.types import Bools, Floats

_FIRST_ROWS = 32
_NO_CATEGORY = (
    f"they hold neither numbers nor a category (at most {MAX_LEVELS} levels, which repeat)"
)


@dataclass(frozen=True, eq=False)
class Schema:
    """What each column is."""

    levels: dict[int, np.ndarray]  # Of each category, by its position.
    ordered: Bools
    whole: Bools
    ignored: Bools  # Passed through: the models see a column of gaps.
    logs: Logarithms

    @classmethod
    def amounts(cls, n_columns: int) -> "Schema":
        no = np.zeros(n_columns, np.bool_)
        return cls({}, no, no, no, Logarithms.none(n_columns))

    @property
    def kinds(self) -> Kinds:
        n_levels = np.zeros(len(self.whole), np.int64)
        n_levels[list(self.levels)] = [len(levels) for levels in self.levels.values()]
        return Kinds(n_levels, self.ordered, self.whole, self.logs.chosen)

    @property
    def numeric(self) -> Bools:
        """Which columns hold numbers that the models use."""
        return _numeric(self.levels, self.ignored)

    def read(self, table: Table, lower: Any = None, upper: Any = None) -> "Reading":
        numbers = _numbers(table, self.levels, self.ignored)
        return Reading.of(self, table, numbers, Bounds.read(lower, upper, table, self.numeric))

    def read_complete(self, name: str, X: Any, shape: tuple[int, ...]) -> Cells:
        """Read a table that must have this shape and no gaps."""
        table = as_table(X)
        if table.shape == shape:
            values = np.where(self.ignored, 0, self.read(table).cells.values)
            if not np.isnan(values).any():
                return Cells(values)
        raise ValueError(f"{name} must have shape {shape} and no gaps")

    def in_user_units(self, extremes: Floats) -> Floats:
        """Convert each column's least and greatest cell, of shape (2, p), in place."""
        self.logs.outward(extremes)[0, self.logs.has_zeros] = 0
        return np.rint(extremes, out=extremes, where=self.whole)

    def one_per_column(self, estimates: Estimates) -> Floats:
        """Return the values, but for a category of numbers or booleans its mean."""
        values = estimates.values.copy()
        for j, levels in self.levels.items():
            if (numbers := level_values(levels)) is not None:
                values[:, j] = estimates.shares[j] @ numbers
        return values

    def summary(self, estimates: Estimates) -> Floats:
        """Return one number per column in the user's units, as in `MissSOM.codes_`."""
        return np.where(self.ignored, np.nan, self.logs.outward(self.one_per_column(estimates)))

    def estimates(self, summary: Floats, shares: dict[int, Floats] | None = None) -> Estimates:
        """The reverse of `summary`. Without `shares`, a number stands for the levels beside it."""
        if shares is None:
            shares = {j: _shares_around(summary[:, j], levels) for j, levels in self.levels.items()}
        values = np.where(self.ignored, 0, self.logs.inward(summary))
        for j, share in shares.items():
            values[:, j] = share.argmax(axis=1)
        return Estimates(values, shares)


@dataclass(frozen=True, eq=False)
class Reading:
    """A user's table, and the cells that the models see in it."""

    schema: Schema
    table: Table
    numbers: Floats  # In the user's units, with a category as its level's number.
    bounds: Bounds | None
    cells: Cells

    @classmethod
    def of(cls, schema: Schema, table: Table, numbers: Floats, bounds: Bounds | None) -> "Reading":
        values = schema.logs.inward(numbers)
        if bounds is None:
            return cls(schema, table, numbers, None, Cells(values))
        lower, upper = map(schema.logs.inward_bound, bounds.ends)
        if (closed := lower == upper).any():  # Equal bounds say what the value is.
            known = schema.logs.inward(bounds.upper)
            values = np.where(closed & np.isnan(values), known, values)
            not_positive = schema.logs.chosen & (bounds.upper <= 0) & (bounds.lower < 0)
            if (hopeless := (np.isnan(numbers) & not_positive).sum(axis=0) > 0).any():
                name = listed(names_of(table), hopeless)[0]
                raise ValueError(f"upper must be positive in {name!r}, which is on a log scale")
            lower, upper = np.where(closed, -np.inf, lower), np.where(closed, np.inf, upper)
        ends = (np.broadcast_to(end, values.shape) for end in (lower, upper))
        return cls(schema, table, numbers, bounds, Cells(values, *ends))


def learn(
    table: Table, categorical_features: Any, log_features: Any, lower: Any, upper: Any
) -> Reading:
    """Find what each column of a training table is, and read the table so."""
    names = names_of(table)
    levels, ordered, unusable = find_categories(table, categorical_features)
    numbers, numeric = _numbers(table, levels, unusable), _numeric(levels, unusable)
    bounds = Bounds.read(lower, upper, table, numeric)
    empty = _throughout(np.isnan, numbers, numeric)
    if (empty | unusable).all():
        usable = " in a column of numbers or categories" if unusable.any() else ""
        raise ValueError(f"X has no observed cell{usable}")
    only_bounds = np.zeros_like(empty)
    if bounds is not None and empty.any():
        only_bounds = empty & (np.isfinite(bounds.lower) | np.isfinite(bounds.upper)).any(axis=0)
        numeric &= ~only_bounds
        bounds = Bounds.read(*bounds.ends, as_frame(numbers), numeric)
    _warn(names, unusable, f"are left as they are: {_NO_CATEGORY}")
    _warn(names, only_bounds, "have bounds but no measured value: they are left as they are")
    _warn(names, empty & ~only_bounds, "have no observed cell: they are filled with 0")
    whole = _throughout(lambda cells: ~(np.floor(cells) < cells), numbers, numeric)
    logs = Logarithms.choose(log_features, numbers, bounds, names, numeric)
    schema = Schema(levels, ordered, whole, unusable | only_bounds, logs)
    return Reading.of(schema, table, numbers, bounds)


def _warn(names: Names, columns: Bools, fate: str) -> None:
    if columns.any():
        warnings.warn(f"columns {listed(names, columns)} {fate}", stacklevel=5)


def _numeric(levels: dict[int, np.ndarray], ignored: Bools) -> Bools:
    numeric = ~ignored
    numeric[list(levels)] = False
    return numeric


def _numbers(table: Table, levels: dict[int, np.ndarray], ignored: Bools) -> Floats:
    if not levels and not ignored.any():
        return as_matrix(table) if isinstance(table, pd.DataFrame) else table
    frame = as_frame(table).copy(deep=False)
    for j, its_levels in levels.items():
        frame.isetitem(j, level_numbers(frame.iloc[:, j], its_levels))
    for j in np.flatnonzero(ignored).tolist():
        frame.isetitem(j, np.full(len(frame), np.nan))
    return as_matrix(frame)


def _throughout(holds: Callable[[Floats], Bools], numbers: Floats, candidates: Bools) -> Bools:
    """Tell in which of the `candidates` every cell passes a test. Most fail in the first rows."""
    passing = candidates.copy()
    for rows in (slice(_FIRST_ROWS), *row_chunks(*numbers.shape)):
        if not passing.any():
            break
        passing[passing] = holds(numbers[rows, passing]).all(axis=0)
    return passing


def _shares_around(numbers: Floats, levels: np.ndarray) -> Floats:
    places = level_values(levels)
    if places is None:
        places = np.arange(len(levels), dtype=np.float64)
    order = np.argsort(places)
    return np.column_stack(
        [np.interp(numbers, places[order], order == level) for level in range(len(levels))]
    )
