"""Where each row lies on the map, and the clusters of units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from missom._cli.data import Data
from missom._cli.fitting import Fit
from missom._shared.types import Ints
from missom.plots._clusters import MOST_CLUSTERS, best_clusters
from missom.plots._common import row_units


@dataclass
class Placement:
    """Each unit's cluster, each row's place, and both in words."""

    clusters: Ints
    units: Ints  # -1 for a row with no value
    rows: pd.DataFrame
    facts: dict[str, str]


def place_rows(data: Data, fit: Fit, n_clusters: int | None) -> Placement:
    """Cluster the units and assign the rows."""
    som = fit.som
    clusters = best_clusters(som) if n_clusters is None else som.cluster_units(n_clusters)
    units = row_units(som, fit.inputs)
    rows = pd.DataFrame(
        {
            "unit": units,
            "x": units % som.grid_.xdim,
            "y": units // som.grid_.xdim,
            "cluster": clusters[units],
            "distance": np.asarray(som.winner_distance(fit.inputs)),
            "gaps": data.numbers.isna().to_numpy().sum(axis=1),
        }
    )
    is_placed = units >= 0
    if not is_placed.all():
        rows = rows.astype(object)
        rows.loc[~is_placed, rows.columns.drop("gaps")] = None
    how = f"chosen by silhouette from 2 to {MOST_CLUSTERS}" if n_clusters is None else "as asked"
    facts = {"Clusters": f"{len(np.unique(clusters))}, {how}"}
    if is_placed.any() and som.grid_.n_units > 1:
        facts["Quality"] = (
            f"quantization error {som.quantization_error(fit.inputs):.3g}, "
            f"topographic error {som.topographic_error(fit.inputs):.3g}"
        )
    return Placement(clusters, units, rows, facts)


def code_columns(data: Data, fit: Fit, placed: Placement) -> dict[str, list[object]]:
    """One row per unit: its place, cluster and number of rows, then its code."""
    grid = fit.som.grid_
    units = np.arange(grid.n_units)
    about = {
        "unit": units,
        "x": units % grid.xdim,
        "y": units // grid.xdim,
        "cluster": placed.clusters,
        "rows": np.bincount(placed.units[placed.units >= 0], minlength=grid.n_units),
    }
    columns = {name: values.tolist() for name, values in about.items()}
    for name, values in zip(data.numbers.columns, fit.som.codes_.T, strict=True):
        while name in columns:
            name += "_input"
        columns[name] = values.tolist()
    return columns
