"""Intervals and tests. Arrays hold one value per replicate, NaN where there is none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from missom._shared.types import Floats

ALPHA = 0.05
_LARGEST_EXACT_WILCOXON = 200
# Keeps a ratio finite when a map has no topographic error at all.
_SMALLEST_MEAN = 1e-6


class Estimate(NamedTuple):
    """A value, its 95% interval, and the number of replicates behind it."""

    value: float
    low: float
    high: float
    n: int


@dataclass(frozen=True)
class LogRatio:
    """The logarithm of a ratio of means, and each replicate's first-order share of its error."""

    value: float
    shares: Floats

    @property
    def n(self) -> int:
        return int(np.isfinite(self.shares).sum())

    @property
    def standard_error(self) -> float:
        if self.n < 2:
            return math.nan
        return math.sqrt(np.nansum(self.shares**2) * self.n / (self.n - 1))

    def estimate(self) -> Estimate:
        """The ratio itself, with its interval."""
        reach = _t_quantile(self.n) * self.standard_error
        value, low, high = np.exp([self.value, self.value - reach, self.value + reach])
        return Estimate(float(value), float(low), float(high), self.n)


def mean_and_sd(values: Floats) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    mean = float(values.mean()) if len(values) else math.nan
    return mean, float(values.std(ddof=1)) if len(values) > 1 else math.nan


def mean_estimate(values: Floats) -> Estimate:
    """The mean with Student's interval."""
    n = int(np.isfinite(values).sum())
    mean, sd = mean_and_sd(values)
    reach = _t_quantile(n) * sd / math.sqrt(max(n, 1))
    return Estimate(mean, mean - reach, mean + reach, n)


def share_estimate(share: float, n: int) -> Estimate:
    """A share of `n` replicates with Wilson's interval."""
    spread = float(special.ndtri(1 - ALPHA / 2)) ** 2 / n
    centre = (share + spread / 2) / (1 + spread)
    reach = math.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return Estimate(share, max(centre - reach, 0.0), min(centre + reach, 1.0), n)


def log_ratio(top: Floats, bottom: Floats) -> LogRatio:
    """Compare means over the replicates that have both values, by the delta method.

    A ratio of means, unlike a mean of ratios, allows for a replicate with a score of zero.
    """
    paired = np.isfinite(top) & np.isfinite(bottom)
    shares = np.full(len(top), np.nan)
    if not paired.any():
        return LogRatio(math.nan, shares)
    top, bottom = top[paired], bottom[paired]
    top_mean, bottom_mean = (max(float(v.mean()), _SMALLEST_MEAN) for v in (top, bottom))
    deviations = top / top_mean - bottom / bottom_mean
    shares[paired] = (deviations - deviations.mean()) / len(top)
    return LogRatio(math.log(top_mean / bottom_mean), shares)


def pool(ratios: Sequence[LogRatio]) -> LogRatio:
    """The geometric mean of ratios. Scenarios share data, so a replicate still counts once."""
    known = [ratio for ratio in ratios if ratio.n]
    if not known:
        return LogRatio(math.nan, np.empty(0))
    shares = np.array([ratio.shares for ratio in known])
    pooled = np.where(np.isfinite(shares).any(axis=0), np.nansum(shares, axis=0), np.nan)
    return LogRatio(float(np.mean([ratio.value for ratio in known])), pooled / len(known))


def wilcoxon(differences: Floats) -> float:
    """The two-sided p-value of the signed-rank test, with zero differences left out."""
    differences = differences[np.isfinite(differences)]
    if not len(differences):
        return math.nan
    differences = differences[differences != 0]
    if len(differences) > _LARGEST_EXACT_WILCOXON:
        return float(stats.wilcoxon(differences).pvalue)
    # With ties, which topographic errors often have, scipy either enumerates every sign
    # pattern or approximates. Doubled ranks are integers, so the exact law is a convolution.
    sizes = np.abs(differences)
    ordered = np.sort(sizes)
    ranks = np.searchsorted(ordered, sizes, "left") + np.searchsorted(ordered, sizes, "right") + 1
    smaller_sum = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    chance = np.zeros(smaller_sum + 1)
    chance[0] = 1.0
    for rank in ranks:
        chance[rank:] += chance[:-rank]
        chance /= 2
    return min(1.0, 2 * float(chance.sum()))


def holm(p_values: ArrayLike) -> Floats:
    """Holm's step-down adjustment. NaN stays NaN and is no member of the family."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)[: np.isfinite(raw).sum()]
    adjusted = np.full(len(raw), np.nan)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def win_rate(differences: Floats) -> float:
    """The share of negative differences, a tie counting as half."""
    return mean_and_sd((1 - np.sign(differences)) / 2)[0]


def mean_ranks(scores: Floats) -> Floats:
    """Rank methods (rows) within replicates (columns), lowest first and no result last."""
    return stats.rankdata(np.where(np.isnan(scores), np.inf, scores), axis=0).mean(axis=1)


def _t_quantile(n: int) -> float:
    return float(special.stdtrit(n - 1, 1 - ALPHA / 2)) if n > 1 else math.nan
