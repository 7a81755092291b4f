import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from competitors._gaussians import condition_mixture
from competitors.gaussian_mixture import GaussianMixtureImputer

MEANS = np.array([[0.0, 0, 0, 0], [6, 6, 0, -6], [-6, 6, 6, 6]])
TIED = np.tile(0.5 + 0.5 * np.eye(4), (3, 1, 1))
FULL = TIED * np.array([0.2, 1, 3])[:, None, None]


def sample(covariances, n):
    rng = np.random.default_rng(0)
    parts = zip(MEANS, covariances, strict=True)
    X = np.vstack([rng.multivariate_normal(mean, covariance, n) for mean, covariance in parts])
    X[:, 1:][rng.random((3 * n, 3)) < 0.3] = np.nan
    return X


def textbook(X, covariances):
    """Return the log-likelihood, the conditional means and the summed conditional covariances."""
    log_likelihood, filled, unseen = 0.0, X.copy(), np.zeros((3, 4, 4))
    for row in filled:
        m, o = np.isnan(row), ~np.isnan(row)
        parts = list(zip(MEANS, covariances, strict=True))
        joint = (
            np.array([multivariate_normal.pdf(row[o], mu[o], S[o][:, o]) for mu, S in parts]) / 3
        )
        log_likelihood += np.log(joint.sum())
        row[m] = 0
        for g, (mu, S) in enumerate(parts):
            share, slope = joint[g] / joint.sum(), S[m][:, o] @ np.linalg.inv(S[o][:, o])
            row[m] += share * (mu[m] + slope @ (row[o] - mu[o]))
            unseen[g][np.ix_(m, m)] += share * (S[m][:, m] - slope @ S[o][:, m])
    return log_likelihood, filled, unseen


@pytest.mark.parametrize(("covariances", "n_matrices"), [(TIED, 1), (FULL, 3)])
def test_e_step_matches_the_textbook(covariances, n_matrices):
    X = sample(covariances, 20)
    offsets = -np.log(3) - np.linalg.slogdet(covariances).logabsdet / 2
    precisions = np.linalg.inv(covariances[:n_matrices])
    log_likelihood, shares, filled, unseen = condition_mixture(
        X, np.isnan(X), offsets, MEANS, precisions
    )
    found = log_likelihood, np.einsum("gn,gnp->np", shares, filled), unseen
    for value, expected in zip(found, textbook(X, covariances), strict=True):
        assert_allclose(value, expected, atol=1e-9)


@pytest.mark.parametrize(("covariances", "shape"), [(TIED, "tied"), (FULL, "full")])
def test_bic_finds_the_true_model(covariances, shape):
    X, imputer = sample(covariances, 300), GaussianMixtureImputer(random_state=0)
    filled = imputer.fit_transform(X)
    assert (imputer.n_components_, imputer.covariance_) == (3, shape)
    assert np.abs(filled - textbook(X, covariances)[1])[np.isnan(X)].mean() < 0.15
    assert_array_equal(filled[~np.isnan(X)], X[~np.isnan(X)])
    assert_array_equal(filled, GaussianMixtureImputer(random_state=0).fit_transform(X))


def test_given_size_and_shape_are_used():
    imputer = GaussianMixtureImputer(2, "full", random_state=0)
    imputer.fit_transform(sample(TIED, 50))
    assert (imputer.n_components_, imputer.covariance_) == (2, "full")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [None, 6])
@pytest.mark.parametrize("n", [1, 2, 30])
def test_constant_empty_and_collinear_columns(n, size):
    a = np.arange(float(n))
    X = np.vstack([np.column_stack([a, 2 * a, np.full(n, 3.0), a * np.nan]), np.full(4, np.nan)])
    filled = GaussianMixtureImputer(size, random_state=0).fit_transform(X)
    assert_allclose(filled[-1], [a.mean(), 2 * a.mean(), 3, 0], rtol=0.05)


@pytest.mark.parametrize("bad", [{"n_components": 0}, {"covariance": "diag"}, {"n_init": 1.5}])
def test_bad_parameters(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        GaussianMixtureImputer(**bad)
