"""The error estimate, against plain loops and against errors that are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from missom import MissSOM, estimate_imputation_error
from missom._holdout import holdout_errors


def gappy(seed=0, n=120):
    rng = np.random.default_rng(seed)
    line = rng.uniform(size=n)
    full = np.column_stack([line, 3 * line, line**2, -line, rng.normal(size=n)])
    return full, np.where(rng.random(full.shape) < 0.1, np.nan, full)


def test_errors_match_plain_loops_and_repeats_hide_other_cells():
    _, X = gappy()
    seen = []

    def fill(masked, lower, upper):
        seen.append(masked)
        return {"ones": np.nan_to_num(masked, nan=1.0)}

    errors = holdout_errors(fill, MissSOM(), X, 0.2, 3, np.random.default_rng(0))["ones"]
    for j in range(X.shape[1]):
        rows, ones, means = [], [], []
        for masked in seen:
            for i in range(len(X)):
                if np.isnan(masked[i, j]) and not np.isnan(X[i, j]):
                    rows.append(i)
                    ones.append((1 - X[i, j]) ** 2)
                    means.append((np.nanmean(masked[:, j]) - X[i, j]) ** 2)
        assert len(set(rows)) == len(rows) == 3 * round(0.2 * np.isfinite(X[:, j]).sum())
        rmse, mean_rmse = np.sqrt(np.mean(ones)), np.sqrt(np.mean(means))
        assert_allclose(errors.loc[j], [len(rows), rmse, mean_rmse, rmse / mean_rmse])


def test_the_estimate_tells_related_columns_from_noise_and_tracks_the_true_error():
    full, X = gappy(n=600)
    som = MissSOM((6, 5), epochs=20, random_state=0)
    errors = estimate_imputation_error(som, X, random_state=0)
    assert not hasattr(som, "codes_")
    assert (errors["ratio"][:4] < 0.5).all()
    assert errors["ratio"][4] > 0.9
    true = np.sqrt(np.mean((som.fit_transform(X) - full) ** 2, axis=0, where=np.isnan(X)))
    assert_allclose(errors["rmse"], true, rtol=0.35)


def test_frames_keep_their_names_and_the_seed_fixes_the_result():
    frame = pd.DataFrame(gappy()[1], columns=list("abcde")).convert_dtypes()
    before = frame.copy()
    som = MissSOM((3, 3), epochs=5, column_weights={"e": 0.1})
    first, again, other = (
        estimate_imputation_error(som, frame, repeats=2, random_state=seed) for seed in (1, 1, 2)
    )
    assert list(first.index) == list("abcde")
    assert first.equals(again)
    assert not first.equals(other)
    assert frame.equals(before)


@pytest.mark.parametrize("factor", [2.0**-600, 2.0**600])
def test_errors_are_in_the_columns_unit(factor):
    _, X = gappy()
    units = np.array([factor, 1, 1, 1, 1])
    som = MissSOM((3, 3), epochs=5)
    plain, scaled = (estimate_imputation_error(som, t, random_state=0) for t in (X, X * units))
    assert_allclose(scaled["rmse"], plain["rmse"] * units)
    assert_allclose(scaled["ratio"], plain["ratio"])


@pytest.mark.filterwarnings("error")
def test_constant_and_nearly_empty_columns():
    _, X = gappy()
    X[:, 0], X[:, 1], X[0, 1] = 0.1, np.nan, 5.0
    errors = estimate_imputation_error(MissSOM((2, 2), epochs=2), X, random_state=0)
    assert_allclose(errors.loc[0, ["rmse", "mean_rmse", "ratio"]], [0, 0, np.nan])
    assert_allclose(errors.loc[1], [0, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    ("X", "options", "cause"),
    [
        (np.eye(3), {"share": 1}, "share"),
        (np.eye(3), {"repeats": 0}, "repeats"),
        ([[1.0, 2.0]], {}, "two observed cells"),
        ([[1.0], [np.inf]], {}, "infinity"),
    ],
)
def test_bad_input(X, options, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_imputation_error(MissSOM(), X, **options)
