"""Where each row lies on the map, and the clusters of units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import silhouette_score

from missom import MissSOM
from missom._cli.data import Data
from missom._cli.fitting import Fit
from missom._shared.types import Ints

_MOST_CLUSTERS = 8
_SILHOUETTE_UNITS = 2000


@dataclass
class Placement:
    """Each unit's cluster, each row's place, and both in words."""

    clusters: Ints
    rows: pd.DataFrame
    facts: dict[str, str]


def place_rows(data: Data, fit: Fit, n_clusters: int | None) -> Placement:
    """Cluster the units and assign the rows."""
    som = fit.som
    clusters = _best_clusters(som) if n_clusters is None else som.cluster_units(n_clusters)
    units = som.predict(fit.inputs)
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
    # A row with no values is no nearer to one unit than to another.
    is_placed = rows["gaps"] < data.numbers.shape[1]
    if not is_placed.all():
        rows = rows.astype(object)
        rows.loc[~is_placed, rows.columns.drop("gaps")] = None
    how = f"chosen by silhouette from 2 to {_MOST_CLUSTERS}" if n_clusters is None else "as asked"
    facts = {"Clusters": f"{len(np.unique(clusters))}, {how}"}
    if is_placed.any() and som.grid_.n_units > 1:
        facts["Quality"] = (
            f"quantization error {som.quantization_error(fit.inputs):.3g}, "
            f"topographic error {som.topographic_error(fit.inputs):.3g}"
        )
    return Placement(clusters, rows, facts)


def code_columns(data: Data, fit: Fit, placed: Placement) -> dict[str, list[object]]:
    """One row per unit: its place, cluster and number of rows, then its code."""
    grid = fit.som.grid_
    units = np.arange(grid.n_units)
    winners = placed.rows["unit"].dropna().to_numpy(dtype=np.int64)
    about = {
        "unit": units,
        "x": units % grid.xdim,
        "y": units // grid.xdim,
        "cluster": placed.clusters,
        "rows": np.bincount(winners, minlength=grid.n_units),
    }
    columns = {name: values.tolist() for name, values in about.items()}
    for name, values in zip(data.numbers.columns, fit.som.codes_.T, strict=True):
        while name in columns:
            name += "_input"
        columns[name] = values.tolist()
    return columns


def _best_clusters(som: MissSOM) -> Ints:
    codes = (som.codes_ - som.center_) / som.scale_
    most = min(_MOST_CLUSTERS, len(np.unique(codes, axis=0)) - 1)
    if most < 2:
        return np.zeros(len(codes), dtype=np.int64)
    sample = np.random.default_rng(0).permutation(len(codes))[:_SILHOUETTE_UNITS]

    def silhouette(clusters: Ints) -> float:
        labels = clusters[sample]
        return silhouette_score(codes[sample], labels) if len(set(labels)) > 1 else -1.0

    return max((som.cluster_units(count) for count in range(2, most + 1)), key=silhouette)
