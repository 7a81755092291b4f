"""The truncated normal, against scipy's and against its limits."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr

from missom._shared.truncated import truncated_moments, truncated_quantiles

INF = np.inf
BOUNDS = [
    (-INF, INF),
    (-INF, 0.3),
    (1, INF),
    (-1, 2),
    (-INF, -5.9),
    (6.1, INF),
    (7, 7.5),
    (0, 0.04),
]


@pytest.mark.parametrize(("a", "b"), BOUNDS)
def test_moments_mass_and_quantiles_equal_scipys(a, b):
    mean, sd = 3.0, 0.5
    lower, upper, peer = mean + sd * a, mean + sd * b, stats.truncnorm(a, b, mean, sd)
    log_mass = np.log(
        max(stats.norm.cdf(b) - stats.norm.cdf(a), 0)
        if a < 0
        else stats.norm.sf(a) - stats.norm.sf(b)
    )
    expected = peer.mean(), peer.var(), log_mass
    assert truncated_moments(mean, sd**2, lower, upper) == pytest.approx(expected, rel=1e-6)
    shares = np.array([0.05, 0.5, 0.95])
    assert truncated_quantiles(shares, mean, sd, lower, upper) == pytest.approx(peer.ppf(shares))


@pytest.mark.parametrize("distance", [1e2, 1e4, 1e6])
def test_a_far_tail_is_exponential(distance):
    mean, variance, log_mass = truncated_moments(distance, 1.0, -INF, 0.0)
    assert (mean, variance) == pytest.approx((-1 / distance, distance**-2), rel=1e-3, abs=0)
    assert log_mass == pytest.approx(log_ndtr(-distance))
