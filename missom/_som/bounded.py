"""Gaps with a bound, under the paper's rule.

Such a cell is taken to be normal around its unit's value. It holds the mean of that normal between
its bounds, and the codes learn from it as from a measured cell.
"""

from dataclasses import dataclass

import numpy as np

from missom._shared.truncated import truncate
from missom._shared.types import Bools, Floats, Floats32, Ints

NOISE = 0.6  # The normal's standard deviation, as a share of its column's.

_MOST_STEPS, _SETTLED = 500, 1e-3
_ANYWHERE = np.array([-1e30, 1e30], np.float32)


@dataclass(frozen=True, eq=False)
class BoundedCells:
    """A list of cells, in the kernels' space."""

    rows: Ints
    columns: Ints
    lower: Floats
    upper: Floats
    spread: Floats  # Of each one's column.

    def means(self, around: Floats, noise: float = NOISE) -> Floats:
        """Return each cell's mean between its bounds, if without them it would be `around`."""
        means = np.array(around, np.float64)
        truncate(means, (noise * self.spread) ** 2, self.lower, self.upper)
        return means

    def targets(self, values: Floats32, observed: Bools) -> Floats32:
        """Return the range in which a code is at no distance from each cell, of shape (n, p, 2).

        A bounded cell's range stops one standard deviation short of its bounds. The squared
        distance to it is then close to what the bounds cost in log likelihood.
        """
        # A row with no value stands at the column means, where its gaps start.
        fixed = observed.copy()
        fixed[np.setdiff1d(np.flatnonzero(~observed.any(axis=1)), self.rows)] = True
        targets = np.where(fixed[..., None], values[..., None], _ANYWHERE)
        margin = np.minimum(NOISE * self.spread, (self.upper - self.lower) / 2)
        targets[self.rows, self.columns, 0] = self.lower + margin
        targets[self.rows, self.columns, 1] = self.upper - margin
        return targets


def censored_moments(
    n_measured: int, mean: float, spread: float, lower: Floats, upper: Floats
) -> tuple[float, float]:
    """Fit a normal to a column by EM, from the moments of its measured cells and some bounds."""
    unit = spread or float(np.abs(mean - np.clip(mean, lower, upper)).max()) or 1.0
    ranges, counts = np.unique(_as_pairs(lower, upper), return_counts=True)
    lower, upper = (((end - mean) / unit).clip(-1e15, 1e15) for end in (ranges.real, ranges.imag))
    n_cells, squares = n_measured + counts.sum(), n_measured * (spread / unit) ** 2
    center, variance = 0.0, 1.0
    for _ in range(_MOST_STEPS):
        means, variances = np.full(len(counts), center), np.full(len(counts), variance)
        truncate(means, variances, lower, upper)
        previous, center = center, counts @ means / n_cells
        total = squares + n_measured * center**2 + counts @ (variances + (means - center) ** 2)
        variance = total / n_cells
        if abs(center - previous) < _SETTLED * np.sqrt(variance):
            break
    return mean + unit * center, unit * float(np.sqrt(variance))


def _as_pairs(first: Floats, second: Floats) -> np.ndarray:
    """Complex numbers sort as pairs do, and far faster than the rows of a matrix."""
    return np.column_stack([first, second]).view(np.complex128).ravel()
