"""Columns whose values name levels, and have no order."""

import numpy as np
from numpy.typing import ArrayLike

from missom._shared.types import Bools, Floats


def category_mask(categorical_features: ArrayLike | None, n_columns: int) -> Bools:
    """Read None, positions or a mask."""
    mask = np.zeros(n_columns, bool)
    if categorical_features is not None and np.size(categorical_features):
        try:
            mask[np.asarray(categorical_features)] = True
        except IndexError:
            raise ValueError(
                f"categorical_features must be positions or a mask of {n_columns} columns, "
                f"not {categorical_features!r}"
            ) from None
    return mask


def indicators(column: Floats) -> Floats:
    """Return 0 and 1 of shape (n, L), for the levels that a complete column holds."""
    return (column[:, None] == np.unique(column)).astype(np.float64)
