"""Turning what users pass into a float matrix in which NaN marks a gap."""

import sys
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array, validate_data

from missom._shared.types import Floats

_CHECKS: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


def as_matrix(X: Any) -> Floats:
    """Check a table that no estimator has to remember. The result may be `X` itself."""
    return check_array(_gaps_as_nan(X), **_CHECKS)


def validated(estimator: Any, X: Any, *, reset: bool) -> Floats:
    """Check a table, and record its columns (`reset`) or compare them with the recorded ones."""
    return validate_data(estimator, _gaps_as_nan(X), reset=reset, **_CHECKS)


def like_input(values: Floats, X: Any) -> Any:
    """Give `values` the index and columns of `X`, if that is a DataFrame."""
    if not _is_frame(X):
        return values
    return sys.modules["pandas"].DataFrame(values, index=X.index, columns=X.columns, copy=False)


def _is_frame(X: Any) -> bool:
    return "pandas" in sys.modules and isinstance(X, sys.modules["pandas"].DataFrame)


def _gaps_as_nan(X: Any) -> Any:
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X if X.dtype.kind in "fc" else X.astype(np.float64), np.nan)
    if _is_frame(X):
        return _numeric_frame(X)
    if "pandas" in sys.modules and isinstance(X, np.ndarray | list):
        cells = np.asarray(X)
        if cells.dtype == object:
            return np.where(sys.modules["pandas"].isna(cells), np.nan, cells)
    return X


def _numeric_frame(frame: Any) -> Any:
    frame = frame.copy(deep=False)
    for position, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind in "fiubc":
            continue
        column = frame.iloc[:, position].astype(object)
        try:
            frame.isetitem(position, column.where(column.notna(), np.nan).astype(np.float64))
        except (TypeError, ValueError) as error:
            raise ValueError(f"column {name!r} is not numeric: {error}") from None
    return frame
