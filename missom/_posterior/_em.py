"""Starting mixtures from the map's codes, and the regularised M steps that refine them."""

from dataclasses import replace

import numpy as np

from missom._grid import Grid
from missom._posterior._mixture import Mixture, Rows, Totals
from missom._types import Floats

_RADIUS = 0.7
_START_VARIANCE = 0.5
_VARIANCE_FLOOR = 1e-4  # Keeps collinear and discrete columns invertible.
_ANCHOR = 0.01  # Rows' worth of weight that holds an empty component in place.
_SH_MAP = 1.5
_SH_REG = 1.0
_POOL = 1.0
_DFC = 1.0
_FS = 1.0
_KM = 1


def unit_mixture(codes: Floats) -> Mixture:
    """Return one component per unit, all with the same covariance."""
    n_units, q = codes.shape
    return Mixture(np.ones(n_units), codes, _START_VARIANCE * np.eye(q), np.array([0, n_units]))


def region_mixtures(
    codes: Floats, sizes: tuple[int, ...], power: float, warped: bool, rng: np.random.Generator
) -> Mixture:
    """Return one mixture per size, with a component for each region of a random cut of the map."""
    n_units, q = codes.shape
    weights, centres = [], []
    for size in sizes:
        # Random column weights make the cuts differ, which is what averaging feeds on.
        stretched = codes * rng.exponential(size=q) ** _FS
        seeds = stretched[rng.choice(n_units, min(size, n_units), replace=False)]
        for _ in range(_KM):
            nearest = ((stretched[:, None] - seeds) ** 2).sum(axis=2).argmin(axis=1)
            members = (nearest == np.unique(nearest)[:, None]).astype(float)
            seeds = members @ stretched / members.sum(axis=1, keepdims=True)
        weights.append(members.sum(axis=1))
        centres.append(members @ codes / weights[-1][:, None])
    bounds = np.cumsum([0, *map(len, weights)])
    covariance = np.tile(_START_VARIANCE * np.eye(q), (bounds[-1], 1, 1))
    return Mixture(np.hstack(weights), np.vstack(centres), covariance, bounds, power, warped)


def refine(mixture: Mixture, rows: Rows, grid: Grid, n_steps: int) -> Mixture:
    """Run EM steps on the observed cells."""
    for _ in range(n_steps):
        totals = mixture.totals(rows)
        if mixture.tied:
            mixture = _update_units(mixture, totals, grid)
        else:
            mixture = _update_regions(mixture, totals)
    return mixture


def _update_units(mixture: Mixture, totals: Totals, grid: Grid) -> Mixture:
    mass, sums, products = totals
    smoothed = grid.smooth(np.column_stack([mass, sums]), _RADIUS)
    weights = smoothed[:, 0] + _ANCHOR
    centres = (smoothed[:, 1:] + _ANCHOR * mixture.centres) / weights[:, None]
    cross = centres.T @ (sums - mass[:, None] * centres / 2)
    n = mass.sum()
    # Each centre leans toward its own rows, so new rows lie farther out than these did.
    optimism = 1 + _DFC * (mass / weights).sum() / n
    covariance = _shrunk((products - cross - cross.T) / n, n / _SH_MAP) * optimism
    return replace(mixture, weights=weights, centres=centres, covariance=covariance)


def _update_regions(mixture: Mixture, totals: Totals) -> Mixture:
    sizes = np.diff(mixture.bounds)
    mass, sums, products = (total * len(sizes) for total in totals)  # Each mixture has all rows.
    n, q = mass.sum() / len(sizes), sums.shape[1]
    weights = mass + _ANCHOR
    centres = (sums + _ANCHOR * mixture.centres) / weights[:, None]
    cross = centres[:, :, None] * (sums - mass[:, None] * centres / 2)[:, None]
    scatter = products - cross - cross.swapaxes(1, 2)
    pooled = _shrunk(np.add.reduceat(scatter, mixture.bounds[:-1]) / n, n / _SH_REG)
    covariance = (scatter + _POOL * q * pooled.repeat(sizes, axis=0)) / (mass + _POOL * q)[
        :, None, None
    ]
    return replace(mixture, weights=weights, centres=centres, covariance=covariance)


def _shrunk(covariance: Floats, n: float) -> Floats:
    """Shrink toward the diagonal by q / (n + q)."""
    q = covariance.shape[-1]
    identity = np.eye(q)
    return covariance * (n + q * identity) / (n + q) + _VARIANCE_FLOOR * identity
