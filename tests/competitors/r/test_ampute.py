"""Masks by mice::ampute."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from competitors.r import ampute
from tests.competitors.r.support import SMALL, table


@pytest.mark.needs_r("mice")
@pytest.mark.parametrize("mechanism", ["MCAR", "MAR", "MNAR"])
def test_ampute_rate_seed_and_mechanism(in_r, mechanism):
    X = np.random.default_rng(0).normal(size=(4000, 3))
    mask, again, other = (in_r(ampute, X, 0.15, mechanism, seed) for seed in (1, 1, 2))
    assert mask.dtype == bool
    assert mask.mean() == pytest.approx(0.15, abs=0.015)
    assert mask.sum(axis=1).max() == 1
    assert_array_equal(mask, again)
    assert not np.array_equal(mask, other)
    own, others = X[mask[:, 0], 0].mean(), X[mask[:, 0], 1:].mean()
    assert (own > 0.2, others > 0.2) == (mechanism == "MNAR", mechanism == "MAR")


@pytest.mark.needs_r("mice")
def test_ampute_patterns_frequencies_weights_and_shape(in_r):
    X = np.random.default_rng(0).normal(size=(4000, 4))
    options = {"patterns": [[0, 0, 1, 1], [1, 0, 0, 1]], "weights": [[0, 0, 0, 1]] * 2}
    mask = in_r(ampute, X, 0.2, "MAR", 1, frequencies=[3, 1], shape="LEFT", **options)
    assert_allclose(mask.mean(axis=0), [0.3, 0.4, 0.1, 0], atol=0.03)
    assert X[mask[:, 0], 3].mean() < -0.3
    assert abs(X[mask[:, 0], 2].mean()) < 0.1
    one = in_r(ampute, X, 0.1, "MCAR", 1, patterns=[1, 0, 1, 1])
    assert_allclose(one.mean(axis=0), [0, 0.4, 0, 0], atol=0.03)


@pytest.mark.needs_r("mice")
def test_ampute_explains_a_refusal(in_r):
    with pytest.raises(ValueError, match=r"refused to hide 40%.*at most 1 cell in 5"):
        in_r(ampute, table(p=5)[0], 0.4, "MAR", 1)


@pytest.mark.parametrize(
    "bad",
    [
        {"X": SMALL[:, 0]},
        {"rate": 20},
        {"mechanism": "mar"},
        {"shape": "UP"},
        {"patterns": [[0, 1]]},
        {"patterns": [[0, 1, 1], [0]]},
        {"patterns": [[1, 1, 1]]},
        {"frequencies": [1, 1]},
        {"weights": [[1, 1, 1]]},
    ],
)
def test_ampute_names_the_bad_argument(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        ampute(**{"X": np.eye(3), "rate": 0.1, "mechanism": "MAR", "seed": 1} | bad)
