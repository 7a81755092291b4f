"""A table as the map and the posterior see it: numbers alone, and what each column is."""

from dataclasses import dataclass, field

import numpy as np

from missom._shared.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Kinds:
    """What each of the p columns is. One that is none of these is a plain amount."""

    n_levels: Ints  # 0 unless the column is a category.
    ordered: Bools  # A category whose level numbers follow an order.
    whole: Bools  # Every measured value is a whole number, in the user's units.
    log: Bools  # The cells hold natural logarithms.

    @classmethod
    def amounts(cls, n_columns: int) -> "Kinds":
        no = np.zeros(n_columns, np.bool_)
        return cls(np.zeros(n_columns, np.int64), no, no, no)

    @property
    def categories(self) -> list[int]:
        """The positions of the category columns."""
        return np.flatnonzero(self.n_levels).tolist()


@dataclass(frozen=True, eq=False)
class Cells:
    """A table of shape (n, p), and what is known of its gaps. Never write to its arrays.

    In `values`, NaN is a gap, a category is its level's number from 0, and a log column holds
    logarithms. `lower` and `upper` are both None, or both of shape (n, p) in the same coordinates,
    with lower < upper and an infinity for no bound. They mean something only at the gaps.
    """

    values: Floats
    lower: Floats | None = None
    upper: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Cells":
        if self.lower is None or self.upper is None:
            return Cells(self.values[rows])
        return Cells(self.values[rows], self.lower[rows], self.upper[rows])

    def in_float64(self) -> "Cells":
        """The map takes a float32 table as it is, which spares a copy."""
        return Cells(np.asarray(self.values, np.float64), self.lower, self.upper)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """`lower` and `upper`, as arrays even if there are none."""
        if self.lower is None or self.upper is None:
            shape = self.values.shape
            return np.broadcast_to(-np.inf, shape), np.broadcast_to(np.inf, shape)
        return self.lower, self.upper

    @property
    def bounded(self) -> Bools:
        """Which cells are gaps with a bound."""
        if self.lower is None or self.upper is None:
            return np.zeros(self.values.shape, np.bool_)
        return np.isnan(self.values) & (np.isfinite(self.lower) | np.isfinite(self.upper))

    def ruling_out(self, low: Floats, high: Floats) -> Bools | None:
        """Return the gaps whose bounds rule out part of their column's range, if there are any.

        Any other bound, such as 0 under a positive column, says nothing of a row.
        """
        if self.lower is None or self.upper is None:
            return None
        found = np.isnan(self.values) & ((self.lower > low) | (self.upper < high))
        return found if found.any() else None


@dataclass(frozen=True, eq=False)
class Estimates:
    """Complete rows in the coordinates of `Cells`: a map's codes, or a table with its gaps filled.

    `shares` has, for the position of each category, every level's probability in shape
    (rows, levels). In that column, `values` holds the number of the likeliest level.
    """

    values: Floats
    shares: dict[int, Floats] = field(default_factory=dict)
