"""Starting mixtures from the map's codes, and the regularised M steps that refine them."""

from dataclasses import replace

import numpy as np

from missom._posterior.mixture import Mixture, Rows, Totals
from missom._shared.types import Floats
from missom._som.grid import Grid

_RADIUS = 0.7
_OWN_MASS = 3.0  # Extra weight of a unit's own rows, so that units between clusters stay light.
_UNIT_VARIANCE, _REGION_VARIANCE = 0.2, 0.5  # At the start.
_VARIANCE_FLOOR = 1e-4  # Keeps collinear and discrete columns invertible.
_ANCHOR = 0.01  # Rows' worth of weight that holds an empty component in place.
_UNIT_SHRINKAGE, _REGION_SHRINKAGE = 1.0, 0.3  # Rows' worth of zero correlation, per column.
_POOLING = 0.8  # Rows' worth of the pooled covariance in a region's, per column.
_BOUNDED_POOLING = 2.0  # A region in a tail may have measured nothing of a column.


def unit_mixture(codes: Floats) -> Mixture:
    """Return one component per unit, all with the same covariance."""
    n_units, q = codes.shape
    return Mixture(np.ones(n_units), codes, _UNIT_VARIANCE * np.eye(q), np.array([0, n_units]))


def region_mixtures(codes: Floats, sizes: tuple[int, ...], rng: np.random.Generator) -> Mixture:
    """Return one mixture per size, with a component for each region of a random cut of the map."""
    n_units, q = codes.shape
    weights, centres = [], []
    for size in sizes:
        # Random column weights make the cuts differ, which is what averaging feeds on.
        stretched = codes * rng.exponential(size=q)
        seeds = stretched[rng.choice(n_units, min(size, n_units), replace=False)]
        nearest = ((stretched[:, None] - seeds) ** 2).sum(axis=2).argmin(axis=1)
        members = nearest == np.unique(nearest)[:, None]
        weights.append(members.sum(axis=1, dtype=float))
        centres.append(members @ codes / weights[-1][:, None])
    bounds = np.cumsum([0, *map(len, weights)])
    covariance = np.tile(_REGION_VARIANCE * np.eye(q), (bounds[-1], 1, 1))
    return Mixture(np.hstack(weights), np.vstack(centres), covariance, bounds)


def refine(mixture: Mixture, rows: Rows, grid: Grid, n_steps: int, noise: Floats) -> Mixture:
    """Run EM steps on the observed cells, adding `noise` (q,) to the variances after each."""
    for _ in range(n_steps):
        totals = mixture.totals(rows)
        if mixture.tied:
            mixture = _update_units(mixture, totals, grid)
        else:
            mixture = _update_regions(mixture, totals, bounded=rows.limits is not None)
        mixture = replace(mixture, covariance=mixture.covariance + np.diag(noise))
    return mixture


def _update_units(mixture: Mixture, totals: Totals, grid: Grid) -> Mixture:
    mass, sums, products = totals
    n = mass.sum()
    smoothed = grid.smooth(np.column_stack([mass, sums]), _RADIUS)
    nearby = smoothed[:, 0] + _ANCHOR
    centres = (smoothed[:, 1:] + _ANCHOR * mixture.centres) / nearby[:, None]
    cross = centres.T @ (sums - mass[:, None] * centres / 2)
    covariance = (products - (cross + cross.T)) / n
    covariance = _shrunk(covariance, n / _UNIT_SHRINKAGE)
    # Each centre leans toward its own rows, so other rows lie farther from it than these did.
    covariance *= 1 + 2 * (mass / nearby).sum() / n
    weights = nearby + _OWN_MASS * mass
    return replace(mixture, weights=weights, centres=centres, covariance=covariance)


def _update_regions(mixture: Mixture, totals: Totals, bounded: bool) -> Mixture:
    sizes = np.diff(mixture.bounds)
    mass, sums, products = (total * len(sizes) for total in totals)  # Each mixture has all rows.
    n, q = mass.sum() / len(sizes), sums.shape[1]
    weights = mass + _ANCHOR
    centres = (sums + _ANCHOR * mixture.centres) / weights[:, None]
    cross = centres[:, :, None] * (sums - mass[:, None] * centres / 2)[:, None]
    scatter = products - (cross + cross.swapaxes(1, 2))
    pooled = _shrunk(np.add.reduceat(scatter, mixture.bounds[:-1]) / n, n / _REGION_SHRINKAGE)
    prior_rows = (_BOUNDED_POOLING if bounded else _POOLING) * q
    covariance = scatter + prior_rows * pooled.repeat(sizes, axis=0)
    covariance /= (mass + prior_rows)[:, None, None]
    return replace(mixture, weights=weights, centres=centres, covariance=covariance)


def _shrunk(covariance: Floats, n: float) -> Floats:
    """Shrink toward the diagonal by q / (n + q)."""
    q = covariance.shape[-1]
    identity = np.eye(q)
    return covariance * (n + q * identity) / (n + q) + _VARIANCE_FLOOR * identity
