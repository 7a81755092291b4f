"""Forests that predict what the mixtures get wrong: steps, and rows that repeat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from missom._columns.cells import Cells
from missom._posterior.blend import Blend, without
from missom._posterior.trees import average_leaves, grow
from missom._shared.types import Floats, Floats32

_TRIED_SHARE = 0.4  # Of the predictors, at each node.
_LARGEST_LEAF = 3
_TRUST = 0.5  # How much of the mixtures' mean is taken for granted. The trees learn the rest.


@dataclass(frozen=True, eq=False)
class Forest:
    """The trees of one column, laid out as trees.py says.

    Their predictors are the row as the mixtures fill it when that column is a gap.
    """

    features: NDArray[np.int32]
    cuts: Floats32
    links: NDArray[np.int32]
    leaves: Floats32
    n_trees: int
    trust: float

    @classmethod
    def grown(
        cls,
        blend: Blend,
        scores: Cells,
        block: slice,
        scale: Floats,
        n_trees: int,
        rng: np.random.Generator,
    ) -> "Forest":
        """Learn the `block` of w scores from rows that have it. `scale` (w,) weighs its errors."""
        own = np.zeros(scores.values.shape[1], bool)
        own[block] = True
        filled = blend.moments(without(scores, own))[0]
        targets = (scores.values[:, block] - _TRUST * filled[:, block]) * scale
        x, y = (np.ascontiguousarray(table.T, np.float32) for table in (filled, targets))
        n_tried, seed = max(2, round(_TRIED_SHARE * len(x))), np.uint64(rng.integers(1, 2**63))
        features, cuts, links, leaves = grow(x, y, n_trees, n_tried, _LARGEST_LEAF, seed)
        return cls(features, cuts, links, (leaves / scale).astype(np.float32), n_trees, _TRUST)

    def predict(self, filled: Floats, block: slice) -> Floats:
        """Return the column's scores, of shape (n, w)."""
        x, nodes = np.ascontiguousarray(filled, np.float32), (self.features, self.cuts, self.links)
        return self.trust * filled[:, block] + average_leaves(x, self.n_trees, *nodes, self.leaves)
