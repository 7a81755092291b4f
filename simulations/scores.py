"""The scores of one fit. The map is judged on the observed cells, whatever it was trained on."""

import numpy as np
from sklearn.metrics import adjusted_rand_score

from missom._shared.types import Ints
from missom._som.codebook import Codebook
from missom._som.space import Space
from missom._som.units import ward_clusters
from missom.metrics import imputation_error
from simulations._data.cell import Cell
from simulations._fitting.method import Fit


def score(cell: Cell, fit: Fit) -> dict[str, float]:
    X, truth = cell.masked, cell.replicate.truth
    codebook = Codebook(fit.codes, fit.grid, Space.of(X, scale=False))
    winners = codebook.winners(X)
    squared = np.nansum((X - fit.codes[winners]) ** 2, axis=1)
    scores = {
        "imputation_error": imputation_error(truth, fit.imputed, cell.mask),
        "quantization_error": codebook.quantization_error(X),
        "topographic_error": codebook.topographic_error(X),
        "ari": _ari(fit, winners, cell.replicate.labels),
        "seconds": fit.seconds,
        "imputation_seconds": fit.imputation_seconds,
        "topographic_error_no_tolerance": _topographic_error_no_tolerance(fit, codebook),
        "mean_distance_to_winner": float(np.sqrt(squared).mean()),
    }
    if fit.interval is not None and cell.mask.any():
        lower, upper = fit.interval
        scores["coverage_90"] = float(((lower <= truth) & (truth <= upper))[cell.mask].mean())
    return scores


def _ari(fit: Fit, winners: Ints, labels: Ints | None) -> float:
    if labels is None:
        return np.nan
    known = labels >= 0
    n_classes = len(np.unique(labels[known]))
    if not 2 <= n_classes <= len(fit.codes):
        return np.nan
    groups = ward_clusters(fit.codes, n_classes)[winners]
    return float(adjusted_rand_score(labels[known], groups[known]))


def _topographic_error_no_tolerance(fit: Fit, codebook: Codebook) -> float:
    """The reading that fits the paper's Table 1: completed rows, and a plain ``d <= 1``.

    Rounding makes that test miss true neighbours. It is here to explain the table, not to use.
    """
    grid, winners = fit.grid, codebook.winners(fit.imputed)
    seconds = codebook.runners_up(fit.imputed, winners)
    if grid.toroidal or grid.topology != "hexagonal":
        return float(np.mean(grid.distance(winners, seconds) > 1))
    row = np.arange(grid.n_units) // grid.xdim + 1  # R counts from 1, which sets the rounding.
    x, y = grid.positions[:, 0], np.sqrt(3) / 2 * row
    apart = np.sqrt((x[winners] - x[seconds]) ** 2 + (y[winners] - y[seconds]) ** 2)
    return float(np.mean(apart > 1))
