"""What a method is asked to fill, and its categories as indicator columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from missom._shared.types import Bools, Floats


@dataclass(frozen=True)
class Problem:
    """A table with gaps, and all that a method may know of it.

    `X` has shape (n, p). Each column that is a key of `levels` holds positions in its labels.
    `lower` and `upper` bound the gaps: they have the shape and units of `X`, and NaN for no bound.
    """

    X: Floats
    names: Sequence[str] = ()
    levels: Mapping[int, Sequence[Any]] = field(default_factory=dict)
    lower: Floats | None = None
    upper: Floats | None = None

    @property
    def is_category(self) -> Bools:
        return np.isin(np.arange(self.X.shape[1]), list(self.levels))


class OneHot:
    """Replaces each category, where it stands, with one column of 0 and 1 per level.

    `source` gives the column of the table that each encoded column comes from.
    """

    def __init__(self, levels: Mapping[int, Sequence[Any]], n_columns: int) -> None:
        widths = np.array([len(levels[j]) if j in levels else 1 for j in range(n_columns)])
        self.source = np.repeat(np.arange(n_columns), widths)
        self._starts = np.cumsum(widths) - widths
        self._blocks = {j: slice(self._starts[j], self._starts[j] + widths[j]) for j in levels}

    def encode(self, X: Floats) -> Floats:
        """A gap in a category is a gap in all its indicators."""
        encoded = X.take(self.source, axis=1)
        for j, block in self._blocks.items():
            level = X[:, [j]]
            is_level = level == np.arange(block.stop - block.start)
            encoded[:, block] = np.where(np.isnan(level), np.nan, is_level)
        return encoded

    def decode(self, encoded: Floats) -> Floats:
        """Each category takes the level whose indicator is largest."""
        X = encoded.take(self._starts, axis=1)
        for j, block in self._blocks.items():
            X[:, j] = encoded[:, block].argmax(axis=1)
        return X
