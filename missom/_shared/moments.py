"""Summaries of each column's observed cells, safe at any magnitude."""

import numpy as np

from missom._shared.chunks import row_chunks
from missom._shared.types import Floats


def column_extremes(X: Floats) -> tuple[Floats, Floats]:
    """Return each column's least and greatest value: both NaN if it has none."""
    return np.fmin.reduce(X).astype(np.float64), np.fmax.reduce(X).astype(np.float64)


def column_moments(
    X: Floats, extremes: tuple[Floats, Floats] | None = None
) -> tuple[Floats, Floats]:
    """Return each column's observed mean and standard deviation: both 0 if it has no value."""
    low, high = extremes or column_extremes(X)
    # Sums are taken between the extremes, so they neither overflow nor cancel.
    middle = np.nan_to_num(np.where(low == high, low, low / 2 + high / 2))
    reach = np.where(high > low, high / 2 - low / 2, 1.0)
    count, total, squares = np.zeros((3, X.shape[1]))
    for chunk in row_chunks(*X.shape):
        cells = np.divide((X[chunk] - middle).T, reach[:, None], order="C")
        missing = np.isnan(cells)
        cells[missing] = 0
        count += cells.shape[1] - missing.sum(axis=1)
        total += cells.sum(axis=1)
        squares += np.square(cells).sum(axis=1)
    mean = total / np.maximum(count, 1)
    variance = np.maximum(squares / np.maximum(count, 1) - mean**2, 0)
    return middle + reach * mean, reach * np.sqrt(variance)
