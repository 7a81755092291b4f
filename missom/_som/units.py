"""Summaries of the units themselves: their groups, and the distances between neighbours."""

from numbers import Integral

import numpy as np

from missom._shared.types import Floats, Ints
from missom._som.grid import Grid

_MAX_CLUSTERED_UNITS = 20_000  # Ward's K^2 / 2 distances then take 1.6 GB.


def ward_clusters(codes: Floats, n_clusters: int) -> Ints:
    """Cut Ward's tree of the codes into groups, numbered in order of their first unit."""
    from scipy.cluster.hierarchy import fcluster, ward

    n_units = len(codes)
    if not isinstance(n_clusters, Integral) or not 1 <= n_clusters <= n_units:
        raise ValueError(f"n_clusters must be from 1 to the {n_units} units, not {n_clusters!r}")
    if n_units > _MAX_CLUSTERED_UNITS:
        raise ValueError(
            f"clustering is limited to {_MAX_CLUSTERED_UNITS:,} units, not {n_units:,}"
        )
    if n_clusters == 1:
        return np.zeros(n_units, np.int64)
    tree = ward(codes)
    tree[:, 2] = np.arange(n_units - 1)  # Equal heights would make the cut give too few groups.
    _, first, groups = np.unique(
        fcluster(tree, n_clusters, "maxclust"), return_index=True, return_inverse=True
    )
    return np.argsort(np.argsort(first))[groups]


def mean_neighbor_distance(codes: Floats, grid: Grid, power: int) -> Floats:
    edges = grid.edges()
    lengths = np.linalg.norm(codes[edges[:, 0]] - codes[edges[:, 1]], ord=power, axis=1)
    totals = np.bincount(edges.ravel(), np.repeat(lengths, 2), grid.n_units)
    return totals / np.maximum(np.bincount(edges.ravel(), minlength=grid.n_units), 1)
