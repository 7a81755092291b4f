"""Starting codes, in the kernels' space."""

import numpy as np

from missom._shared.types import Floats
from missom._som.grid import Grid
from missom._som.space import WorkingTable

_PCA_ROWS = 5_000
_PCA_ROUNDS = 30


def sample_codes(table: WorkingTable, grid: Grid, rng: np.random.Generator) -> Floats:
    """Draw rows, without replacement if there are enough."""
    n_rows = len(table.values)
    rows = rng.choice(n_rows, grid.n_units, replace=n_rows < grid.n_units)
    return table.values[rows].astype(np.float64)


def pca_codes(table: WorkingTable, grid: Grid, rng: np.random.Generator) -> Floats:
    """Spread the units over the first two principal axes, the first along the longer side.

    Each round takes a step of subspace iteration, then refills the gaps from the plane.
    """
    rows = rng.permutation(len(table.values))[:_PCA_ROWS]
    values, observed = table.values[rows].astype(np.float64), table.observed[rows]
    axes = rng.standard_normal((min(*values.shape, 6), values.shape[1]))
    for _ in range(_PCA_ROUNDS):
        basis = np.linalg.qr(values @ axes.T)[0]
        rotation, lengths, axes = np.linalg.svd(basis.T @ values, full_matrices=False)
        plane = lengths[:2, None] * axes[:2]
        values = np.where(observed, values, basis @ rotation[:, :2] @ plane)
    # An axis has no sign of its own: point its largest loading upward.
    plane *= np.sign(plane[np.arange(len(plane)), np.abs(plane).argmax(axis=1)])[:, None]
    positions = grid.positions - grid.positions.mean(axis=0)
    spread = positions.std(axis=0)
    positions = (positions / np.where(spread > 0, spread, 1))[:, np.argsort(-spread)]
    return positions[:, : len(plane)] @ plane / np.sqrt(len(values))
