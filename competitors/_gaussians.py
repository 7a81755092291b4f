"""Conditioning on each row's observed cells: the E steps of Amelia and of the Gaussian mixture.

With P the precision and m a row's gaps, their covariance given the row is inverse(P_mm), and their
mean moves by that times -(P (x - mean))_m. Neighbouring rows with the same gaps share the inverse.
"""

import numpy as np

from missom._shared.conditioning import invert_block
from missom._shared.jit import kernel
from missom._shared.types import Bools, Floats, Ints


@kernel(fastmath=True)
def condition(
    Z: Floats, missing: Bools, weights: Floats, mean: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """Return `Z` with its gaps' conditional means, and the weighted sum of their covariances."""
    n, p = Z.shape
    filled, unseen, block = Z.copy(), np.zeros((p, p)), np.empty((p, p))
    gaps, centred, pull = np.empty(p, np.int64), np.empty(p), np.empty(p)
    for i in range(n):
        m, changed = _list_gaps(missing, i, gaps)
        if changed:
            invert_block(precision, gaps[:m], block)
        for j in range(p):
            centred[j] = 0.0 if missing[i, j] else Z[i, j] - mean[j]
        for a in range(m):
            total = 0.0
            for j in range(p):
                total += precision[gaps[a], j] * centred[j]
            pull[a] = total
        for a in range(m):
            step = 0.0
            for b in range(m):
                step -= block[a, b] * pull[b]
                unseen[gaps[a], gaps[b]] += weights[i] * block[a, b]
            filled[i, gaps[a]] = mean[gaps[a]] + step
    return filled, unseen


@kernel(fastmath=True)
def condition_mixture(
    Z: Floats, missing: Bools, offsets: Floats, means: Floats, precisions: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The same for G components, with one precision matrix or one each.

    Returns the log-likelihood, the responsibilities (G, n), and each component's `condition`.
    """
    (n, p), size = Z.shape, len(means)
    shares, filled, unseen = np.empty((size, n)), np.empty((size, n, p)), np.zeros((size, p, p))
    blocks, log_determinants = np.empty((len(precisions), p, p)), np.empty(len(precisions))
    gaps, centred, pull, logits = np.empty(p, np.int64), np.empty(p), np.empty(p), np.empty(size)
    log_likelihood = 0.0
    for i in range(n):
        m, changed = _list_gaps(missing, i, gaps)
        if changed:
            for c in range(len(precisions)):
                log_determinants[c] = invert_block(precisions[c], gaps[:m], blocks[c])
        for g in range(size):
            c = min(g, len(precisions) - 1)
            for j in range(p):
                filled[g, i, j] = means[g, j] if missing[i, j] else Z[i, j]
                centred[j] = filled[g, i, j] - means[g, j]
            distance = 0.0
            for j in range(p):
                total = 0.0
                for other in range(p):
                    total += precisions[c, j, other] * centred[other]
                pull[j] = total
                distance += total * centred[j]
            for a in range(m):
                step = 0.0
                for b in range(m):
                    step -= blocks[c, a, b] * pull[gaps[b]]
                filled[g, i, gaps[a]] += step
                distance += step * pull[gaps[a]]
            logits[g] = offsets[g] - (log_determinants[c] + distance) / 2
        top, total = logits.max(), 0.0
        for g in range(size):
            shares[g, i] = np.exp(max(logits[g] - top, -50.0))
            total += shares[g, i]
        log_likelihood += top + np.log(total) - (p - m) / 2 * np.log(2 * np.pi)
        for g in range(size):
            shares[g, i] /= total
            c = min(g, len(precisions) - 1)
            for a in range(m):
                for b in range(m):
                    unseen[g, gaps[a], gaps[b]] += shares[g, i] * blocks[c, a, b]
    return log_likelihood, shares, filled, unseen


@kernel(forceinline=True)
def _list_gaps(missing: Bools, i: int, gaps: Ints) -> tuple[int, bool]:
    """Put row i's gaps at the head of `gaps`. Returns their number, and whether they are new."""
    m, changed = 0, i == 0
    for j in range(missing.shape[1]):
        gaps[m] = j
        m += missing[i, j]
        changed |= missing[i, j] != missing[i - 1, j]
    return m, changed
