import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

from competitors import NotApplicable, amelia, missforest
from competitors._forest import forest_predictions
from competitors._gaussians import condition
from competitors.complete import CompleteData
from competitors.deletion import Deletion
from competitors.knn import KNN
from competitors.mean import Mean
from competitors.mice import Mice
from competitors.missforest import MissForest
from competitors.softimpute import SoftImpute
from competitors.substitution import Substitution
from missom import MissSOM


def table(n=150, p=4, rate=0.2):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(n, 1)) + 0.4 * rng.normal(size=(n, p))
    return truth, np.where(rng.random(truth.shape) < rate, np.nan, truth)


@pytest.mark.parametrize("p", [1, 2, 5])
@pytest.mark.parametrize(
    "method",
    [Mean(), KNN(), MissForest(10), amelia.Amelia(), Mice(), Mice("cart"), SoftImpute()],
    ids=type,
)
def test_imputers_fill_the_gaps_and_touch_nothing_else(method, p):
    X = table(p=p)[1]
    if p == 5:
        X[:, 3], X[:, 4], X[9] = X[:, 0] * 0 + 7, X[:, 1] * 2, np.nan  # Constant, collinear, empty.
    X.flags.writeable = False
    filled = method.fit_transform(X)
    assert np.isfinite(filled).all()
    np.testing.assert_array_equal(filled[~np.isnan(X)], X[~np.isnan(X)])


def test_mean():
    assert Mean().fit_transform(np.array([[1], [np.nan], [5]])).ravel().tolist() == [1, 3, 5]


def test_substitution_takes_a_fraction_of_each_limit_whatever_the_scale():
    X = np.array([[np.nan, 4], [np.nan, np.nan], [6, 8], [np.nan, np.nan]])
    upper = np.array([[1, np.nan], [2, np.nan], [1, 1], [np.nan, np.nan]])
    lower = np.array([[0, 0], [0, 20], [0, 0], [0, 0]])
    expected = np.array([[0.5, 4], [1, 20], [6, 8], [6, 6]])
    np.testing.assert_allclose(Substitution().fit_transform(X, lower=lower, upper=upper), expected)
    scaled = Substitution().fit_transform(X - 5, lower=lower - 5, upper=upper - 5)
    np.testing.assert_allclose(scaled, expected - 5)
    assert Substitution(0.7071).fit_transform(X, upper=2)[0, 0] == pytest.approx(2**0.5, abs=1e-4)
    with pytest.raises(NotApplicable, match="negatives"):
        Substitution().fit_transform(X - 5, upper=upper - 5)


@pytest.mark.parametrize("shape", [(60, 8), (8, 30)])
def test_softimpute_is_a_fixed_point_of_the_shrunken_svd(shape):
    X = table(*shape)[1]
    mean, sd = np.nanmean(X, axis=0), np.nanstd(X, axis=0)
    Z = (SoftImpute(2.0, tolerance=1e-16).fit_transform(X) - mean) / sd
    left, values, right = np.linalg.svd(Z, full_matrices=False)
    shrunken = left * (values - 2).clip(0) @ right
    np.testing.assert_allclose(Z[np.isnan(X)], shrunken[np.isnan(X)], atol=1e-5)


def test_softimpute_chooses_a_shrinkage_near_the_best():
    truth, X = table(300, 10)
    chosen, *fixed = (
        np.linalg.norm(SoftImpute(shrinkage, random_state=0).fit_transform(X) - truth)
        for shrinkage in (None, 1, 3, 6, 10, 30)
    )
    assert chosen < 1.03 * min(fixed) < 0.7 * max(fixed)


@pytest.mark.parametrize("model", ["pmm", "cart"])
def test_mices_imputations_differ_and_undo_the_bias_of_mar_gaps(model):
    truth = table(n=1000, p=2)[0]
    X = truth.copy()
    X[np.random.default_rng(1).random(1000) < np.where(truth[:, 0] > 0, 0.7, 0.1), 1] = np.nan
    draws = np.array(Mice(model, random_state=0).multiple_imputations(X, 5))[:, :, 1]
    assert np.nanmean(X[:, 1]) < truth[:, 1].mean() - 0.3
    assert draws.mean() == pytest.approx(truth[:, 1].mean(), abs=0.05)
    assert draws.std() == pytest.approx(truth[:, 1].std(), rel=0.05)
    assert np.isin(draws, X[:, 1]).all() and draws.mean(axis=1).std() > 0


def test_deletion_and_the_reference_are_classical_soms():
    truth, X = table()
    complete_rows = X[~np.isnan(X).any(axis=1)]
    for method, extra, seen in ((Deletion, (), complete_rows), (CompleteData, (truth,), truth)):
        fitted, classical = (
            method((4, 3), random_state=0),
            MissSOM((4, 3), random_state=0).fit(seen),
        )
        filled, usable = fitted.fit_transform(X, *extra), ~np.isnan(X).all(axis=1)
        np.testing.assert_allclose(fitted.codes_, classical.codes_, atol=1e-6)
        expected = np.where(np.isnan(X), classical.codes_[classical.predict(X)], X)
        np.testing.assert_allclose(filled[usable], expected[usable], atol=1e-6)


def test_deletion_declines_with_fewer_complete_rows_than_units():
    X = table(n=20, rate=0)[1]
    X[:8, 0] = np.nan
    assert Deletion((4, 3)).fit_transform(X).shape == X.shape
    X[8, 0] = np.nan
    with pytest.raises(NotApplicable, match="11 complete rows for 12 units"):
        Deletion((4, 3)).fit_transform(X)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("n_tried", [1, 2, 4])
def test_the_forest_predicts_as_scikit_learns(n_tried, discrete):
    rng = np.random.default_rng(0)
    X, queries = rng.normal(size=(300, 4)), rng.normal(size=(100, 4))
    if discrete:
        X[:, 0], queries[:, 0] = X[:, 0].round(), queries[:, 0].round()
    y = np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + 0.2 * rng.normal(size=300)
    first, second = (
        RandomForestRegressor(300, max_features=n_tried, random_state=seed)
        .fit(X, y)
        .predict(queries)
        for seed in (0, 1)
    )
    ours = forest_predictions(X, y, queries, 300, n_tried, 0)
    # No farther from scikit-learn's than two of its own seeds are from each other, give or take.
    assert np.abs(ours - first).mean() < 1.5 * np.abs(second - first).mean()


def test_missforest_is_as_accurate_with_either_forest():
    truth, X = table()
    errors = [
        np.linalg.norm(MissForest(50, forest=forest, random_state=0).fit_transform(X) - truth)
        for forest in ("numba", "sklearn")
    ]
    assert errors[0] == pytest.approx(errors[1], rel=0.05)


def test_missforest_goes_by_gap_count_and_returns_the_round_before_the_rise(monkeypatch):
    values, sizes = iter(np.repeat([4.0, 5.0, 5.1, 9.0], 2)), []

    def scripted(X, y, queries, *_):
        sizes.append(len(queries))
        return next(values)

    monkeypatch.setitem(missforest._FORESTS, "numba", scripted)
    X = table(rate=0)[1]
    X[:5, 0] = X[:2, 2] = np.nan
    assert set(MissForest().fit_transform(X)[np.isnan(X)]) == {5.1}
    assert sizes == [2, 5] * 4


def test_amelia_draws_from_the_conditional_normal():
    rng = np.random.default_rng(0)
    root, mean, n = rng.normal(size=(5, 9)), rng.normal(size=5), 40_000
    covariance, gaps = root @ root.T / 9, np.array([True, False, True, True, False])
    Z = np.tile(np.where(gaps, np.nan, 1.0), (n, 1))
    slope = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps]).T
    expected = covariance[gaps][:, gaps] - slope @ covariance[~gaps][:, gaps]
    unseen = condition(Z, np.isnan(Z), np.full(n, 1 / n), mean, np.linalg.inv(covariance))[1]
    draws = amelia._draw(Z, mean, covariance, rng)
    np.testing.assert_allclose(unseen[gaps][:, gaps], expected)
    np.testing.assert_allclose(np.cov(draws[:, gaps].T), expected, atol=0.03)
    np.testing.assert_allclose(
        draws[:, gaps].mean(axis=0), mean[gaps] + slope @ (1 - mean[~gaps]), atol=0.02
    )


def test_amelias_em_undoes_the_bias_of_mar_gaps():
    truth = table(n=20_000, p=2)[0]
    Z = truth.copy()
    Z[truth[:, 0] > 0.3, 1] = np.nan
    mean, covariance = amelia._fit_normal(Z, np.full(len(Z), 1 / len(Z)), 1e-6)
    np.testing.assert_allclose(mean, truth.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(covariance, np.cov(truth.T), atol=0.04)
