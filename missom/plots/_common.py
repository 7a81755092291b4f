"""Axes, colours and text shared by the plots."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from missom._shared.types import Bools

# Petroff's ten colours stay apart under the common forms of colour blindness.
PALETTE = mpl.color_sequences["petroff10"]


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    # Imported late, so that callers who bring their own axes never load a GUI backend.
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def plain_text(value: object, width: int = 28) -> str:
    """Return `value` on one line of at most `width` characters, safe from mathtext."""
    text = " ".join(str(value).split())
    if len(text) > width:
        # Long names tend to differ at their ends, so the middle goes.
        tail = (width - 1) // 2
        text = f"{text[: width - 1 - tail]}…{text[-tail:]}"
    return text.replace("$", r"\$")


def percent_tick(share: float, _position: int) -> str:
    """Format a tick at `share` as a percentage, without trailing zeros."""
    return f"{100 * share:g}%"


def missing_cells(X: Any) -> Bools:
    """Return the (n, p) mask of cells that are NaN, None, pd.NA or masked."""
    if np.ma.isMaskedArray(X):
        missing = np.ma.getmaskarray(X) | pd.isna(X.data)
    else:
        missing = np.asarray(pd.isna(X if isinstance(X, pd.DataFrame) else np.asarray(X)))
    if missing.ndim != 2 or missing.size == 0:
        raise ValueError(
            f"X must be a table with at least one row and one column; got shape {missing.shape}."
        )
    return missing
