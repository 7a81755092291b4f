"""Conditioning a Gaussian mixture on rows whose gaps are known to lie between bounds.

Given a row's observed cells, its gaps are jointly normal under each component. Bounds cut that
normal to a box, whose moments and mass have no closed form. Expectation propagation stands a
normal factor exp(pull x - tightness x^2 / 2) in for each bound, and tunes one factor at a time
until it moves its cell's mean and variance as the bound itself would. With one bound it is exact.

Minka, "Expectation Propagation for approximate Bayesian inference" (2001).
"""

import math

import numpy as np

from missom._shared.jit import kernel
from missom._shared.truncated import truncated_moments
from missom._shared.types import Floats, Ints

_SWEEPS = 2
_NEGLIGIBLE = 9.0  # A component this far below the best in log weight is left out.
_LEAST_SHRINK = 1e-6  # Of a variance by one bound, so that the bound can be taken out again.
_FINITE = {"reassoc", "contract", "arcp", "nsz"}  # fastmath, but for its ban on NaN and infinity.
_Triple = tuple[Floats, Floats, Floats]


@kernel(fastmath=_FINITE)
def _invert_block(precision: Floats, gaps: Ints, block: Floats) -> float:
    """Write inv(precision[gaps, gaps]) into `block`; return the log determinant of the former."""
    m, log_determinant = len(gaps), 0.0
    for a in range(m):
        for b in range(m):
            block[a, b] = precision[gaps[a], gaps[b]]
    for a in range(m):
        log_determinant += math.log(block[a, a])
        factor, block[a, a] = 1 / block[a, a], 1.0
        for c in range(m):
            block[a, c] *= factor
        for b in range(m):
            if b != a:
                factor, block[b, a] = block[b, a], 0.0
                for c in range(m):
                    block[b, c] -= factor * block[a, c]
    return log_determinant


@kernel(fastmath=_FINITE)
def _cut_to_box(
    mean: Floats, covariance: Floats, lower: Floats, upper: Floats, scratch: Floats
) -> float:
    """Replace a normal's moments by those within the bounds, and return its log mass there."""
    m, log_mass = len(mean), 0.0
    tightness, pull, log_scale, column = scratch[0], scratch[1], scratch[2], scratch[3]
    scratch[:3, :m] = 0.0
    n_bounded = 0
    for sweep in range(_SWEEPS):
        if sweep and n_bounded < 2:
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
            free = _log_normaliser(free_centre, free_variance)
            log_mass += log_share - log_scale[a] - (_log_normaliser(centre, variance) - free)
            log_scale[a] = log_share - (_log_normaliser(cut_centre, cut_variance) - free)
            for b in range(m):
                column[b] = covariance[a, b] / variance
            for b in range(m):
                mean[b] += column[b] * (cut_centre - centre)
                factor = column[b] * (cut_variance - variance)
                for c in range(m):
                    covariance[b, c] += factor * column[c]
    return log_mass


@kernel(fastmath=_FINITE, inline="always")
def _log_normaliser(mean: float, variance: float) -> float:
    return (mean * mean / variance + math.log(variance)) / 2


@kernel(fastmath=_FINITE)
def condition_bounded(
    rows: Floats,
    order: Ints,
    lower: Floats,
    upper: Floats,
    centres: Floats,
    precision: Floats,
    offsets: Floats,
    groups: Ints,
    power: float,
    answer: _Triple,
    totals: _Triple,
    learn: bool,
) -> None:
    """Do what `kernels.condition_untied` does, for rows with `lower` and `upper`, (n, q) each.

    Here components lie along the first axis: `centres` and the sums are (K, q), and `precision`
    and the products are (K, q, q), or (1, q, q) if the components share them.
    """
    (mean, variance, picks), (mass, sums, products) = answer, totals
    n_components, q = centres.shape
    tied = len(precision) < n_components
    pulls = np.zeros((n_components, q))
    for k in range(n_components):
        for j in range(q):
            for c in range(q):
                pulls[k, j] += precision[0 if tied else k, j, c] * centres[k, c]
    shares, scratch = np.empty(n_components), np.empty((4, q))
    base, pull, filled = np.empty(q), np.empty(q), np.empty(q)
    for i in order:
        gaps = np.flatnonzero(np.isnan(rows[i]))
        m = len(gaps)
        low, high = lower[i][gaps], upper[i][gaps]
        means, blocks = np.empty((n_components, m)), np.empty((n_components, m, m))
        for j in range(q):
            filled[j] = 0.0 if np.isnan(rows[i, j]) else rows[i, j]
        for k in range(n_components):
            own = 0 if tied else k
            if own == k:
                log_determinant = _invert_block(precision[own], gaps, blocks[own])
                for j in range(q):
                    total = 0.0
                    for c in range(q):
                        total += precision[own, j, c] * filled[c]
                    base[j] = total
            squares = 0.0
            for j in range(q):
                pull[j] = base[j] - pulls[k, j]
                squares += pull[j] * (filled[j] - centres[k, j])
            for a in range(m):
                total = 0.0
                for b in range(m):
                    total -= blocks[own, a, b] * pull[gaps[b]]
                means[k, a] = total
                squares += total * pull[gaps[a]]
            shares[k] = offsets[k] - (log_determinant + squares) / 2
        shared = blocks[0].copy()
        for g in range(len(groups) - 1):
            first, stop = groups[g], groups[g + 1]
            best, leader = -np.inf, first + shares[first:stop].argmax()
            for step in range(stop - first):
                k = first + (leader - first + step) % (stop - first)
                # Bounds only lower a weight, so one that is negligible without them stays so.
                if power * (best - shares[k]) > _NEGLIGIBLE:
                    shares[k] = -np.inf
                    continue
                if tied:
                    for a in range(m):
                        for b in range(m):
                            blocks[k, a, b] = shared[a, b]
                shares[k] += _cut_to_box(means[k], blocks[k], low, high, scratch)
                best = max(best, shares[k])
            total = 0.0
            for k in range(first, stop):
                shares[k] = math.exp(power * (shares[k] - best))
                total += shares[k]
            for k in range(first, stop):
                shares[k] /= total * (len(groups) - 1)
        for draw in range(picks.shape[1]):
            k, left = 0, picks[i, draw] - shares[0]
            while left > 0 and k + 1 < n_components:
                k += 1
                left -= shares[k]
            picks[i, draw] = k
        for a, j in enumerate(gaps):
            centre = spread = 0.0
            for k in range(n_components):
                centre += shares[k] * means[k, a]
            for k in range(n_components):
                if shares[k] > 0:
                    spread += shares[k] * (blocks[k, a, a] + (means[k, a] - centre) ** 2)
            mean[i, j], variance[i, j] = centre, spread
        for k in range(n_components if learn else 0):
            if shares[k] == 0:
                continue
            own = 0 if tied else k
            mass[k] += shares[k]
            for a, j in enumerate(gaps):
                filled[j] = means[k, a]
                for b in range(a + 1):
                    products[own, j, gaps[b]] += shares[k] * blocks[k, a, b]
            for j in range(q):
                weighted = shares[k] * filled[j]
                sums[k, j] += weighted
                for c in range(j + 1):
                    products[own, j, c] += weighted * filled[c]
