"""Compiled conditioning of Gaussian mixtures on the observed cells of each row.

With P a precision matrix, m the missing columns and o the observed ones, the gaps of a row are
normal with covariance V = inv(P[m, m]) and mean centre[m] - V P[m, o] (row[o] - centre[o]).
So only the block of the gaps is factorised, once for each run of rows with the same pattern.

Components lie along the last axis, which the inner loops run over and LLVM vectorises. The two
`condition_*` kernels share these arguments:

rows        (n, q) with NaN, of which those in `order` are visited
centres     (q, K); the tied kernel takes them multiplied by the precision, as `pulls`
precision   (q, q) if tied, else (q, q, K)
offsets     (K,) log weight, plus half the log determinant of the precision if that differs
answer      (mean, variance, picks), written row by row; picks (n, draws) holds uniform numbers
            on entry, and the components that they select on return
totals      (mass, sums, products): responsibility-weighted moments of order 0, 1 and 2 of the
            completed rows, added to if `learn`; products holds only the lower triangle
"""

import numpy as np

from missom._shared.jit import kernel
from missom._shared.types import Floats, Ints

_Triple = tuple[Floats, Floats, Floats]


@kernel(fastmath=True, inline="always")
def _exp(x: float) -> float:
    """exp(x / 64) ** 64 by a Taylor series, for x <= 0. It vectorises where libm's does not."""
    x = max(x, -40.0) / 64
    return (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720)))))) ** 64


@kernel(fastmath=True, inline="always")
def _softmax(logits: Floats, bounds: Ints) -> None:
    """Turn logits into shares, in place. Each group between two bounds gets an equal total."""
    n_groups = len(bounds) - 1
    for g in range(n_groups):
        group = range(np.uint64(bounds[g]), np.uint64(bounds[g + 1]))  # Unsigned, to vectorise.
        top = logits[bounds[g]]
        for k in group:
            top = logits[k] if logits[k] > top else top
        for k in group:
            logits[k] -= top
    for j in range(len(logits)):
        logits[j] = _exp(logits[j])
    for g in range(n_groups):
        group = range(np.uint64(bounds[g]), np.uint64(bounds[g + 1]))
        total = 0.0
        for k in group:
            total += logits[k]
        for k in group:
            logits[k] *= 1 / (total * n_groups)


@kernel
def _pick(shares: Floats, picks: Floats) -> None:
    """Replace each uniform number by the component that it selects."""
    for draw in range(len(picks)):
        k, left = 0, picks[draw] - shares[0]
        while left > 0 and k + 1 < len(shares):
            k += 1
            left -= shares[k]
        picks[draw] = k


@kernel(fastmath=False)
def _pattern(rows: Floats, order: Ints, start: int) -> tuple[Ints, Ints, int]:
    """Return the missing and observed columns of row `order[start]`, and where its run ends.

    fastmath, which would be inherited from the caller, assumes that there is no NaN.
    """
    q = rows.shape[1]
    columns = np.empty(q, np.int64)
    m, first = 0, order[start]
    for j in range(q):
        if np.isnan(rows[first, j]):
            columns[m] = j
            m += 1
        else:
            columns[q - 1 - (j - m)] = j
    for stop in range(start + 1, len(order)):
        for j in range(q):
            if np.isnan(rows[order[stop], j]) != np.isnan(rows[first, j]):
                return columns[:m], columns[m:], stop
    return columns[:m], columns[m:], len(order)


@kernel(fastmath=True)
def _inverse_root(precision: Floats, gaps: Ints) -> Floats:
    """Return the lower triangular R with R'R = inv(precision[gaps, gaps]), by Cholesky."""
    m = len(gaps)
    root, inverse = np.zeros((m, m)), np.zeros((m, m))
    for a in range(m):
        for b in range(a + 1):
            rest = precision[gaps[a], gaps[b]]
            for c in range(b):
                rest -= root[a, c] * root[b, c]
            root[a, b] = rest * inverse[b, b] if b < a else np.sqrt(rest)
        inverse[a, a] = 1 / root[a, a]
        for b in range(a):
            factor = root[a, b] * inverse[a, a]
            for c in range(b + 1):
                inverse[a, c] -= factor * inverse[b, c]
    return inverse


@kernel(fastmath=True)
def _gap_covariances(precision: Floats, gaps: Ints) -> tuple[Floats, Floats]:
    """Return inv(precision[gaps, gaps, k]) and the block's log determinant, for every k."""
    m, n_components = len(gaps), precision.shape[2]
    block = np.empty((m, m, n_components))
    for a in range(m):
        for b in range(m):
            for k in range(n_components):
                block[a, b, k] = precision[gaps[a], gaps[b], k]
    log_determinant, factor = np.zeros(n_components), np.empty(n_components)
    for a in range(m):  # Gauss-Jordan, which needs no pivoting on a positive definite matrix.
        for k in range(n_components):
            log_determinant[k] += np.log(block[a, a, k])
            factor[k], block[a, a, k] = 1 / block[a, a, k], 1.0
        for c in range(m):
            for k in range(n_components):
                block[a, c, k] *= factor[k]
        for b in range(m):
            if b != a:
                for k in range(n_components):
                    factor[k], block[b, a, k] = block[b, a, k], 0.0
                for c in range(m):
                    for k in range(n_components):
                        block[b, c, k] -= factor[k] * block[a, c, k]
    return block, log_determinant


@kernel(fastmath=True)
def condition_tied(
    rows: Floats,
    order: Ints,
    pulls: Floats,
    precision: Floats,
    offsets: Floats,
    answer: _Triple,
    totals: _Triple,
    learn: bool,
) -> None:
    """Condition one mixture whose components share a covariance.

    `offsets` has centre' precision centre / 2 taken off. Under component k, a completed row is
    `base` plus `intercepts[:, k]` in its gaps, and its logit is `prior[k] + base @ pulls[:, k]`.
    """
    (mean, variance, picks), (mass, sums, products) = answer, totals
    q, n_components = pulls.shape
    base, pull, shares = np.empty(q), np.empty(q), np.empty(n_components)
    bounds = np.array([0, n_components])
    start = 0
    while start < len(order):
        gaps, seen, stop = _pattern(rows, order, start)
        m = len(gaps)
        root = _inverse_root(precision, gaps)
        covariance, gap_pulls = root.T @ root, np.empty((m, n_components))
        for a, j in enumerate(gaps):
            for k in range(n_components):
                gap_pulls[a, k] = pulls[j, k]
        intercepts, prior = covariance @ gap_pulls, offsets.copy()
        for a in range(m):
            for k in range(n_components):
                prior[k] += intercepts[a, k] * gap_pulls[a, k] / 2
        run_mass, shift = np.zeros(n_components), np.empty(m)
        for i in order[start:stop]:
            for j in seen:
                base[j] = mean[i, j] = rows[i, j]
            for a in range(m):
                pull[a] = 0.0
                for j in seen:
                    pull[a] += precision[gaps[a], j] * base[j]
            for a in range(m):
                base[gaps[a]] = 0.0
                for b in range(m):
                    base[gaps[a]] -= covariance[a, b] * pull[b]
            for k in range(n_components):
                shares[k] = prior[k]
            for j in range(q):
                factor = base[j]
                for k in range(n_components):
                    shares[k] += factor * pulls[j, k]
            _softmax(shares, bounds)
            if picks.size:
                _pick(shares, picks[i])
            for a in range(m):
                first = second = 0.0
                for k in range(n_components):
                    first += shares[k] * intercepts[a, k]
                    second += shares[k] * intercepts[a, k] ** 2
                shift[a] = first
                mean[i, gaps[a]] = base[gaps[a]] + first
                variance[i, gaps[a]] = covariance[a, a] + second - first**2
            if learn:
                for k in range(n_components):
                    run_mass[k] += shares[k]
                for j in range(q):
                    factor = base[j]
                    for k in range(n_components):
                        sums[j, k] += factor * shares[k]
                    factor = mean[i, j]
                    for c in range(j + 1):
                        products[j, c] += factor * mean[i, c]
                for a in range(m):
                    for b in range(a + 1):
                        products[gaps[a], gaps[b]] += covariance[a, b] - shift[a] * shift[b]
        if learn:
            for k in range(n_components):
                mass[k] += run_mass[k]
            weighted = np.empty((m, n_components))
            for a, j in enumerate(gaps):
                for k in range(n_components):
                    weighted[a, k] = run_mass[k] * intercepts[a, k]
                    sums[j, k] += weighted[a, k]
            spread = weighted @ intercepts.T
            for a in range(m):
                for b in range(a + 1):
                    products[gaps[a], gaps[b]] += spread[a, b]
        start = stop


@kernel(fastmath=True)
def condition_untied(
    rows: Floats,
    order: Ints,
    centres: Floats,
    precision: Floats,
    offsets: Floats,
    bounds: Ints,
    power: float,
    answer: _Triple,
    totals: _Triple,
    learn: bool,
) -> None:
    """Condition and average several mixtures, in which each component has its own covariance.

    Mixture g has the components from `bounds[g]` to `bounds[g + 1]`. Responsibilities are raised
    to `power` before they are normalised.
    """
    (mean, variance, picks), (mass, sums, products) = answer, totals
    q, n_components = centres.shape
    filled, pull = np.empty((q, n_components)), np.empty((q, n_components))
    shares = np.empty(n_components)
    start = 0
    while start < len(order):
        gaps, seen, stop = _pattern(rows, order, start)
        covariance, log_determinant = _gap_covariances(precision, gaps)
        for i in order[start:stop]:
            pull[:] = 0.0
            for c in seen:
                value = rows[i, c]
                for k in range(n_components):
                    filled[c, k] = value
                for j in range(q):
                    for k in range(n_components):
                        pull[j, k] += precision[c, j, k] * (value - centres[c, k])
            for k in range(n_components):
                shares[k] = power * (offsets[k] - log_determinant[k] / 2)
            for j in seen:
                for k in range(n_components):
                    shares[k] -= power / 2 * pull[j, k] * (filled[j, k] - centres[j, k])
            for a, j in enumerate(gaps):
                for k in range(n_components):
                    filled[j, k] = centres[j, k]
                for b, c in enumerate(gaps):
                    for k in range(n_components):
                        filled[j, k] -= covariance[a, b, k] * pull[c, k]
                for k in range(n_components):
                    shares[k] -= power / 2 * pull[j, k] * (filled[j, k] - centres[j, k])
            _softmax(shares, bounds)
            if picks.size:
                _pick(shares, picks[i])
            for a, j in enumerate(gaps):
                first = second = 0.0
                for k in range(n_components):
                    first += shares[k] * filled[j, k]
                    second += shares[k] * (filled[j, k] ** 2 + covariance[a, a, k])
                mean[i, j], variance[i, j] = first, second - first**2
            if learn:
                for k in range(n_components):
                    mass[k] += shares[k]
                for j in range(q):
                    for k in range(n_components):
                        sums[j, k] += shares[k] * filled[j, k]
                    for c in range(j + 1):
                        for k in range(n_components):
                            products[j, c, k] += shares[k] * filled[j, k] * filled[c, k]
                for a, j in enumerate(gaps):
                    for b, c in enumerate(gaps[: a + 1]):
                        for k in range(n_components):
                            products[j, c, k] += shares[k] * covariance[a, b, k]
        start = stop


@kernel(fastmath=True)
def draw_gaps(rows: Floats, order: Ints, centres: Floats, precision: Floats, noise: Floats) -> None:
    """Fill the gaps of `rows` with draws, given each row's centre and standard normal noise."""
    start = 0
    while start < len(order):
        gaps, seen, stop = _pattern(rows, order, start)
        root, pull = _inverse_root(precision, gaps), np.empty(len(gaps))
        for i in order[start:stop]:
            for a, j in enumerate(gaps):
                rows[i, j], pull[a] = centres[i, j], 0.0
                for c in seen:
                    pull[a] += precision[j, c] * (rows[i, c] - centres[i, c])
            for a, j in enumerate(gaps):
                whitened = noise[i, j]
                for b in range(a + 1):
                    whitened -= root[a, b] * pull[b]
                for b in range(a + 1):
                    rows[i, gaps[b]] += root[a, b] * whitened
        start = stop
