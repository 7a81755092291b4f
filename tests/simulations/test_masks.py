import numpy as np
import pytest
from scipy.special import logit
from scipy.stats import zscore
from sklearn.linear_model import LogisticRegression

from simulations.masks import column_mask, column_probabilities, pattern_mask

X = np.random.default_rng(0).normal(size=(20_000, 6)) * [1, 10, 0.1, 1, 1, 1] + 3
Z = zscore(X)
MECHANISMS = ["MCAR", "MAR", "MNAR", "MNAR-self"]


def rng():
    return np.random.default_rng(1)


def slopes(lost):
    return LogisticRegression(C=1e6).fit(Z, lost).coef_[0]


@pytest.mark.parametrize("rate", [0.05, 0.2, 0.4])
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_the_rate_holds_in_each_column(mechanism, rate):
    np.testing.assert_allclose(column_probabilities(X, rate, mechanism).mean(axis=0), rate)
    mask = column_mask(X, rate, mechanism, rng())
    np.testing.assert_allclose(mask.mean(axis=0), rate, atol=0.015)
    assert not mask.all(axis=1).any()


@pytest.mark.parametrize(
    ("mechanism", "expected"),
    [
        ("MCAR", [0] * 6),
        ("MAR", [0] + [5**-0.5] * 5),
        ("MNAR", [6**-0.5] * 6),
        ("MNAR-self", [1] + [0] * 5),
    ],
)
def test_what_a_gap_depends_on(mechanism, expected):
    np.testing.assert_allclose(
        slopes(column_mask(X, 0.2, mechanism, rng())[:, 0]), expected, atol=0.06
    )


def test_mar_is_free_of_the_columns_own_values_and_mnar_is_not():
    changed = X.copy()
    changed[:, 2] = rng().exponential(size=len(X))
    for mechanism, free in (("MAR", True), ("MNAR", False)):
        before, after = (column_probabilities(T, 0.2, mechanism)[:, 2] for T in (X, changed))
        assert np.allclose(before, after) == free


def test_the_mar_score_is_the_z_scored_sum_of_the_others():
    shift = logit(column_probabilities(X, 0.3, "MAR")[:, 0]) - zscore(Z[:, 1:].sum(axis=1))
    assert np.ptp(shift) < 1e-8


def test_gaps_that_were_there_are_not_masked_or_counted():
    gappy = np.where(rng().random(X.shape) < 0.3, np.nan, X)
    mask = column_mask(gappy, 0.1, "MNAR", np.random.default_rng(2))
    assert not mask[np.isnan(gappy)].any()
    assert mask[~np.isnan(gappy)].mean() == pytest.approx(0.1, abs=0.005)
    emptied = (mask | np.isnan(gappy)).all(axis=1)
    np.testing.assert_array_equal(emptied, np.isnan(gappy).all(axis=1))


def test_patterns_come_at_their_frequencies():
    patterns = np.array([[0, 0, 1, 1, 1, 1], [1, 1, 0, 0, 0, 1]])
    mask = pattern_mask(X, 0.2, "MAR", rng(), patterns=patterns, frequencies=[3, 1])
    first, second = ((mask == (pattern == 0)).all(axis=1) for pattern in patterns)
    np.testing.assert_array_equal(first | second, mask.any(axis=1))
    assert first.sum() / second.sum() == pytest.approx(3, rel=0.05)
    assert mask.mean() == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize(
    ("mechanism", "weights", "expected"),
    [
        ("MCAR", None, [0] * 6),
        ("MAR", None, [0] + [5**-0.5] * 5),
        ("MNAR", None, [1] + [0] * 5),
        ("MAR", [[0, 3, -4, 0, 0, 0]], [0, 0.6, -0.8, 0, 0, 0]),
    ],
)
def test_pattern_weights(mechanism, weights, expected):
    mask = pattern_mask(X, 0.05, mechanism, rng(), patterns=[[0, 1, 1, 1, 1, 1]], weights=weights)
    np.testing.assert_allclose(slopes(mask[:, 0]), expected, atol=0.06)


@pytest.mark.parametrize(
    ("shape", "most", "least"), [("RIGHT", 2, 0), ("LEFT", 0, 2), ("MID", 1, 2), ("TAIL", 0, 1)]
)
def test_shapes(shape, most, least):
    lost = pattern_mask(X, 0.08, "MNAR", rng(), shape=shape)[:, 0]
    thirds = np.digitize(Z[:, 0], [-0.7, 0.7])
    assert lost[thirds == most].mean() > 1.3 * lost[thirds == least].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 0.4}, "0.167 of the cells at most"),
        ({"rate": 20}, "between 0 and 1"),
        ({"patterns": [[0, 1]]}, "6 zeros and ones"),
        ({"patterns": [[1] * 6]}, "lose a column"),
        ({"frequencies": [1]}, "6 numbers"),
        ({"weights": np.ones((6, 6))}, "weight 0"),
        ({"shape": ["MID"]}, "1 shapes for 6"),
        ({"mechanism": "mar"}, "mechanism"),
    ],
)
def test_impossible_patterns_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pattern_mask(X, **{"rate": 0.1, "mechanism": "MAR", "rng": rng()} | options)


def test_strict_mar_depends_on_complete_columns_alone_each_column_in_its_own_way():
    mask = column_mask(X, 0.2, "MAR-strict", rng())
    complete = ~mask.any(axis=0)
    assert complete.sum() == 2 and mask.mean() == pytest.approx(0.2, abs=0.005)
    found = np.array([slopes(lost) for lost in mask.T[~complete]])
    np.testing.assert_allclose(found[:, ~complete], 0, atol=0.06)
    np.testing.assert_allclose(np.linalg.norm(found, axis=1), 1, atol=0.06)
    assert found[:, complete].std(axis=0).max() > 0.3
    changed = np.where(complete, X, rng().exponential(size=X.shape))
    np.testing.assert_array_equal(column_mask(changed, 0.2, "MAR-strict", rng()), mask)
    with pytest.raises(ValueError, match=r"must be under 0\.667"):
        column_mask(X, 0.7, "MAR-strict", rng())


def test_censoring_hides_each_columns_lowest_values():
    ranks = X[:1000].argsort(axis=0).argsort(axis=0)
    np.testing.assert_array_equal(column_mask(X[:1000], 0.1, "censored", rng()), ranks < 100)
