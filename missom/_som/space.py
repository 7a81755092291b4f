"""The centred float32 space in which distances are taken."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from missom._shared.chunks import row_chunks
from missom._shared.moments import column_moments
from missom._shared.types import Bools, Floats, Floats32, Ints

# A column of weight 0 is shrunk until float32 sums lose it, and so can still be mapped back.
_LEAST_STRETCH = 1e-9
# Squares of values up to this size, summed over a row, stay finite in float32.
_FARTHEST = 1e15


@dataclass
class WorkingTable:
    """A table in the kernels' space. Missing cells of `values` start at the column mean, 0."""

    values: Floats32
    observed: Bools

    @cached_property
    def n_observed(self) -> Ints:
        return self.observed.sum(axis=1)

    @cached_property
    def incomplete_rows(self) -> Ints:
        """Rows with a gap, grouped by their number of gaps so that loops run predictably."""
        rows = np.flatnonzero(self.n_observed < self.values.shape[1])
        return rows[np.argsort(self.n_observed[rows], kind="stable")]


@dataclass(frozen=True)
class Space:
    """How the user's units map to the kernels'.

    Scores are in units of `scale`. The kernels see ``(x - center) / scale * stretch``, where
    `stretch` carries the column weights and brings unscaled data into float32's range.
    """

    center: Floats
    scale: Floats
    stretch: Floats
    manhattan: bool

    @classmethod
    def of(
        cls, X: Floats, *, scale: bool, weights: Floats | None = None, manhattan: bool = False
    ) -> "Space":
        center, spread = column_moments(X)
        divisor = np.where(spread > 0, spread, 1.0) if scale else np.ones_like(spread)
        stretch = np.ones_like(spread)
        if weights is not None:
            stretch = np.maximum(
                (weights / weights.max()) ** (1 if manhattan else 0.5), _LEAST_STRETCH
            )
        if not scale:
            stretch = np.ldexp(stretch, -np.frexp(spread.max())[1])
        return cls(center, divisor, stretch, manhattan)

    @property
    def power(self) -> int:
        """The power of the gaps that a distance sums."""
        return 1 if self.manhattan else 2

    def inward(self, X: Floats) -> Floats:
        return np.clip((X - self.center) / self.scale * self.stretch, -_FARTHEST, _FARTHEST)

    def outward(self, values: Floats) -> Floats:
        return values / self.stretch * self.scale + self.center

    def table(self, X: Floats) -> WorkingTable:
        values, observed = np.empty(X.shape, np.float32), np.empty(X.shape, np.bool_)
        for chunk in row_chunks(*X.shape):
            cells = self.inward(X[chunk])
            observed[chunk] = seen = ~np.isnan(cells)
            values[chunk] = np.where(seen, cells, 0)
        return WorkingTable(values, observed)
