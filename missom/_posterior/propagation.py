"""Conditioning a Gaussian mixture on rows whose gaps are known to lie between bounds.

Given a row's observed cells, its gaps are jointly normal under each component. Bounds cut that
normal to a box, whose moments and mass have no closed form. Expectation propagation stands a
normal factor exp(pull x - tightness x^2 / 2) in for each bound, and tunes one factor at a time
until it moves its cell's mean and variance as the bound itself would. With one bound it is exact.

Minka, "Expectation Propagation for approximate Bayesian inference" (2001).
"""

import math

import numpy as np

from missom._shared.conditioning import invert_block
from missom._shared.jit import kernel
from missom._shared.truncated import truncated_moments
from missom._shared.types import Bools, Floats, Ints

_SWEEPS = 2
_MINOR, _NEGLIGIBLE = 2.0, 9.0  # How far a component's log weight is below the best.
_LEAST_SHRINK = 1e-6  # Of a variance by one bound, so that the bound can be taken out again.
_FINITE = {"reassoc", "contract", "arcp", "nsz"}  # fastmath, but for its ban on NaN and infinity.


@kernel(fastmath=_FINITE)
def _cut_to_box(
    mean: Floats, covariance: Floats, lower: Floats, upper: Floats, minor: float, scratch: Floats
) -> float:
    """Replace a normal's moments by those within the bounds, and return its log mass there.

    Under a log mass of `minor`, the result matters too little to be worth a second sweep.
    """
    m, log_mass = len(lower), 0.0
    tightness, pull, log_scale, column = scratch[0], scratch[1], scratch[2], scratch[3]
    for a in range(m):
        tightness[a] = pull[a] = log_scale[a] = 0.0
    n_bounded = 0
    for sweep in range(_SWEEPS):
        if sweep and (n_bounded < 2 or log_mass < minor):
            break
        for a in range(m):
            if lower[a] == -np.inf and upper[a] == np.inf:
                continue
            n_bounded += 1
            centre, variance = mean[a], covariance[a, a]
            free_variance = 1 / (1 / variance - tightness[a])
            free_centre = free_variance * (centre / variance - pull[a])
            cut_centre, cut_variance, log_share = truncated_moments(
                free_centre, free_variance, lower[a], upper[a]
            )
            cut_variance = max(cut_variance, _LEAST_SHRINK * free_variance)
            tightness[a] = 1 / cut_variance - 1 / free_variance
            pull[a] = cut_centre / cut_variance - free_centre / free_variance
            # The new factor is scaled to keep the bound's mass, and takes the old one's place.
            scale = log_share - _log_ratio(cut_centre, cut_variance, free_centre, free_variance)
            log_mass += log_share - log_scale[a]
            if sweep:
                log_mass -= _log_ratio(centre, variance, free_centre, free_variance)
            log_scale[a] = scale
            for b in range(m):
                column[b] = covariance[a, b] / variance
            for b in range(m):
                mean[b] += column[b] * (cut_centre - centre)
                factor = column[b] * (cut_variance - variance)
                for c in range(m):
                    covariance[b, c] += factor * column[c]
    return log_mass


@kernel(fastmath=_FINITE, inline="always")
def _log_ratio(mean: float, variance: float, other_mean: float, other_variance: float) -> float:
    """Return the log ratio of the integrals of two normals in the form exp(h x - t x^2 / 2)."""
    squares = mean * mean / variance - other_mean * other_mean / other_variance
    return (squares + math.log(variance / other_variance)) / 2


@kernel(fastmath=_FINITE)
def condition_bounded(
    missing: Bools,
    lower: Floats,
    upper: Floats,
    pulls: Floats,
    precision: Floats,
    groups: Ints,
    power: float,
    answer: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Condition n rows on their observed cells and bounds, under each of K components.

    missing, lower, upper   (n, q)
    precision               (K, q, q), or (1, q, q) if the components share it
    pulls                   (K, n, q): precision @ (row - centre), with the row's gaps at 0
    groups                  where each averaged mixture's components begin, then K

    `answer` is written in place:

    shares      (n, K): on entry the log density of the row with its gaps at 0; on return the
                responsibilities, raised to `power`
    filled      (K, n, q): each component's means go in the gaps
    variance    (n, q): the gaps' variances within the components, weighted by the shares
    products    shaped as `precision`: the gaps' covariances, weighted likewise, are added
    """
    shares, filled, variance, products = answer
    n_components, n, q = pulls.shape
    tied = len(precision) < n_components
    means, blocks = np.empty((n_components, q)), np.empty((n_components, q, q))
    shared, scratch = np.empty((q, q)), np.empty((4, q))
    for i in range(n):
        gaps, own = np.flatnonzero(missing[i]), shares[i]
        m, low, high = len(gaps), lower[i][gaps], upper[i][gaps]
        for k in range(n_components):
            if k == 0 or not tied:
                log_determinant = invert_block(precision[k], gaps, shared)
            own[k] -= log_determinant / 2
            for a in range(m):
                total = 0.0
                for b in range(m):
                    blocks[k, a, b] = shared[a, b]
                    total -= shared[a, b] * pulls[k, i, gaps[b]]
                means[k, a] = total
                own[k] -= total * pulls[k, i, gaps[a]] / 2
        for g in range(len(groups) - 1):
            first, size = groups[g], groups[g + 1] - groups[g]
            best, leader, total = -np.inf, own[first : first + size].argmax(), 0.0
            for step in range(size):
                k = first + (leader + step) % size
                # Bounds only lower a weight, so one that is negligible without them stays so.
                if power * (best - own[k]) > _NEGLIGIBLE:
                    own[k] = -np.inf
                else:
                    minor = best - own[k] - _MINOR / power
                    own[k] += _cut_to_box(means[k], blocks[k], low, high, minor, scratch)
                    best = max(best, own[k])
            for k in range(first, first + size):
                own[k] = math.exp(power * (own[k] - best))
                total += own[k]
            for k in range(first, first + size):
                own[k] /= total * (len(groups) - 1)
        for k in range(n_components):
            for a in range(m):
                filled[k, i, gaps[a]] = means[k, a]
                variance[i, gaps[a]] += own[k] * blocks[k, a, a]
                for b in range(m):
                    products[0 if tied else k, gaps[a], gaps[b]] += own[k] * blocks[k, a, b]
