"""A weighted average of members, each of which gives moments and draws for the gaps of rows."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from missom._columns.cells import Cells
from missom._posterior.columns import Columns
from missom._posterior.factors import FactorModel
from missom._posterior.mixture import Mixture, Rows
from missom._shared.types import Bools, Floats

Member = Mixture | FactorModel
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Blend:
    """It takes and returns z-scores, of shape (n, q), whatever coordinates a member works in."""

    columns: Columns
    members: tuple[Member, ...]
    shares: Floats  # The weight of each member.

    def weighed(self, shares: Floats) -> "Blend":
        """Return the blend with other shares, and without the members that get none."""
        return Blend(self.columns, tuple(compress(self.members, shares)), shares[shares > 0])

    def views(self, scores: Cells) -> list[tuple[Member, Rows]]:
        """Pair each member with the rows in its own coordinates."""
        limits = None
        if scores.lower is not None and scores.upper is not None:
            limits = np.stack([scores.lower, scores.upper])
        plain = warped = Rows.of(scores.values, limits)
        if any(member.warped for member in self.members):
            limits = None if limits is None else self.columns.warp(limits, beyond=True)
            warped = Rows(self.columns.warp(plain.values), plain.order, limits)
        return [(member, warped if member.warped else plain) for member in self.members]

    def moments_by_member(self, scores: Cells) -> tuple[Floats, Floats]:
        """Return the means and variances of the gaps, of shape (members, n, q)."""
        means, variances = np.empty((2, len(self.members), *scores.values.shape))
        for g, (member, rows) in enumerate(self.views(scores)):
            means[g], variances[g] = member.moments(rows)
            if member.warped:
                gaps = np.isnan(scores.values)
                self.columns.unwarp_moments(means[g], variances[g], gaps, scores.bounded)
        return means, variances

    def moments(self, scores: Cells) -> tuple[Floats, Floats]:
        """Return the rows with the means in their gaps, and the variances of the gaps."""
        mean, variance = pooled_moments(self.shares, *self.moments_by_member(scores))
        return np.where(np.isnan(scores.values), mean, scores.values), variance

    def draw(self, scores: Cells, n_draws: int, rng: np.random.Generator) -> Floats:
        """Return completed rows, of shape (n_draws, n, q). A row's gaps come from one member."""
        sources = rng.choice(len(self.shares), (n_draws, len(scores), 1), p=self.shares)
        drawn = np.empty((n_draws, *scores.values.shape))
        for source, (member, rows) in enumerate(self.views(scores)):
            own = member.draw(rows, n_draws, rng).swapaxes(0, 1)
            own = self.columns.unwarp(own, scores.bounded) if member.warped else own
            np.copyto(drawn, own, where=sources == source)
        return drawn


def pooled_moments(shares: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of a weighted average of distributions."""
    weights = shares.reshape(-1, *[1] * (means.ndim - 1))
    mean = (weights * means).sum(axis=0)
    variance = (weights * (variances + (means - mean) ** 2)).sum(axis=0)
    return mean, variance.clip(_LEAST_VARIANCE)


def without(scores: Cells, hidden: Bools) -> Cells:
    """Turn cells into gaps of which nothing is known."""
    values = np.where(hidden, np.nan, scores.values)
    if scores.lower is None or scores.upper is None:
        return Cells(values)
    lower, upper = np.where(hidden, -np.inf, scores.lower), np.where(hidden, np.inf, scores.upper)
    return Cells(values, lower, upper)
