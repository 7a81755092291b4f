"""What the tests of the R bridge share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.testing import assert_array_equal

from competitors.r import ADAPTERS, function_imputer

ROOT = Path(__file__).parents[3]
SMALL = np.array([[1.0, np.nan, 3.0], [4.0, 5.0, 6.0]])


def fit(method, X, bounds=(), /, **params):
    competitor = ADAPTERS[method] if isinstance(method, str) else function_imputer(*method)
    model = competitor(**{"random_state": 1} | params)
    return model.fit_transform(X, **dict(bounds)), getattr(model, "codes_", None)


def table(n=90, p=4, rate=0.15):
    """Return strongly correlated columns, and a copy with gaps but no empty row."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(n, 1)) + 0.2 * rng.normal(size=(n, p)) + np.arange(p)
    missing = rng.random((n, p)) < rate
    missing[missing.all(axis=1), 0] = False
    return truth, np.where(missing, np.nan, truth)


def assert_imputes_well(filled, truth, X):
    missing = np.isnan(X)
    assert filled.dtype == np.float64
    assert_array_equal(filled[~missing], X[~missing])
    error, of_means = (np.mean((a - truth)[missing] ** 2) for a in (filled, np.nanmean(X, axis=0)))
    assert error < 0.5 * of_means


def python(code, *arguments, **variables):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
