"""The fitted posterior: accuracy, coverage, invariances, awkward tables and storage."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.datasets import load_wine

from missom import Grid, MissSOM
from missom._posterior import Posterior, _fit, fit_posterior
from missom._shared import chunks


def fit(X, grid=(5, 4), seed=0):
    som = MissSOM(grid=grid, epochs=20, random_state=seed).fit(X)
    return fit_posterior(X, som.codes_, som.grid_, np.random.default_rng(seed))


def punch(truth, rate, rng):
    return np.where(rng.random(truth.shape) < rate, np.nan, truth)


def rmse(filled, truth, X):
    return np.sqrt(np.mean((filled - truth)[np.isnan(X)] ** 2))


def correlated(n, p, rng, correlation=0.5):
    shared, own = rng.normal(size=(n, 1)), rng.normal(size=(n, p))
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own


def clusters(rng):
    return correlated(2000, 5, rng) + rng.normal(0, 5, (4, 5)).repeat(500, axis=0)


def noisy_wine(rng):
    wine = load_wine().data
    return rng.normal(wine, wine.mean(axis=0) / 10)


@pytest.fixture(scope="module")
def fitted():
    """A table and a model of it that has every part: three mixtures and the count of gaps."""
    rng = np.random.default_rng(0)
    truth = np.exp(0.2 * correlated(200, 6, rng))
    X = punch(truth, expit(8 * (truth.mean(axis=1, keepdims=True) - 1.15)), rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_fit, "_SHARE_PRIOR_CELLS", 1000)
        posterior = fit(X)
    assert len(posterior.mixtures) == 3
    assert len(posterior.gap_scores)
    return X, posterior


@pytest.mark.parametrize(
    ("make", "grid", "runs"), [(clusters, (16, 14), 4), (noisy_wine, (9, 7), 12)]
)
def test_intervals_cover_under_mcar(make, grid, runs):
    covered = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        truth = make(rng)
        X = punch(truth, 0.2, rng)
        posterior = fit(X, grid, seed)
        ends = [posterior.interval(X, level) for level in (0.5, 0.9, 0.99)]
        covered.append([((low <= truth) & (truth <= up))[np.isnan(X)].mean() for low, up in ends])
    assert (np.abs(np.mean(covered, axis=0) - [0.5, 0.9, 0.99]) < [0.04, 0.03, 0.015]).all()


def test_new_rows_with_new_gaps_get_the_normal_conditional():
    rng = np.random.default_rng(1)
    posterior = fit(correlated(2000, 3, rng, 0.8))
    new = correlated(300, 3, rng, 0.8)
    new[:, 0] = np.nan
    assert rmse(posterior.mean(new), new[:, 1:].sum(axis=1, keepdims=True) * 0.8 / 1.8, new) < 0.08
    assert posterior.std(new)[:, 0].mean() == pytest.approx(np.sqrt(1 - 1.28 / 1.8), rel=0.1)


def test_a_curve_is_followed():
    rng = np.random.default_rng(2)
    x = rng.uniform(-3, 3, 600)
    truth = np.column_stack([x, np.cos(x) + rng.normal(0, 0.05, 600)])
    X = punch(truth, [0, 0.3], rng)
    assert rmse(fit(X, (12, 10)).mean(X), truth, X) < 0.2 * truth[:, 1].std()


def test_collinear_columns_determine_each_other():
    rng = np.random.default_rng(3)
    a, b = rng.normal(size=(2, 400))
    truth = np.column_stack([a, b, a + b, 2 * a])
    X = truth.copy()
    X[np.arange(200), rng.integers(4, size=200)] = np.nan
    assert rmse(fit(X).mean(X), truth, X) < 0.1


def test_more_columns_than_rows():
    rng = np.random.default_rng(4)
    truth = rng.normal(size=(50, 3)) @ rng.normal(size=(3, 200)) + rng.normal(0, 0.2, (50, 200))
    X = punch(truth, 0.2, rng)
    assert rmse(fit(X).mean(X), truth, X) < 0.3


def test_the_count_of_gaps_helps_when_it_is_informative(monkeypatch):
    rng = np.random.default_rng(5)
    truth = correlated(600, 8, rng)
    X = punch(truth, expit(2 * truth.mean(axis=1, keepdims=True) - 0.5), rng)
    with_count = rmse(fit(X).mean(X), truth, X)
    monkeypatch.setattr(_fit, "_GAP_EVIDENCE", np.inf)
    assert with_count < 0.97 * rmse(fit(X).mean(X), truth, X)


def test_the_count_of_gaps_is_left_out_when_it_is_not():
    rng = np.random.default_rng(6)
    truth = correlated(600, 6, rng)
    in_a_block = truth.copy()
    in_a_block[truth[:, 0] > 0.5, 3:] = np.nan
    for X in punch(truth, 0.3, rng), in_a_block:
        assert len(fit(X).gap_scores) == 0


def test_observed_cells_are_untouched(fitted):
    X, posterior = fitted
    X, seen = X.copy(), ~np.isnan(X)
    X.flags.writeable = False
    draws = posterior.draw(X, 2, np.random.default_rng(0))
    for table in posterior.mean(X), *posterior.interval(X, 0.9), *draws:
        assert_array_equal(table[seen], X[seen])
        assert np.isfinite(table).all()
    assert_array_equal(posterior.std(X) > 0, ~seen)


def test_a_row_does_not_depend_on_its_company(fitted, monkeypatch):
    X, posterior = fitted
    together = posterior.mean(X), posterior.std(X)
    monkeypatch.setattr(chunks, "_MAX_CELLS", 1)
    assert_array_equal((posterior.mean(X), posterior.std(X)), together)


def test_draws_are_seeded_and_agree_with_the_moments(fitted):
    X, posterior = fitted[0][:30], fitted[1]
    first, second = (posterior.draw(X, 3000, np.random.default_rng(0)) for _ in range(2))
    assert_array_equal(first, second)
    gaps, std = np.isnan(X) & ~np.isnan(X).all(axis=1, keepdims=True), posterior.std(X)
    assert (np.abs(first.mean(axis=0) - posterior.mean(X))[gaps] < 0.1 * std[gaps]).all()
    assert_allclose(first.std(axis=0)[gaps], std[gaps], rtol=0.1)


def test_intervals_widen_with_the_level(fitted):
    X, posterior = fitted
    uppers = [posterior.interval(X, level)[1] for level in (0.01, 0.5, 0.85, 0.95, 0.999)]
    assert (np.diff(uppers, axis=0)[:, np.isnan(X)] > 0).all()


def test_units_do_not_matter(fitted):
    X, grid = fitted[0], Grid(4, 3)
    codes = MissSOM(grid=(4, 3), epochs=10, random_state=0).fit(X).codes_
    scale, shift = np.array([1e-12, 5, 1e200, 1e-200, 1, 3]), np.array([0, 1e12, 0, 0, -7, 0])
    plain = fit_posterior(X, codes, grid, np.random.default_rng(0))
    Y = X * scale + shift
    moved = fit_posterior(Y, codes * scale + shift, grid, np.random.default_rng(0))
    assert_allclose((moved.mean(Y) - shift) / scale, plain.mean(X), atol=1e-3)
    assert_allclose(moved.std(Y) / scale, plain.std(X), atol=1e-3)


def test_wild_new_values_give_finite_answers(fitted):
    row = np.array([[1e308, np.nan, -1e308, np.nan, 1, 1]])
    assert np.isfinite([fitted[1].mean(row), fitted[1].std(row)]).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 1), (2, 3), (3, 120), (5, 2), (40, 1)])
def test_awkward_tables(shape):
    rng = np.random.default_rng(7)
    X = np.column_stack([punch(rng.normal(size=shape), 0.2, rng), [[0.1, np.nan]] * shape[0]])
    X[0, 0] = 1.0
    posterior = fit_posterior(X, rng.normal(size=(20, X.shape[1])), Grid(5, 4), rng)
    posterior = Posterior.from_arrays(posterior.to_arrays(), 20, X.shape[1])
    new = np.vstack([X, np.full(X.shape[1], np.nan)])
    filled = posterior.mean(new)
    assert np.isfinite([filled, posterior.std(new), *posterior.draw(new, 2, rng)]).all()
    assert (filled[:, -2:] == [0.1, 0]).all()
    assert_allclose(filled[-1], np.ma.masked_invalid(X).mean(axis=0).filled(0), atol=1e-12)


def test_a_subsample_may_miss_a_rare_column(monkeypatch):
    monkeypatch.setattr(_fit, "_MAX_ROWS", 50)
    rng = np.random.default_rng(8)
    X = punch(correlated(2000, 3, rng), [0.1, 0.1, 1], rng)
    X[:2, 2] = 10, 12
    assert_allclose(fit(X).mean(X)[:, 2], 11, atol=1)


def test_too_many_columns():
    with pytest.raises(ValueError, match="at most 2,000 columns"):
        fit_posterior(np.eye(2, 2001), np.eye(1, 2001), Grid(1, 1), np.random.default_rng(0))


def test_round_trip(fitted, tmp_path):
    X, posterior = fitted
    np.savez(tmp_path / "model.npz", **posterior.to_arrays())
    with np.load(tmp_path / "model.npz", allow_pickle=False) as arrays:
        loaded = Posterior.from_arrays(dict(arrays), 20, 6)
    assert_array_equal(loaded.interval(X, 0.8), posterior.interval(X, 0.8))


def test_every_stored_array_is_checked(fitted):
    arrays = fitted[1].to_arrays()
    for name, array in arrays.items():
        others = {key: value for key, value in arrays.items() if key != name}
        for damage in {}, {name: array * np.nan}, {name: array[None, None]}:
            with pytest.raises(ValueError, match=name):
                Posterior.from_arrays(others | damage, 20, 6)


@pytest.mark.parametrize(
    "name",
    ["version", "scale", "knots", "images", "shares", "widening", "reach"]
    + [f"mixture1.{field}" for field in ("weights", "covariance", "bounds", "power")],
)
def test_impossible_values_are_refused(fitted, name):
    arrays = fitted[1].to_arrays()
    with pytest.raises(ValueError, match=name):
        Posterior.from_arrays(arrays | {name: -arrays[name]}, 20, 6)


@pytest.mark.parametrize(("n_units", "n_columns"), [(21, 6), (20, 5)])
def test_arrays_of_another_map_are_refused(fitted, n_units, n_columns):
    with pytest.raises(ValueError, match="shape"):
        Posterior.from_arrays(fitted[1].to_arrays(), n_units, n_columns)
