"""Fitting the mixtures, and weighing and calibrating them on cells that were hidden from them."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from missom._grid import Grid
from missom._posterior._columns import Columns
from missom._posterior._em import refine, region_mixtures, unit_mixture
from missom._posterior._model import LEVELS, NORMAL_REACH, Posterior, blend
from missom._types import Floats

MAX_COLUMNS = 2_000
_MAX_REGION_COLUMNS = 100
_MAX_ROWS = 20_000
_MAX_CELLS = 1_000_000
_RAW = (2, 3, 5, 6)
_WARP = (3, 4, 5, 5, 7, 8)
_PR, _PW = 1.0, 0.7
_HIDDEN_SHARE = 0.1
_FIRST_STEPS, _LAST_STEPS = 5, 2
_PRIOR_CELLS = 20
_STACK = 3.0
_GATE = 3.0
_PRIOR = (0.35, 0.2, 0.45)


def fit_posterior(X: Floats, codes: Floats, grid: Grid, rng: np.random.Generator) -> Posterior:
    """Fit the imputation model of a trained map.

    Parameters
    ----------
    X : ndarray of shape (n, p)
        The table, with NaN in its gaps.
    codes : ndarray of shape (K, p)
        The map's codes, in the table's units.
    grid : Grid
        The map's lattice.
    rng : numpy.random.Generator
        Chooses the regions, the hidden cells and, from a long table, the rows.

    Returns
    -------
    Posterior
    """
    n, p = X.shape
    if p > MAX_COLUMNS:
        raise ValueError(
            f"imputation='posterior' takes at most {MAX_COLUMNS:,} columns, not {p:,}; "
            "use imputation='neighborhood'"
        )
    columns = Columns.of(X)
    posterior = Posterior(columns, np.empty(0), (), np.empty(0), 1.0, NORMAL_REACH)
    if n > (limit := min(_MAX_ROWS, _MAX_CELLS // p)):
        X = X[np.sort(rng.choice(n, limit, replace=False))]
    X = X[~np.isnan(X[:, columns.varying]).all(axis=1)]
    if not columns.varying.any():
        return posterior

    posterior = replace(posterior, gap_scores=_gap_scores(columns.standardize(X)))
    scores = posterior.features(X)
    n_varying = columns.varying.sum()
    starts = np.zeros((len(codes), scores.shape[1]))
    starts[:, :n_varying] = columns.standardize(codes)
    mixtures = [unit_mixture(starts)]
    if n_varying <= _MAX_REGION_COLUMNS:
        mixtures.append(region_mixtures(starts, _RAW, _PR, False, rng))
        mixtures.append(region_mixtures(columns.warp(starts), _WARP, _PW, True, rng))
    posterior = replace(
        posterior, mixtures=tuple(mixtures), shares=np.ones(len(mixtures)) / len(mixtures)
    )
    if len(X) == 0:
        return posterior

    hidden = (rng.random(scores.shape) < _HIDDEN_SHARE) & ~np.isnan(scores)
    hidden[:, n_varying:] = False
    masked = np.where(hidden, np.nan, scores)
    posterior = _refined(posterior, masked, grid, _FIRST_STEPS)
    means, variances = posterior.moments_by_mixture(masked)
    posterior = _calibrated(posterior, means[:, hidden], variances[:, hidden], scores[hidden])
    return _refined(posterior, scores, grid, _LAST_STEPS)


def _refined(posterior: Posterior, scores: Floats, grid: Grid, n_steps: int) -> Posterior:
    views = posterior.views(scores)
    mixtures = [refine(mixture, rows, grid, n_steps) for mixture, rows in views]
    return replace(posterior, mixtures=tuple(mixtures))


def _gap_scores(scores: Floats) -> Floats:
    """Return the z-score of each possible count of gaps in a row, or nothing if it tells nothing.

    The count is worth a column if it is correlated with the observed values of the columns that
    need filling. Under MCAR, each column's n r^2 is chi-squared with one degree of freedom.
    """
    gaps = np.isnan(scores)
    counts, need = gaps.sum(axis=1), gaps.sum(axis=0)
    if not counts.any():
        return np.empty(0)
    evidence = np.zeros(len(need))
    for j in np.flatnonzero(need):
        seen_counts, values = counts[~gaps[:, j]], scores[~gaps[:, j], j]
        if len(values) and np.ptp(seen_counts) and np.ptp(values):
            evidence[j] = len(values) * np.corrcoef(seen_counts, values)[0, 1] ** 2
    if np.average(evidence, weights=need) < _GATE:
        return np.empty(0)
    return (np.arange(counts.max() + 1).clip(counts.min()) - counts.mean()) / counts.std()


def _calibrated(posterior: Posterior, means: Floats, variances: Floats, truth: Floats) -> Posterior:
    """Set the shares and the widths from each mixture's moments of the hidden cells."""
    if len(truth) == 0:
        return posterior
    errors = means - truth
    prior = np.array(_PRIOR[: len(means)])
    prior /= prior.sum()
    ridge = np.sqrt(_STACK * (errors**2).mean()) * np.eye(len(means))
    # Least squares over the simplex: scaling the solution of this NNLS problem to sum 1 gives it.
    design = np.vstack([errors.T, ridge - (ridge @ prior)[:, None], np.ones(len(means))])
    shares = nnls(design, np.append(np.zeros(len(design) - 1), 1))[0]
    shares /= shares.sum()
    mean, variance = blend(shares, means, variances)
    normal = ndtri(0.5 + (np.arange(_PRIOR_CELLS) + 0.5) / (2 * _PRIOR_CELLS))
    misses = np.append(np.abs(truth - mean) / np.sqrt(variance), normal)
    widening = np.sqrt(np.mean(misses.clip(max=5) ** 2))
    reach = np.quantile(misses, LEVELS, method="weibull") / widening
    return replace(posterior, shares=shares, widening=widening, reach=reach)
