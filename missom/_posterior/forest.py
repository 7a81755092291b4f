"""Forests that predict what the mixtures get wrong: steps, and rows that repeat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from missom._posterior.trees import average_leaves, grow
from missom._shared.types import Bools, Floats, Floats32

N_TREES, N_TRIAL_TREES = 48, 16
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
        cls, filled: Floats, block: slice, truth: Floats, scale: Floats, spared: Bools, seed: int
    ) -> "Forest":
        """Learn the scores `truth` (n, w), whose means are `filled[:, block]`.

        `scale` (w,) weighs them. The first N_TRIAL_TREES trees do not see the `spared` rows.
        """
        order = np.argsort(spared, kind="stable")
        targets = (truth - _TRUST * filled[:, block]) * scale
        x, y = (np.ascontiguousarray(a[order].T, np.float32) for a in (filled, targets))
        sizes = np.full(N_TREES, len(order))
        sizes[:N_TRIAL_TREES] -= spared.sum()
        n_tried = max(2, round(_TRIED_SHARE * len(x)))
        *nodes, leaves = grow(x, y, sizes, n_tried, _LARGEST_LEAF, np.uint64(seed))
        return cls(nodes[0], nodes[1], nodes[2], np.float32(leaves / scale), N_TREES, _TRUST)

    def predict(self, filled: Floats, block: slice) -> Floats:
        """Return the column's scores, of shape (n, w)."""
        x, nodes = np.ascontiguousarray(filled, np.float32), (self.features, self.cuts, self.links)
        return self.trust * filled[:, block] + average_leaves(x, self.n_trees, *nodes, self.leaves)
