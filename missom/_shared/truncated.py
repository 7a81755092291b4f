"""The normal distribution between two bounds, either of which may be infinite.

Never compile a caller with ``fastmath=True``, which assumes that nothing is infinite.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from missom._shared.jit import kernel
from missom._shared.types import Floats

_NODES, _WEIGHTS = (leggauss(24)[0] + 1) / 2, leggauss(24)[1] / 2  # On [0, 1].
_FAR, _NARROW = 6.0, 0.05  # In standard deviations. Past these the closed form cancels.
_ROOT_2, _ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)


@kernel(fastmath=False)
def truncated_moments(
    mean: float, variance: float, lower: float, upper: float
) -> tuple[float, float, float]:
    """Return the mean and variance of a normal cut to (lower, upper), and its log mass there.

    With a and b the bounds in standard deviations, Z = Phi(b) - Phi(a). The mean moves by
    d = (phi(a) - phi(b)) / Z, and the variance is 1 + (a phi(a) - b phi(b)) / Z - d^2.
    """
    sd = math.sqrt(variance)
    a, b, side, near = (lower - mean) / sd, (upper - mean) / sd, 1.0, lower
    if a + b < 0:  # Mirrored, the interval lies mostly above the mean.
        a, b, side, near = -b, -a, -1.0, upper
    width = (upper - lower) / sd
    if a > _FAR or width < _NARROW:
        # Integrate exp(-a t - t^2 / 2) over the distance t from the nearer bound.
        reach = min(width, 30 / max(a, 1.0))
        mass = first = second = 0.0
        for i in range(len(_NODES)):
            t = reach * _NODES[i]
            weight = _WEIGHTS[i] * math.exp(-t * (a + t / 2))
            mass, first, second = mass + weight, first + weight * t, second + weight * t * t
        first /= mass
        log_mass = math.log(mass * reach / _ROOT_2_PI) - a * a / 2
        return near + side * sd * first, variance * (second / mass - first**2), log_mass
    mass, shift, spread = math.erfc(a / _ROOT_2) / 2, 0.0, 0.0
    if a > -40:
        shift = math.exp(-a * a / 2) / _ROOT_2_PI
        spread = a * shift
    if b < 40:
        density = math.exp(-b * b / 2) / _ROOT_2_PI
        mass -= math.erfc(b / _ROOT_2) / 2
        shift, spread = shift - density, spread - b * density
    shift /= mass
    return mean + side * sd * shift, variance * (1 + spread / mass - shift**2), math.log(mass)


@kernel(fastmath=False)
def truncate(means: Floats, variances: Floats, lower: Floats, upper: Floats) -> None:
    """Apply `truncated_moments` in place to flat arrays of one length."""
    for i in range(len(means)):
        means[i], variances[i], _ = truncated_moments(means[i], variances[i], lower[i], upper[i])


def truncated_quantiles(
    shares: Floats | float, means: Floats, sds: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Return the values under which lie these shares of normals that are cut at the bounds."""
    from scipy.special import log_ndtr, ndtri_exp

    a, b = (lower - means) / sds, (upper - means) / sds
    mirrored = a > -b  # Logarithms of the distribution function are precise only below the mean.
    a, b = np.where(mirrored, -b, a), np.where(mirrored, -a, b)
    shares = np.clip(np.where(mirrored, 1 - shares, shares), 1e-15, 1 - 1e-15)
    scores = ndtri_exp(np.logaddexp(np.log1p(-shares) + log_ndtr(a), np.log(shares) + log_ndtr(b)))
    return np.clip(means + sds * np.where(mirrored, -scores, scores), lower, upper)
