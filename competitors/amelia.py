"""Honaker, King and Blackwell's Amelia: a bootstrapped EM fit of one multivariate normal."""

import numpy as np

from competitors._checks import check_count, check_positive
from missom._shared.jit import kernel
from missom._shared.moments import column_moments
from missom._shared.types import Bools, Floats

__all__ = ["Amelia"]

_MAX_EM_STEPS = 10_000
_SINGULAR = 1e-6  # An eigenvalue of the z-scores' covariance.
_RIDGE_STEP = 0.01  # In prior rows per row, as Amelia's `empri` is advised.


class Amelia:
    """Fit a normal to a bootstrap sample, draw the gaps from it, and average several such draws.

    Parameters
    ----------
    n_imputations : int, default=5
        With 1, the result is a single draw.
    tolerance : float, default=1e-4
        EM stops when no mean or covariance of the z-scored table moves by more.
    random_state : int, optional
    """

    def __init__(
        self, n_imputations: int = 5, tolerance: float = 1e-4, random_state: int | None = None
    ) -> None:
        self.n_imputations = check_count("n_imputations", n_imputations)
        self.tolerance = check_positive("tolerance", tolerance)
        self.random_state = random_state

    def fit_transform(self, X: Floats) -> Floats:
        X = np.ascontiguousarray(X, np.float64)
        rng = np.random.default_rng(self.random_state)
        center, spread = column_moments(X)
        varying = spread > 0
        total = np.zeros(X.shape)
        Z = np.ascontiguousarray((X - center)[:, varying] / spread[varying])
        n = len(Z)
        for _ in range(self.n_imputations if varying.any() else 0):
            rows, counts = np.unique(rng.integers(n, size=n), return_counts=True)
            mean, covariance = _fit_normal(Z[rows], counts / n, self.tolerance)
            precision, noise = np.linalg.inv(covariance), rng.standard_normal(Z.shape)
            total[:, varying] += _condition(Z, np.isnan(Z), np.ones(n), mean, precision, noise)[0]
        return np.where(np.isnan(X), center + spread * total / self.n_imputations, X)


def _fit_normal(Z: Floats, weights: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Fit a normal to weighted rows by EM, adding a ridge whenever it turns singular."""
    identity = np.eye(Z.shape[1])
    mean, covariance, ridge = np.zeros(Z.shape[1]), identity, 0.0
    missing, no_noise = np.isnan(Z), np.zeros(Z.shape)
    for _ in range(_MAX_EM_STEPS):
        filled, unseen = _condition(Z, missing, weights, mean, np.linalg.inv(covariance), no_noise)
        new_mean = weights @ filled
        scatter = (filled.T * weights) @ filled - np.outer(new_mean, new_mean) + unseen
        if not ridge and np.linalg.eigvalsh(scatter)[0] < _SINGULAR:
            ridge = _RIDGE_STEP
        new_covariance = (scatter + ridge * identity) / (1 + ridge)
        change = max(np.abs(new_mean - mean).max(), np.abs(new_covariance - covariance).max())
        mean, covariance = new_mean, new_covariance
        if change < tolerance:
            break
    return mean, covariance


@kernel
def _condition(
    Z: Floats, missing: Bools, weights: Floats, mean: Floats, precision: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """Fill each row's gaps with their conditional mean, plus `noise` given their covariance.

    Also returns the weighted sum of those covariances. With P the precision, m the gaps and
    P_mm = L L', the covariance is R' R for R = inverse(L).
    """
    n, p = Z.shape
    filled, unseen = Z.copy(), np.zeros((p, p))
    gaps, centred, step = np.empty(p, np.int64), np.empty(p), np.empty(p)
    L, R = np.empty((p, p)), np.empty((p, p))
    for i in range(n):
        m = 0
        for j in range(p):
            gaps[m] = j
            m += missing[i, j]
            centred[j] = 0.0 if missing[i, j] else Z[i, j] - mean[j]
        for a in range(m):
            for b in range(a + 1):
                rest = precision[gaps[a], gaps[b]]
                for c in range(b):
                    rest -= L[a, c] * L[b, c]
                if b < a:
                    L[a, b] = rest * R[b, b]
                else:
                    R[a, a] = 1 / np.sqrt(rest)
            for b in range(a):
                rest = 0.0
                for c in range(b, a):
                    rest -= L[a, c] * R[c, b]
                R[a, b] = rest * R[a, a]
            pull = 0.0
            for j in range(p):
                pull -= precision[gaps[a], j] * centred[j]
            step[a] = pull
            filled[i, gaps[a]] = mean[gaps[a]]
        for c in range(m):
            whitened = noise[i, gaps[c]]
            for a in range(c + 1):
                whitened += R[c, a] * step[a]
            for a in range(c + 1):
                filled[i, gaps[a]] += R[c, a] * whitened
                for b in range(c + 1):
                    unseen[gaps[a], gaps[b]] += weights[i] * R[c, a] * R[c, b]
    return filled, unseen
