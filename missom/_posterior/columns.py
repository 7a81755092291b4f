"""The coordinates in which the mixtures see a table."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from missom._shared.types import Bools, Floats

N_KNOTS = 33
_ROWS_PER_STEP = 8
_NORMAL_SCORE_SHARE = 0.5
FARTHEST = 1e6  # In standard deviations. Keeps the squares of wild new values finite.
_NODES, _NODE_WEIGHTS = hermegauss(7)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class Columns:
    """Z-scores of the columns that vary, and a monotone warp that shortens their long tails."""

    center: Floats  # (p,)
    scale: Floats  # (p,), 0 for a constant or empty column, which no mixture sees.
    knots: Floats  # (p, N_KNOTS) values in the user's units, from the least to the greatest.
    images: Floats  # (p, N_KNOTS) where the warp takes them.
    stepped: Bools  # (p,) The column has a few values that repeat, and the knots are all of them.

    @classmethod
    def of(cls, columns: Iterable[Floats]) -> "Columns":
        described = [_describe(column[~np.isnan(column)]) for column in columns]
        return cls(*map(np.array, zip(*described, strict=True)))

    @property
    def varying(self) -> Bools:
        return self.scale > 0

    def standardize(self, X: Floats) -> Floats:
        """Return the z-scores of the varying columns."""
        kept = self.varying
        with np.errstate(over="ignore"):
            scores = (X[:, kept] - self.center[kept]) / self.scale[kept]
        return scores.clip(-FARTHEST, FARTHEST)

    def warp(self, scores: Floats, beyond: Bools | bool = False) -> Floats:
        """Warp z-scores along the last axis. Further columns on the right are left as they are.

        Values are first moved into the column's range, except those that may lie `beyond` it.
        """
        return _interpolate(scores, *self._warp_table(), beyond)

    def unwarp(self, warped: Floats, beyond: Bools | bool = False) -> Floats:
        """The reverse of `warp`."""
        knots, images = self._warp_table()
        return _interpolate(warped, images, knots, beyond)

    def unwarp_moments(self, mean: Floats, variance: Floats, gaps: Bools, bounded: Bools) -> None:
        """Turn the moments of warped normal cells into those of z-scores, in place."""
        for j, (knots, images) in enumerate(zip(*self._warp_table(), strict=True)):
            rows = np.flatnonzero(gaps[:, j])
            nodes = mean[rows, j, None] + np.sqrt(variance[rows, j, None].clip(0)) * _NODES
            scores = _through(nodes, images, knots, bounded[rows, j, None])
            centre = (scores * _NODE_WEIGHTS).sum(axis=1)
            variance[rows, j] = ((scores - centre[:, None]) ** 2 * _NODE_WEIGHTS).sum(axis=1)
            # Of a bounded cell's nodes, only the middle one is sure to be within the bounds.
            mean[rows, j] = np.where(bounded[rows, j], scores[:, len(_NODES) // 2], centre)

    def _warp_table(self) -> tuple[Floats, Floats]:
        return self.standardize(self.knots.T).T, self.images[self.varying]


def _describe(values: Floats) -> tuple[float, float, Floats, Floats, bool]:
    """Return the fields of `Columns` for one column's observed values."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2:
        return levels.sum(), 0.0, np.full(N_KNOTS, levels.sum()), np.zeros(N_KNOTS), False
    span = levels[-1] - levels[0]
    unit = (levels - levels[0]) / span  # In [0, 1], where squares neither overflow nor vanish.
    shares = counts / len(values)
    mean = unit @ shares
    deviation = np.sqrt((unit - mean) ** 2 @ shares)
    normal = ndtri(np.cumsum(shares) - shares / 2)
    normal -= normal @ shares
    normal /= np.sqrt(normal**2 @ shares)
    warped = _NORMAL_SCORE_SHARE * normal + (1 - _NORMAL_SCORE_SHARE) * (unit - mean) / deviation
    # Knots are placed by rank alone, so rounding in another unit cannot move them.
    chosen = np.searchsorted(normal, np.linspace(normal[0], normal[-1], N_KNOTS))
    stepped = len(levels) <= min(N_KNOTS, len(values) / _ROWS_PER_STEP)
    if stepped:
        chosen = np.arange(N_KNOTS).clip(max=len(levels) - 1)
    return levels[0] + mean * span, deviation * span, levels[chosen], warped[chosen], stepped


def _interpolate(values: Floats, sources: Floats, targets: Floats, beyond: Bools | bool) -> Floats:
    result, beyond = values.copy(), np.broadcast_to(beyond, values.shape)
    for j, (source, target) in enumerate(zip(sources, targets, strict=True)):
        result[..., j] = _through(values[..., j], source, target, beyond[..., j])
    return result


def _through(values: Floats, source: Floats, target: Floats, beyond: Bools) -> Floats:
    result = np.interp(values, source, target)
    if beyond.any():
        result += np.where(beyond, values - values.clip(source[0], source[-1]), 0)
    return result
