"""Bounds on gaps, and columns on a log scale."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import config_context
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

from missom import MissSOM, estimate_imputation_error, multiple_imputations

RULES = ["neighborhood", "posterior"]
SETTINGS = [{"algorithm": name} for name in ("accelerated", "basic", "cottrell", "batch")] + [
    {"imputation": "posterior"}
]


def quick(**settings):
    return MissSOM(**{"grid": (6, 5), "epochs": 20, "max_iter": 3, "random_state": 0} | settings)


def censored(share=0.3, n=300):
    """Column 0 loses its lowest values, and column 1 some at random."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(n, 1)) + 0.4 * rng.normal(size=(n, 4))
    limit = np.quantile(truth[:, 0], share)
    X = truth.copy()
    X[truth[:, 0] < limit, 0] = X[::7, 1] = np.nan
    return truth, X, np.array([limit, np.nan, np.nan, np.nan])


def rmse(filled, truth, X):
    return np.sqrt(np.mean((filled - truth)[np.isnan(X[:, 0]), 0] ** 2))


@pytest.mark.parametrize("settings", SETTINGS[:4], ids=str)
def test_a_bound_steers_the_fit_and_beats_a_clip(settings):
    truth, X, upper = censored()
    som = quick(**settings)
    filled = som.fit_transform(X, upper=upper)
    assert (filled[np.isnan(X[:, 0]), 0] < upper[0]).all()
    assert_array_equal(filled[~np.isnan(X)], X[~np.isnan(X)])
    clipped = np.fmin(quick(**settings).fit_transform(X), upper)
    assert rmse(filled, truth, X) < 0.7 * rmse(clipped, truth, X)
    assert som.codes_[:, 0].min() < upper[0] - 0.5


def test_a_bound_steers_the_winner_and_the_fill_is_a_truncated_mean():
    truth = censored()[0]
    som, row = quick(algorithm="cottrell").fit(truth), np.full((1, 4), np.nan)
    for side, bound in (("upper", -1.0), ("lower", 1.0)):
        bounds = {side: {0: bound}}
        code, sd = som.codes_[som.predict(row, **bounds)[0]], 0.6 * truth[:, 0].std()
        assert code[0] / bound > 1
        ends = np.sort([(bound - code[0]) / sd, bound * np.inf])
        expected = [stats.truncnorm.mean(*ends, code[0], sd), *code[1:]]
        assert_allclose(som.transform(row, **bounds)[0], expected, rtol=1e-5)


def test_the_scale_is_that_of_a_censored_normal():
    _, X, upper = censored(0.6)
    measured = X[~np.isnan(X[:, 0]), 0]
    sample = stats.CensoredData(measured, left=np.full(len(X) - len(measured), upper[0]))
    som = quick().fit(X, upper=upper)
    assert_allclose([som.center_[0], som.scale_[0]], stats.norm.fit(sample), atol=0.01)


def test_a_bound_that_rules_out_no_measured_value_changes_nothing():
    X = np.exp(censored()[1])
    assert_array_equal(quick().fit_transform(X, lower=0), quick().fit_transform(X))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_fills_stay_inside_when_little_is_measured_and_far_in_a_tail(rule, dtype):
    _, X, upper = censored(0.95)
    X, gaps = X.astype(dtype), np.isnan(X[:, 0])
    som = quick(imputation=rule).fit(X, upper=upper)
    for low, high in [(-np.inf, upper[0]), (-np.inf, -1e6), (1e9, np.inf), (0.1, 0.1001)]:
        bounds = {"lower": {0: low}, "upper": {0: high}}
        tables = [som.transform(X, **bounds)]
        assert tables[0].dtype == dtype
        if rule == "posterior":
            tables += [*som.imputation_interval(X, **bounds), *som.sample_imputations(X, **bounds)]
        fills = np.array(tables, np.float64)[:, gaps, 0]
        assert np.isfinite(tables).all() and (low < fills).all() and (fills < high).all()


def test_bounds_in_every_form_and_beside_categories():
    truth, X, upper = censored()
    frame = pd.DataFrame(X, columns=list("abcd")).assign(e=np.where(truth[:, 2] > 0, "up", None))
    per_cell = pd.DataFrame({"a": np.full(len(X), upper[0])})
    per_cell[::2] -= 1
    expected = quick().fit_transform(frame, upper=per_cell)
    assert (expected["a"] < per_cell["a"])[frame["a"].isna()].all()
    whole = per_cell.reindex(columns=frame.columns).assign(e=-5)
    for form in (per_cell[::-1], whole.to_numpy(), {"a": per_cell["a"]}):
        assert quick().fit_transform(frame, upper=form).equals(expected)
    by_name = quick().fit_transform(frame, upper=pd.Series({"a": upper[0]}))
    assert by_name.equals(quick().fit_transform(frame, upper=[*upper, None]))


def test_whole_numbers_and_equal_bounds():
    frame = pd.DataFrame(np.round(censored()[1] * 3 + 20)).astype("Int64")
    som, gaps = quick().fit(frame), frame[0].isna()
    for lower, upper, expected in [(0, 1, 0), (2, 4, 3), (40, 42, 41), (7, 7, 7)]:
        filled = som.transform(frame, lower=lower, upper=upper)[0]
        assert filled.dtype == "Int64" and (filled[gaps] == expected).all()
    assert som.transform(frame, lower=2, upper=3)[0][gaps].between(2, 3, "neither").all()


@pytest.mark.parametrize("rule", RULES)
def test_a_bound_that_is_the_columns_own_extreme_can_be_reached(rule):
    truth = censored()[0]
    frame = pd.DataFrame(
        {
            "rating": pd.array(np.rint(3 + 2 * truth[:, 0]).clip(1, 5), "Int64"),
            "yes": (truth[:, 1] > 0).astype(np.float32),
            "rain": np.exp(truth[:, 2]) * (truth[:, 2] > -0.5),
            "count": np.ceil(np.exp(truth[:, 3])),
        }
    ).mask(np.random.default_rng(1).random(truth.shape) < 0.2)
    som = quick(imputation=rule, log_features=["rain"]).fit(frame)
    lower = {"rating": 1, "yes": 0, "rain": 0, "count": 1}
    bounds = {"lower": lower, "upper": {"rating": 5, "yes": 1}}
    assert som.transform(frame, **bounds).equals(som.transform(frame))
    drawn = multiple_imputations(som, frame, 1, **bounds)[0].where(frame.isna())
    assert drawn.min().to_dict() == lower
    assert drawn[["rating", "yes"]].max().tolist() == [5, 1]


def test_draws_below_a_limit_stay_whole_and_positive_in_a_log_column():
    counts = np.ceil(3 * np.exp(censored()[0]))
    counts[counts[:, 0] < 3, 0] = np.nan
    som = quick(log_features=[0]).fit(counts, upper={0: 3})
    drawn = np.array(multiple_imputations(som, counts, 5, upper={0: 3}))
    assert set(drawn[:, np.isnan(counts)].ravel()) == {1, 2}


@pytest.mark.parametrize("rule", RULES)
def test_a_column_with_bounds_alone_is_left_as_it_is(rule):
    _, X, _ = censored()
    X[:, 0] = np.nan
    with pytest.warns(UserWarning, match=r"\[0\] have bounds but no measured value"):
        filled = quick(imputation=rule).fit_transform(X, upper={0: 1})
    assert np.isnan(filled[:, 0]).all() and np.isfinite(filled[:, 1:]).all()


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"lower": [0, 2, 0, 0], "upper": 1}, "cross in column 1: .*lower=2 .*upper=1"),
        ({"lower": np.eye(300, 4, -5), "upper": 0.5}, "cross in column 0, row 5"),
        ({"lower": np.inf}, "cross"),
        ({"upper": [1, 2]}, r"upper must .* \(300, 4\)"),
        ({"lower": "low"}, "lower must be numbers"),
        ({"upper": {"lead": 1}}, "'lead', which is not a column"),
    ],
)
def test_bad_bounds_are_named(bounds, message):
    with pytest.raises(ValueError, match=message):
        quick().fit(censored()[1], **bounds)


def test_bounds_pass_through_a_pipeline():
    truth, X, upper = censored()
    y, expected = truth[:, 0], quick().fit_transform(X, upper=upper)
    assert_array_equal(make_pipeline(quick()).fit_transform(X, misssom__upper=upper), expected)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(quick(), LinearRegression()).fit(X, y, upper=upper)
        predicted = LinearRegression().fit(expected, y).predict(expected)
        assert_allclose(pipeline.predict(X, upper=upper), predicted)
        assert_array_equal(pipeline[:1].transform(X, upper=upper), expected)
        per_cell = {"upper": np.broadcast_to(upper, X.shape)}
        assert np.isfinite(cross_val_predict(pipeline, X, y, cv=2, params=per_cell)).all()


@pytest.mark.parametrize("rule", RULES)
def test_a_log_column_is_the_map_of_its_logarithms(rule):
    _, X, upper = censored()
    plain = quick(imputation=rule).fit(X, upper=upper)
    bounds = {"lower": 0, "upper": np.exp(upper)}
    som = quick(imputation=rule, log_features=[True] * 4).fit(np.exp(X), **bounds)
    assert_allclose(np.log(som.codes_), plain.codes_, atol=1e-4)
    filled = som.transform(np.exp(X), **bounds)
    assert_allclose(np.log(filled), plain.transform(X, upper=upper), atol=1e-3)
    assert_array_equal(filled[~np.isnan(X)], np.exp(X)[~np.isnan(X)])
    if rule == "posterior":
        gaps, sd = np.isnan(X) & np.isnan(upper), plain.imputation_std(X, upper=upper)
        expected = stats.lognorm.std(sd[gaps], scale=filled[gaps])
        assert_allclose(som.imputation_std(np.exp(X), **bounds)[gaps], expected, rtol=1e-2)


@pytest.mark.parametrize("rule", RULES)
def test_auto_takes_skewed_columns_and_zeros_are_kept(rule):
    truth, X, _ = censored()
    with_zeros = np.where(truth[:, 0] < -1, 0, np.exp(2 * truth[:, 1]))
    with_zeros[::5] = np.nan
    even = np.linspace(0.001, 1, len(X))
    X = np.column_stack([np.exp(3 * X[:, 1]), with_zeros, truth[:, 2], truth[:, 3] + 9, even])
    som = quick(imputation=rule, log_features="auto").fit(X)
    assert som.log_features_.tolist() == [True, True, False, False, False]
    filled = som.transform(X)
    assert (filled[:, :2] >= 0).all()
    assert_array_equal(filled[~np.isnan(X)], X[~np.isnan(X)])
    assert np.isfinite(som.transform(-X)).all()
    with pytest.raises(ValueError, match="upper must be positive in 0"):
        som.transform(X, upper=0)


def test_auto_takes_every_positive_column_of_a_table_of_limits():
    X = np.exp(censored()[0] / 4)
    X[:, 3] = np.linspace(1, 2, len(X))
    for n_limited, expected in ((1, [True, False, False, False]), (3, [True] * 4)):
        upper = np.where(np.arange(4) < n_limited, 0.9, np.nan)
        som = quick(log_features="auto").fit(np.where(upper > X, np.nan, X), upper=upper)
        assert som.log_features_.tolist() == expected


def test_the_error_estimate_on_a_log_scale_and_what_it_leaves_out():
    _, X, upper = censored()
    options = {"repeats": 2, "random_state": 0}
    plain = estimate_imputation_error(quick(), X, upper=upper, **options)
    logs = estimate_imputation_error(
        quick(log_features=range(4)), np.exp(X), lower=0, upper=np.exp(upper), **options
    )
    assert_allclose(logs[["log_rmse", "mean_log_rmse", "ratio"]], plain.iloc[:, 1:4], rtol=1e-3)
    assert logs["n_bounded"].tolist() == [90, 0, 0, 0]
    assert plain.loc[0, "ratio"] < 0.9  # The limit was not applied to the hidden cells.
