"""The posterior's trees and its probabilities of levels."""

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.ensemble import ExtraTreesRegressor

from missom import MissSOM
from missom._posterior.trees import average_leaves, grow


def test_the_trees_predict_as_scikit_learns_extra_trees_do():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(900, 5)).astype(np.float32)
    signal = np.column_stack([x[:, 0] > 0.3, x[:, 1] * x[:, 2]])
    y = (signal + rng.normal(0, 0.2, signal.shape)).astype(np.float32)
    nodes = grow(x[:600].T.copy(), y[:600].T.copy(), 100, 2, 3, np.uint64(1234567))
    ours = average_leaves(x[600:], 100, *nodes)
    peer = ExtraTreesRegressor(100, max_features=2, min_samples_split=4, random_state=0)
    theirs = peer.fit(x[:600], y[:600]).predict(x[600:])
    ratios = (ours - signal[600:]).std(axis=0) / (theirs - signal[600:]).std(axis=0)
    np.testing.assert_allclose(ratios, 1, atol=0.1)


def test_probabilities_come_near_those_that_made_the_levels():
    rng = np.random.default_rng(1)
    numbers = rng.normal(size=(1500, 3))
    chances = softmax(1.5 * numbers, axis=1)
    levels = (chances / rng.exponential(size=chances.shape)).argmax(axis=1)
    frame = pd.DataFrame(numbers, columns=list("xyz")).assign(kind=np.array(list("abc"))[levels])
    frame.loc[1000:, "kind"] = None
    som = MissSOM(imputation="posterior", epochs=10, random_state=0).fit(frame)
    stated = som.imputation_proba(frame)["kind"].to_numpy()[1000:]
    assert np.abs(stated - chances[1000:]).mean() < 0.06
    truly = chances[1000:][np.arange(500), stated.argmax(axis=1)]
    assert abs(stated.max(axis=1).mean() - truly.mean()) < 0.05
