"""Intervals and tests. Arrays hold one value per replicate, NaN where there is none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from missom._shared.types import Floats

ALPHA = 0.05
# scores.csv keeps eight digits, so a stored score is off by up to half this share of itself.
STORED_PRECISION = 1e-7
_LARGEST_EXACT_WILCOXON = 200
# Keeps a ratio finite when a map has no topographic error at all.
_SMALLEST_RATIO = 1e-6
# The interval of a method that diverged on one dataset must not overflow.
_LARGEST_LOG = 300


class Estimate(NamedTuple):
    """A value, its 95% interval, and the number of replicates or datasets behind it."""

    value: float
    low: float
    high: float
    n: int

    def without_interval(self) -> "Estimate":
        return self._replace(low=math.nan, high=math.nan)


@dataclass(frozen=True)
class Effect:
    """A mean or the logarithm of a ratio, and each replicate's first-order share of its error."""

    value: float
    shares: Floats
    logarithmic: bool = False

    @property
    def n(self) -> int:
        return int(np.isfinite(self.shares).sum())

    @property
    def standard_error(self) -> float:
        if self.n < 2:
            return math.nan
        return math.sqrt(np.nansum(self.shares**2) * self.n / (self.n - 1))

    def estimate(self) -> Estimate:
        """The mean, or the ratio itself, with Student's interval."""
        n = self.n
        reach = special.stdtrit(n - 1, 1 - ALPHA / 2) * self.standard_error
        ends = np.array([self.value, self.value - reach, self.value + reach])
        if self.logarithmic:
            ends = np.exp(ends.clip(-_LARGEST_LOG, _LARGEST_LOG))
        value, low, high = ends.tolist()
        return Estimate(value, low, high, n)


def mean_and_sd(values: Floats) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    mean = float(values.mean()) if len(values) else math.nan
    return mean, float(values.std(ddof=1)) if len(values) > 1 else math.nan


def mean_effect(values: Floats, *, logarithmic: bool = False) -> Effect:
    known = values[np.isfinite(values)]
    mean = float(known.mean()) if len(known) else math.nan
    return Effect(mean, (values - mean) / max(len(known), 1), logarithmic)


def log_ratio(top: Floats, bottom: Floats) -> Effect:
    """Compare means over the replicates that have both values, by the delta method.

    A ratio of means, unlike a mean of ratios, allows for a replicate with a score of zero.
    """
    paired = np.isfinite(top) & np.isfinite(bottom)
    shares = np.full(len(top), np.nan)
    if not paired.any():
        return Effect(math.nan, shares, logarithmic=True)
    top, bottom = top[paired], bottom[paired]
    means = np.array([top.mean(), bottom.mean()])
    top_mean, bottom_mean = np.where(means > 0, means, _SMALLEST_RATIO * means.max() or 1.0)
    deviations = top / top_mean - bottom / bottom_mean
    shares[paired] = (deviations - deviations.mean()) / len(top)
    return Effect(math.log(top_mean / bottom_mean), shares, logarithmic=True)


def pool(effects: Sequence[Effect]) -> Effect:
    """The mean of fixed effects. Scenarios share data, so a replicate still counts once."""
    known = [effect for effect in effects if effect.n]
    if not known:
        return Effect(math.nan, np.empty(0))
    shares = np.array([effect.shares for effect in known])
    pooled = np.where(np.isfinite(shares).any(axis=0), np.nansum(shares, axis=0), np.nan)
    mean = float(np.mean([effect.value for effect in known]))
    return Effect(mean, pooled / len(known), known[0].logarithmic)


def across(effects: Sequence[Effect]) -> Effect:
    """The mean of effects that are themselves the sample, such as one from each dataset."""
    values = np.array([effect.value for effect in effects])
    return mean_effect(values, logarithmic=any(effect.logarithmic for effect in effects))


def share_estimate(share: float, n: int) -> Estimate:
    """A share of `n` replicates with Wilson's interval."""
    spread = float(special.ndtri(1 - ALPHA / 2)) ** 2 / n
    centre = (share + spread / 2) / (1 + spread)
    reach = math.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    return Estimate(share, max(centre - reach, 0.0), min(centre + reach, 1.0), n)


def signed_ranks(differences: Floats, rounding: float) -> Floats:
    """Rank the differences by size and give each rank its sign. NaN and zeros are left out.

    A difference may be off by `rounding`. Sizes which that could explain are tied, or zero.
    """
    differences = differences[np.abs(differences) > rounding]
    differences = differences[np.argsort(np.abs(differences))]
    tie = np.cumsum(np.diff(np.abs(differences), prepend=-np.inf) > 2 * rounding)
    ranks = (np.searchsorted(tie, tie, "left") + np.searchsorted(tie, tie, "right") + 1) / 2
    return ranks * np.sign(differences)


def wilcoxon(signed: Floats) -> float:
    """The two-sided p-value of the signed-rank test, from `signed_ranks`."""
    if len(signed) > _LARGEST_EXACT_WILCOXON:
        return 2 * float(special.ndtr(-abs(signed.sum()) / np.linalg.norm(signed)))
    # With ties, which topographic errors often have, scipy either enumerates every sign
    # pattern or approximates. Doubled ranks are integers, so the exact law is a convolution.
    ranks = np.abs(2 * signed).astype(int)
    smaller_sum = min(ranks[signed > 0].sum(), ranks[signed < 0].sum())
    chance = np.zeros(smaller_sum + 1)
    chance[0] = 1.0
    for rank in ranks:
        chance[rank:] += chance[:-rank]
        chance /= 2
    return min(1.0, 2 * float(chance.sum()))


def pairs_needed(n_tests: int) -> int:
    """The fewest pairs with which one of `n_tests` signed-rank tests can pass Holm's bound."""
    return math.floor(math.log2(2 * n_tests / ALPHA)) + 1


def holm(p_values: ArrayLike) -> Floats:
    """Holm's step-down adjustment. NaN stays NaN and is no member of the family."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)[: np.isfinite(raw).sum()]
    adjusted = np.full(len(raw), np.nan)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
