"""The posterior rule on censored tables and on wide ones, through the estimator."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from missom import MissSOM
from missom._posterior.tails import with_stand_ins


def correlated(n, p, rng, rank=1):
    return 0.8 * rng.normal(size=(n, rank)) @ np.ones((rank, p)) / rank**0.5 + 0.6 * rng.normal(
        size=(n, p)
    )


def fitted(X, **bounds):
    return MissSOM(imputation="posterior", epochs=10, random_state=0).fit(X, **bounds)


def rmse(filled, truth, cells):
    return np.sqrt(np.mean((filled - truth)[cells] ** 2))


@pytest.mark.parametrize("side", [1, -1])
def test_censored_cells_come_near_the_true_models_answer(side):
    truth = correlated(800, 4, np.random.default_rng(0))
    hidden = (truth < -0.4) & (np.arange(4) == 0)
    X, bounds = (
        side * np.where(hidden, np.nan, truth),
        {"upper" if side > 0 else "lower": side * -0.4},
    )
    som = fitted(X, **bounds)
    gain = np.linalg.solve(0.64 + 0.36 * np.eye(3), np.full(3, 0.64))
    centre, sd = truth[:, 1:] @ gain, np.sqrt(1 - 0.64 * gain.sum())
    best = stats.truncnorm.mean(-np.inf, (-0.4 - centre) / sd, centre, sd)[:, None]
    assert rmse(side * som.transform(X, **bounds), truth, hidden) < 1.06 * rmse(best, truth, hidden)
    low, high = np.sort(side * np.array(som.imputation_interval(X, **bounds)), axis=0)
    assert (high[hidden] < -0.4).all()
    assert 0.85 < ((low <= truth) & (truth <= high))[hidden].mean() < 0.99
    drawn = side * som.sample_imputations(X, 5, **bounds)[:, hidden]
    assert (drawn < -0.4).all()
    assert drawn.std() == pytest.approx(truth[hidden].std(), rel=0.2)


def test_stand_ins_restore_a_normal_column_with_two_limits():
    truth = np.random.default_rng(1).normal(size=4000)
    upper = np.resize([-0.8, 0.0], 4000)
    column = with_stand_ins(np.where(truth < upper, np.nan, truth), np.full(4000, -np.inf), upper)
    assert stats.kstest(column, "norm").statistic < 0.03


def test_bounds_plain_gaps_and_categories_mix_even_with_little_measured():
    rng = np.random.default_rng(2)
    truth = correlated(300, 4, rng)
    upper = np.where(truth < [1.6, -0.5, -np.inf, -np.inf], [1.6, -0.5, 0, 0], np.nan)
    gaps = rng.random(truth.shape) < 0.1
    frame = pd.DataFrame(np.where(gaps | ~np.isnan(upper), np.nan, truth), columns=list("abcd"))
    frame["d"] = pd.cut(frame["d"], [-9, 0, 9], labels=["low", "high"])
    som = fitted(frame, upper=upper)
    filled, bounded = som.transform(frame, upper=upper), ~np.isnan(upper[:, :3])
    numbers = filled.iloc[:, :3].to_numpy()
    assert filled.notna().all(axis=None) and (numbers < upper[:, :3])[bounded].all()
    assert rmse(numbers[:, 2], truth[:, 2], gaps[:, 2]) < 0.9
    assert rmse(numbers[:, 0], truth[:, 0], bounded[:, 0]) < 1.2


@pytest.mark.parametrize("limit", [-5.0, -1e4, -1e12])
def test_a_new_rows_bound_may_lie_far_in_a_tail(limit):
    som = fitted(correlated(200, 3, np.random.default_rng(3)))
    row = np.array([[np.nan, np.nan, 1.0]])
    upper = [limit, np.nan, np.nan]
    answers = [som.transform(row, upper=upper), *som.imputation_interval(row, upper=upper)]
    answers = np.vstack([*answers, *som.sample_imputations(row, 3, upper=upper)])
    assert np.isfinite(answers).all()
    assert ((1.5 * limit < answers[:, 0]) & (answers[:, 0] <= limit)).all()


def test_a_wide_table_uses_its_bounds_and_survives_saving(tmp_path):
    truth = correlated(60, 2100, np.random.default_rng(4), rank=2)
    hidden = truth < -0.8
    X = np.where(hidden, np.nan, truth)
    som = fitted(X, upper=-0.8)
    filled = som.transform(X, upper=-0.8)
    assert rmse(filled, truth, hidden) < 0.95 * truth[hidden].std()
    som.save(tmp_path / "wide.npz")
    assert MissSOM.load(tmp_path / "wide.npz").transform(X, upper=-0.8) == pytest.approx(filled)


def test_a_narrow_column_gets_logarithms_only_in_a_table_of_detection_limits():
    truth = np.exp(correlated(200, 3, np.random.default_rng(5)) * [1, 1, 0.05])
    for upper, expected in ([0.5, 0.5, np.nan], True), ([0.5, np.nan, np.nan], False):
        X = np.where(truth < upper, np.nan, truth)
        som = MissSOM(log_features="auto", epochs=1).fit(X, upper=upper)
        assert som.log_features_[0] and som.log_features_[2] == expected
