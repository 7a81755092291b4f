"""The fitted model: means, standard deviations, intervals and draws for the gaps of any rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from missom._posterior.arrays import pack, unpack
from missom._posterior.columns import Columns
from missom._posterior.mixture import Mixture, Rows
from missom._shared.chunks import row_chunks
from missom._shared.types import Floats, Ints

LEVELS = np.array([0.5, 0.8, 0.9, 0.95])
NORMAL_REACH = ndtri((1 + LEVELS) / 2)
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Posterior:
    """A weighted average of Gaussian mixtures. Each row is treated on its own."""

    columns: Columns
    gap_scores: Floats  # The extra column's value for each count of gaps; empty if there is none.
    mixtures: tuple[Mixture, ...]
    shares: Floats  # The weight of each mixture.
    widening: float  # The factor on the mixtures' standard deviation.
    reach: Floats  # Half widths of the intervals at LEVELS, in widened standard deviations.

    def mean(self, X: Floats) -> Floats:
        """Return `X` with each gap set to its posterior mean."""
        return self._mean_and_std(X)[0]

    def std(self, X: Floats) -> Floats:
        """Return each cell's posterior standard deviation: 0 where it is observed."""
        return self._mean_and_std(X)[1]

    def interval(self, X: Floats, level: float) -> tuple[Floats, Floats]:
        """Return the ends of an interval around each mean that holds the truth at this rate."""
        normal = ndtri((1 + level) / 2)
        reach = np.interp(normal, np.append(0, NORMAL_REACH), np.append(0, self.reach))
        reach *= np.clip(normal / NORMAL_REACH[-1], 1, 10)
        mean, std = self._mean_and_std(X)
        std *= reach
        return mean - std, mean + std

    def draw(self, X: Floats, n_draws: int, rng: np.random.Generator) -> Floats:
        """Return completed tables of shape (n_draws, n, p). A row's gaps are drawn jointly."""
        columns, kept = self.columns, np.flatnonzero(self.columns.varying)
        tables = np.repeat(np.where(np.isnan(X), columns.center, X)[None], n_draws, axis=0)
        for rows in self._incomplete_rows(X, n_draws):
            scores = self.features(X[rows])
            mean = blend(self.shares, *self.moments_by_mixture(scores))[0]
            sources = rng.choice(len(self.shares), (n_draws, len(rows), 1), p=self.shares)
            drawn = np.empty((n_draws, *scores.shape))
            for source, (mixture, view) in enumerate(self.views(scores)):
                own = mixture.draw(view, n_draws, rng).swapaxes(0, 1)
                np.copyto(
                    drawn, columns.unwarp(own) if mixture.warped else own, where=sources == source
                )
            drawn = (mean + self.widening * (drawn - mean))[..., : len(kept)]
            cells = rows[:, None], kept
            drawn = columns.center[kept] + columns.scale[kept] * drawn
            tables[:, *cells] = np.where(np.isnan(X[cells]), drawn, X[cells])
        return tables

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the model as plain numeric arrays."""
        return pack(self)

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], n_units: int, n_columns: int
    ) -> "Posterior":
        """The reverse of `to_arrays`. Raises ValueError if the arrays are not such a model."""
        return cls(**unpack(arrays, n_units, n_columns))

    def features(self, X: Floats) -> Floats:
        """Return the z-scores of the varying columns and, if it is used, of the count of gaps."""
        scores = self.columns.standardize(X)
        if len(self.gap_scores) == 0:
            return scores
        counts = np.isnan(scores).sum(axis=1)
        extra = self.gap_scores.take(counts, mode="clip")
        return np.column_stack([scores, np.where(counts < scores.shape[1], extra, np.nan)])

    def views(self, scores: Floats) -> list[tuple[Mixture, Rows]]:
        """Pair each mixture with the rows in its own coordinates."""
        plain = Rows.of(scores)
        return [
            (
                mixture,
                Rows(self.columns.warp(plain.values), plain.order) if mixture.warped else plain,
            )
            for mixture in self.mixtures
        ]

    def moments_by_mixture(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the means and variances of the gaps as z-scores, of shape (mixtures, n, q)."""
        means, variances = np.empty((2, len(self.mixtures), *scores.shape))
        for g, (mixture, rows) in enumerate(self.views(scores)):
            means[g], variances[g] = mixture.moments(rows)
            if mixture.warped:
                self.columns.unwarp_moments(means[g], variances[g], np.isnan(scores))
        return means, variances

    def _mean_and_std(self, X: Floats) -> tuple[Floats, Floats]:
        columns, kept = self.columns, np.flatnonzero(self.columns.varying)
        means, stds = np.where(np.isnan(X), columns.center, X), np.zeros(X.shape)
        for rows in self._incomplete_rows(X):
            cells = rows[:, None], kept
            gaps = np.isnan(X[cells])
            moments = blend(self.shares, *self.moments_by_mixture(self.features(X[rows])))
            mean, variance = (moment[:, : len(kept)] for moment in moments)
            mean[gaps.all(axis=1)] = 0  # The column means, exactly.
            mean = columns.center[kept] + columns.scale[kept] * mean
            std = self.widening * np.sqrt(variance) * columns.scale[kept]
            # Leaving the observed range is believed only as far as the model is sure of it.
            mean = mean.clip(*columns.knots[kept][:, [0, -1]].T).clip(mean - std, mean + std)
            means[cells] = np.where(gaps, mean, X[cells])
            stds[cells] = gaps * std
        return means, stds

    def _incomplete_rows(self, X: Floats, copies: int = 1) -> Iterator[Ints]:
        """Yield, a chunk at a time, the numbers of the rows with a gap in a varying column."""
        for chunk in row_chunks(len(X), X.shape[1] * copies):
            rows = np.flatnonzero(np.isnan(X[chunk][:, self.columns.varying]).any(axis=1))
            if len(rows):
                yield chunk.start + rows


def blend(shares: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of a weighted average of distributions."""
    weights = shares.reshape(-1, *[1] * (means.ndim - 1))
    mean = (weights * means).sum(axis=0)
    variance = (weights * (variances + (means - mean) ** 2)).sum(axis=0)
    return mean, variance.clip(_LEAST_VARIANCE)
