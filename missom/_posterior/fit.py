"""Fitting the mixtures, and weighing and calibrating them on cells that were hidden from them."""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from missom._posterior.columns import Columns
from missom._posterior.em import WIDE, refine, region_mixtures, unit_mixture
from missom._posterior.model import LEVELS, NORMAL_REACH, Posterior, blend
from missom._shared.types import Floats, Ints
from missom._som.grid import Grid

MAX_COLUMNS = 2_000
_MAX_ROWS, _MAX_CELLS = 20_000, 1_000_000  # A larger table is subsampled.
_PLAIN_SIZES, _WARPED_SIZES = (2, 3, 5, 6), (3, 4, 5, 5, 7, 8)
_WARPED_POWER = 0.7
_PRIOR_SHARES = (0.35, 0.2, 0.45)  # Units, regions, warped regions.
_STEPS, _WIDE_STEPS = (5, 3), (4, 1)  # With some cells hidden, then with all of them.
_HIDDEN_SHARE = 0.1
_LEAST_SHARE = 0.1  # A mixture with less is not worth its time.
_SHARE_PRIOR_CELLS, _WIDTH_PRIOR_CELLS = 3, 20  # Steady the estimates on a small table.
_WORST_MISS = 5.0  # In standard deviations: one outlier must not widen every cell.
_GAP_EVIDENCE = 3.0
_GAP_NOISE = 0.5  # Trusting the count less limits the harm if later rows lose cells in another way.
_GAP_MIN_COLUMNS = 4  # With fewer, a row's count is mostly the gap that is being filled.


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
    if X.shape[1] > MAX_COLUMNS:
        raise ValueError(
            f"imputation='posterior' takes at most {MAX_COLUMNS:,} columns, not {X.shape[1]:,}; "
            "use imputation='neighborhood'"
        )
    columns = Columns.of(X)
    posterior = Posterior(columns, np.empty(0), (), np.empty(0), 1.0, NORMAL_REACH)
    if not columns.varying.any():
        return posterior
    X = X[_training_rows(X, columns, rng)]
    posterior = replace(posterior, gap_scores=_gap_scores(columns.standardize(X)))
    scores, n_varying = posterior.features(X), columns.varying.sum()
    starts = np.zeros((len(codes), scores.shape[1]))
    starts[:, :n_varying] = columns.standardize(codes)
    posterior = _started(posterior, starts, rng)

    first_steps, last_steps = _WIDE_STEPS if scores.shape[1] > WIDE else _STEPS
    hidden = ~np.isnan(scores) & (rng.random(scores.shape) < _HIDDEN_SHARE)
    hidden[:, n_varying:] = False  # The count of gaps is always known.
    masked = np.where(hidden, np.nan, scores)
    posterior = _refined(posterior, masked, grid, first_steps)
    if hidden.any():
        # The trial takes as many steps as the final fit will: variances shrink with each one.
        trial = _refined(posterior, masked, grid, last_steps)
        means, variances = (moment[:, hidden] for moment in trial.moments_by_mixture(masked))
        posterior = _calibrated(posterior, means - scores[hidden], variances)
    return _refined(posterior, scores, grid, last_steps)


def _training_rows(X: Floats, columns: Columns, rng: np.random.Generator) -> Ints:
    """Return the rows that say something, or a sample of them."""
    useful = np.zeros(len(X), bool)
    for j in np.flatnonzero(columns.varying):
        useful |= ~np.isnan(X[:, j])
    rows, limit = np.flatnonzero(useful), min(_MAX_ROWS, _MAX_CELLS // X.shape[1])
    return rows if len(rows) <= limit else np.sort(rng.choice(rows, limit, replace=False))


def _gap_scores(scores: Floats) -> Floats:
    """Return the z-score of each count of gaps in a row, or nothing if the count tells nothing.

    The count is worth a column if it is correlated with the observed values of the columns that
    need filling. Under MCAR, each column's n r^2 is chi-squared with one degree of freedom.
    """
    gaps = np.isnan(scores)
    counts, need = gaps.sum(axis=1), gaps.sum(axis=0)
    evidence = np.zeros(len(need))
    for j in np.flatnonzero(need):
        seen_counts, values = counts[~gaps[:, j]], scores[~gaps[:, j], j]
        if len(values) and np.ptp(seen_counts) and np.ptp(values):
            evidence[j] = len(values) * np.corrcoef(seen_counts, values)[0, 1] ** 2
    if len(need) < _GAP_MIN_COLUMNS or evidence @ need <= _GAP_EVIDENCE * need.sum():
        return np.empty(0)
    return (np.arange(counts.max() + 1).clip(counts.min()) - counts.mean()) / counts.std()


def _started(posterior: Posterior, codes: Floats, rng: np.random.Generator) -> Posterior:
    units = unit_mixture(codes)
    if codes.shape[1] > WIDE:
        return replace(posterior, mixtures=(units,), shares=np.ones(1))
    plain = region_mixtures(codes, _PLAIN_SIZES, rng)
    warped = region_mixtures(posterior.columns.warp(codes), _WARPED_SIZES, rng)
    warped = replace(warped, power=_WARPED_POWER, warped=True)
    return replace(posterior, mixtures=(units, plain, warped), shares=np.array(_PRIOR_SHARES))


def _refined(posterior: Posterior, scores: Floats, grid: Grid, n_steps: int) -> Posterior:
    noise = np.zeros(scores.shape[1])
    noise[posterior.columns.varying.sum() :] = _GAP_NOISE
    views = posterior.views(scores)
    mixtures = [refine(mixture, rows, grid, n_steps, noise) for mixture, rows in views]
    return replace(posterior, mixtures=tuple(mixtures))


def _stacked(errors: Floats, prior: Floats) -> Floats:
    """Return the shares whose blend of `errors` (mixtures, cells) has the least squares."""
    ridge = np.sqrt(_SHARE_PRIOR_CELLS * np.mean(errors**2)) * (np.eye(len(prior)) - prior[:, None])
    # The solution of this NNLS problem is a multiple of the least-squares point of the simplex.
    design = np.vstack([errors.T, ridge, np.ones(len(prior))])
    shares = nnls(design, np.append(np.zeros(len(design) - 1), 1))[0]
    shares[shares < _LEAST_SHARE * shares.sum()] = 0
    return shares / shares.sum()


def _calibrated(posterior: Posterior, errors: Floats, variances: Floats) -> Posterior:
    """Set the shares and the widths from each mixture's errors and variances on hidden cells."""
    shares = _stacked(errors, posterior.shares)
    error, variance = blend(shares, errors, variances)
    normal = ndtri(0.5 + (np.arange(_WIDTH_PRIOR_CELLS) + 0.5) / (2 * _WIDTH_PRIOR_CELLS))
    misses = np.append(np.abs(error) / np.sqrt(variance), normal)
    widening = float(np.sqrt(np.mean(misses.clip(max=_WORST_MISS) ** 2)))
    return replace(
        posterior,
        mixtures=tuple(compress(posterior.mixtures, shares)),
        shares=shares[shares > 0],
        widening=widening,
        reach=np.quantile(misses, LEVELS, method="weibull") / widening,
    )
